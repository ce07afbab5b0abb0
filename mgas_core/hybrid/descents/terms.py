"""What a trust region knows of the terms of its cost, from one model to the next."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats, Ints
from ..models.maxima import Maxima
from ..models.quadratic import Interpolation, Model
from ..view.misfits import is_fit, perfect_score
from ..view.outputs import WALL, Outputs
from .region import Region


class TermModels:
    """`maxima` is the latest model, or None if some of its trials had no terms.

    Each term's model is a mix of Lagrange's polynomials for those trials, and has no memory. As in
    sequential quadratic programming, only the Lagrangian's Hessian is carried from step to step.
    """

    def __init__(self, region: Region, outputs: Outputs) -> None:
        self._region, self._outputs = region, outputs
        self.maxima: Maxima | None = None
        self._weights: Floats | None = None  # of the terms, at the latest step
        # In a fit, the first centre's errors. They put the terms' squares in the units of the cost.
        self._misfit = 0.0
        self._squares: Floats | None = None  # the Hessian of the terms' squares, by offsets

    def among(self, pool: Ints) -> Ints:
        """The pool without earlier trials that succeeded with no terms, if terms are to be used."""
        view = self._region.view
        if self._region.centre not in view.terms:
            return pool
        lacks = (view.violation[pool] < np.inf) & [trial not in view.terms for trial in pool]
        return pool if lacks[pool.argmax()] else pool[~lacks]

    def fit(
        self, interpolation: Interpolation, trials: list[int], model: Model, prior: Floats
    ) -> None:
        """Model the terms, and make the Lagrangian the first output of `model`."""
        region, view, (count, dim) = self._region, self._region.view, interpolation.steps.shape
        self.maxima = self._squares = None
        if not trials or (terms := self._outputs.terms([region.centre, *trials])) is None:
            return
        is_real = terms.min(axis=0).ravel() > -WALL / 2  # a place that is ever padded has no model
        mixes = ((terms[1:] - terms[0]).reshape(count, -1) * is_real).T
        is_top = terms[0] == terms[0].max(axis=1, keepdims=True)
        weights = self._weights
        if weights is None:
            weights = (is_top / is_top.sum(axis=1, keepdims=True)).ravel()
        priors = np.zeros((count + 1, dim, dim))
        priors[-1] = prior
        each = interpolation.fit(np.column_stack([np.eye(count), weights @ mixes]), priors)
        model.slopes[0], model.hessians[0] = each.slopes[-1], each.hessians[-1]
        # What the memory adds to the Lagrangian goes to every term of the first row.
        in_first = np.arange(len(mixes)) < terms.shape[2]
        mixes = np.column_stack([mixes - np.outer(in_first, weights @ mixes), in_first])
        self.maxima = Maxima.of(terms[0], mixes, each.slopes, each.hessians)
        if is_fit(view, region.centre) and not self._misfit:
            misfit = view.score.item(region.centre) - perfect_score(view, region.centre)
            self._misfit = misfit / self._outputs.unit * terms.shape[2] / terms.shape[1]
        if self._misfit > 1e-50:
            slopes = mixes @ each.slopes @ region.inverse / region.radius
            self._squares = slopes.T @ slopes / self._misfit

    def least(self, hessian: Floats, normals: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """The best step and the limits' multipliers, as `Maxima.least` gives them."""
        assert self.maxima is not None
        step, self._weights, multipliers = self.maxima.least(hessian, normals, limits)
        return step, multipliers

    def stiffened(self, hessian: Floats) -> Floats:
        """A Hessian to shape the region by.

        For a fit, the region is also to be thin where the terms change fast, as in the method of
        Levenberg and Marquardt.
        """
        if self._squares is None:
            return hessian
        curvatures, turn, _ = lapack.dsyevd(hessian)
        return np.asarray(turn * np.abs(curvatures) @ turn.T + self._squares)
