"""`curve_fit`: a model and data in, and the parameters with their covariance out."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments import MOST_AXES, only_item, read_start
from ..warn import warn
from .arguments import read_bounds, read_solver, start_and_box
from .course import fit
from .covariance import warn_if_undetermined
from .data import read_data
from .large import large_curve_fit
from .predictors import Model
from .residuals import Residuals
from .result import NOT_CONVERGED
from .solver import MINPACK_TUNING, TUNING, Solver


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
    guess = [_default_start(*ends) for ends in zip(low, high)] if p0 is None else np.ravel(p0)
    by_rows = bool(kwargs.pop("col_deriv", False))
    x, data = read_data(xdata, ydata, sigma, check_finite, nan_policy, by_rows)
    model, slopes = Model(f, x), Model(jac, x) if callable(jac) else None
    if len(low) > MOST_AXES:
        kwargs |= {"bounds": (low, high), "method": method, "absolute_sigma": absolute_sigma}
        kwargs |= {"full_output": full_output}
        return large_curve_fit(model, slopes or jac, data, guess, kwargs)
    start, box = start_and_box(read_start(guess), low, high, kwargs)
    solver = _read_solver(method, jac, box.is_open, kwargs)
    if 1 < (count := len(data.targets)) < len(low) and solver.method == "leastsq":
        raise TypeError(
            f"The number of func parameters={len(low)} is above the {count} data points"
        )
    function = Residuals(
        model,
        slopes,
        box,
        kwargs.pop("loss", "linear"),
        only_item(kwargs.pop("f_scale", 1.0)),
        kwargs=kwargs.pop("kwargs", None) or {},
        data=data.scaled(),
    )
    callback, verbose = kwargs.pop("callback", None), kwargs.pop("verbose", 0)
    has_start = p0 is not None
    result = fit(
        function,
        start,
        solver,
        has_start,
        kwargs,
        callback,
        verbose,
        bool(absolute_sigma),
        full_output,
    )
    # Where SciPy's function would return, so does this one, even if it knows better.
    has_failed = result.status == NOT_CONVERGED and not result.get("has_scipy_converged")
    if has_failed or not np.isfinite(result.fun).all():
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    if not result.success:
        warn(f"The parameters may not be optimal: {result.message}")
    warn_if_undetermined(result.pcov)
    if not full_output:
        return result.x, result.pcov
    details = {"fvec": result.fun} | {key: result[key] for key in ("nfev", "xl", "funl", "search")}
    return result.x, result.pcov, details, result.message, result.status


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
