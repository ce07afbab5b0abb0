"""What the lanes know of one another."""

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
    """Notes that any lane may post or read, without knowing who else does."""

    def __init__(self) -> None:
        self.offers: list[Offer] = []
        # Trials at which local searches have ended, so that none need go there again.
        self.ends: list[int] = []
        # Trials that all but repeat another. They tell the noise, and would crowd an exact model.
        self.repeats: set[int] = set()
        # The radius at which the record is being refined: inf before that begins, 0 once it ends.
        self.focus = math.inf
        # Whether the record is too uncertain to be worth the trials of a local search.
        self.local_searches_wait = False
        # Under noise, the trial that a local model believes best, and its smoothed score.
        self.estimate: tuple[int, float] | None = None
        self._claims: dict[str, Collection[int]] = {}

    def claim(self, lane: str, trials: Collection[int]) -> None:
        """Say that a lane is likely to better these trials by itself. It ends its last claim."""
        self._claims[lane] = trials

    def is_claimed(self, trial: int) -> bool:
        return any(trial in trials for trials in self._claims.values())
