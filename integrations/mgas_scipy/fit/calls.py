"""The one owner of a fit's trials, whether a local solver picks them or the global search."""

from __future__ import annotations

import inspect
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from mgas_core import MGAS

from ..constraints import Floats
from ..ending import UNLIMITED, StopReason
from ..evaluation import Evaluator
from ..objective import Trial
from ..options import Options
from ..raised import Raised
from ..run import Run
from ..warn import warn
from .box import Box
from .cache import Cache
from .residuals import Residuals
from .watchdog import Watchdog

# A cost is clearly lower than another if it is so by this share.
CLEARLY = 1e-6
# If the start and this many more trials all fail, the fault is in the data or the model.
FAILED_AT_FIRST = 250


class Ended(Exception):
    """Leaves a local solver when a limit ends the run."""

    def __init__(self, status: StopReason) -> None:
        self.status = status


class Stage(NamedTuple):
    """A part of the global search."""

    guide: MGAS  # picks the points
    allowed: Box  # the model is called at its point that is nearest to the one picked
    slack: float  # a clear fall of the value exceeds the share `CLEARLY` by this much
    is_done: Callable[[], bool]


class Calls(Run):
    """Makes a fit's trials within its limits, and keeps them with their errors.

    `search` is told every trial and writes the checkpoint. If all bounds are finite, it also
    guides the global search. Otherwise each stage has a guide of its own.
    """

    def __init__(
        self,
        function: Residuals,
        start: Floats | None,
        options: Options,
        stops: Callable[[OptimizeResult], bool] | None,
    ) -> None:
        free = int(function.box.free.sum())
        spare = 2 * (min(1, free) if function.jac else free)  # for the Jacobian that is reported
        super().__init__(function, function.box.pairs, start, options, stops, spare=spare)
        self.is_resumed = self.search.nfev > 0
        self.rows = 0  # the number of residuals, once it is known
        self.idle = 0  # the trials of the global search since the cost last fell clearly
        self._level = math.inf  # the value after the last clear fall
        self._cache = Cache(self.search, function.loss == "linear")
        self._stage = Stage(self.search, function.box, 0.0, lambda: False)
        self._asked: dict[bytes, list[Floats]] = {}  # the guide's points, by the ones evaluated
        self._rounds = 0  # the local steps, and the rounds of earlier guides
        self._uncounted = 0  # calls that count in `nfev`, and that the search was not told of
        self._errors, self._first_error = 0, ""
        self._watchdog = Watchdog(inspect.unwrap(Residuals.call).__code__)
        self._begun = time.process_time()

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._watchdog.stop()
        super().__exit__(kind, error, trace)

    @property
    def nfev(self) -> int:
        return self.search.nfev + self._uncounted

    @property
    def best(self) -> tuple[Floats, Trial] | None:
        """The best of the trials whose output we have."""
        return self._cache.best

    @property
    def has_hung(self) -> bool:
        return self._watchdog.has_fired

    def allow(self, more: int) -> None:
        """Add so many calls to the budget."""
        self.set_budget(self.budget + more)

    def check_stored(self) -> None:
        """Repeat one trial of a checkpoint, outside the budget, to see that it is of this fit."""
        points, values, _ = self.search.trials
        x = next(iter(points[np.isfinite(values)]), None)
        if x is None or not (stored := self._cache.get(x)) or not self._options.recheck:
            return
        (trial,) = self.evaluate([x])
        if trial.raised:
            raise trial.raised.error
        if trial.output is None:
            raise RuntimeError(f"the checkpoint's first trial, at {x}, {trial.lost}")
        if not math.isclose(trial.value, stored.value, rel_tol=CLEARLY, abs_tol=1e-20):
            warn(
                f"The first cost in checkpoint {str(self._options.checkpoint)!r} was "
                f"{stored.value / 2:g}, and is now {trial.value / 2:g}. Unless the model is noisy, "
                "the file is for another fit."
            )
        self._is_working, self.rows = True, len(trial.output)
        self._cache.keep(x, trial)

    def trials_at(
        self, points: list[Floats], is_start: bool = False, may_pass_budget: bool = False
    ) -> list[Trial]:
        """The trials at points of a local solver's choice. It raises `Ended` at a limit.

        At the start, any error of the model propagates.
        """
        points = [x + 0.0 for x in points]  # −0.0 and 0.0 are one point
        found = {x.tobytes(): self._cache.whole(x) for x in points}
        errors: list[BaseException] = []
        for x in points:
            if trial := found[x.tobytes()]:
                self._observe(x, trial)
        waiting = [np.frombuffer(key).copy() for key, trial in found.items() if trial is None]

        def take(count: int) -> list[Floats]:
            if not all(map(self._cache.is_stored, waiting)):  # repeats are not limited
                room = UNLIMITED if may_pass_budget else self._room()
                count = 0 if errors or self._ending(may_pass_budget) else min(count, room)
            taken = waiting[:count]
            del waiting[:count]
            self._in_flight += len(taken)
            self._watchdog.reset()
            return taken

        def store(x: Floats, trial: Trial) -> bool:
            found[x.tobytes()] = trial = self._checked(trial)
            if trial.raised and is_start:
                errors.append(trial.raised.error)
                return True
            if trial.lost and not self._is_working:
                self.search.reserve(x)  # it is not told yet, and must not be asked for
            self._store(x, trial)
            return False

        if waiting:
            self.evaluator(take, store)
            self._in_flight = len(self._untold)
        if errors:
            raise errors[0]
        if None in found.values():
            # An executor drops its queued trials at the deadline, so no other limit need hold.
            raise Ended(self._ending(may_pass_budget) or StopReason.MAXTIME)
        trials = [found[x.tobytes()] or Trial() for x in points]
        if is_start:
            for x, trial in zip(points, trials):
                self._cache.keep(x, trial)
        return trials

    def last_calls(self, points: list[Floats]) -> list[Trial]:
        """Calls after the search has ended, while the budget lasts. The others fail."""
        allowed = int(max(0, min(len(points), self.calls_left())))
        self._uncounted += allowed
        self._watchdog.stop()
        trials = [self._checked(trial) for trial in self.evaluate(points[:allowed])]
        return trials + [Trial()] * (len(points) - allowed)

    def calls_left(self) -> float:
        """How many calls the budget still allows. Once time is up, only the spare ones."""
        left = self.budget - self.nfev
        return min(left, self.spare - self._uncounted) if self.limits.clock.is_over() else left

    def watch_for_hangs(self) -> None:
        """Start the watchdog, once there is a fit to return and a usual time for a call."""
        if type(self.evaluator) is Evaluator and self._options.timeout is None:
            self._watchdog.start(
                (time.process_time() - self._begun) / (self.limits.clock.trials or 1)
            )

    def end_step(self) -> None:
        """A local solver has moved to a better point, which counts as an iteration."""
        self._rounds += 1
        if self._report():
            raise Ended(StopReason.CALLBACK)

    def new_guide(self, box: Box, first: Floats | None) -> MGAS:
        return replace(self._options, checkpoint=None).search(box.pairs, first, [])

    def explore(self, stage: Stage) -> StopReason:
        """Search until the stage is done, or a limit ends the run."""
        if self._stage.guide is not self.search:
            self._rounds += self._stage.guide.nit
        untold = {x.tobytes() for x, _ in self._untold}
        self._queue = [x for x in stage.guide.pending if x.tobytes() not in untold]
        self._stage = stage
        status = self.finish()
        self._asked = {}
        return status

    def warn_of_errors(self) -> None:
        if self._errors:
            warn(
                f"The model failed in {self._errors} of {self.nfev} calls, all away from the "
                f"start. They count as failed trials. The first error was {self._first_error}"
            )

    def state(self) -> OptimizeResult:
        x, trial = self.best or (self.first_point(), Trial(math.inf))
        cost, nit = trial.value / 2, self._nit()
        return OptimizeResult(x=x.copy(), fun=trial.output, cost=cost, nfev=self.nfev, nit=nit)

    def _nit(self) -> int:
        return self.limits.nit(self.search, self._rounds + self._stage.guide.nit)

    def _has_waited(self) -> bool:
        return self._stage.is_done()

    def _ask(self, count: int | None) -> list[Floats]:
        if self._start is not None and self.search.nfev > FAILED_AT_FIRST and not self.search.best:
            cause = f"; the first error was {self._first_error}" if self._errors else ""
            raise ValueError(
                f"Residuals are not finite in the initial point, nor in {self.search.nfev - 1} "
                f"others. Look for NaN or inf in the data and in the model{cause}"
            )
        return list(self._stage.guide.ask(count))

    def _take(self, count: int) -> list[Floats]:
        points, (guide, allowed, *_) = [], self._stage
        for asked in super()._take(count):
            x = np.clip(asked, allowed.low, allowed.high)
            known = self._cache.get(x)
            if known and guide is not self.search:
                self._in_flight -= 1
                guide.tell(asked, known.value, residuals=known.residuals)
                self.idle += 1
                self._observe(x, known)
            else:
                self._asked.setdefault(x.tobytes(), []).append(asked)
                points.append(x)
        self._watchdog.reset()
        return points

    def _record(self, x: Floats, trial: Trial) -> None:
        trial, askers = self._checked(trial), self._asked.get(x.tobytes())
        asked, guide = askers.pop() if askers else None, self._stage.guide
        if asked is not None and guide is self.search:
            self.search.tell(x, trial.value, residuals=trial.residuals, instead_of=asked)
        elif not self._cache.is_stored(x):
            super()._record(x, trial)
        if asked is not None and guide is not self.search:
            guide.tell(asked, trial.value, residuals=trial.residuals)
        if asked is not None:
            self.idle += 1
        self._observe(x, trial)
        if trial.raised:
            self._errors += 1
            self._first_error = self._first_error or f"{trial.raised.error!r}, at {x}."

    def _checked(self, trial: Trial) -> Trial:
        """The trial, or a failed one if it has another number of residuals than the first."""
        if trial.output is None:
            return trial
        self.rows = self.rows or len(trial.output)
        if len(trial.output) == self.rows:
            return trial
        message = f"the residuals must have length {self.rows} as at first, got {len(trial.output)}"
        return Trial(raised=Raised(ValueError(message)))

    def _observe(self, x: Floats, trial: Trial) -> None:
        if trial.value < self._level * (1 - CLEARLY) - self._stage.slack:
            self._level, self.idle = trial.value, 0
        self._cache.add(x, trial, self.rows)

    def _ending(self, may_pass_budget: bool) -> StopReason | None:
        """The limit that forbids another call of a local solver, if there is one."""
        if self._stopped:
            return StopReason.CALLBACK
        if self.best and self.best[1].value <= self.limits.target:
            return StopReason.F_MIN
        if self.limits.clock.is_over():
            return StopReason.MAXTIME
        if self.search.nfev and self._nit() >= self.limits.maxiter:
            return StopReason.MAXITER
        return None if may_pass_budget or self._room() > 0 else StopReason.MAXFEV
