"""The record's integers, moved together where constraints tie them."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ..descents.lattice import Lattice
from ..view.view import Landscape
from .base import Lane

# Its weight while a model leads it, and while it only checks the pairs of integers.
WEIGHT, CHECKING = 100.0, 6.0


class ExchangeLane(Lane):
    """Starts from each refined record whose integers it has not seen."""

    name = "exchange"

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        space = land.space
        # Two categories are as good as the integers 0 and 1.
        self._whole = space.discrete & (~space.unordered | (space.side <= 2))
        self._search: Lattice | None = None
        self._cleared = -1

    def weight(self) -> float:
        if not self._whole.any():
            return 0.0
        if self._search is not None:
            return CHECKING if self._search.checking else WEIGHT
        return WEIGHT * (bool(self.land.minima.current) and self.vouches() is False)

    def propose(self) -> bool:
        land = self.land
        search, self._search = self._search, None  # so that an interrupted one begins again
        search, size = search or Lattice(land, land.record, self._axes()), land.size
        if next(search.steps, False) is None:
            self._search = search
            land.board.claim(self.name, {search.centre, *range(size, land.size)})
            return False
        self._cleared = search.start
        land.board.claim(self.name, ())
        return True

    def vouches(self) -> bool | None:
        if not self.land.constraints.shape[1] or len(self._axes()) < 2:
            return None
        return self.land.has_same_choices(self._cleared, self.land.record)

    def _axes(self) -> Ints:
        return np.flatnonzero(self._whole & self.land.active(self.land.record))
