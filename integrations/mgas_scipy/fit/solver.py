"""One run of SciPy's own solver, with the settings that the user gave."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.optimize
from scipy.sparse import csr_matrix, issparse

from ..constraints import Floats
from .box import Box
from .coordinates import Coordinates
from .residuals import Residuals

# The arguments that only tune a solver: those of `least_squares`, and those of `leastsq`.
TOLERANCES = ("ftol", "xtol", "gtol")
TUNING = (*TOLERANCES, "x_scale", "diff_step", "tr_solver", "tr_options", "jac_sparsity")
MINPACK_TUNING = (*TOLERANCES, "epsfcn", "factor", "diag")
# The largest of SciPy's default tolerances, and the largest count that MINPACK takes.
DEFAULT_TOLERANCE, MOST_CALLS = 1.5e-8, 2**31 - 1


@dataclass(frozen=True)
class Solver:
    """`method` is one of `least_squares`, or "leastsq", which is what `curve_fit` means by "lm"."""

    method: str
    tuning: dict[str, Any] = field(default_factory=dict)
    scheme: str = "2-point"  # of the differences, if there is no `jac`
    max_nfev: float | None = None

    @property
    def coarse_tolerance(self) -> float:
        """The user's largest tolerance if it asks for less accuracy than the default, or else 0."""
        given = (self.tuning.get(name) for name in TOLERANCES)
        largest = max((each for each in given if isinstance(each, (int, float))), default=0.0)
        return largest if largest > DEFAULT_TOLERANCE else 0.0

    def __call__(
        self,
        fun: Callable[[Floats], Floats],
        jac: Callable[[Floats], Floats] | None,
        coordinates: Coordinates,
        function: Residuals,
    ) -> tuple[Floats, bool, Floats | None]:
        """Where it ends, whether it says that it has converged, and its Jacobian if it has one.

        All of them are in the `coordinates`.
        """
        box, limit = function.box, self.max_nfev and int(min(self.max_nfev, MOST_CALLS))
        start, (low, high) = coordinates.variables(coordinates.origin), coordinates.bounds()
        is_plain = function.loss == "linear" and np.isinf([low, high]).all()
        method = self.method
        if method in ("lm", "leastsq") and not (is_plain and len(fun(start)) >= len(start)):
            method = "trf"
        if method == "leastsq":
            tuning = self._tuning(MINPACK_TUNING, box)
            x, *_, code = scipy.optimize.leastsq(
                fun, start, Dfun=jac, full_output=True, maxfev=limit or 0, **tuning
            )
            return x, code in (1, 2, 3, 4), None
        result = scipy.optimize.least_squares(
            fun,
            start,
            jac or self.scheme,
            (low, high),
            method,
            loss=function.loss,
            f_scale=function.margin,
            max_nfev=limit,
            **self._tuning(TUNING, box),
        )
        jacobian = result.jac.toarray() if issparse(result.jac) else result.jac
        return result.x, result.success, jacobian if function.loss == "linear" else None

    def _tuning(self, names: tuple[str, ...], box: Box) -> dict[str, Any]:
        """Those of the settings, cut down to the free parameters."""
        chosen = {}
        for name, value in self.tuning.items():
            if name not in names or (value is None and name not in TOLERANCES):
                continue
            if not box.free.all() and np.shape(value)[-1:] == box.free.shape:
                value = (csr_matrix(value) if issparse(value) else np.asarray(value)).T[box.free].T
            chosen[name] = value
        return chosen
