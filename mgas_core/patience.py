"""The rule by which a search stops by itself, in every front door."""

from __future__ import annotations

import math
import sys
from typing import Literal

import numpy as np

from .arrays import as_count
from .optimizer import MGAS, Best
from .wells import count_wells

# A record only polishes the last, and does not renew the patience, if it gains less than the first
# share of the value. Near a value of 0, it does if it has moved and gained less than the other two
# shares of the way that the records have come.
SAME_VALUE, SAME_PLACE, SAME_DEPTH = 1e-9, 1e-3, 1e-7
# "auto" waits this many times N + 1 trials for each well. More finds more global minima, and takes
# more calls.
EACH_WELL = 100


class Patience:
    """Over once the best point has converged, and the last `trials` trials have not bettered it.

    It counts from the first call of `is_over`, so call that after each result or round.
    With None or inf it is never over. With "auto", `trials` grows with the number of wells that
    the search has shown, so it goes on while it still finds new ones, as in Boender and Rinnooy
    Kan's rule for multistart.
    """

    _is_auto = False  # for those that earlier releases have pickled

    def __init__(self, trials: float | Literal["auto"] | None) -> None:
        self._is_auto = isinstance(trials, str) and trials == "auto"
        self.trials = 0 if self._is_auto else math.inf
        if not self._is_auto and trials is not None and trials != math.inf:
            self.trials = as_count("patience", trials, 0, sys.maxsize)
        self._first: Best | None = None
        self._since = 0

    def is_over(self, search: MGAS) -> bool:
        if (idle := self._idle(search)) < self.trials or not search.converged:
            return False
        if self._is_auto:
            self._allow_for(count_wells(search))
        return idle >= self.trials

    def expects_more(self, search: MGAS) -> bool:
        """Whether "auto" has seen several wells, and its wait for a deeper one has not ended."""
        idle = self._idle(search)
        if not self._is_auto or (wells := count_wells(search)) < 2:
            return False
        self._allow_for(wells)
        return idle < self.trials

    def _idle(self, search: MGAS) -> int:
        """The trials since the last gain, or −1 if there is nothing to count."""
        if self.trials == math.inf or (best := search.best) is None:
            return -1
        if self._first is None:
            self._first = self._last = best
            self._low = self._high = best.x / 2  # of the records' points
            self._since = search.nfev
            if self._is_auto:
                self._allow_for(1)
        elif self._is_better(best, self._first):
            self._low, self._high = np.fmin(self._low, best.x / 2), np.fmax(self._high, best.x / 2)
            self._last, self._since = best, search.nfev
        return search.nfev - self._since

    def _allow_for(self, wells: int) -> None:
        self.trials = max(self.trials, EACH_WELL * wells * (len(self._last.x) + 1))

    def _is_better(self, new: Best, first: Best) -> bool:
        old = self._last
        if not old.feasible:
            return new.maxcv < old.maxcv * (1 - SAME_VALUE)
        if new.fun >= old.fun - SAME_VALUE * abs(old.fun):
            return False
        has_moved = np.abs(new.x / 2 - old.x / 2) > SAME_PLACE * (self._high - self._low)
        is_deeper = old.fun / 2 - new.fun / 2 > SAME_DEPTH * (first.fun / 2 - new.fun / 2)
        return is_deeper or bool(has_moved.any())
