"""What becomes of a proposal that breaks the known constraints, and the first point that does not.

A point that cannot be moved inside stays as it is. The engine then fails it without a trial, so
the searches go around it as around any failure.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ...arrays import Floats
from ...known.given import NAME, InfeasibleError
from ...known.rules import Rules
from ...settings import Settings
from .frame import Frame
from .projection import Projection

# The search for a first point: projections from this many places, and then up to this many single
# points. More finds a smaller set, and delays the error where there is none.
STARTS, SAMPLES = 40, 20_000
# One in this many places is first improved by a slower search, up to this dimension.
DEEPER, DEEP_AXES = 4, 100
# A point is drawn toward one of this many earlier ones, in up to this many ever longer strides.
ANCHORS, STRIDES = 256, 24
# The projections that are remembered, as a search often looks at a point before it adds it.
REMEMBERED = 1024


class Repair:
    """Moves points into the feasible set. `start` is the first: x0 or the centre, if feasible."""

    def __init__(self, rules: Rules, frame: Frame, settings: Settings) -> None:
        self._rules, self._frame, self._space = rules, frame, rules.space
        self._project, self._random = Projection(rules, frame), settings.random(3)
        self.start = self._first_point()
        self._anchors = deque([self.start], ANCHORS)
        self._moved = {self.start.tobytes(): self.start}

    def nearest(self, points: Floats) -> Floats:
        """For a local search: each point moves as little as it can."""
        points = self._rules.completed(points).copy()
        for row in np.flatnonzero(~self._rules.passes(points, clearly=True)):
            if (key := points[row].tobytes()) not in self._moved:
                if len(self._moved) > REMEMBERED:
                    self._moved.clear()
                moved = self._project(points[row])
                self._moved[key] = points[row].copy() if moved is None else moved
            points[row] = self._moved[key]
        return points

    def scattered(self, points: Floats) -> Floats:
        """For a global search: feasible points stay, and the others spread over the set."""
        points = self._rules.completed(points).copy()
        for row in np.flatnonzero(~self._rules.passes(points, clearly=True)):
            if (moved := self._mirrored(points[row])) is None:
                moved = self._drawn_in(points[row])
            if moved is not None:
                points[row] = moved
                self._anchors.append(moved)
        return points

    def _mirrored(self, point: Floats) -> Floats | None:
        """The point's mirror image in the set's edge, as projections alone would crowd there.

        Where the image lies beyond the set, it is a point on the way through.
        """
        space, target = self._space, self._with_dependents(point, self._random.rand(len(point)))
        if (near := self._project(target, roughly=True)) is None:
            return None
        image = np.where(space.categorical, near, np.clip(2 * near - target, space.low, space.high))
        if not np.isfinite(image).all() or (far := self._project(image, roughly=True)) is None:
            return near
        if (np.abs(far - image) <= 1e-9 * np.abs(image)).all():
            return far
        between = self._between(near, far, self._random.rand(1, 1) ** 0.5)
        return between[0] if self._rules.passes(between, clearly=True)[0] else far

    def _drawn_in(self, point: Floats) -> Floats | None:
        """A feasible point toward an earlier one, for constraints that have no slope to follow."""
        random = self._random
        anchor = self._anchors[random.randint(len(self._anchors))]
        shares = np.cumprod(random.uniform(0.5, 1, (STRIDES, 1)), axis=0)
        # Every other stride moves few axes, which gets away from an anchor in a corner.
        still = random.rand(STRIDES, len(point)) > np.maximum(shares, 1 / len(point))
        still[::2] = False
        for tried in self._between(anchor, point, np.where(still, 0.0, shares)):
            if (tried != anchor).any() and self._rules.passes(tried[None], clearly=True)[0]:
                return np.array(tried)
        return None

    def _between(self, first: Floats, last: Floats, shares: Floats) -> Floats:
        """Points at rows of shares of the way. A category is that of one end, by chance."""
        space = self._space
        chance = self._random.rand(len(shares), len(first))
        points = (1 - shares) * first + shares * last
        points = np.where(space.integer, np.floor(points + chance), points)
        points = np.where(space.categorical, np.where(chance < shares, last, first), points)
        points = np.clip(points, np.minimum(first, last), np.maximum(first, last))
        return self._rules.completed(points + 0.0)

    def _with_dependents(self, point: Floats, shares: Floats) -> Floats:
        """A completed point, with each bounded dependent axis moved to a share of its side."""
        space, target = self._space, point.copy()
        for axis in self._rules.dependent.tolist():
            low, high = space.low.item(axis), space.high.item(axis)
            if high - low < 1e13 * max(abs(target[axis]), 1):
                target[axis] = low + shares[axis] * (high - low)
        return target

    def _first_point(self) -> Floats:
        rules, space, target = self._rules, self._space, self._frame.start[0]
        if space.x0 is None:
            halves = np.full(len(target), 0.5)
            target = self._with_dependents(rules.completed(target[None])[0], halves)
        if rules.allows(target[None])[0]:
            return np.array(rules.completed(target[None])[0])
        for turn in range(1, STARTS + 1 if space.dim else 2):
            if (point := self._project(target)) is not None:
                return point
            target = rules.completed(self._anywhere())[0]
            if turn % DEEPER == 0 and space.dim <= DEEP_AXES:
                target = self._project.deepened(target)
        if space.dim and (point := self._descend()) is not None:
            return point
        raise InfeasibleError(
            f"no point was found that keeps {NAME}: they may contradict each other or the bounds. "
            "If they do not, give a feasible x0, and give any nonlinear equality a band"
        )

    def _descend(self) -> Floats | None:
        """Lower the sum of the violations by changing one axis at a time, and all now and then.

        This climbs down a staircase too, such as a count of broken conditions.
        """
        rules, free, least = self._rules, self._space.free, np.inf
        point: Floats = rules.completed(self._frame.start)[0]
        for _ in range(SAMPLES // (len(free) + 1)):
            other = self._anywhere()[0]
            for axes in (*free, free):
                tried = point.copy()
                tried[axes] = other[axes]
                points = rules.completed(tried[None])
                if (total := np.maximum(rules.values(points), 0).sum()) <= least:
                    point, least = points[0], total
                if least == 0:
                    return point
        return None

    def _anywhere(self) -> Floats:
        return self._frame.spread(self._random.rand(1, self._space.dim), self._frame.loose)
