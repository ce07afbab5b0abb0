"""Whether the floor of a valley rises on both sides of a point, where noise hides single gains.

To a straight ellipsoid, the bend of a narrow valley looks like the end of it. So scouts go out
along each of its axes. A scout holds one axis and descends on the others, which finds the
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
from ..view.stencil import NUDGE, RETRIES, Search, evaluated

# The first scout goes out this many radii, and each next one that many times the last way further.
FIRST, GROW = 3.0, 2.0
# The most scouts on one side.
SCOUTS = 20
# The floor has risen by this many times the noise, and has fallen by that many.
RISEN, FALLEN = 3.0, 1.5
# Values that are within this share of the model's rise show a straight bowl, which needs no scout.
STRAIGHT = 0.3
# A way is along some axes if this share of its length is.
ALONG = 0.98
# A scout is on the floor if a stretch of this many times N + 1 trials has closed less than that
# share of its gap. It has this many stretches.
STRETCH, SLOW, STRETCHES = 3, 0.05, 16


def scout(bowl: Bowl) -> Search[Sighting]:
    """Look along each axis of a region that has come to rest, the longest first."""
    is_sure = True
    for axis in np.eye(len(bowl.region.axes)):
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
        start = yield from _set_out(region, last, way)
        if not view.is_told(start):
            return Sighting(False, lower)
        taken = view.units[start, region.axes] - view.units[last, region.axes]
        held = int(np.abs(way / region.scale).argmax())
        if view.violation[start] == math.inf:  # the floor may go on along the edge of the failures
            return Sighting(len(way) == 1, lower)
        is_blocked = abs(taken[held]) < abs(way[held]) / 4
        if is_blocked or (not count and (yield from _is_straight(bowl, step))):
            return Sighting(True, lower)
        floor, level = yield from _descend(bowl, start, held, lowest + RISEN * noise)
        if level is None or level > lowest + RISEN * noise:
            return Sighting(level is not None, lower)
        if level < min(lowest, bowl.level - FALLEN * noise):
            lowest, lower = level, floor
        elif lower is None and _is_along_earlier_axes(region, floor, step):
            return Sighting(True, None)
        way = GROW * (view.units[floor, region.axes] - view.units[last, region.axes])
        last = floor
    return Sighting(False, lower)


def _set_out(region: Region, origin: int, way: Floats) -> Search[int]:
    """The trial at the end of a way. It may fail by chance, so others beside it follow."""
    view = region.view
    for share in 1 - NUDGE * np.arange(1 + RETRIES):
        points = view.move(origin, region.axes, view.units[origin, region.axes] + share * way[None])
        trial = (yield from evaluated(view, points)).item(0)
        if view.excess[trial] != math.inf:
            break
    return trial


def _is_along_earlier_axes(region: Region, trial: int, step: Floats) -> bool:
    """Whether a scout has merely slid into a part of the valley that others have been through."""
    parts = region.steps_to([trial])[0] * np.linalg.norm(region.basis, axis=0)
    return bool(np.linalg.norm(parts[: np.abs(step).argmax()]) > ALONG * np.linalg.norm(parts))


def _is_straight(bowl: Bowl, step: Floats) -> Search[bool]:
    """Whether the model is right a step away, well above its bottom, and at twice that too.

    The wall of a bend rises with the fourth power, so it can pass for a parabola at one of them.
    """
    view = bowl.region.view
    for times in (1, 2):
        trial = (yield from evaluated(view, bowl.region.points(times * step[None]))).item(0)
        rise, seen = bowl.model(trial) - bowl.level, view.score.item(trial) - bowl.level
        is_out = bool(view.violation[trial]) or min(rise, seen) > 2 * RISEN * bowl.noise
        if not (is_out and abs(seen - rise) < STRAIGHT * abs(rise) + 3 * bowl.noise):
            return False
    return True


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
            max(course, default=0) - descent.score
            < SLOW * max(descent.score - goal, 0) + bowl.noise
        )
        if has_ended or (len(course) == course.maxlen and is_slow):
            # A model on few samples may put the floor below all that it has seen.
            level = max(descent.score, view.score.item(descent.best) - 2 * bowl.noise)
            return descent.best, math.inf if view.violation[descent.best] else level
        yield
    return descent.best, None
