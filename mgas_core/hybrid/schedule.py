"""Who gets the next trials.

Each source has a clock that its trials advance, slowly if its weight is high. The source that is
furthest behind goes next: it adds points, or offers a start, or has the race advance one of its
descents. The curve's weight never falls to 0, which keeps Theorem 3.3.
"""

from __future__ import annotations

from .race import Race
from .sources.base import Source
from .view.survey import Survey

# How far the clock of an idle source may lag, for each axis. More allows longer bursts.
CREDIT = 10


class Schedule:
    """Shares trials among sources, through their common interface alone."""

    def __init__(self, race: Race, survey: Survey, sources: list[Source], credit: float) -> None:
        self._race, self._view, self._survey = race, race.view, survey
        self._sources, self._credit = sources, credit
        self._clocks = dict.fromkeys(sources, 0.0)
        self._weights = dict.fromkeys(sources, 0.0)  # as they were at each one's last turn
        self._now, self._record = 0.0, -1
        # A search that begins from rows may have only one round. So its sources draw lots for their
        # first turns, each with a chance in proportion to its weight.
        self._lots: dict[Source, float] | None = None

    def iterate(self) -> bool:
        """Let one source add points. False if none can."""
        view, size = self._view, self._view.size
        self._update()
        first = [source for source in self._sources if source.goes_first()]
        able = self._sources[:]
        if first or view.record < 0:
            first = first if view.record >= 0 else []
            able = [source for source in able if not source.needs_record or source in first]
        due = self._due if self._lots else self._clocks.__getitem__
        able.sort(key=due)
        while able:
            source = able[0]
            if not ((weight := source.weight()) and self._step(source)):
                del able[0]
            elif view.size > size:
                self._charge(source, weight, range(size, view.size))
                return True
            else:  # a new descent changes the weights
                able.sort(key=due)
        return False

    def _update(self) -> None:
        view = self._view
        view.update()
        self._survey.update()
        self._race.update()
        for source in self._sources:
            source.update()
        if self._lots is None:
            self._lots = self._drawn_lots() if view.told > view.space.dim + 1 else {}
        if self._record != view.record:
            self._record = view.record
            self._reprice()

    def _drawn_lots(self) -> dict[Source, float]:
        view, sources = self._view, self._sources
        lots = view.settings.random(view.size).exponential(view.width, len(sources))
        return dict(zip(sources, lots.tolist()))

    def _due(self, source: Source) -> float:
        if self._lots and source in self._lots:
            return self._clocks[source] + self._lots[source] / (source.weight() or 1)
        return self._clocks[source]

    def _step(self, source: Source) -> bool:
        """Ask a source, or else its descents. Returns whether anything has come of it."""
        size, starts = self._view.size, source.propose()
        for start in starts:
            self._race.enter(start, source.name, source.most_descents)
        return self._view.size > size or bool(starts) or self._race.advance(source.name)

    def _charge(self, source: Source, weight: float, trials: range) -> None:
        source.charge(trials)
        clock = self._due(source)
        if self._lots:
            self._lots.pop(source, None)
        self._now, self._weights[source] = max(self._now, clock), weight
        self._clocks[source] = clock + len(trials) / weight
        earliest = clock - self._credit * self._view.space.dim
        for each, time in self._clocks.items():
            if time < earliest:
                self._clocks[each] = earliest

    def _reprice(self) -> None:
        """Let a source whose weight has risen pay for its last turn at the new rate."""
        for source, clock in self._clocks.items():
            ahead = clock - self._now
            if ahead > 0 and (weight := source.weight()) > self._weights[source]:
                self._clocks[source] = self._now + ahead * self._weights[source] / weight
                self._weights[source] = weight
