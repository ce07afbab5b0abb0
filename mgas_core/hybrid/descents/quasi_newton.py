"""BFGS as a descent of its own, for gradients and for many axes."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ..view.stencil import Search, Stencil
from ..view.view import View
from .bfgs import FIRST_ROUNDS, descend, first_basis
from .derivatives import check_gradient, given_slope
from .protocol import Progress, Stepwise
from .sqp import descend_within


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
        if stencil.outputs.count > 1:
            basis = yield from descend_within(stencil)
        else:
            basis, slope = yield from first_basis(stencil)
            basis = yield from descend(stencil, basis, slope, stencil.error, FIRST_ROUNDS)
            if (given := given_slope(stencil, stencil.centre)) is not None:
                yield from check_gradient(Stencil(self.view, start, stencil.axes))
                if not self.view.trusts_gradients:
                    return
                basis = yield from descend(stencil, basis, basis @ given, stencil.error)
        self.rows, self.has_moved = basis * stencil.scale, stencil.centre != start
