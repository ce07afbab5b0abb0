"""The overall shape of the objective, as the widely spaced trials show it."""

from __future__ import annotations

import math

import numpy as np

from ...archive import Origin
from ...arrays import Floats, Ints
from ..geometry.distance import squared_lengths
from ..models.trend import Trend, fewest_trials
from .trials import Trials

# The survey is made again when the trials have grown by this factor. Less reacts sooner,
# and takes more time. The trend is fitted again at the second.
SURVEY_GROWTH = 1.05
TREND_GROWTH = 1.25
# On loose axes, the trend takes the trials within this many scales of the record.
TREND_REACH = 30.0
# The trend's misfit at which a landscape is fully rough. Below a third of it, it is smooth.
ROUGH = 0.15
LEAST_ROUGHNESS = 0.1
# Before this many trials, roughness counts for less: evolution cannot pay off in a short run.
EARLY = 600
# On rough landscapes above this dimension, covering the space is worth less in proportion.
COVERED_DIMENSION = 4
# Searches that take much time a trial have half their weight at this many trials an axis.
FADE = 1000
# Rows crowd if they are closer than this share of the spacing of a grid of as many points.
CROWDING = 0.4
# At most this many of the best rows have their crowds removed. It keeps the time linear.
MOST_THINNED = 200


class Survey:
    """Without `has_trend` it fits none, as scores against a moving front have none."""

    def __init__(self, trials: Trials, has_trend: bool = True) -> None:
        self._trials = trials
        # The widely spaced trials that had a score at the last survey, and their overall shape.
        self.wide: Ints = np.empty(0, np.intp)
        self.rows = self.wide  # those of them that were proposed elsewhere, best first
        self.trend: Trend | None = None
        # Factors from 0 to 1 for the weights: how badly the trend fits, how much covering the
        # space is still worth, and how much the time of a slow search is.
        self.roughness, self.coverable, self.fade = 0.0, 1.0, 1.0
        self.unexplained = 1.0  # like `roughness`, but in full from the start and with no threshold
        self._next_survey = 0.0
        self._next_trend = 0.0 if has_trend else math.inf

    def update(self) -> None:
        """Take in what has been told."""
        trials, dim = self._trials, self._trials.space.dim
        if trials.told < self._next_survey or trials.record < 0:
            return
        self._next_survey = trials.told * SURVEY_GROWTH
        origin, is_sound = trials.origin[: trials.size], trials.violation[: trials.size] < math.inf
        rows = np.flatnonzero((origin == Origin.USER) & is_sound)
        self.rows = self._thinned(rows) if len(rows) else rows
        is_wide = (origin == Origin.CURVE) & is_sound
        is_wide[self.rows] = True
        self.wide = np.flatnonzero(is_wide)
        if len(self.wide) >= self._next_trend:
            self._fit_trend()
        misfit = 0.0 if self.trend is None else min(1.0, self.trend.misfit / ROUGH)
        self.unexplained = 1.0 if self.trend is None else misfit**2
        self.roughness = (misfit * min(1.0, trials.told / EARLY)) ** 2
        self.roughness *= self.roughness > LEAST_ROUGHNESS
        self.coverable = 1 - self.roughness * max(0.0, 1 - COVERED_DIMENSION / max(dim, 1))
        self.fade = 1 / (1 + (trials.told / (FADE * max(dim, 1))) ** 3)

    def above_trend(self, chosen: Ints) -> Floats:
        """How far above the trend some trials are, on the scale of its misfit."""
        assert self.trend is not None
        trials = self._trials
        return self.trend.residuals(trials.units[chosen][:, trials.ordered], trials.score[chosen])

    def _thinned(self, rows: Ints) -> Ints:
        """Trials that were proposed elsewhere, less those that crowd around a better one."""
        trials, kept = self._trials, list[int]()
        rows = trials.ranked(rows)
        places = trials.frame.to_place(trials.units[rows])
        least = CROWDING * max(len(rows), 1) ** (-1 / max(trials.space.dim, 1))
        while len(rows) and len(kept) < MOST_THINNED:
            kept.append(rows.item(0))
            is_far = squared_lengths(places - places[0], trials.space.unordered) > least**2
            rows, places = rows[is_far], places[is_far]
        return np.array(kept + rows.tolist(), np.intp)

    def _fit_trend(self) -> None:
        trials, frame, ordered = self._trials, self._trials.frame, self._trials.ordered
        origin = np.where(frame.loose, trials.units[trials.record], frame.middle)[ordered]
        scale = trials.scale(trials.record)[ordered]
        units, scores = trials.units[self.wide][:, ordered], trials.score[self.wide]
        if frame.any_loose:
            near = (np.abs(units - origin) < TREND_REACH * scale).all(axis=1)
            units, scores = units[near], scores[near]
        if len(scores) >= max(fewest_trials(len(ordered)), trials.space.dim + 2):
            self._next_trend = len(self.wide) * TREND_GROWTH
            self.trend = Trend(units, scores, origin, scale)
