"""Lines through the record, one axis at a time, for other wells on a rough landscape."""

from __future__ import annotations

from ..descents.lines import AxisScan
from ..view.view import Landscape
from .base import Lane
from .cma import LEAST_ROUGHNESS

# Its weight on a landscape that is fully rough, and once a scan has made the record.
WEIGHT = 0.5
LEADING = 2.0
# The factor on the weight after each scan that has not.
DECAY = 0.3
# Trials an axis in one scan.
EFFORT = 48


class ScanLane(Lane):
    name = "scan"

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        self._scan: AxisScan | None = None
        self._weight = WEIGHT

    def weight(self) -> float:
        land = self.land
        if self._scan is not None and land.record in self._scan.held:
            return LEADING
        return self._weight * land.roughness * land.fade * (land.roughness > LEAST_ROUGHNESS)

    def propose(self) -> None:
        land = self.land
        scan = self._scan or AxisScan(land, land.record, list(range(land.space.dim)), EFFORT)
        scan.propose()
        self._scan = None if scan.done else scan
        land.board.claim(self.name, () if scan.done else scan.held)
        if scan.done:
            paid = scan.centre == land.record != scan.start
            self._weight = WEIGHT if paid else max(self._weight * DECAY, WEIGHT / 100)
