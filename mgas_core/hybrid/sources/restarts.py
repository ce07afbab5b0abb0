"""New starts once the leader has yielded: some of the record's axes are drawn anew.

A design that is caught in a poor basin often has most of its parts right. So this is basin hopping,
with a random number of axes in each hop, up to all of them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Mask
from ..descents.protocol import FIRST_RADIUS, Start
from ..race import Race
from ..view.misfits import is_fit
from ..view.survey import Survey
from .base import Source

# Its first weight, of which half is left after MISSES descents in a row have not taken the lead.
WEIGHT, MISSES = 12, 8
# Up to the first number of axes it sits out, as the curve can cover the space. From the second on
# it has its whole weight.
COVERED, UNCOVERED = 4, 7
# Of rows that were proposed elsewhere, this many of the best may be taken up.
RESUMED_ROWS = 60
# A row from which a descent went on has a better one within this distance.
STRIDE = 0.33


class RestartSource(Source):
    """In turn, draws a batch of such points and descends from the best."""

    name = "restarts"

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._candidates: list[int] = []
        self._rows: list[int] | None = None
        self._leader, self._misses = race.leader, 0

    @cached_property
    def _random(self) -> np.random.RandomState:
        return self.view.settings.random(4)

    def weight(self) -> float:
        view, survey = self.view, self.survey
        if view.space.dim <= COVERED or not self._has_yielded() or is_fit(view, view.record):
            return 0.0
        # Where one trend explains the values, every descent ends at its bottom.
        need = min((view.space.dim - COVERED) / (UNCOVERED - COVERED), 1.0) ** 2
        return self._eagerness() * survey.fade * survey.unexplained * need

    def propose(self) -> list[Start]:
        if self.race.is_busy(self.name):
            return []
        if start := self._from_rows():
            return [start]
        if start := self._choose():
            self._misses = 0 if self._has_hit() else self._misses + 1
            return [start]
        view, frame = self.view, self.view.frame
        fresh = self._fresh_axes()
        drawn = frame.to_unit(frame.spread(self._random.random(fresh.shape), frame.loose))
        units = np.where(fresh, drawn, frame.to_unit(view.points[[view.record]]))
        self._candidates += view.add(view.move(view.record, np.arange(view.space.dim), units))
        return []

    def _has_hit(self) -> bool:
        """Whether the lead has changed since the last call."""
        before, self._leader = self._leader, self.race.leader
        return self._leader is not before

    def _has_yielded(self) -> bool:
        leader = self.race.leader
        return bool(leader and leader.has_yielded and not leader.progress.phase.is_noisy)

    def _eagerness(self) -> float:
        return WEIGHT / (1 + (self._misses / MISSES) ** 2)

    def _fresh_axes(self) -> Mask:
        """A row for each point of a batch. All get as many, or those with the fewest would win."""
        dim = self.view.space.dim
        count = max(2, round(dim * self._random.uniform(0.2, 1.2)))
        return np.asarray(self._random.random((dim + dim // 2, dim)).argsort(axis=1) < count)

    def _choose(self) -> Start | None:
        view = self.view
        if not (told := [each for each in self._candidates if view.violation[each] < np.inf]):
            return None
        self._candidates = list(filter(view.is_awaited, self._candidates))
        return Start(view, min(told, key=view.rank), FIRST_RADIUS, told)

    def _from_rows(self) -> Start | None:
        """A search that begins from rows first goes on from those with no better one in reach."""
        view = self.view
        if self._rows is None:
            self._rows = self.survey.rows[1:RESUMED_ROWS].tolist()
        while self._rows:
            start = Start.at(view, self._rows.pop(0))
            near = np.array(start.seeds, np.intp)
            near = near[view.distances(start.trial, near) < STRIDE]
            if not (view.score[near] < view.score[start.trial]).any():
                return start
        return None
