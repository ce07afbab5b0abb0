"""Which points keep the known constraints."""

from __future__ import annotations

import sys

import numpy as np

from ..arrays import Floats, Mask
from ..space import Space
from .equalities import find_equalities
from .given import Known
from .presolve import CANCELLED, TOLERANCE, contradiction, eliminated, merged, one_sided, tightened

EPS = sys.float_info.epsilon
# The largest value of a rule, which also stands for NaN. Its square is finite.
HUGE = 1e100


def _times(points: Floats, matrix: Floats) -> Floats:
    """points @ matrix.T, whose rounding would depend on how many points there are."""
    return np.asarray(np.einsum("ij,kj->ik", points, matrix))


class Rules:
    """The known constraints as inequalities on `space`, the part of the box that is searched.

    Each linear equality makes one axis *dependent*: it follows from the free axes, and its bounds
    become inequalities. `slopes` and `following` are the slopes, on the free axes, of the linear
    inequalities and of the dependent axes.
    """

    def __init__(self, known: Known, box: Space) -> None:
        self.known, self._given = known, merged(known.linear)
        table, self._slack = self._given, {}
        if plain := [each for each in known.functions if each.is_plain]:
            equalities, slacks = find_equalities(plain, box)
            table, self._slack = np.vstack([table, equalities]), dict(zip(plain, slacks))
        low, high = tightened(table, box)
        equal = table[:, 0] == table[:, -1]
        self.dependent, solutions, left = eliminated(table[equal], low, high, box)
        self._solutions, self._constants = solutions[:, :-1].copy(), solutions[:, -1]
        self._low, self._high = low[self.dependent], high[self.dependent]
        self.space = space = Space(
            np.column_stack([low, high]),
            None if box.x0 is None else np.clip(box.x0, low, high),
            box.integer,
            box.categorical,
            box.log,
            self.dependent,
        )
        self._snap = 8 * EPS * ~box.integer[self.dependent]
        self.following = self._solutions[:, space.free]

        # Equalities that no axis could be solved for become bands, as narrow as rounding allows.
        band = CANCELLED * (np.abs(left[:, 0]) + np.abs(left[:, 1:-1]).sum(axis=1))
        left[:, 0], left[:, -1] = left[:, 0] - band, left[:, -1] + band
        units = self.dependent[:, None] == np.arange(len(low))
        ranges = np.column_stack([self._low, units, self._high])
        matrix, limits = one_sided(np.vstack([table[~equal], left, ranges]))
        slopes = matrix[:, space.free] + matrix[:, self.dependent] @ self.following
        sizes = np.abs(matrix[:, self.dependent]) @ np.abs(self.following)
        slopes[np.abs(slopes) <= CANCELLED * sizes] = 0
        varies = slopes.any(axis=1)
        if not varies.all():
            point = self.completed(np.clip(0.0, low, high)[None])[0]
            excess = matrix @ point - limits - CANCELLED * (np.abs(matrix) @ np.abs(point))
            if (excess[~varies] > 0).any():
                raise contradiction()
        self._matrix, self._limits, self.slopes = matrix[varies], limits[varies], slopes[varies]
        terms = np.count_nonzero(self._matrix, axis=1)[:, None]
        # Sums of integers alone get no margin, which would exclude those that meet their limit.
        inexact = (terms > 1) & (self._matrix * ~box.integer).any(axis=1, keepdims=True)
        self._rounding = EPS * inexact * (1 + terms**0.5) * np.abs(self._matrix)

    def completed(self, points: Floats) -> Floats:
        """The points with their dependent axes set, on a bound if that is within rounding."""
        if not len(self.dependent):
            return points
        values = _times(points, self._solutions) + self._constants
        rounding = self._terms(points) * self._snap
        for end in (self._low, self._high):
            np.copyto(values, end, where=np.abs(values - end) <= rounding)
        points = points.copy()
        points[:, self.dependent] = values + 0.0
        return points

    def linear_values(self, points: Floats) -> Floats:
        return _times(points, self._matrix) - self._limits

    def margins(self, points: Floats) -> Floats:
        """How much each linear value could change if its terms were summed in another order."""
        return _times(np.abs(points), self._rounding)

    def function_values(self, points: Floats) -> Floats:
        """The functions see no point outside the box: a dependent axis is cut to its bounds."""
        if not (functions := self.known.functions) or not len(points):
            return np.empty((len(points), 0))
        if len(self.dependent):
            points = np.clip(points, self.space.low, self.space.high)
        with np.errstate(all="ignore"):
            rows = np.hstack([each(points) - self._slack.get(each, 0.0) for each in functions])
        return np.asarray(np.maximum(np.fmin(rows, HUGE), -HUGE))

    def values(self, points: Floats) -> Floats:
        """A row for each completed point, the linear values first. ≤ 0 is feasible."""
        return np.concatenate([self.linear_values(points), self.function_values(points)], axis=1)

    def passes(self, points: Floats, clearly: bool = False) -> Mask:
        """Which completed points are feasible: if `clearly`, in any order of summation."""
        passed = np.ones(len(points), bool)
        if len(self._limits):
            margins = self.margins(points) if clearly else 0.0
            passed = (self.linear_values(points) + margins).max(axis=1) <= 0
        if self.known.functions:
            passed[passed] = self.function_values(points[passed]).max(axis=1, initial=0.0) <= 0
        return passed

    def allows(self, points: Floats) -> Mask:
        """Which of any points in the user's box may be handed out."""
        allowed = self.holds(points)
        allowed[allowed] = self.passes(points[allowed])
        return allowed

    def holds(self, points: Floats) -> Mask:
        """Which points lie in `space`, with their dependent axes right to rounding."""
        space = self.space
        inside = np.asarray(((points >= space.low) & (points <= space.high)).all(axis=1))
        if len(self.dependent):
            errors = np.abs(self.completed(points) - points)[:, self.dependent]
            inside &= (errors <= CANCELLED * self._terms(points)).all(axis=1)
        return inside

    def breaches(self, points: Floats) -> Floats:
        """How far each of any points in the user's box breaks the constraints, or 0."""
        breaches = np.zeros(len(points))
        matrix, limits = one_sided(self._given)
        for row in np.flatnonzero(~self.allows(points)):
            excess = matrix @ points[row] - limits
            excess = excess[excess > TOLERANCE * (np.abs(matrix) @ np.abs(points[row]))]
            breaches[row] = np.append(excess, self.function_values(points[[row]])).max(initial=0.0)
        return np.minimum(breaches, HUGE)

    def widened(self, active: Mask) -> Mask:
        """Rows of active axes, with those added that an active dependent axis follows."""
        return np.asarray(active | active[:, self.dependent] @ (self._solutions != 0))

    def _terms(self, points: Floats) -> Floats:
        return _times(np.abs(points), np.abs(self._solutions)) + np.abs(self._constants)
