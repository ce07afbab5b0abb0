"""Descents from the leader's discrete neighbours, which may win once their other axes follow."""

from __future__ import annotations

import math

import numpy as np

from ..descents.lines import AxisScan
from ..descents.protocol import FIRST_RADIUS, Start, Status
from ..race import Race
from ..view.survey import Survey
from .base import Source

# Its share of the trials. More gives the verdict sooner.
WEIGHT = 3.0


class NeighboursSource(Source):
    """Once the leader is at its bottom, each neighbour descends in turn, the best first."""

    name = "neighbours"

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        discrete = self.view.space.discrete
        self._is_mixed = bool(discrete.any() and not discrete.all())
        self._centre = -1  # the trial whose neighbours it has taken up
        self._poll: AxisScan | None = None
        self._waiting: list[int] = []

    def weight(self) -> float:
        leader = self.race.leader
        is_down = leader and leader.progress.phase.knows_noise
        return WEIGHT if is_down and self.objects() else 0.0

    def objects(self) -> bool:
        if not (self._is_mixed and self.race.leader):
            return False
        is_new = not self.view.has_same_choices(self._centre, self.race.leader.progress.trial)
        return bool(is_new or self._poll or self._waiting or self.race.team(self.name))

    def propose(self) -> list[Start]:
        view, leader = self.view, self.race.leader
        assert leader is not None
        if not view.has_same_choices(self._centre, leader.progress.trial):
            self._centre, self._waiting = leader.progress.trial, []
            self._poll = AxisScan(view, self._centre, np.flatnonzero(view.space.discrete), 0)
        if self._poll and self._poll.advance() is Status.ENDED:
            found = np.setdiff1d(self._poll.neighbours, [self._centre]).astype(np.intp)
            self._poll = None
            self._waiting = view.ranked(found[view.violation[found] < math.inf]).tolist()
        if not self._waiting or self.race.is_busy(self.name):
            return []
        # From a next integer, a descent that could move the integers would only go back.
        trial, is_category = self._waiting.pop(0), view.space.unordered
        is_integer = (view.units[trial] == view.units[self._centre])[is_category].all()
        return [Start(view, trial, FIRST_RADIUS / 2, holds_integers=bool(is_integer))]
