"""The calls of a fit: those that a local solver picks, and those of the global search."""

from __future__ import annotations

import inspect
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from ..constraints import Floats
from ..ending import UNLIMITED, StopReason
from ..evaluation import Evaluator
from ..objective import Trial
from ..options import Options
from ..raised import Raised
from ..run import Run
from ..warn import warn
from .box import Box
from .residuals import Residuals
from .stored import stored_trials
from .watchdog import Watchdog

# A cost is clearly lower than another if it is so by this share.
CLEARLY = 1e-6
# If the start and this many more trials all fail, the fault is in the data or the model.
FAILED_AT_FIRST = 250
# About how many numbers of the latest trials are kept, so that no point need be evaluated twice.
KEPT_NUMBERS = 1e6


class Ended(Exception):
    """Leaves a local solver when a limit ends the run."""

    def __init__(self, status: StopReason) -> None:
        self.status = status


class FitRun(Run):
    """The run of a fit, which has two searches.

    `search` is told every trial and writes the checkpoint, and `guide` picks the points of the
    global search. They are one object if all bounds are finite. Otherwise each stage of the
    widening has a guide of its own.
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
        self.guide, self._function, self._allowed = self.search, function, function.box
        self.best: tuple[Floats, Trial] | None = None  # of the trials whose output we have
        self.is_at_start = True  # whether an error of the model is to propagate
        self.is_over_budget_allowed = False
        self.rows = 0  # the number of residuals, once it is known
        self.idle = 0  # the trials since the cost last fell clearly
        self.slack = 0.0  # a clear fall of the value exceeds the share `CLEARLY` by this much
        self._level = math.inf  # the value after the last clear fall
        self._rounds = 0  # the local steps, and the rounds of earlier guides
        self._uncounted = 0  # calls that count in `nfev`, and that the search was not told of
        self._errors, self._first_error = 0, ""
        self._is_done: Callable[[], bool] = lambda: False
        self._asked: dict[bytes, list[Floats]] = {}  # the guide's points, by the ones evaluated
        self._recent: dict[bytes, Trial] = {}
        self._at_start: dict[bytes, Trial] = {}
        self._stored = stored_trials(self.search, function.loss == "linear")
        self.is_resumed = bool(self._stored)
        self.watchdog = Watchdog(inspect.unwrap(Residuals.call).__code__)
        self._begun = time.process_time()

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.watchdog.stop()
        super().__exit__(kind, error, trace)

    @property
    def nfev(self) -> int:
        return self.search.nfev + self._uncounted

    def check_stored(self) -> None:
        """Repeat one trial of a checkpoint, outside the budget, to see that it is of this fit."""
        finite = ((key, each) for key, each in self._stored.items() if math.isfinite(each.value))
        key, stored = next(finite, (b"", None))
        if stored is None or not self._options.recheck:
            return
        x = np.frombuffer(key)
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
        self._is_working, self.rows, self._stored[key] = True, len(trial.output), trial

    def trials_at(self, points: list[Floats]) -> list[Trial]:
        """The trials at points of a local solver's choice. It raises `Ended` at a limit."""
        points = [x + 0.0 for x in points]  # −0.0 and 0.0 are one point
        found = {x.tobytes(): self._known(x) for x in points}
        errors: list[BaseException] = []
        for x in points:
            if trial := found[x.tobytes()]:
                self._observe(x, trial)
        waiting = [np.frombuffer(key).copy() for key, trial in found.items() if trial is None]

        def take(count: int) -> list[Floats]:
            if not all(x.tobytes() in self._stored for x in waiting):  # repeats are not limited
                count = 0 if errors or self._ending() else min(count, self._local_room())
            taken = waiting[:count]
            del waiting[:count]
            self._in_flight += len(taken)
            self.watchdog.reset()
            return taken

        def store(x: Floats, trial: Trial) -> bool:
            found[x.tobytes()] = trial = self._checked(trial)
            if trial.raised and self.is_at_start:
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
            raise Ended(self._ending() or StopReason.MAXTIME)
        return [found[x.tobytes()] or Trial() for x in points]

    def last_calls(self, points: list[Floats]) -> list[Trial]:
        """Calls after the search has ended, while the budget lasts. The others fail."""
        allowed = int(max(0, min(len(points), self.calls_left())))
        self._uncounted += allowed
        self.watchdog.stop()
        trials = [self._checked(trial) for trial in self.evaluate(points[:allowed])]
        return trials + [Trial()] * (len(points) - allowed)

    def calls_left(self) -> float:
        """How many calls the budget still allows. Once time is up, only the spare ones."""
        left = self.budget - self.nfev
        return min(left, self.spare - self._uncounted) if self.limits.clock.is_over() else left

    def watch_for_hangs(self) -> None:
        """Start the watchdog, once there is a fit to return and a usual time for a call."""
        if type(self.evaluator) is Evaluator and self._options.timeout is None:
            self.watchdog.start(
                (time.process_time() - self._begun) / (self.limits.clock.trials or 1)
            )

    def end_step(self) -> None:
        """A local solver has moved to a better point, which counts as an iteration."""
        self._rounds += 1
        if self._report():
            raise Ended(StopReason.CALLBACK)

    def explore(
        self, box: Box, first: Floats | None, allowed: Box, is_done: Callable[[], bool]
    ) -> StopReason:
        """Search `box` until `is_done`, or a limit ends the run.

        The model is called at the point of `allowed` that is nearest to the one asked for.
        """
        if box is not self._function.box:
            if self.guide is not self.search:
                self._rounds += self.guide.nit
            self.guide = replace(self._options, checkpoint=None).search(box.pairs, first, [])
        untold = {x.tobytes() for x, _ in self._untold}
        self._queue = [x for x in self.guide.pending if x.tobytes() not in untold]
        self._allowed, self._is_done, self._asked = allowed, is_done, {}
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
        return self.limits.nit(self.search, self._rounds + self.guide.nit)

    def _has_waited(self) -> bool:
        return self._is_done()

    def _ask(self, count: int | None) -> list[Floats]:
        if self._start is not None and self.search.nfev > FAILED_AT_FIRST and not self.search.best:
            cause = f"; the first error was {self._first_error}" if self._errors else ""
            raise ValueError(
                f"Residuals are not finite in the initial point, nor in {self.search.nfev - 1} "
                f"others. Look for NaN or inf in the data and in the model{cause}"
            )
        return list(self.guide.ask(count))

    def _take(self, count: int) -> list[Floats]:
        points = []
        for asked in super()._take(count):
            x = np.clip(asked, self._allowed.low, self._allowed.high)
            known = self._known(x) or self._stored.get(x.tobytes())
            if known and self.guide is not self.search:
                self._in_flight -= 1
                self.guide.tell(asked, known.value, residuals=known.residuals)
                self.idle += 1
                self._observe(x, known)
            else:
                self._asked.setdefault(x.tobytes(), []).append(asked)
                points.append(x)
        self.watchdog.reset()
        return points

    def _record(self, x: Floats, trial: Trial) -> None:
        trial, askers = self._checked(trial), self._asked.get(x.tobytes())
        asked = askers.pop() if askers else None
        if asked is not None and self.guide is self.search:
            self.search.tell(x, trial.value, residuals=trial.residuals, instead_of=asked)
        elif x.tobytes() not in self._stored:
            super()._record(x, trial)
        if asked is not None and self.guide is not self.search:
            self.guide.tell(asked, trial.value, residuals=trial.residuals)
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
        """Keep the best trial, those at the start, and the latest: at least a Jacobian's worth."""
        if self.is_at_start:
            self._at_start[x.tobytes()] = trial
        if trial.value < self._level * (1 - CLEARLY) - self.slack:
            self._level, self.idle = trial.value, 0
        least = self.best[1].value if self.best else math.inf
        if trial.output is not None and trial.value < least:
            self.best = x, trial
        self._recent.pop(x.tobytes(), None)
        self._recent[x.tobytes()] = trial
        if len(self._recent) > max(2 * len(x) + 8, KEPT_NUMBERS / (self.rows + 100)):
            del self._recent[next(iter(self._recent))]

    def _known(self, x: Floats) -> Trial | None:
        """The trial at a point, if it has been made and we still have all of its result."""
        if self.best and self.best[0].tobytes() == x.tobytes():
            return self.best[1]
        for trials in (self._recent, self._at_start, self._stored):
            trial = trials.get(x.tobytes())
            if trial and (trial.output is not None or not math.isfinite(trial.value)):
                return trial
        return None

    def _local_room(self) -> int:
        return UNLIMITED if self.is_over_budget_allowed else self._room()

    def _ending(self) -> StopReason | None:
        """The limit that forbids another call of a local solver, if there is one."""
        if self._stopped:
            return StopReason.CALLBACK
        if self.best and self.best[1].value <= self.limits.target:
            return StopReason.F_MIN
        if self.limits.clock.is_over():
            return StopReason.MAXTIME
        if self.search.nfev and self._nit() >= self.limits.maxiter:
            return StopReason.MAXITER
        return StopReason.MAXFEV if self._local_room() <= 0 else None
