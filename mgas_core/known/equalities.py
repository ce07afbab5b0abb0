"""Linear equalities that were written as functions, whose values can only say "≤ 0".

Users write h(x) = 0 as |h| ≤ 0, as h² ≤ 0, or as the two values h and −h. Such a set has no inside,
so a search could land in it only by luck. Where h is linear, a few calls show its coefficients,
and the equality is then solved for one axis as if it were a `LinearConstraint`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..space import Space
from .given import ConstraintFunction, InfeasibleError
from .presolve import CANCELLED, TOLERANCE, tightened

# The points at which a value must have the supposed form, and how many of them give its slopes.
# More is surer, and takes more calls.
SAMPLES, BASES = 32, 4
# The step of a difference, as a share of the side. Longer is more exact, and crosses more kinks.
STEP = 1 / 32
# How far an open side is sampled, in multiples of x0 or of 1. Further finds more, less exactly.
REACH = 1e6
# A band this narrow, beside its level and beside the box, is the tolerance of an equality.
NARROW = 1e-5


class Band(NamedTuple):
    """A value is ≤ 0 where least ≤ slopes·x ≤ most. It rises by `scale` for each unit beyond."""

    column: int
    scale: float
    slopes: Floats
    least: float
    most: float


def find_equalities(functions: list[ConstraintFunction], box: Space) -> tuple[Floats, list[Floats]]:
    """A table of the equalities, and for each function how far above 0 its values may round."""

    def evaluate(points: Floats) -> Floats:
        """The values, and then their square roots, which turn h² into |h|."""
        values = np.hstack([each(points) for each in functions])
        return np.hstack([values, np.sqrt(values)])

    with np.errstate(all="ignore"):
        sample = _Sample(box, box.low, box.high)
        if groups := sample.two_sided(evaluate):
            # Rounding grows with the box, so measure again in the part that the bands leave.
            sample = _Sample(box, *sample.reachable(groups))
            groups = sample.two_sided(evaluate)
    ends = np.cumsum([each.count for each in functions])
    table, slack = [], np.zeros(2 * ends[-1])
    for group in groups:
        slopes, least, most = _shared(group)
        if (excess := sample.excess(slopes, least, most)) is not None:
            table.append([(least + most) / 2, *slopes, (least + most) / 2])
            for band in group:
                slack[band.column] = band.scale * excess
    of_values, of_roots = slack.reshape(2, -1)
    slacks = np.split(np.maximum(of_values, of_roots**2), ends[:-1])
    return np.reshape(table, (-1, len(box.low) + 2)), slacks


def _shared(group: list[Band]) -> tuple[Floats, float, float]:
    """The slopes of parallel bands, and the ends of the part that lies in all of them."""
    return group[0].slopes, max(band.least for band in group), min(band.most for band in group)


class _Sample:
    """Points spread over a part of the box. Open or vast sides are cut around x0 or 0."""

    def __init__(self, box: Space, low: Floats, high: Floats) -> None:
        anchor = np.clip(0.0 if box.x0 is None else box.x0, low, high)
        reach = REACH * np.clip(np.abs(anchor), 1, 1e100)
        reach[high / REACH - low / REACH <= reach] = np.inf
        low, high = np.maximum(low, anchor - reach), np.minimum(high, anchor + reach)
        self._box, self._low, self._high = box, low, high
        # Points and steps are multiples of a power of 2, so that plain sums are exact.
        steps = 2.0 ** np.floor(np.log2(STEP * (high - low)))
        self._steps = steps = np.where(box.integer & (low < high), np.maximum(steps, 1), steps)
        # A Latin hypercube meets every category, in case a rule holds only in some.
        random = np.random.RandomState(0)
        shares = (random.rand(SAMPLES, len(low)).argsort(axis=0) + 0.5) / SAMPLES
        points = low - box.integer / 2 + shares * (high - low + box.integer)
        self._points = np.fmin(np.fmax(np.rint(points / steps) * steps, low), high)
        self._weights = random.uniform(1, 2, len(low)) * (high - low)  # unequal, to settle ties

    def two_sided(self, evaluate: Callable[[Floats], Floats]) -> list[list[Band]]:
        """The groups of parallel bands that together have two ends."""
        groups: list[list[Band]] = []
        for band in sorted(self._bands(evaluate), key=lambda band: band.slopes @ self._weights):
            turn = np.abs(band.slopes - groups[-1][0].slopes) if groups else None
            if turn is None or turn @ (self._high - self._low) > self._rounding(band.slopes):
                groups.append([])
            groups[-1].append(band)
        return [group for group in groups if np.isfinite(_shared(group)[1:]).all()]

    def reachable(self, groups: list[list[Band]]) -> tuple[Floats, Floats]:
        """A smaller box that holds the bands. No side shrinks to a point, which has no slope."""
        box, table = self._box, []
        for slopes, least, most in map(_shared, groups):
            margin = NARROW * abs(most) + self._rounding(slopes)
            table.append([least - margin, *slopes, most + margin])
        try:
            low, high = tightened(np.array(table), box)
        except InfeasibleError:  # the functions may still have another form somewhere
            return box.low, box.high
        return np.where(low < high, low, box.low), np.where(low < high, high, box.high)

    def excess(self, slopes: Floats, least: float, most: float) -> float | None:
        """How far a point may miss a band that stands for an equality. None for any other band."""
        level, width, rounding = (least + most) / 2, most - least, float(self._rounding(slopes))
        ends = np.sort([slopes * self._low, slopes * self._high], axis=0).sum(axis=1)
        unit = 0.0 if slopes[self._box.log].any() else 1.0
        size = max(min(level - ends[0], ends[1] - level, abs(level) + unit), 0.0)
        # Integers alone might meet a band without meeting its middle.
        narrow = NARROW * size if slopes[~self._box.integer].any() else 0.0
        if not -rounding <= width <= max(narrow, min(rounding, TOLERANCE)):
            return None
        return float(max(TOLERANCE * size + rounding - width / 2, 0.0))

    def _bands(self, evaluate: Callable[[Floats], Floats]) -> Iterator[Band]:
        """The values that are max(g, floor − g) with a linear g, and so ≤ 0 for floor ≤ g ≤ 0."""
        points, moving = self._points, np.flatnonzero(self._steps)
        values, corners = evaluate(points), dict[bytes, Floats]()
        unsolved = np.ones(values.shape[1], bool)  # a further base serves if a step crossed a kink
        for base, here in zip(points[: BASES if len(moving) else 0], values):
            steps = np.where(base + self._steps <= self._high, self._steps, -self._steps)
            slopes = np.zeros((len(here), len(base)))
            slopes[:, moving] = (evaluate(base + np.diag(steps)[moving]) - here).T / steps[moving]
            errors = CANCELLED * np.abs(here) + self._rounding(slopes)
            for column in np.flatnonzero(
                unsolved & slopes.any(axis=1) & (errors < np.inf)
            ).tolist():
                row, found, error = slopes[column], values[:, column], errors[column]
                level = row @ base - here[column]
                linear = points @ row - level
                if np.abs(found - linear).max() <= error:
                    # A kink may still cut off a corner, as where many shares sum to 1.
                    corner = np.where(row > 0, self._low, self._high)
                    if (key := corner.tobytes()) not in corners:
                        corners = {key: evaluate(corner[None])[0]}
                    found = np.append(found, corners[key][column])
                    linear = np.append(linear, corner @ row - level)
                floor = (found + linear).max(where=found > linear + error, initial=-np.inf)
                if np.abs(found - np.maximum(linear, floor - linear)).max() <= error:
                    scale = row[np.abs(row * self._weights).argmax()]  # the most exact slope
                    ends = sorted([(level + floor) / scale, level / scale])
                    unsolved[column] = False
                    yield Band(column, abs(scale), row / scale, *ends)

    def _rounding(self, slopes: Floats) -> Floats:
        return np.asarray(CANCELLED * np.abs(slopes) @ np.maximum(-self._low, self._high))
