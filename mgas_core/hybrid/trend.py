"""The landscape's overall shape: one robust quadratic through the widely spaced trials."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints

# Above this dimension the cross terms cost more trials and time than they explain.
FULL_DIMENSION = 6
# Trials for each coefficient: the fewest that are fitted, and the most.
FEWEST, MOST = 2, 12
# Rounds of reweighting, in each of which outliers lose influence.
ROUNDS = 12
# The least weight of a trial above the trend. It keeps the fit from sinking into wide dips.
UPPER_WEIGHT = 0.3


def _pairs(dim: int) -> tuple[Ints, ...]:
    """The axes of each second-order term."""
    return np.triu_indices(dim) if dim <= FULL_DIMENSION else np.diag_indices(dim)


def fewest_trials(dim: int) -> int:
    return FEWEST * (1 + dim + len(_pairs(dim)[0]))


class Trend:
    """Fitted so that dips and penalties, while they are the minority, do not bend it.

    `misfit` is its typical error, as a share of the values' typical spread.
    """

    def __init__(self, units: Floats, values: Floats, origin: Floats, scale: Floats) -> None:
        self._dim, self._origin, self._sides = units.shape[1], origin, scale
        stride = -(-len(values) * FEWEST // (MOST * fewest_trials(units.shape[1])))
        units, values = units[::stride], values[::stride]
        middle = len(values) // 2
        self._level = float(np.sort(values / 2)[middle])
        deviations = np.sort(np.abs(values / 2 - self._level))
        self._scale = float(deviations[middle] or deviations[-1] or 1.0)
        terms, heights = self._terms(units), self._heights(values)
        weights = 1 / (1 + (heights / 10) ** 2) ** 2
        ceiling = np.minimum(UPPER_WEIGHT, weights)
        typical = min((len(values) + terms.shape[1]) // 2, len(values) - 1)
        for _ in range(ROUNDS):
            weighted = terms.T * weights
            normal = weighted @ terms
            normal += np.diag(1e-12 * normal.diagonal() + 1e-12)
            self._coefficients = np.linalg.solve(normal, weighted @ heights)
            errors = heights - terms @ self._coefficients
            self.misfit = float(np.partition(np.abs(errors), typical)[typical])
            if self.misfit < 1e-6:
                break
            weights = 1 / (1 + (errors / self.misfit) ** 2)
            weights = np.where(errors > 0, np.maximum(weights, ceiling), weights)
        if not deviations[middle]:  # mostly one plateau, on which no model is of use
            self.misfit = 1.0

    def residuals(self, units: Floats, values: Floats) -> Floats:
        """How far above the trend each trial is, on the scale of `misfit`."""
        above: Floats = self._heights(values) - self._terms(units) @ self._coefficients
        return above

    def bottom(self) -> Floats | None:
        """The unit coordinates of the trend's minimum, if it is a bowl."""
        hessian = np.zeros((self._dim, self._dim))
        hessian[_pairs(self._dim)] = self._coefficients[1 + self._dim :]
        bends, vectors = np.linalg.eigh(hessian + hessian.T)
        if not self._dim or bends[0] <= 1e-9:
            return None
        step: Floats = -vectors @ (self._coefficients[1 : 1 + self._dim] @ vectors / bends)
        return self._origin + self._sides * step

    def _terms(self, units: Floats) -> Floats:
        x, (first, second) = (units - self._origin) / self._sides, _pairs(self._dim)
        return np.column_stack([np.ones(len(units)), x, x[:, first] * x[:, second]])

    def _heights(self, values: Floats) -> Floats:
        limit = min(1e12 * self._scale, 1.7e308)
        heights: Floats = np.clip(values / 2 - self._level, -limit, limit) / self._scale
        return heights
