"""What the sources know of one another."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple


class Offer(NamedTuple):
    """A trial that is worth a local search. With `held`, its integers are to stay as they are."""

    trial: int
    held: bool = False
    urgent: bool = False  # whether it goes before other starts, as a held one does


class Board:
    """Notes that any source may post or read, without knowing who else does."""

    def __init__(self) -> None:
        self.offers: list[Offer] = []
        # The radius of the trust region around the record: inf if there is none.
        self.radius = math.inf
        # Whether the refinement of a sum of squares has little left to gain.
        self.is_stalled = False
        self.descents = 0  # how many have begun from a record
        self._claims: dict[str, Collection[int]] = {}

    def claim(self, source: str, trials: Collection[int]) -> None:
        """Say that a source is likely to better these trials by itself. It ends its last claim."""
        self._claims[source] = trials

    def is_claimed(self, trial: int) -> bool:
        return any(trial in trials for trials in self._claims.values())
