"""`variant="hybrid"`, as the engine sees it."""

from __future__ import annotations

from ..archive import Archive
from ..settings import Settings
from . import sources
from .estimate import estimate
from .pareto.sources import FRONT_LANES
from .pareto.views import FrontLandscape
from .schedule import Schedule
from .sources.curve import CurveLane, Line
from .view.view import Landscape


class Hybrid:
    """The first iteration is x0 or the centre. Each later one is one turn of one lane."""

    ended = False

    def __init__(self, archive: Archive, settings: Settings) -> None:
        self.land: Landscape
        if settings.objectives == 1:
            self.land = Landscape(archive, settings)
            self._lanes = [lane(self.land) for lane in sources.LANES]
            self._schedule = Schedule(self.land, self._lanes)
        else:
            self.land = land = FrontLandscape(archive, settings)
            self._lanes = [lane(land) for lane in FRONT_LANES]
            # Weights follow earnings here, so a lane that joins late is owed nothing.
            self._schedule = Schedule(land, self._lanes, credit=0)
        self._archive, self._begun = archive, False

    @property
    def line(self) -> Line:
        return next(lane.line for lane in self._lanes if isinstance(lane, CurveLane))

    @property
    def converged(self) -> bool:
        verdicts = [lane.vouches() for lane in self._lanes] if self.land.record >= 0 else []
        return True in verdicts and False not in verdicts

    def iterate(self) -> bool:
        if self._begun:
            return self._schedule.iterate()
        self._begun = True
        self.land.add(self.land.frame.start)
        return True

    def minima(self) -> list[int]:
        return self.land.minima.distinct()

    def estimate(self) -> tuple[int, float]:
        return estimate(self._archive, self.land)
