"""The user's box: fixed, integer, categorical, log and open axes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from itertools import islice
from typing import Any

import numpy as np

from .arrays import Floats, Labels, Mask, as_floats, as_mask, clipped, in_row
from .names import Names

MAX_DIMENSION = 1000
# Floats hold every integer up to here, and the halves between them.
MAX_INTEGER = 2.0**52
# The share of itself by which rounding can take a value past a bound: after a few operations on
# doubles, such as a logarithm and its inverse, and in float32.
DOUBLE, SINGLE = 1e-13, 2.4e-7
# No more than this share of a side is put down to rounding.
MOST_ROUNDING = 1e-3
# From here on a bound may stand for none.
STAND_IN = 1e13


def _read_bounds(bounds: Any, names: Names) -> tuple[Floats, Floats]:
    if isinstance(bounds, Mapping):
        bounds = [_read_pair(names.entry("bounds", i), p) for i, p in enumerate(bounds.values())]
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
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
        entry = names.entry("bounds", axis)
        if math.isnan(low) or math.isnan(high):
            raise ValueError(f"{entry} holds NaN")
        if low > high:
            raise ValueError(f"{entry} is reversed: low {low} is above high {high}")
        if low == math.inf or high == -math.inf:
            raise ValueError(f"{entry} holds no finite value")
    return box[:, 0] + 0.0, box[:, 1] + 0.0


def _read_pair(entry: str, pair: Any) -> Any:
    if not np.iterable(pair) or isinstance(pair, (str, Set, Mapping)) or len(ends := [*pair]) != 2:
        raise ValueError(f"{entry} must be a (low, high) pair, got {pair!r}")
    for end in ends:
        as_floats(entry, 0 if end is None else end)
    return ends


def single_rounding(points: Floats) -> Floats:
    """How far each value may be from the one that was meant, if it has been through float32."""
    with np.errstate(over="ignore"):
        is_single = np.isfinite(points) & (points.astype(np.float32) == points)
    return np.where(is_single, SINGLE * np.abs(points), 0.0)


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
        names: Names | None = None,
    ) -> None:
        self.names = names or Names.of(bounds)
        self.low, self.high = _read_bounds(bounds, self.names)
        self.categorical = self._read_flags("categorical", categorical)
        self.integer = self._read_flags("integrality", integrality) | self.categorical
        self.log = self._read_flags("log", log)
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

    def _read_flags(self, argument: str, flags: Any) -> Mask:
        return as_mask(argument, self.names.arranged(argument, flags, False), len(self.low))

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
                raise ValueError(f"{self.names.entry('bounds', int(axes.argmax()))} {fault}")

    def _read_x0(self, x0: Any) -> Floats:
        point = np.atleast_1d(as_floats("x0", self.names.arranged("x0", x0)))
        if point.shape != self.low.shape:
            raise ValueError(f"x0 must have shape {self.low.shape} like bounds, got {point.shape}")
        nearest = np.clip(np.rint(point), self.low, self.high)
        point = np.where(self.integer & (np.abs(nearest - point) < 1), nearest, point)
        point = self.onto_bounds(point[None])[0]
        self.check("x0", point[None])
        return np.asarray(point + 0.0)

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
        values = clipped(values, self._low, self._high) + 0.0
        if self.dim == len(self.low):
            return values
        points = np.tile(self._held, (len(values), 1))
        points[:, self.free] = values
        return points

    def from_cube(self, cube: Floats) -> Floats:
        """The user's points for points of the unit cube. The space is bounded."""
        return self.points(self.corner + cube * self.side)

    def onto_bounds(self, points: Floats) -> Floats:
        """The points, with each value that only rounding has taken past a bound put on it."""
        inside = clipped(points, self.low, self.high)
        if (inside == points).all():
            return points
        with np.errstate(over="ignore", invalid="ignore"):
            sides = self.high - self.low
            # A value that should be 0 is left with the rounding of its terms, as in 1 − 0.9 − 0.1.
            terms = np.where(self.log | (sides > STAND_IN), 0.0, sides / 100)
            slack = np.maximum(DOUBLE * (np.abs(inside) + terms), single_rounding(points))
            slack = np.minimum(slack, np.where(sides > 0, MOST_ROUNDING * sides, math.inf))
            return np.where(~self.integer & (np.abs(points - inside) <= slack), inside, points)

    def check(self, argument: str, points: Floats, rows: Labels = None) -> None:
        """Refuse points that are not in the space."""
        self.refuse(argument, points, ~np.isfinite(points), "is not finite", rows)
        is_outside = (points < self.low) | (points > self.high)
        self.refuse(argument, points, is_outside, "is outside bounds ({low}, {high})", rows)
        is_between = self.integer & (points != np.rint(points))
        self.refuse(argument, points, is_between, "is not an integer", rows)

    def refuse(self, argument: str, points: Floats, found: Mask, fault: str, rows: Labels) -> None:
        """Raise ValueError for the first value of `points` that `found` flags, if it flags any."""
        if found.any():
            row, axis = np.argwhere(found)[0].tolist()
            value = f"the value {points[row, axis]} {self.names.phrase(axis)}"
            fault = fault.format(low=self.low[axis], high=self.high[axis])
            raise ValueError(f"{argument}: {value} {fault}{in_row(rows, row)}")
