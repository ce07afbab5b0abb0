"""Which limits are active at a trial, and which of them hold it in place.

A *limit* is a face of the box, or any output but the objective that must stay at or below 0. The
objective's slope is balanced against the active limits' normals, as in the Karush-Kuhn-Tucker
conditions. A limit *holds* if its multiplier is positive beyond doubt. What is left of the slope is
not judged here, as that takes the curvature along the edge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...arrays import Floats, Ints, Mask
from ..models.subproblem import least_distance, nonnegative_fit
from ..view.noise import unequal
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of, lengths_of
from .differences import Differences, take_differences

# A constraint that is further off than a difference's step is active within this share of a long
# step, where it would be in the way of a reading.
NEAR = 1e-5
# A constraint has a kink if its second differences pass this share of its first.
KINK = 0.2
# A normal is independent of some others if this share of it lies outside their span.
INDEPENDENT = 1e-5
# A limit holds if it would take a gain of this many times the error to turn its multiplier.
FIRM = 100.0
# An axis that is within this share of a long step from a face is less fit to follow a constraint.
ROOMY = 1e-2
# A step off the limits that hold has to climb as their multipliers say, to within this share.
CLIMB = 0.2


class Forces(NamedTuple):
    """Independent active constraints, each with an axis that can follow it: its *pivot*."""

    outputs: Ints  # their numbers
    pivots: Ints
    normals: Floats  # a row for each: its slope by offsets
    multipliers: Floats  # negative if it pays to leave the constraint
    held: Mask  # which of them hold
    pinned: Mask  # the axes that a face holds
    touched: Ints  # the numbers of all outputs that are active, independent or not
    depth: float  # a gain along the edge that could turn the multiplier of a limit that holds


class _Limits(NamedTuple):
    """The constraints, and then each axis's nearer face. Lengths are in the differences' steps."""

    normals: Floats  # unit rows
    gaps: Floats
    sizes: Floats  # each constraint's change over a step along its normal

    @classmethod
    def of(cls, stencil: Stencil, found: Differences) -> _Limits:
        slopes, values = found.slopes[:, 1:].T, stencil.outputs.at(stencil.centre)[0, 1:]
        sizes = np.maximum(lengths_of(slopes), 1e-150)
        faces = np.minimum(stencil.below, stencil.above) / np.abs(found.steps)
        normals = np.vstack([slopes / sizes[:, None], -np.eye(len(faces))])
        return cls(normals, np.append(-values / sizes, faces), sizes)


def find_forces(stencil: Stencil) -> Search[Forces | None]:
    """At a feasible centre. None if differences cannot tell, as at a kink."""
    if (found := (yield from take_differences(stencil))) is None:
        return None
    limits = _Limits.of(stencil, found)
    count, bends = len(limits.sizes), np.abs(found.seconds[:, 1:]).max(axis=0) / limits.sizes
    is_flat = ~(found.slopes[:, 1:].any(axis=0) | (bends > 0))
    tight = limits.gaps < 1 + np.append(bends / 2, np.zeros(len(found.steps)))
    tight[:count] &= ~is_flat
    if (bends >= KINK)[tight[:count]].any():
        return None
    forces, pushes = balance(stencil, found, limits, tight)
    if pushes.any() and len(forces.touched):
        is_smooth = yield from _climbs(stencil, found, limits.normals[tight], pushes[tight])
        return forces if is_smooth else None
    return forces


def balance(
    stencil: Stencil, found: Differences, limits: _Limits, tight: Mask
) -> tuple[Forces, Floats]:
    """The forces, and the multiplier of each limit that holds, by steps."""
    normals, count, dim = limits.normals, len(limits.sizes), len(found.steps)
    slope, errors = found.slopes[:, 0], stencil.outputs.errors(stencil.centre)
    weights = np.zeros(len(normals))
    weights[tight] = nonnegative_fit(normals[tight].T, -slope / lengths_of(slope[None]))
    long_steps = stencil.reach / np.abs(found.steps)
    near = limits.gaps < NEAR * lengths_of(normals * long_steps)
    active = tight | (near & normals.any(axis=1) & (np.arange(len(normals)) < count))
    # Those that bear the most come first, and then the nearest.
    order = np.lexsort((limits.gaps, -weights))
    chosen = np.sort(_independent(normals, order[active[order]]))
    rules, faces = chosen[chosen < count], chosen[chosen >= count] - count
    room = np.minimum(stencil.below, stencil.above) / stencil.reach
    fitness = long_steps * np.clip(room / ROOMY, 1e-6, 1)
    pivots = _pivots(normals[rules] * fitness, np.setdiff1d(np.arange(dim), faces))
    axes = np.append(pivots, faces)
    # A column for each limit: the move of those axes that leaves it by a step, and no other.
    releases = -inverse_of(normals[np.ix_(chosen, axes)])
    multipliers = slope[axes] @ releases
    shares = multipliers[: len(rules)] / limits.sizes[rules]
    error = errors[0] + np.abs(shares) @ errors[1 + rules] + 1e-150
    seconds = np.abs(found.seconds[:, 0]) + np.abs(found.seconds[:, 1 + rules] @ shares)
    # By the Cauchy-Schwarz inequality, a gain G changes a slope by at most √(2G·curvature).
    roots = np.sqrt(seconds + 4 * error)[axes] @ np.abs(releases)
    depths = np.clip(multipliers / roots, 0, 1e100) ** 2 / 2
    needed = np.maximum(FIRM * error, 10 * multipliers * limits.gaps[chosen])
    is_firm = tight[chosen] & (depths > needed)
    is_equality = np.zeros(len(normals), bool)
    is_equality[tight] = _are_equalities(normals[tight])
    held = is_firm | is_equality[chosen]
    pinned, pushes = np.zeros(dim, bool), np.zeros(len(normals))
    pinned[faces], pushes[chosen] = held[len(rules) :], multipliers * is_firm
    forces = Forces(
        1 + rules,
        pivots,
        found.slopes[:, 1 + rules].T / found.steps,
        shares,
        held[: len(rules)],
        pinned,
        1 + np.flatnonzero(active[:count]),
        float(depths[is_firm & ~is_equality[chosen]].min(initial=np.inf)),
    )
    return forces, pushes


def _independent(normals: Floats, order: Ints) -> Ints:
    """The rows that are independent of those before them in that order, by Gram and Schmidt."""
    kept, span = list[int](), np.empty((0, normals.shape[1]))
    for row in order.tolist():
        rest = normals[row] - (span @ normals[row]) @ span
        if (length := np.linalg.norm(rest)) > INDEPENDENT:
            kept, span = [*kept, row], np.vstack([span, rest / length])
    return np.array(kept, np.intp)


def _pivots(normals: Floats, axes: Ints) -> Ints:
    """One of `axes` for each row, so that they make the best-conditioned square matrix."""
    if not len(normals):
        return axes[:0]
    rows = normals[:, axes] / lengths_of(normals[:, axes])[:, None]
    return np.asarray(axes[qr(rows, mode="r", pivoting=True)[1][: len(rows)]])


def _are_equalities(normals: Floats) -> Mask:
    """Which limits cannot be left without breaking another, as with the two sides of a band."""
    if least_distance(normals, -np.ones(len(normals))) is not None:
        return np.zeros(len(normals), bool)
    misses = [row + nonnegative_fit(normals.T, -row) @ normals for row in normals]
    return lengths_of(np.array(misses)) < INDEPENDENT


def _climbs(stencil: Stencil, found: Differences, normals: Floats, pushes: Floats) -> Search[bool]:
    """Whether a step off all these limits at once climbs as the differences foretell.

    It does not if a kink leads out of a corner, or if the objective changes its form at the edge.
    """
    amounts = unequal(len(normals)) * ~_are_equalities(normals)
    direction = least_distance(normals, 1e-4 * (amounts == 0) - amounts)
    if direction is None or not pushes @ amounts:
        return direction is not None
    direction /= np.abs(direction).max()
    trials = yield from stencil.evaluate(np.outer([1, 2], direction * found.steps))
    changes = stencil.outputs.at(trials)[:, 0] - stencil.outputs.at(stencil.centre)[0, 0]
    one, two = changes - stencil.offsets_of(trials) / found.steps @ found.slopes[:, 0]
    allowed = -CLIMB * pushes @ normals @ direction + 10 * stencil.error * np.abs(direction).sum()
    return bool(changes.max() < WALL / 10 and abs(2 * one - two / 2) <= allowed)
