"""Who gets the next trials: the curve, or one of the local searches.

Each lane has a clock that its trials advance, slowly if its weight is high. The lane that is
furthest behind goes next. The curve's weight never falls to 0, which keeps Theorem 3.3.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..archive import Archive, Origin
from .local.evolution import Evolution
from .local.lines import AxisScan
from .refiners import Refiners
from .starts import Starts

# Weights, next to 1 for the curve. The record's refinement: more converges sooner, and wastes
# more on records that do not last.
LEAD = 12.0
# The same while its models fail, as they do on noise and plateaus.
STRUGGLING_LEAD = 1.0
# Searches for a better basin.
SCOUT = 1.5
# Evolution and axis scans, on a landscape that is fully rough.
CLOUD = 1.0
SCAN = 0.5
# A scan that has just made the record, and the factor after each scan that has not.
LEADING_SCAN = 2.0
SCAN_DECAY = 0.3
# The trend's misfit at which a landscape is fully rough. Below a third of it, it is smooth.
ROUGH = 0.15
# Before this many trials, roughness counts for less: evolution cannot pay off in a short run.
EARLY = 600
# On rough landscapes above this dimension, the curve and the scouts lose weight in proportion.
CURVE_DIMENSION = 4
# Scouts and scans take the most time a trial, so they have half their weight at this many
# trials an axis, and less from there on.
FADE = 1000
# The trials an axis that an idle lane may save up.
CREDIT = 10
# A cloud's first radius, and how often a restart doubles its population.
CLOUD_RADIUS = 0.2
MOST_DOUBLINGS = 6
# Trials an axis in one scan.
SCAN_EFFORT = 48


class Schedule:
    """The hybrid's iterations. Each is one turn of one lane."""

    def __init__(self, archive: Archive, tol: float) -> None:
        self._archive, self._tol = archive, tol
        self._starts = Starts(archive)
        self._refiners = Refiners(archive, self._starts, tol)
        self._clocks = dict.fromkeys(("lead", "curve", "scout", "scan", "cloud"), 0.0)
        self._begun = False
        self._cloud: Evolution | None = None
        self._clouds = 0
        self._scan: AxisScan | None = None
        self._scan_weight = SCAN

    @property
    def converged(self) -> bool:
        return self._refiners.converged

    def iterate(self, explore: Callable[[], bool]) -> bool:
        """Let one lane add points to the archive. `explore` is the curve's turn."""
        archive, size = self._archive, self._archive.size
        if not self._begun:
            self._begun = True
            archive.add(archive.space.start(), Origin.LOCAL)
            return True
        if archive.record < 0:
            return explore()
        self._starts.survey()
        weights, clocks = self._weights(), self._clocks
        for lane in sorted(weights, key=clocks.__getitem__):
            if lane == "lead":
                self._refiners.lead(may_start=not self._record_is_taken())
            elif lane == "scout":
                self._starts.try_bottom()
                if archive.size == size:
                    self._refiners.scout()
            elif lane == "scan":
                self._run_scan()
            elif lane == "cloud":
                self._run_cloud()
            if (lane == "curve" and explore()) or archive.size > size:
                earliest = clocks[lane] - CREDIT * archive.space.dim
                clocks[lane] += max(archive.size - size, 0.1) / weights[lane]
                self._clocks = {name: max(clock, earliest) for name, clock in clocks.items()}
                return True
        return False

    def _weights(self) -> dict[str, float]:
        archive, trend, dim = self._archive, self._starts.trend, self._archive.space.dim
        misfit = 0.0 if trend is None else trend.misfit
        rough = min(1.0, misfit / ROUGH) ** 2 * min(1.0, archive.told / EARLY) ** 2
        fade = 1 / (1 + (archive.told / (FADE * dim)) ** 2)
        wide = 1 - rough + rough * min(1.0, CURVE_DIMENSION / dim)
        lead = LEAD * max(1.0, dim / CURVE_DIMENSION)
        weights = {
            "lead": STRUGGLING_LEAD if self._refiners.struggling else lead,
            "curve": wide,
            "scout": SCOUT * wide * fade,
        }
        if (rough > 0.1 and not self._refiners.hurried) or self._record_is_taken():
            weights["scan"] = self._scan_weight * max(rough, 0.1) * fade
            weights["cloud"] = CLOUD * max(rough, 0.1)
            if self._cloud is not None and self._cloud.best == archive.record:
                weights["cloud"] = CLOUD
            if self._scan is not None and self._scan.centre == archive.record != self._scan.start:
                weights["scan"] = LEADING_SCAN
        return weights

    def _record_is_taken(self) -> bool:
        """Whether a wide search has made the record, and is likely to better it by itself."""
        record, cloud, scan = self._archive.record, self._cloud, self._scan
        if cloud is not None and cloud.holds(record):
            return True
        return scan is not None and record != scan.start and scan.holds(record)

    def _run_cloud(self) -> None:
        archive = self._archive
        if self._cloud is None:
            axes = archive.numeric_axes(archive.record)
            if not len(axes):
                return
            doublings = min(self._clouds, MOST_DOUBLINGS)
            shape = CLOUD_RADIUS * np.eye(len(axes))
            self._cloud = Evolution(archive, archive.record, axes, shape, doublings, self._tol)
            self._clouds += 1
        self._cloud.propose()
        if self._cloud.done:
            if self._cloud.best >= 0:
                self._starts.offer(self._cloud.best)
            self._cloud = None

    def _run_scan(self) -> None:
        archive = self._archive
        if self._scan is None:
            self._scan = AxisScan(
                archive, archive.record, list(range(archive.space.dim)), SCAN_EFFORT
            )
        self._scan.propose()
        if self._scan.done:
            paid = self._scan.centre == archive.record != self._scan.start
            self._scan_weight = SCAN if paid else max(self._scan_weight * SCAN_DECAY, SCAN / 100)
            self._scan = None
