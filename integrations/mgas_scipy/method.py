"""`mgas_method`: the arguments of `scipy.optimize.minimize` in, and its result out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .arguments import read_box, read_callback
from .options import OPTIONS, Options
from .solve import Request, solve
from .warn import warn


def mgas_method(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Search for the global minimum. Pass this as `method` to `scipy.optimize.minimize`.

    >>> from scipy.optimize import minimize, rosen
    >>> result = minimize(rosen, [-1.2, 1.0], method=mgas_method, options={"patience": 100})
    >>> result.x.round(6).tolist()
    [1.0, 1.0]

    `fun` returns a number, or a dict of all that one call has found: `fun`, `constraints`
    (feasible at ≤ 0), `terms`, `residuals` and `jac`. Beside `terms` or `residuals`, which are
    those of `mgas_core.MGAS.tell`, `fun` may be left out.

    `x0` may be left out where there are bounds. `jac`, a callable or True, is used but not needed;
    `hess` and `hessp` are unused. The options `variant`, `level`, `eta`, `eps`, `tol`, `seed`,
    `integrality`, `categorical`, `log`, `step` and `checkpoint` are those of `mgas_core.MGAS`. The
    others are:

    Args:
        trials: Earlier results, as `MGAS.trials` or a pair of `x` and `fun`. They count neither
            in `nfev` nor toward `maxfev`.
        recheck: Repeat the best point of a checkpoint or of `trials`, outside the budget, and
            raise ValueError if the problem has changed.
        maxfev: The most calls of `fun`, a checkpoint's included. The default is 1000·N.
        maxfun: Another name for `maxfev`.
        maxiter: The most iterations. Each evaluates one round of points.
        maxtime: The seconds after which no trial starts.
        patience: Stop once the best point has converged and this many trials in a row have not
            bettered it. With 0 it is a local method, and "auto" grows with the minima found.
        f_min: Stop at a feasible value that is within `f_min_rtol` of this, or below it.
        f_min_rtol: Relative, or absolute if `f_min` is 0. The default is 1e-4.
        workers: A number of processes, -1 for one a core, or a map-like callable, all of which
            work in rounds; or an `Executor`, on which no trial waits for another.
        batch_size: The points in a round, or the trials that an executor is kept at. The default
            is the number of workers, 8 if that cannot be seen, and without workers as many as
            the search has ready.
        timeout: The seconds after which a trial is killed, and counts as failed.
        catch: Types of exception that count as a failed trial. One warning counts them.
        vectorized: `fun` takes shape (N, S) and returns shape (S,). In a dict, each entry has S
            as its last axis.
        disp: Show a progress bar.

    Returns:
        `x`, `fun`, `maxcv`, `success`, `status`, `message`, `nfev`, `nit`, the local minima that
        were found as `xl` and `funl`, and the `MGAS` object as `search`. `success` is no proof that
        the minimum is global.
    """
    if unknown := [name for name in options if name not in OPTIONS]:
        warn(f"Unknown solver options: {', '.join(unknown)}")
    settings = Options(**{name: options[name] for name in options.keys() & OPTIONS})
    start, box = read_box(x0, bounds)
    if type(fun).__name__ == "MemoizeJac":  # from `minimize`; its cache is unsafe across threads
        fun, jac = fun.fun, True  # type: ignore[attr-defined]
    args = args if isinstance(args, tuple) else (args,)
    stops = read_callback(callback)
    return solve(Request.read(fun, args, jac, box, start, constraints, stops, settings))
