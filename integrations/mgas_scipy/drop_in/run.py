"""The run of `mgas`: its first points, its budget, and the fields that the four report."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..constraints import Floats, limits_at, split
from ..earlier import Earlier, Table
from ..ending import StopReason
from ..objective import Objective, Trial
from ..run import Run
from ..solve import Request
from ..warn import warn
from .population import Population
from .slope import slope_at
from .translation import Call

# While the patience expects a deeper minimum, the default budget grows by the first share of
# itself at a time, up to the second multiple.
GROWTH, MOST_GROWTH = 0.25, 3


class DropInRun(Run):
    def __init__(self, request: Request, objective: Objective, rules: list[Any], call: Call):
        options = request.options
        super().__init__(objective, request.box, request.start, options, request.stops, known=rules)
        self._objective, self._given, self._call = objective, request.objective.constraints, call
        self._population = Population(call.members, len(request.box))
        self._has_default_budget = options.maxfev is None and options.maxfun is None
        self._gradients, self._best_since, self._has_warned = 0, 0, False
        self.set_budget(min(self.budget, call.cap))

    def begin(self, earlier: Earlier | None, table: Table | None) -> None:
        search, kept = self.search, split(self._given)[0]
        for x, value, limits in zip(*search.trials):
            self._population.add(x, value, np.append(limits, limits_at(kept, x)))
        self._best_since = search.nfev
        if len(rows := self._call.init):
            first = rows if self._start is None else [self._start, *rows]
            search.reserve([self.nearest(x) for x in first])
        super().begin(earlier, table)

    def finish(self) -> StopReason:
        status, cap = super().finish(), self._call.cap
        first, patience = self.budget, self.limits.patience
        most = min(MOST_GROWTH * first, cap) if self._has_default_budget else first
        while (
            status == StopReason.MAXFEV
            and self.budget < most
            and patience.expects_more(self.search)
        ):
            self.set_budget(min(self.budget + int(GROWTH * first), most))
            status = super().finish()
        is_capped = status == StopReason.MAXFEV and self.budget == cap
        return StopReason.MAXITER if is_capped else status

    def state(self) -> OptimizeResult:
        state, population = super().state(), self._population
        # As in differential_evolution, it nears 1 as the run nears its end.
        waited = (self.search.nfev - self._best_since) / max(self.limits.patience.trials, 1)
        state.convergence = min(waited, 1.0)
        state.success, state.message = True, "in progress"
        state.population, state.population_energies = population.points, population.energies
        return state

    def result(self, status: StopReason) -> OptimizeResult:
        result, search = super().result(status), self.search
        if status == StopReason.CALLBACK:
            result.message = "`callback` has stopped the run."
        del result["convergence"]
        sizes = {each.name: each.size for each in self._objective.constraints}
        sized = (replace(each, size=sizes.get(each.name, 1.0)) for each in self._given)
        result.constr = [each.violations(result.x) for each in sized]
        if best := search.best:  # those that the objective itself returns are one more constraint
            own = len(best.constraints) - len(limits_at(self._objective.constraints, best.x))
            result.constr += [best.constraints[:own].clip(0)] if own else []
        result.jac, result.njev, result.nhev = self._slope(result), self._gradients, 0
        result.nlfev, result.nlhev = search.nlfev, 0
        result.nljev = min(self._gradients, search.nlfev)
        return result

    def _slope(self, result: OptimizeResult) -> Floats:
        for member in self._population.members:
            if member.gradient is not None and np.array_equal(member.x, result.x):
                return member.gradient
        if not math.isfinite(result.fun):
            return np.full(len(result.x), np.nan)
        return slope_at(result.x, result.fun, *self.search.trials[:2])

    def _note(self, x: Floats, trial: Trial) -> None:
        super()._note(x, trial)
        self._gradients += trial.gradient is not None
        self._population.add(x, trial.value, trial.constraints, trial.gradient)
        if self._population.members[:1] and self._population.members[0].x is x:
            self._best_since = self._told.nfev
        if trial.raised and not self._has_warned:
            self._has_warned = True
            warn(
                f"The trial at {x}, on a bound or where a constraint is not clearly met, raised "
                f"{trial.raised.error!r}. It counts as failed, as will others that end so."
            )
