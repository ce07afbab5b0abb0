"""How many points the user wants at once."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection

# The rounds that are remembered. More is steadier, and follows a fall later.
ROUNDS = 3
# A point is taken for lost once this many results, for each point that is out, have overtaken it.
OVERTAKEN = 8


class Width:
    """The most points that were out together in the last few rounds.

    A round is a run of asks with no result between them, so it makes no difference whether its
    points are asked for together or one by one.
    """

    def __init__(self) -> None:
        self.results = 0
        self._peaks = deque([0], ROUNDS + 1)  # the last is that of the round under way

    def ask(self, count: int | None, out: Collection[int]) -> int:
        """The width at an `ask`. `out` has `results` as it was when each point left, in order."""
        oldest, awaited = self.results - OVERTAKEN * (len(out) + 1), len(out)
        for results in out:
            if results >= oldest:
                break
            awaited -= 1
        if count is None and not awaited:
            self._peaks.extend([0] * len(self._peaks))
        if count != 0:
            self._peaks[-1] = max(self._peaks[-1], awaited + (count or 1))
        return max(1, *self._peaks)

    def tell(self, count: int) -> None:
        self.results += count
        if self._peaks[-1]:
            self._peaks.append(0)
