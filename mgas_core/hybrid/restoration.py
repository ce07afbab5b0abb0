"""The way to a first success, where trials fail because they break constraints that they reveal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..archive import Origin

if TYPE_CHECKING:
    from .descents.trust_region import TrustRegion
    from .view.view import View

# After this many trials an axis, it gets no more than the other searches, which keeps them dense.
HEAD_START = 30


class Restoration:
    """Lowers the violation, from one wide trial after another. Global searches offer it turns."""

    def __init__(self, view: View) -> None:
        self._view, self._spent = view, 0
        self._search: TrustRegion | None = None
        self._starts: set[int] = set()

    def propose(self) -> bool:
        """Add its next points. False if it has none now."""
        view, size = self._view, self._view.size
        is_needed = view.record < 0 and view.constraints.shape[1]
        if not is_needed or 2 * self._spent > size + HEAD_START * view.space.dim:
            return False
        if self._search is None or self._search.done:
            from .violations import Violations  # a kind of `View`, which imports this module

            wide = (view.excess[:size] < math.inf) & (view.origin[:size] != Origin.LOCAL)
            if not (starts := set(np.flatnonzero(wide).tolist()) - self._starts):
                return False
            self._starts.add(start := min(sorted(starts), key=view.excess.item))
            self._search = Violations(view._archive, view.settings, like=view).search_from(start)
        self._search.propose()
        self._spent += view.size - size
        return view.size > size
