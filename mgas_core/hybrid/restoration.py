"""The way to a first success, where trials fail because they break constraints that they reveal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..archive import Origin

if TYPE_CHECKING:
    from .descents.trust_region import TrustRegion
    from .view.view import Landscape

# After this many trials an axis, it gets no more than the other searches, which keeps them dense.
HEAD_START = 30


class Restoration:
    """Lowers the violation, from one wide trial after another. Global searches offer it turns."""

    def __init__(self, land: Landscape) -> None:
        self._land, self._spent = land, 0
        self._search: TrustRegion | None = None
        self._starts: set[int] = set()

    def propose(self) -> bool:
        """Add its next points. False if it has none now."""
        land, size = self._land, self._land.size
        is_needed = land.record < 0 and land.constraints.shape[1]
        if not is_needed or 2 * self._spent > size + HEAD_START * land.space.dim:
            return False
        if self._search is None or self._search.done:
            from .violations import Violations  # a kind of `Landscape`, which imports this module

            wide = (land.excess[:size] < math.inf) & (land.origin[:size] != Origin.LOCAL)
            if not (starts := set(np.flatnonzero(wide).tolist()) - self._starts):
                return False
            self._starts.add(start := min(sorted(starts), key=land.excess.item))
            self._search = Violations(land._archive, land.settings, like=land).search_from(start)
        self._search.propose()
        self._spent += land.size - size
        return land.size > size
