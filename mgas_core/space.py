"""The user's box: fixed, integer, categorical, log, open and stepped axes."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Floats, Mask, as_floats, as_mask

MAX_DIMENSION = 1000
# Floats hold every integer up to here, and the halves between them.
MAX_INTEGER = 2.0**52
# Floats tell neighbouring steps apart, with room for rounding, up to this many steps from 0.
MAX_STEPS = 2.0**48
# A value counts as on a step if it is within this share of the step, or that share of itself.
ON_STEP, ROUNDING = 1e-6, 1e-15
# A number is read as a fraction, such as 1/3, if it equals one with a denominator up to this.
SIMPLE = 10_000


def _read_bounds(bounds: Any) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), axis=-1)
    try:
        pairs = [
            (-math.inf if low is None else low, math.inf if high is None else high)
            for low, high in bounds
        ]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a sequence of (low, high) pairs") from None
    if not 1 <= len(pairs) <= MAX_DIMENSION:
        raise ValueError(f"bounds must have 1 to {MAX_DIMENSION} axes, got {len(pairs)}")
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
    each integer has a bin. A side is inf if the axis is open, or too wide for a float.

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
        self.bounded = bool(np.isfinite(self.side).all())

    @property
    def largest_ends(self) -> Floats:
        """For each axis, the size of its larger finite bound, or 0."""
        ends = np.nan_to_num([self.low, self.high], posinf=0.0, neginf=0.0)
        return np.asarray(np.abs(ends).max(axis=0))

    def _check_axes(self) -> None:
        ends = self.largest_ends
        faults = {
            "holds no integer, but integrality asks for one": self.low > self.high,
            "is beyond 2**52, where integrality is inexact": self.integer & (ends > MAX_INTEGER),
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
            _refuse(name, points, found, fault)


def _refuse(name: str, points: Floats, found: Mask, fault: str) -> None:
    if found.any():
        row, axis = np.argwhere(found)[0]
        raise ValueError(f"{name}: the value {points[row, axis]} on axis {axis} {fault}")


class Steps:
    """The stepped axes of a box. The search runs in `space`, where each is an integer axis.

    The integer, or *count*, stands for the value shift + count · step. The shift is less than a
    step, so counts are in proportion to values, and a log scale means the same for both.
    `sizes` has each axis's step, or 0. Other axes have a shift of 0 and a scale of 1.
    """

    def __init__(self, step: Any, box: Space) -> None:
        self.sizes = _read_step(step, box)
        self.scales, self.shifts = np.where(self.sizes, self.sizes, 1.0), np.zeros(len(box.low))
        # By axis: the shift and the step as whole numbers over one denominator, which is last.
        self._exact: dict[int, tuple[int, int, int]] = {}
        # By axis and value: counts so far out on an open axis that division may not give them back.
        self._far: dict[tuple[int, float], float] = {}
        self._box = self.space = box
        low, high = box.low.copy(), box.high.copy()
        for axis in np.flatnonzero(self.sizes).tolist():
            low[axis], high[axis] = self._count_axis(axis)
        if self:
            x0 = None if box.x0 is None else np.clip(self._nearest(box.x0), low, high)
            integer = box.integer | (self.sizes > 0)
            self.space = Space(np.column_stack([low, high]), x0, integer, box.categorical, box.log)

    def __bool__(self) -> bool:
        return bool(self._exact)

    def values(self, counts: Floats) -> Floats:
        """The user's points for rows of the search's. Three steps of 0.1 are exactly 0.3."""
        if not self:
            return counts
        points = counts * self.scales + self.shifts
        for axis, (shift, step, denominator) in self._exact.items():
            column = counts[:, axis]
            whole = np.isfinite(column) & (column == np.rint(column))
            exact = [(shift + int(count) * step) / denominator for count in column[whole].tolist()]
            points[whole, axis] = exact
            # The last step may pass the high bound by a rounding error.
            is_last = column == self.space.high[axis]
            points[is_last, axis] = np.minimum(points[is_last, axis], self._box.high[axis])
            for row in np.flatnonzero(np.abs(column) > MAX_STEPS):
                self._far[axis, points[row, axis]] = column[row]
        return points

    def counts(self, name: str, points: Floats) -> Floats:
        """The inverse of `values`. It refuses a point that is not in the box, or not on a step."""
        if not self:
            return points
        counts = self._nearest(points)
        for row, axis in np.argwhere(np.abs(counts) > MAX_STEPS).tolist():
            counts[row, axis] = self._far.get((axis, points[row, axis]), counts[row, axis])
        nearest = self.values(counts)
        with np.errstate(invalid="ignore"):
            is_near = np.abs(nearest - points) <= ON_STEP * self.sizes + ROUNDING * np.abs(points)
        self._box.check(name, np.where(is_near, nearest, points))
        _refuse(name, points, ~is_near, "is not a whole number of steps from the low bound")
        return counts

    def _nearest(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self.sizes, np.rint((points - self.shifts) / self.scales) + 0.0, points)

    def _count_axis(self, axis: int) -> tuple[float, float]:
        """Lay out the steps of an axis, and return its first and last count."""
        low, high = self._box.low.item(axis), self._box.high.item(axis)
        step, shift, first, last = _as_typed(self.sizes.item(axis)), Fraction(0), low, high
        if math.isfinite(low):
            first = round(_as_typed(low) / step)
            if self._box.log[axis]:
                first = max(first, 1)
            shift = _as_typed(low) - first * step
        if math.isfinite(high):
            last = math.floor((_as_typed(high) - shift) / step + Fraction(ON_STEP))
        denominator = math.lcm(shift.denominator, step.denominator)
        self._exact[axis] = int(shift * denominator), int(step * denominator), denominator
        self.shifts[axis] = shift
        return first, last


def _read_step(step: Any, box: Space) -> Floats:
    if isinstance(step, (list, tuple)) or getattr(step, "dtype", None) == np.dtype(object):
        step = [0 if each is None else each for each in step]
    sizes = as_floats("step", 0 if step is None else step)
    if sizes.shape not in ((), (1,), box.low.shape):
        raise ValueError(
            f"step must be one number, or one for each of {len(box.low)} axes: {step!r}"
        )
    sizes = np.broadcast_to(sizes, box.low.shape) + 0.0
    most = np.where((sizes == 1) & (box.low == np.rint(box.low)), MAX_INTEGER, MAX_STEPS)
    faults = {
        "must be finite and at least 0": ~np.isfinite(sizes) | (sizes < 0),
        "must be a whole number on an integer or categorical axis": (
            box.integer & (sizes != np.rint(sizes))
        ),
        "is too fine for floats to count it across the bounds": (
            (sizes > 0) & (sizes < box.largest_ends / most)
        ),
    }
    for fault, axes in faults.items():
        if axes.any():
            raise ValueError(f"step[{axes.argmax()}] {fault}, got {sizes[axes.argmax()]}")
    return sizes


def _as_typed(number: float) -> Fraction:
    """The number that a user means by a float: 1/10 for 0.1, and 1/3 for 1 / 3."""
    decimal = Fraction(repr(number))
    simple = decimal.limit_denominator(SIMPLE)
    return simple if float(simple) == number else decimal
