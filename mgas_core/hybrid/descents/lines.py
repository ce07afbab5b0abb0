"""Searches along one axis at a time: other categories, next integers, and other wells."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ...arrays import Ints
from ..view.view import View
from .protocol import Descent, Progress, Status

# Evenly spaced trials that open a line. Fewer reach the parabolas sooner, and miss more wells.
FIRST_POINTS = 6
# The most other categories of one axis that a scan tries.
CATEGORIES = 16
# The share of a line's spread that a trial must promise to gain. Less polishes, more explores.
GAIN = 1e-2


def _next_on_line(known: list[tuple[float, float]]) -> list[float]:
    """Where to try next on a line of (position, value) in order, most promising first.

    This is Brent-STEP (Baudiš and Pošík, 2015): the bottom of a parabola that promises a new
    lowest value, or else the middle of the gap that the gentlest such parabola fits.
    """
    values = sorted(value for _, value in known)
    spread = values[len(values) // 2] - values[0]
    if not 0 < spread < math.inf:
        spread = 1.0
    line = [(x, min((value - values[0]) / spread, 1e6) + GAIN) for x, value in known]
    options = []
    for (a, left), (b, middle), (c, right) in zip(line, line[1:], line[2:]):
        if middle < min(left, right):
            fall, rise = (middle - left) / (b - a), (right - middle) / (c - b)
            bend = (rise - fall) / (c - a)
            x = (a + b) / 2 - fall / (2 * bend)
            if (bottom := middle - bend * (x - b) ** 2) < 0:
                options.append((bottom, x))
    for (a, left), (b, right) in pairwise(line):
        options.append(((math.sqrt(left) + math.sqrt(right)) / (b - a), (a + b) / 2))
    return [x for _, x in sorted(options)]


class AxisScan(Descent):
    """Takes each axis in turn through the best trial so far, and moves on to any better one.

    A discrete axis gets its neighbouring values. An ordered axis gets up to `effort` trials
    over its whole length.
    """

    def __init__(self, view: View, start: int, axes: Ints, effort: int) -> None:
        self.view, self.start, self.centre = view, start, start
        self.done = False
        self.neighbours: list[int] = []  # trials one discrete step from a centre
        self._axes, self._effort = axes.tolist(), effort
        self._axis = -1
        self._line: list[int] = []

    def advance(self, workers: int = 1) -> Status:
        view, size = self.view, self.view.size
        while not self.done and view.size == size:
            if any(map(view.is_awaited, self._line)):
                break
            if self._line:
                trials = np.array([self.centre, *self._line])  # NaN, for a lost one, sorts last
                self.centre = trials.item(
                    np.lexsort((view.score[trials], view.violation[trials]))[0]
                )
            if self._line and len(self._line) < self._effort and self._extend():
                continue
            self._line, self.done = [], not self._axes
            if self._axes:
                self._axis, *self._axes = self._axes
                self._open()
        return Status.of(view.size > size, self.done)

    def progress(self) -> Progress:
        return Progress(self.centre, self.view.score.item(self.centre))

    def holds(self, trial: int) -> bool:
        return trial != self.start and (trial == self.centre or trial in self._line)

    def _open(self) -> None:
        view, space, axis = self.view, self.view.space, self._axis
        column, base = space.free[axis], view.points[self.centre]
        if not view.active(self.centre)[axis]:
            return
        self._line = [self.centre]
        phase = (
            (view.size + (view.settings.seed or 0) % 997) * (math.sqrt(5) - 1) / 2 % 1
        )  # so that no two scans repeat
        if space.discrete[axis]:
            low, high = space.low[column], space.high[column]
            if space.unordered[axis]:
                count = int(high - low) + 1
                values = low + (int(phase * count) + np.arange(min(count, CATEGORIES))) % count
            else:
                values = np.clip(base[column] + np.array([-1, 1]), low, high)
            points = np.repeat(base[None], len(values), axis=0)
            points[:, column] = values
            self._line += view.add(points)
            self.neighbours += self._line[1:]
        if self._effort and not space.unordered[axis]:
            here, reach = view.units[self.centre, axis], view.scale(self.centre)[axis]
            low, high = (
                max(view.frame.low[axis], here - reach),
                min(view.frame.high[axis], here + reach),
            )
            shares = np.append((np.arange(FIRST_POINTS) + phase) / FIRST_POINTS, [0, 1])
            units = (low + (high - low) * shares)[:, None]
            self._line += view.add(view.move(self.centre, [axis], units))

    def _extend(self) -> bool:
        view, axis = self.view, self._axis
        if view.space.unordered[axis]:
            return False
        standard = view.violation[self.centre]
        values = np.where(view.violation[self._line] <= standard, view.score[self._line], math.inf)
        known = dict(zip(view.units[self._line, axis].tolist(), values.tolist()))
        for x in _next_on_line(sorted(known.items())):
            (trial,) = view.add(view.move(self.centre, [axis], np.array([[x]])))
            if trial not in self._line:
                self._line.append(trial)
                return True
        return False
