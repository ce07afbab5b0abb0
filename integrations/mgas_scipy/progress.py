"""The progress bar of `disp=True`."""

from __future__ import annotations

import sys
import time

from mgas_core import MGAS

WIDTH = 30
SECONDS_BETWEEN = 0.1


class ProgressBar:
    """One line on standard error, redrawn in place."""

    def __init__(self, budget: float) -> None:
        self._budget, self._due = budget, 0.0

    def update(self, search: MGAS, calls: int) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + SECONDS_BETWEEN
            self._draw(search, calls, "")

    def close(self, search: MGAS, calls: int) -> None:
        self._draw(search, calls, "\n")

    def _draw(self, search: MGAS, calls: int, end: str) -> None:
        bar, best = "#" * min(WIDTH, int(WIDTH * calls / self._budget)), search.best
        value = "none" if best is None else f"{best.fun:.8g}"
        value += " (infeasible)" if best is not None and not best.feasible else ""
        line = f"\rMGAS [{bar:<{WIDTH}}] {calls}/{self._budget} best {value:<28}"
        print(line, end=end, file=sys.stderr, flush=True)
