"""CMA-ES over a wide area, for funnels under ripples and steps."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..descents.cma import CMA
from ..descents.protocol import Start
from ..race import Race
from ..view.survey import Survey
from .base import Source

# A run's first radius, and how often a restart doubles the population.
RADIUS, MOST_DOUBLINGS = 0.2, 6
# It is gaining for this many trials an axis after its last record. A large cloud may then take
# thousands more to shrink onto a well, which a descent reaches in a few.
GAINING = 100


class CMASource(Source):
    """One run after another from the record, each twice as large as the last."""

    name = "cma"

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._runs = self._begun_at = 0

    def weight(self) -> float:
        return 1.0 if self._holds_record() else self.survey.roughness

    def goes_first(self) -> bool:
        """While it gains, a descent would soon be left behind."""
        view = self.view
        is_gaining = view.size - view.record < GAINING * view.space.dim
        return view.width == 1 and is_gaining and self._holds_record()

    def propose(self) -> list[Start]:
        view = self.view
        is_fruitless = self._begun_at == view.size  # the last run met only known points
        if self.race.team(self.name) or is_fruitless or not len(view.numeric_axes(view.record)):
            return []
        method = partial(_cloud, min(self._runs, MOST_DOUBLINGS))
        self._runs, self._begun_at = self._runs + 1, view.size
        return [Start(view, view.record, RADIUS, method=method)]

    def _holds_record(self) -> bool:
        return any(each.descent.holds(self.view.record) for each in self.race.team(self.name))


def _cloud(doublings: int, start: Start) -> CMA:
    axes = start.view.numeric_axes(start.trial)
    return CMA(start.view, start.trial, axes, start.radius * np.eye(len(axes)), doublings)
