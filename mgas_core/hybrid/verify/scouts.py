"""Whether the floor of a valley rises on both sides of a point, where noise hides single gains.

To a straight ellipsoid, the bend of a narrow valley looks like the end of it. So scouts go out
along each of its long axes. A scout holds one axis and descends on the others, which finds the
floor and cannot slide back. They go on, ever further, until the floor has been seen to rise.
"""

from __future__ import annotations

import copy
import math
from collections import deque

import numpy as np

from ...arrays import Floats
from ..descents.protocol import Status
from ..descents.region import Region
from ..descents.smoothing import Bowl, Sighting, Smoothing
from ..view.stencil import Search, evaluated

# The first scout goes out this many radii, and each next one that many times the last way further.
FIRST, GROW = 3.0, 1.5
# The most scouts on one side.
SCOUTS = 20
# An axis is long if it is this many times the shortest.
LONG = 2.0
# The floor has risen by this many times the noise, and has fallen by that many.
RISEN, FALLEN = 4.0, 1.5
# A value that is within this share of the model's rise shows a straight bowl, and needs no scout.
STRAIGHT = 0.3
# A scout is on the floor if a stretch of this many times N + 1 trials has closed less than that
# share of its gap. It has this many stretches.
STRETCH, SLOW, STRETCHES = 4, 0.05, 12


def scout(bowl: Bowl) -> Search[Sighting]:
    """Look along the long axes of a region that has come to rest."""
    lengths = np.linalg.norm(bowl.region.basis, axis=0)
    count = max(int(np.count_nonzero(lengths > LONG * lengths[-1])), 1)
    is_sure = True
    for axis in np.eye(len(lengths))[:count][::-1]:
        for side in (FIRST, -FIRST):
            found = yield from _follow_floor(bowl, side * axis)
            if found.lower is not None:
                return found
            is_sure &= found.has_risen
    return Sighting(is_sure, None)


def _follow_floor(bowl: Bowl, step: Floats) -> Search[Sighting]:
    region, view, noise = bowl.region, bowl.region.view, bowl.noise
    last, lowest, lower = region.centre, bowl.level, None
    way = region.units(step[None])[0] - view.units[last, region.axes]
    for count in range(SCOUTS):
        points = view.move(last, region.axes, (view.units[last, region.axes] + way)[None])
        start = (yield from evaluated(view, points)).item(0)
        if not view.is_told(start):
            return Sighting(False, lower)
        taken = view.units[start, region.axes] - view.units[last, region.axes]
        held = int(np.abs(way / region.scale).argmax())
        is_blocked = view.violation[start] == math.inf or abs(taken[held]) < abs(way[held]) / 4
        if is_blocked or (not count and _is_straight(bowl, start)):
            return Sighting(True, lower)
        floor, level = yield from _descend(bowl, start, held, lowest + RISEN * noise)
        if level is None or level > lowest + RISEN * noise:
            return Sighting(level is not None, lower)
        if level < min(lowest, bowl.level - FALLEN * noise):
            lowest, lower = level, floor
        way = GROW * (view.units[floor, region.axes] - view.units[last, region.axes])
        last = floor
    return Sighting(False, lower)


def _is_straight(bowl: Bowl, trial: int) -> bool:
    """Whether a trial is out of the bowl's bottom, and as high as its model says."""
    view = bowl.region.view
    rise, seen = bowl.model(trial) - bowl.level, view.score.item(trial) - bowl.level
    is_out = bool(view.violation[trial]) or min(rise, seen) > 2 * RISEN * bowl.noise
    return is_out and abs(seen - rise) < STRAIGHT * abs(rise) + 3 * bowl.noise


def _descend(bowl: Bowl, start: int, held: int, goal: float) -> Search[tuple[int, float | None]]:
    """The lowest trial with one axis held, and its value without the noise, or None if unknown.

    The value is inf if it finds no feasible point.
    """
    view, free = bowl.region.view, np.arange(len(bowl.region.axes)) != held
    if not free.any():
        return start, math.inf if view.violation[start] else view.score.item(start)
    region: Region = copy.copy(bowl.region)
    region.centre = start
    region.keep(free)
    descent, course = Smoothing(region), deque[float](maxlen=STRETCH * (len(free) + 1))
    spent, stretch = 0, STRETCH * len(free)
    while spent < STRETCHES * stretch:
        size = view.size
        has_ended = descent.advance() is Status.ENDED
        spent += view.size - size
        course.extend([descent.score] * (view.size - size))
        is_slow = (
            max(course, default=0) - descent.score < SLOW * (descent.score - goal) + bowl.noise
        )
        if has_ended or (len(course) == course.maxlen and is_slow):
            return descent.best, math.inf if view.violation[descent.best] else descent.score
        yield
    return descent.best, None
