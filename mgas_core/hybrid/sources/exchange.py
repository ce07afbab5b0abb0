"""The record's integers, moved together where constraints tie them."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ..descents.lattice import Lattice
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# Its weight while a model leads it, and while it only checks the pairs of integers.
WEIGHT, CHECKING = 100.0, 6.0


class ExchangeSource(Source):
    """Starts from each refined record whose integers it has not seen."""

    name = "exchange"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        space = view.space
        # Two categories are as good as the integers 0 and 1.
        self._whole = space.discrete & (~space.unordered | (space.side <= 2))
        self._search: Lattice | None = None
        self._cleared = -1

    def weight(self) -> float:
        if not self._whole.any():
            return 0.0
        if self._search is not None:
            return CHECKING if self._search.checking else WEIGHT
        return WEIGHT * (bool(self.view.minima.current) and self.vouches() is False)

    def propose(self) -> bool:
        view = self.view
        search, self._search = self._search, None  # so that an interrupted one begins again
        search, size = search or Lattice(view, view.record, self._axes()), view.size
        if next(search.steps, False) is None:
            self._search = search
            view.board.claim(self.name, {search.centre, *range(size, view.size)})
            return False
        self._cleared = search.start
        view.board.claim(self.name, ())
        return True

    def vouches(self) -> bool | None:
        if not self.view.constraints.shape[1] or len(self._axes()) < 2:
            return None
        return self.view.has_same_choices(self._cleared, self.view.record)

    def _axes(self) -> Ints:
        return np.flatnonzero(self._whole & self.view.active(self.view.record))
