"""The results that a reader has not seen yet."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from .trials import Trials


class News:
    """Hands out each trial once, when it has been told, and again if its result is replaced."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._untold: Ints = np.empty(0, np.intp)
        self._seen = self._told = self._revised = 0

    @property
    def count(self) -> int:
        return self._trials.told - self._told + len(self._trials.revised) - self._revised

    def read(self) -> Ints:
        trials = self._trials
        new = np.arange(self._seen, trials.size)
        if len(self._untold) or trials.told < trials.size:
            new = np.concatenate([self._untold, new])
            untold = np.isnan(trials.violation[new])
            self._untold, new = new[untold], new[~untold]
        if len(trials.revised) > self._revised:
            new = np.union1d(new, trials.revised[self._revised :])
        self._seen, self._told, self._revised = trials.size, trials.told, len(trials.revised)
        return new
