"""Ends a call of the model that computes on and on, as an ODE solver can far from the start."""

from __future__ import annotations

import signal
import sys
import threading
from types import CodeType, FrameType

# A call is ended once it has taken this many times the processor time of a usual one, and no less
# than these seconds. Less gives up sooner on a hang, and on more calls that are only slow.
TIMES, LEAST_SECONDS = 100, 1.0


class Watchdog:
    """Raises `RuntimeError` inside whatever the function with the given `code` has called.

    It goes by the timer of processor time, so a call that waits for a simulator is left alone, and
    so is the user's `signal.alarm`. That needs the main thread, and no Windows.
    """

    def __init__(self, code: CodeType) -> None:
        self._code, self._seconds = code, 0.0
        self.has_fired = False

    def start(self, usual_seconds: float) -> None:
        is_main = threading.current_thread() is threading.main_thread()
        if (
            sys.platform != "win32"
            and is_main
            and signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL
        ):
            self._seconds = max(TIMES * usual_seconds, LEAST_SECONDS)
            signal.signal(signal.SIGVTALRM, self._end_call)

    def reset(self) -> None:
        """A call begins. The timer repeats, in case the model catches the error and goes on."""
        if self._seconds:
            signal.setitimer(signal.ITIMER_VIRTUAL, self._seconds, self._seconds)

    def stop(self) -> None:
        if self._seconds:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
            self._seconds = 0.0

    def _end_call(self, number: int, frame: FrameType | None) -> None:
        caller = frame.f_back if frame else None
        while caller is not None:
            if caller.f_code is self._code:
                self.has_fired = True
                raise RuntimeError(
                    f"the call was ended after {self._seconds:.3g} s, over {TIMES} times as long "
                    "as those of the local fit; timeout=inf would allow it"
                )
            caller = caller.f_back
