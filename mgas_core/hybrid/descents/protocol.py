"""What every descent offers: it starts anywhere, advances a turn, and says how it is doing."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...archive import Origin
from ..view.stencil import Search
from ..view.view import View

# A first radius, as a share of the distance to the start's neighbours. Larger sees past ripples,
# and smaller stays in its basin.
RADIUS = 0.35
# The most that it may be.
FIRST_RADIUS = 0.25
# A start among rows takes this many times N + 1 of them for its models.
SEED_ROWS = 12


class Status(Enum):
    """What came of a turn."""

    ADDED = auto()  # it has added points to its view
    WAITING = auto()  # it needs results first
    ENDED = auto()

    @classmethod
    def of(cls, has_added: bool, is_done: bool) -> Status:
        return cls.ADDED if has_added else cls.ENDED if is_done else cls.WAITING


class Phase(Enum):
    """Where a descent is in its life. `local_search.py` says how one leads to another."""

    DESCENDING = auto()  # it follows a model downhill
    POLLING = auto()  # it tries the neighbouring values of its discrete axes
    POLISHING = auto()  # it is being verified, and a gain is still expected
    VERIFYING = auto()  # it is being verified, and no gain is expected
    SMOOTHING = auto()  # noise hides single gains, so it follows a regression
    AVERAGING = auto()  # it is proven under noise, and more trials sharpen its estimate
    PROVEN = auto()  # it has ended at a verified minimum
    UNPROVEN = auto()  # it has ended, and nothing could verify the point

    @cached_property
    def is_proven(self) -> bool:
        return self in (Phase.AVERAGING, Phase.PROVEN)

    @cached_property
    def knows_noise(self) -> bool:
        """Whether it has got far enough to measure the noise."""
        return self not in (Phase.DESCENDING, Phase.POLLING)

    @cached_property
    def is_noisy(self) -> bool:
        return self in (Phase.SMOOTHING, Phase.AVERAGING)


class Progress(NamedTuple):
    trial: int  # the one that it believes best
    # The score where it stands, with a penalty for any violation, and without the noise.
    value: float
    promise: float = math.inf  # the gain that its model expects of the next step
    radius: float = 0.0  # of the region that it is looking at
    phase: Phase = Phase.DESCENDING
    noise: float = 0.0  # the standard deviation of the scores there
    slack: float = 0.0  # a gain that it could not tell from none
    spread: float = 0.0  # of the scores that it samples, if it goes by those and not by steps


class Start(NamedTuple):
    """Where a descent is to begin."""

    view: View
    trial: int
    radius: float
    seeds: Sequence[int] = ()  # trials nearby, for its first model
    holds_integers: bool = False
    # Whether it is to find a basin, for which wide models are better than tight differences.
    explores: bool = True
    # What is to run from here, if not a whole `LocalSearch`. Such a descent gives no verdict.
    method: Callable[[Start], Descent] | None = None
    is_first: bool = False  # of the run
    may_be_luck: bool = False  # whether the noise is to be measured before anything else
    enough: float = 0.0  # it may end once a reliable model promises less than this

    @classmethod
    def at(cls, view: View, trial: int) -> Start:
        """A start whose radius and first model come from the trials around it."""
        near, distance = view.around(trial, 2 * view.space.dim + 1)
        start = cls(view, trial, RADIUS * distance, near)
        if start.is_from_rows:
            return start._replace(seeds=view.around(trial, SEED_ROWS * (view.space.dim + 1)).trials)
        return start

    @property
    def first_radius(self) -> float:
        return min(self.radius, FIRST_RADIUS)

    @property
    def is_from_rows(self) -> bool:
        """Whether it and most trials around it were proposed elsewhere, perhaps by a descent."""
        is_foreign = self.view.origin[[self.trial, *self.seeds]] == Origin.USER
        enough = max(len(self.seeds) / 2, self.view.space.dim + 1)
        return bool(is_foreign[0] and is_foreign.sum() > enough)

    def course(self, count: int) -> list[float]:
        """The values by which such a descent came here: the `count` best nearby, the best last."""
        if not self.is_from_rows:
            return []
        trials = np.array([self.trial, *self.seeds[: 2 * count]])
        scores = self.view.score[trials[self.view.violation[trials] == 0]]
        return sorted(scores.tolist())[:count][::-1]


class Descent(ABC):
    """A search downhill from one trial. It sees all trials, but not which of them is the best."""

    view: View

    @abstractmethod
    def advance(self, workers: int = 1) -> Status:
        """Add its next points to the view. It may keep that many workers busy."""

    @abstractmethod
    def progress(self) -> Progress:
        """How it is doing, once it has read what has been told."""

    def holds(self, trial: int) -> bool:
        """Whether a trial is its own to go on from, by what it has read. It changes nothing."""
        return trial == self.progress().trial

    def take_up(self, trial: int) -> bool:
        """Read a told trial. Returns whether it now `holds` that, so that no other need start."""
        return self.holds(trial)


class Stepwise(Descent):
    """A descent that is written as a generator, which yields whenever it needs results."""

    def __init__(self, view: View) -> None:
        self.view, self.workers = view, 1
        self._steps = self._run()

    @abstractmethod
    def _run(self) -> Search[None]: ...

    def advance(self, workers: int = 1) -> Status:
        size, self.workers = self.view.size, workers
        for _ in self._steps:
            return Status.of(self.view.size > size, is_done=False)
        return Status.ENDED
