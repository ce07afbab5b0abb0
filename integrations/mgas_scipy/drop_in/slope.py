"""The gradient at the best point, read from the trials around it. It costs no call."""

from __future__ import annotations

import numpy as np

from ..constraints import Floats

# Trials that are nearer than this share of the trials' range show rounding rather than slope.
TOO_CLOSE = 1e-7
# The nearest trials that are used: so many for each axis, and this many at most.
PER_AXIS, MOST = 12, 2000


def slope_at(x: Floats, value: float, points: Floats, values: Floats) -> Floats:
    """By generalized least squares, with the higher terms of Taylor's series as the errors.

    It is NaN on an axis along which the trials do not move apart from the other axes.
    """
    sides, is_sound = np.ptp(points, axis=0), np.isfinite(values)
    slope, axes = np.full(len(x), np.nan), np.flatnonzero(sides)
    steps = (points[is_sound] - x)[:, axes] / sides[axes]
    lengths = np.linalg.norm(steps, axis=1)
    near = np.argsort(lengths)
    near = near[lengths[near] > TOO_CLOSE][: min(PER_AXIS * len(axes), MOST)]
    if not len(near):
        return slope
    lengths = lengths[near]
    directions, chords = steps[near] / lengths[:, None], (values[is_sound][near] - value) / lengths
    # A chord's slope is off by a quadratic term that all share, and by its own cubic and rounding.
    covariance = (directions @ directions.T) ** 2 * np.outer(lengths, lengths)
    covariance += np.diag(lengths**4 + (TOO_CLOSE**2 / lengths) ** 2 + 1e-10 * lengths**2)
    factor = np.linalg.cholesky(covariance)
    weighted = np.linalg.solve(factor, np.column_stack([directions, chords]))
    found = np.linalg.lstsq(weighted[:, :-1], weighted[:, -1], rcond=1e-14)[0]
    is_determined = np.diag(np.linalg.pinv(directions, 1e-7) @ directions) > 1 - 1e-6
    slope[axes] = np.where(is_determined, found / sides[axes], np.nan)
    return slope
