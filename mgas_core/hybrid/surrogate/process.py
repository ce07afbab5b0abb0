"""Gaussian process regression over ordered and unordered axes.

Values are a constant of unknown size, plus a signal, plus independent noise. The signal at two
points has the covariance

    amplitude · (1 + r + r²/3) · exp(−r),   r² = 5 · Σ (gap / length)²     (Matérn 5/2)

where an axis's gap is the difference of the places, or 1 between any two categories.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...arrays import Floats, Mask

# The medians of the log-normal priors, for values of variance 1. The lengths are for five axes, and
# grow with the root of their number. Longer ones trust a trend further, and explore less.
LENGTH = 0.6
CATEGORY_LENGTH = 1.5
NOISE = 0.05
# The priors' deviations, in the log. Wider heeds the data sooner, and overfits the first trials.
LENGTH_DOUBT = 0.8
AMPLITUDE_DOUBT = 1.0
NOISE_DOUBT = 1.5
# A parameter stays within this many deviations, which keeps the covariance well conditioned.
REACH = 5.0
# Evaluations of the likelihood in one `tune`. It starts where the last one ended, so few will do.
EFFORT = 12


def _matern(squares: Floats) -> tuple[Floats, Floats]:
    """The correlation at squared distances, and its derivative by them."""
    r = np.sqrt(5 * squares)
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + 5 / 3 * squares * decay, -5 / 6 * linear


class GaussianProcess:
    """Predicts values that have about mean 0 and variance 1.

    >>> x = np.linspace(0, 1, 9)[:, None]
    >>> model = GaussianProcess(unordered=np.array([False]))
    >>> model.tune(x, np.sin(6 * x[:, 0]))
    >>> model.fit(x, np.sin(6 * x[:, 0]))
    >>> mean, deviation = model.predict(np.array([[0.3]]))
    >>> bool(abs(mean[0] - np.sin(1.8)) < deviation[0] < 0.2)
    True
    """

    def __init__(self, unordered: Mask) -> None:
        self._unordered, dim = unordered, len(unordered)
        lengths = np.where(unordered, CATEGORY_LENGTH, LENGTH) * math.sqrt(dim / 5)
        # The logs of the lengths, the amplitude and the noise.
        self._logs = self._prior = np.log([*lengths, 1.0, NOISE])
        self._doubt = np.array([*[LENGTH_DOUBT] * dim, AMPLITUDE_DOUBT, NOISE_DOUBT])
        self._x: Floats = np.empty((0, dim))
        self._whitener: Floats = np.empty((0, 0))  # the inverse of the covariance's Cholesky factor
        self._white: Floats = np.empty(0)  # the values, times that

    @property
    def noise(self) -> float:
        """The variance of the noise."""
        return math.exp(self._logs[-1])

    def tune(self, x: Floats, y: Floats) -> None:
        """Choose the most probable lengths, amplitude and noise. `fit` has to follow."""
        gaps = (x.T[:, :, None] - x.T[:, None, :]).reshape(x.shape[1], -1) ** 2
        gaps[self._unordered] = gaps[self._unordered] > 0
        self._logs = minimize(
            self._surprise,
            self._logs,
            args=(gaps, y),
            jac=True,
            method="L-BFGS-B",
            bounds=self._prior[:, None] + np.outer(self._doubt, [-REACH, REACH]),
            options={"maxfun": EFFORT, "ftol": 1e-4},
        ).x

    def fit(self, x: Floats, y: Floats) -> Floats:
        """Condition on these values alone. Returns them with the noise taken out."""
        self._x = x
        covariance = self._covariance(x) + self.noise * np.eye(len(x))
        self._whitener = lapack.dtrtri(lapack.dpotrf(covariance, lower=1)[0], lower=1)[0]
        self._white = self._whitener @ y
        return y - self.noise * (self._white @ self._whitener)

    def expect(self, x: Floats) -> None:
        """Count points as measured, at their predicted values. Only the deviations change."""
        if not len(x):
            return
        old = len(self._x)
        self._x = np.vstack([self._x, x])
        covariance = self._covariance(x)
        shared = covariance[:, :old] @ self._whitener.T
        own = covariance[:, old:] + self.noise * np.eye(len(x)) - shared @ shared.T
        corner = lapack.dtrtri(lapack.dpotrf(own, lower=1)[0], lower=1)[0]
        whitener = np.zeros((len(self._x), len(self._x)))
        whitener[:old, :old], whitener[old:, old:] = self._whitener, corner
        whitener[old:, :old] = -corner @ (shared @ self._whitener)
        self._whitener, self._white = whitener, np.concatenate([self._white, np.zeros(len(x))])

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the noiseless value at each point."""
        shared = self._covariance(x) @ self._whitener.T
        variance = 1 + math.exp(self._logs[-2]) - np.einsum("ij,ij->i", shared, shared)
        return shared @ self._white, np.sqrt(np.maximum(variance, 1e-12))

    def _covariance(self, x: Floats) -> Floats:
        """Of the noiseless values at `x` with those at the known points."""
        inverse, named = np.exp(-self._logs[:-2]), self._unordered
        ordered = inverse * ~named
        squares = cdist(x * ordered, self._x * ordered, "sqeuclidean")
        for axis in np.flatnonzero(named):
            squares += inverse[axis] ** 2 * (x[:, axis, None] != self._x[:, axis])
        return 1 + math.exp(self._logs[-2]) * _matern(squares)[0]

    def _surprise(self, logs: Floats, gaps: Floats, y: Floats) -> tuple[float, Floats]:
        """Minus the log of the parameters' posterior density, and its gradient."""
        count, weights, (amplitude, noise) = len(y), np.exp(-2 * logs[:-2]), np.exp(logs[-2:])
        correlation, slope = _matern((weights @ gaps).reshape(count, count))
        covariance = 1 + amplitude * correlation
        covariance.flat[:: count + 1] += noise
        factor = lapack.dpotrf(covariance, lower=1)[0]
        whitener = lapack.dtrtri(factor, lower=1)[0]
        inverse = whitener.T @ whitener
        solved = inverse @ y
        # Twice the derivative by each entry of the covariance.
        pull = inverse - np.outer(solved, solved)
        gradient = np.empty(len(logs))
        gradient[:-2] = -amplitude * weights * (gaps @ (pull * slope).ravel())
        gradient[-2:] = amplitude * np.vdot(pull, correlation) / 2, noise * pull.trace() / 2
        offsets = (logs - self._prior) / self._doubt
        value = (y @ solved + offsets @ offsets) / 2 + np.log(factor.diagonal()).sum()
        return value, gradient + offsets / self._doubt
