"""Evidence at a kink, which no differences can read: a CMA-ES cloud comes back to the same value.

A cloud may stall anywhere along a kink, but seldom twice at one place. It does at a terrace, which
is therefore probed, and against a face of the box or a known constraint, where it proves nothing.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints
from ..descents.cma import CMA
from ..view.stencil import Search, Stencil
from ..view.view import View

# A cloud is evidence only if the first share of its points were feasible. It starts no thinner than
# the second share of its length, and has to shrink to the third.
FEASIBLE, THINNEST, CLOSED = 0.2, 1e-3, 1e-2
# As the box may be far too wide, its steps must be negligible too, or its values this close.
LEVEL = 1e-6
# The shares of a long step at which a terrace is probed.
PROBES = 10.0 ** -np.arange(1.0, 17)


def cloud_at(view: View, trial: int, axes: Ints, rows: Floats, radius: float) -> CMA:
    """One that is shaped like these rows of units."""
    shape = rows.T / view.scale(trial)[axes, None]
    turn, lengths, back = np.linalg.svd(shape / np.abs(shape).max())
    lengths = radius * np.maximum(lengths / lengths[0], THINNEST)
    return CMA(view, trial, axes, turn * lengths @ back)


def slack_of(cloud: CMA) -> float:
    """The gain on its start that a cloud could not have told from none."""
    view, start = cloud.view, cloud.centre
    slack = 1e-9 * abs(view.score.item(start)) + view.precision.error(start)
    return slack + cloud.spread if 0 < cloud.spread < math.inf else slack


def has_come_back(cloud: CMA, first_radius: float) -> bool:
    """Whether a cloud that has ended has closed in, freely, on the value at which it began."""
    view, value = cloud.view, cloud.view.score.item(cloud.centre)
    if cloud.best < 0 or cloud.feasible < FEASIBLE or view.violation[cloud.best]:
        return False
    stencil = Stencil(view, cloud.best, cloud.axes)
    is_level = cloud.spread <= LEVEL * abs(value) + view.precision.error(cloud.centre)
    is_small = is_level or (np.abs(cloud.longest_axis / stencil.scale) <= stencil.tolerance).all()
    has_closed_in = not cloud.spread or (cloud.radius < CLOSED * first_radius and is_small)
    is_back = stencil.score <= value + 3 * slack_of(cloud)
    return bool(has_closed_in and is_back and not _is_hemmed_in(stencil))


def _is_hemmed_in(stencil: Stencil) -> bool:
    """Points beyond a limit are moved onto it. A cloud then goes flat, and misses a way off it."""
    steps = stencil.tolerance
    if (np.minimum(stencil.below, stencil.above) < steps).any():
        return True
    offsets = np.vstack([np.diag(steps), -np.diag(steps)])
    return bool(stencil.view.rules and (stencil.rule_values(offsets) > 0).any())


def look_along(cloud: CMA) -> Search[int]:
    """Probe both ways along a cloud's length, and along its path. Returns the best trial seen."""
    stencil = Stencil(cloud.view, cloud.best, cloud.axes)
    (path,) = stencil.offsets_of(np.array([cloud.centre]))
    for way in (cloud.longest_axis / stencil.scale, path):
        if 0 < (length := np.abs(way / stencil.reach).max()) < PROBES[0]:
            shares = PROBES[length < PROBES]
            yield from stencil.evaluate(np.outer([*shares, *-shares], way / length))
    return stencil.best
