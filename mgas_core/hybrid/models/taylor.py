"""The slope and the Hessian at a trial, from exact values at any distances, with their doubt.

It is least squares on a full quadratic. Each value's deviation is its rounding, and a multiple of
its distance cubed, which the residuals estimate. So at a kink nothing is known.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats, largest

# The rounds that estimate the size of the cubic terms.
ROUNDS = 4
# What keeps a coefficient finite that no value shows, as a share of the best-known one's precision.
RIDGE = 1e-9


def roundest(steps: Floats) -> Floats:
    """A matrix after which the rows of `steps` point evenly in all directions (Tyler, 1987)."""
    mix = np.eye(steps.shape[1])
    for _ in range(8):
        turned = steps @ mix
        spans, turn = np.linalg.svd(turned / np.linalg.norm(turned, axis=1)[:, None], False)[1:]
        mix = mix @ turn.T * (spans[0] / np.maximum(spans, 0.1 * spans[0]))
    return mix


class Taylor:
    """Fitted to one output's `changes` at rows of `steps`, which are more than it has terms."""

    def __init__(self, steps: Floats, changes: Floats, error: float) -> None:
        self._dim = dim = steps.shape[1]
        first, second = self._pairs = np.triu_indices(dim)
        terms = np.hstack([steps, steps[:, first] * steps[:, second]])
        cubes = np.linalg.norm(steps, axis=1) ** 3
        # The size of those terms. Most changes may be 0, as are those along a face of the box.
        ratios = np.abs(changes) / cubes
        cubic = float(np.median(ratios[ratios > 0])) if ratios.any() else 0.0
        count = terms.shape[1]
        system = RIDGE * np.eye(len(steps) + count, count + 1, -len(steps))
        for _ in range(ROUNDS):
            deviations = np.hypot(cubic * cubes, error + 1e-150)
            rows = terms / deviations[:, None] * deviations.min()
            norms = np.repeat([largest(rows[:, :dim]), largest(rows[:, dim:])], [dim, len(first)])
            # With the values as a last column, the triangle has their projection too.
            system[: len(rows), :-1], system[: len(rows), -1] = rows / norms, changes / deviations
            triangle = np.triu(lapack.dgeqrf(system)[0][:count])
            self._spread = lapack.dtrtri(triangle[:, :-1])[0] * (deviations.min() / norms[:, None])
            self._mean = self._spread @ triangle[:, -1]
            misses = (changes - terms @ self._mean) / deviations
            misfit = float(np.linalg.norm(misses)) / (len(rows) - len(norms)) ** 0.5
            cubic *= max(misfit, 1e-4)
        self._spread *= max(misfit, 1.0)
        self.deviations: Floats = deviations * max(misfit, 1.0)  # of each value from the quadratic

    @property
    def slope(self) -> Floats:
        return np.asarray(self._mean[: self._dim])

    def draws(
        self, random: np.random.RandomState, count: int, doubt: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """Slopes and Hessians that would fit the values, at `doubt` times their errors."""
        half = np.zeros((self._dim, self._dim))
        for normal in random.normal(0, doubt, (count, len(self._mean))):
            coefficients = self._mean + self._spread @ normal
            half[self._pairs] = coefficients[self._dim :]
            yield coefficients[: self._dim], half + half.T
