"""Putting off Ctrl-C during a short step that could not be taken up again."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Deferral:
    """A signal handler that keeps the signals which are meant for another."""

    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler = handler
        self.caught: list[tuple[Any, ...]] = []

    def __call__(self, *arguments: Any) -> None:
        self.caught.append(arguments)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C takes effect when the block ends. It only ever interrupts the main thread."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    deferral = _Deferral(handler)
    try:
        signal.signal(signal.SIGINT, deferral)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if deferral.caught:
            handler(*deferral.caught[0])


def _restore_handler() -> None:
    """A process that is forked inside the block never reaches its end."""
    while isinstance(deferral := signal.getsignal(signal.SIGINT), _Deferral):
        signal.signal(signal.SIGINT, deferral.handler)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_restore_handler)
