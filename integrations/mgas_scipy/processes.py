"""Worker processes that can be killed and replaced one at a time, unlike a standard pool's."""

from __future__ import annotations

import itertools
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, wait

import numpy as np

from .constraints import Floats
from .evaluation import POLL_SECONDS, Finished, SideBySide
from .interrupts import uninterrupted
from .objective import Trial, TrialFunction
from .raised import Raised

# How long workers get to clean up after their trial, flush their output and exit.
EXIT_SECONDS = 2.0
# Numbers all the workers that this process ever starts.
_SERIALS = itertools.count()


class OnProcesses(SideBySide):
    """A trial whose process dies, or that passes `timeout`, comes back as lost."""

    def __init__(self, function: TrialFunction, width: int, timeout: float) -> None:
        super().__init__(width)
        self._trial_function, self._timeout = function, timeout
        self._workers: list[_Worker] = []
        self._busy: dict[int, _Worker] = {}

    @property
    def running(self) -> int:
        return len(self._busy)

    def start(self, number: int, x: Floats) -> None:
        worker = next(iter(self._idle()), None)
        if worker is not None and not worker.process.is_alive():
            self._remove(worker)
            worker = None
        if worker is None:
            self._workers.append(worker := _Worker(self._trial_function))
            worker.start()
        worker.begun, worker.outcome = math.inf, None
        self._busy[number] = worker
        worker.send(x)

    def wait(self, ending: bool) -> None:
        busy = self._busy.values()
        left = min(worker.begun for worker in busy) + self._timeout - time.monotonic()
        wait([worker.pipe for worker in busy], max(0, min(left, POLL_SECONDS)))

    def finished(self) -> list[Finished]:
        for worker in self._busy.values():
            try:
                worker.receive()
            except (EOFError, OSError):
                worker.outcome = Trial(lost=f"ended its process with exit code {worker.kill()}")
            if worker.outcome is None and time.monotonic() - worker.begun >= self._timeout:
                worker.outcome = Trial(lost=f"passed the timeout of {self._timeout:g} s")
                worker.dismiss(is_busy=True)
                worker.process.join(min(self._timeout, EXIT_SECONDS))
                worker.kill()
        return [(n, each.outcome) for n, each in self._busy.items() if each.outcome is not None]

    def release(self, number: int) -> None:
        del self._busy[number]

    def close(self) -> None:
        living = [worker for worker in self._workers if worker.process.is_alive()]
        try:
            for worker in living:
                worker.dismiss(is_busy=worker in self._busy.values() and worker.outcome is None)
            deadline = time.monotonic() + EXIT_SECONDS
            for worker in living:
                worker.process.join(max(0, deadline - time.monotonic()))
        finally:
            with uninterrupted():
                for worker in list(self._workers):
                    self._remove(worker)

    def _idle(self) -> list[_Worker]:
        busy = set(self._busy.values())
        return [worker for worker in self._workers if worker not in busy]

    def _remove(self, worker: _Worker) -> None:
        worker.kill()
        worker.pipe.close()
        self._workers.remove(worker)


class _Worker:
    """Our end of one process. `begun` is when its trial began, so starting up is not timed."""

    def __init__(self, function: TrialFunction) -> None:
        self.pipe, self._theirs = multiprocessing.Pipe()
        self.process = multiprocessing.Process(
            target=_serve, args=(function, self._theirs, next(_SERIALS)), daemon=False
        )
        self.begun = math.inf
        self.outcome: Trial | Raised | None = None
        self._killed = False

    def start(self) -> None:
        # A daemon may have no children, because they would be orphaned. Ours die with it.
        parent = multiprocessing.current_process()
        with uninterrupted():  # or a process could run whose id we do not have
            is_daemon, parent.daemon = parent.daemon, False
            try:
                self.process.start()
            finally:
                parent.daemon = is_daemon
        self._theirs.close()

    def send(self, x: Floats | None) -> None:
        with suppress(OSError):  # `receive` reports a death
            self.pipe.send(x)

    def dismiss(self, is_busy: bool) -> None:
        """Ask the process to end. A trial gets Ctrl-C, so that its `with` blocks clean up."""
        if is_busy and self.process.pid:
            _signal_group(self.process.pid, "SIGINT")
        self.send(None)

    def receive(self) -> None:
        """Set `outcome` if the trial has ended. EOFError means that the process died."""
        alive = self.process.is_alive()
        while self.outcome is None and self.pipe.poll():
            with uninterrupted():  # half a message cannot be read again
                self.outcome = self.pipe.recv()
            if self.outcome is None:
                self.begun = time.monotonic()
        if self.outcome is None and not alive:
            raise EOFError

    def kill(self) -> int | None:
        """Kill the process and all that it has started, and return its exit code."""
        if self.process.pid and not self._killed:
            _signal_group(self.process.pid, "SIGKILL")
            self.process.kill()  # it may not lead a group yet
            self.process.join()
            self._killed = True
        return self.process.exitcode


def _serve(function: TrialFunction, pipe: Connection, serial: int) -> None:
    """A worker's life. For each point it sends None, and then a trial or an error."""
    with suppress(EOFError, KeyboardInterrupt):  # `dismiss` can interrupt once there is a group
        if sys.platform != "win32":
            os.setsid()  # a group of its own, so that a simulator that it starts is killed with it
        signal.signal(signal.SIGINT, signal.default_int_handler)  # which `dismiss` relies on
        _die_with_parent()
        # Each worker gets its own stream, which still follows from a seed that the user has set.
        np.random.seed([serial, *np.random.randint(2**31, size=4)])  # noqa: NPY002
        while (x := pipe.recv()) is not None:
            pipe.send(None)
            try:
                pipe.send(function(x))
            except BaseException as error:
                pipe.send(Raised(error))


def _die_with_parent() -> None:
    """Have this process's group killed when the parent ends, which closes its sentinel pipe."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    if sys.platform == "linux":
        # The kernel sends the signal, so it comes even while compiled code holds the GIL.
        import fcntl

        with suppress(OSError):  # an emulated kernel may refuse
            fcntl.fcntl(parent.sentinel, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(parent.sentinel, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(parent.sentinel, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        parent.join()
        _signal_group(os.getpid(), "SIGKILL")
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _signal_group(leader: int, name: str) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.Signals[name])
