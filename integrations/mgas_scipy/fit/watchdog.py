"""Ends a call of the model that computes on and on, as an ODE solver can far from the start."""

from __future__ import annotations

import _thread
import math
import signal
import sys
import threading
import time
from functools import partial
from types import FrameType
from typing import Any

from ..constraints import Floats
from ..objective import Trial, TrialFunction

# No call is ended before it has taken this many times as long as a usual one.
TIMES = 100
# Until the model has hung once, a call may be only slow, and gets the first of these seconds.
# Later ones get the second, so that a rare hang does not cost the search. The search ends before
# the hangs have taken the third in all.
FIRST_SECONDS, LATER_SECONDS, ALL_SECONDS = 20.0, 1.0, 28.0
# A call that goes on after it was told to end so many times gets no more chance to clean up.
REQUESTS = 5


class _Hung(BaseException):
    """Raised inside the model. Like Ctrl-C, it passes `except Exception`."""


class _HungAgain(_Hung):
    """Leaves a loop that retries under a bare `except`, by being raised in that clause too.

    Raising the class, and not an instance, makes the signal pending with no Python code in
    between. So the signal's handler runs again just after the model has caught the exception.
    """

    if sys.platform != "win32":
        __init__ = staticmethod(partial(_thread.interrupt_main, signal.SIGVTALRM))


class Watchdog(TrialFunction):
    """`function`, whose trial is lost if a call hangs. Call it only after `start`.

    It goes by this thread's processor time, so a call that waits for a simulator is left alone,
    and so is the user's `signal.alarm`. That needs the main thread, and no Windows.
    """

    def __init__(self, function: TrialFunction) -> None:
        self._function = function
        self._is_due = self._is_on = False  # the signal is taken only at the first call
        self._returned, self._seconds = 0, 0.0  # the calls that did not hang, and their time
        self._wasted = 0.0  # the time of the others
        self._begun, self._deadline = time.thread_time(), math.inf  # of the running call
        self._requests = 0  # how often it has been told to end
        self.is_spent = False  # whether the search must not risk another hang
        self.has_given_up = False  # whether a call has hung even so, and no more are to be made

    def start(self, calls: int) -> None:
        """The time since this was made counts as that of so many usual calls."""
        self._is_due, self._returned = True, max(calls, 1)
        self._seconds = time.thread_time() - self._begun

    def _switch_on(self) -> None:
        self._is_due = False
        is_main = threading.current_thread() is threading.main_thread()
        if (
            sys.platform != "win32"
            and is_main
            and signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL
        ):
            self._is_on = True
            signal.signal(signal.SIGVTALRM, self._check)
            signal.siginterrupt(signal.SIGVTALRM, False)  # the model's system calls go on

    def stop(self) -> None:
        if self._is_on:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
            self._is_on = False

    def call(self, x: Floats) -> Any:
        if self._is_due:
            self._switch_on()
        self._begun, self._requests = time.thread_time(), 0
        try:
            if self._is_on:
                self._deadline = self._begun + self._limit()
                signal.setitimer(signal.ITIMER_VIRTUAL, LATER_SECONDS, LATER_SECONDS / 10)
            return self._function.call(x)
        except (_Hung, Exception):
            if not self._requests:
                raise

    def read(self, returned: Any) -> Trial:
        if self._is_on:  # a Ctrl-C may skip `stop`, and a running timer would end the process
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        seconds, self._deadline = time.thread_time() - self._begun, math.inf
        if not self._requests:
            self._returned, self._seconds = self._returned + 1, self._seconds + seconds
            return self._function.read(returned)
        # What a model returns once it has caught the exception is no result.
        self._wasted += seconds
        self.has_given_up = self.is_spent
        self.is_spent |= self._wasted + self._limit() > ALL_SECONDS
        return Trial(lost=f"was ended as hung after {seconds:.3g} s, which timeout=inf would allow")

    def _limit(self) -> float:
        least = LATER_SECONDS if self._wasted else FIRST_SECONDS
        return max(least, TIMES * self._seconds / self._returned)

    def _check(self, number: int, frame: FrameType | None) -> None:
        """The timer counts all threads' time, so it only says when to look at this one's.

        It repeats, in case the model catches the exception and goes on.
        """
        caller = frame.f_back if frame and time.thread_time() >= self._deadline else None
        while caller is not None:
            if caller.f_code is Watchdog.call.__code__:
                self._requests += 1
                raise _Hung if self._requests <= REQUESTS else _HungAgain
            caller = caller.f_back
