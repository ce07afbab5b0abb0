"""Where descents have come to rest, and which places are verified minima."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Ints
from .descents.protocol import Phase, Progress
from .verify.at_hand import CLOSED_IN, DISTINCT, candidates, is_minimum
from .verify.level import is_level
from .view.view import View

# A descent has run into a basin once that basin's bottom is within this many of its radii.
MERGE = 2
# Two fits are alike if their residuals differ by less than this share of the sum of squares.
ALIKE = 0.03


class Basins:
    """Only the race writes here."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._ends: Ints = np.empty(0, np.intp)
        self._proven: dict[int, int] = {}  # by the start of the descent

    def note_stop(self, trial: int) -> None:
        """Note that a descent has paused or ended at a trial."""
        self._ends = np.append(self._ends, trial)

    def prove(self, start: int, trial: int) -> None:
        """Note that the descent from `start` has verified a trial. It replaces an earlier one."""
        self._proven[start] = trial

    def retract(self, start: int) -> None:
        """Note that the descent from `start` has no verdict, or no longer."""
        self._proven.pop(start, None)

    def are_apart(self, one: int, other: int) -> bool:
        """Whether two trials are further apart than one minimum's, and than neighbours."""
        view = self._view
        step = (view.frame.spacing(view.points[one]) / view.scale(one))[view.ordered]
        return view.distances(one, np.array([other])).item(0) > DISTINCT + math.hypot(*step)

    def absorbs(self, rival: Progress, leader: Progress) -> bool:
        """Whether a descent is bound for a place where a better one has come to rest.

        Fits are compared by their residuals. Their basins are too narrow for a distance to tell.
        """
        view, trial, ends = self._view, rival.trial, self._ends
        has_stopped = leader.phase is not Phase.DESCENDING
        if trial in view.residuals:
            return has_stopped and self._are_alike(trial, leader.trial)
        if has_stopped:
            ends = np.concatenate([ends, [leader.trial]])
        violation, score, _ = view.rank(trial)
        near = ends[view.distances(trial, ends) < MERGE * rival.radius].tolist()
        return any(
            end != trial and view.score[end] <= score and view.violation[end] <= violation
            for end in near
        )

    def is_at_bottom(self, found: Progress) -> bool:
        """Whether more trials would add nothing to what `minima` says of a descent's basin."""
        if found.phase.is_proven or found.phase.is_noisy:
            return True
        return is_minimum(self._view, found.trial)

    def is_down(self, found: Progress) -> bool:
        """Whether a descent has come down to level ground, so that only a proof is left to gain."""
        has_closed_in = found.phase is Phase.VERIFYING or 0 < found.radius < CLOSED_IN / 2
        return has_closed_in and is_level(self._view, found.trial, self._view.record)

    def minima(self, descending: list[int], likely: bool = False) -> list[int]:
        """The distinct feasible minima, best first.

        Each has been verified, by a descent or by the trials at hand. The trials of descents that
        are still `descending` are none yet. With `likely`, level ground counts too.
        """
        view, kept, proven = self._view, list[int](), set(self._proven.values())
        for trial in sorted(proven | (set(candidates(view)) - set(descending)), key=view.rank):
            if view.violation[trial]:
                break
            if (view.distances(trial, np.array(kept, np.intp)) <= DISTINCT).any():
                continue
            is_likely = likely and is_level(view, trial, view.record)
            if trial in proven or is_likely or is_minimum(view, trial):
                kept.append(trial)
        return kept

    def _are_alike(self, trial: int, better: int) -> bool:
        """Whether two fits give the same curve, as they do with two peaks exchanged."""
        residuals = self._view.residuals
        if better not in residuals:
            return False
        gap = np.abs(residuals[trial] / 2 - residuals[better] / 2).clip(max=1e150)
        return bool(4 * (gap @ gap) < ALIKE * self._view.score.item(better))
