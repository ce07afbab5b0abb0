"""The first trials around the centre, where the user has given no start."""

from __future__ import annotations

import math

import numpy as np

from ...archive import Origin
from ..descents.protocol import Start
from ..models.candidates import latin_design
from ..way_down import MANY_AXES
from .base import Source

# With fewer axes the curve soon offers better starts. From MANY_AXES on, the first descent goes by
# differences. These trials would let a trust region overtake it, which is slower in a valley.
FEWEST_AXES = 5


class OpeningSource(Source):
    """N + 1 points of a Latin design, in the middle half of each axis. They are the first model's.

    At the centre itself, like parts of a design are alike, as two peaks at one place are. That is
    a saddle, and a poor start.
    """

    name = "opening"

    def goes_first(self) -> bool:
        view, space = self.view, self.view.space
        if view.size > 2 or not FEWEST_AXES <= space.dim < MANY_AXES:
            return False
        is_mixed = space.discrete.any() or space.log[space.free].any()
        return space.x0 is None and not (is_mixed or view.frame.any_loose)

    def weight(self) -> float:
        return math.inf if self.goes_first() else 0.0

    def propose(self) -> list[Start]:
        view, dim = self.view, self.view.space.dim
        design = latin_design(view.settings.random(5), dim + 1, np.empty((0, dim)))
        view.add(view.frame.spread(0.25 + design / 2, view.frame.loose), Origin.CURVE)
        return []
