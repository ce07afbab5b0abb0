"""The best trials so far, which stand for the population of `differential_evolution`."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..constraints import Floats


class Member(NamedTuple):
    violation: float
    value: float
    x: Floats
    gradient: Floats | None


class Population:
    """At most `size` trials that have not failed, in the order in which the core ranks them."""

    def __init__(self, size: int, dim: int) -> None:
        self._size, self._dim = size, dim
        self.members: list[Member] = []

    def add(
        self, x: Floats, value: float, limits: Floats | None, gradient: Floats | None = None
    ) -> None:
        violation = 0.0 if limits is None else float(limits.max(initial=0.0))
        if math.isfinite(value) and violation < math.inf:
            member = Member(violation, value, x, gradient)
            bisect.insort(self.members, member, key=lambda each: each[:2])
            del self.members[self._size :]

    @property
    def points(self) -> Floats:
        return np.array([each.x for each in self.members]).reshape(-1, self._dim)

    @property
    def energies(self) -> Floats:
        """As in SciPy, an infeasible member has inf."""
        return np.array([math.inf if each.violation else each.value for each in self.members])
