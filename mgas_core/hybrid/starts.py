"""Where a local search should start: at the dips in the landscape that the trials have drawn."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..archive import Archive, Origin
from ..arrays import Floats, Ints
from .trend import Trend, fewest_trials

# The landscape is read again when the trials have grown by this factor. Less reacts sooner,
# and takes more time. The trend is fitted again at the second.
SURVEY_GROWTH = 1.05
TREND_GROWTH = 1.25
# The most trials that one survey examines, times the dimension. It keeps the time linear.
EXAMINED = 1000
# A trial is a dip if it is this many misfits below the trend, and at least this share of the
# values' spread. Less finds a basin from its rim, and follows more false leads.
DIP_MISFITS = 3.0
DIP_SPREAD = 0.01
# The first radius, as a share of the distance to the neighbours. A dip's is smaller, because
# the trend around it slopes away from its basin.
RADIUS = 0.35
DIP_RADIUS = 0.15
# Categories beyond this many on one axis share coordinates when distances are measured.
LABELS = 64


class Start(NamedTuple):
    trial: int
    radius: float
    seeds: list[int]  # trials nearby, for the first model


class Starts:
    """Finds the trials that are below their neighbours: in value, or against the trend."""

    def __init__(self, archive: Archive) -> None:
        self.trend: Trend | None = None
        self._archive = archive
        self._ordered = np.flatnonzero(~archive.space.unordered)
        self._lows: list[int] = []  # best last, like the dips
        self._dips: list[int] = []
        self._used: set[int] = set()
        self._examined = np.zeros(0, bool)
        self._next_survey = self._next_trend = 0.0
        self._dips_turn = False
        self._bottom_due = False
        self._bottom = -1

    def around(self, trial: int) -> Start:
        """A start at any trial, with its 2N + 1 nearest neighbours, nearest first."""
        archive = self._archive
        positions = self._positions(slice(None))
        offsets = positions - positions[trial]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[~(archive.violation[: archive.size] < math.inf) | (squares == 0)] = math.inf
        count = min(2 * archive.space.dim + 1, archive.size - 1)
        near = np.flatnonzero(squares < np.partition(squares, count)[count])
        near = near[np.argsort(squares[near], kind="stable")]
        radius = RADIUS * math.sqrt(squares[near[len(near) // 2]]) if len(near) else math.inf
        return Start(trial, radius, near.tolist())

    def offer(self, trial: int) -> None:
        """Make a trial of a local search a candidate too."""
        self._lows.append(trial)

    def try_bottom(self) -> None:
        """Add the bottom of a newly fitted trend to the archive: it may be a funnel's."""
        archive, trend = self._archive, self.trend
        if self._bottom >= 0 and archive.is_told(self._bottom):
            if archive.violation[self._bottom] < math.inf:
                self.offer(self._bottom)
            self._bottom = -1
        if self._bottom_due and trend is not None and trend.misfit > DIP_SPREAD:
            self._bottom_due = False
            if (units := trend.bottom()) is not None:
                point = archive.space.move(
                    archive.points[archive.record], self._ordered, units[None]
                )
                self._bottom = archive.add(point, Origin.LOCAL)[0]

    def pop(self) -> Start | None:
        """The most promising start that no trial since its survey has outdone."""
        archive = self._archive
        while self._lows or self._dips:
            self._dips_turn = bool(self._dips) and not (self._lows and self._dips_turn)
            trial = (self._dips if self._dips_turn else self._lows).pop()
            if trial in self._used:
                continue
            start = self.around(trial)
            trials = np.array([trial, *start.seeds])
            if self._dips_turn:
                outdone = self._residuals(trials[: archive.space.dim + 2]).argmin() != 0
                start = Start(trial, start.radius * DIP_RADIUS / RADIUS, [])
            else:
                outdone = archive.rank(archive.ranked(trials)[0])[:2] < archive.rank(trial)[:2]
            if not outdone:
                self._used.add(trial)
                return start
        return None

    def survey(self) -> None:
        """Look for candidates among the trials that are not from a local search."""
        archive, dim = self._archive, self._archive.space.dim
        if archive.told < self._next_survey:
            return
        self._next_survey = archive.told * SURVEY_GROWTH
        size = archive.size
        wide = (archive.origin[:size] != Origin.LOCAL) & (archive.violation[:size] < math.inf)
        fresh = wide.copy()
        fresh[: len(self._examined)] &= ~self._examined
        spread, new = np.flatnonzero(wide), np.flatnonzero(fresh)
        if len(spread) < dim + 2 or not len(new):
            return
        self._examined = wide
        positions = self._positions(spread)
        tree = KDTree(positions, balanced_tree=False, compact_nodes=False)

        def neighbours(trials: Ints, count: int) -> Ints:
            asked = positions[np.searchsorted(spread, trials)]
            found: Ints = spread[tree.query(asked, min(count + 1, len(spread)))[1][:, 1:]]
            return found

        most = max(16, EXAMINED // dim)
        best = archive.ranked(new)[:most]
        near = neighbours(best, 2 * dim + 1)
        worse = archive.violation[near] - archive.violation[best, None]
        above = np.where(worse == 0, archive.value[near] / 2 - archive.value[best, None] / 2, worse)
        lows = best[(above.min(axis=1) >= 0) & (above.max(axis=1) > 0)].tolist()
        self._lows = archive.ranked(np.array(self._lows + lows, np.intp))[::-1].tolist()

        if len(spread) >= max(self._next_trend, fewest_trials(len(self._ordered))):
            self._next_trend = len(spread) * TREND_GROWTH
            self.trend = Trend(archive.units[spread][:, self._ordered], archive.value[spread])
            new, self._dips = spread, []
            self._bottom_due = True
        if self.trend is not None:
            new = np.array(self._dips + new[archive.violation[new] == 0].tolist(), np.intp)
            heights = self._residuals(new)
            deep = np.flatnonzero(heights < -DIP_MISFITS * self.trend.misfit - DIP_SPREAD)
            deep = deep[np.argsort(heights[deep], kind="stable")[:most]]
            near = neighbours(new[deep], dim + 1)
            lowest = self._residuals(near.ravel()).reshape(near.shape).min(axis=1)
            self._dips = new[deep][heights[deep] <= lowest][::-1].tolist()

    def _residuals(self, trials: Ints) -> Floats:
        assert self.trend is not None
        archive = self._archive
        return self.trend.residuals(archive.units[trials][:, self._ordered], archive.value[trials])

    def _positions(self, trials: Ints | slice) -> Floats:
        """Unit coordinates, with any two categories of an axis one unit apart."""
        units, unordered = self._archive.units[trials], self._archive.space.unordered
        if not unordered.any():
            return units
        parts = [units[:, self._ordered]]
        for column in units[:, unordered].T:
            labels, which = np.unique(column, return_inverse=True)
            parts.append(np.eye(min(len(labels), LABELS))[which % LABELS] * math.sqrt(0.5))
        return np.hstack(parts)
