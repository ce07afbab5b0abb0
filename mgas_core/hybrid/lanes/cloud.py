"""Evolution over a wide area, for funnels under ripples."""

from __future__ import annotations

import numpy as np

from ..board import Offer
from ..landscape import Landscape
from ..local.evolution import Evolution
from .base import Lane

# Its weight on a landscape that is fully rough, or while it holds the record.
WEIGHT = 1.0
# Below this roughness it sits out.
LEAST_ROUGHNESS = 0.1
# A cloud's first radius, and how often a restart doubles its population.
RADIUS = 0.2
MOST_DOUBLINGS = 6


class CloudLane(Lane):
    """One cloud after another from the record, each twice as large as the last."""

    name = "cloud"

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        self._cloud: Evolution | None = None
        self._clouds = 0

    def weight(self) -> float:
        land = self.land
        if self._cloud is not None and land.record in self._cloud.held:
            return WEIGHT
        return WEIGHT * land.roughness if land.roughness > LEAST_ROUGHNESS else 0.0

    def propose(self) -> None:
        land = self.land
        if self._cloud is None:
            axes = land.numeric_axes(land.record)
            if not len(axes):
                return
            shape, doublings = RADIUS * np.eye(len(axes)), min(self._clouds, MOST_DOUBLINGS)
            self._cloud = Evolution(land, land.record, axes, shape, doublings)
            self._clouds += 1
        self._cloud.propose()
        land.board.claim(self.name, () if self._cloud.done else self._cloud.held)
        if self._cloud.done:
            if self._cloud.best >= 0:
                land.board.offers.append(Offer(self._cloud.best))
            self._cloud = None
