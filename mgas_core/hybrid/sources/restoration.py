"""The way to a first success, where trials fail because they break constraints that they reveal."""

from __future__ import annotations

import math

import numpy as np

from ...archive import Origin
from ...arrays import Floats
from ..descents.protocol import Start
from ..descents.trust_region import TrustRegion
from ..race import Race
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# After this many trials an axis, it gets no more than the other sources, which keeps them dense.
ALONE_FOR = 30


class Violations(View):
    """A failed trial that broke a constraint is merely infeasible. Its score is its violation."""

    @property
    def violation(self) -> Floats:
        return self.excess

    @property
    def score(self) -> Floats:
        return np.fmin(self.excess, np.inf)  # NaN, for an untold trial, becomes inf


class RestorationSource(Source):
    """Descends on the violation, from one wide trial after another."""

    name = "restoration"
    needs_record = False

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._spent = 0
        self._used: set[int] = set()

    def weight(self) -> float:
        view = self.view
        is_needed = view.record < 0 and view.constraints.shape[1]
        has_share = 2 * self._spent <= view.size + ALONE_FOR * view.space.dim
        return math.inf if is_needed and has_share else 0.0

    def propose(self) -> list[Start]:
        view, size = self.view, self.view.size
        if self.race.team(self.name):
            return []
        wide = (view.excess[:size] < math.inf) & (view.origin[:size] != Origin.LOCAL)
        if not (unused := set(np.flatnonzero(wide).tolist()) - self._used):
            return []
        self._used.add(trial := min(sorted(unused), key=view.excess.item))
        start = Start.at(Violations(view.archive, view.settings, like=view), trial)
        return [start._replace(method=TrustRegion)]

    def charge(self, trials: range) -> None:
        self._spent += len(trials)
