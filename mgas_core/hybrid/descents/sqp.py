"""BFGS within known constraints, for many axes: a feasible SQP method on differences.

The constraints cost no trial, so they are linearised anew at each point, and the view projects
what is left of a step's breach. Differences are taken just inside the edge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..models.subproblem import least_distance, nonnegative_fit
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of
from .bfgs import Domain
from .derivatives import DIFFERENCE, axis_length, given_slope

# Differences keep this many times their own reach from the edge, which may be curved.
CLEARANCE = 1.5


class Linearization(NamedTuple):
    """An offset is feasible if rows·offset ≤ room. The faces of the box are among them."""

    rows: Floats
    room: Floats


def limits_at(stencil: Stencil) -> Linearization:
    steps = DIFFERENCE * stencil.inward * stencil.reach
    axes = np.eye(len(steps))
    values = stencil.rule_values(np.vstack([0 * steps, axes * steps]))
    rows = np.vstack([(values[1:] - values[0]).T / steps, axes, -axes])
    room = np.concatenate([-values[0], stencil.above, stencil.below])
    return Linearization(rows, np.minimum(room, 1e100))


class ConstrainedDomain(Domain):
    """The part of the box that keeps the known constraints, as it looks from the centre."""

    def __init__(self, stencil: Stencil) -> None:
        super().__init__(stencil)
        self._before = self._limits = limits_at(stencil)

    def step(self, basis: Floats, slope: Floats) -> tuple[Floats, float]:
        rows = self._limits.rows @ basis.T
        back = least_distance(rows, self._limits.room + rows @ slope)
        step = 0 * slope if back is None else back - slope
        return _onto_faces(self.stencil, step @ basis), -float(slope @ step)

    def slope(self, basis: Floats, inverse: Floats, length: float) -> Search[Floats | None]:
        self._before, self._limits = self._limits, limits_at(self.stencil)
        return _slope(self.stencil, self._limits, basis, length, 1.0)

    def turn(self, basis: Floats, moved: Floats, slope: Floats) -> Floats:
        """With this, BFGS learns the Lagrangian's curvature, and not only the objective's."""
        rows, room = self._limits
        active = room <= 1e-3 * np.abs(rows) @ np.abs(moved)
        multipliers = nonnegative_fit(basis @ rows[active].T, -slope)
        return np.asarray(basis @ (multipliers @ (rows - self._before.rows)[active]))

    def _axis_differences(self) -> Search[tuple[Floats, Floats]]:
        axes, length = np.eye(len(self.stencil.axes)), axis_length(self.stencil)
        slope = yield from _slope(self.stencil, self._limits, axes, length, 0.0)
        return axes * length, np.zeros(len(axes)) if slope is None else slope * length


def _onto_faces(stencil: Stencil, offset: Floats) -> Floats:
    """Overshoot each face that an offset all but reaches, so that the box cuts it there exactly."""
    near = 1e-9 * np.abs(offset).max()
    sides = 1.0 * (offset > stencil.above - near) - (offset < near - stencil.below)
    return np.asarray(offset + 2 * near * sides)


def _slope(
    stencil: Stencil, limits: Linearization, basis: Floats, length: float, curvature: float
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
