"""`variant="hybrid"`, as the engine sees it."""

from __future__ import annotations

from ..archive import Archive
from ..findings import Findings
from ..settings import Settings
from .estimate import findings
from .pareto.sources import FRONT_SOURCES
from .pareto.views import FrontView
from .race import Race
from .schedule import CREDIT, Schedule
from .sources import SOURCES
from .sources.curve import CurveSource, Line
from .view.survey import Survey
from .view.view import View


class Hybrid:
    """The first iteration is x0 or the centre. Each later one is one turn of one source."""

    ended = False

    def __init__(self, archive: Archive, settings: Settings) -> None:
        self.view: View
        if settings.objectives == 1:
            self.view, kinds, credit = View(archive, settings), SOURCES, CREDIT
        else:  # weights follow earnings here, so a source that joins late is owed nothing
            self.view, kinds, credit = FrontView(archive, settings), FRONT_SOURCES, 0
        self._race, self._survey = Race(self.view), Survey(self.view, settings.objectives == 1)
        self._sources = [kind(self._race, self._survey) for kind in kinds]
        self._schedule = Schedule(self._race, self._survey, self._sources, credit)
        self._begun = False

    @property
    def line(self) -> Line:
        return next(source.line for source in self._sources if isinstance(source, CurveSource))

    @property
    def converged(self) -> bool:
        return self._race.converged and not any(source.objects() for source in self._sources)

    def iterate(self) -> bool:
        if self._begun:
            return self._schedule.iterate() or self.line.partition.splittable
        self._begun = True
        self.view.add(self.view.frame.start)
        return True

    def minima(self, likely: bool = False) -> list[int]:
        return self._race.minima(likely)

    def findings(self) -> Findings:
        return findings(self._race, self._survey.wide)
