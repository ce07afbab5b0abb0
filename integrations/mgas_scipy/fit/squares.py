"""`least_squares`: the arguments of SciPy's function in, and its result out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..arguments import MOST_AXES, only_item, read_start
from ..constraints import Floats
from .arguments import read_bounds, read_solver, start_and_box
from .course import fit
from .large import large_least_squares
from .residuals import Residuals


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
    if x0 is not None and np.size(x0) > MOST_AXES:
        given = {"jac": jac, "bounds": bounds, "method": method, "loss": loss, "f_scale": f_scale}
        given |= {"max_nfev": max_nfev, "verbose": verbose, "args": args, "kwargs": kwargs}
        given |= {"callback": callback, "workers": workers}
        return large_least_squares(fun, x0, given | tuning | options)
    solver = read_solver(method, tuning, jac, "max_nfev", max_nfev)
    start = None if x0 is None else read_start(x0)
    low, high = read_bounds(bounds, None if start is None else len(start))
    start, box = start_and_box(start, low, high, options)
    slopes = jac if callable(jac) else None
    function = Residuals(fun, slopes, box, loss, only_item(f_scale), tuple(args), kwargs or {})
    options |= {"workers": workers}
    return fit(function, start, solver, start is not None, options, callback, verbose)
