"""Lines through the record, one axis at a time, for other wells on a rough landscape."""

from __future__ import annotations

import numpy as np

from ..descents.lines import AxisScan
from ..descents.protocol import Start, Status
from ..race import Race
from ..view.survey import Survey
from .base import Source

# Its weight on a landscape that is fully rough, and once a scan has made the record.
WEIGHT = 0.5
GAINING_WEIGHT = 2.0
# The factor on the weight after each scan that has not.
DECAY = 0.3
# Trials an axis in one scan.
EFFORT = 48


class ScanSource(Source):
    name = "scan"

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._scan: AxisScan | None = None
        self._weight = WEIGHT

    def weight(self) -> float:
        if self._holds_record():
            return GAINING_WEIGHT
        return self._weight * self.survey.roughness * self.survey.fade

    def goes_first(self) -> bool:
        """While it gains, a descent would soon be left behind. Under noise, gains may be luck."""
        return self._holds_record() and self.view.width == 1 and not self.race.is_wary

    def propose(self) -> list[Start]:
        view = self.view
        scan = self._scan or AxisScan(view, view.record, np.arange(view.space.dim), EFFORT)
        self._scan = None if scan.advance() is Status.ENDED else scan
        if self._scan is None:
            paid = scan.centre == view.record != scan.start
            self._weight = WEIGHT if paid else max(self._weight * DECAY, WEIGHT / 100)
        return []

    def _holds_record(self) -> bool:
        return self._scan is not None and self._scan.holds(self.view.record)
