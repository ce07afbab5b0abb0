"""The course of a minimization: which constraints are kept, what it begins with, and its run."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mgas_core import MGAS, InfeasibleError

from .constraints import Constraint, Floats, limits_at, read_constraints, split
from .earlier import Earlier, Table, read_earlier
from .ending import StopReason
from .objective import Objective
from .options import Options, can_pickle
from .recheck import check_checkpoint, checked_table, other_limits
from .run import Run
from .warn import warn

# The most points at which an equality is called to see its size.
PROBES = 6
# The calls of the constraints, over N + 1, that go into finding their least violation.
LEAST_VIOLATION = 200


@dataclass(frozen=True)
class Request:
    """What a minimization was given. The objective has all the constraints."""

    objective: Objective
    box: list[Any]
    start: Floats | None
    stops: Callable[[OptimizeResult], bool] | None
    options: Options
    earlier: Earlier | None

    @classmethod
    def read(
        cls,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        jac: Any,
        box: list[Any],
        start: Floats | None,
        constraints: Any,
        stops: Callable[[OptimizeResult], bool] | None,
        options: Options,
    ) -> Request:
        if callable(jac) and options.on_processes and can_pickle(fun) and not can_pickle(jac):
            warn("jac is ignored: it cannot be pickled, so the worker processes cannot call it")
            jac = None
        given = read_constraints(constraints, len(box))
        objective = Objective(
            fun, args, given, jac if callable(jac) else jac is True, options.catch
        )
        trials = options.trials
        earlier = None if trials is None else read_earlier(trials, box, options.axes)
        return cls(objective, box, start, stops, options, earlier)


# Makes the run of a request, from the objective that its trials call and the known constraints.
MakeRun = Callable[[Request, Objective, list[Any]], Run]


def plain_run(request: Request, objective: Objective, rules: list[Any]) -> Run:
    return Run(objective, request.box, request.start, request.options, request.stops, known=rules)


def solve(request: Request, make_run: MakeRun = plain_run) -> OptimizeResult:
    options, given = request.options, request.objective.constraints
    (kept, revealed), why_not = split(given), "a nonlinear equality cannot be kept exactly"
    if options.variant == "paper":
        kept, revealed, why_not = [], given, "variant='paper' tries the points of its curve"
    elif kept and _keeps_no_rule(options.checkpoint):
        kept, revealed, why_not = [], given, "the checkpoint's run tries infeasible points"
    rules = [each.known() for each in kept]
    try:
        search = options.scratch(request.box, request.start, rules)
    except InfeasibleError:
        nearest = _least_violation(request, kept)
        request = replace(request, start=nearest.x)
        if nearest.maxcv != 0:
            return _unmet(request, make_run)
        search = options.scratch(request.box, request.start, rules)

    probes = cache(lambda: search.ask(PROBES))
    sized = [each.sized(probes, options.catch) for each in revealed]
    objective = replace(request.objective, constraints=sized)
    is_new = options.checkpoint is not None and not os.path.exists(str(options.checkpoint))
    with make_run(request, objective, rules) as run:
        try:
            table = None if request.earlier is None else Table(request.earlier, objective)
            earlier = _vouched(run, options, objective, table)
        except Exception:
            if is_new:  # it holds only the header of a run that has not begun
                os.remove(str(options.checkpoint))
            raise
        if earlier is not None:
            run.search.tell(*earlier.lacking_in(run.search.trials))
        run.begin(earlier, table)
        for name in (each.name for each in revealed if each.keep.any()):
            warn(f"{name}: keep_feasible is ignored; {why_not}")
        return run.result(run.finish())


def _keeps_no_rule(checkpoint: Any) -> bool:
    """Whether a run is stored there whose trials have revealed every constraint."""
    try:
        search = MGAS.load(checkpoint, known_constraints=[])
    except (TypeError, ValueError, OSError):  # it keeps some, or is no run that opens
        return False
    return bool(search.nfev or len(search.pending))


def _vouched(
    run: Run, options: Options, objective: Objective, table: Table | None
) -> Earlier | None:
    """The earlier trials to begin with. It raises if they or a checkpoint's are not of this run."""
    own, path = 0 if table is None else table.likely_own, str(options.checkpoint)
    if (best := run.search.best) is not None:
        slacks = np.concatenate([[], *(each.slacks(best.x) for each in objective.constraints)])
        if (own := len(best.constraints) - len(slacks)) < 0:
            raise other_limits(path, len(best.constraints), len(slacks))
        if options.recheck:
            check_checkpoint(run, path, slacks)
    if table is None:
        return None
    return checked_table(run, table, own) if options.recheck else table.rows(own)


def _least_violation(request: Request, kept: list[Constraint]) -> OptimizeResult:
    """A search on the constraints alone, which ends if it does find a point that keeps them."""
    budget = LEAST_VIOLATION * (len(request.box) + 1)
    options = Options(**request.options.axes, maxfev=budget, f_min=0)
    objective = Objective(lambda x: 0.0, (), kept, jac=False)
    with Run(objective, request.box, request.start, options, None) as run:
        run.finish()
        return run.state()


def _unmet(request: Request, make_run: MakeRun) -> OptimizeResult:
    """The result of a run that may call the objective nowhere."""
    request = replace(request, options=replace(request.options, checkpoint=None))
    with make_run(request, request.objective, []) as run:
        result = run.result(StopReason.EXHAUSTED)
    result.maxcv = float(limits_at(request.objective.constraints, result.x).max())
    result.message = (
        "The constraints cannot be met: no feasible point was found, so the objective was not "
        "called. x is the point that violates them least."
    )
    return result
