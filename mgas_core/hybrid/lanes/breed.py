"""Changes a few axes of the front's points. It needs no order on an axis, and no smoothness."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from .earning import EarningLane

# Points in one turn.
BROOD = 4
# A step's length is drawn between this share of the side and NARROW times that.
STEP, NARROW = 0.3, 0.03
# The share of points that copy axes from another point of the front, and the share of axes.
CROSSED, COPIED = 0.3, 0.2
# A parent is the best of at most this many points of the front, toward a random aim.
RIVALS = 64


class BreedLane(EarningLane):
    """Mutation and crossover."""

    name = "breed"
    floor = 0.1
    delay = 15

    def add_points(self) -> None:
        self.land.add(np.concatenate([self._child(self._parent()) for _ in range(BROOD)]))

    def _parent(self) -> int:
        land = self.land
        if not len(land.front):
            return land.record
        rows = self.random.randint(len(land.front), size=RIVALS)
        aim, values = self.random.dirichlet(np.ones(land.objectives)), land.outline[rows]
        return int(land.front[rows[((values - aim).max(axis=1) + values @ (1 - aim)).argmin()]])

    def _child(self, parent: int) -> Floats:
        land, random = self.land, self.random
        frame, here, dim = land.frame, land.units[parent], land.space.dim
        active = land.active(parent)
        changed = random.rand(dim) < 1 / dim
        changed[(random.rand(dim) + active).argmax()] = True
        if random.rand() < CROSSED and len(land.front) > 1:
            changed |= random.rand(dim) < COPIED
            units = land.units[random.choice(land.front)]
        else:
            steps = random.randn(dim) * STEP * NARROW ** random.rand() * land.scale(parent)
            spacing = frame.spacing(land.points[parent])
            units = here + np.copysign(np.maximum(np.abs(steps), spacing), steps)
            labels = frame.low - spacing / 2 + random.rand(dim)  # any category, evenly
            units = np.where(land.space.unordered, labels, units)
        return land.move(parent, np.flatnonzero(changed), units[None, changed])
