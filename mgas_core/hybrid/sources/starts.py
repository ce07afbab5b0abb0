"""Where a search should start: at the dips in the landscape that the trials have drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Ints
from ..descents.trust_region import RADIUS
from ..geometry.distance import embedded
from ..view.survey import Survey
from ..view.view import View

# The most trials that one survey examines, times the dimension. It keeps the time linear.
EXAMINED = 1000
# A trial is a dip if it is this many misfits below the trend, and at least this share of the
# values' spread. Less finds a basin from its rim, and follows more false leads.
DIP_MISFITS = 3.0
DIP_SPREAD = 0.003
# A dip's first radius, as a share of the distance to its neighbours. It is small, because the
# trend around it slopes away from its basin.
DIP_RADIUS = 0.15


class Start(NamedTuple):
    trial: int
    radius: float
    seeds: list[int]  # trials nearby, for the first model


class Starts:
    """Finds the trials that are below their neighbours: in score, or against the trend."""

    def __init__(self, view: View, survey: Survey) -> None:
        self._view, self.survey = view, survey
        self._lows: list[int] = []  # best last, like the dips
        self._dips: list[int] = []
        self._used: set[int] = set()
        self._wide, self._trend = (
            self.survey.wide,
            self.survey.trend,
        )  # as they were at the last survey
        self._dips_turn = False

    def offer(self, trials: list[int]) -> None:
        """Make trials of local searches candidates too."""
        self._lows += trials

    def pop(self) -> Start | None:
        """The most promising start that no trial since its survey has outdone."""
        view, dim = self._view, self._view.space.dim
        while self._lows or self._dips:
            self._dips_turn = bool(self._dips) and not (self._lows and self._dips_turn)
            trial = (self._dips if self._dips_turn else self._lows).pop()
            if trial in self._used:
                continue
            near, distance = view.around(trial, 2 * dim + 1)
            trials = np.array([trial, *near])
            if self._dips_turn:
                outdone = self.survey.above_trend(trials[: dim + 2]).argmin() != 0
                start = Start(trial, DIP_RADIUS * distance, [])
            else:
                outdone = view.rank(view.ranked(trials)[0])[:2] < view.rank(trial)[:2]
                start = Start(trial, RADIUS * distance, near)
            if not outdone:
                self._used.add(trial)
                return start
        return None

    def gather(self) -> None:
        """Look for candidates among the widely spaced trials that are new."""
        view, dim, wide = self._view, self._view.space.dim, self.survey.wide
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
