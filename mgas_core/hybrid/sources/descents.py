"""What the sources that run trust regions side by side have in common."""

from __future__ import annotations

from abc import abstractmethod

from ..descents.trust_region import TrustRegion
from ..minima import Evidence, Minimum
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# At this radius a search has reached the bottom of its basin.
BOTTOM = 1e-4


class DescentsSource(Source):
    """Starts a new search only while all its others wait for results.

    A search that makes the record leaves it to the lead.
    """

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._searches: list[TrustRegion] = []

    def propose(self) -> None:
        view, size = self.view, self.view.size
        ready = (search for search in self._searches[:] if not search.is_waiting())
        while view.size == size and (search := next(ready, None) or self._recruited()):
            search.catch_up()
            if search.centre != view.record and self._goes_on(search):
                search.propose()
                if not search.done:
                    continue
            self._searches.remove(search)
            self._end(search)

    def _note(self, search: TrustRegion) -> Minimum:
        """Add a search's end to the minima."""
        at_bottom = search.done or search.radius <= BOTTOM
        evidence = Evidence.BOTTOM if at_bottom else Evidence.BASIN
        minimum = self.view.minima.add(search.centre, evidence, search.radius)
        minimum.is_unfinished = not at_bottom
        return minimum

    def _recruited(self) -> TrustRegion | None:
        if search := self._recruit():
            self._searches.append(search)
        return search

    @abstractmethod
    def _recruit(self) -> TrustRegion | None:
        """A new search, if there is a start for one."""

    @abstractmethod
    def _goes_on(self, search: TrustRegion) -> bool:
        """Whether a search is worth more trials."""

    @abstractmethod
    def _end(self, search: TrustRegion) -> None:
        """Note where a search has ended."""
