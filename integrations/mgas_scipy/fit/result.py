"""The course of a fit, from the local fit over the global search to SciPy's fields."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import OptimizeResult

from ..constraints import Floats
from ..ending import ENDINGS, StopReason
from ..warn import warn
from .box import NEAR_ZERO, Box
from .calls import FitRun
from .local import Fit, LocalFitter
from .residuals import Residuals
from .search import Widening
from .solver import Solver

# SciPy's codes: 2 says that the cost no longer falls. It has none for a time limit.
CONVERGED, NOT_CONVERGED, MAXTIME, STOPPED = 2, 0, 5, -2
# A fit is near a bound if it is within this share of the bound, or of its distance from the start.
NEAR = 1e-4
# A point with less than this share of the local fit's cost is no mere polish of that fit.
ELSEWHERE = 0.99


def run_fit(
    run: FitRun, function: Residuals, solver: Solver | None, has_start: bool, is_capped: bool
) -> OptimizeResult:
    """Run SciPy's solver and then the global search, and build the result.

    `solver` is None if there is no start. Unless `is_capped`, it may pass the run's budget.
    """
    start = run.first_point()
    local = LocalFitter(run, function, start)
    run.check_stored()
    first = None
    if solver:
        first = local.first(solver, not is_capped)
    else:
        local.try_start()
    widening = Widening(run, local, function, start, first)
    status = local.ending
    is_local = status is None and first and first.is_settled and not run.limits.patience.trials
    if status is None:
        status = StopReason.PATIENCE if is_local else widening.search(has_start)
    if run.is_resumed:
        widening.adopt_best(run.search, function.box)
    fit = widening.fit
    if fit is None:
        result = _failure(run, start)
    else:
        jacobian = fit.jacobian
        if jacobian is None and solver and not is_capped:  # the solver may have left no calls
            run.set_budget(run.budget + int(max(0, run.spare - run.calls_left())))
        if jacobian is None or (not is_local and run.calls_left() >= run.spare):
            jacobian = local.checked_jacobian(fit, run.last_calls)
        result = _fields(fit, jacobian, local, function, start)
    run.warn_of_errors()
    # SciPy's verdict stands even if we cannot confirm it, since ours is that fit or a better one.
    success = fit is not None and (
        fit.is_settled or local.has_scipy_converged or status == StopReason.F_MIN
    )
    minima = sorted(widening.minima, key=lambda minimum: minimum[0])
    words = _account(first, fit, minima, status)
    is_unfinished = fit is not None and not fit.is_settled and status != StopReason.F_MIN
    if success and is_unfinished and first and 2 * result.cost < ELSEWHERE * first.trial.value:
        warn(f"The parameters may not be optimal: {' '.join(words)} {ENDINGS[status]}")
    if on_bound := np.flatnonzero(result.active_mask).tolist():
        words.append(f"The parameters at these indices lie on a bound: {on_bound}.")
    if status != StopReason.PATIENCE:
        words.append(ENDINGS[status])
    elif not is_local:
        words.append(f"The search ended after {run.idle} trials without a gain.")
    if run.lost:
        words.append(f"Trials lost to a crash or to timeout: {run.lost}.")
    codes = {StopReason.CALLBACK: STOPPED, StopReason.MAXTIME: MAXTIME}
    return OptimizeResult(
        result,
        success=bool(success),
        status=codes.get(status, CONVERGED if success else NOT_CONVERGED),
        message=" ".join(words),
        nfev=run.nfev,
        njev=local.njev,
        nit=run.state().nit,
        xl=np.array([function.box.inside(x) for _, x in minima]).reshape(-1, len(start)),
        funl=np.array([value / 2 for value, _ in minima]),
        search=run.search,
    )


def _account(
    first: Fit | None, fit: Fit | None, minima: list[tuple[float, Floats]], status: StopReason
) -> list[str]:
    """What the search bought, in sentences."""
    if fit is None:
        return ["No trial gave a finite value."]
    cost = f"{fit.trial.value / 2:.6g}"
    if first is None:
        words = [f"The best fit that the search found has a cost of {cost}."]
    elif first.is_beaten_by(fit.trial.value):
        words = [
            f"The search found a better fit than the one next to the start: its cost is {cost}, "
            f"against {first.trial.value / 2:.6g}."
        ]
    else:
        words = [f"The fit next to the start is the best that was found, with a cost of {cost}."]
        if others := [value for value, x in minima if x is not first.x and x is not fit.x]:
            words.append(f"The best minimum found elsewhere has {others[0] / 2:.6g}.")
    if not fit.is_settled and status != StopReason.F_MIN:
        words.append("It is not confirmed to have converged.")
    return words


def _fields(
    fit: Fit, jacobian: Floats, local: LocalFitter, function: Residuals, start: Floats
) -> OptimizeResult:
    gradient, scaled = function.gradient_and_jacobian(fit.output, jacobian)
    active = _on_bounds(fit.x, function.box)
    if np.isfinite(jacobian).all():
        # A solver that keeps inside the bounds stops just short of one that holds the fit.
        target, _ = local.step(fit, jacobian)
        is_near = np.isclose(fit.x, target, NEAR, NEAR * np.abs(start - target) + 1e-8)
        active = np.where(is_near & (active == 0), _on_bounds(target, function.box), active)
    is_held = (active * gradient < 0) | ~function.box.free
    return OptimizeResult(
        x=function.box.inside(fit.x),
        cost=fit.trial.value / 2,
        fun=fit.output.copy(),
        jac=scaled,
        grad=gradient,
        optimality=float(np.abs(np.where(is_held, 0.0, gradient)).max()),
        active_mask=active,
    )


def _on_bounds(x: Floats, box: Box) -> Floats:
    """1 for each parameter on its upper bound, −1 for one on its lower bound, and else 0."""
    upper, lower = (np.isclose(x, end, 1e-14, NEAR_ZERO) for end in (box.high, box.low))
    return np.asarray(upper.astype(int) - lower)


def _failure(run: FitRun, start: Floats) -> OptimizeResult:
    rows, dim = max(run.rows, 1), len(start)
    return OptimizeResult(
        x=start,
        cost=math.inf,
        fun=np.full(rows, np.nan),
        jac=np.full((rows, dim), np.nan),
        grad=np.full(dim, np.nan),
        optimality=math.nan,
        active_mask=np.zeros(dim, int),
    )
