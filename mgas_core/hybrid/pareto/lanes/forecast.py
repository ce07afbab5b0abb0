"""Bayesian optimization of the hypervolume, for the first few hundred trials."""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Floats, Ints
from ...lanes import surrogate
from ..acquisition import FrontAcquisition
from ..landscape import FrontLandscape
from ..volume import thinned
from .earning import FIRST_WEIGHT, EarningLane

# Its weight is halved at this many trials, and it ends at END times that. More takes more time.
FADE, END = 100, 3
# Up to this many points of the front are modelled, however they ranked when they were told.
KEPT = 32
# Up to this dimension it keeps its whole floor. Above, local models do better, and it falls.
FULL = 3


class ForecastLane(EarningLane, surrogate.SurrogateLane):
    """Opens a space that has integers, categories or log axes. In any other it joins in."""

    name = "forecast"
    floor = 2.0
    delay = 2

    def __init__(self, land: FrontLandscape) -> None:
        super().__init__(land)
        self._acquisition = self._models = FrontAcquisition(land)

    def weight(self) -> float:
        land = self.land
        usable = 0 < land.space.dim <= surrogate.MOST_AXES and land.size >= self._rests_until
        early = self._opens and land.size < surrogate.HEAD_START
        alone = usable and early and not self._feasible_is_rare()
        land.board.local_searches_wait = alone
        if alone:
            return math.inf if land.size < surrogate.OPENING else FIRST_WEIGHT
        if not usable or land.told >= END * FADE:
            return 0.0
        return super().weight() / (1 + (land.told / FADE) ** 4)

    def least_share(self) -> float:
        return self.floor * min(1.0, FULL / self.land.space.dim) ** 2

    def add_points(self) -> None:
        land, size = self.land, self.land.size
        pending = [trial for trial in range(size) if land.is_awaited(trial)]
        if len(pending) >= surrogate.MOST_PENDING:
            return
        if size < surrogate.DESIGN or land.told < surrogate.FEWEST or land.record < 0:
            self._add_design()
        else:
            batch = 1 if size < surrogate.HEAD_START else int(surrogate.BATCH * size)
            self._add_best_candidates(min(batch, surrogate.MOST_BATCH), pending)
        if land.size == size:
            self._rests_until = size * surrogate.REST + 1

    def _modelled(self, places: Floats) -> Ints:
        trials = np.union1d(super()._modelled(places), thinned(self.land.front, KEPT))
        self._models.trials = trials
        return trials
