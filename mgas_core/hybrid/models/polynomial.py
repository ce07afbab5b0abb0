"""A quartic through exact values around a trial, with the doubt in each of its predictions.

It is a Gaussian process with a polynomial kernel. The cross terms of the Hessian, and the terms
beyond it, are only as large as the marginal likelihood says. So an exact quadratic is known exactly
from a few more points than it has coefficients, and a rough function is never known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...arrays import Floats

# Prior variances, next to 1 for each axis's own curvature: of the slope, and of the cross terms if
# the function is separable.
SLOPE, SEPARABLE = 10.0, 1e-10
# The ratios that are tried between the variances of one order and the next.
DECAYS = (0.5, 1e-2, 1e-4, 1e-7, 1e-11)
# A stiffer prior is taken only if it raises the log likelihood by this much.
EVIDENCE = 3.0


class _Fit(NamedTuple):
    cross: float
    decay: float
    factor: Floats  # Cholesky's, of the covariance
    white: Floats  # the changes, solved by it
    likelihood: float


class Polynomial:
    """Fitted to each output's `changes` at rows of `steps`. The first output picks the prior."""

    def __init__(self, steps: Floats, changes: Floats) -> None:
        self._length = float(np.median(np.linalg.norm(steps, axis=1)))
        self._steps, self._sizes = steps / self._length, np.abs(changes).max(axis=0) + 1e-300
        changes = changes / self._sizes
        fit = self._solve(changes, 1.0, DECAYS[0])
        for decay in DECAYS[1:]:
            if (other := self._solve(changes, 1.0, decay)).likelihood > fit.likelihood + EVIDENCE:
                fit = other
        other = self._solve(changes, max(SEPARABLE, fit.decay**2), fit.decay)
        self._fit = fit = other if other.likelihood > fit.likelihood + EVIDENCE else fit
        self._weights = solve_triangular(fit.factor.T, fit.white) * self._sizes

    def quadratic(self) -> tuple[Floats, Floats]:
        """The first output's slope and Hessian at the centre."""
        steps, weights = self._steps / self._length, self._weights[:, 0]
        hessian = 2 * (steps.T * weights) @ steps * self._fit.cross
        hessian += 2 * np.diag(weights @ steps**2)
        return SLOPE * weights @ steps, hessian

    def predict(self, steps: Floats) -> tuple[Floats, Floats]:
        """The change of each output at rows of steps, and the deviation of the first's."""
        fit, steps = self._fit, steps / self._length
        between = _kernel(steps @ self._steps.T, steps**2 @ self._steps.T**2, *fit[:2])
        squares = (steps**2).sum(axis=1)
        prior = _kernel(squares, (steps**4).sum(axis=1), *fit[:2]) + _rest(squares, fit.decay)
        known = (solve_triangular(fit.factor, between.T, lower=True) ** 2).sum(axis=0)
        size = math.sqrt(np.mean(fit.white[:, 0] ** 2)) * self._sizes[0]
        return between @ self._weights, size * np.sqrt(np.maximum(prior - known, 1e-14 * prior))

    def _solve(self, changes: Floats, cross: float, decay: float) -> _Fit:
        steps = self._steps
        inner = steps @ steps.T
        kernel = _kernel(inner, steps**2 @ steps.T**2, cross, decay)
        kernel.flat[:: len(steps) + 1] += _rest(inner.diagonal(), decay) + 1e-12 * kernel.diagonal()
        factor, failed = lapack.dpotrf(kernel, lower=True, clean=True)
        if failed:
            return _Fit(cross, decay, np.eye(len(steps)), 0 * changes, -math.inf)
        white = solve_triangular(factor, changes, lower=True)
        misfit = len(steps) / 2 * math.log(float(white[:, 0] @ white[:, 0]) + 1e-300)
        return _Fit(cross, decay, factor, white, -misfit - float(np.log(factor.diagonal()).sum()))


def _kernel(inner: Floats, of_squares: Floats, cross: float, decay: float) -> Floats:
    """By the inner products of steps, and those of their squared entries."""
    higher = inner * inner * (1 + decay * inner * (1 + decay * inner))
    return SLOPE * inner + of_squares + np.asarray(higher - (1 - cross) * inner * inner)


def _rest(squares: Floats, decay: float) -> Floats:
    """The variance of all that no quartic explains, by a step's squared length."""
    return decay**3 * (1 + squares**5)
