"""Whether the trials at hand show level ground at a point: a sign of a well, and no proof of one.

It needs far fewer trials than `at_hand.py`, and lists no minimum. It says how long a search should
wait, and when a resumed descent may rest.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ..descents.protocol import Start
from ..descents.sample import POINTS_PER_AXIS
from ..descents.trust_region import TrustRegion
from ..view.view import View
from .at_hand import CLOSED_IN, DISTINCT

# Trials that are closer than this show rounding rather than shape.
TOO_CLOSE = (1e-4, 1e-5)
# The ground is level if its slope is below this share of the one that it is compared with.
LEVEL = 0.25


def is_level(view: View, trial: int, best: int) -> bool:
    """Whether a descent has closed in on a trial, and falls less there than the chord to `best`.

    A convex function falls at least as steeply as that chord, so no point on the side of its valley
    passes. It is False wherever an axis is discrete, as a step on that may lead further down.
    """
    axes = view.numeric_axes(trial)
    if view.space.discrete.any() or view.rank(trial)[:2] <= view.rank(best)[:2]:
        return False
    closest = np.array(view.around(trial, 2 * len(axes)).trials, np.intp)
    if np.count_nonzero(view.distances(trial, closest) < CLOSED_IN) < 2:
        return False
    gap = view.score.item(trial) / 2 - view.score.item(best) / 2
    chord = gap / max(view.distances(trial, np.array([best])).item(0), DISTINCT)
    return any(_slope(view, trial, axes, least) / 2 <= LEVEL * chord for least in TOO_CLOSE)


def _slope(view: View, trial: int, axes: Ints, least: float) -> float:
    near = view.around(trial, 2 * POINTS_PER_AXIS * view.space.dim, least).trials
    if len(near) <= len(axes):
        return np.inf
    return TrustRegion(Start(view, trial, DISTINCT, near)).steepest_slope()
