"""A Gaussian process that is fitted for its predictions.

That of `process.py` has to be quick, and only ranks points. This one may take its time, and its
mean and deviation have to be right. Values are a constant, plus independent noise, plus a multiple
of each of these parts, in all of which axis i has the weight wᵢ:

    a plane          s = Σ wᵢ·xᵢ·x′ᵢ
    a quadratic      s²
    own effects      Σ wᵢ·matern((gapᵢ / length)²), for each of two lengths
    a joint signal   correlation(Σ wᵢ·gapᵢ²)

The gap between any two categories is 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...arrays import Floats, Mask
from .process import matern
from .tiles import inverse_factor, product

OWN_LENGTHS = (0.3, 0.8)
# The medians of the log-normal priors, for values of variance 1: of the weights, for five axes; of
# the parts' multiples, in the order above; and of noise that is plain, or rises with the value.
WEIGHT, CATEGORY_WEIGHT = 1.0, 0.15
AMPLITUDES = (0.3, 1.0, 0.005, 0.05, 3.0)
NOISES = (1e-2, 1e-5)
# The priors' deviations, in the log. Wider heeds the data sooner, and overfits the first trials.
WEIGHT_WIDTH, AMPLITUDE_WIDTH, NOISE_WIDTH = 2.0, 3.0, 4.0
# A parameter stays within this many deviations.
REACH = 4.0
# The variance of the constant.
CONSTANT = 4.0
# This share of each variance is added to it, so that near repeats leave the matrix definite.
JITTER = 1e-10
# The most evaluations of the likelihood. More gains little, and only on exact values.
EFFORT = 60
# Covariances are worked out for this many points at a time, which bounds the memory.
BATCH = 64

Correlation = Callable[[Floats], tuple[Floats, Floats]]


class Observations(NamedTuple):
    """Distinct points, with a row of each array for each."""

    x: Floats
    y: Floats  # the mean of its results
    counts: Floats  # how many results it has
    scatter: Floats  # the sum of their squared differences from the mean
    shares: Floats  # of each kind of noise, in the variance of one result

    def first(self, count: int) -> Observations:
        return Observations(*(column[:count] for column in self))


class Misses(NamedTuple):
    """How a fit misses its observations."""

    left_out: Floats  # each value, less what the others predict for it
    unexplained: float  # the sum of the squared residuals, in variances of their noise


def gaussian(squares: Floats) -> tuple[Floats, Floats]:
    """The correlation at squared distances, and its derivative by them."""
    correlation = np.exp(-squares)
    return correlation, -correlation


class Kriging:
    """Predicts values that have about mean 0 and variance 1, at places near the unit cube."""

    def __init__(self, unordered: Mask, correlation: Correlation) -> None:
        self._unordered, self._correlation, dim = unordered, correlation, len(unordered)
        weights = np.where(unordered, CATEGORY_WEIGHT, WEIGHT) * 5 / dim
        self._logs = self._prior = np.log([*weights, *AMPLITUDES, *NOISES])
        self._widths = np.repeat(
            [WEIGHT_WIDTH, AMPLITUDE_WIDTH, NOISE_WIDTH], [dim, len(AMPLITUDES), len(NOISES)]
        )
        self._x: Floats = np.empty((0, dim))
        self._whitener: Floats = np.empty((0, 0))  # the inverse of the covariance's Cholesky factor
        self._white: Floats = np.empty(0)  # the values, times that

    @property
    def noises(self) -> Floats:
        """The variance of each kind of noise."""
        return np.exp(self._logs[-len(NOISES) :])

    def tune(self, seen: Observations) -> float:
        """Choose the most probable parameters, and return their `_surprise`. `fit` must follow."""
        found = minimize(
            self._surprise,
            (self._logs - self._prior) / self._widths,
            args=(self._pairs(seen.x, seen.x), seen),
            jac=True,
            method="TNC",  # L-BFGS-B wakes the threads of BLAS at any size
            bounds=[(-REACH, REACH)] * len(self._prior),
            options={"maxfun": EFFORT, "ftol": 1e-2},
        )
        self._logs = self._prior + found.x * self._widths
        return float(found.fun)

    def fit(self, seen: Observations) -> Misses:
        """Condition on these alone."""
        self._x = seen.x
        covariance = np.vstack([self._covariance(batch, seen.x) for batch in _batches(seen.x)])
        noise = seen.shares @ self.noises / seen.counts
        self._whitener = _whitener(covariance, noise)
        self._white = product(self._whitener, seen.y)
        solved = product(self._whitener.T, self._white)
        return Misses(solved / (self._whitener**2).sum(axis=0), float(solved**2 @ noise))

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the noiseless value at each point."""
        means, variances = [], []
        for batch in _batches(x):
            shared = product(self._covariance(batch, self._x), self._whitener.T)
            before = self._covariance(batch, batch).diagonal()
            means.append(product(shared, self._white))
            variances.append(np.maximum(before - (shared**2).sum(axis=1), JITTER * before))
        return np.concatenate(means), np.concatenate(variances)

    def _pairs(self, x: Floats, others: Floats) -> Floats:
        """By axis and pair of points: the squared gap, the product, and the two own effects."""
        left, right, named = x.T[:, :, None], others.T[:, None, :], self._unordered
        gaps, products = (left - right) ** 2, (left - 0.5) * (right - 0.5)
        gaps[named] = gaps[named] > 0
        products[named] = (1 - gaps[named]) / 2
        return np.array([gaps, products, *(matern(gaps / length**2)[0] for length in OWN_LENGTHS)])

    def _covariance(self, x: Floats, others: Floats) -> Floats:
        parts, _ = self._parts(self._logs, self._pairs(x, others))
        return np.asarray(CONSTANT + parts.sum(axis=0))

    def _parts(self, logs: Floats, pairs: Floats) -> tuple[Floats, list[Floats]]:
        """The covariance of each part, and the total's slope by each weighted sum of `pairs`."""
        weights, amplitudes = np.split(np.exp(logs[: -len(NOISES)]), [len(self._unordered)])
        squares, plane, *own = np.einsum("kaij,a->kij", pairs, weights)
        joint, slope = self._correlation(squares)
        parts = np.array([plane, plane**2, *own, joint]) * amplitudes[:, None, None]
        linear, quadratic, *of_own, of_joint = amplitudes
        return parts, [of_joint * slope, linear + 2 * quadratic * plane, *of_own]

    def _surprise(self, offsets: Floats, pairs: Floats, seen: Observations) -> tuple[float, Floats]:
        """Minus the log of the posterior density, and its gradient by the parameters' `offsets`."""
        logs = self._prior + offsets * self._widths
        parts, slopes = self._parts(logs, pairs)
        noises = seen.shares * np.exp(logs[-len(NOISES) :])
        noise, repeats = noises.sum(axis=1), seen.counts - 1
        whitener = _whitener(CONSTANT + parts.sum(axis=0), noise / seen.counts)
        inverse = product(whitener.T, whitener)
        solved = product(inverse, seen.y)
        value = (seen.y @ solved + offsets @ offsets) / 2 - np.log(whitener.diagonal()).sum()
        value += (seen.scatter / noise + repeats * np.log(noise)).sum() / 2
        pull = (inverse - np.outer(solved, solved)) / 2  # the derivative by each covariance
        by_weight = sum(np.einsum("aij,ij->a", of, pull * by) for of, by in zip(pairs, slopes))
        by_noise = pull.diagonal() / seen.counts + (repeats - seen.scatter / noise) / noise / 2
        gradient = np.r_[
            by_weight * np.exp(logs[: len(self._unordered)]),
            np.einsum("kij,ij->k", parts, pull),
            by_noise @ noises,
        ]
        return value, gradient * self._widths + offsets


def _batches(x: Floats) -> list[Floats]:
    return np.split(x, range(BATCH, len(x), BATCH))


def _whitener(covariance: Floats, noise: Floats) -> Floats:
    return inverse_factor(covariance + np.diag(noise + JITTER * covariance.diagonal()))
