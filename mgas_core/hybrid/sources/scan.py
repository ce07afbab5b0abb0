"""Lines through the record, one axis at a time, for other wells on a rough landscape."""

from __future__ import annotations

from ..descents.lines import AxisScan
from ..view.survey import Survey
from ..view.view import View
from .base import Source
from .cma import LEAST_ROUGHNESS

# Its weight on a landscape that is fully rough, and once a scan has made the record.
WEIGHT = 0.5
LEADING = 2.0
# The factor on the weight after each scan that has not.
DECAY = 0.3
# Trials an axis in one scan.
EFFORT = 48


class ScanSource(Source):
    name = "scan"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._scan: AxisScan | None = None
        self._weight = WEIGHT

    def weight(self) -> float:
        view = self.view
        if self._scan is not None and view.record in self._scan.held:
            return LEADING
        return (
            self._weight
            * self.survey.roughness
            * self.survey.fade
            * (self.survey.roughness > LEAST_ROUGHNESS)
        )

    def propose(self) -> None:
        view = self.view
        scan = self._scan or AxisScan(view, view.record, list(range(view.space.dim)), EFFORT)
        scan.propose()
        self._scan = None if scan.done else scan
        view.board.claim(self.name, () if scan.done else scan.held)
        if scan.done:
            paid = scan.centre == view.record != scan.start
            self._weight = WEIGHT if paid else max(self._weight * DECAY, WEIGHT / 100)
