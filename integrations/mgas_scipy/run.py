"""The ask/tell loop behind `mgas_method` and the fitting functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import OptimizeResult

from mgas_core import MGAS, feasible_point

from .arguments import into_box, read_seconds
from .backlog import Backlog
from .constraints import Floats
from .earlier import Earlier, Table
from .ending import Clock, StopReason, verdict
from .objective import Trial, TrialFunction
from .options import Options
from .outputs import check_squares
from .progress import ProgressBar
from .repeats import setup_fault
from .warn import warn

# If this many trials are lost before any gives a result, the fault is not in the points.
LOST_AT_FIRST = 8

_Run = TypeVar("_Run", bound="Run")


class Run:
    """One search with its workers and its limits. Use it in `with`, which ends the workers.

    `known` are the core's `known_constraints`.
    The search leaves `spare` calls of the budget, and their time, for `evaluate`.
    A run that `may_be_local` might never read its search.
    """

    def __init__(
        self,
        function: TrialFunction,
        box: list[tuple[float, float]],
        start: Floats | None,
        options: Options,
        stops: Callable[[OptimizeResult], bool] | None,
        *,
        known: Sequence[Any] = (),
        spare: int = 0,
        may_be_local: bool = False,
    ) -> None:
        clock = Clock(read_seconds("maxtime", options.maxtime), spare)
        self.evaluator = options.evaluator(function, clock.deadline)
        self.limits = options.limits(len(box), self.evaluator, clock, stops is not None)
        self.spare, self._withheld = spare, spare if self.limits.maxfev > spare else 0
        self._known_constraints = list(known)
        build = partial(options.search, box, start, self._known_constraints)
        self._told = Backlog(build, options.checkpoint is not None)
        self.lost = 0  # the trials that a crash or the timeout has ended
        self._caught, self._first_caught = 0, ""  # the errors that `catch` names
        self._earlier: Earlier | None = None
        self._table: Table | None = None
        self._columns = 0  # the number of constraint values that the search has for a trial
        self._has_warned_of_jac = False
        self._first_squares = 0.0  # the first value that came with residuals
        self._box, self._start, self._options, self._stops = box, start, options, stops
        self.set_budget(self.limits.maxfev)
        # The points that were asked for, and not started. To build a search checks its options.
        self._queue = [] if may_be_local and options.has_plain_search else list(self.search.pending)
        self._in_flight = 0  # started, and not told
        self._is_working = False  # whether a trial has given a result; a checkpoint's do not count
        self._untold: list[tuple[Floats, Trial]] = []  # lost trials, held until `_is_working`
        self._reported, self._stopped = self._told.nfev, False
        # The point of the latest `tell`, and the count of trials before it.
        self._latest_tell = b"", 0
        self._is_outside_search = False  # whether the running trials are not for the search

    def __enter__(self: _Run) -> _Run:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if isinstance(error, (KeyboardInterrupt, SystemExit)) and not self._is_outside_search:
                self._rescue()
        finally:
            self.evaluator.close()
        if self._progress:
            self._progress.close(self.search, self.limits.calls(self._told))

    @property
    def search(self) -> MGAS:
        return self._told.search

    @property
    def nit(self) -> int:
        return self.limits.nit(self._told, self._told.nit)

    def begin(self, earlier: Earlier | None, table: Table | None) -> None:
        """Call this once the search has been told the `earlier` results, which are of `table`."""
        self._earlier, self._table = earlier, table
        self._columns = self.search.trials.constraints.shape[1]
        self.limits = replace(self.limits, earlier=0 if earlier is None else len(earlier.fun))
        self._queue, self._reported = list(self.search.pending), self._told.nfev

    def set_budget(self, calls: float) -> None:
        self.budget = calls
        self.limits = replace(self.limits, maxfev=calls - self._withheld)
        self._progress = ProgressBar(self.limits.maxfev) if self._options.disp else None

    def scratch(self, start: Floats | None = None) -> MGAS:
        """An empty search for the same problem, which stores nothing."""
        start = self._start if start is None else start
        return self._options.scratch(self._box, start, self._known_constraints)

    def nearest(self, x: Floats) -> Floats:
        """The point nearest to `x` that the search could ask for."""
        point: Floats = self.scratch(into_box(x, self._box)).ask(1)[0]
        return point

    def finish(self) -> StopReason:
        """Evaluate points until something ends the run."""
        status = self._loop()
        if self._untold:
            self._check_setup()
            self._is_working = True
            self._tell_untold()
            status = self._loop()
        used_up = status in (StopReason.MAXFEV, StopReason.MAXITER)
        if used_up and self.search.exhausted and not len(self.search.pending):
            return StopReason.EXHAUSTED
        return status

    def evaluate(self, points: list[Floats]) -> list[Trial]:
        """Run points on the workers, apart from the search and its limits."""
        waiting, trials = iter(points), {}

        def store(x: Floats, trial: Trial) -> bool:
            trials[x.tobytes()] = trial
            return False

        self._is_outside_search = True
        self.evaluator(lambda count: list(islice(waiting, count)), store)
        self._is_outside_search = False
        return [trials.get(x.tobytes(), Trial(lost="was cancelled")) for x in points]

    def result(self, status: StopReason) -> OptimizeResult:
        search, options = self.search, self._options
        success, message = verdict(search, status, options.variant)
        is_discrete = options.spacing(len(self._box)).all()
        coarse = (options.eta or options.variant == "paper") and not is_discrete
        if status == StopReason.EXHAUSTED and coarse:
            message += " A smaller eta would search more finely."
        if self.lost:
            message += f" Trials lost to a crash or to timeout: {self.lost}."
        if self._caught:
            message += f" Trials that raised an error in catch: {self._caught}."
            warn(
                f"Trials that raised an error in catch count as failed. There were {self._caught}, "
                f"and the first was {self._first_caught}"
            )
        minima = search.minima
        return OptimizeResult(
            self.state(),
            success=success,
            status=int(status),
            message=message,
            xl=minima.x,
            funl=minima.fun,
            search=search,
        )

    def state(self) -> OptimizeResult:
        """The best point so far."""
        search = self.search
        if best := search.best:
            x, value, maxcv = best.x, best.fun, best.maxcv
        else:
            x, value, maxcv = self.first_point(), math.inf, math.nan
        nfev = self.limits.calls(self._told)
        return OptimizeResult(x=x, fun=value, maxcv=maxcv, nfev=nfev, nit=self.nit)

    def first_point(self) -> Floats:
        if self._start is not None:
            return self._start.copy()
        return feasible_point(self._box, None, **self._options.axes)

    def _loop(self) -> StopReason:
        while (status := self.limits.after_trial(self._told)) is None:
            if not self._queue or self._room() <= 0:
                if self._has_waited():
                    return StopReason.PATIENCE
                if self.limits.calls(self._told) and self.nit >= self.limits.maxiter:
                    return StopReason.MAXITER
                self._queue = self._ask(self.limits.width)
                if not self._queue:
                    return StopReason.EXHAUSTED
            self.evaluator(self._take, self._store)
            self._in_flight = len(self._untold)  # an executor may have cancelled some
            if self._untold and (self._in_flight >= LOST_AT_FIRST or self._room() <= 0):
                return StopReason.MAXFEV  # `finish` raises
            if self._report():
                return StopReason.CALLBACK
        return status

    def _has_waited(self) -> bool:
        return self.limits.patience.is_over(self.search)

    def _ask(self, count: int | None) -> list[Floats]:
        return list(self.search.ask(count))

    def _room(self) -> int:
        return self.limits.room(self._told) - self._in_flight

    def _take(self, count: int) -> list[Floats]:
        """The next points of the round. An executor has no rounds, and gets new ones."""
        limits = self.limits
        count = min(count, self._room())
        if not self.evaluator.in_rounds:
            due = self._told.nfev >= self._reported + self.evaluator.width
            if (due and self._report()) or self._stopped:
                return []
            wanted = count > len(self._queue) and not limits.clock.is_over()
            if wanted and not self._has_waited():
                self._queue += self._ask(count - len(self._queue))
        if count <= 0 or limits.clock.is_over():
            return []
        points, self._queue = self._queue[:count], self._queue[count:]
        self._in_flight += len(points)
        return points

    def _store(self, x: Floats, trial: Trial) -> bool:
        self._keep(x, trial)
        return self.limits.after_trial(self._told) is not None

    def _keep(self, x: Floats, trial: Trial) -> None:
        # Lost trials wait for a first result, so that a broken setup leaves none in a checkpoint.
        self._untold.append((x, trial))
        self._is_working |= not trial.lost
        if self._is_working:
            self._tell_untold()

    def _check_setup(self) -> None:
        """Every trial so far was lost. Raise, unless a checkpoint's best point still works."""
        best, (x, trial) = self.search.best, self._untold[0]
        if best is None or self.evaluate([best.x])[0].lost:
            raise RuntimeError(setup_fault(len(self._untold), x, trial))

    def _tell_untold(self) -> None:
        told, self._untold = self._untold, []
        self._in_flight -= len(told)
        for x, trial in told:
            self._tell(x, trial)
        for x, trial in told:
            self._note(x, trial)

    def _tell(self, x: Floats, trial: Trial) -> None:
        self._latest_tell = x.tobytes(), self._told.nfev
        self._record(x, trial)

    def _record(self, x: Floats, trial: Trial) -> None:
        fits = trial.gradient is not None and trial.gradient.shape == x.shape
        gradient = trial.gradient if fits else None
        if trial.residuals is not None and trial.terms is None:
            self._first_squares = self._first_squares or trial.value
            check_squares(trial.value, trial.residuals, self._first_squares)
        row = self._row_of(x, trial)
        if not self._columns and gradient is None and trial.terms is None:
            self._told.tell(x, trial.value, trial.residuals)
            return
        self.search.tell(
            x, trial.value, row, terms=trial.terms, residuals=trial.residuals, gradients=gradient
        )

    def _row_of(self, x: Floats, trial: Trial) -> Floats | None:
        """A trial's constraint values, with the search made ready for so many.

        A trial that has failed may lack the objective's own values. So their number is not certain
        until the objective has worked once.
        """
        if (row := trial.constraints) is None or len(row) == self._columns:
            return row
        if trial.own or math.isfinite(trial.value):
            called = Earlier(*self.search.trials)
            called = called if self._earlier is None else called.lacking_in(self._earlier)
            if np.isfinite(called.fun).any():
                raise ValueError(
                    f"constraints must have {self._columns} values in all as before, got "
                    f"{len(row)} at {x}. Only a trial whose value is NaN may lack those that fun "
                    "returns, and a changed problem needs a new checkpoint"
                )
            if self._columns or self._table:
                self._start_again(called, trial.own)
        elif self._columns:
            return None
        self._columns = len(row)
        return row

    def _start_again(self, failed: Earlier, own: int) -> None:
        """Move all trials to a new search, since one cannot change its number of constraints."""
        options, problem = self._options, (self._box, self._start, self._known_constraints)
        search = replace(options, checkpoint=None).search(*problem)
        if self._table:
            self._earlier = self._table.rows(own)
            search.tell(*self._earlier)
            self.limits = replace(self.limits, earlier=search.nfev)
        search.tell(failed.x, failed.fun)
        search.reserve(self.search.pending)
        if options.checkpoint is not None:
            search.save(options.checkpoint)
            search = options.search(*problem)
        self._told = Backlog.of(search, options.checkpoint is not None)

    def _rescue(self) -> None:
        """Store the results that an interrupt has caught on their way to the checkpoint."""
        if self._options.checkpoint is None:
            return
        latest, before = self._latest_tell
        told = latest if self._told.nfev > before else None
        for x, trial in self.evaluator.unstored():
            if not (trial.lost or trial.raised or trial.caught) and x.tobytes() != told:
                self._tell(x, trial)
        self.search.save(self._options.checkpoint)  # it appends what an interrupted `tell` did not

    def _note(self, x: Floats, trial: Trial) -> None:
        """The counts, warnings and progress that follow from a trial that was told."""
        if self._progress:
            self._progress.update(self.search, self.limits.calls(self._told))
        self.limits.clock.trials += 1
        gradient = trial.gradient
        if gradient is not None and gradient.shape != x.shape and not self._has_warned_of_jac:
            self._has_warned_of_jac = True
            warn(f"jac is ignored: it gave {gradient.size} numbers for {len(x)} axes")
        if trial.caught:
            self._caught += 1
            self._first_caught = self._first_caught or f"at {x}: {trial.caught}"
        if trial.lost:
            self.lost += 1
        if trial.lost and self.lost == 1:
            warn(f"The trial at {x} {trial.lost}. It counts as failed, as will others that end so.")

    def _report(self) -> bool:
        """Call the callback if there is news, and say whether it has stopped the run."""
        if self._stops and not self._stopped and self._told.nfev > self._reported:
            self._reported, self._stopped = self._told.nfev, self._stops(self.state())
        return self._stopped
