"""The results so far under one objective, to be read and not changed."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...archive import Archive
from ...arrays import Floats, Ints, Mask, grown
from ..geometry.distance import squared_lengths
from ..geometry.frame import Frame

# A search stops waiting for a trial once this many later points, for each one out, have been
# made. Less wastes the results of slow workers; more lets a dead worker hold a search up.
LONGEST_WAIT = 8


class Neighbours(NamedTuple):
    trials: list[int]  # nearest first
    distance: float  # their median, in the scale of the place


class Trials:
    """Trials by number, with a `score` to minimize and a `violation` as in `Archive`.

    The arrays may be longer than `size`, and are replaced as they grow: do not keep them.
    """

    def __init__(self, archive: Archive, frame: Frame) -> None:
        self.archive, self.space, self.frame = archive, archive.space, frame
        self.ordered = np.flatnonzero(~self.space.unordered)
        # Trials that all but repeat another. They tell the noise, and would spoil an exact model.
        self.near_repeats: set[int] = set()
        self._units: Floats = np.empty((0, self.space.dim))
        # How many trials have their units, and how many have had their unused axes reset there.
        self._converted = self._restricted = 0

    @property
    def size(self) -> int:
        return self.archive.size

    @property
    def told(self) -> int:
        return self.archive.told

    @property
    def record(self) -> int:
        """The best trial, or −1 until one succeeds."""
        return self.archive.record

    @property
    def score(self) -> Floats:
        """inf for a trial that is untold or has failed."""
        return self.archive.value

    @property
    def violation(self) -> Floats:
        return self.archive.violation

    @property
    def excess(self) -> Floats:
        """`violation`, but finite for a failed trial that is known to have broken a constraint."""
        return self.archive.excess

    @property
    def origin(self) -> NDArray[np.int8]:
        return self.archive.origin

    @property
    def constraints(self) -> Floats:
        return self.archive.constraints

    @property
    def points(self) -> Floats:
        return self.archive.points

    @property
    def residuals(self) -> dict[int, Floats]:
        """By trial, a row whose sum of squares is the score, or a sketch of such a row."""
        return self.archive.residuals

    @property
    def terms(self) -> dict[int, Floats]:
        """By trial, a matrix whose rows' maxima add up to the score."""
        return self.archive.terms

    @property
    def revised(self) -> list[int]:
        return self.archive.revised

    @property
    def width(self) -> int:
        """How many points are wanted at once."""
        return self.archive.width

    @property
    def units(self) -> Floats:
        """All trials in the frame's units. An unused axis has its middle, and adds no distance."""
        archive = self.archive
        if self._converted < archive.size:
            if len(self._units) < archive.size:
                self._units = grown(self._units, len(archive.points), 0.0)
            new = slice(self._converted, archive.size)
            self._units[new] = self.frame.to_unit(archive.points[new])
            self._converted = archive.size
        if self._restricted < len(archive.active):
            for trial in islice(reversed(archive.active), len(archive.active) - self._restricted):
                unused = ~self.active(trial)
                self._units[trial, unused] = self.frame.middle[unused]
            self._restricted = len(archive.active)
        return self._units[: archive.size]

    def standings(self) -> tuple[Floats, Floats]:
        """What the curve ranks its intervals by."""
        return self.excess, self.score

    def rank(self, trial: int) -> tuple[float, float, int]:
        """A key that sorts told trials, best first."""
        return self.violation.item(trial), self.score.item(trial), trial

    def ranked(self, trials: Ints) -> Ints:
        """Told trials, best first."""
        return trials[np.lexsort((trials, self.score[trials], self.violation[trials]))]

    def is_told(self, trial: int) -> bool:
        return self.archive.is_told(trial)

    def was_run(self, trial: int) -> bool:
        """Whether a trial has a result of its own, even a failure."""
        return self.archive.is_told(trial) and trial not in self.archive.passed_over

    def is_awaited(self, trial: int) -> bool:
        """Whether a trial is untold, and its result can still be expected."""
        archive = self.archive
        overdue = archive.size - trial > LONGEST_WAIT * (archive.size - archive.told + 1)
        return not overdue and not archive.is_told(trial)

    def active(self, trial: int) -> Mask:
        """The axes that a trial depended on."""
        mask = self.archive.active.get(trial)
        return np.ones(self.space.dim, bool) if mask is None else mask[self.space.free]

    def actives(self, trials: Ints) -> Mask:
        """A row of `active` for each trial."""
        if not self.archive.active:
            return np.ones((len(trials), self.space.dim), bool)
        return np.array([self.active(trial) for trial in trials.tolist()])

    def numeric_axes(self, trial: int) -> Ints:
        """The ordered axes that a trial depended on."""
        if trial not in self.archive.active:
            return self.ordered
        return np.flatnonzero(self.active(trial) & ~self.space.unordered)

    def has_same_choices(self, trial: int, other: int) -> bool:
        """Whether two trials agree on all discrete axes. False if the first is −1."""
        columns = self.space.free[self.space.discrete]
        return trial >= 0 and np.array_equal(*self.points[[trial, other]][:, columns])

    def scale(self, trial: int) -> Floats:
        """What a long step is on each axis, in units, near a trial."""
        return self.frame.scale(self.units[trial])

    def unit_near(self, trial: int) -> float:
        """A power of two near a trial's score, by which models keep their numbers near 1."""
        size = abs(self.score.item(trial))
        if not size:
            sizes = np.abs(self.score[: self.size][-50:])
            size = float(sizes[sizes > 0].min(initial=math.inf))
        return math.ldexp(1.0, min(max(math.frexp(size)[1], -1000), 1000))

    def distances(self, trial: int, others: Ints | slice) -> Floats:
        """From a trial to some others, in the scale of its place."""
        units = self.units
        offsets = units[others] - units[trial]
        if self.frame.is_uneven:
            offsets /= self.scale(trial)
        return np.sqrt(squared_lengths(offsets, self.space.unordered))

    def around(self, trial: int, count: int, beyond: float = 0.0) -> Neighbours:
        """Up to `count` nearest trials with a score, of those `beyond` a distance."""
        offsets = self.units - self.units[trial]
        if self.frame.is_uneven:
            offsets /= self.scale(trial)
        squares = squared_lengths(offsets, self.space.unordered)
        squares[~(self.violation[: self.size] < math.inf) | (squares <= beyond**2)] = math.inf
        squares[list(self.near_repeats)] = math.inf
        count = min(count, self.size - 1)
        near = np.flatnonzero(squares < np.partition(squares, count)[count])
        near = near[np.argsort(squares[near], kind="stable")]
        middle = min(len(near) // 2, self.space.dim)
        return Neighbours(
            near.tolist(), math.sqrt(squares[near[middle]]) if len(near) else math.inf
        )
