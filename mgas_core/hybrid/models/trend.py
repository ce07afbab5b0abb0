"""The landscape's overall shape: one robust quadratic through the widely spaced trials.

It is fitted to the values as they are, or to an increasing function of them if that fits far
better. So the square root or the log of a loss has the same trend as the loss.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import boxcox1p

from ...arrays import Floats, Ints, clipped

# Above this dimension the cross terms cost more trials and time than they explain. Without them,
# a warp would only stand in for them.
FULL_DIMENSION = 6
# Trials for each coefficient: the fewest that are fitted, and the most.
FEWEST, MOST = 2, 12
# Rounds of reweighting, in each of which outliers lose influence.
ROUNDS = 12
# The least weight of a trial above the trend. It keeps the fit from sinking into wide dips.
UPPER_WEIGHT = 0.3
# A warp is used if it cuts the misfit to this share. More lets warps explain real dips away.
WARP_GAIN = 0.5
# The search for a warp: its rounds, and its first grid of bends and poles.
WARP_ROUNDS = 30
GRID = np.array([(bend, pole) for bend in (0, -0.6, -0.2, 0.2, 0.6) for pole in (0, -1.5, 1.5)])


class _Fit(NamedTuple):
    coefficients: Floats
    warp: Floats
    spread: float  # of the warped heights
    misfit: float


@cache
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
        self._span = min(float(heights.min()), -1.0), max(float(heights.max()), 1.0)
        self._fit = self._fitted(terms, heights, GRID[:1], ROUNDS)
        if self._fit.misfit > 1e-3 and self._dim <= FULL_DIMENSION:
            warped = self._fitted(terms, heights, GRID, WARP_ROUNDS)
            if warped.misfit < WARP_GAIN * self._fit.misfit:
                self._fit = warped
        # Where most values are one plateau, no model is of use.
        self.misfit = self._fit.misfit if deviations[middle] else 1.0

    def residuals(self, units: Floats, values: Floats) -> Floats:
        """How far above the trend each trial is, on the scale of `misfit`."""
        fit = self._fit
        heights = self._warped(self._heights(values), fit.warp[None])[0] / fit.spread
        return np.asarray(heights - self._terms(units) @ fit.coefficients)

    def _fitted(self, terms: Floats, heights: Floats, grid: Floats, rounds: int) -> _Fit:
        """Each round fits all warps of a grid, which moves to the best or else shrinks."""
        count, warp = len(heights), np.zeros(2)
        typical = min((count + terms.shape[1]) // 2 + (len(grid) > 1), count - 1)
        weights = 1 / (1 + (heights / 10) ** 2) ** 2
        ceiling = np.minimum(UPPER_WEIGHT, weights)
        for _ in range(rounds):
            warped = self._warped(heights, warp + grid)
            spreads = np.sort(np.abs(warped), axis=1)[:, count // 2] + 1e-12
            warped /= spreads[:, None]
            weighted = terms.T * weights
            normal = weighted @ terms
            normal.flat[:: len(normal) + 1] += 1e-12 * normal.diagonal() + 1e-12
            coefficients = lapack.dgesv(normal, weighted @ warped.T)[2].T
            errors = warped - coefficients @ terms.T
            misfits = np.sort(np.abs(errors), axis=1)[:, typical]
            best = int(misfits.argmin())
            warp, grid, misfit = warp + grid[best], grid if best else grid / 2, float(misfits[best])
            if misfit < 1e-6:
                break
            weights = 1 / (1 + (errors[best] / misfit) ** 2)
            weights = np.where(errors[best] > 0, np.maximum(weights, ceiling), weights)
        return _Fit(coefficients[best], warp, float(spreads[best]), misfit)

    def _warped(self, heights: Floats, warps: Floats) -> Floats:
        """Shifted Box-Cox transforms with slope 1 at 0: a row for each (bend, pole).

        The bend is the curvature at 0. The pole puts the singularity below the fitted heights, or
        above them if it is negative. At 0 there is none, and the transform is an exponential.
        """
        if not np.count_nonzero(warps):
            return heights[None].copy()
        (low, high), (bend, pole) = self._span, warps.T[:, :, None]
        rate = (np.tanh(pole / 2) + 1e-9) / np.where(pole < 0, high, -low) * (1 - 1e-6)
        inside, power = clipped(heights, low, high), clipped(1 + bend / rate, -1e300, 1e300)
        with np.errstate(over="ignore"):
            warped = boxcox1p(rate * inside, power) / rate
        return np.asarray(clipped(warped, -1e12, 1e12) + heights - inside)

    def _terms(self, units: Floats) -> Floats:
        x, (first, second) = (units - self._origin) / self._sides, _pairs(self._dim)
        return np.column_stack([np.ones(len(units)), x, x[:, first] * x[:, second]])

    def _heights(self, values: Floats) -> Floats:
        limit = min(1e12 * self._scale, 1.7e308)
        heights: Floats = clipped(values / 2 - self._level, -limit, limit) / self._scale
        return heights
