"""The ways to run trials: one by one, vectorized, through a map, or side by side."""

from __future__ import annotations

import itertools
import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from .constraints import Floats
from .interrupts import uninterrupted
from .objective import Objective, Trial, TrialFunction
from .raised import Raised

# Gives at most so many points to start.
Take = Callable[[int], list[Floats]]
# Takes a result. True means that no more are wanted.
Store = Callable[[Floats, Trial], bool]
# The number of a call, and its result or the error that it raised.
Finished = tuple[int, Trial | Raised]

# Points at once for workers whose number cannot be seen.
DEFAULT_WIDTH = 8
# No wait is longer. A dead worker's pipe stays open while a child of it lives, and on Windows
# Ctrl-C does not end a wait.
POLL_SECONDS = 0.5


class Evaluator:
    """Runs what `take` gives, one by one, and stores each result as soon as it is there.

    It is no generator, because one would turn the objective's StopIteration into another error.
    Each kind holds on to a result until `store` has returned, so that Ctrl-C cannot lose one.
    """

    width = 1  # how many points keep it busy
    in_rounds = True

    def __init__(self, function: TrialFunction) -> None:
        self._function = _Keeping(function)

    def __call__(self, take: Take, store: Store) -> None:
        while points := take(1):
            enough = store(points[0], self._function(points[0]))
            self._function.kept.clear()
            if enough:
                break

    def unstored(self) -> list[tuple[Floats, Trial]]:
        """After an interrupt, the results that are there and for which no `store` has returned."""
        return self._function.results()

    def close(self) -> None:
        """Release the workers, if they are our own."""


class _Keeping:
    """A function that keeps what the user's code returns in this process, on any thread."""

    def __init__(self, function: TrialFunction) -> None:
        self._function = function
        self.kept: dict[bytes, Any] = {}

    def __call__(self, x: Floats) -> Trial:
        key = x.tobytes()
        self.kept[key] = returned = self._function.call(x)
        return self._function.read(returned)

    def for_map(self, x: Floats) -> float | Trial | Raised:
        """The plain value where that is all, as a map expects. An error is returned too.

        Raised inside a map, it would take the results of the other points with it.
        """
        try:
            trial = self(np.asarray(x, float))
        except Exception as error:
            return Raised(error)
        return trial.value if trial.is_plain else trial

    def from_map(self, x: Floats, result: Any) -> Trial | Raised:
        """The inverse. A map may also have called the user's function itself."""
        return result if isinstance(result, (Trial, Raised)) else self._function.given(x, result)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Keeping, (self._function,)

    def results(self) -> list[tuple[Floats, Trial]]:
        kept = self.kept.copy().items()
        return [(np.frombuffer(key), self._function.read(returned)) for key, returned in kept]


class Vectorized(Evaluator):
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._round: tuple[Floats, Any] | None = None  # its points, and what they gave
        self._stored = 0

    def __call__(self, take: Take, store: Store) -> None:
        if len(points := np.array(take(sys.maxsize))):
            self._run(points, store)

    def _run(self, points: Floats, store: Store) -> None:
        self._stored = 0
        try:
            self._round = points, self._objective.call_vectorized(points)
        except Exception as error:
            failures = [self._objective.failure(x, error, None) for x in points]
            if not any(failures):
                raise
            for x, failed in zip(points, failures):  # singly, to see which of them fail
                if failed and len(points) == 1:
                    store(x, failed._replace(constraints=self._objective.limits(x)))
                else:
                    self._run(x[None], store)
        for x, trial in self.unstored():
            store(x, self._objective.with_jac(x, trial))
            self._stored += 1
        self._round = None

    def unstored(self) -> list[tuple[Floats, Trial]]:
        if self._round is None:
            return []
        trials = self._objective.read_vectorized(*self._round)
        return list(zip(self._round[0], trials))[self._stored :]


class ThroughMap(Evaluator):
    width = DEFAULT_WIDTH

    def __init__(self, function: TrialFunction, mapper: Callable[..., Any]) -> None:
        super().__init__(function)
        self._map = mapper
        self._round = _MappedRound([])

    def __call__(self, take: Take, store: Store) -> None:
        if not (points := take(sys.maxsize)):
            return
        self._function.kept.clear()
        self._round = now = _MappedRound(points)
        now.mapped = self._map(self._function.for_map, np.array(points))
        results, errors = iter(now.mapped), []
        for x in points:
            now.handed.extend(itertools.islice(results, 1))
            if len(now.handed) == now.stored:
                raise ValueError(f"workers returned {now.stored} results for {len(points)} points")
            if isinstance(outcome := self._function.from_map(x, now.handed[-1]), Raised):
                errors.append(outcome.error)
            else:
                store(x, outcome)
            now.stored += 1
        if errors:
            raise errors[0]

    def unstored(self) -> list[tuple[Floats, Trial]]:
        now, kept = self._round, {x.tobytes(): trial for x, trial in super().unstored()}
        handed = now.mapped if isinstance(now.mapped, (list, np.ndarray)) else now.handed
        outcomes = [
            self._function.from_map(x, handed[row]) if row < len(handed) else kept.get(x.tobytes())
            for row, x in enumerate(now.points)
        ]
        unstored = list(zip(now.points, outcomes))[now.stored :]
        return [(x, outcome) for x, outcome in unstored if isinstance(outcome, Trial)]


@dataclass
class _MappedRound:
    points: list[Floats]
    mapped: Any = None  # what the map returned: a list, or an iterator that waits for each result
    handed: list[Any] = field(default_factory=list)  # the results that were taken from it
    stored: int = 0


class SideBySide(Evaluator, ABC):
    """Keeps `width` trials running. If one raises, the others end before its error goes on."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._numbers = itertools.count()
        self._points: dict[int, Floats] = {}  # of the calls that are not stored yet

    @abstractmethod
    def start(self, number: int, x: Floats) -> None: ...

    @abstractmethod
    def wait(self, ending: bool) -> None:
        """Block until a trial may have finished. If `ending`, queued ones need not start."""

    @abstractmethod
    def finished(self) -> list[Finished]:
        """The trials that have ended and are not released. It does not block."""

    def storable(self) -> list[Finished]:
        """Those of the finished trials whose turn it is to be stored."""
        return self.finished()

    @abstractmethod
    def release(self, number: int) -> None: ...

    @property
    @abstractmethod
    def running(self) -> int:
        """How many trials are started and not released."""

    def __call__(self, take: Take, store: Store) -> None:
        errors: dict[int, BaseException] = {}
        ending = False
        while True:
            for x in [] if ending else take(self.width - self.running):
                number = next(self._numbers)
                self._points[number] = x
                self.start(number, x)
            if not self.running:
                break
            self.wait(ending)
            for number, outcome in self.storable():
                if isinstance(outcome, Raised):
                    errors[number], ending = outcome.error, True
                # Which trials of a round are run must not depend on their durations.
                elif store(self._points[number], outcome) and not self.in_rounds:
                    ending = True
                self.release(number)
                del self._points[number]
        if errors:
            raise errors[min(errors)]

    def unstored(self) -> list[tuple[Floats, Trial]]:
        return [(self._points[n], each) for n, each in self.finished() if isinstance(each, Trial)]


class OnExecutor(SideBySide):
    """The user's executor, which is left running.

    Ctrl-C inside a method of a future can leave its lock held, and the executor would then hang.
    So those calls are `uninterrupted`, and the waiting is done on a queue, which is safe.
    """

    in_rounds = False

    def __init__(
        self, function: TrialFunction, executor: Executor, width: int | None, deadline: float
    ) -> None:
        super().__init__(width or _size(executor) or DEFAULT_WIDTH)
        self._trial_function, self._executor, self._deadline = function, executor, deadline
        self._futures: dict[int, Future[Trial]] = {}
        self._news: SimpleQueue[None] = SimpleQueue()  # an item for each future that ends

    @property
    def running(self) -> int:
        return len(self._futures)

    @uninterrupted()
    def start(self, number: int, x: Floats) -> None:
        self._futures[number] = self._executor.submit(self._trial_function, x)
        self._futures[number].add_done_callback(lambda _: self._news.put(None))

    def wait(self, ending: bool) -> None:
        left = self._deadline - time.monotonic()
        if ending or left <= 0:
            self._cancel_queued()
        with suppress(Empty):
            self._news.get(timeout=min(left, POLL_SECONDS) if left > 0 else POLL_SECONDS)

    @uninterrupted()
    def finished(self) -> list[Finished]:
        outcomes: list[Finished] = []
        for number, future in self._futures.items():
            if future.done():
                error = future.exception()
                outcomes.append((number, future.result() if error is None else Raised(error)))
        return outcomes

    def release(self, number: int) -> None:
        del self._futures[number]

    @uninterrupted()
    def close(self) -> None:
        for future in self._futures.values():
            future.cancel()

    @uninterrupted()
    def _cancel_queued(self) -> None:
        # Dask's futures never say that they are running, and to cancel them would waste work.
        if any(future.running() for future in self._futures.values()):
            self._futures = {n: f for n, f in self._futures.items() if not f.cancel()}


class RoundsOnExecutor(OnExecutor):
    """Stands in for the `map` of an executor, inside which Ctrl-C can leave a lock held."""

    in_rounds = True

    def __init__(self, function: TrialFunction, executor: Executor) -> None:
        super().__init__(function, executor, DEFAULT_WIDTH, deadline=math.inf)

    def __call__(self, take: Take, store: Store) -> None:
        """Like any map, it submits the whole round at once."""
        super().__call__(lambda _: take(sys.maxsize), store)

    def storable(self) -> list[Finished]:
        """Like any map, it hands a result over only after those before it."""
        ended = dict(self.finished())
        return [(n, ended[n]) for n in itertools.takewhile(ended.__contains__, self._futures)]


def _size(executor: Any) -> int | None:
    """The number of workers, for which `Executor` has no interface."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):  # Dask's
        return sum(client.nthreads().values())  # type: ignore[union-attr]
    # mpi4py's, and the standard library's
    return getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
