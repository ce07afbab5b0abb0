"""The variables that a local solver moves, and the parameters that they stand for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..constraints import Floats
from .box import Box, Mask


@dataclass(frozen=True)
class Coordinates:
    """A variable for each free parameter: its multiple of a unit, or 1 + the logarithm of that."""

    box: Box
    origin: Floats  # the solver's first point, which has the parameters that are not free
    units: Floats
    logs: Mask

    @classmethod
    def plain(cls, box: Box, origin: Floats) -> Coordinates:
        """The parameters themselves."""
        count = int(box.free.sum())
        return cls(box, origin, np.ones(count), np.zeros(count, bool))

    @classmethod
    def relative(cls, box: Box, origin: Floats, logs: Mask) -> Coordinates:
        """Each parameter in its own size, so that no tolerance overlooks a small one."""
        sizes = np.ldexp(1.0, np.frexp(origin)[1])  # powers of 2, which round nothing
        return cls(box, origin, np.where(logs, origin, sizes)[box.free], logs[box.free])

    @cached_property
    def has_logs(self) -> bool:
        return True in self.logs.tolist()

    def variables(self, x: Floats) -> Floats:
        """For a parameter in logarithms, 0 and all that lies beyond it are −inf."""
        shares = x[self.box.free] / self.units
        if self.has_logs:
            shares[self.logs] = 1 + np.log(np.maximum(shares[self.logs], 0))
        return shares

    def bounds(self) -> tuple[Floats, Floats]:
        ends = self.variables(self.box.low), self.variables(self.box.high)
        return np.minimum(*ends), np.maximum(*ends)

    def point(self, variables: Floats) -> Floats:
        x = self.origin.copy()
        if self.has_logs:
            variables = np.where(self.logs, np.exp(variables - 1), variables)
        x[self.box.free] = variables * self.units
        return self.box.nearest(x)  # a step may pass a bound by rounding

    def slopes(self, jacobian: Floats, x: Floats) -> Floats:
        """The Jacobian by the variables, from that by the parameters at `x`."""
        return jacobian[:, self.box.free] * np.where(self.logs, x[self.box.free], self.units)
