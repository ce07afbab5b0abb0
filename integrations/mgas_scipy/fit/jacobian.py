"""A fit's Jacobian by differences, and the checks of one that came from elsewhere."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..constraints import Floats
from ..objective import Evaluate
from .box import Box

# The steps to try, as shares of the parameter and of 1. The first suits doubles. Longer ones suit
# rounded values, shorter ones a parameter with a large offset, and the last a parameter near 0.
STEPS = [(1e-5, 0), (1e-3, 0), (1e-7, 0), (3e-2, 0), (1e-9, 0), (0, 1e-5), (0, 1e-2), (0, 1e-11)]
# A step is good if its two one-sided slopes agree to this share of their size.
AGREEMENT = 1e-3
# Columns that are dependent to this share are so within the error of the best differences.
SINGULAR = 1e-10
# The relative step of SciPy's forward differences.
FORWARD = np.finfo(float).eps ** 0.5


def lengths(columns: Floats) -> Floats:
    """The norm of each column, even if its squares would leave the floats."""
    scales = np.ldexp(0.5, np.frexp(np.abs(columns).max(axis=0))[1])
    return np.asarray(np.sqrt(np.square(columns / scales).sum(axis=0)) * scales)


def least_effect(columns: Floats) -> float:
    """The least singular value of the columns that are not 0, as a share of the largest."""
    norms = np.abs(columns).max(axis=0)
    if not (np.isfinite(norms).all() and norms.any()):
        return np.inf
    values = np.linalg.svd(columns[:, norms > 0] / norms[norms > 0], compute_uv=False)
    return float(values[-1] / values[0])


def forward_points(x: Floats, box: Box, is_minpack: bool) -> list[Floats]:
    """The points of SciPy's forward differences: those of MINPACK if `is_minpack`."""
    if is_minpack:
        steps = FORWARD * np.where(x, np.abs(x), 1.0)
    else:
        steps = FORWARD * np.where(x < 0, -1, 1) * np.maximum(np.abs(x), 1)
    moved, points = _within(x, steps, box), [x.copy() for _ in box.axes]
    for axis, point in zip(box.axes, points):
        point[axis] = moved[axis]
    return points


def is_confirmed(
    jacobian: Floats, evaluate: Evaluate, x: Floats, residuals: Floats, box: Box
) -> bool:
    """Whether one call shows a Jacobian to be so exact that the covariance can be taken from it."""
    columns = jacobian[:, box.free]
    norms = lengths(columns)
    if not (len(norms) and np.isfinite(norms).all() and norms.all()):
        return False
    # Each step moves the model about as far as the others, so that a fault in any column shows.
    change = (norms * 100 * FORWARD * np.where(x, np.abs(x), 1.0)[box.free]).min()
    change = max(change, 100 * FORWARD * float(np.linalg.norm(residuals)))
    steps = np.zeros(len(x))
    steps[box.free] = _unequal(len(norms)) * change / norms
    if (np.abs(steps) > AGREEMENT * np.maximum(np.abs(x), 1)).any():
        return False
    steps = _within(x, -steps, box) - x
    (trial,) = evaluate([x + steps])
    if trial.output is None:
        return False
    miss = np.linalg.norm(trial.output - residuals - jacobian @ steps)
    return bool(miss < AGREEMENT * np.linalg.svd(columns * steps[box.free], compute_uv=False)[-1])


def differences(
    evaluate: Evaluate, x: Floats, residuals: Floats, box: Box, share: float = 1.0
) -> tuple[Floats, float]:
    """Second-order differences inside the bounds. A parameter that is not free has a column of 0.

    Rounding and curvature both show as a gap between the slopes to a step's two points, so an axis
    tries step after step until that gap is small, and otherwise keeps its best. A column that no
    step gave is NaN. The steps are a `share` of the usual ones. It also returns the largest gap of
    a column that is not 0, which bounds their relative error.
    """
    axes, low, high = box.axes, box.low, box.high
    jacobian = np.zeros((len(residuals), len(x)))
    jacobian[:, axes] = np.nan
    gaps = dict.fromkeys(axes, math.inf)
    for relative, absolute in STEPS:
        steps = share * (relative * np.abs(x) + absolute)
        wanted = [i for i in axes if gaps[i] > AGREEMENT and steps[i] > 0]
        points = [point for i in wanted for point in _pair(x, i, steps[i], low[i], high[i])]
        rows = zip(points, [trial.output for trial in evaluate(points)])
        for i in wanted:
            column, gap = _column(
                residuals, [(p[i] - x[i], r) for p, r in (next(rows), next(rows))]
            )
            if gap < gaps[i]:
                jacobian[:, i], gaps[i] = column, gap
    return jacobian, max((gaps[i] for i in axes if jacobian[:, i].any()), default=0.0)


def bends(evaluate: Evaluate, x: Floats, residuals: Floats, box: Box, steps: Floats) -> Floats:
    """The second derivative of the residuals along each axis, or 0 where a call has failed."""
    columns = np.zeros((len(residuals), len(x)))
    for i in box.axes:
        points = _pair(x, i, steps[i], box.low[i], box.high[i])
        (a, b), (first, second) = (p[i] - x[i] for p in points), evaluate(points)
        if first.output is not None and second.output is not None:
            slopes = (first.output - residuals) / a, (second.output - residuals) / b
            columns[:, i] = 2 * (slopes[0] - slopes[1]) / (a - b)
    return np.where(np.isfinite(columns).all(axis=0), columns, 0.0)


def is_refuted(
    jacobian: Floats, evaluate: Evaluate, x: Floats, residuals: Floats, box: Box
) -> bool:
    """Whether two calls along one line agree with each other, but not with the user's Jacobian."""
    step, low, high = np.zeros(len(x)), box.low, box.high
    if not box.free.any():
        return False
    step[box.free] = np.linspace(1e-5, 2e-5, box.free.sum())  # unequal, so swapped columns show
    step = np.minimum(step * np.where(x, np.abs(x), 1.0), (high - low) / 4)
    step = np.where(x + 2 * step > high, -step, step)
    near, far = evaluate([x + step, x + 2 * step])
    change, gap = _column(residuals, [(1, near.output), (2, far.output)])
    miss = np.abs(jacobian @ step - change).max()
    return bool(gap < AGREEMENT and not miss <= 10 * AGREEMENT * np.abs(change).max())


@cache
def _unequal(count: int) -> Floats:
    """Factors for a step along all axes, so that faults in two columns do not cancel."""
    return np.linspace(1, 2, count)


def _within(x: Floats, steps: Floats, box: Box) -> Floats:
    """`x + steps`, with each step reversed that would leave the bounds."""
    moved = x + steps
    return box.nearest(np.where(box.nearest(moved) == moved, moved, x - steps))


def _pair(x: Floats, axis: int, step: float, low: float, high: float) -> list[Floats]:
    """A point on each side, or two on one side where a bound is near."""
    step = min(step, (high - low) / 4)
    if x[axis] - step < low:
        offsets = 1, 2
    elif x[axis] + step > high:
        offsets = -1, -2
    else:
        offsets = 1, -1
    return [x + offset * step * (np.arange(len(x)) == axis) for offset in offsets]


def _column(centre: Floats, sides: list[tuple[float, Floats | None]]) -> tuple[Floats, float]:
    """The slope of the parabola through three points, and the gap between the one-sided slopes."""
    slopes = [(step, (row - centre) / step) for step, row in sides if row is not None]
    slopes = [(step, slope) for step, slope in slopes if np.isfinite(slope).all()]
    if len(slopes) < 2:  # one side alone ranks as a poor pair does
        return (slopes[0][1], 1.0) if slopes else (centre, math.inf)
    (a, first), (b, second) = slopes
    column = (b * first - a * second) / (b - a)
    # No change at all ranks last: the step may have vanished in rounding.
    return column, float(np.fmin(np.abs(first - second).max() / np.abs(column).max(), 2.0))
