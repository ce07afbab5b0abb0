"""When a Bayesian optimization takes its turns, with one objective or several."""

from __future__ import annotations

import math
from abc import abstractmethod

from ..descents.protocol import Start
from ..race import Race
from ..view.survey import Survey
from .base import Source
from .proposer import DESIGN, HEAD_START, Proposer

# It sits out above this dimension, where its few trials cannot tell the axes apart.
MOST_AXES = 40
# The fewest results that a model is fitted to.
FEWEST = 4
# Where it opens the search, the curve waits for this many trials: it adds little to a design.
CURVE_DELAY = 32
# After a turn that finds no new point, it rests until the trials have grown by this factor.
REST = 1.2
# It ends at this many times the trials at which its weight has halved.
END = 3


class BayesianSource(Source):
    """A design, and then a model's best points.

    It opens the search of a space that has integers, categories or log axes, on which the local
    searches do badly. In any other space it joins them.
    """

    needs_record = False
    # The trials at which its weight has halved. More takes more time.
    half_life: int

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        space, self._proposer = self.view.space, Proposer(self.view)
        is_mixed = bool(space.discrete.any() or space.log[space.free].any())
        self._opens = is_mixed and not self.view.frame.any_loose
        self._rests_until = 0.0

    def goes_first(self) -> bool:
        early = self._opens and self.view.size < HEAD_START and self._is_ready()
        return early and not self._shares()

    def propose(self) -> list[Start]:
        view, size = self.view, self.view.size
        if self._proposer.is_swamped():
            return []
        if self._needs_design() or view.record < 0:
            self._proposer.add_design()
        else:
            self._add_best()
        if view.size == size:
            self._rests_until = size * REST + 1
        return []

    @abstractmethod
    def _add_best(self) -> None:
        """Add the points that its acquisition rates highest."""

    def _is_ready(self) -> bool:
        view = self.view
        is_over = view.told >= END * self.half_life
        return 0 < view.space.dim <= MOST_AXES and view.size >= self._rests_until and not is_over

    def _needs_design(self) -> bool:
        return self.view.size < DESIGN or self.view.told < FEWEST

    def _shares(self) -> bool:
        """Whether the local searches need not wait: it takes them to find rare feasible points."""
        if not self.view.constraints.shape[1]:
            return False
        excesses = self.view.excess[1:DESIGN]  # the first trial may be a feasible x0
        return bool((excesses > 0).all() and (excesses < math.inf).any())

    def _fade(self) -> float:
        return 1 / (1 + (self.view.told / self.half_life) ** 4)
