"""CMA-ES over a wide area, for funnels under ripples."""

from __future__ import annotations

import numpy as np

from ..board import Offer
from ..descents.cma import CMA
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# Its weight on a landscape that is fully rough, or while it holds the record.
WEIGHT = 1.0
# Below this roughness it sits out.
LEAST_ROUGHNESS = 0.1
# A run's first radius, and how often a restart doubles its population.
RADIUS = 0.2
MOST_DOUBLINGS = 6


class CMASource(Source):
    """One run after another from the record, each twice as large as the last."""

    name = "cma"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._search: CMA | None = None
        self._runs = 0

    def weight(self) -> float:
        view = self.view
        if self._search is not None and view.record in self._search.held:
            return WEIGHT
        return WEIGHT * self.survey.roughness if self.survey.roughness > LEAST_ROUGHNESS else 0.0

    def propose(self) -> None:
        view = self.view
        if self._search is None:
            axes = view.numeric_axes(view.record)
            if not len(axes):
                return
            shape, doublings = RADIUS * np.eye(len(axes)), min(self._runs, MOST_DOUBLINGS)
            self._search = CMA(view, view.record, axes, shape, doublings)
            self._runs += 1
        self._search.propose()
        view.board.claim(self.name, () if self._search.done else self._search.held)
        if self._search.done:
            if self._search.best >= 0:
                view.board.offers.append(Offer(self._search.best))
            self._search = None
