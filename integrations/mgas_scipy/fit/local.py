"""Local fits: SciPy's from the user's start, and a more careful one that finishes any fit."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..constraints import Floats
from ..ending import StopReason
from ..objective import Evaluate, Trial
from ..warn import warn
from .box import Mask
from .calls import CLEARLY, Calls, Ended
from .coordinates import Coordinates
from .jacobian import (
    SINGULAR,
    bends,
    differences,
    forward_points,
    is_confirmed,
    is_refuted,
    least_effect,
    lengths,
)
from .residuals import Residuals
from .solver import Solver
from .verdict import ROUNDING, Fit, assessed, gauss_newton

# Where the careful solver stalls, a fit has settled once no step moves the model by more than this
# share of its terms.
SMALL_STEP = 1e-6
# The solver that finishes a fit. None of its tolerances depends on the units, and its steps are
# limited so that it leaves calls for the global search.
CAREFUL = Solver("trf", {"ftol": 1e-12, "xtol": 1e-15, "gtol": None, "x_scale": "jac"}, max_nfev=30)
# It runs again, up to so many times in all, while its runs leave less than this share of the cost.
RUNS, FALLING = 12, 0.9
# A parameter has collapsed if it is below this share of its start.
COLLAPSED = 1e-3
# The step for second derivatives, as a share of the parameter.
BEND_STEP = 1e-3


class LocalFitter:
    """Runs the solvers on `calls`. `ending` is the limit that cut one short, if any did."""

    def __init__(self, calls: Calls, function: Residuals, start: Floats) -> None:
        self._calls, self._function, self._box, self._start = calls, function, function.box, start
        self.sizes = np.where(start == 0, 1.0, np.abs(start))  # of the parameters, by the start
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
            self.has_scipy_converged, jacobian = self._solve(
                solver, Coordinates.plain(self._box, self._start)
            )
            self._is_at_start, self.first_calls = False, self._requests
            if (fit := self._reached()) is None:
                return None
            jacobian = self._quick_jacobian(fit, jacobian)
            is_wrong = self._function.jac is not None and not self.uses_jac
            is_heeded = self.has_scipy_converged and not is_wrong
            tolerance = solver.coarse_tolerance if is_heeded else 0.0
            return assessed(self._function, fit, jacobian, tolerance, tolerance)
        except Ended as ended:
            self.ending = ended.status
            return self._reached()
        finally:
            self._is_at_start = self._may_pass_budget = False

    def complete(self, fit: Fit) -> Fit:
        """SciPy's fit, finished if it has stopped clearly short."""
        if fit.is_settled:
            return fit
        finished = self.finish(fit)
        if self.has_scipy_converged and not fit.is_beaten_by(finished.trial.value):
            return replace(fit, is_settled=finished.is_settled, slack=finished.slack)
        return finished

    def confirmed(self, fit: Fit, jacobian: Floats) -> Fit:
        """SciPy's fit, settled if its solver has converged there and the Jacobian agrees."""
        return (
            assessed(self._function, fit, jacobian, SMALL_STEP, CLEARLY)
            if self.has_scipy_converged
            else fit
        )

    def try_start(self) -> None:
        """Without a local fit, call the model once, so that a fault in it propagates."""
        try:
            self._trials_at([self._start])
        except Ended as ended:
            self.ending = ended.status
        self._is_at_start = False

    def finish(self, fit: Fit) -> Fit:
        """Descend from a fit by the careful solver, as far as the limits allow."""
        self._latest = found = fit
        try:
            for _ in range(RUNS):
                before = found
                found, has_converged = self._descend(before, np.zeros(len(fit.x), bool))
                if not found.is_settled and (leap := self._leap(found, before)):
                    found = leap
                    continue
                if not found.is_settled and (collapsed := self._collapsed(found)).any():
                    # Where they make up for a vast factor, as in a·exp(k·t), their valley is
                    # straight in their logarithms.
                    found, _ = self._descend(found, collapsed)
                if not (found.is_settled or before.is_beaten_by(found.trial.value)):
                    return self._assess_stall(found)
                is_falling = found.trial.value < FALLING * before.trial.value
                if found.is_settled or not (has_converged or is_falling):
                    break
        except Ended as ended:
            self.ending = ended.status
            return self._latest if found.is_beaten_by(self._latest.trial.value) else found
        return found

    def has_come_far(self, fit: Fit | None) -> bool:
        """Whether the start is so far off that the misfit left is below the rounding of its own."""
        if fit is None or self._origin is None or fit.trial.value <= fit.slack:
            return False
        return bool(np.abs(fit.output).max() < ROUNDING * np.abs(self._origin.output).max())

    def units(self) -> Floats:
        """Each parameter's change that moves the model as far as the start is from the data."""
        units = np.full(len(self._start), math.inf)
        with suppress(Ended):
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

    def _trials_at(self, points: list[Floats]) -> list[Trial]:
        return self._calls.trials_at(points, self._is_at_start, self._may_pass_budget)

    def _reached(self) -> Fit | None:
        """The solver's latest point, unless the sum of its squares overflows."""
        return self._latest if self._latest and math.isfinite(self._latest.trial.value) else None

    def _descend(self, fit: Fit, logs: Mask) -> tuple[Fit, bool]:
        """Where one run of the careful solver leads, and whether it has ended by itself."""
        self._latest = fit
        if fit.jacobian is not None:
            self._last_jacobian = fit.x.tobytes(), fit.jacobian
        has_converged, _ = self._solve(CAREFUL, Coordinates.relative(self._box, fit.x, logs))
        found = self._latest if self._latest.trial.value <= fit.trial.value else fit
        return assessed(self._function, found, self._jacobian(found)), has_converged

    def _collapsed(self, fit: Fit) -> Mask:
        return np.asarray(self._box.free & (fit.x != 0) & (np.abs(fit.x) < COLLAPSED * self.sizes))

    def _leap(self, fit: Fit, before: Fit) -> Fit | None:
        """A clearly better point that a run from `before` to `fit` could not reach by short steps.

        The whole Gauss-Newton step is one. Collapsed parameters may belong at 0. And where one
        vanishes as others grow, as in a·(1 − exp(−k·t)), the valley goes on with the other signs.
        """
        points, collapsed = [], self._collapsed(fit)
        if fit.jacobian is not None:
            points.append(gauss_newton(self._function, fit, fit.jacobian)[0])
        if collapsed.any() and before.is_beaten_by(fit.trial.value):
            moves = np.abs(np.log(np.abs(fit.x / np.where(before.x, before.x, fit.x))))
            points.append(np.where(moves >= np.nanmax(moves) / 2, -fit.x, fit.x))
            if fit.trial.value < FALLING * before.trial.value:
                points.append(np.where(collapsed, 0.0, fit.x))
        points = [self._box.nearest(x) for x in points]
        better = [
            Fit(x, trial)
            for x, trial in zip(points, self._trials_at(points))
            if fit.is_beaten_by(trial.value)
        ]
        return min(better, key=lambda each: each.trial.value, default=None)

    def _solve(self, solver: Solver, coordinates: Coordinates) -> tuple[bool, Floats | None]:
        """Leave the solver's end in `_latest`. Returns its verdict, and its Jacobian if any."""
        free, full, before = self._box.free, coordinates.point, self._requests
        user_errors: list[Exception] = []  # raised by the user's code, and not by the solver

        def fun(values: Floats) -> Floats:
            try:
                return self._residuals(full(values), solver)
            except Exception as error:
                user_errors.append(error)
                raise

        def jac(values: Floats) -> Floats:
            try:
                x = full(values)
                return coordinates.slopes(self._jacobian(Fit(x, self._trials_at([x])[0])), x)
            except Exception as error:
                user_errors.append(error)
                raise

        try:
            if not free.any():
                fun(np.empty(0))
                return self._latest is not None and not self._box.stepped.any(), None
            given = jac if self.uses_jac or solver is CAREFUL else None
            values, success, columns = solver(fun, given, coordinates, self._function)
        except _BadStart:
            return False, None
        except (ValueError, TypeError, ArithmeticError, np.linalg.LinAlgError) as error:
            if user_errors:
                raise
            if self._requests == before:
                warn(f"The settings of SciPy's solver are ignored, since it refuses them: {error}")
                return self._solve(Solver("trf", max_nfev=solver.max_nfev), coordinates)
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

    def _forward(self, fit: Fit) -> Floats:
        """SciPy's own differences, for which its solver has often made the calls already."""
        points = forward_points(fit.x, self._box, self._is_minpack)
        jacobian = np.zeros((len(fit.output), len(fit.x)))
        self.njev += 1
        for axis, x, trial in zip(self._box.axes, points, self._trials_at(points)):
            output = np.nan if trial.output is None else trial.output
            jacobian[:, axis] = (output - fit.output) / (x[axis] - fit.x[axis])
        return jacobian

    def _assess_stall(self, fit: Fit) -> Fit:
        """The verdict on a fit that no solver improves, with the curvature that JᵀJ leaves out.

        That holds a minimum at which the residuals are large and have no slope, as in x² + 5.
        """
        # At a kink, or under a solver's jitter, the step promises what is not there. It is then
        # enough that it is small, or within about one standard error.
        fit = assessed(
            self._function, fit, self._jacobian(fit), SMALL_STEP, 1 / max(len(fit.output), 20)
        )
        if fit.is_settled or fit.jacobian is None or self._box.has_steps:
            return fit
        steps = BEND_STEP * np.where(self._collapsed(fit) | (fit.x == 0), self.sizes, np.abs(fit.x))
        pulls = self._function.weights(fit.output) ** 2 * fit.output
        curvatures = pulls @ bends(self._trials_at, fit.x, fit.output, self._box, steps)
        _, gain = gauss_newton(self._function, fit, fit.jacobian, curvatures)
        is_held = curvatures.max() > 0 and gain <= CLEARLY * fit.trial.value
        return replace(fit, is_settled=bool(is_held))


class _BadStart(Exception):
    """Leaves a solver whose first point has no finite residuals."""


def _is_beside(x: Floats, base: Floats) -> bool:
    """Whether a point is so close to another, along one axis at most, as to be for a difference."""
    if len(moved := (x != base).nonzero()[0]) != 1:
        return not len(moved)
    new, old = x.item(moved[0]), base.item(moved[0])
    # With one parameter every step is along one axis, so only a relative distance tells them apart.
    least_size = 0.0 if len(x) == 1 and old else 1.0
    return abs(new - old) <= 1e-3 * max(abs(old), least_size)
