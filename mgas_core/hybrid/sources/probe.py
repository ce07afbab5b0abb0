"""One trial right beside another, which shows whether the values are smooth.

It stands in for `local/noise.py` until a local search has begun. That takes four trials or more,
which a short study cannot spare, and its steps are too short for integers.
"""

from __future__ import annotations

import math
from enum import Enum, auto

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..view.view import Landscape

# The probe's step, in units. Shorter sees less noise, until single precision hides the step.
STEP = 1e-5
# Integers that are further apart than this, in units, cannot tell noise from a slope.
COARSE = 1e-2
# Smooth values change by less than this many times their spread, over one unit.
STEEPEST = 30.0
# Near repeats, which an earlier search or another worker may have made, are among this many trials.
SEARCHED = 128
# A probe that shows no smoothness may have met a plateau or an edge. The next one follows when the
# trials have doubled, and no sooner than this many later.
INTERVAL = 24
# Under a deviation below this share of the spread, a local model sees more than a global one.
LOUD = 0.02

Pair = tuple[int, int]


class Texture(Enum):
    """What a short step did to the value."""

    SMOOTH = auto()  # it changed a little
    FLAT = auto()  # it stayed the same, or the trial failed
    SCATTERED = auto()  # it changed too much for a slope


def _pairs(land: Landscape, least: float, most: float) -> list[Pair]:
    """Early trials whose widest gap is within a range, and that have not failed. Latest first."""
    gaps = np.tril(squareform(pdist(land.units[:SEARCHED], "chebyshev")))
    return [
        (first, second)
        for second, first in np.argwhere((gaps > least) & (gaps < most))[::-1].tolist()
        if land.violation[first] < math.inf and land.violation[second] != math.inf
    ]


def _median(land: Landscape) -> int:
    """The trial with the median score, among those that are widely spaced."""
    trials = land.wide if len(land.wide) > 2 else np.flatnonzero(land.score[: land.size] < math.inf)
    return int(trials[land.score[trials].argsort(kind="stable")[len(trials) // 2]])


def _spread(land: Landscape) -> float:
    return land.score.item(_median(land)) - land.score.item(land.record)


def _change(land: Landscape, pair: Pair) -> float:
    return abs(land.score.item(pair[0]) - land.score.item(pair[1]))


def _texture(land: Landscape, pair: Pair, spread: float) -> Texture | None:
    if not land.is_told(pair[1]):
        return None
    if land.violation[pair[1]] == math.inf or not (change := _change(land, pair)):
        return Texture.FLAT
    step = np.abs(land.units[pair[0]] - land.units[pair[1]]).max().item()
    return Texture.SMOOTH if change < STEEPEST * step * spread else Texture.SCATTERED


def probes_scatter(land: Landscape) -> bool:
    """Whether most probes have shown noise and few a slope, whichever search made them."""
    # Only the exact step marks a probe: a converging search makes pairs at about any distance.
    step = max(STEP, land.frame.spacing(land.points[land.record])[land.ordered].min(initial=1.0))
    probes = _pairs(land, (1 - 1e-7) * step, (1 + 1e-7) * step) if step <= COARSE else []
    spread = _spread(land)
    found = [_texture(land, pair, spread) for pair in probes if land.is_told(pair[1])]
    return 2 * found.count(Texture.SCATTERED) > len(found) + found.count(Texture.SMOOTH) / 2


def is_loud(land: Landscape) -> bool:
    """Whether the noise that has been measured is much of the scores' spread."""
    noise = max(map(land.precision.noise, (land.record, _median(land))))
    if local := land.minima.smoothed:  # the noise may have fallen with the value
        noise = min(noise, local.noise)
    return noise > LOUD * _spread(land)


class Probe:
    """Steps from the record now and then, until the values prove smooth."""

    def __init__(self, land: Landscape) -> None:
        self._land = land
        self._pair: Pair | None = None
        self._spread = 0.0  # as it was when the pair was chosen
        self._previous: Texture | None = None  # what the pair before it showed

    def add(self) -> bool:
        """Add the trial beside the record, unless there is one, or no axis is fine enough."""
        land, record = self._land, self._land.record
        if not self._is_due():
            return False
        axes, spacing = land.numeric_axes(record), land.frame.spacing(land.points[record])
        if not len(axes) or (finest := spacing[axes].min()) > COARSE:
            return False
        step = max(STEP, finest)
        for pair in _pairs(land, step / 3, 2 * step)[:1]:
            if not self._pair or pair[1] > self._pair[1]:
                self._previous, self._pair, self._spread = self.texture(), pair, _spread(land)
        if not self._is_due():
            return False
        axes, size = axes[spacing[axes] <= step], land.size
        here = land.units[record, axes]
        # Unequal steps cannot cancel in a sum of the axes.
        steps = np.maximum(step * np.linspace(1, 0.5, len(axes)), spacing[axes])
        steps *= np.where(here > land.frame.middle[axes], -1, 1)
        self._previous, self._spread = self.texture(), _spread(land)
        self._pair = record, land.add(land.move(record, axes, (here + steps)[None]))[0]
        return land.size > size

    def is_called_for(self) -> bool:
        """Whether there has been no probe, and an early trial ties with another far from it."""
        land = self._land
        if self._pair is not None or land.size > SEARCHED:
            return False
        order = land.score[: land.size].argsort(kind="stable")
        scores = land.score[order]
        ties = np.flatnonzero((scores[1:] == scores[:-1]) & (scores[1:] < math.inf))
        gaps = land.units[order[ties]] - land.units[order[ties + 1]]
        return bool((np.abs(gaps) > STEP).any())

    def texture(self) -> Texture | None:
        """What the latest probe has shown. None while there is no result."""
        return _texture(self._land, self._pair, self._spread) if self._pair else None

    def report(self) -> None:
        """Give its scatter to `land.precision`, unless a local search can measure the noise."""
        land, pair = self._land, self._pair
        # One probe may have met a step or an outlier, and a false noise would blind the models.
        is_noise = self._previous is self.texture() is Texture.SCATTERED
        if pair and is_noise and not land.board.descents:
            land.precision.measured(pair[0], np.array([min(_change(land, pair), 1e300) / 2**0.5]))

    def _is_due(self) -> bool:
        last = -math.inf if self._pair is None else max(self._pair)
        due = self._land.size >= last + max(last, INTERVAL)
        return due and self.texture() is not Texture.SMOOTH
