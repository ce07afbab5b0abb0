"""`mgas`: the arguments of SciPy's four global optimizers, as those of `mgas_method`."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .arguments import read_box, read_limit, read_signature
from .ending import StopReason
from .method import mgas_method
from .options import OPTIONS
from .warn import warn

# The default patience, over N + 1. More finds more global minima, and takes more calls.
PATIENCE = 100
# The options that only tune SciPy's methods. Their `maxiter`, `tol` and `eps` are not ours.
TUNING = {
    *("strategy", "maxiter", "popsize", "tol", "atol", "mutation", "recombination", "polish"),
    *("init", "updating", "minimizer_kwargs", "initial_temp", "restart_temp_ratio", "visit"),
    *("accept", "no_local_search", "eps", "locally_biased", "vol_tol", "len_tol"),
    *("n", "iters", "sampling_method"),
}
# The entries of shgo's `options` that mean what ours do.
SHARED_WITH_SHGO = {"maxfev", "maxtime", "f_min", "disp"}


def mgas(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    x0: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Call this in place of `differential_evolution`, `dual_annealing`, `direct` or `shgo`.

    >>> from scipy.optimize import rosen
    >>> mgas(rosen, [(-2, 2), (-2, 2)]).x.round(6).tolist()
    [1.0, 1.0]

    It stops once the best point has converged and 100·(N+1) trials in a row have not bettered it,
    or when `callback`, in the style of any of the four, returns true. `options` and the result are
    those of `mgas_method`, and `rng` is another name for `seed`. Options that only tune the four
    methods, `maxiter`, `tol` and `eps` among them, are ignored with a warning.
    """
    start, box = read_box(x0, bounds)
    options = _translated(options)
    if options.get("patience") is None and options.get("variant") != "paper":
        options["patience"] = PATIENCE * (len(box) + 1)
    if callback is not None:
        callback = _Callback(callback, read_limit("patience", options.get("patience"), 0))
    if args is None or np.iterable(args):  # the four unpack any sequence
        args = () if args is None else tuple(args)
    result = mgas_method(
        func, start, args, bounds=box, constraints=constraints, callback=callback, **options
    )
    if result.status == StopReason.CALLBACK:
        result.message = "`callback` has stopped the run."
    return result


def _translated(given: dict[str, Any]) -> dict[str, Any]:
    """The options for `mgas_method`, with one warning for all that are ignored."""
    if unknown := sorted(given.keys() - OPTIONS - TUNING - {"rng", "options"}):
        raise TypeError(f"mgas() got an unexpected keyword argument {unknown[0]!r}")
    if not isinstance(nested := given.get("options") or {}, dict):
        raise TypeError(f"options must be a dict, as for shgo, got {nested!r}")
    options = {name: nested[name] for name in nested.keys() & SHARED_WITH_SHGO}
    options |= {name: given[name] for name in given.keys() & OPTIONS - TUNING}
    options["seed"] = _read_seed(given.get("seed"), given.get("rng"))
    ignored = [name for name in given if name in TUNING]
    ignored += [f"options[{name!r}]" for name in nested if name not in SHARED_WITH_SHGO]
    if ignored:
        warn(
            f"These options only tune SciPy's methods, and are ignored: {', '.join(ignored)}. "
            "To limit the run, give maxfev or patience"
        )
    if options.get("vectorized") and options.get("workers") not in (None, 1):
        warn("vectorized is ignored: workers overrides it, as in differential_evolution")
        options["vectorized"] = False
    return options


def _read_seed(seed: Any, rng: Any) -> int | None:
    """A whole number stays as it is, and any other source of random numbers gives one."""
    if seed is not None and rng is not None:
        raise TypeError("seed and rng are one option: give only one of them")
    name, given = ("seed", seed) if rng is None else ("rng", rng)
    if given is None:
        return None
    if isinstance(given, numbers.Integral) and int(given) >= 0:
        return int(given)
    if isinstance(given, np.random.RandomState):
        return int(given.randint(2**31 - 1))
    try:
        return int(np.random.default_rng(given).integers(2**31 - 1))
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a whole number from 0 on, or a NumPy generator, got {given!r}"
        ) from None


class _Callback:
    """A callback of one of the four methods, as one of `minimize`. Its parameters say which."""

    def __init__(self, callback: Callable[..., Any], patience: float | None) -> None:
        self._callback, self._patience = callback, math.inf if patience is None else patience
        self._names, self._needed = read_signature(callback)
        self._best, self._best_since = (math.inf, math.inf), 0

    def __call__(self, intermediate_result: OptimizeResult) -> None:
        state = intermediate_result
        if is_new := (state.maxcv, state.fun) < self._best:
            self._best, self._best_since = (state.maxcv, state.fun), state.nfev
        # As in differential_evolution, it nears 1 as the run nears its end.
        state.convergence = min((state.nfev - self._best_since) / max(self._patience, 1), 1.0)
        if self._stops(state, is_new):
            raise StopIteration

    def _stops(self, state: OptimizeResult, is_new: bool) -> bool:
        callback, names = self._callback, self._names
        if names == {"intermediate_result"}:
            answer = callback(intermediate_result=state)
        elif self._needed == 3 or "context" in names:  # dual_annealing reports only a new best
            answer = is_new and callback(state.x, state.fun, 0)
        elif self._needed == 2:
            answer = callback(state.x, state.convergence)
        elif "convergence" in names:
            answer = callback(state.x, convergence=state.convergence)
        else:
            answer = callback(state.x)
        # `direct` and `shgo` let a callback return anything, such as an array.
        return isinstance(answer, (numbers.Real, np.bool_)) and bool(answer)
