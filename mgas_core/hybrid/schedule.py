"""Who gets the next trials.

Each source has a clock that its trials advance, slowly if its weight is high. The source that is
furthest behind goes next. The curve's weight never falls to 0, which keeps Theorem 3.3.
"""

from __future__ import annotations

from .sources.base import Source
from .view.survey import Survey
from .view.view import View

# The trials an axis that an idle source may save up. More lets it catch up in a longer burst.
CREDIT = 10
# What a turn costs, in trials, if all its points were known. Without it, it may never yield.
LEAST_TURN = 0.1


class Schedule:
    """Shares trials among sources, through their common interface alone."""

    def __init__(
        self, view: View, survey: Survey, sources: list[Source], credit: float = CREDIT
    ) -> None:
        self._view, self._sources, self._credit = view, sources, credit
        self._survey = survey
        self._clocks = [0.0] * len(sources)
        self._weights = [0.0] * len(sources)  # as they were at each source's last turn
        self._now, self._record = 0.0, -1

    def iterate(self) -> bool:
        """Give one source a turn. False if none can take one."""
        view, clocks, size = self._view, self._clocks, self._view.size
        view.update()
        self._survey.update()
        if self._record != view.record:
            self._record = view.record
            self._reprice()
        early = view.record < 0 or any(source.goes_first() for source in self._sources)
        for index in sorted(range(len(clocks)), key=clocks.__getitem__):
            source = self._sources[index]
            if (early and source.needs_record) or not (weight := source.weight()):
                continue
            if source.propose() or view.size > size:
                self._now, self._weights[index] = max(self._now, clocks[index]), weight
                earliest = clocks[index] - self._credit * view.space.dim
                clocks[index] += max(view.size - size, LEAST_TURN) / weight
                self._clocks = [max(clock, earliest) for clock in clocks]
                return True
        return False

    def _reprice(self) -> None:
        """Let a source whose weight has risen pay for its last turn at the new rate."""
        for index, source in enumerate(self._sources):
            ahead = self._clocks[index] - self._now
            if ahead > 0 and (weight := source.weight()) > self._weights[index]:
                self._clocks[index] = self._now + ahead * self._weights[index] / weight
                self._weights[index] = weight
