"""A descent in the race, with the course that it has run."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from .descents.protocol import Descent, Phase, Start, Status

# Its pace is measured over this many times N + 1 trials. Less follows luck, and more lags.
STRETCH = 3


class State(Enum):
    """Where an entrant stands in the race."""

    LEADING = auto()
    CHASING = auto()  # a rival that could still reach the leader
    PAUSED = auto()
    RESUMED = auto()  # a rival that is taken to its bottom, though it cannot win
    OUT = auto()  # it has not begun, or it has ended behind the leader


class Rank(NamedTuple):
    """What the entrants are compared by. Less is better."""

    violation: float
    value: float


class Entrant:
    """`progress` is its descent's latest report. The race alone sets the rest of its standing.

    That is its `state`, its `source`, its `priority`, its `resumptions`, and whether as leader
    it `has_yielded`, and so leaves trials to the others that it would take if it were gaining.
    """

    def __init__(self, descent: Descent, start: Start, source: str) -> None:
        self.descent, self.start, self.source = descent, start, source
        self.state, self.priority, self.has_yielded = State.OUT, 1.0, False
        self.status = Status.ADDED  # of its latest turn
        self.resumptions = 0
        self.spent = 0  # its trials
        self.idle = 0  # its trials since its value last fell by more than luck
        self.stretch = int(STRETCH * (len(start.view.numeric_axes(start.trial)) + 1))
        self._out: list[int] = []
        # Its value after each of its latest results. One that goes on from rows begins with theirs.
        self._course = deque(start.course(self.stretch + 1), self.stretch + 1)
        self.first_value = descent.progress().value
        self._mark = self.first_value  # its value when `idle` was last 0
        self.read()

    @property
    def pace(self) -> float:
        """What it has gained over its latest stretch of trials: inf until it has had that many."""
        course = self._course
        if len(course) != course.maxlen:
            return math.inf
        return max(max(course) - min(course), self.progress.spread)

    @property
    def is_ready(self) -> bool:
        """Whether it wants a turn, and need not wait for results."""
        return self.priority > 0 and self.status is Status.ADDED

    @property
    def is_final(self) -> bool:
        """Whether its report can no longer change: it has ended, on exact values that stand."""
        found = self.progress
        has_ended = found.phase in (Phase.PROVEN, Phase.UNPROVEN) and self.status is Status.ENDED
        return has_ended and not (found.noise or self.start.view.revised)

    def advance(self, workers: int) -> None:
        view, phase = self.start.view, self.progress.phase
        size, self.status = view.size, self.descent.advance(workers)
        self._out += range(size, view.size)
        self.spent += view.size - size
        # Many workers make surer steps, but no more of them, so a stretch is some rounds longer.
        if (length := self.stretch + 2 * min(workers, self.stretch) - 1) != self._course.maxlen:
            self._course = deque(self._course, length)
        if self.status is not Status.ADDED:
            self.read()
            if self.status is Status.WAITING and self.progress.phase is not phase:
                self.status = Status.ADDED  # it has only stopped to have its new phase weighed

    def collect(self) -> int:
        """How many of its results have come since the last call. With any, it waits no longer."""
        out = list(filter(self.start.view.is_awaited, self._out))
        count, self._out = len(self._out) - len(out), out
        if self.status is Status.WAITING and (count or not out):
            self.status = Status.ADDED
        return count

    def read(self, results: int = 0) -> None:
        """Take the descent's report, after that many new results."""
        self.progress = found = self.descent.progress()
        violation, score, _ = self.start.view.rank(found.trial)
        # Under noise, a trial's own score is partly luck.
        self.rank = Rank(violation, found.value if found.phase.is_noisy else score)
        self._course.extend([found.value] * results)
        self.idle += results
        if not self._mark - found.noise / 2 <= found.value <= self._mark + 3 * found.noise:
            self._mark, self.idle = found.value, 0
