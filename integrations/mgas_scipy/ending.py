"""When a run ends, and what its result says about that."""

from __future__ import annotations

import math
import numbers
import time
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

from mgas_core import MGAS, Patience

from .backlog import Backlog

# A count of calls that stands for no limit, where inf would not be an integer.
UNLIMITED = 2**62


class StopReason(IntEnum):
    """What ended the run."""

    F_MIN = 0
    MAXFEV = 1
    MAXITER = 2
    EXHAUSTED = 3
    PATIENCE = 4
    MAXTIME = 5
    CALLBACK = 99


ENDINGS = {
    StopReason.F_MIN: "The best value is within f_min_rtol of f_min.",
    StopReason.MAXFEV: "The budget of maxfev function evaluations is used up.",
    StopReason.MAXITER: "The budget of maxiter iterations is used up.",
    StopReason.EXHAUSTED: "The search space is exhausted: no untried point is left.",
    StopReason.PATIENCE: "No better minimum was found within patience further evaluations.",
    StopReason.MAXTIME: "The time of maxtime seconds is used up.",
    StopReason.CALLBACK: "`callback` raised `StopIteration`.",
}


def read_target(f_min: Any, f_min_rtol: Any) -> float:
    """The value at which the run stops, by the rule of `scipy.optimize.direct`."""
    if f_min is None:
        f_min = -math.inf
    if not isinstance(f_min, numbers.Real) or not float(f_min) < math.inf:
        raise ValueError(f"f_min must be a number below inf, got {f_min!r}")
    if not isinstance(f_min_rtol, numbers.Real) or not 0 <= float(f_min_rtol) <= 1:
        raise ValueError(f"f_min_rtol must be a number from 0 to 1, got {f_min_rtol!r}")
    least = float(f_min)
    return least if least == -math.inf else least + float(f_min_rtol) * (abs(least) or 1.0)


class Clock:
    """The limit of `maxtime`.

    A fit makes `spare` more calls after its search. So the clock runs out early by the time that
    those take at the pace so far, which is at most half of `seconds`.
    """

    def __init__(self, seconds: float, spare: int) -> None:
        self._begun, self._spare = time.monotonic(), spare
        self.deadline = self._begun + seconds
        self.trials = 0

    def is_over(self) -> bool:
        if self.deadline == math.inf:
            return False
        now = time.monotonic()
        needed = (now - self._begun) * min(1, self._spare / max(self.trials, 1))
        return now + needed >= self.deadline


@dataclass(frozen=True)
class Limits:
    """The rules that end a run. A resumed run ends where it would have, but with new patience.

    `width` is the number of points in a round, or None if the search's own batches are used.
    `earlier` of the search's trials were given to the run, and count toward no limit.
    """

    maxfev: float
    maxiter: float
    clock: Clock
    target: float
    width: int | None
    patience: Patience
    earlier: int = 0

    def calls(self, told: Backlog) -> int:
        return told.nfev - self.earlier

    def nit(self, told: Backlog, batches: int) -> int:
        """An iteration is a round, or else one of the `batches` in which points were picked.

        The one trial of x0 that `maxiter=0` allows counts as no iteration.
        """
        if not self.maxiter and self.calls(told) <= 1:
            return 0
        return math.ceil(self.calls(told) / self.width) if self.width else batches

    def room(self, told: Backlog) -> int:
        """The most points that the next round may evaluate."""
        return self._most_calls - self.calls(told)

    @cached_property
    def _most_calls(self) -> int:
        most = self.maxiter * (self.width or math.inf) if self.maxiter else 1
        return int(min(self.maxfev, most, UNLIMITED))

    def after_trial(self, told: Backlog) -> StopReason | None:
        best = told.search.best if self.target > -math.inf else None
        if best and best.feasible and best.fun <= self.target:
            return StopReason.F_MIN
        if self.calls(told) >= self.maxfev:
            return StopReason.MAXFEV
        return StopReason.MAXTIME if self.clock.is_over() else None


def verdict(search: MGAS, status: StopReason, variant: str) -> tuple[bool, str]:
    """The result's `success` and `message`."""
    best, success = search.best, False
    if status == StopReason.CALLBACK:
        more = ""
    elif best is None:
        more = " No trial gave a finite value."
    elif not best.feasible:
        more = " No trial was feasible: x is the one that violates the constraints least."
    elif status in (StopReason.F_MIN, StopReason.EXHAUSTED):
        more, success = "", True
    elif search.converged:
        more, success = " The refinement of the best point has converged.", True
    elif variant == "paper":
        more = " The paper variant does not refine its best point."
    else:
        more = " The refinement of the best point has not converged."
    return success, ENDINGS[status] + more
