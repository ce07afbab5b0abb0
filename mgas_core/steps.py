"""The option `step`: axes whose values are evenly spaced, and which the search counts."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Floats, Labels, as_floats
from .space import MAX_INTEGER, STAND_IN, Space, single_rounding

# Floats tell neighbouring steps apart, with room for rounding, up to this many steps from 0.
MAX_STEPS = 2.0**48
# A bound that is too far out to count up to stands for none from `STAND_IN` on, and on an integer
# axis from here on, which `sys.maxsize` passes.
INTEGER_STAND_IN = 2.0**62
# A value counts as on a step if it is within this share of the step, or that share of itself.
ON_STEP, ROUNDING = 1e-6, 1e-15
# One that has been through float32 may be off by its rounding, up to this share of the step.
MOST_SINGLE = 0.05
# A number is read as a fraction, such as 1/3, if it equals one with a denominator up to this.
SIMPLE = 10_000


class Steps:
    """The stepped axes of a box. The search runs in `space`, where each is an integer axis.

    The integer, or *count*, stands for the value shift + count · step. The shift is less than a
    step, so counts are in proportion to values, and a log scale means the same for both.
    `sizes` has each axis's step, or 0. Other axes have a shift of 0 and a scale of 1.
    """

    def __init__(self, step: Any, box: Space) -> None:
        self.sizes = _read_step(step, box)
        self._ends = _real_ends(self.sizes, box)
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
            ends = np.column_stack([low, high])
            self.space = Space(ends, x0, integer, box.categorical, box.log, names=box.names)

    def __bool__(self) -> bool:
        return bool(self._exact)

    def values(self, counts: Floats) -> Floats:
        """The user's points for rows of the search's. Three steps of 0.1 are exactly 0.3."""
        if not self:
            return counts
        points = counts * self.scales + self.shifts
        is_whole = np.isfinite(counts) & (counts == np.rint(counts)) & (self.sizes > 0)
        layouts = map(self._exact.__getitem__, is_whole.nonzero()[1].tolist())
        points[is_whole] = [
            (shift + int(count) * step) / denominator
            for count, (shift, step, denominator) in zip(counts[is_whole].tolist(), layouts)
        ]
        # The last step may pass the high bound by a rounding error.
        np.minimum(points, self._box.high, out=points, where=counts == self.space.high)
        for row, axis in np.argwhere(is_whole & (np.abs(counts) > MAX_STEPS)).tolist():
            self._far[axis, points[row, axis]] = counts[row, axis]
        return points

    def counts(self, name: str, points: Floats, rows: Labels) -> Floats:
        """The inverse of `values`. It refuses a point that is not in the box, or not on a step."""
        if not self:
            return points
        counts = self._nearest(points)
        for row, axis in np.argwhere(np.abs(counts) > MAX_STEPS).tolist():
            counts[row, axis] = self._far.get((axis, points[row, axis]), counts[row, axis])
        nearest = self.values(counts)
        slack = np.minimum(single_rounding(points), MOST_SINGLE * self.sizes) + ON_STEP * self.sizes
        with np.errstate(invalid="ignore"):
            is_near = np.abs(nearest - points) <= slack + ROUNDING * np.abs(points)
        self._box.check(name, np.where(is_near, nearest, points), rows)
        fault = "is not a whole number of steps from the low bound"
        self._box.refuse(name, points, ~is_near, fault, rows)
        return counts

    def fractions(self, points: Floats) -> Floats:
        """Like `counts`, for any points: one between two steps has a count that is not whole."""
        with np.errstate(over="ignore"):
            return (points - self.shifts) / self.scales

    def _nearest(self, points: Floats) -> Floats:
        return np.where(self.sizes, np.rint(self.fractions(points)) + 0.0, points)

    def _count_axis(self, axis: int) -> tuple[float, float]:
        """Lay out the steps of an axis, and return its first and last count."""
        low, high = self._box.low.item(axis), self._box.high.item(axis)
        step, shift = _as_typed(self.sizes.item(axis)), Fraction(0)
        first: float
        last: float
        if math.isfinite(self._ends[0, axis]):
            first = round(_as_typed(low) / step)
            if self._box.log[axis]:
                first = max(first, 1)
            shift = _as_typed(low) - first * step
        else:
            first = low / float(step) * (1 - ROUNDING)
        if math.isfinite(self._ends[1, axis]):
            last = math.floor((_as_typed(high) - shift) / step + Fraction(ON_STEP))
        else:
            last = high / float(step) * (1 - ROUNDING)
        denominator = math.lcm(shift.denominator, step.denominator)
        self._exact[axis] = int(shift * denominator), int(step * denominator), denominator
        self.shifts[axis] = shift
        return first, last


def _read_step(step: Any, box: Space) -> Floats:
    step = box.names.arranged("step", step, 0)
    if isinstance(step, (list, tuple)) or getattr(step, "dtype", None) == np.dtype(object):
        step = [0 if each is None else each for each in step]
    sizes = as_floats("step", 0 if step is None else step)
    if sizes.shape not in ((), (1,), box.low.shape):
        raise ValueError(
            f"step must be one number, or one for each of {len(box.low)} axes: {step!r}"
        )
    sizes = np.broadcast_to(sizes, box.low.shape) + 0.0
    faults = {
        "must be finite and at least 0": ~np.isfinite(sizes) | (sizes < 0),
        "must be a whole number on an integer or categorical axis": (
            box.integer & (sizes != np.rint(sizes))
        ),
    }
    for fault, axes in faults.items():
        if axes.any():
            axis = int(axes.argmax())
            raise ValueError(f"{box.names.entry('step', axis)} {fault}, got {sizes[axis]}")
    return sizes


def _real_ends(sizes: Floats, box: Space) -> Floats:
    """The low and the high bounds, with inf for stand-ins. It refuses others beyond counting."""
    ends = np.array([box.low, box.high])
    is_whole = np.where(sizes > 0, (sizes == 1) & (box.low == np.rint(box.low)), box.integer)
    reach = np.abs(ends) / np.where(is_whole, MAX_INTEGER, MAX_STEPS)
    is_far = np.isfinite(ends) & (reach > np.where(sizes > 0, sizes, np.where(is_whole, 1, np.inf)))
    is_stand_in = ends * [[-1], [1]] >= np.where(sizes > 0, STAND_IN, INTEGER_STAND_IN)
    is_stand_in &= is_far & ~box.log & ~box.categorical
    for axis in np.flatnonzero((is_far & ~is_stand_in).any(axis=0)).tolist():
        step, bounds = (box.names.entry(argument, axis) for argument in ("step", "bounds"))
        raise ValueError(
            f"{step} is too fine for floats to count it across the bounds, got {sizes[axis]}"
            if sizes[axis]
            else f"{bounds} is beyond 2**52, where integrality is inexact"
        )
    return np.where(is_stand_in, np.copysign(np.inf, ends), ends)


def _as_typed(number: float) -> Fraction:
    """The number that a user means by a float: 1/10 for 0.1, and 1/3 for 1 / 3."""
    decimal = Fraction(repr(number))
    simple = decimal.limit_denominator(SIMPLE)
    return simple if float(simple) == number else decimal
