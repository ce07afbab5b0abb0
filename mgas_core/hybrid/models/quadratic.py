"""Quadratic models of the objective and the constraints around one trial.

This is Powell's least change in the Hessian, read as a regression. Higher-order terms enter the
kernel as noise that grows with distance, so any set of points will do: far ones count for less,
none makes the system singular, and the fit reports how well the slope is known.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats, clipped

# Prior variances at the edge of the trust region, next to 1 for a change in the Hessian.
# The same curvature in every direction: more learns round bowls from fewer points.
ROUND = 10.0
# Third- and fourth-order terms: more forgets far points sooner, less is exact on quadratics.
CUBIC = 1e-3
QUARTIC = 1e-5
# Noise: more keeps two close points from dictating the slope.
NOISE = 1e-7
# The slope's prior precision, which only keeps unexplored directions finite.
VAGUE = 1e-8


class Model(NamedTuple):
    """One row of `slopes` and one of `hessians` for each output; the objective is the first."""

    slopes: Floats
    hessians: Floats
    # The standard error of the slope along each column of `directions`, largest first.
    errors: Floats
    directions: Floats


def curvature(hessians: Floats, steps: Floats) -> Floats:
    """½ sᵀHs, with a row for each step and a column for each Hessian."""
    terms: Floats = 0.5 * ((steps @ hessians) * steps).sum(axis=2).T
    return terms


def kernel(steps: Floats) -> Floats:
    """The prior covariance of all that is not linear, between rows of steps."""
    inner = steps @ steps.T
    squares = inner.diagonal()
    found: Floats = inner * inner * (0.25 + CUBIC * inner)
    found += (0.25 * ROUND * squares)[:, None] * squares
    diagonal = found.ravel()[:: len(steps) + 1]
    diagonal += QUARTIC * squares**4 + NOISE + 1e-11 * diagonal
    return found


class Interpolation:
    """The linear maps from an output's changes at `steps` from the centre to its model."""

    def __init__(self, steps: Floats) -> None:
        self.steps, self._squares = steps, np.einsum("ij,ij->i", steps, steps)
        self._factor, _ = lapack.dpotrf(kernel(steps), lower=True)
        self._linear = linear = self._solve(steps)
        precision, self.directions, _ = lapack.dsyevd(linear.T @ linear)
        precision = np.maximum(precision, 0) + VAGUE + 1e-15 * precision[-1]
        self.errors: Floats = precision**-0.5
        self._solver = (self.directions / precision) @ (self.directions.T @ linear.T)

    def fit(self, changes: Floats, prior: Floats) -> Model:
        """The model of each column of `changes`, with Hessians near `prior`."""
        steps, (outputs, dim, _) = self.steps, prior.shape
        white = self._solve(np.concatenate([changes, curvature(prior, steps)], axis=1))
        slopes = self._solver @ white
        rest = white - self._linear @ slopes
        seen, expected = rest[:, :outputs], rest[:, outputs:]
        # Shrink a prior that the data contradict, or one cliff would spoil every later model.
        slack = 1e-12 * (white[:, outputs:] ** 2).sum(axis=0) + 1e-300
        trust = ((seen * expected).sum(axis=0) + slack) / ((expected**2).sum(axis=0) + slack)
        trust = clipped(trust, 0.0, 1.0)
        weights = self._solve(seen - trust * expected, transposed=True)
        hessians = trust[:, None, None] * prior + 0.5 * (steps.T * weights.T[:, None]) @ steps
        round_part = 0.5 * ROUND * (self._squares @ weights)
        hessians.reshape(outputs, -1)[:, :: dim + 1] += round_part[:, None]
        slopes = slopes[:, :outputs] - trust * slopes[:, outputs:]
        return Model(slopes.T, hessians, self.errors, self.directions)

    def blank(self) -> Model:
        """A model of one output that does not change."""
        dim = len(self.errors)
        return Model(np.zeros((1, dim)), np.zeros((1, dim, dim)), self.errors, self.directions)

    def slope_weights(self) -> Floats:
        """A row for each axis, which takes any output's changes to its slope."""
        return self._solve(self._solver.T, transposed=True).T

    def curvature_weights(self, step: Floats) -> Floats:
        """A row that takes any output's changes to its ½ sᵀHs at a step."""
        kernel = 0.25 * ((self.steps @ step) ** 2 + ROUND * (step @ step) * self._squares)
        white = self._solve(kernel[:, None])
        return self._solve(white - self._solver.T @ (self._linear.T @ white), transposed=True)[:, 0]

    def _solve(self, columns: Floats, transposed: bool = False) -> Floats:
        if not len(columns):
            return columns
        return np.asarray(lapack.dtrtrs(self._factor, columns, lower=True, trans=transposed)[0])
