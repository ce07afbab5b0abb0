"""Results that a search is told together, since `tell` takes about as long for many as for one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mgas_core import MGAS

from .constraints import Floats

# The most numbers that wait, which bounds their memory.
MOST_NUMBERS = 100_000


class Backlog:
    """Holds results back until the search is read, and builds that only then.

    It holds none back from a search that `is_stored` in a checkpoint.
    """

    def __init__(self, build: Callable[[], MGAS], is_stored: bool = False) -> None:
        self._build, self._is_stored = build, is_stored
        self._search: MGAS | None = None
        self._waiting: list[tuple[Floats, float, Floats | None]] = []
        self._before = 0  # how many results the search had when those began to wait
        self._length = 0  # of the latest residuals that the search has been or will be told

    @classmethod
    def of(cls, search: MGAS, is_stored: bool = False) -> Backlog:
        backlog = cls(lambda: search, is_stored)
        backlog.flush()
        return backlog

    @property
    def search(self) -> MGAS:
        """The search, which has then been told all results."""
        return self.flush()

    @property
    def nfev(self) -> int:
        if self._waiting:
            return self._before + len(self._waiting)
        return self._search.nfev if self._search else 0

    @property
    def nit(self) -> int:
        return self._search.nit if self._search else 0

    def is_for(self, search: MGAS) -> bool:
        """Whether that is the search, which need not be built to say so."""
        return search is self._search

    def tell(self, x: Floats, value: float, residuals: Floats | None) -> None:
        """Residuals of another length are told at once, so that the search can refuse them."""
        length = 0 if residuals is None else len(residuals)
        if not self._waiting:
            self._before = self.nfev
            self._length = length if self._search is None else self._length
        if self._is_stored or length != self._length:
            self.search.tell(x, value, residuals=residuals)
            self._length = length
            return
        self._waiting.append((x, value, residuals))
        if len(self._waiting) * (length + len(x)) > MOST_NUMBERS:
            self.flush()

    def flush(self) -> MGAS:
        if self._search is None:
            self._search = self._build()
        if self._waiting:
            (points, values, rows), self._waiting = zip(*self._waiting), []
            residuals = np.array(rows) if self._length else None
            self._search.tell(np.array(points), np.array(values), residuals=residuals)
        return self._search
