"""The hypervolume that a point would add to a front.

Values are scaled so that the front spans [0, 1], and volume is counted up to `REFERENCE`.
"""

from __future__ import annotations

from functools import cache, reduce
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats, Ints

# More favours the front's ends over its middle.
REFERENCE = 1.15
# Beyond two objectives the volume is estimated, along this many rays, against this many nearest
# points of the front. More is more exact, and slower.
RAYS, NEAREST = 16, 24
# Of a larger front than this, a point meets only its neighbours, which keeps the time linear.
SMALL = 128
# Points are measured this many at a time, so that their rays fit in the processor's cache.
_PART = 64
# No gap is as wide as the first, and a box as thin as the second holds nothing.
_FAR, _THIN = 10.0, 1e-12
_Rows = TypeVar("_Rows", Floats, Ints)


def gains(values: Floats, front: Floats) -> Floats:
    """What each row would add by itself to a front, whose rows are in order."""
    values, front = values.clip(-1, REFERENCE), front.clip(-1, REFERENCE)
    if values.shape[1] == 2:
        return _areas(values, front)
    if not len(front):
        return np.asarray((REFERENCE - values).prod(axis=1))
    reach, near = np.full(len(values), np.inf), None
    if len(front) > SMALL:
        distances, near = KDTree(front, balanced_tree=False).query(values, NEAREST)
        reach = distances[:, -1]
    volumes = np.empty(len(values))
    for first in range(0, len(values), _PART):
        part = slice(first, first + _PART)
        rows = front.T[:, :, None] if near is None else front.T[:, near[part].T]
        volumes[part] = _volumes(values[part], rows, reach[part])
    return volumes


def thinned(rows: _Rows, most: int) -> _Rows:
    """At most so many rows, evenly spaced."""
    return rows[:: -(-len(rows) // most) or 1]


def _areas(values: Floats, front: Floats) -> Floats:
    """The area between each point and the front's staircase."""
    left = min(values[:, 0].min(initial=0), front[:1, 0].min(initial=0))
    edges = np.concatenate([[left], front[:, 0], [REFERENCE]])
    heights = np.append(REFERENCE, front[:, 1])
    under = np.append(0.0, np.cumsum(np.diff(edges) * heights))
    x, y = values.T
    first = np.searchsorted(front[:, 0], x, side="right")  # the stair above the point
    last = np.searchsorted(-heights, -y)  # the first stair that is as low as the point
    areas = under[last] - under[first] - (x - edges[first]) * heights[first] - (edges[last] - x) * y
    return np.where(last > first, np.maximum(areas, 0), 0.0)


def _volumes(values: Floats, rows: Floats, reach: Floats) -> Floats:
    """The new region is seen whole from the point, so the lengths of rays give its volume."""
    objectives, volumes = values.shape[1], np.zeros(len(values))
    gaps = rows - np.ascontiguousarray(values.T)[:, None]  # by objective, row and point
    new = np.flatnonzero((gaps > 0).any(axis=0).all(axis=0))
    worse = (gaps := gaps.take(new, 2)) > 0
    # A row that is worse in one objective alone closes the region's box on that side.
    closes = worse & (worse.sum(axis=0, dtype=np.int16) == 1)
    sides = (gaps + _FAR * ~closes).min(axis=1)
    sides = np.maximum(np.minimum(np.minimum(sides, reach[new]), REFERENCE - values[new].T), _THIN)
    shares = gaps / sides[:, None]
    if gaps.shape[1] > NEAREST:
        nearest = np.argpartition(shares.max(axis=0), NEAREST, axis=0)[:NEAREST]
        places = nearest * len(new) + np.arange(len(new))
        shares = shares.reshape(objectives, gaps[0].size).take(places, 1)
    rays = _rays(objectives, RAYS)
    lengths = reduce(np.maximum, map(np.multiply.outer, 1 / rays, shares)).min(axis=1)
    filled = (np.minimum(lengths, 1) ** objectives).mean(axis=0)
    volumes[new] = sides.prod(axis=0) * filled * (sides > _THIN).all(axis=0)
    return volumes


@cache
def _rays(objectives: int, count: int) -> Floats:
    """Points on the far faces of the unit cube, one a column."""
    inside = 1e-3 + np.random.RandomState(0).rand(objectives, count)
    return np.asarray(inside / inside.max(axis=0))
