"""BFGS as a descent of its own, for gradients and for many axes."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ..view.stencil import Search, Stencil
from ..view.view import View
from .bfgs import FIRST_ROUNDS, Domain, descend
from .derivatives import check_gradient, given_slope
from .protocol import Progress, Stepwise
from .sqp import ConstrainedDomain

# The most rounds for each axis within known constraints, where no reading of the Hessian follows.
LIMITED_ROUNDS = 10


class QuasiNewton(Stepwise):
    """At its end, `rows` span its axes in units, shaped like the valley, if it `has_moved`."""

    def __init__(self, view: View, start: int, axes: Ints) -> None:
        super().__init__(view)
        self._stencil = Stencil(view, start, axes)
        self.rows: Floats = np.diag(self._stencil.scale)
        self.has_moved = False

    def progress(self) -> Progress:
        return Progress(self._stencil.best, self.view.score.item(self._stencil.best))

    def _run(self) -> Search[None]:
        stencil, start = self._stencil, self._stencil.centre
        is_free = not stencil.outputs.is_constrained
        domain = Domain(stencil) if is_free else ConstrainedDomain(stencil)
        rounds = FIRST_ROUNDS if is_free else LIMITED_ROUNDS * len(stencil.axes)
        basis, slope = yield from domain.first_basis()
        basis = yield from descend(domain, basis, slope, stencil.error, rounds)
        if is_free and (given := given_slope(stencil, stencil.centre)) is not None:
            yield from check_gradient(Stencil(self.view, start, stencil.axes))
            if not self.view.trusts_gradients:
                return
            basis = yield from descend(domain, basis, basis @ given, stencil.error)
        self.rows, self.has_moved = basis * stencil.scale, stencil.centre != start
