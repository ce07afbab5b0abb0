"""A vector of residuals and its loss, as the sum of squares that the core fits."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from .constraints import Floats, real_numbers
from .objective import Function, Trial

# ρ(z) and its first two derivatives, for z the square of a residual.
LOSSES: dict[str, Callable[[Floats], Any]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5),
    "huber": lambda z: np.where(
        z <= 1, (z, np.ones_like(z), 0 * z), (2 * np.sqrt(z) - 1, z**-0.5, -0.5 * z**-1.5)
    ),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}


@dataclass(frozen=True)
class Residuals(Function):
    """What `least_squares` was given. A trial's value is twice SciPy's cost."""

    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    loss: str | Callable[[Floats], Any]
    f_scale: float

    def __post_init__(self) -> None:
        names = ["linear", *LOSSES]
        if not callable(self.loss) and self.loss not in names:
            raise ValueError(f"`loss` must be one of {names} or a callable, got {self.loss!r}")
        if not isinstance(self.f_scale, numbers.Real) or not 0 < self.f_scale < math.inf:
            raise ValueError(f"`f_scale` must be a finite number above 0, got {self.f_scale!r}")

    @np.errstate(all="ignore")  # a global search is bound to make most models overflow somewhere
    def call(self, x: Floats) -> Any:
        return x, self.fun(x.copy(), *self.args, **self.kwargs)

    @np.errstate(all="ignore")
    def read(self, returned: Any) -> Trial:
        x, given = returned
        raw = real_numbers(given)
        if raw is None or np.ndim(given) > 1 or not raw.size:
            got = repr(given) if raw is None else f"shape {np.shape(given)}"
            raise ValueError(f"`fun` must return a 1-D array of real numbers, got {got}")
        if not np.isfinite(raw).all():
            return Trial(output=raw)
        if self.loss == "linear":
            value, residuals, weighted = raw @ raw, raw, raw
        else:
            rho, slope, _ = self._rho(raw)
            value, weighted = self.f_scale**2 * rho.sum(), slope * raw
            residuals = np.copysign(self.f_scale * np.sqrt(rho), raw)
        gradient = None
        if self.jac is not None and math.isfinite(value):
            gradient = 2 * weighted @ self.jacobian(x, len(raw))
        return Trial(float(value), None, gradient, residuals, raw)

    def jacobian(self, x: Floats, rows: int) -> Floats:
        """The user's Jacobian, as a dense matrix."""
        assert self.jac is not None
        given = self.jac(x.copy(), *self.args, **self.kwargs)
        if issparse(given) or isinstance(given, LinearOperator):
            given = given @ np.eye(given.shape[1])
        matrix = np.atleast_2d(np.array(given, float))
        if matrix.shape != (rows, len(x)):
            raise ValueError(f"`jac` must return shape {(rows, len(x))}, got {matrix.shape}")
        return matrix

    @np.errstate(all="ignore")
    def slopes(self, raw: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """The cost's gradient, and the J for which JᵀJ is its Gauss-Newton Hessian."""
        if self.loss == "linear":
            return raw @ jacobian, jacobian
        _, slope, bend = self._rho(raw)
        weights = np.maximum(slope + 2 * bend * (raw / self.f_scale) ** 2, np.finfo(float).eps)
        return (slope * raw) @ jacobian, np.sqrt(weights)[:, None] * jacobian

    def _rho(self, raw: Floats) -> Floats:
        loss = self.loss if callable(self.loss) else LOSSES[self.loss]
        rho = np.asarray(loss((raw / self.f_scale) ** 2), float)
        if rho.shape != (3, len(raw)):
            raise ValueError(f"`loss` must return shape {(3, len(raw))}, got {rho.shape}")
        return rho
