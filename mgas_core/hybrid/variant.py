"""`variant="hybrid"`, as the engine sees it."""

from __future__ import annotations

from ..archive import Archive
from ..settings import Settings
from . import sources
from .estimate import estimate
from .pareto.sources import FRONT_SOURCES
from .pareto.views import FrontView
from .schedule import Schedule
from .sources.curve import CurveSource, Line
from .view.survey import Survey
from .view.view import View


class Hybrid:
    """The first iteration is x0 or the centre. Each later one is one turn of one source."""

    ended = False

    def __init__(self, archive: Archive, settings: Settings) -> None:
        self.view: View
        if settings.objectives == 1:
            self.view = View(archive, settings)
            self._survey = Survey(self.view)
            self._sources = [source(self.view, self._survey) for source in sources.SOURCES]
            self._schedule = Schedule(self.view, self._survey, self._sources)
        else:
            self.view = view = FrontView(archive, settings)
            self._survey = Survey(view, has_trend=False)
            self._sources = [source(view, self._survey) for source in FRONT_SOURCES]
            # Weights follow earnings here, so a source that joins late is owed nothing.
            self._schedule = Schedule(view, self._survey, self._sources, credit=0)
        self._archive, self._begun = archive, False

    @property
    def line(self) -> Line:
        return next(source.line for source in self._sources if isinstance(source, CurveSource))

    @property
    def converged(self) -> bool:
        verdicts = [source.vouches() for source in self._sources] if self.view.record >= 0 else []
        return True in verdicts and False not in verdicts

    def iterate(self) -> bool:
        if self._begun:
            return self._schedule.iterate()
        self._begun = True
        self.view.add(self.view.frame.start)
        return True

    def minima(self) -> list[int]:
        return self.view.minima.distinct()

    def estimate(self) -> tuple[int, float]:
        return estimate(self._archive, self.view, self._survey.wide)
