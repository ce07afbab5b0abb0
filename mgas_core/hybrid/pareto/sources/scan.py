"""Improves a point of the front one axis at a time, for kinks and wells that models cannot fit."""

from __future__ import annotations

import numpy as np

from ...descents.lines import AxisScan
from ...descents.protocol import Start
from ...models.candidates import latin_design
from ...race import Race
from ...view.survey import Survey
from .earning import EarningSource

# Trials on one line. More ends nearer to its minimum.
EFFORT = 14
# While the first scan gains PAYING a trial, the source has the share EAGER. What one point gains
# soon passes to the whole front, which the earnings do not show. Less also hurries smooth problems.
PAYING, EAGER = 2e-5, 10.0
# The trials an axis that it may take before it has to show a gain.
GRACE = 2
# The front runs along the axes on which it spreads at least this share as far as on any.
ALONG = 0.5
# The fewest copies that are spread over those axes. More finds smaller pieces.
COPIES = 8


class FrontScanSource(EarningSource):
    """Scans every axis toward the middle of the front, and then spreads the result along it."""

    name = "scan"
    floor = 0.05
    delay = 20

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._scan: AxisScan | None = None
        self._along = self.view.ordered
        self._eager = True
        self._trials = 0

    def least_share(self) -> float:
        return EAGER if self._eager else super().least_share()

    def propose(self) -> list[Start]:
        view, dim = self.view, self.view.space.dim
        if len(view.front) < 2:
            return []
        scan = self._scan or self._begin()
        size = view.size
        scan.advance()
        self._scan = None if scan.done else scan
        gain = scan.view.score.item(scan.start) - scan.view.score.item(scan.centre)
        self._eager &= not scan.done and self._trials <= GRACE * dim + gain / PAYING
        self._trials += view.size - size
        if scan.done and gain > PAYING * EFFORT * dim:
            self._spread(scan.centre)
        return []

    def _spread(self, trial: int) -> None:
        """Copy a trial all over the axes along which the front runs, which finds its pieces."""
        view, frame, dim = self.view, self.view.frame, self.view.space.dim
        cube = latin_design(self.random, max(dim, COPIES), np.empty((0, dim)))
        units = frame.to_unit(frame.spread(cube, frame.loose))
        view.add(view.move(trial, self._along, units[:, self._along]))

    def _begin(self) -> AxisScan:
        view = self.view
        aim = view.aim(view.scaling, self.random.dirichlet([20] * view.objectives))
        spread = view.frame.to_place(view.units[view.front]).std(axis=0)
        along = spread >= ALONG * spread.max()
        self._along, order = np.flatnonzero(along), np.argsort(along + self.random.rand(len(along)))
        self._spread(aim.record)
        return AxisScan(aim, aim.record, order, EFFORT)
