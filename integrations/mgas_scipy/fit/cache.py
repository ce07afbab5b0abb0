"""A fit's trials by their points, so that no call need be made twice."""

from __future__ import annotations

import math

from mgas_core import MGAS

from ..constraints import Floats
from ..objective import Trial

# About how many numbers of the latest trials are kept.
KEPT_NUMBERS = 1e6


class Cache:
    """Holds a checkpoint's trials, those at the start, the best one and the latest.

    A checkpoint's trial has its `output` only if that is short and the loss is linear.
    """

    def __init__(self, search: MGAS | None, is_linear: bool) -> None:
        self.best: tuple[Floats, Trial] | None = None  # of the trials whose output we have
        self._lasting: dict[bytes, Trial] = {}
        self._recent: dict[bytes, Trial] = {}
        stored = list(zip(*search.trials[:2], search.residuals)) if search else []
        while stored and not math.isfinite(stored[-1][1]):
            stored.pop()  # the model may have broken down, so these points get another call
        for x, value, row in stored:
            earlier = self._lasting.get(x.tobytes())
            if earlier is None or not math.isfinite(earlier.value):
                output = row if is_linear else None
                self._lasting[x.tobytes()] = Trial(float(value), residuals=row, output=output)
        self._stored = set(self._lasting)

    def is_stored(self, x: Floats) -> bool:
        """Whether the checkpoint already had this point."""
        return x.tobytes() in self._stored

    def get(self, x: Floats) -> Trial | None:
        key = x.tobytes()
        if self.best and self.best[0].tobytes() == key:
            return self.best[1]
        return self._recent.get(key) or self._lasting.get(key)

    def whole(self, x: Floats) -> Trial | None:
        """The trial at a point, if we have all of its result."""
        trial = self.get(x)
        is_whole = trial and (trial.output is not None or not math.isfinite(trial.value))
        return trial if is_whole else None

    def keep(self, x: Floats, trial: Trial) -> None:
        """Hold a trial to the end of the fit."""
        self._lasting[x.tobytes()] = trial

    def add(self, x: Floats, trial: Trial, rows: int) -> None:
        """Hold a trial among the latest, which are at least a Jacobian's worth."""
        least = self.best[1].value if self.best else math.inf
        if trial.output is not None and trial.value < least:
            self.best = x, trial
        self._recent.pop(key := x.tobytes(), None)
        self._recent[key] = trial
        if (count := len(self._recent)) * (rows + 100) > KEPT_NUMBERS and count > 2 * len(x) + 8:
            del self._recent[next(iter(self._recent))]
