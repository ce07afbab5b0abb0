"""What a fit has found, as SciPy's fields and in words."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..constraints import Floats
from ..ending import ENDINGS, StopReason
from .box import NEAR_ZERO, Box
from .calls import Calls
from .local import LocalFitter
from .residuals import Residuals
from .verdict import Fit, gauss_newton

# SciPy's codes: 2 says that the cost no longer falls. It has none for a time limit.
CONVERGED, NOT_CONVERGED, MAXTIME, STOPPED = 2, 0, 5, -2
# A fit is near a bound if it is within this share of the bound, or of its distance from the start.
NEAR = 1e-4


class Outcome(NamedTuple):
    first: Fit | None  # the fit next to the start
    best: Fit | None
    jacobian: Floats | None  # at the best fit
    minima: list[tuple[float, Floats]]  # the value and the point of each
    status: StopReason
    is_local: bool  # whether no global search has run


def result_of(
    outcome: Outcome, calls: Calls, local: LocalFitter, function: Residuals
) -> OptimizeResult:
    first, fit, jacobian, minima, status, is_local = outcome
    start, minima = calls.first_point(), sorted(minima, key=lambda minimum: minimum[0])
    if fit is None or jacobian is None:
        result = _failure(calls, start)
    else:
        result = _fields(fit, jacobian, function, start)
    success = fit is not None and (fit.is_settled or status == StopReason.F_MIN)
    words = _account(first, fit, minima, status, function.cost)
    if on_bound := np.flatnonzero(result.active_mask).tolist():
        words.append(f"The parameters at these indices lie on a bound: {on_bound}.")
    if calls.is_cut_short:
        words.append("The search was cut short, since the model hangs at some parameters.")
    if status != StopReason.PATIENCE:
        words.append(ENDINGS[status])
    elif not (is_local or calls.is_cut_short):
        words.append(f"The search ended after {calls.idle} trials without a gain.")
    if calls.lost:
        words.append(f"Trials lost to a crash or to timeout: {calls.lost}.")
    codes = {StopReason.CALLBACK: STOPPED, StopReason.MAXTIME: MAXTIME}
    return OptimizeResult(
        result,
        success=bool(success),
        status=codes.get(status, CONVERGED if success else NOT_CONVERGED),
        message=" ".join(words),
        nfev=calls.nfev,
        njev=local.njev,
        nit=calls.nit,
        xl=np.array([function.box.inside(x) for _, x in minima]).reshape(-1, len(start)),
        funl=np.array([function.cost(value) for value, _ in minima]),
    )


def _account(
    first: Fit | None,
    fit: Fit | None,
    minima: list[tuple[float, Floats]],
    status: StopReason,
    cost_of: Callable[[float], float],
) -> list[str]:
    """What the search bought, in sentences."""
    if fit is None:
        return ["No trial gave a finite value."]
    cost = f"{cost_of(fit.trial.value):.6g}"
    if first is None:
        words = [f"The best fit that the search found has a cost of {cost}."]
    elif first.is_beaten_by(fit.trial.value):
        words = [
            f"The search found a better fit than the one next to the start: its cost is {cost}, "
            f"against {cost_of(first.trial.value):.6g}."
        ]
    else:
        words = [f"The fit next to the start is the best that was found, with a cost of {cost}."]
        if others := [value for value, x in minima if x is not first.x and x is not fit.x]:
            words.append(f"The best minimum found elsewhere has {cost_of(others[0]):.6g}.")
    if not fit.is_settled and status != StopReason.F_MIN:
        words.append("It is not confirmed to have converged.")
    return words


def _fields(fit: Fit, jacobian: Floats, function: Residuals, start: Floats) -> OptimizeResult:
    gradient, scaled = function.gradient_and_jacobian(fit.output, jacobian)
    active, unit = _active(fit, jacobian, function, start), function.data.unit
    gradient = gradient * unit * unit
    is_held = (active * gradient < 0) | ~function.box.free
    return OptimizeResult(
        x=function.box.inside(fit.x),
        cost=function.cost(fit.trial.value),
        fun=fit.output * unit,
        jac=scaled * unit,
        grad=gradient,
        optimality=float(np.abs(np.where(is_held, 0.0, gradient)).max()),
        active_mask=active,
    )


def _active(fit: Fit, jacobian: Floats, function: Residuals, start: Floats) -> Floats:
    """SciPy's `active_mask`."""
    if function.box.is_open:
        return np.zeros(len(start), int)
    active = _on_bounds(fit.x, function.box)
    if not np.isfinite(jacobian).all():
        return active
    # A solver that keeps inside the bounds stops just short of one that holds the fit.
    target, _ = gauss_newton(function, fit, jacobian)
    is_near = np.isclose(fit.x, target, NEAR, NEAR * np.abs(start - target) + 1e-8)
    return np.where(is_near & (active == 0), _on_bounds(target, function.box), active)


def _on_bounds(x: Floats, box: Box) -> Floats:
    """1 for each parameter on its upper bound, −1 for one on its lower bound, and else 0."""
    upper, lower = (
        np.isfinite(end) & (np.abs(x - end) <= NEAR_ZERO + 1e-14 * np.abs(end))
        for end in (box.high, box.low)
    )
    return np.asarray(upper.astype(int) - lower)


def _failure(calls: Calls, start: Floats) -> OptimizeResult:
    rows, dim = max(calls.layout.rows, 1), len(start)
    return OptimizeResult(
        x=start,
        cost=math.inf,
        fun=np.full(rows, np.nan),
        jac=np.full((rows, dim), np.nan),
        grad=np.full(dim, np.nan),
        optimality=math.nan,
        active_mask=np.zeros(dim, int),
    )
