"""Who gets the next trials.

Each lane has a clock that its trials advance, slowly if its weight is high. The lane that is
furthest behind goes next. The curve's weight never falls to 0, which keeps Theorem 3.3.
"""

from __future__ import annotations

from .sources.base import Lane
from .view.view import Landscape

# The trials an axis that an idle lane may save up. More lets it catch up in a longer burst.
CREDIT = 10
# What a turn costs, in trials, if all its points were known. Without it, such a lane never yields.
LEAST_TURN = 0.1


class Schedule:
    """Shares trials among lanes, through their common interface alone."""

    def __init__(self, land: Landscape, lanes: list[Lane], credit: float = CREDIT) -> None:
        self._land, self._lanes, self._credit = land, lanes, credit
        self._clocks = [0.0] * len(lanes)
        self._weights = [0.0] * len(lanes)  # as they were at each lane's last turn
        self._now, self._record = 0.0, -1

    def iterate(self) -> bool:
        """Give one lane a turn. False if none can take one."""
        land, clocks, size = self._land, self._clocks, self._land.size
        land.update()
        if self._record != land.record:
            self._record = land.record
            self._reprice()
        early = land.record < 0 or any(lane.goes_first() for lane in self._lanes)
        for index in sorted(range(len(clocks)), key=clocks.__getitem__):
            lane = self._lanes[index]
            if (early and lane.needs_record) or not (weight := lane.weight()):
                continue
            if lane.propose() or land.size > size:
                self._now, self._weights[index] = max(self._now, clocks[index]), weight
                earliest = clocks[index] - self._credit * land.space.dim
                clocks[index] += max(land.size - size, LEAST_TURN) / weight
                self._clocks = [max(clock, earliest) for clock in clocks]
                return True
        return False

    def _reprice(self) -> None:
        """Let a lane whose weight has risen pay for its last turn at the new rate."""
        for index, lane in enumerate(self._lanes):
            ahead = self._clocks[index] - self._now
            if ahead > 0 and (weight := lane.weight()) > self._weights[index]:
                self._clocks[index] = self._now + ahead * self._weights[index] / weight
                self._weights[index] = weight
