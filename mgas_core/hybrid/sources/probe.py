"""When to spend one trial right beside the record, to learn whether the values are smooth.

`view/noise.py` judges the pair. Its full measurement is left to the descents: that takes four
trials or more, which a short study cannot spare, and its steps are too short for integers.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ...arrays import Ints
from ..descents.protocol import Progress
from ..view.noise import Texture, steepest, texture, unequal
from ..view.view import View

# The probe's step, in units. Shorter sees less noise, until single precision hides the step.
STEP = 1e-5
# Integers that are further apart than this, in units, cannot tell noise from a slope.
COARSE = 1e-2
# Near repeats, which an earlier search or another worker may have made, are among this many trials.
SEARCHED = 128
# A probe that shows no smoothness may have met a plateau or an edge. The next one follows when the
# trials have doubled, and no sooner than this many later.
INTERVAL = 24
# Under a deviation below this share of the spread, a local model sees more than a global one.
LOUD = 0.02

Pair = tuple[int, int]


def _pairs(view: View, least: float, most: float) -> list[Pair]:
    """Early trials whose widest gap is within a range, and that have not failed. Latest first."""
    gaps = np.tril(squareform(pdist(view.units[:SEARCHED], "chebyshev")))
    return [
        (first, second)
        for second, first in np.argwhere((gaps > least) & (gaps < most))[::-1].tolist()
        if view.violation[first] < math.inf and view.violation[second] != math.inf
    ]


def _median(view: View, wide: Ints) -> int:
    """The trial with the median score, among those that are widely spaced."""
    trials = wide if len(wide) > 2 else np.flatnonzero(view.score[: view.size] < math.inf)
    return int(trials[view.score[trials].argsort(kind="stable")[len(trials) // 2]])


def probes_scatter(view: View) -> bool:
    """Whether most probes have shown noise and few a slope, whichever search made them."""
    # Only the exact step marks a probe: a converging search makes pairs at about any distance.
    step = max(STEP, view.frame.spacing(view.points[view.record])[view.ordered].min(initial=1.0))
    probes = _pairs(view, (1 - 1e-7) * step, (1 + 1e-7) * step) if step <= COARSE else []
    slope = steepest(view, view.record).item(0)
    found = [texture(view, pair, slope) for pair in probes if view.is_told(pair[1])]
    return 2 * found.count(Texture.SCATTERED) > len(found) + found.count(Texture.SMOOTH) / 2


def is_loud(view: View, wide: Ints, smoothed: Progress | None) -> bool:
    """Whether the noise that has been measured is much of the scores' spread."""
    median = _median(view, wide)
    noise = max(map(view.precision.noise, (view.record, median)))
    if smoothed and smoothed.phase.is_noisy:  # the noise may have fallen with the value
        noise = min(noise, smoothed.noise)
    return noise > LOUD * (view.score.item(median) - view.score.item(view.record))


class Probe:
    """Steps from the record now and then, until the values prove smooth."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._pair: Pair | None = None
        self._slope = 0.0  # the steepest that is smooth, as it was when the pair was chosen
        self._previous: Texture | None = None  # what the pair before it showed

    def add(self) -> bool:
        """Add the trial beside the record, unless there is one, or no axis is fine enough."""
        view, record = self._view, self._view.record
        if not self._is_due():
            return False
        axes, spacing = view.numeric_axes(record), view.frame.spacing(view.points[record])
        if not len(axes) or (finest := spacing[axes].min()) > COARSE:
            return False
        step = max(STEP, finest)
        for pair in _pairs(view, step / 3, 2 * step)[:1]:
            if not self._pair or pair[1] > self._pair[1]:
                self._take(pair)
        if not self._is_due():
            return False
        axes, size = axes[spacing[axes] <= step], view.size
        here = view.units[record, axes]
        steps = np.maximum(step * unequal(len(axes)), spacing[axes])
        steps *= np.where(here > view.frame.middle[axes], -1, 1)
        self._take((record, view.add(view.move(record, axes, (here + steps)[None]))[0]))
        return view.size > size

    def is_called_for(self) -> bool:
        """Whether there has been no probe, and an early trial ties with another far from it."""
        view = self._view
        if self._pair is not None or view.size > SEARCHED:
            return False
        if len(set(view.score[: view.size].tolist())) == view.size:
            return False
        order = view.score[: view.size].argsort(kind="stable")
        scores = view.score[order]
        ties = np.flatnonzero((scores[1:] == scores[:-1]) & (scores[1:] < math.inf))
        gaps = view.units[order[ties]] - view.units[order[ties + 1]]
        return bool((np.abs(gaps) > STEP).any())

    def texture(self) -> Texture | None:
        """What the latest probe has shown. None while there is no result."""
        return texture(self._view, self._pair, self._slope) if self._pair else None

    def report(self) -> None:
        """Give its scatter to `view.precision`, unless a local search can measure the noise."""
        view, pair = self._view, self._pair
        # One probe may have met a step or an outlier, and a false noise would blind the models.
        is_noise = self._previous is self.texture() is Texture.SCATTERED
        if pair and is_noise:
            change = abs(view.score.item(pair[0]) - view.score.item(pair[1]))
            view.precision.measured(pair[0], np.array([min(change, 1e300) / 2**0.5]))

    def _take(self, pair: Pair) -> None:
        self._previous, self._pair = self.texture(), pair
        self._slope = steepest(self._view, self._view.record).item(0)

    def _is_due(self) -> bool:
        last = -math.inf if self._pair is None else max(self._pair)
        due = self._view.size >= last + max(last, INTERVAL)
        return due and self.texture() is not Texture.SMOOTH
