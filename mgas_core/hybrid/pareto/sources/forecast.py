"""Bayesian optimization of the hypervolume, for the first few hundred trials."""

from __future__ import annotations

import math

import numpy as np

from ...race import Race
from ...sources.bayesian import CURVE_DELAY, BayesianSource
from ...view.survey import Survey
from ..acquisition import ExpectedVolume
from ..volume import thinned
from .earning import FIRST_WEIGHT, EarningSource

# Up to this many points of the front are modelled, however they ranked when they were told.
KEPT = 32
# Up to this dimension it keeps its whole floor. Above, local models do better, and it falls.
FULL = 3


class ForecastSource(EarningSource, BayesianSource):
    name = "forecast"
    half_life = 100
    floor = 2.0
    delay = 2

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        random = self.view.settings.random(2)
        self._acquisition = ExpectedVolume(self.view.space.unordered, self.view.objectives, random)

    def weight(self) -> float:
        if self.goes_first():
            return math.inf if self.view.size < CURVE_DELAY else FIRST_WEIGHT
        return super().weight() * self._fade() if self._is_ready() else 0.0

    def least_share(self) -> float:
        return self.floor * min(1.0, FULL / self.view.space.dim) ** 2

    def _add_best(self) -> None:
        view = self.view
        trials = np.union1d(self._proposer.modelled(near_repeats=False), thinned(view.front, KEPT))
        self._proposer.add_best(
            self._acquisition, trials, view.scaled(trials, view.recent_scaling())
        )
