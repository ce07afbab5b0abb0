"""`curve_fit`: a model and data in, and the parameters with their covariance out."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import OptimizeResult

from ..arguments import MOST_AXES, only_item
from ..constraints import Floats
from ..warn import warn
from .box import Box
from .residuals import Data, Residuals
from .result import NOT_CONVERGED
from .solver import MINPACK_TUNING, TUNING, Solver
from .squares import fit, read_bounds, read_solver, read_start_and_box

# Columns that are dependent to this share are so within the error of a difference.
SINGULAR = 1e-10
# A parameter with a smaller part in such a dependence has it by that error alone.
INVOLVED = 1e-6


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: Any = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """A global `scipy.optimize.curve_fit`, with its arguments and its results.

    >>> t = np.linspace(0, 10, 50)
    >>> wave = lambda t, height, pace: height * np.sin(pace * t)
    >>> popt, pcov = curve_fit(wave, t, wave(t, 2.5, 7.3), bounds=(0, 10))
    >>> popt.round(6).tolist()
    [2.5, 7.3]

    It returns SciPy's fit, unless the global search then finds a clearly better one. `kwargs` are
    those of SciPy's solvers and of `mgas_scipy.least_squares`, which says when the search stops.
    With `full_output`, `infodict` has `xl`, `funl` and `search` besides `nfev` and `fvec`.

    Raises:
        RuntimeError: If the budget of calls ends before any fit has converged. If `maxtime` or a
            callback ends it so, the best point is returned with a warning.
    """
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument: bind them to `f`")
    low, high = read_bounds(bounds, _count_parameters(f) if p0 is None else np.size(p0))
    if len(low) > MOST_AXES:
        checks = {"check_finite": check_finite, "nan_policy": nan_policy}
        kwargs |= {name: value for name, value in checks.items() if value is not None}
        kwargs |= {"bounds": bounds, "method": method, "jac": jac, "full_output": full_output}
        return tuple(scipy.optimize.curve_fit(f, xdata, ydata, p0, sigma, absolute_sigma, **kwargs))
    guess = [_default_start(*ends) for ends in zip(low, high)] if p0 is None else np.ravel(p0)
    start, box = read_start_and_box(guess, (low, high), kwargs)
    x, y, errors = _read_data(xdata, ydata, sigma, check_finite, nan_policy)
    solver = _read_solver(method, jac, bool(np.isinf([low, high]).all()), kwargs)
    if 1 < y.size < len(low) and solver.method == "leastsq":
        raise TypeError(
            f"The number of func parameters={len(low)} is above the {y.size} data points"
        )
    function = Residuals(
        partial(_call, f, x),
        partial(_call, jac, x) if callable(jac) else None,
        box,
        kwargs.pop("loss", "linear"),
        only_item(kwargs.pop("f_scale", 1.0)),
        kwargs=kwargs.pop("kwargs", None) or {},
        data=_Observed(y, errors, bool(kwargs.pop("col_deriv", False))),
    )
    callback, verbose = kwargs.pop("callback", None), kwargs.pop("verbose", 0)
    result = fit(function, start, solver, p0 is not None, kwargs, callback, verbose)
    if result.status == NOT_CONVERGED or not np.isfinite(result.cost):
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    if not result.success:
        warn(f"The parameters may not be optimal: {result.message}")
    covariance = _covariance(result, box, absolute_sigma)
    if not full_output:
        return result.x, covariance
    details = {"fvec": result.fun} | {key: result[key] for key in ("nfev", "xl", "funl", "search")}
    return result.x, covariance, details, result.message, result.status


def _call(f: Callable[..., Any], x: Any, parameters: Floats, **kwargs: Any) -> Any:
    return f(x, *parameters, **kwargs)


def _read_solver(method: Any, jac: Any, is_unbounded: bool, kwargs: dict[str, Any]) -> Solver:
    """The solver that SciPy's `curve_fit` would run. Its arguments are taken out of `kwargs`."""
    tuning = {name: kwargs.pop(name) for name in {*TUNING, *MINPACK_TUNING} & kwargs.keys()}
    # A `maxfev` of 0 is MINPACK's way to ask for the default.
    limit, other = kwargs.pop("max_nfev", None), only_item(kwargs.pop("maxfev", None)) or None
    if None not in (limit, other) and limit != other:
        raise ValueError(f"max_nfev and maxfev are one option, but got {limit} and {other}")
    name, limit = ("maxfev", other) if limit is None else ("max_nfev", limit)
    solver = read_solver(method or "trf", tuning, jac, name, limit)
    return replace(solver, method="leastsq") if is_unbounded and method in (None, "lm") else solver


@dataclass(frozen=True)
class _Observed(Data):
    """The misfit in units of `sigma`: the errors, or their covariance's Cholesky factor."""

    y: Floats
    sigma: Floats | None
    by_rows: bool  # `jac` has a row for each parameter

    def misfit(self, values: Any) -> Any:
        values = np.asanyarray(values)
        if values.size == self.y.size:
            values = values.reshape(self.y.shape)
        elif 1 not in (values.size, self.y.size) and values.shape != self.y.shape[-values.ndim :]:
            raise ValueError(f"`f` must return shape {self.y.shape} as `ydata`, got {values.shape}")
        return self._whiten(np.ravel(values - self.y))

    def slopes(self, matrix: Any) -> Any:
        matrix = np.asarray(matrix)
        return self._whiten(matrix.T if self.by_rows else matrix)

    def size(self) -> float:
        return float(np.linalg.norm(self._whiten(self.y.ravel())))

    def _whiten(self, rows: Any) -> Any:
        if self.sigma is None:
            return rows
        if self.sigma.ndim == 1:
            return (rows.T * (1 / self.sigma)).T  # rounded as by SciPy, for the same steps
        return solve_triangular(self.sigma, rows, lower=True, check_finite=False)


def _count_parameters(f: Callable[..., Any]) -> int:
    parameters = inspect.signature(f).parameters.values()
    count = sum(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters) - 1
    if count < 1:
        raise ValueError("Unable to determine number of fit parameters from `f`: give `p0`")
    return count


def _default_start(low: float, high: float) -> float:
    """SciPy's: the middle of two bounds, 1 inside a single one, and else 1."""
    if np.isfinite(low):
        return (low + high) / 2 if np.isfinite(high) else low + 1
    return high - 1 if np.isfinite(high) else 1.0


def _read_data(
    x: Any, y: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Floats | None]:
    """The data as doubles, without what `nan_policy` omits. Any other `x` goes to `f` as it is."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, got {nan_policy!r}")
    y = np.asarray(y, float)
    x = np.asarray(x, float) if isinstance(x, (list, tuple, np.ndarray)) else x
    if not y.size:
        raise ValueError("`ydata` must not be empty!")
    if check_finite or (check_finite is None and nan_policy is None):
        for name, data in (("xdata", x), ("ydata", y)):
            if isinstance(data, np.ndarray) and not np.isfinite(data).all():
                raise ValueError(f"`{name}` must not contain infs or NaNs; see `nan_policy`")
    keep = np.ones(y.shape, bool)
    if nan_policy is not None and (np.isnan(np.asarray(x, float)).any() or np.isnan(y).any()):
        if nan_policy == "raise":
            raise ValueError("The input contains nan values, and nan_policy is 'raise'")
        x, keep = _without_nan(x, y)
        y = y[keep]
    return x, y, None if sigma is None else _read_sigma(np.asarray(sigma, float), keep.ravel())


def _without_nan(x: Any, y: Floats) -> tuple[Any, Any]:
    """The points of `x` that are free of NaN, in `y` too, and a mask of them."""
    gaps = np.isnan(np.asarray(x, float))
    if gaps.shape[gaps.ndim - y.ndim :] == y.shape:  # SciPy's layout: a row for each predictor
        keep = ~(np.isnan(y) | gaps.reshape(-1, *y.shape).any(axis=0))
        x = x[keep] if gaps.shape == y.shape else np.asarray(x)[..., keep]
    elif gaps.shape[:1] == y.shape:  # a table, with a row for each point
        keep = ~(np.isnan(y) | gaps.reshape(len(y), -1).any(axis=1))
        x = x[keep]
    else:
        raise ValueError(f"nan_policy cannot match `xdata` of {gaps.shape} to `ydata` of {y.shape}")
    if not keep.any():
        raise ValueError("no data is left once nan_policy has omitted the NaNs")
    return x, keep


def _read_sigma(sigma: Floats, keep: Any) -> Floats:
    if sigma.size == 1 or sigma.shape == keep.shape:
        errors: Floats = sigma.ravel() if sigma.size == 1 else sigma[keep]
        if not (np.abs(errors) > 0).all():
            raise ValueError("`sigma` must not contain zeros or NaNs")
        return errors
    if sigma.shape != keep.shape * 2:
        raise ValueError(
            f"`sigma` has incorrect shape {sigma.shape}: give {keep.shape} or {keep.shape * 2}"
        )
    try:
        return np.asarray(cholesky(sigma[np.ix_(keep, keep)], lower=True))
    except LinAlgError as error:
        raise ValueError("`sigma` must be positive definite.") from error


def _covariance(result: OptimizeResult, box: Box, absolute_sigma: bool) -> Floats:
    """(JᵀJ)⁻¹ on the free parameters, times the residuals' variance unless that is known.

    The rows and columns of the parameters that the data leave undetermined are inf.
    """
    jacobian, covariance = result.jac[:, box.free], np.zeros((len(box.free),) * 2)
    if not box.free.any():
        return covariance
    (rows, columns), norms = jacobian.shape, np.abs(jacobian).max(axis=0)
    degrees_of_freedom = rows - int((box.low < box.high).sum())
    if (rows >= columns if absolute_sigma else degrees_of_freedom > 0) and np.isfinite(norms).all():
        # Columns of one size make the test of rank the same in any units.
        norms = np.where(norms > 0, norms, 1.0)
        _, values, vectors = np.linalg.svd(jacobian / norms, full_matrices=False)
        kept = values > SINGULAR * values[0]
        root = vectors[kept] / values[kept, None] / norms
        block = (1.0 if absolute_sigma else 2 * result.cost / degrees_of_freedom) * root.T @ root
        is_undetermined = np.linalg.norm(vectors[~kept], axis=0) > INVOLVED
        block[is_undetermined], block[:, is_undetermined] = np.inf, np.inf
        covariance[np.ix_(box.free, box.free)] = block
        if not is_undetermined.any():
            return covariance
    else:
        covariance[:] = np.inf
    undetermined = np.flatnonzero(np.isinf(covariance.diagonal())).tolist()
    message = "Covariance of the parameters could not be estimated"
    if len(undetermined) < len(covariance):
        message += f" for those at the indices {undetermined}"
    warn(message)
    return covariance
