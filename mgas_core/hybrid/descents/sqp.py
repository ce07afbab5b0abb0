"""BFGS within known constraints, for many axes: a feasible SQP method on differences.

The constraints cost no trial, so they are linearised anew at each point, and the view projects
what is left of a step's breach. Differences are taken just inside the edge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..models.subproblem import least_distance, nonnegative_fit
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of, lengths_of
from .bfgs import FIRST_MOVE, difference_length, is_negligible, line_search, update
from .derivatives import DIFFERENCE, axis_length, given_slope

# The most rounds, for each axis.
ROUNDS = 10
# Differences keep this many times their own reach from the edge, which may be curved.
CLEARANCE = 1.5


class Limits(NamedTuple):
    """An offset is feasible if rows·offset ≤ room. The faces of the box are among them."""

    rows: Floats
    room: Floats


def limits_at(stencil: Stencil) -> Limits:
    steps = DIFFERENCE * stencil.inward * stencil.reach
    axes = np.eye(len(steps))
    values = stencil.rule_values(np.vstack([0 * steps, axes * steps]))
    rows = np.vstack([(values[1:] - values[0]).T / steps, axes, -axes])
    room = np.concatenate([-values[0], stencil.above, stencil.below])
    return Limits(rows, np.minimum(room, 1e100))


def descend_within(stencil: Stencil) -> Search[Floats]:
    """Go downhill until a step promises nothing, or fails. Returns the last basis."""
    basis, limits = np.eye(len(stencil.axes)), limits_at(stencil)
    slope = yield from _slope(stencil, limits, basis, axis_length(stencil), 0.0)
    if slope is None or not slope.any():
        return basis
    factor = math.sqrt(FIRST_MOVE / float(lengths_of(slope[None])[0]))
    basis, slope = basis * factor, slope * factor
    for _ in range(ROUNDS * len(basis)):
        rows = limits.rows @ basis.T
        if (back := least_distance(rows, limits.room + rows @ slope)) is None:
            break
        step = back - slope
        if (fall := -float(slope @ step)) <= 2 * stencil.error:
            break
        yield from line_search(stencil, _onto_faces(stencil, step @ basis), fall)
        best = np.array([stencil.best])
        gain, moved = -float(stencil.changes_at(best)[0]), stencil.offsets_of(best)[0]
        stencil.recentre()
        if gain <= 2 * stencil.error or is_negligible(stencil, step @ basis, fall):
            break
        before, limits, inverse = limits, limits_at(stencil), inverse_of(basis)
        length, _ = difference_length(stencil, inverse, gain)
        if (after := (yield from _slope(stencil, limits, basis, length, 1.0))) is None:
            break
        # It learns the Lagrangian's curvature, which includes that of the active constraints.
        active = limits.room <= 1e-3 * np.abs(limits.rows) @ np.abs(moved)
        multipliers = nonnegative_fit(basis @ limits.rows[active].T, -after)
        turn = multipliers @ (limits.rows - before.rows)[active]
        basis, slope = update(basis, moved @ inverse, slope - basis @ turn, after, False)
        if not 1e-50 < np.abs(basis).max(axis=0).min() <= np.abs(basis).max() < 1e50:
            return np.eye(len(basis))
    return basis


def _onto_faces(stencil: Stencil, offset: Floats) -> Floats:
    """Overshoot each face that an offset all but reaches, so that the box cuts it there exactly."""
    near = 1e-9 * np.abs(offset).max()
    sides = 1.0 * (offset > stencil.above - near) - (offset < near - stencil.below)
    return np.asarray(offset + 2 * near * sides)


def _slope(
    stencil: Stencil, limits: Limits, basis: Floats, length: float, curvature: float
) -> Search[Floats | None]:
    """The slope along rows of that curvature. None if a point fails, or finds no room."""
    if (slope := given_slope(stencil, stencil.centre)) is not None:
        return np.asarray(basis @ slope)
    steps = basis * length
    rows = limits.rows @ steps.T
    if (shift := least_distance(rows, limits.room - CLEARANCE * rows.max(axis=1).clip(0))) is None:
        return None
    trials = yield from stencil.evaluate(np.vstack([0 * shift, steps]) + shift @ steps)
    changes, taken = stencil.changes_at(trials), stencil.offsets_of(trials) @ inverse_of(basis)
    if stencil.displaced.any() or np.abs(changes).max() >= WALL / 10:
        return None
    changes -= curvature * (taken * taken).sum(axis=1) / 2
    slope = inverse_of(taken[1:] - taken[0]) @ (changes[1:] - changes[0])
    return slope if np.abs(slope).max() < 1e70 else None
