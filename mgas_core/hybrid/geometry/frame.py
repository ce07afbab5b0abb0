"""The hybrid's coordinates, in which each axis is measured by its own scale.

*Units* are the user's values, or their logs, over a width. They have no origin of their own, so
they keep the floats' precision near 0 in any box, and a quadratic stays quadratic. *Places* lie in
the unit cube, and are for comparing trials that are far apart.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats, Ints, Mask, clipped, columns_of
from ...space import Space

# An axis is loose if its side is more than this many times |x0|: the side is then a stand-in for no
# bound, and no measure of a step. Less distrusts the box of a start that is near 0 by chance.
LOOSE = 1e4
# The same for a side itself, where x0 is 0 and tells nothing. The first guess of the scale is 1.
LOOSE_SIDE = 1e13
# A loose axis's width, in multiples of |x0|. Wider finds far minima sooner.
WIDTH = 4.0
# How many widths an axis reaches. It keeps the squares of distances finite.
REACH = 1e100


class Frame:
    """Maps the user's points to units and places, and back. Both leave out the fixed axes."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._low, self._high = space.low[space.free], space.high[space.free]
        self.start = self._first_point()
        guess = self.start[0, space.free]
        # The centre of a vast box tells nothing, so its scale is looked for near 0 as well.
        nearest = np.clip(0.0, self._low, self._high)
        vast = space.side / LOOSE_SIDE > np.maximum(np.abs(nearest), 1)
        ends = np.nan_to_num([self._low, self._high], posinf=0.0, neginf=0.0)
        central = np.abs(guess / 2 - (ends / 4).sum(axis=0)) < 1e-9 * np.abs(ends).max(axis=0)
        guess = np.where(vast & central, nearest, guess)
        size = np.where(space.discrete, np.maximum(np.abs(guess), 1), np.abs(guess))
        loose = np.where(size > 0, space.side / LOOSE > size, space.side > LOOSE_SIDE)
        self.loose: Mask = loose & ~space.log[space.free] & ~space.unordered
        width = WIDTH * np.clip(np.where(size > 0, size, 1.0), 1e-300, 1e300)
        width = np.maximum(width, np.where(space.side < 1e50, space.side * 1e-50, 0))
        self.width = np.where(self.loose, width, space.side)
        self._largest = np.minimum(self.width, 1.79e308 / REACH) * REACH
        self.low, self.high = (self._scaled(space.warp(end)) for end in (self._low, self._high))
        # A side that is out of reach is as good as open.
        self.open: Mask = np.maximum(-self.low, self.high) > REACH / 2
        self.open |= np.isinf(space.side)
        self.any_loose = bool(self.loose.any())
        self.is_uneven = self.any_loose  # whether any scale may differ from 1
        self._learned = np.zeros(space.dim)
        self._anchor = self._scaled(space.warp(guess))
        half = np.where(space.log[space.free], 0, 0.5 * space.discrete / self.width)
        self._edges = np.array([self.low - half, self.high + half])
        self._angles = np.arctan(WIDTH * (self._edges - self._anchor))
        self._corner = self._scaled(space.corner)
        self.middle = np.where(self.loose, self._anchor, self._corner + 0.5)
        # Where no axis is special, most moves are a mere change of units, which is much faster.
        special = self.any_loose or space.log.any() or space.integer.any()
        self._plain = not special and space.dim == len(space.low)
        margin = 1e-13 * np.maximum(np.abs(self.low), np.abs(self.high))
        self._inner = self.low + margin, self.high - margin

    def _first_point(self) -> Floats:
        """x0, or else the centre, as one row. The centre of an open axis is its value nearest 0."""
        space = self._space
        if space.x0 is not None:
            return space.x0[None]
        finite = np.isfinite(space.side)
        centre = np.where(finite, space.corner, 0) + 0.5 * np.where(finite, space.side, 0)
        return space.points(centre[None])

    def _scaled(self, values: Floats) -> Floats:
        return clipped(values, -self._largest, self._largest) / self.width

    def to_unit(self, points: Floats) -> Floats:
        values = self._space.warp(columns_of(points, self._space.free))
        return self._scaled(values) if self.any_loose else values / self.width

    def move(self, base: Floats, axes: Any, units: Floats) -> Floats:
        """Copies of the point `base` with new units on `axes`, always inside the box.

        The other axes keep their exact values, and a move to a face lands exactly on it.
        """
        space = self._space
        if self._plain and len(axes) == space.dim and self._is_well_inside(units):
            return np.where(units == base / self.width, base, units * self.width + 0.0)
        low, high, here = self.low[axes], self.high[axes], self.to_unit(base[None])
        full = here.repeat(len(units), axis=0)
        full[:, axes] = units = clipped(units, low, high)
        columns, here = space.free[axes], here[0, axes]
        if self.any_loose:
            full = clipped(full, -self._largest / self.width, self._largest / self.width)
        values = space.points(full * self.width)[:, columns]
        slack = 1e-14 * np.abs(units - here)
        for gaps, bound in ((units - low, self._low), (high - units, self._high)):
            if np.count_nonzero(on_face := gaps <= slack):
                reached = np.abs(bound[axes]) <= self._largest[axes]
                values = np.where(on_face & reached, bound[axes], values)
        points = base[None].repeat(len(units), axis=0)
        points[:, columns] = np.where(units == here, base[columns], values)
        return points

    def _is_well_inside(self, units: Floats) -> bool:
        return not np.count_nonzero((units <= self._inner[0]) | (units >= self._inner[1]))

    def scale(self, units: Floats) -> Floats:
        """What a long step is on each axis, near one point. On a loose axis it follows |x|."""
        if not self.is_uneven:
            return np.ones(len(units))
        far = clipped(WIDTH * np.abs(units), 1.0, self.high - self.low)
        return np.where(self._learned > 0, self._learned, np.where(self.loose, far, 1.0))

    def learn(self, axes: Ints, scales: Floats) -> None:
        """Set the scales of axes, by what the trials have shown."""
        self._learned[axes] = scales
        self.is_uneven |= bool(len(axes))

    def spacing(self, point: Floats) -> Floats:
        """The distance in units from `point` to the next value on each axis; 0 if continuous."""
        space = self._space
        gaps, logs = space.discrete.astype(float), space.log[space.free]
        gaps[logs] *= np.log1p(1 / np.maximum(point[space.free][logs], 1.0))
        return np.asarray(gaps / self.width)

    def spread(self, cube: Floats, outward: Mask) -> Floats:
        """The user's points for points of the cube. The `outward` axes are filled from x0."""
        if not self.any_loose:
            return self._space.from_cube(cube)
        first, last = self._angles
        near = self._anchor + np.tan(first + cube * (last - first)) / WIDTH
        low, high = np.where(self.loose, self._edges, [self._corner, self._corner + 1])
        units = np.where(outward, near, low + cube * (high - low))
        limit = self._largest / self.width
        return self._space.points(clipped(units, -limit, limit) * self.width)

    def to_place(self, units: Floats) -> Floats:
        """Places for units. On a loose axis they crowd around x0, as `spread(places, loose)`."""
        if not self.any_loose:
            return units - self._corner
        first, last = self._angles
        near = (np.arctan(WIDTH * (units - self._anchor)) - first) / (last - first)
        return np.where(self.loose, near, units - self._corner)
