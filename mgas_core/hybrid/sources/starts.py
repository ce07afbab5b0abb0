"""Where a descent should start: at the dips in the landscape that the trials have drawn."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Ints
from ..descents.protocol import FIRST_RADIUS, Phase, Start
from ..geometry.distance import embedded
from ..race import STARTS, Race
from ..view.survey import Survey
from .base import Source

# Its share of the trials. More finds the basin of a dip sooner, and leaves the curve fewer.
WEIGHT = 1.5
# The most trials that one survey examines, times the dimension. It keeps the time linear.
EXAMINED = 1000
# A trial is a dip if it is this many misfits below the trend, and at least this share of the
# values' spread. Less finds a basin from its rim, and follows more false leads.
DIP_MISFITS = 3.0
DIP_SPREAD = 0.003
# A dip's first radius, as a share of the distance to its neighbours. It is small, because the
# trend around it slopes away from its basin.
DIP_RADIUS = 0.15


class StartsSource(Source):
    """Finds the trials that are below their neighbours: in score, or against the trend."""

    name = STARTS

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        # Trials that are below their neighbours in score, and against the trend. The best is last.
        self._lows: list[int] = []
        self._dips: list[int] = []
        self._used: set[int] = set()
        self._wide, self._trend = survey.wide, survey.trend  # as they were at the last survey
        self._dips_turn = False
        self._branches: set[bytes] = set()  # the sets of active axes that have had a descent

    def weight(self) -> float:
        return WEIGHT * self.survey.coverable * self.survey.fade

    def propose(self) -> list[Start]:
        if self.race.is_busy(self.name):
            return []
        if branch := self._new_branch():
            return branch
        self._gather()
        return self._pop()

    def _new_branch(self) -> list[Start]:
        """In a conditional space, the best trial of each set of active axes gets one descent."""
        view, leader = self.view, self.race.leader
        if not (view.archive.active and leader) or leader.progress.phase is Phase.DESCENDING:
            return []
        self._branches.add(bytes(view.active(leader.progress.trial)))
        ranked = view.ranked(self._wide)
        for trial, branch in zip(ranked.tolist(), map(bytes, view.actives(ranked))):
            if branch not in self._branches:
                self._branches.add(branch)
                return [Start(view, trial, FIRST_RADIUS / 2)]
        return []

    def _pop(self) -> list[Start]:
        """The most promising start that no trial since its survey has outdone."""
        view, dim = self.view, self.view.space.dim
        while self._lows or self._dips:
            self._dips_turn = bool(self._dips) and not (self._lows and self._dips_turn)
            trial = (self._dips if self._dips_turn else self._lows).pop()
            if trial in self._used:
                continue
            near, distance = view.around(trial, 2 * dim + 1)
            trials = np.array([trial, *near])
            if self._dips_turn:
                outdone = self.survey.above_trend(trials[: dim + 2]).argmin() != 0
                start = Start(view, trial, DIP_RADIUS * distance, [])
            else:
                outdone = view.rank(view.ranked(trials)[0])[:2] < view.rank(trial)[:2]
                start = Start.at(view, trial)
            if not outdone:
                self._used.add(trial)
                return [start]
        return []

    def _gather(self) -> None:
        """Look for candidates among the widely spaced trials that are new."""
        view, dim, wide = self.view, self.view.space.dim, self.survey.wide
        if len(wide) == len(self._wide) or len(wide) < dim + 2:
            return
        new, self._wide = wide[~np.isin(wide, self._wide)], wide
        positions = embedded(view.frame.to_place(view.units[wide]), view.space.unordered)
        tree = KDTree(positions, balanced_tree=False, compact_nodes=False)

        def neighbours(trials: Ints, count: int) -> Ints:
            asked = positions[np.searchsorted(wide, trials)]
            found: Ints = wide[tree.query(asked, min(count + 1, len(wide)))[1][:, 1:]]
            return found

        most = max(16, EXAMINED // dim)
        best = view.ranked(new)[:most]
        near = neighbours(best, 2 * dim + 1)
        worse = view.violation[near] - view.violation[best, None]
        above = np.where(worse == 0, view.score[near] / 2 - view.score[best, None] / 2, worse)
        lows = best[(above.min(axis=1) >= 0) & (above.max(axis=1) > 0)].tolist()
        self._lows = view.ranked(np.array(self._lows + lows, np.intp))[::-1].tolist()

        if self.survey.trend is None:
            return
        if self.survey.trend is not self._trend:
            self._trend, self._dips, new = self.survey.trend, [], wide
        new = np.array(self._dips + new[view.violation[new] == 0].tolist(), np.intp)
        heights = self.survey.above_trend(new)
        deep = np.flatnonzero(heights < -DIP_MISFITS * self.survey.trend.misfit - DIP_SPREAD)
        deep = deep[np.argsort(heights[deep], kind="stable")[:most]]
        near = neighbours(new[deep], dim + 1)
        lowest = self.survey.above_trend(near.ravel()).reshape(near.shape).min(axis=1)
        self._dips = new[deep][heights[deep] <= lowest][::-1].tolist()
