"""A landscape in which a local search can start from a trial that has failed."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .descents.trust_region import TrustRegion
from .view.view import View


class Violations(View):
    """A failed trial that broke a constraint is merely infeasible. Its score is its violation."""

    @property
    def violation(self) -> Floats:
        return self.excess

    @property
    def score(self) -> Floats:
        return np.fmin(self.excess, np.inf)  # NaN, for an untold trial, becomes inf

    def search_from(self, start: int) -> TrustRegion:
        return TrustRegion.at(self, start)
