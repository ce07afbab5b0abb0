"""Local fits: SciPy's from the user's start, and a more careful one that finishes any fit."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from ..constraints import Floats
from ..ending import StopReason
from ..objective import Trial
from ..warn import warn
from .calls import CLEARLY, Calls, Ended
from .jacobian import (
    SINGULAR,
    Evaluate,
    differences,
    forward_points,
    is_confirmed,
    is_refuted,
    least_effect,
    lengths,
)
from .residuals import Residuals
from .solver import Solver

# A fit has settled if a Gauss-Newton step promises less than this share of its cost.
SETTLED = 1e-7
# A fit without noise could always gain nearly all of its cost, so it has settled once the step is
# this share of each parameter.
EXACT_STEP = 1e-7
# Where the careful solver stalls, any fit has settled once the step is this share.
SMALL_STEP = 1e-6
# The share of the model's terms that rounding can move.
ROUNDING = 1e-14
# A misfit below this share of the data counts as none.
EXACT = 1e-9
# A combination of parameters whose effect is below this share of theirs is left as it is.
RIDGE = 1e-7
# The solver that finishes a fit. None of its tolerances depends on the units, and its steps are
# limited so that it leaves calls for the global search.
CAREFUL = Solver("trf", {"ftol": 1e-12, "xtol": 1e-15, "gtol": None, "x_scale": "jac"}, max_nfev=30)


@dataclass(frozen=True)
class Fit:
    """A point with a finite cost, and what is known about it."""

    x: Floats
    trial: Trial
    jacobian: Floats | None = None  # one that has been checked
    is_settled: bool = False  # whether it is known to be at a local minimum
    slack: float = 0.0  # how much lower the value at an equally good minimum could be

    @property
    def output(self) -> Floats:
        assert self.trial.output is not None
        return self.trial.output

    def is_beaten_by(self, value: float) -> bool:
        return value < self.trial.value * (1 - CLEARLY) - self.slack


class LocalFitter:
    """Runs the solvers on `calls`. `ending` is the limit that cut one short, if any did."""

    def __init__(self, calls: Calls, function: Residuals, start: Floats) -> None:
        self._calls, self._function, self._box, self._start = calls, function, function.box, start
        self.uses_jac = function.jac is not None  # until it proves wrong
        self.njev = 0
        self.has_scipy_converged = False  # whether SciPy's solver said that it had converged
        self.ending: StopReason | None = None
        self.first_calls = 0  # the requests of SciPy's solver, once it has ended by itself
        self._is_at_start = True  # whether no step has been taken yet, so that any error propagates
        self._may_pass_budget = False
        self._requests = 0  # the solvers' requests, those that a checkpoint answers included
        self._is_minpack = False  # whether the first solver takes its differences as MINPACK does
        self._origin: Fit | None = None  # the first solver's first point
        self._latest: Fit | None = None  # the point that the running solver has reached
        self._gaps: dict[bytes, float] = {}  # by point, a bound on the error of its differences
        self._last_jacobian: tuple[bytes, Floats] | None = None

    def first(self, solver: Solver, may_pass_budget: bool) -> Fit | None:
        """SciPy's fit. None if the start has no finite cost."""
        self._is_minpack, self._may_pass_budget = solver.method == "leastsq", may_pass_budget
        try:
            self.has_scipy_converged, jacobian = self._solve(solver, self._start)
            self._is_at_start, self.first_calls = False, self._requests
            if (fit := self._reached()) is None:
                return None
            return self._assess(fit, self._quick_jacobian(fit, jacobian), has_stalled=False)
        except Ended as ended:
            self.ending = ended.status
            return self._reached()
        finally:
            self._is_at_start = self._may_pass_budget = False

    def complete(self, fit: Fit, solver: Solver) -> Fit:
        """SciPy's fit, finished if it has stopped clearly short."""
        was_jac_wrong = self._function.jac is not None and not self.uses_jac
        if self.has_scipy_converged and solver.has_coarse_tolerance and not was_jac_wrong:
            return replace(fit, is_settled=True)
        if fit.is_settled:
            return fit
        finished = self.finish(fit)
        if self.has_scipy_converged and finished.trial.value >= fit.trial.value * (1 - CLEARLY):
            return replace(fit, is_settled=finished.is_settled, slack=finished.slack)
        return finished

    def try_start(self) -> None:
        """Without a local fit, call the model once, so that a fault in it propagates."""
        try:
            self._trials_at([self._start])
        except Ended as ended:
            self.ending = ended.status
        self._is_at_start = False

    def finish(self, fit: Fit) -> Fit:
        """Descend from a fit by the careful solver, as far as the limits allow."""
        self._latest = fit
        try:
            if fit.jacobian is not None:
                self._last_jacobian = fit.x.tobytes(), fit.jacobian
            has_stalled, _ = self._solve(CAREFUL, fit.x)
            found = self._latest if self._latest.trial.value <= fit.trial.value else fit
            return self._assess(
                found, self._jacobian(found), has_stalled or self.has_scipy_converged
            )
        except Ended as ended:
            self.ending = ended.status
            return self._latest if fit.is_beaten_by(self._latest.trial.value) else fit

    def units(self) -> Floats:
        """Each parameter's change that moves the model as far as the start is from the data."""
        units = np.full(len(self._start), math.inf)
        with suppress(Ended), np.errstate(all="ignore"):
            if origin := self._origin:
                norms = lengths(self._forward(origin))
                units = np.linalg.norm(origin.output) / norms
        return np.where(units > 0, units, math.inf)

    def checked_jacobian(self, fit: Fit, evaluate: Evaluate) -> Floats:
        """The user's Jacobian unless two calls refute it, and else second-order differences."""
        around = evaluate, fit.x, fit.output, self._box
        if self.uses_jac:
            if not is_refuted(jacobian := self._jacobian(fit), *around):
                return jacobian
            self.uses_jac, self._last_jacobian = False, None
            warn("jac is ignored from here on: its gradients do not match the changes of the model")
        self.njev += 1
        return self._differences(fit, evaluate)

    def other_jacobian(self, fit: Fit, jacobian: Floats, evaluate: Evaluate) -> Floats:
        """Differences with shorter steps, if the usual ones' error could hide a dependence."""
        gap = self._gaps.get(fit.x.tobytes(), 0.0)
        if not (gap and SINGULAR < least_effect(jacobian[:, self._box.free]) < gap):
            return jacobian
        self.njev += 1
        return differences(evaluate, fit.x, fit.output, self._box, share=0.5)[0]

    def step(self, fit: Fit, jacobian: Floats) -> tuple[Floats, float]:
        """Where a Gauss-Newton step within the bounds leads, and the gain that it promises."""
        weights, box = self._function.weights(fit.output), self._box
        scaled, residuals = weights[:, None] * jacobian, weights * fit.output
        norms, size = lengths(scaled), np.linalg.norm(residuals)
        target, axes = fit.x.copy(), np.flatnonzero(box.free & (norms > 0))
        if not (size and len(axes)):
            return target, 0.0
        # In these units the residuals and each column have a length of 1.
        columns, scales = scaled[:, axes] / norms[axes], norms[axes] / size
        ends = [(end[axes] - fit.x[axes]) * scales for end in (box.low, box.high)]
        matrix = np.vstack([columns, RIDGE * np.eye(len(axes))])
        found = lsq_linear(matrix, np.r_[-residuals / size, np.zeros(len(axes))], ends, "bvls")
        target[axes] += found.x / scales
        for side, end in ((-1, box.low), (1, box.high)):
            held = axes[found.active_mask == side]
            target[held] = end[held]
        return target, max(0.0, float(size**2 * (1 - 2 * found.cost)))

    def _trials_at(self, points: list[Floats]) -> list[Trial]:
        return self._calls.trials_at(points, self._is_at_start, self._may_pass_budget)

    def _reached(self) -> Fit | None:
        """The solver's latest point, unless the sum of its squares overflows."""
        return self._latest if self._latest and math.isfinite(self._latest.trial.value) else None

    def _solve(self, solver: Solver, start: Floats) -> tuple[bool, Floats | None]:
        """Leave the solver's end in `_latest`. Returns its verdict, and its Jacobian if any."""
        free, before = self._box.free, self._requests
        user_errors: list[Exception] = []  # raised by the user's code, and not by the solver

        def full(values: Floats) -> Floats:
            x = start.copy()
            x[free] = values
            return np.clip(x, self._box.low, self._box.high)  # a step may pass one by rounding

        def fun(values: Floats) -> Floats:
            try:
                return self._residuals(full(values), solver)
            except Exception as error:
                user_errors.append(error)
                raise

        def jac(values: Floats) -> Floats:
            try:
                x = full(values)
                return self._jacobian(Fit(x, self._trials_at([x])[0]))[:, free]
            except Exception as error:
                user_errors.append(error)
                raise

        try:
            if not free.any():
                fun(start[free])
                return self._latest is not None and not self._box.stepped.any(), None
            given = jac if self.uses_jac or solver is CAREFUL else None
            values, success, columns = solver(fun, given, start[free], self._function)
        except _BadStart:
            return False, None
        except (ValueError, TypeError, ArithmeticError, np.linalg.LinAlgError) as error:
            if user_errors:
                raise
            if self._requests == before:
                warn(f"The settings of SciPy's solver are ignored, since it refuses them: {error}")
                return self._solve(Solver("trf", max_nfev=solver.max_nfev), start)
            return False, None  # as on differences that reach where the model has no value
        x = full(values)
        (trial,) = self._trials_at([x])
        if not math.isfinite(trial.value):
            return False, None
        self._latest = Fit(x, trial)
        if columns is None or given is not None:
            return success, None
        jacobian = np.zeros((len(columns), len(x)))
        jacobian[:, free] = columns
        return success, jacobian

    def _residuals(self, x: Floats, solver: Solver) -> Floats:
        """What a solver sees at a point."""
        latest, points = self._latest, [x]
        self._requests += 1
        is_difference = latest is not None and _is_beside(x, latest.x)
        if latest is not None and not is_difference:
            self._is_at_start = False
        if latest is not None and is_difference and self._calls.evaluator.width > 1:
            # The solver asks for its differences one by one. The workers make them all at once.
            expected = forward_points(latest.x, self._box, solver.method == "leastsq")
            points = expected if np.array_equal(expected[0], x) else points
        trial = self._trials_at(points)[0]
        if latest is None:
            if trial.output is None or not np.isfinite(trial.output).all():
                raise _BadStart
            self._latest = self._origin = Fit(x, trial)
        elif trial.value < latest.trial.value and not is_difference:
            self._latest = Fit(x, trial)
            self._calls.end_step()
        if trial.output is None:
            return np.full(self._calls.layout.rows, np.nan)
        return trial.output.astype(trial.precision)

    def _jacobian(self, fit: Fit) -> Floats:
        """The user's Jacobian, or else second-order differences."""
        if self._last_jacobian is None or self._last_jacobian[0] != fit.x.tobytes():
            self.njev += 1
            if self.uses_jac:
                jacobian = self._function.jacobian(fit.x, self._calls.layout, self._is_at_start)
            else:
                jacobian = self._differences(fit, self._trials_at)
            self._last_jacobian = fit.x.tobytes(), jacobian
        return self._last_jacobian[1]

    def _differences(self, fit: Fit, evaluate: Evaluate) -> Floats:
        jacobian, self._gaps[fit.x.tobytes()] = differences(evaluate, fit.x, fit.output, self._box)
        return jacobian

    def _quick_jacobian(self, fit: Fit, given: Floats | None) -> Floats:
        """The cheapest Jacobian that one more call confirms, or else a checked one."""
        if self.uses_jac:
            given = self._jacobian(fit)
        elif given is None:
            given = self._forward(fit)
        if is_confirmed(given, self._trials_at, fit.x, fit.output, self._box):
            return given
        return self.checked_jacobian(fit, self._trials_at)

    @np.errstate(all="ignore")
    def _forward(self, fit: Fit) -> Floats:
        """SciPy's own differences, for which its solver has often made the calls already."""
        points = forward_points(fit.x, self._box, self._is_minpack)
        jacobian = np.zeros((len(fit.output), len(fit.x)))
        self.njev += 1
        for axis, x, trial in zip(np.flatnonzero(self._box.free), points, self._trials_at(points)):
            output = np.nan if trial.output is None else trial.output
            jacobian[:, axis] = (output - fit.output) / (x[axis] - fit.x[axis])
        return jacobian

    @np.errstate(all="ignore")
    def _assess(self, fit: Fit, jacobian: Floats, has_stalled: bool) -> Fit:
        """The fit with what its Jacobian says of it. `has_stalled` if no solver gets further."""
        if not np.isfinite(lengths(jacobian)).all():
            return fit
        target, gain = self.step(fit, jacobian)
        rounding = (ROUNDING * float(np.linalg.norm(np.abs(jacobian) @ np.abs(fit.x)))) ** 2
        sizes = np.maximum(np.abs(fit.x), np.abs(fit.x - self._start))
        value, steps = fit.trial.value, np.abs(target - fit.x)
        is_exact = gain > 0.99 * value and (steps <= EXACT_STEP * sizes).all()
        is_bottom = bool(gain <= SETTLED * value + rounding or is_exact)
        # At a kink, or under a solver's jitter, the step promises what is not there. It is then
        # enough that it is small, or within about one standard error.
        is_slight = (steps <= SMALL_STEP * sizes).all() or gain <= value / max(len(fit.output), 20)
        is_settled = is_bottom or (has_stalled and is_slight)
        # Where no parameter has any effect, the model may be rounded or flat. Whole numbers have no
        # slope at all. Only the search can judge such fits.
        is_flat = self._box.free.any() and not jacobian.any() and fit.trial.value > 0
        is_settled &= not (is_flat or (self._box.stepped & (self._box.low < self._box.high)).any())
        slack = rounding + (EXACT * self._function.size) ** 2
        if is_bottom:
            slack += 2 * gain
        return Fit(fit.x, fit.trial, jacobian, bool(is_settled), slack)


class _BadStart(Exception):
    """Leaves a solver whose first point has no finite residuals."""


def _is_beside(x: Floats, base: Floats) -> bool:
    """Whether a point is so close to another, along one axis at most, as to be for a difference."""
    # With one parameter every step is along one axis, so only a relative distance tells them apart.
    least_size = 0.0 if len(x) == 1 and base.any() else 1.0
    is_near = np.abs(x - base) <= 1e-3 * np.maximum(np.abs(base), least_size)
    return bool(np.count_nonzero(x != base) <= 1 and is_near.all())
