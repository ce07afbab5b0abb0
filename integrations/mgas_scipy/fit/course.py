"""The course of a fit: SciPy's solver, then the global search, and then the result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..arguments import read_callback
from ..constraints import Floats
from ..ending import StopReason
from ..options import Options
from .arguments import read_options
from .calls import Calls, Rescaled
from .covariance import covariance_of
from .level import LevelGround
from .local import LocalFitter
from .residuals import Residuals
from .result import Outcome, result_of
from .search import GlobalSearch
from .solver import Solver


def fit(
    function: Residuals,
    start: Floats | None,
    solver: Solver,
    has_start: bool,
    options: dict[str, Any],
    callback: Any,
    verbose: int,
    absolute_sigma: bool | None = None,
    with_search: bool = True,
) -> OptimizeResult:
    """What both fitting functions do. `has_start` says that `start` is the user's own.

    Given `absolute_sigma`, the result has `pcov` and `has_scipy_converged` too.
    """
    if verbose not in (0, 1, 2):
        raise ValueError(f"`verbose` must be 0, 1 or 2, got {verbose!r}")
    options, stops = {"disp": verbose == 2} | options, read_callback(callback)

    def attempt(function: Residuals, rescaled: Rescaled | None) -> OptimizeResult:
        given = read_options(options, len(function.box.low), function.data.unit)
        is_capped = given.maxfev is not None or given.maxfun is not None
        function, settings = replace(function, catch=given.catch), _with_limit(given, solver)
        with Calls(function, start, settings, stops, is_capped, rescaled) as calls:
            first = None if start is None else solver
            result = _run(calls, function, first, has_start, absolute_sigma)
            if with_search:
                result.search = calls.search
            return result

    with np.errstate(all="ignore"):  # for all of our arithmetic; the model has its own settings
        try:
            result = attempt(function, None)
        except Rescaled as rescaled:
            result = attempt(rescaled.function, rescaled)
    if verbose:
        print(result.message)
        print(f"Function evaluations {result.nfev}, final cost {result.cost:.4e}.")
    return result


def _with_limit(options: Options, solver: Solver) -> Options:
    if solver.max_nfev is None:
        return options
    if options.maxfev not in (None, solver.max_nfev):
        raise ValueError(
            f"max_nfev and maxfev are one option, but got {solver.max_nfev} and {options.maxfev}"
        )
    return replace(options, maxfev=solver.max_nfev)


def _run(
    calls: Calls,
    function: Residuals,
    solver: Solver | None,
    has_start: bool,
    absolute_sigma: bool | None,
) -> OptimizeResult:
    """`solver` is None if there is no start."""
    start = calls.first_point()
    calls.check_stored()
    local, first = LocalFitter(calls, function, start), None
    ground = LevelGround(calls, local, function)
    if solver is None:
        local.try_start()
    else:
        first = local.first(solver, may_pass_budget=not calls.is_capped)
        if not calls.is_capped and solver.max_nfev is None:
            calls.allow(local.first_calls)  # a solver that crawls leaves the search its share
    calls.watch_for_hangs()  # SciPy's solver has run without, as it does in SciPy
    if first and local.ending is None:
        first = ground.judged(local.complete(first))

    search, status = GlobalSearch(calls, local, ground, function, start, first), local.ending
    is_settled = first is not None and first.is_settled
    is_local = status is None and is_settled and not calls.limits.patience.trials
    if status is None:
        status = StopReason.PATIENCE if is_local else search.run(has_start)
    if calls.is_resumed:
        search.adopt_best(calls.search, function.box)

    calls.check_model()
    best, jacobian, other = search.fit, None, None
    if best is not None:
        jacobian = best.jacobian
        if jacobian is None and solver and not calls.is_capped:  # the solver may have left no calls
            calls.allow(int(max(0, calls.spare - calls.calls_left())))
        if jacobian is None or (not is_local and calls.calls_left() >= calls.spare):
            jacobian = local.checked_jacobian(best, calls.last_calls)
        if best is first and not best.is_settled and local.ending is not None:
            confirmed = local.confirmed(best, jacobian)
            best = confirmed if ground.is_firm(confirmed) else best
        if absolute_sigma is not None:
            calls.allow(0 if calls.is_capped else calls.spare)
            has_room = calls.calls_left() >= calls.spare
            other = local.other_jacobian(best, jacobian, calls.last_calls) if has_room else jacobian
    calls.check_model()
    calls.warn_of_errors()
    outcome = Outcome(first, best, jacobian, search.minima, status, is_local)
    result = result_of(outcome, calls, local, function)
    if best and jacobian is not None and other is not None:
        result.pcov = covariance_of(best, jacobian, other, function, bool(absolute_sigma))
        result.has_scipy_converged = local.has_scipy_converged
    return result
