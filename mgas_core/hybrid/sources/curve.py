"""The global search: the published iteration, with the changes that suit it to local searches."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Mask
from ...paper.iteration import Iteration
from ...paper.partition import Interval, Partition
from ..descents.protocol import Start
from ..race import Race
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# The hull takes the shallowest depth and this many fewer than N more. A wider window digs into
# known basins, which the local search does better; a narrower one samples evenly.
WINDOW_BELOW_DIMENSION = 2
# Around failures it samples 3^FAILURE_DELAY times more thinly than elsewhere.
FAILURE_DELAY = 2
# A seed moves the middle of each axis by up to a quarter of this. More makes runs differ more.
BEND = 0.2
# In a loose box, the weight of whichever of the two curves has the worse best trial.
SECOND_CURVE = 0.25


class WindowedPartition(Partition):
    """Keeps the hull to the longest intervals, and lets failed ones compete later."""

    spare_slots = FAILURE_DELAY

    def slots(self) -> list[int]:
        slots, window = super().slots(), max(0, self.dim - WINDOW_BELOW_DIMENSION)
        return [slot for slot in slots if slot <= slots[0] + window]

    def shift(self, entry: int) -> int:
        return FAILURE_DELAY if entry >= self.failed else 0


class Line(Iteration):
    """The iteration over the box. Its `outward` axes are filled from x0 instead."""

    partition_type = WindowedPartition

    def __init__(self, view: View, outward: Mask) -> None:
        settings = view.settings
        super().__init__(view, replace(settings, eta=settings.eta or 0.0))
        self._frame, self._outward = view.frame, outward
        self._bends = None
        if settings.seed is not None:
            self._bends = settings.random(1).uniform(-BEND, BEND, self.curve.dim)

    def xi(self, f_min: float) -> float:
        """|f_min| would make the search depend on the objective's offset."""
        longest = self.partition.dots()[:1]
        return self.eps * (longest[0][1] - f_min) if longest else 0.0

    def middles(self, intervals: list[Interval]) -> Floats:
        cube = super().middles(intervals)
        if intervals[0][0] == 1:
            # In 2-D the first three trials all lie within two cells of the centre.
            cube[np.abs(cube - 0.5).max(axis=1) <= 2 * 0.5**self.curve.level] = 0.5
        return cube

    def points(self, cube: Floats) -> Floats:
        cube = self.turned(cube)
        if self._bends is not None:
            cube = cube + self._bends * cube * (1 - cube)
        return self._frame.spread(cube, self._outward)

    def lower_bound(self, lipschitz: float, cells: float = 2.5) -> float:
        """`middles` may move a trial by two more cells, and a seed's bend steepens the slopes."""
        if self._outward.any():
            return -math.inf
        return super().lower_bound(lipschitz * (1 + BEND * (self._bends is not None)), cells)


class CurveSource(Source):
    """Covers the whole box, so that the trials are dense in it (Theorem 3.3)."""

    name = "curve"
    needs_record = False

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        # A box whose sides dwarf x0 has two curves, as either of them may tell the truth.
        self._paired = bool((self.view.frame.loose & ~self.view.frame.open).any())
        self._trials: set[int] = set()
        self._barren = 0  # the iterations whose points were all known

    @cached_property
    def line(self) -> Line:
        return Line(self.view, self._outward_axes())

    def _outward_axes(self) -> Mask:
        return self.view.frame.open

    def weight(self) -> float:
        view = self.view
        is_second = (
            self._paired
            and len(self.survey.wide)
            and view.ranked(self.survey.wide)[0] not in self._trials
        )
        return (SECOND_CURVE if is_second else 1.0) * self.survey.coverable

    def propose(self) -> list[Start]:
        """Iterate until a point is new. Rows from an earlier search may hold many of them."""
        view, size = self.view, self.view.size
        while self.line.iterate() and view.size == size and self._barren < size:
            self._barren += 1
        return []

    def charge(self, trials: range) -> None:
        if self._paired:
            self._trials.update(trials)


class OutwardSource(CurveSource):
    """Covers a loose box on the scale of x0, as if it had no bounds."""

    name = "outward"

    def _outward_axes(self) -> Mask:
        return self.view.frame.loose

    def weight(self) -> float:
        return super().weight() if self._paired else 0.0
