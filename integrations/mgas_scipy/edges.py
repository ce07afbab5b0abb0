"""The places where SciPy's global optimizers seldom call a function, and we do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .constraints import Constraint, Floats

# A point is on the edge of a linear constraint if it is within this share of the terms' size.
ON_EDGE = 1e-9


@dataclass(frozen=True)
class Edges:
    """The bounds of the continuous axes, with NaN for the others, and the linear constraints."""

    ends: Floats
    linear: list[Constraint]

    @classmethod
    def of(cls, box: list[Any], spacing: Floats, constraints: list[Constraint]) -> Edges:
        ends = np.array(box, float).T
        ends[:, (spacing > 0) | (ends[0] == ends[1])] = np.nan
        return cls(ends, [each for each in constraints if each.matrix is not None])

    def hold(self, x: Floats) -> bool:
        """Whether a point is on a bound, or on the edge of a linear inequality."""
        for each in self.linear:
            values = each.values(x)
            gaps = np.minimum(values - each.low, each.high - values)
            terms = np.ravel(abs(each.matrix) @ np.abs(x))
            if ((gaps <= ON_EDGE * terms) & (each.low < each.high)).any():
                return True
        return bool((x == self.ends).any())
