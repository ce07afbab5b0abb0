"""Changes a few axes of the front's points. It needs no order on an axis, and no smoothness."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats
from ...descents.protocol import Start
from ...race import Race
from ...view.survey import Survey
from .earning import EarningSource

# Points in one turn.
BROOD = 4
# A step's length is drawn between this share of the side and NARROW times that.
STEP, NARROW = 0.3, 0.03
# The share of points that move along the front, and the share of those that copy another's axis.
ALONG, CROSSED = 0.5, 0.5
# A parent is the best of at most this many points of the front, toward a random aim.
RIVALS = 64
# The trials an axis that the local models have to themselves, where there are no categories.
DELAY = 15


class BreedSource(EarningSource):
    """Mutation and crossover."""

    name = "breed"
    floor = 0.1

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self.delay = 0 if self.view.space.unordered.any() else DELAY

    def propose(self) -> list[Start]:
        self.view.add(np.concatenate([self._child(self._parent()) for _ in range(BROOD)]))
        return []

    def _parent(self) -> int:
        view = self.view
        if not len(view.front):
            return view.record
        rows = self.random.randint(len(view.front), size=RIVALS)
        aim, values = self.random.dirichlet(np.ones(view.objectives)), view.outline[rows]
        return int(view.front[rows[((values - aim).max(axis=1) + values @ (1 - aim)).argmin()]])

    def _child(self, parent: int) -> Floats:
        view, random = self.view, self.random
        frame, here, dim = view.frame, view.units[parent], view.space.dim
        mate = view.units[random.choice(view.front)] if len(view.front) else here
        differences = np.minimum(np.abs(mate - here) / view.scale(parent), 1).round(9)
        differences[view.space.unordered] = differences[view.space.unordered] > 0
        # The axes on which the front's points differ most are those along which it runs.
        along = differences.any() and random.rand() < ALONG
        odds = differences**2 if along else view.active(parent) + 1e-9
        changed = random.rand(dim) < (0 if along else 1 / dim)
        changed[random.choice(dim, p=odds / odds.sum())] = True
        if along and random.rand() < CROSSED:
            units = mate
        else:
            steps = random.randn(dim) * STEP * NARROW ** random.rand() * view.scale(parent)
            spacing = frame.spacing(view.points[parent])
            units = here + np.copysign(np.maximum(np.abs(steps), spacing), steps)
            labels = frame.low - spacing / 2 + random.rand(dim)  # any category, evenly
            units = np.where(view.space.unordered, labels, units)
        return view.move(parent, np.flatnonzero(changed), units[None, changed])
