"""`least_squares`: the arguments of SciPy's function in, and its result out."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, OptimizeResult

from mgas_core import MGAS

from ..arguments import MOST_AXES, check_axes, only_item, read_box, read_callback, read_limit
from ..constraints import Floats, real_numbers
from ..ending import read_target
from ..options import AXES, OPTIONS, Options
from .box import Box
from .calls import FitRun
from .residuals import Residuals
from .result import run_fit
from .solver import TOLERANCES, Solver

# The default patience, over N + 1. More finds more global minima, and takes longer.
PATIENCE = 100
# With more parameters than this, the search takes minutes and seldom gains, so it runs only if
# `patience` asks for it.
MOST_SEARCHED = 50


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: Any = "trf",
    ftol: Any = 1e-8,
    xtol: Any = 1e-8,
    gtol: Any = 1e-8,
    x_scale: Any = None,
    loss: str | Callable[[Floats], Any] = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: Any = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: float | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: dict[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    **options: Any,
) -> OptimizeResult:
    """A global `scipy.optimize.least_squares`, with its arguments and its result.

    >>> t = np.linspace(0, 10, 50)
    >>> result = least_squares(lambda p: np.sin(p[0] * t) - np.sin(7.3 * t), bounds=([0], [10]))
    >>> result.x.round(6).tolist()
    [7.3]

    SciPy's own solver runs first, with the arguments that tune it. Its fit is returned unless the
    global search then finds a clearly better one, and `message` says which. `x0` may be left out
    where all bounds are finite. `workers` and `options` are those of `mgas_method`, but for
    `vectorized` and `trials`.

    Unless `patience` says otherwise, the search stops once 100·(N+1) trials in a row have found
    nothing better. `max_nfev` limits SciPy's solver as it does in SciPy, and the search stops once
    that many calls have been made in all. `nfev` counts every call.

    The result also has the local minima that were found as `xl`, their costs as `funl`, and the
    `MGAS` object as `search`.
    """
    tuning = {"ftol": ftol, "xtol": xtol, "gtol": gtol, "x_scale": x_scale, "diff_step": diff_step}
    tuning |= {"tr_solver": tr_solver, "tr_options": tr_options, "jac_sparsity": jac_sparsity}
    if x0 is not None and np.size(x0) > MOST_AXES and not (options or workers or callback):
        # None turns a tolerance off. For any other option it asks for SciPy's default.
        given = {
            name: value for name, value in tuning.items() if value is not None or name in TOLERANCES
        }
        given |= {"max_nfev": max_nfev, "verbose": verbose, "args": args, "kwargs": kwargs or {}}
        return scipy.optimize.least_squares(
            fun, x0, jac, bounds, method, loss=loss, f_scale=f_scale, **given
        )
    solver = read_solver(method, tuning, jac, "max_nfev", max_nfev)
    start, box = read_start_and_box(x0, bounds, options)
    slopes = jac if callable(jac) else None
    function = Residuals(fun, slopes, box, loss, only_item(f_scale), tuple(args), kwargs or {})
    options |= {"workers": workers}
    return fit(function, start, solver, start is not None, options, callback, verbose)


def fit(
    function: Residuals,
    start: Floats | None,
    solver: Solver,
    has_start: bool,
    options: dict[str, Any],
    callback: Any,
    verbose: int,
) -> OptimizeResult:
    """What both fitting functions do. `has_start` says that `start` is the user's own."""
    if verbose not in (0, 1, 2):
        raise ValueError(f"`verbose` must be 0, 1 or 2, got {verbose!r}")
    given = _read_options({"disp": verbose == 2} | options, len(function.box.low))
    settings = given
    if solver.max_nfev is not None:
        if given.maxfev not in (None, solver.max_nfev):
            raise ValueError(
                f"max_nfev and maxfev are one option, but got {solver.max_nfev} and {given.maxfev}"
            )
        settings = replace(given, maxfev=solver.max_nfev)
    is_capped = given.maxfev is not None or given.maxfun is not None
    with FitRun(function, start, settings, read_callback(callback)) as run:
        result = run_fit(run, function, None if start is None else solver, has_start, is_capped)
    if verbose:
        print(result.message)
        print(f"Function evaluations {result.nfev}, final cost {result.cost:.4e}.")
    return result


def read_solver(method: Any, tuning: dict[str, Any], jac: Any, name: str, limit: Any) -> Solver:
    """`limit` is the most calls, and `name` is what the user has called it."""
    if not callable(jac) and jac not in (None, "2-point", "3-point", "cs"):
        raise ValueError(f"`jac` must be '2-point', '3-point', 'cs' or callable, got {jac!r}")
    if method not in ("trf", "dogbox", "lm"):
        raise ValueError(f"`method` must be 'trf', 'dogbox' or 'lm', got {method!r}")
    limit = only_item(limit)
    if isinstance(limit, numbers.Real) and 0 < float(limit) < math.inf:
        limit = math.ceil(limit)  # SciPy takes fractions
    # A trial's point is real, so central differences stand in for the complex step.
    scheme = "3-point" if jac in ("3-point", "cs") else "2-point"
    return Solver(method, tuning, scheme, read_limit(name, limit, 1))


def read_bounds(bounds: Any, dim: int | None) -> tuple[Floats, Floats]:
    """The lower and the upper ends. Without `dim`, their length gives the number of axes."""
    ends: Any = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError(f"`bounds` must be (lower, upper) or a Bounds, got {bounds!r}")
    low, high = map(real_numbers, ends)
    if low is None or high is None:
        raise ValueError(f"`bounds` must hold real numbers, with inf for no bound, got {bounds!r}")
    check_axes(dim := dim or max(low.size, high.size))
    if {low.size, high.size} - {1, dim}:
        raise ValueError(
            f"`bounds` must have one lower and one upper end, or {dim} of each, "
            f"got {low.size} and {high.size}"
        )
    if not (low <= high).all():
        raise ValueError(f"`bounds` must have no lower end above its upper one, got {bounds!r}")
    return np.broadcast_to(low, dim), np.broadcast_to(high, dim)


def read_start_and_box(x0: Any, bounds: Any, given: dict[str, Any]) -> tuple[Floats | None, Box]:
    start = None if x0 is None else read_box(x0, None)[0]
    low, high = read_bounds(bounds, None if start is None else len(start))
    if start is None and not np.isfinite([low, high]).all():
        raise ValueError("`x0` is needed unless all `bounds` are finite")
    if start is not None and not ((low <= start) & (start <= high)).all():
        raise ValueError(f"Initial guess is outside of provided bounds: {start}")
    options = Options(**{name: given[name] for name in given.keys() & AXES})
    if all(value is None for value in options.axes.values()):
        return start, Box(low, high, np.zeros(len(low)))
    search = MGAS(np.column_stack([low, high]), x0=start, **options.axes)  # checks them
    is_integer = replace(options, step=None).spacing(len(low)) > 0
    low, high = np.where(is_integer, [np.ceil(low), np.floor(high)], [low, high])
    box = Box(low, high, options.spacing(len(low)))
    return None if start is None else search.ask(1)[0], replace(box, high=box.on_steps(box.high))


def _read_options(given: dict[str, Any], dim: int) -> Options:
    if unknown := sorted(given.keys() - (OPTIONS - {"vectorized", "trials"})):
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    options = Options(**given)
    read_limit("patience", options.patience, 0)  # a fit counts its own, so it takes no "auto"
    if options.patience is None and options.variant != "paper":
        patience = PATIENCE * (dim + 1) if dim <= MOST_SEARCHED else 0
        options = replace(options, patience=patience)
    # `f_min` is a cost, and the search sees twice that.
    return replace(options, f_min=2 * read_target(options.f_min, options.f_min_rtol), f_min_rtol=0)
