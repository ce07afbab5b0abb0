"""Whether the trials at hand show a point to be a local minimum, whoever proposed them.

It costs no trial. So it lists the minima of a run that was stored or told as rows, and spares a
descent that is not the leader the price of a full verification.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import KDTree

from ...arrays import Floats, Ints
from ..geometry.distance import embedded
from ..models.subproblem import nonnegative_fit
from ..models.taylor import Taylor, roundest
from ..view.grid import Grid
from ..view.outputs import WALL
from ..view.stencil import Stencil, lengths_of
from ..view.view import View
from .forces import CLIMB

# Two minima that are closer than this share of a long step are one.
DISTINCT = 1e-3
# A descent has closed in on a point if two other trials are this near. A minimum may lie that far
# off along its flattest direction, and a constraint is active within the second share.
CLOSED_IN, ACTIVE = 2e-4, 1e-5
# A box may be far too wide to measure that by. So the way that is left must also be below the first
# share of |x| on each axis, or its gain below the second share of the value.
OF_PLACE, OF_VALUE = 3e-3, 1e-4
# A fit takes this many times as many trials as it has terms, and needs SPARE more than those.
SAMPLE, SPARE = 3, 3
# It adds a few that are further off, up to this share of a long step.
FURTHEST = 0.03
# It takes none that are closer than this, whose powers would underflow.
CLOSEST = 1e-30
# On more axes than this it takes too long.
MOST_AXES = 25
# This many quadratics are drawn, at that many times the fit's doubt. All must have the minimum.
DRAWS, DOUBT = 12, 1.5
# A trial is well beyond a bowl's bottom at this many times the way there.
BEYOND = 4.0
# A better trial at a neighbour on the grid rules a point out if it is this near on the other axes.
BESIDE = 0.1


class _Small(NamedTuple):
    """What is too small to matter, in a stencil's units."""

    step: Floats  # on each axis
    gain: float


def candidates(view: View) -> Iterator[int]:
    """The feasible trials with two others close by, and no better one. The best comes first."""
    trials = view.ranked(np.flatnonzero(view.violation[: view.size] < np.inf))
    is_open = view.violation[trials] == 0
    if view.space.discrete.all() or len(trials) < 2:
        yield from trials[is_open].tolist()
        return
    places = embedded(view.frame.to_place(view.units[trials]), view.space.unordered)
    tree = KDTree(places)
    # Wider than CLOSED_IN, as places and steps differ on a loose axis.
    is_open &= np.isfinite(tree.query(places, [3], distance_upper_bound=DISTINCT / 2)[0][:, 0])
    for index in np.flatnonzero(is_open):
        if is_open[index]:
            near = tree.query_ball_point(tree.data[index], DISTINCT)
            is_open[near] = False
            if min(near) == index:
                yield trials.item(index)


def is_minimum(view: View, trial: int) -> bool:
    """Whether the trials around one leave no doubt of that, on its discrete axes and the others."""
    axes = view.numeric_axes(trial)
    if not len(axes := axes[~view.space.discrete[axes]]):
        return _beats_its_neighbours(view, trial)
    count = len(axes) * (len(axes) + 3) // 2
    distances = view.distances(trial, slice(view.size))
    if len(axes) > MOST_AXES or np.count_nonzero(distances < CLOSED_IN) < 3:  # with the trial
        return False
    near = _sample(view, trial, distances, SAMPLE * count + SPARE)
    if len(near) < count + SPARE or np.count_nonzero(distances[near] < CLOSED_IN) < 2:
        return False
    if view.space.discrete.any() and not _beats_other_choices(view, trial):
        return False
    with np.errstate(all="ignore"):
        return _is_at_bottom(Stencil(view, trial, axes), near)


def _sample(view: View, trial: int, distances: Floats, count: int) -> Ints:
    """The nearest trials with a value and the same discrete choices, and a few at each scale."""
    space, size = view.space, view.size
    is_usable = (view.violation[:size] < np.inf) & (view.score[:size] < view.precision.penalty)
    is_usable &= (view.units[:, space.discrete] == view.units[trial, space.discrete]).all(axis=1)
    is_usable[[trial, *view.near_repeats]] = False
    distances = np.where(is_usable & (distances > CLOSEST), distances, np.inf)
    last = min(count, size) - 1
    reach = max(np.partition(distances, last)[last], FURTHEST)
    others = np.flatnonzero((distances <= reach) & (distances < np.inf))
    distances = distances[others]
    nearest, rest = np.split(distances.argsort(kind="stable"), [count])
    # The nearest may crowd at a few places, through which a quadratic fits any cubic.
    scales = np.unique(np.rint(3 * np.log2(distances[rest] + 1e-300)), return_index=True)[1]
    further = rest[scales][distances[rest[scales]] < FURTHEST]
    others = others[np.append(nearest, further)]
    return np.asarray(others[~view.are_astray(trial, others)])


def _is_at_bottom(stencil: Stencil, near: Ints) -> bool:
    """The check of `verdict.py`, on fitted quadratics in place of differences."""
    offsets, outputs = stencil.offsets_of(near), stencil.outputs
    here = outputs.at(stencil.centre)[0]
    changes = outputs.at(near) - here
    if np.abs(changes).max() >= WALL / 10 or not offsets.any(axis=1).all():
        return False
    mix = roundest(offsets / np.abs(offsets).max()) / np.abs(offsets).max()
    steps, back = offsets @ mix, np.linalg.inv(mix)  # offsets are steps @ back
    steepness = np.median(np.abs(changes) / lengths_of(offsets)[:, None], axis=0)
    errors = outputs.errors(stencil.centre) + steepness * stencil.grain.max()
    # The faces of the box become outputs too. Only a limit that a trial has come near needs a fit.
    gaps = np.append(-here, np.minimum(stencil.below, stencil.above))
    changes, errors = (
        np.hstack([changes, -offsets * stencil.inward]),
        np.append(errors, stencil.grain),
    )
    limits = 1 + np.flatnonzero((gaps < np.abs(changes).max(axis=0))[1:])
    fits = [Taylor(steps, changes[:, each], errors[each]) for each in (0, *limits)]
    slopes = np.array([fit.slope for fit in fits])
    if not np.isfinite(slopes).all():
        return False
    gradients = slopes[1:] @ mix.T
    is_active = gaps[limits] < ACTIVE * lengths_of(gradients)
    sizes = lengths_of(slopes[1:][is_active])
    normals = slopes[1:][is_active] / sizes[:, None]
    forces = nonnegative_fit(normals.T, -slopes[0])
    columns, weights = np.append(0, limits[is_active]), np.append(1, forces / sizes)
    small = _Small(
        np.maximum(OF_PLACE * np.abs(stencil.here), stencil.tolerance),
        OF_VALUE * abs(stencil.score) / stencil.unit,
    )
    is_off = gaps[columns[1:]] > lengths_of(gradients[is_active] * small.step)
    if (gaps[columns[1:]] * weights[1:])[is_off].sum() > small.gain:
        return False
    lagrangian = fits[0]
    if forces.any():
        lagrangian = Taylor(steps, changes[:, columns] @ weights, float(errors[columns] @ weights))
    normals, forces = normals[forces > 0], forces[forces > 0]
    parts = -steps @ normals.T * forces
    if len(forces) > 1 and not _climbs(parts, changes[:, 0], lagrangian.deviations):
        return False
    free = null_space(normals) if len(forces) else np.eye(len(mix))
    for slope, hessian in lagrangian.draws(stencil.view.settings.random(6), DRAWS, DOUBT):
        if not (np.isfinite(slope).all() and np.isfinite(hessian).all()):
            return False
        if len(forces) and (np.linalg.lstsq(normals.T, slope, rcond=None)[0] >= forces).any():
            return False
        along = free.T @ slope, free.T @ hessian @ free, free.T @ back, steps @ free
        if free.size and not _is_bowl(*along, lagrangian.deviations, small):
            return False
    return True


def _climbs(parts: Floats, changes: Floats, doubts: Floats) -> bool:
    """Whether a trial off several limits at once climbs by the sum of each limit's part.

    Without one, a kink could lead out of their corner.
    """
    sums = parts.sum(axis=1)
    is_mixed = parts.max(axis=1) < (1 - CLIMB) * sums
    return bool((is_mixed & (np.abs(changes - sums) + doubts < CLIMB * sums)).any())


def _is_bowl(
    slope: Floats, hessian: Floats, rows: Floats, steps: Floats, doubts: Floats, small: _Small
) -> bool:
    """Whether a quadratic has its minimum at the centre. Its axes are those `rows` of offsets.

    A terrace looks like a bowl from just above it. So along each principal axis, a trial well
    beyond the bottom must show the rise. The trials lie at `steps`, and `doubts` are their errors.
    """
    curvatures, turn = np.linalg.eigh(hessian)
    if not curvatures[0] > 0:
        return False
    roots = np.sqrt(curvatures)  # in whose units each curvature is 1
    bottom, places = -slope @ turn / roots, steps @ turn * roots
    # The lower ground is an ellipsoid with these half axes.
    lower = np.linalg.norm(bottom) * (turn.T @ rows / roots[:, None])
    is_near = np.linalg.norm(lower, 2) < CLOSED_IN and (
        bottom @ bottom / 2 <= small.gain or (lengths_of(lower.T) < small.step).all()
    )
    shows = (places * bottom >= BEYOND * bottom**2) & (places**2 / 2 > doubts[:, None])
    return bool(is_near and shows.any(axis=0).all())


def _beats_other_choices(view: View, trial: int) -> bool:
    """Whether each neighbour on the grid has been run beside it, and none is better nearby."""
    space, grid = view.space, Grid(view, trial)
    offsets = (view.units - view.units[trial])[:, ~space.discrete]
    distances = np.abs(offsets / view.scale(trial)[~space.discrete]).max(axis=1)
    columns, rank = space.free[space.discrete], view.rank(trial)[:2]
    untried = set(map(bytes, grid.neighbours()[:, columns]))
    neighbours = frozenset(untried)
    for other in np.flatnonzero(distances < BESIDE).tolist():
        if (cell := bytes(view.points[other, columns])) in neighbours and view.was_run(other):
            if view.rank(other)[:2] < rank:
                return False
            if distances[other] < ACTIVE:
                untried.discard(cell)
    return grid.is_small and not untried


def _beats_its_neighbours(view: View, trial: int) -> bool:
    """Whether every neighbour on the grid has been run, and none is better."""
    grid = Grid(view, trial)
    steps = np.vstack([np.eye(len(grid.axes)), -np.eye(len(grid.axes))])
    singles = grid.points(steps)  # which rule out most trials, and sooner
    return (
        grid.is_small
        and grid.has_no_better(singles[grid.is_allowed(singles)])
        and grid.has_no_better(grid.neighbours())
    )
