"""The refinement of the record."""

from __future__ import annotations

import math

from ..board import Offer
from ..minima import Evidence, Minimum
from ..refinement import Refinement
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# Its weight while it descends: more converges sooner, and wastes more on records that do not last.
# While it only checks a minimum: more reports `converged` sooner.
DESCENDING, CHECKING = 12.0, 3.0
# A sum of squares cannot fall below 0, so its descent has stalled if its pace is this share of
# its value. Its weight is then the second, until other basins have had their chance.
STALL, STALLED = 1e-2, 1.0
# Once a minimum has been bettered, the next may well be: its check waits until it has stood for
# this many times N² trials, or for a number in proportion to N above DIMENSION. Not if the user
# sets a `tol`, nor on a grid or with residuals, where it is cheap.
WAIT = 50
# A check gains a weight of 1 by this many trials an axis, and goes on to gain as much as a
# descent has. So a long run does end with a verdict.
VERDICT = 200
# A record that gains less than this many times the noise starts no new refinement.
LUCK = 6.0
# Above this dimension the other sources find little, so a descent's weight grows in proportion.
DIMENSION = 4


class LeadSource(Source):
    """Refines each new record, unless the source that made it is likely to better it."""

    name = "lead"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._work: Refinement | None = None
        self._own: set[int] = set()  # the trials of that work
        self._last = -1  # the record at its last turn
        self._began = 0  # the trials before them
        self._done: Minimum | None = None  # where the last refinement ended
        self._bettered = False  # whether a record has been beaten from the bottom of its basin

    def weight(self) -> float:
        view, dim = self.view, self.view.space.dim
        if view.noisy or self._is_settled():
            return 0.0
        overdue = (view.told / (VERDICT * dim)) ** 2
        if view.board.is_stalled and self._holds_record():
            return min(STALLED + 16 * overdue, DESCENDING)
        if not (self._work and self._work.checking and self._holds_record()):
            return DESCENDING * max(1.0, dim / DIMENSION)
        young = self._bettered and view.size - self._began < WAIT * dim * min(dim, DIMENSION)
        is_cheap = view.space.discrete.all() or view.record in view.residuals
        if young and view.settings.tol is None and not is_cheap:
            return 0.0
        return min(CHECKING + overdue, DESCENDING)

    def propose(self) -> None:
        view, size = self.view, self.view.size
        while view.size == size and not (view.noisy or self._is_settled()):
            if self._work is None or not self._holds_record():
                was_feasible = self._done is None or not view.violation[self._done.trial]
                self._bettered |= view.minima.is_left_by(view.record) and was_feasible
                if self._work and view.board.descents == 1 and view.space.x0 is not None:
                    view.board.offers.append(Offer(self._last))  # the user's basin matters
                self._work, view.minima.current, view.board.radius = None, None, math.inf
                if view.board.is_claimed(view.record) and view.width == 1:
                    return
                self._work = Refinement(view, self._bettered)
                self._own, self._began = {view.record}, view.size
                view.board.descents += 1
            work, self._work = self._work, None  # so that an interrupted one begins again
            self._own.add(view.record)
            self._last = view.record
            waits = next(work.steps, False) is None
            self._own.update(range(size, view.size))
            minimum = self._post(work)
            view.board.is_stalled = view.record in view.residuals and (
                work.at_bottom or work.pace < STALL * view.score.item(view.record)
            )
            if waits:
                self._work = work
                return
            view.precision.noisy = work.noisy
            if minimum and not (view.active(view.record) & ~view.active(work.start)).any():
                minimum.slack, self._done = work.slack, minimum
                minimum.evidence = Evidence.PROVEN if work.proven else minimum.evidence

    def vouches(self) -> bool | None:
        proven = self._is_settled() and self._done and self._done.evidence is Evidence.PROVEN
        return True if proven else None if self.view.noisy else False

    def _post(self, work: Refinement) -> Minimum | None:
        """Tell the other sources how far the work is."""
        view, minima = self.view, self.view.minima
        view.board.radius = work.region.radius if work.region else math.inf
        if work.at_bottom:
            minima.current = minima.current or minima.add(view.record, Evidence.BASIN)
            minima.current.trial = view.record
            if work.checking and not work.noisy:
                minima.current.evidence = Evidence.BOTTOM
        else:
            minima.current = None
        return minima.current

    def _holds_record(self) -> bool:
        """Whether the record is the present work's, or beats that only by the luck of noise."""
        view, region = self.view, self._work.region if self._work else None
        if view.record in self._own or (region is not None and region.holds(view.record)):
            return True
        return self._is_within(self._last, LUCK * view.precision.noise(self._last))

    def _is_settled(self) -> bool:
        """Whether the record is a refined trial, or no better than its refinement allowed for."""
        return self._done is not None and self._is_within(self._done.trial, self._done.slack)

    def _is_within(self, trial: int, slack: float) -> bool:
        view = self.view
        if trial == view.record:
            return True
        (violation, score, _), (old_violation, old, _) = view.rank(view.record), view.rank(trial)
        return violation == old_violation and score > old - slack
