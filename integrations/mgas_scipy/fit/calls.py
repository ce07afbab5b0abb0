"""The one owner of a fit's trials, whether a local solver picks them or the global search."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from mgas_core import MGAS

from ..backlog import Backlog
from ..constraints import Floats
from ..ending import UNLIMITED, StopReason
from ..evaluation import Evaluator
from ..objective import Trial
from ..options import Options
from ..recheck import check_checkpoint
from ..repeats import MOST_FAILURES
from ..run import Run
from ..warn import warn
from .box import Box
from .cache import Cache
from .data import may_be_scaled
from .errors import Errors
from .layout import Layout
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


class Rescaled(Exception):
    """Leaves a fit whose squares leave the floats at the start, to begin it in another unit."""

    def __init__(self, function: Residuals, first: Trial | None) -> None:
        self.function, self.first = function, first


class Stage(NamedTuple):
    """A part of the global search."""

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
        is_capped: bool,
        rescaled: Rescaled | None,
    ) -> None:
        free = int(function.box.free.sum())
        spare = 2 * (min(1, free) if function.jac else free)  # for the Jacobian that is reported
        super().__init__(
            function, function.box.pairs, start, options, stops, spare=spare, may_be_local=True
        )
        self._function, self._rescaled = function, rescaled
        self.is_capped = is_capped  # whether the budget is the user's, and may never be passed
        self.is_resumed = self._told.nfev > 0
        self.layout = Layout()
        self.idle = 0  # the trials of the global search since the cost last fell clearly
        self._level = math.inf  # the value after the last clear fall
        self._cache = Cache(self.search if self.is_resumed else None, function.loss == "linear")
        self._stage = Stage(function.box, 0.0, lambda: False)
        self._guide = self._told  # what picks the points of the global search
        self._asked: dict[bytes, list[Floats]] = {}  # the guide's points, by the ones evaluated
        self._rounds = 0  # the local steps, and the rounds of earlier guides
        # Calls that the search is not told of: those after its end, and those of `check_model`.
        self._last_calls, self._checks = 0, 0
        self._errors, self._watchdog = Errors(), Watchdog(function)

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._watchdog.stop()
        super().__exit__(kind, error, trace)

    @property
    def nfev(self) -> int:
        return self._told.nfev + self._last_calls + self._checks

    @property
    def nit(self) -> int:
        return self.limits.nit(self._told, self._rounds + self._guide.nit)

    @property
    def best(self) -> tuple[Floats, Trial] | None:
        """The best of the trials whose output we have."""
        return self._cache.best

    @property
    def is_cut_short(self) -> bool:
        """Whether the model has hung so often that the search must end."""
        return self._watchdog.is_spent

    def allow(self, more: int) -> None:
        """Add so many calls to the budget."""
        self.set_budget(self.budget + more)

    def check_stored(self) -> None:
        """Raise if the checkpoint is of another fit, or in another unit."""
        if not self.is_resumed:
            return
        points, values, _ = self.search.trials
        if may_be_scaled(values[0]) and not self._rescaled:
            (first,) = self.evaluate([points[0]])
            if scaled := self._function.rescaled(first):
                raise Rescaled(scaled[0], None)
        if self._options.recheck:
            check_checkpoint(self, str(self._options.checkpoint), np.empty(0))
            self._is_working = self.search.best is not None

    def check_model(self) -> None:
        """If the latest calls have raised, try the best point. An error there propagates."""
        if not self._errors.in_doubt:
            return
        self._errors.clear_doubt()
        x, raised = best.x if (best := self.search.best) else self.first_point(), None
        for _ in range(MOST_FAILURES):  # a model may also fail now and then, by chance
            if self.is_capped and self.nfev >= self.budget:
                break
            self._checks, self._withheld = self._checks + 1, self._withheld + 1
            self.allow(0 if self.is_capped else 1)
            if not (raised := self.evaluate([x])[0].raised):
                return
        if raised:
            raise raised.error

    def evaluate(self, points: list[Floats]) -> list[Trial]:
        return [self.layout.checked(trial) for trial in super().evaluate(points)]

    def trials_at(
        self, points: list[Floats], is_start: bool = False, may_pass_budget: bool = False
    ) -> list[Trial]:
        """The trials at points of a local solver's choice. It raises `Ended` at a limit.

        At the start, any error of the model propagates.
        """
        points = [x + 0.0 for x in points]  # −0.0 and 0.0 are one point
        found: dict[bytes, Trial | None] = {}
        waiting: list[Floats] = []
        errors: list[BaseException] = []
        for x in points:
            # A solver that has been given NaN may ask for it. That fails without a call.
            trial = self._cache.whole(x) if all(map(math.isfinite, x.tolist())) else Trial()
            key = x.tobytes()
            if trial:
                self._observe(x, self.layout.checked(trial))
            elif key not in found:
                waiting.append(x)
            found[key] = trial

        def take(count: int) -> list[Floats]:
            if not waiting:
                return []
            if not all(map(self._cache.is_stored, waiting)):  # repeats are not limited
                room = UNLIMITED if may_pass_budget else self._room()
                count = 0 if errors or self._ending(may_pass_budget) else min(count, room)
            taken = waiting[:count]
            del waiting[:count]
            self._in_flight += len(taken)
            return taken

        def store(x: Floats, trial: Trial) -> bool:
            found[x.tobytes()] = trial = self.layout.checked(trial)
            is_first = is_start and not (self._told.nfev or self._rescaled)
            if is_first and (scaled := self._function.rescaled(trial)):
                raise Rescaled(*scaled)
            if trial.raised and is_start:
                errors.append(trial.raised.error)
                return True
            if trial.lost and not self._is_working:
                self.search.reserve(x)  # it is not told yet, and must not be asked for
            self._keep(x, trial)
            return False

        if self._rescaled and self._rescaled.first and not self._told.nfev:
            for x in take(1):  # the start, which has been called in the other unit
                store(x, self._rescaled.first)
        if waiting:
            self.evaluator(take, store)
            self._in_flight = len(self._untold)
        if errors:
            raise errors[0]
        if self._errors.needs_check:
            self.check_model()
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
        self._last_calls += allowed
        trials = self.evaluate(points[:allowed])
        for x, trial in zip(points, trials):
            self._errors.note(x, trial)
        return trials + [Trial()] * (len(points) - allowed)

    def calls_left(self) -> float:
        """How many calls the budget still allows. Once time is up, only the spare ones."""
        left = 0 if self._watchdog.has_given_up else self.budget - self.nfev
        return min(left, self.spare - self._last_calls) if self.limits.clock.is_over() else left

    def watch_for_hangs(self) -> None:
        if type(self.evaluator) is Evaluator and self._options.timeout is None:
            self._watchdog.start(self.limits.clock.trials)
            self.evaluator = Evaluator(self._watchdog)

    def end_step(self) -> None:
        """A local solver has moved to a better point, which counts as an iteration."""
        self._rounds += 1
        if self._report():
            raise Ended(StopReason.CALLBACK)

    def new_guide(self, box: Box, first: Floats | None) -> MGAS:
        return replace(self._options, checkpoint=None).search(box.pairs, first, [])

    def explore(self, guide: MGAS, stage: Stage) -> StopReason:
        """Try the guide's points until the stage is done, or a limit ends the run."""
        if self._guide is not self._told:
            self._rounds += self._guide.nit
        self._stage = stage
        self._guide = self._told if self._told.is_for(guide) else Backlog.of(guide)
        while True:
            untold = {x.tobytes() for x, _ in self._untold}
            self._queue = [x for x in guide.pending if x.tobytes() not in untold]
            status = self.finish()
            self._guide.flush()
            if status != StopReason.PATIENCE or not self._errors.needs_check:
                break
            self.check_model()
        self._asked = {}
        return status

    def warn_of_errors(self) -> None:
        if self._errors.count:
            warn(
                f"The model failed in {self._errors.count} of {self.nfev} calls, all away from the "
                f"start. They count as failed trials. The first error was {self._errors.first}"
            )

    def state(self) -> OptimizeResult:
        x, trial = self.best or (self.first_point(), Trial(math.inf))
        fun = None if trial.output is None else trial.output * self._function.data.unit
        cost = self._function.cost(trial.value)
        return OptimizeResult(x=x.copy(), fun=fun, cost=cost, nfev=self.nfev, nit=self.nit)

    def _has_waited(self) -> bool:
        self._guide.flush()
        return self._must_pause() or self._stage.is_done()

    def _must_pause(self) -> bool:
        return self._errors.needs_check or self.is_cut_short

    def _ask(self, count: int | None) -> list[Floats]:
        is_late = self._start is not None and self._told.nfev > FAILED_AT_FIRST
        if is_late and not (self.best or self.search.best):
            cause = f"; the first error was {self._errors.first}" if self._errors.count else ""
            raise ValueError(
                f"Residuals are not finite in the initial point, nor in {self._told.nfev - 1} "
                "others. Look for NaN, inf or numbers too large to square in the data and in the "
                f"model{cause}"
            )
        return list(self._guide.search.ask(count))

    def _take(self, count: int) -> list[Floats]:
        if self._must_pause():
            self._queue = []  # they stay pending in the guide
            return []
        points = []
        for asked in super()._take(count):
            x = self._stage.allowed.nearest(asked)
            known = self._cache.get(x)
            if known and self._guide is not self._told:
                self._in_flight -= 1
                self._guide.tell(asked, known.value, known.residuals)
                self.idle += 1
                self._observe(x, known)
            else:
                self._asked.setdefault(x.tobytes(), []).append(asked)
                points.append(x)
        return points

    def _record(self, x: Floats, trial: Trial) -> None:
        trial, askers = self.layout.checked(trial), self._asked.get(x.tobytes())
        asked = askers.pop() if askers else None
        if asked is None or self._guide is not self._told:
            if not self._cache.is_stored(x):
                self._told.tell(x, trial.value, trial.residuals)
        elif asked.tobytes() == x.tobytes():
            self._told.tell(x, trial.value, trial.residuals)
        else:
            self.search.tell(x, trial.value, residuals=trial.residuals, instead_of=asked)
        if asked is not None:
            self.idle += 1
            if self._guide is not self._told:
                self._guide.tell(asked, trial.value, trial.residuals)
        self._observe(x, trial)
        self._errors.note(x, trial)

    def _observe(self, x: Floats, trial: Trial) -> None:
        if trial.value < self._level * (1 - CLEARLY) - self._stage.slack:
            self._level, self.idle = trial.value, 0
        self._cache.add(x, trial, self.layout.rows)

    def _ending(self, may_pass_budget: bool) -> StopReason | None:
        """The limit that forbids another call of a local solver, if there is one."""
        if self._stopped:
            return StopReason.CALLBACK
        if (best := self._cache.best) and best[1].value <= self.limits.target:
            return StopReason.F_MIN
        if self._watchdog.has_given_up:
            return StopReason.PATIENCE
        if self.limits.clock.is_over():
            return StopReason.MAXTIME
        if self.limits.maxiter < math.inf and self._told.nfev and self.nit >= self.limits.maxiter:
            return StopReason.MAXITER
        return None if may_pass_budget or self._room() > 0 else StopReason.MAXFEV
