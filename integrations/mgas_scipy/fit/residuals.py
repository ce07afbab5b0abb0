"""A vector of residuals and its loss, as the sum of squares that the core fits."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from ..constraints import Floats, real_numbers
from ..objective import Trial, TrialFunction
from ..raised import Raised
from .box import Box
from .data import Data, unit_at_start
from .layout import Layout

# ρ(z) and its first two derivatives, for z the square of a residual.
LOSSES: dict[str, Callable[[Floats], Any]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5),
    "huber": lambda z: np.where(
        z <= 1, (z, np.ones_like(z), 0 * z), (2 * np.sqrt(z) - 1, z**-0.5, -0.5 * z**-1.5)
    ),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}


# What a model raises at parameters that make no sense for it. Other errors are faults in its code.
MODEL_ERRORS = (ValueError, ArithmeticError, IndexError, RuntimeError)


# The items of `np.geterr()`.
Errstate = tuple[tuple[str, Any], ...]


def _quiet_errstate() -> Errstate:
    """The user's settings, less the warnings: a global search makes most models overflow."""
    return tuple((kind, "ignore" if mode == "warn" else mode) for kind, mode in np.geterr().items())


@cache
def _caller(errstate: Errstate) -> Callable[..., Any]:
    """Calls a function under these settings.

    Leaving a `with` block would be a line of ours at which Ctrl-C could lose the result.
    """
    return np.errstate(**dict(errstate))(lambda function, args, kwargs: function(*args, **kwargs))


@dataclass(frozen=True)
class Residuals(TrialFunction):
    """What a fit was given. A trial's value is twice SciPy's cost, in the data's unit."""

    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    box: Box
    loss: str | Callable[[Floats], Any] = "linear"
    f_scale: float = 1.0
    args: tuple[Any, ...] = ()
    kwargs: dict[str, Any] = field(default_factory=dict)
    data: Data = field(default_factory=Data)
    errstate: Errstate = field(default_factory=_quiet_errstate)
    catch: tuple[type[Exception], ...] = ()  # the errors that count as `MODEL_ERRORS` do

    def __post_init__(self) -> None:
        names = ["linear", *LOSSES]
        if not callable(self.loss) and self.loss not in names:
            raise ValueError(f"`loss` must be one of {names} or a callable, got {self.loss!r}")
        if not isinstance(self.f_scale, numbers.Real) or not 0 < self.f_scale < math.inf:
            raise ValueError(f"`f_scale` must be a finite number above 0, got {self.f_scale!r}")

    @cached_property
    def size(self) -> float:
        return self.data.size()

    @property
    def margin(self) -> float:
        """`f_scale` in the data's unit."""
        return self.f_scale / self.data.unit

    def cost(self, value: float) -> float:
        return float(value) / 2 * self.data.unit * self.data.unit

    def rescaled(self, start: Trial) -> tuple[Residuals, Trial] | None:
        """This and the trial at the start in another unit, if its squares have left the floats."""
        if start.output is None or self.loss != "linear":
            return None
        if (unit := unit_at_start(start.output, start.value)) == 1:
            return None
        scaled = start.output / unit
        function = replace(self, data=replace(self.data, unit=self.data.unit * unit))
        return function, start._replace(
            value=float(scaled @ scaled), residuals=scaled, output=scaled
        )

    def call(self, x: Floats) -> Any:
        try:
            return self._run(self.fun, x)
        except MODEL_ERRORS + self.catch as error:
            return Raised(error)

    @np.errstate(all="ignore")  # it also runs on workers
    def read(self, returned: Any) -> Trial:
        if isinstance(returned, Raised):
            return Trial(raised=returned)
        try:
            return self._trial(self.data.misfit(returned))
        except MODEL_ERRORS as error:
            return Trial(raised=Raised(error))

    def jacobian(self, x: Floats, layout: Layout, is_start: bool) -> Floats:
        """The user's Jacobian, as a dense matrix. Away from the start, an error makes it NaN."""
        assert self.jac is not None
        rows = layout.rows + len(layout.masked)
        try:
            given = self._run(self.jac, x)
            if issparse(given) or isinstance(given, LinearOperator):
                given = given @ np.eye(given.shape[1])
            matrix = np.array(self.data.slopes(given), float)
            if matrix.size == rows * len(x) and 1 in (rows, len(x)):
                matrix = matrix.reshape(rows, len(x))
            if matrix.shape != (rows, len(x)):
                raise ValueError(f"`jac` must return shape {(rows, len(x))}, got {matrix.shape}")
        except MODEL_ERRORS + self.catch:
            if is_start:
                raise
            return np.full((layout.rows, len(x)), np.nan)
        return np.delete(matrix, layout.masked, axis=0) if len(layout.masked) else matrix

    def weights(self, raw: Floats) -> Floats:
        """The factors on the residuals with which their sum of squares has the value's slope."""
        return np.ones(len(raw)) if self.loss == "linear" else np.sqrt(self._rho(raw)[1].clip(0))

    def gradient_and_jacobian(self, raw: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """The cost's gradient, and the J for which JᵀJ is its Gauss-Newton Hessian."""
        if self.loss == "linear":
            return raw @ jacobian, jacobian
        _, slope, bend = self._rho(raw)
        weights = np.maximum(slope + 2 * bend * (raw / self.margin) ** 2, np.finfo(float).eps)
        return (slope * raw) @ jacobian, np.sqrt(weights)[:, None] * jacobian

    def _run(self, function: Callable[..., Any], x: Floats) -> Any:
        return _caller(self.errstate)(function, (self.box.inside(x), *self.args), self.kwargs)

    def _trial(self, given: Any) -> Trial:
        raw = real_numbers(given)
        if raw is None or np.ndim(given) > 1 or not raw.size:
            got = repr(given) if raw is None else f"shape {np.shape(given)}"
            raise ValueError(f"`fun` must return a 1-D array of real numbers, got {got}")
        precision = np.float32 if getattr(given, "dtype", None) == np.float32 else float
        masked = b""
        if np.ma.is_masked(given):
            if (mask := np.ma.getmaskarray(given)).all():
                return Trial()
            raw, masked = raw[~mask], np.flatnonzero(mask).tobytes()
        value, residuals = float(raw.dot(raw)), raw
        if not (math.isfinite(value) or np.isfinite(raw).all()):
            return Trial(output=raw, masked=masked, precision=precision)
        if self.loss != "linear":
            rho = self._rho(raw)[0]
            residuals = np.copysign(self.margin * np.sqrt(rho), raw)
            value = float(self.margin**2 * rho.sum())
        return Trial(value, residuals=residuals, output=raw, masked=masked, precision=precision)

    def _rho(self, raw: Floats) -> Floats:
        loss = self.loss if callable(self.loss) else LOSSES[self.loss]
        rho = np.asarray(loss((raw / self.margin) ** 2), float)
        if rho.shape != (3, len(raw)):
            raise ValueError(f"`loss` must return shape {(3, len(raw))}, got {rho.shape}")
        return rho
