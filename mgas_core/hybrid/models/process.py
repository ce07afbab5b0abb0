"""Gaussian process regression over ordered and unordered axes.

Values are a constant of unknown size, plus an effect of each axis alone, plus a joint signal, plus
independent noise. An ordered axis's effect is a sum of two slow waves, and an unordered axis has
one for each category. The joint signal at two points has the covariance

    amplitude · (1 + r + r²/3) · exp(−r),   r² = 5 · Σ (gap / length)²     (Matérn 5/2)

where an axis's gap is the difference of the places, or 1 between any two categories.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...arrays import Floats, Mask
from .tiles import inverse_factor, product

# The medians of the log-normal priors, for values of variance 1. The lengths are for five axes, and
# grow with the root of their number. Longer ones trust a trend further, and explore less.
LENGTH = 0.6
CATEGORY_LENGTH = 2.0
NOISE = 0.03
# The variance of all the axes' own effects. More carries what one trial shows of an axis further.
EFFECTS = 1.5
# The priors' deviations, in the log. Wider heeds the data sooner, and overfits the first trials.
LENGTH_WIDTH, AMPLITUDE_WIDTH, NOISE_WIDTH = 1.0, 1.0, 1.5
# A parameter stays within this many deviations, which keeps the covariance well conditioned.
REACH = 5.0
# The most evaluations of the likelihood in one `tune`, which starts where the last one ended.
EFFORT = 20


def matern(squares: Floats) -> tuple[Floats, Floats]:
    """The correlation at squared distances, and its derivative by them."""
    r = np.sqrt(5 * squares)
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + 5 / 3 * squares * decay, -5 / 6 * linear


def _waves(places: Floats) -> Floats:
    """Four features for each axis, whose squares sum to 1."""
    cos, sin = np.cos(np.pi * places), np.sin(np.pi * places)
    return np.hstack([0.8 * cos, 0.8 * sin, 0.6 * (cos * cos - sin * sin), 1.2 * cos * sin])


class GaussianProcess:
    """Predicts values that have about mean 0 and variance 1.

    >>> x = np.linspace(0, 1, 9)[:, None]
    >>> model = GaussianProcess(unordered=np.array([False]))
    >>> model.tune(x, np.sin(6 * x[:, 0]))
    >>> fitted = model.fit(x, np.sin(6 * x[:, 0]))
    >>> mean, deviation = model.predict(np.array([[0.3]]))
    >>> bool(abs(mean[0] - np.sin(1.8)) < deviation[0] < 0.2)
    True
    """

    def __init__(self, unordered: Mask) -> None:
        self._unordered, dim = unordered, len(unordered)
        lengths = np.where(unordered, CATEGORY_LENGTH, LENGTH) * math.sqrt(dim / 5)
        # The logs of the lengths, the amplitude and the noise.
        self._logs = self._prior = np.log([*lengths, 1.0, NOISE])
        self._widths = np.array([*[LENGTH_WIDTH] * dim, AMPLITUDE_WIDTH, NOISE_WIDTH])
        self._x: Floats = np.empty((0, dim))
        self._whitener: Floats = np.empty((0, 0))  # the inverse of the covariance's Cholesky factor
        self._white: Floats = np.empty(0)  # the values, times that

    @property
    def noise(self) -> float:
        """The variance of the noise."""
        return math.exp(self._logs[-1])

    def tune(self, x: Floats, y: Floats, counts: Floats | float = 1.0) -> None:
        """Choose the most probable lengths, amplitude and noise. `fit` has to follow."""
        gaps = (x.T[:, :, None] - x.T[:, None, :]).reshape(x.shape[1], -1) ** 2
        gaps[self._unordered] = gaps[self._unordered] > 0
        self._logs = minimize(
            self._surprise,
            self._logs,
            args=(gaps, self._effects(x, x), y, counts),
            jac=True,
            method="TNC",  # L-BFGS-B wakes the threads of BLAS at any size
            bounds=self._prior[:, None] + np.outer(self._widths, [-REACH, REACH]),
            options={"maxfun": EFFORT, "ftol": 1e-2},
        ).x

    def fit(self, x: Floats, y: Floats, counts: Floats | float = 1.0) -> Floats:
        """Condition on these values alone, each a mean of `counts`. Returns them without noise."""
        self._x = x
        covariance = self._covariance(x) + self.noise / counts * np.eye(len(x))
        self._whitener = inverse_factor(covariance)
        self._white = product(self._whitener, y)
        return y - self.noise / counts * product(self._whitener.T, self._white)

    def expect(self, x: Floats) -> None:
        """Count points as measured, at their predicted values. Only the deviations change."""
        if not len(x):
            return
        old = len(self._x)
        self._x = np.vstack([self._x, x])
        covariance = self._covariance(x)
        covariance[:, old:] += self.noise * np.eye(len(x))
        self._whitener = inverse_factor(covariance, self._whitener)
        self._white = np.concatenate([self._white, np.zeros(len(x))])

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the noiseless value at each point."""
        shared = product(self._covariance(x), self._whitener.T)
        variance = 1 + EFFECTS + math.exp(self._logs[-2]) - np.einsum("ij,ij->i", shared, shared)
        return product(shared, self._white), np.sqrt(np.maximum(variance, 1e-12))

    def _covariance(self, x: Floats) -> Floats:
        """Of the noiseless values at `x` with those at the known points."""
        inverse, named = np.exp(-self._logs[:-2]), self._unordered
        ordered = math.sqrt(5) * inverse * ~named
        squares = cdist(x * ordered, self._x * ordered, "sqeuclidean")
        for axis in np.flatnonzero(named):
            squares += 5 * inverse[axis] ** 2 * (x[:, axis, None] != self._x[:, axis])
        # As `matern`, in place: most of a turn's time is spent here.
        r = np.sqrt(squares)
        squares /= 3
        squares += r
        squares += 1
        squares *= np.exp(np.subtract(self._logs[-2], r, out=r), out=r)
        squares += self._effects(x, self._x)
        return np.asarray(squares)

    def _effects(self, x: Floats, others: Floats) -> Floats:
        """The covariance of the constant and of the axes' own effects."""
        named = self._unordered
        shared = product(_waves(x[:, ~named]), _waves(others[:, ~named]).T)
        for axis in np.flatnonzero(named):
            shared += x[:, axis, None] == others[:, axis]
        shared *= EFFECTS / len(named)
        shared += 1
        return shared

    def _surprise(
        self, logs: Floats, gaps: Floats, effects: Floats, y: Floats, counts: Floats | float
    ) -> tuple[float, Floats]:
        """Minus the log of the parameters' posterior density, and its gradient."""
        count, weights, (amplitude, noise) = len(y), np.exp(-2 * logs[:-2]), np.exp(logs[-2:])
        correlation, slope = matern(product(gaps.T, weights).reshape(count, count))
        covariance = effects + amplitude * correlation
        covariance.flat[:: count + 1] += noise / counts
        whitener = inverse_factor(covariance)
        inverse = product(whitener.T, whitener)
        solved = product(inverse, y)
        # Twice the derivative by each entry of the covariance.
        pull = inverse - np.outer(solved, solved)
        gradient = np.empty(len(logs))
        gradient[:-2] = -amplitude * weights * product(gaps, (pull * slope).ravel())
        gradient[-2] = amplitude * (pull * correlation).sum() / 2
        gradient[-1] = noise * (pull.diagonal() / counts).sum() / 2
        offsets = (logs - self._prior) / self._widths
        value = (y @ solved + offsets @ offsets) / 2 - np.log(whitener.diagonal()).sum()
        return value, gradient + offsets / self._widths
