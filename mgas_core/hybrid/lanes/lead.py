"""The refinement of the record."""

from __future__ import annotations

import math

import numpy as np

from ..landscape import Landscape
from ..local.evolution import Evolution
from ..local.trust_region import TrustRegion
from .base import Lane

# Its weight: more converges sooner, and wastes more on records that do not last. It grows in
# proportion above this dimension, where the other lanes find little.
WEIGHT = 12.0
WEIGHT_DIMENSION = 4
# The same while its models fail, as they do on noise and plateaus.
STRUGGLING = 1.0
# The radius at which a search by ranks takes over from a model that has failed.
FALLBACK_RADIUS = 1e-3
# A record within this many times √tol of a refined one is the same minimum, and is not refined
# again: along a flat valley, a search ends much further than tol from the bottom.
SAME_POINT = 0.1


class LeadLane(Lane):
    """A trust region at the record, and then a search by ranks if its models have failed."""

    name = "lead"

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        self._search: TrustRegion | Evolution | None = None
        self._settled = -1
        self._idle_at: tuple[float, float, int] | None = None  # a record that needs no work

    def weight(self) -> float:
        land, search = self.land, self._search
        if search is None and self._idle_at == land.rank(land.record):
            return 0.0
        if isinstance(search, Evolution) or (search is not None and search.struggling):
            return STRUGGLING
        return WEIGHT * max(1.0, land.space.dim / WEIGHT_DIMENSION)

    def propose(self) -> None:
        land, size = self.land, self.land.size
        while land.size == size:
            if self._search is not None and not self._search.holds(land.record):
                self._search = None
            if self._search is None:
                if self._is_settled():
                    self._idle_at, land.board.focus = land.rank(land.record), 0.0
                    return
                land.board.focus = math.inf
                if land.board.is_claimed(land.record):
                    return
                self._search = TrustRegion.at(land, land.record)
            search = self._search
            search.propose()
            land.board.focus = search.radius
            if not search.done:
                return
            self._search = self._after(search)

    def vouches(self) -> bool:
        return self._search is None and self._is_settled()

    def _after(self, search: TrustRegion | Evolution) -> Evolution | None:
        land = self.land
        if isinstance(search, TrustRegion):
            land.board.ends.append(search.centre)
            if not np.isin(land.numeric_axes(land.record), land.numeric_axes(search.start)).all():
                return None  # it has moved into a branch with more axes, which need a search too
            if not search.smooth and len(search.axes):
                shape = search.basis / np.linalg.norm(search.basis, 2)
                shape *= max(search.radius, FALLBACK_RADIUS)
                return Evolution(land, land.record, search.axes, shape, 0)
        self._settled = land.record
        return None

    def _is_settled(self) -> bool:
        """Whether the record is a refined trial, or differs from one only by rounding."""
        land, settled = self.land, self._settled
        if settled < 0:
            return False
        (violation, score, _), (old_violation, old, _) = land.rank(land.record), land.rank(settled)
        if violation == old_violation and score >= old - 1e-13 * abs(old):
            return True
        moved = np.abs(land.units[land.record] - land.units[settled])
        near = max(SAME_POINT * math.sqrt(land.tol), land.tol, 1e-6)
        return bool((moved <= near * ~land.space.discrete).all())
