"""The errors that a model raises away from the start."""

from __future__ import annotations

import math

from ..constraints import Floats
from ..objective import Trial

# After so many errors in a row, a point that has worked is tried again. Fewer notice sooner that
# the model has broken down, and cost more calls where it only fails in much of the box.
IN_A_ROW = 12


class Errors:
    """Counts them, and says when it is in doubt that they are the fault of their points."""

    def __init__(self) -> None:
        self.count, self.first = 0, ""
        self.in_doubt = 0  # those since the model was last seen to work

    @property
    def needs_check(self) -> bool:
        return self.in_doubt >= IN_A_ROW

    def note(self, x: Floats, trial: Trial) -> None:
        if trial.raised:
            self.count, self.in_doubt = self.count + 1, self.in_doubt + 1
            self.first = self.first or f"{trial.raised.error!r}, at {x}."
        elif math.isfinite(trial.value):
            self.clear_doubt()

    def clear_doubt(self) -> None:
        self.in_doubt = 0
