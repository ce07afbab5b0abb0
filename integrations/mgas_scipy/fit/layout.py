"""All trials of a fit must have the same residuals, or their costs could not be compared."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..objective import Trial
from ..raised import Raised


class Layout:
    """How many residuals the first trial had, and which ones its mask has left out."""

    def __init__(self) -> None:
        self.rows = 0
        self._masked: bytes | None = None  # a checkpoint's trials do not say

    @property
    def masked(self) -> NDArray[np.intp]:
        return _indices(self._masked)

    def checked(self, trial: Trial) -> Trial:
        """The trial, or a failed one if it lacks residuals of the first or has further ones."""
        if trial.output is None:
            return trial
        if self._masked is None and self.rows in (0, len(trial.output)):
            self._masked = trial.masked
        self.rows = self.rows or len(trial.output)
        if None not in (trial.masked, self._masked) and trial.masked != self._masked:
            if len(freed := np.setdiff1d(self.masked, _indices(trial.masked))):
                raise ValueError(
                    f"`fun` masked residual {freed[0]} at the start, but not at other parameters. "
                    "Give a start at which only the points to leave out are masked"
                )
            return Trial()  # as where NumPy masks the logarithm of a negative number
        if len(trial.output) == self.rows:
            return trial
        message = f"the residuals must have length {self.rows} as at first, got {len(trial.output)}"
        return Trial(raised=Raised(ValueError(message)))


def _indices(masked: bytes | None) -> NDArray[np.intp]:
    return np.frombuffer(masked or b"", np.intp)
