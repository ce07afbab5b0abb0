"""The local minima that searches have reached, each with its evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Ints

if TYPE_CHECKING:
    from .view.view import View

# Two minima are one if they are closer than this share of a long step, or than their radius.
DISTINCT = 1e-3


class Evidence(IntEnum):
    """How much is known of the place at which a search ended."""

    BASIN = 0  # it was heading for a bottom nearby, and need not be repeated
    BOTTOM = 1  # its model saw nothing lower
    PROVEN = 2  # a check has found no better point near it


@dataclass(eq=False)
class Minimum:
    trial: int
    evidence: Evidence
    radius: float = 0.0  # within which its place is uncertain
    slack: float = 0.0  # the gain that its check could not have seen
    # Under noise, what a model believes the trial's true score to be, and the deviation there.
    smoothed: float | None = None
    noise: float = math.inf
    is_unfinished: bool = False  # whether its search gave up early, and is worth another go


class Minima:
    """Every search that ends adds an entry, so one basin may have several."""

    def __init__(self, view: View) -> None:
        self._view = view
        self.found: list[Minimum] = []
        # The bottom of the record's basin. None while a search is still on its way down.
        self.current: Minimum | None = None

    def add(self, trial: int, evidence: Evidence, radius: float = 0.0) -> Minimum:
        self.found.append(Minimum(trial, evidence, radius))
        return self.found[-1]

    @property
    def smoothed(self) -> Minimum | None:
        """The latest that a search under noise has found."""
        return next((each for each in reversed(self.found) if each.smoothed is not None), None)

    def trials(self) -> Ints:
        return np.array([minimum.trial for minimum in self.found], np.intp)

    def has_better_near(self, trial: int, radius: float) -> bool:
        """Whether a search has ended within `radius` of a trial, and no higher."""
        ends, score = self.trials(), self._view.score
        return bool((self._view.distances(trial, ends[score[ends] <= score[trial]]) < radius).any())

    def is_left_by(self, trial: int) -> bool:
        """Whether there is a current minimum, and a trial lies elsewhere."""
        ends = [self.current.trial] if self.current else []
        return bool((self._view.distances(trial, np.array(ends, np.intp)) > DISTINCT).any())

    def pop_unfinished(self) -> int | None:
        """The best trial at which a search gave up, unless a better one has ended beside it."""
        score = self._view.score
        unfinished = [each for each in self.found if each.is_unfinished]
        for minimum in sorted(unfinished, key=lambda each: self._view.rank(each.trial)):
            minimum.is_unfinished, ends = False, self.trials()
            better = ends[score[ends] < score[minimum.trial]]
            if (self._view.distances(minimum.trial, better) > minimum.radius).all():
                return minimum.trial
        return None

    def distinct(self) -> list[int]:
        """The feasible minima whose bottom has been reached, best first."""
        view, kept = self._view, list[int]()
        reached = [each for each in self.found if each.evidence > Evidence.BASIN]
        for minimum in sorted(reached, key=lambda each: view.rank(each.trial)):
            distances = self._view.distances(minimum.trial, np.array(kept, np.intp))
            is_new = (distances > max(DISTINCT, minimum.radius)).all()
            if is_new and not view.violation[minimum.trial]:
                kept.append(minimum.trial)
        return kept
