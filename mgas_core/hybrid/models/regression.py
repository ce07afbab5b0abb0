"""A quadratic through noisy values, with the noise estimated from the same values.

It is a Gaussian process. Its covariance is a sum of parts, whose sizes follow MacKay's fixed point
for the marginal likelihood: the Hessian, the terms beyond it, and three kinds of noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats

# The prior variance of the level, the slope and a round bowl, next to the typical rise.
VAGUE = 1e2
# The variance of the fourth-order terms, next to the third's. More forgets far points sooner.
QUARTIC = 0.03
# A value this many standard errors from what the others predict is an outlier.
OUTLIER = 4.0
# Noise in proportion to the value keeps its sign, and is ruled out once this share of the values
# have each sign. It would make a value that is near 0 by chance count as precise.
CROSSING = 0.05
# Rounds of the fixed point for each fit. The next fit goes on from their end.
ROUNDS = 2
HESSIAN, CUBIC, ADDITIVE, PROPORTIONAL, RISING = range(5)


class Surface(NamedTuple):
    level: float
    slope: Floats
    hessian: Floats
    noise: float  # at the centre
    misfit: float  # what is added to it one step away

    def at(self, steps: Floats) -> Floats:
        return np.asarray(self.level + ((self.slope + steps @ self.hessian / 2) * steps).sum(-1))

    @property
    def rise(self) -> float:
        """The typical change over one step."""
        parts = np.linalg.norm(self.slope) + np.linalg.norm(self.hessian) / 2
        return float(parts) / math.sqrt(len(self.slope))


class Regression:
    """Keeps the sizes of the parts from one fit to the next."""

    def __init__(self) -> None:
        self._sizes = np.array([0.3, 1e-2, 1e-2, 1e-4, 1e-3])
        self._unit = 0.0

    def fit(self, steps: Floats, values: Floats, level: float, rise: float) -> Surface:
        """`level` and `rise` are guesses of the results with those names."""
        sizes, count = self._sizes, len(values)
        sizes[ADDITIVE] *= min((self._unit or rise) / rise, 1e3) ** 2
        self._unit = rise
        heights = np.clip(values - level, -1e12 * rise, 1e12 * rise) / rise
        base = max(min(level / rise, 1e12), -1e12)
        inner = steps @ steps.T
        squares = inner.diagonal()
        smooth = np.empty((2, count, count))
        np.multiply(np.multiply(inner, inner, out=smooth[HESSIAN]), inner, out=smooth[CUBIC])
        smooth[CUBIC].flat[:: count + 1] += QUARTIC * squares**4
        scatter = np.stack([np.ones(count), (heights + base) ** 2, np.maximum(heights, 0) ** 2])
        sizes[PROPORTIONAL] = min(sizes[PROPORTIONAL], 1 / (base * base + 1e-9))
        if CROSSING < np.mean(values < 0) < 1 - CROSSING:
            scatter[PROPORTIONAL - ADDITIVE], sizes[PROPORTIONAL] = 0.0, 1e-12
        fixed = VAGUE * (1 + inner + np.outer(squares, squares))
        extra = np.zeros(count)
        for rounds_left in reversed(range(ROUNDS + 1)):
            kernel = fixed + np.tensordot(sizes[:ADDITIVE], smooth, 1)
            kernel.flat[:: count + 1] += (
                sizes[ADDITIVE:] @ scatter + extra + 1e-11 * kernel.diagonal()
            )
            inverse = _inverse_without_outliers(kernel, heights, extra)
            weights = inverse @ heights
            if rounds_left:
                seen = np.concatenate([smooth @ weights @ weights, scatter @ weights**2])
                due = np.concatenate(
                    [(smooth * inverse).sum(axis=(1, 2)), scatter @ inverse.diagonal()]
                )
                sizes *= np.clip((sizes * seen + 0.1) / (sizes * np.abs(due) + 0.1), 0.1, 10)
                np.clip(sizes, 1e-12, 1e4, out=sizes)
        hessian = 2 * sizes[HESSIAN] * (steps.T * weights) @ steps
        hessian += 2 * VAGUE * (weights @ squares) * np.eye(len(hessian))
        centre = VAGUE * float(weights.sum())
        noise = math.sqrt(sizes[ADDITIVE] + sizes[PROPORTIONAL] * (base + centre) ** 2)
        misfit = math.sqrt(sizes[CUBIC] + sizes[PROPORTIONAL] + sizes[RISING])
        slope = VAGUE * weights @ steps
        return Surface(
            level + rise * centre, rise * slope, rise * hessian, rise * noise, rise * misfit
        )


def _inverse_without_outliers(kernel: Floats, heights: Floats, extra: Floats) -> Floats:
    """Add noise to the worst value while it is an outlier. `extra` collects what was added."""
    factor, failed = lapack.dpotrf(kernel, lower=True, clean=True)
    least = 1 / kernel.diagonal()  # no precision is lower, but for rounding
    if failed:
        return np.diag(least)
    half, _ = lapack.dtrtri(factor, lower=True)
    inverse: Floats = half.T @ half
    for _ in range(1 + len(heights) // 8):
        weights, precisions = inverse @ heights, inverse.diagonal()
        errors = weights**2 / np.maximum(precisions, least) * (precisions > least / 2)
        if errors[worst := int(errors.argmax())] < OUTLIER**2:
            break
        added = (weights[worst] / precisions[worst]) ** 2
        extra[worst] += added
        column = inverse[worst]
        inverse = inverse - np.outer(column, column / (1 / added + precisions[worst]))
    return inverse
