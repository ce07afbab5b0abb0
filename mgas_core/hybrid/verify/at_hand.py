"""Whether the trials at hand show a point to be a local minimum, whoever proposed them.

It costs no trial. So it lists the minima of a run that was stored or told as rows, and spares a
descent that is not the leader the price of a full verification.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Ints
from ..descents.protocol import Start
from ..descents.sample import POINTS_PER_AXIS
from ..descents.trust_region import TrustRegion
from ..geometry.distance import embedded
from ..view.view import View

# A minimum is known to within this share of a long step, and two that are closer are one.
DISTINCT = 1e-3
# Trials that are closer than this show rounding rather than shape.
TOO_CLOSE = (1e-4, 1e-5)
# A point is flat if its slope is below this share of the one that it is compared with.
FLAT = 0.25
# A descent has closed in on a point if two other trials are this near.
CLOSED_IN = 2e-4
# A better trial at the next integer rules a point out if it is this near on the other axes.
BESIDE = 0.1
# A search by ranks leaves this many trials an axis within that distance of its end.
CROWD, CROWDED = 10, 1e-6


def candidates(view: View) -> Iterator[int]:
    """The feasible trials that have another close by, and no better one. The best comes first."""
    trials = view.ranked(np.flatnonzero(view.violation[: view.size] == 0))
    if view.space.discrete.all() or len(trials) < 2:
        yield from trials.tolist()
        return
    tree = KDTree(embedded(view.frame.to_place(view.units[trials]), view.space.unordered))
    is_open = tree.query(tree.data, [2], distance_upper_bound=DISTINCT)[0][:, 0] < DISTINCT
    for index in np.flatnonzero(is_open):
        if is_open[index]:
            near = tree.query_ball_point(tree.data[index], DISTINCT)
            is_open[near] = False
            if min(near) == index:
                yield trials.item(index)


def is_minimum(view: View, trial: int, best: int) -> bool:
    """Whether a model of the trials around one is flat there.

    Flat is measured against the chord to `best`, a trial that is no worse. A convex function falls
    at least as steeply as that, so no point on the side of its valley passes. Where the two all but
    tie, it is measured against the rise to the trials around.
    """
    axes = view.numeric_axes(trial)
    if not len(axes := axes[~view.space.discrete[axes]]):
        return _beats_its_neighbours(view, trial)
    closest = np.array(view.around(trial, 2 * len(axes)).trials, np.intp)
    if np.count_nonzero(view.distances(trial, closest) < CLOSED_IN) < 2:
        return False
    if _has_better_integers(view, trial):
        return False
    return any(_is_flat(view, trial, axes, best, least) for least in TOO_CLOSE)


def _is_flat(view: View, trial: int, axes: Ints, best: int, least: float) -> bool:
    near = view.around(trial, 2 * POINTS_PER_AXIS * view.space.dim, least).trials
    near = [other for other in near if view.has_same_choices(other, trial)]
    if len(near) <= len(axes):
        return False
    shell = np.array(near)
    rises = np.abs(view.score[shell] / 2 - view.score[trial] / 2).clip(max=1e290)
    gap = view.score.item(trial) / 2 - view.score.item(best) / 2
    if gap <= np.median(rises[: 2 * len(axes)]):
        scale = np.quantile(rises / view.distances(trial, shell), 0.75)
    else:
        scale = gap / max(view.distances(trial, np.array([best])).item(0), DISTINCT)
    region = TrustRegion(Start(view, trial, DISTINCT, near, holds_integers=True))
    return bool(region.steepest_slope() / 2 <= FLAT * scale)


def _has_better_integers(view: View, trial: int) -> bool:
    space = view.space
    if not space.discrete.any():
        return False
    better = np.flatnonzero((view.score < view.score[trial]) & (view.violation == 0))
    steps = np.abs(view.points[better] - view.points[trial])[:, space.free]
    steps = np.where(space.unordered, steps > 0, steps)[:, space.discrete].sum(axis=1)
    offsets = (view.units[better] - view.units[trial]) / view.scale(trial)
    return bool(((steps == 1) & (np.abs(offsets[:, ~space.discrete]).max(axis=1) < BESIDE)).any())


def is_crowded(view: View, trial: int) -> bool:
    """Whether a search by ranks has closed in on a trial, as it does at a kink."""
    near: Ints = np.array(view.around(trial, CROWD * view.space.dim).trials, np.intp)
    return len(near) > view.space.dim and view.distances(trial, near).max() < CROWDED


def _beats_its_neighbours(view: View, trial: int) -> bool:
    """Whether every next integer and other category has been tried, and none is better."""
    space, here = view.space, view.points[trial]
    for axis in np.flatnonzero(view.active(trial)):
        column = space.free[axis]
        low, high = space.low[column], space.high[column]
        values = np.arange(low, high + 1) if space.unordered[axis] else here[column] + [-1, 1]
        points = np.tile(here, (len(values), 1))
        points[:, column] = np.clip(values, low, high)
        for other in view.find(points):
            if other is None or not view.is_told(other) or view.rank(other) < view.rank(trial):
                return False
    return True
