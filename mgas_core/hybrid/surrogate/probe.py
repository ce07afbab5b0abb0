"""One trial right beside another, which shows whether the values are smooth."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..landscape import Landscape

# The probe's step, in units. Shorter sees less noise, until single precision hides the step.
STEP = 1e-5
# Integers that are further apart than this, in units, cannot tell noise from a slope.
COARSE = 1e-3
# Smooth values change by less than this many times their spread, over one unit.
STEEPEST = 30.0
# A probe that an earlier search or another worker has made is looked for among this many trials.
SEARCHED = 128
# A probe that shows no smoothness may have met a plateau or an edge. The next one follows when the
# trials have doubled, and no sooner than this many later.
INTERVAL = 24


class Probe:
    """Values are smooth if the step changes them, and by very little."""

    def __init__(self, land: Landscape) -> None:
        self._land = land
        self._pair: tuple[int, int] | None = None
        self._smooth: bool | None = None

    def add(self) -> bool:
        """Add the trial beside the record, unless there is one, or no axis is fine enough."""
        land, record = self._land, self._land.record
        if self._smooth or not self._is_due():
            return False
        axes, spacing = land.numeric_axes(record), land.frame.spacing(land.points[record])
        if not len(axes) or (finest := spacing[axes].min()) > COARSE:
            return False
        step = max(STEP, finest)
        if (pair := self._earlier_pair(step)) and (not self._pair or pair[1] > self._pair[1]):
            self._pair, self._smooth = pair, None
        if self.is_smooth() or not self._is_due():
            return False
        axes, size = axes[spacing[axes] <= step], land.size
        here = land.units[record, axes]
        # Unequal steps cannot cancel in a sum of the axes.
        steps = np.maximum(step * np.linspace(1, 0.5, len(axes)), spacing[axes])
        steps *= np.where(here > land.frame.middle[axes], -1, 1)
        self._pair = record, land.add(land.move(record, axes, (here + steps)[None]))[0]
        self._smooth = None
        return land.size > size

    def is_smooth(self) -> bool:
        land = self._land
        if self._smooth is None and self._pair is not None and land.is_told(self._pair[1]):
            first, second = self._pair
            scores = land.score[: land.size]
            scores = np.sort(scores[scores < math.inf]) / 2
            spread = scores.item(len(scores) // 2) - scores.item(0)
            effect = abs(land.score.item(first) / 2 - land.score.item(second) / 2)
            step = np.abs(land.units[first] - land.units[second]).max().item()
            self._smooth = 0 < effect < STEEPEST * step * spread
        return bool(self._smooth)

    def _is_due(self) -> bool:
        last = -math.inf if self._pair is None else max(self._pair)
        return self._land.size >= last + max(last, INTERVAL)

    def _earlier_pair(self, step: float) -> tuple[int, int] | None:
        land = self._land
        gaps = np.tril(squareform(pdist(land.units[:SEARCHED], "chebyshev")))
        for second, first in np.argwhere((gaps > step / 3) & (gaps < 2 * step))[::-1].tolist():
            if land.violation[first] < math.inf and land.violation[second] != math.inf:
                return first, second
        return None
