"""When a Bayesian optimization takes its turns, with one objective or several."""

from __future__ import annotations

import math
from abc import abstractmethod

from ..view.view import Landscape
from .base import Lane
from .proposer import DESIGN, HEAD_START, Proposer

# It sits out above this dimension, where its few trials cannot tell the axes apart.
MOST_AXES = 40
# The fewest results that a model is fitted to.
FEWEST = 4
# Where it opens the search, the curve waits for this many trials: it adds little to a design.
OPENING = 32
# After a turn that finds no new point, it rests until the trials have grown by this factor.
REST = 1.2
# It ends at this many times the trials at which its weight has halved.
END = 3


class BayesianLane(Lane):
    """A design, and then a model's best points.

    It opens the search of a space that has integers, categories or log axes, on which the local
    searches do badly. In any other space it joins them.
    """

    needs_record = False
    # The trials at which its weight has halved. More takes more time.
    half_life: int

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        space, self._proposer = land.space, Proposer(land)
        is_mixed = bool(space.discrete.any() or space.log[space.free].any())
        self._opens = is_mixed and not land.frame.any_loose
        self._rests_until = 0.0

    def goes_first(self) -> bool:
        early = self._opens and self.land.size < HEAD_START and self._is_ready()
        return early and not self._shares()

    def propose(self) -> None:
        land, size = self.land, self.land.size
        if self._proposer.is_swamped():
            return
        if self._needs_design() or land.record < 0:
            self._proposer.add_design()
        else:
            self._add_best()
        if land.size == size:
            self._rests_until = size * REST + 1

    @abstractmethod
    def _add_best(self) -> None:
        """Add the points that its acquisition rates highest."""

    def _is_ready(self) -> bool:
        land = self.land
        is_over = land.told >= END * self.half_life
        return 0 < land.space.dim <= MOST_AXES and land.size >= self._rests_until and not is_over

    def _needs_design(self) -> bool:
        return self.land.size < DESIGN or self.land.told < FEWEST

    def _shares(self) -> bool:
        """Whether the local searches need not wait: it takes them to find rare feasible points."""
        if not self.land.constraints.shape[1]:
            return False
        excesses = self.land.excess[1:DESIGN]  # the first trial may be a feasible x0
        return bool((excesses > 0).all() and (excesses < math.inf).any())

    def _fade(self) -> float:
        return 1 / (1 + (self.land.told / self.half_life) ** 4)
