"""The candidates that were told, by the search's points."""

from __future__ import annotations

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
from nevergrad.optimization.multiobjective.core import HypervolumeIndicator, ParetoFront

from mgas_core import MGAS

from .layers import Floats
from .layout import CandidateLayout
from .private import require

# Beyond this many candidates, only those that can still be best are kept. Fewer make a smaller
# dump, and more often an estimate's candidate must be made anew.
KEPT = 1000


class Results:
    """Users know a candidate by its `uid` and `_meta`, so they get back the one that they told."""

    def __init__(self) -> None:
        self._candidates: dict[bytes, Any] = {}
        self._points: dict[bytes, Floats] = {}  # by the user's values, if results may differ
        self._room = KEPT

    def same_point(
        self, layout: CandidateLayout, candidate: Any, point: Floats, asked: bool
    ) -> Floats:
        """The point at which a noisy result counts: that of any earlier one for the same values.

        A point does not survive the way through a candidate, because of rounding and of options
        that are passed over. Nor does a value survive `suggest`.
        """
        known = self._points.setdefault(layout.values(candidate), point)
        if not asked:
            return known
        with suppress(ValueError):  # Nevergrad does not take every value back
            again = candidate.spawn_child(new_value=candidate.value)
            self._points.setdefault(layout.values(again), point)
        return point

    def keep(self, point: Floats, candidate: Any, search: MGAS) -> None:
        """Keep a candidate that `search` has been told. Of several for a point, the least."""
        old = self._candidates.setdefault(key := _key(point), candidate)
        if candidate.losses.tolist() < old.losses.tolist():
            self._candidates[key] = candidate
        if len(self._candidates) > self._room and (best := search.best):
            wanted = {_key(x) for x in [best.x, *search.front.x]} & self._candidates.keys()
            self._candidates = {key: self._candidates[key] for key in wanted}
            self._room = max(KEPT, 2 * len(wanted))

    def candidate(self, layout: CandidateLayout, point: Floats, losses: Floats) -> Any:
        """The candidate at a point. If none was kept, a new one gets these losses."""
        if (candidate := self._candidates.get(_key(point))) is None:
            candidate = self._candidates[_key(point)] = layout.candidate(point)
            require(candidate, "_losses")
            several = len(losses) > 1
            candidate.loss, candidate._losses = (0.0, losses) if several else (losses.item(), None)
            candidate.freeze()
        return candidate


def _key(point: Floats) -> bytes:
    return (point + 0.0).tobytes()  # −0.0 and 0.0 are one point


def subset_of(front: list[Any], reference: Floats | None, rng: Any, *how: Any) -> list[Any]:
    """Some candidates of a front, by one of Nevergrad's methods."""
    if reference is None:
        losses = np.array([candidate.losses for candidate in front])
        reference = losses.max(axis=0) + np.where((span := np.ptp(losses, axis=0)), span, 1) / 10

    def choice(candidates: list[Any], size: int) -> Any:
        """Nevergrad's own draw repeats candidates, and fails on those that are sequences."""
        return np.fromiter(candidates, object)[rng.choice(len(candidates), size, replace=False)]

    chooser = ParetoFront()
    require(chooser, "_hypervolume", "_rng")
    chooser._rng = SimpleNamespace(choice=choice)
    chooser._hypervolume = HypervolumeIndicator(reference)
    for candidate in front:
        chooser.add_to_pareto(candidate)
    return list(chooser.get_front(*how))
