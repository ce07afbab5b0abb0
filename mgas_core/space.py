"""The user's box: fixed, integer, categorical, log and open axes."""

from __future__ import annotations

import math
from itertools import islice
from typing import Any

import numpy as np

from .arrays import Floats, Mask, as_floats, as_mask

MAX_DIMENSION = 1000
# Floats hold every integer up to here, and the halves between them.
MAX_INTEGER = 2.0**52


def _read_bounds(bounds: Any) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), axis=-1)
    elif hasattr(bounds, "columns"):  # a DataFrame would give its columns' names
        bounds = np.asarray(bounds)
    try:
        pairs = [
            (-math.inf if low is None else low, math.inf if high is None else high)
            for low, high in islice(bounds, MAX_DIMENSION + 1)
        ]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a sequence of (low, high) pairs") from None
    if not 1 <= len(pairs) <= MAX_DIMENSION:
        count = "more" if pairs else "none"
        raise ValueError(f"bounds must have 1 to {MAX_DIMENSION} axes, got {count}")
    box = as_floats("bounds", pairs)
    if box.ndim != 2:
        raise ValueError("bounds must be a sequence of (low, high) pairs")
    for axis, (low, high) in enumerate(box.tolist()):
        if math.isnan(low) or math.isnan(high):
            raise ValueError(f"bounds[{axis}] holds NaN")
        if low > high:
            raise ValueError(f"bounds[{axis}] is reversed: low {low} is above high {high}")
        if low == math.inf or high == -math.inf:
            raise ValueError(f"bounds[{axis}] holds no finite value")
    return box[:, 0] + 0.0, box[:, 1] + 0.0


class Space:
    """The axes, and the map from the unit cube onto them.

    All but `low`, `high`, `x0` and the three arguments' masks leave out the fixed axes. A *warped*
    value is the user's value or its log. Warped, an axis runs from `corner` over `side`, in which
    each integer has a bin. A side is inf if the axis is open, or too wide for floats to
    hold its width or its integers.

    A `dependent` axis follows from the others, so it is left out like a fixed one. `Rules` sets it.
    """

    def __init__(
        self,
        bounds: Any,
        x0: Any,
        integrality: Any,
        categorical: Any,
        log: Any,
        dependent: Any = (),
    ) -> None:
        self.low, self.high = _read_bounds(bounds)
        size = len(self.low)
        self.categorical = as_mask("categorical", categorical, size)
        self.integer = as_mask("integrality", integrality, size) | self.categorical
        self.log = as_mask("log", log, size)
        self.low[self.integer] = np.ceil(self.low[self.integer]) + 0.0
        self.high[self.integer] = np.floor(self.high[self.integer]) + 0.0
        self._check_axes()
        self.x0 = None if x0 is None else self._read_x0(x0)

        self.free = np.setdiff1d(np.flatnonzero(self.low < self.high), dependent)
        self.dim = len(self.free)
        self._held = np.clip(0.0, self.low, self.high)  # finite, even on a dependent axis
        self.discrete, self.unordered = self.integer[self.free], self.categorical[self.free]
        self._logs = np.flatnonzero(self.log[self.free])
        self._low, self._high = self.low[self.free], self.high[self.free]
        self._integers = np.flatnonzero(self.discrete)
        self.corner = self.warp(self._low - 0.5 * self.discrete)
        with np.errstate(over="ignore"):
            self.side = np.maximum(
                self.warp(self._high + 0.5 * self.discrete) - self.corner, 5e-324
            )
        is_uncountable = self.discrete & (np.maximum(-self._low, self._high) > MAX_INTEGER)
        self.side[is_uncountable & ~self.log[self.free]] = np.inf
        self.bounded = bool(np.isfinite(self.side).all())

    def _check_axes(self) -> None:
        faults = {
            "holds no integer, but integrality asks for one": self.low > self.high,
            "must be finite for a categorical axis": (
                self.categorical & (np.isinf(self.low) | np.isinf(self.high))
            ),
            "must be positive and finite for a log axis": (
                self.log & ((self.low <= 0) | np.isinf(self.high))
            ),
            "cannot be both categorical and log": self.log & self.categorical,
        }
        for fault, axes in faults.items():
            if axes.any():
                raise ValueError(f"bounds[{axes.argmax()}] {fault}")

    def _read_x0(self, x0: Any) -> Floats:
        point = np.atleast_1d(as_floats("x0", x0))
        if point.shape != self.low.shape:
            raise ValueError(f"x0 must have shape {self.low.shape} like bounds, got {point.shape}")
        nearest = np.clip(np.rint(point), self.low, self.high)
        point = np.where(self.integer & (np.abs(nearest - point) < 1), nearest, point)
        self.check("x0", point[None])
        return point + 0.0

    def warp(self, values: Floats) -> Floats:
        if len(self._logs):
            values = values.copy()
            values[..., self._logs] = np.log(values[..., self._logs])
        return values

    def points(self, warped: Floats) -> Floats:
        """The user's points for rows of warped values, always inside the box."""
        values = warped.copy() if len(self._logs) or len(self._integers) else warped
        if len(self._logs):
            values[:, self._logs] = np.exp(np.minimum(values[:, self._logs], 709.78))
        if len(self._integers):
            values[:, self._integers] = np.rint(values[:, self._integers])
        values = np.minimum(np.maximum(values, self._low), self._high) + 0.0
        if self.dim == len(self.low):
            return values
        points = np.tile(self._held, (len(values), 1))
        points[:, self.free] = values
        return points

    def from_cube(self, cube: Floats) -> Floats:
        """The user's points for points of the unit cube. The space is bounded."""
        return self.points(self.corner + cube * self.side)

    def check(self, name: str, points: Floats) -> None:
        """Refuse points that are not in the space."""
        faults = {
            "is not finite": ~np.isfinite(points),
            "is outside bounds": (points < self.low) | (points > self.high),
            "is not an integer": self.integer & (points != np.rint(points)),
        }
        for fault, found in faults.items():
            refuse_values(name, points, found, fault)


def refuse_values(name: str, points: Floats, found: Mask, fault: str) -> None:
    """Raise ValueError for the first value of `points` that `found` flags, if it flags any."""
    if found.any():
        row, axis = np.argwhere(found)[0]
        raise ValueError(f"{name}: the value {points[row, axis]} on axis {axis} {fault}")
