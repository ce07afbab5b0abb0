"""Which limits are active at a trial, and which of them hold it in place.

A *limit* is a face of the box, a constraint, or a tie between terms. The objective's slope is
balanced against the active limits' normals, as in the Karush-Kuhn-Tucker conditions. A limit
*holds* if its multiplier is positive beyond doubt, and a tie if its own is within its reserve. What
is left of the slope is not judged here, as that takes the curvature along the edge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...arrays import Floats, Ints, Mask
from ..models.subproblem import least_distance, nonnegative_fit
from ..view.noise import unequal
from ..view.outputs import WALL, Outputs
from ..view.stencil import Search, Stencil, inverse_of, lengths_of
from .differences import KINK, Differences, take_differences
from .ties import Tied

# A constraint that is further off than a difference's step is active within this share of a long
# step, where it would be in the way of a reading.
NEAR = 1e-5
# A normal is independent of some others if this share of it lies outside their span.
INDEPENDENT = 1e-5
# A limit holds if it would take a gain of this many times the error to turn its multiplier.
FIRM = 100.0
# An axis that is within this share of a long step from a face is less fit to follow a constraint.
ROOMY = 1e-2
# A step off the limits that hold has to climb as their multipliers say, to within this share.
CLIMB = 0.2
# It leaves no limit by less than this share of another, which rounding might undo.
UNEVEN = 1e-8


class Forces(NamedTuple):
    """Independent active constraints, each with an axis that can follow it: its *pivot*."""

    outputs: Outputs
    numbers: Ints  # among those
    pivots: Ints
    normals: Floats  # a row for each: its slope by offsets
    multipliers: Floats  # negative if it pays to leave the constraint
    held: Mask  # which of them hold
    pinned: Mask  # the axes that a face holds
    touched: Ints  # the numbers of all outputs that are active, independent or not
    depth: float  # a gain along the edge that could turn the multiplier of a limit that holds
    pull: float  # the gain that a negative multiplier promises, if its limit is left


class _Limits(NamedTuple):
    """The ties, the constraints, and each axis's nearer face. Lengths are in differences' steps."""

    normals: Floats  # unit rows
    gaps: Floats
    tight: Mask  # the constraints and faces that are within a step
    sizes: Floats  # each output's change over a step along its normal
    is_kinked: bool  # whether a tight constraint is

    @classmethod
    def of(cls, stencil: Stencil, outputs: Outputs, found: Differences) -> _Limits:
        slopes, values = found.slopes[:, 1:].T, outputs.at(stencil.centre)[0, 1:]
        sizes, count = np.maximum(lengths_of(slopes), 1e-150), len(slopes)
        faces = np.minimum(stencil.below, stencil.above) / np.abs(found.steps)
        normals = np.vstack([slopes / sizes[:, None], -np.eye(len(faces))])
        gaps, ties = np.append(-values / sizes, faces), len(outputs.reserves)
        bends = np.abs(found.seconds[:, 1:]).max(axis=0) / sizes
        tight = gaps < 1 + np.append(bends / 2, np.zeros(len(faces)))
        tight[:count] &= slopes.any(axis=1) | (bends > 0)
        gaps[:ties], tight[:ties] = 0, False
        return cls(normals, gaps, tight, sizes, bool((bends >= KINK)[tight[:count]].any()))


def find_forces(stencil: Stencil) -> Search[Forces | None]:
    """At a feasible centre. None if differences cannot tell, as at a kink that no terms explain."""
    if (found := (yield from take_differences(stencil))) is None:
        return None
    if (limits := _Limits.of(stencil, stencil.outputs, found)).is_kinked:
        return None
    if found.terms is None:
        forces, pushes = balance(stencil, stencil.outputs, found, limits)
    else:
        forces, pushes, found, limits = _balance_ties(stencil, found, limits)
    if pushes[tight := limits.tight].any() and len(forces.touched):
        walls = limits.normals[tight]
        is_smooth = yield from _climbs(stencil, forces.outputs, found, walls, pushes[tight])
        return forces if is_smooth else None
    return forces


def _balance_ties(
    stencil: Stencil, plain: Differences, walls: _Limits
) -> tuple[Forces, Floats, Differences, _Limits]:
    """Let go of ties until all that are left hold. One that does not is no limit on either side."""
    outputs = Tied(stencil, plain, walls.normals[walls.tight], walls.gaps[walls.tight])
    is_first = True  # the first multipliers only sharpen the weights
    while True:
        found = outputs.differences(plain)
        limits = _Limits.of(stencil, outputs, found)
        forces, pushes = balance(stencil, outputs, found, limits)
        ties = forces.numbers[:, None] == 1 + np.arange(len(outputs.reserves))
        kept = ~ties[~forces.held].any(axis=0) | is_first
        if kept.all() and not is_first:
            return forces, pushes, found, limits
        outputs.reweigh(forces.multipliers @ ties, kept)
        is_first = False


def balance(
    stencil: Stencil, outputs: Outputs, found: Differences, limits: _Limits
) -> tuple[Forces, Floats]:
    """The forces, and the multiplier of each limit that holds, by steps."""
    normals, count, dim = limits.normals, len(limits.sizes), len(found.steps)
    slope, errors, tight = found.slopes[:, 0], outputs.errors(stencil.centre), limits.tight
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
    is_tie, holds = chosen < len(outputs.reserves), multipliers.copy()
    # A ridge in a term could outweigh a tie, and shows as a negative second difference.
    ridges = -3 * found.seconds[axes, 0].clip(max=0) @ np.abs(releases)
    spent = (np.abs(multipliers) + ridges)[is_tie]
    holds[is_tie] = outputs.reserves[chosen[is_tie]] * limits.sizes[chosen[is_tie]] - spent
    depths = np.clip(holds / roots, 0, 1e100) ** 2 / 2
    needed = np.maximum(FIRM * error, 10 * multipliers * limits.gaps[chosen])
    is_firm = (tight[chosen] | is_tie) & (depths > needed)
    is_equality = np.zeros(len(normals), bool)
    is_equality[tight] = _are_equalities(normals[tight])
    held = is_firm | is_equality[chosen]
    pulls = np.clip(-multipliers / roots, 0, 1e100)[tight[chosen] & ~held] ** 2 / 2
    pinned, pushes = np.zeros(dim, bool), np.zeros(len(normals))
    pinned[faces], pushes[chosen] = held[len(rules) :], multipliers * is_firm
    forces = Forces(
        outputs,
        1 + rules,
        pivots,
        found.slopes[:, 1 + rules].T / found.steps,
        shares,
        held[: len(rules)],
        pinned,
        1 + np.flatnonzero(active[:count]),
        float(depths[is_firm & ~is_equality[chosen]].min(initial=np.inf)),
        float(pulls.max(initial=0)),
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


def _climbs(
    stencil: Stencil, outputs: Outputs, found: Differences, normals: Floats, pushes: Floats
) -> Search[bool]:
    """Whether a step off all these limits at once climbs as the differences foretell.

    It does not if a kink leads out of a corner, or if the objective changes its form at the edge.
    """
    weakest = pushes[pushes > 0].min()
    # Each limit adds a like part of the climb, or the strongest would hide a kink.
    shares = np.maximum(weakest / np.where(pushes > 0, pushes, pushes.max()), UNEVEN)
    amounts = unequal(len(normals)) * shares * ~_are_equalities(normals)
    direction = least_distance(normals, 1e-4 * shares.min() * (amounts == 0) - amounts)
    if direction is None or not pushes @ amounts:
        return direction is not None
    direction /= np.abs(direction).max()
    trials = yield from stencil.evaluate(np.outer([1, 2], direction * found.steps))
    changes = outputs.at(trials)[:, 0] - outputs.at(stencil.centre)[0, 0]
    one, two = changes - stencil.offsets_of(trials) / found.steps @ found.slopes[:, 0]
    allowed = -CLIMB * pushes @ normals @ direction + 10 * stencil.error * np.abs(direction).sum()
    return bool(changes.max() < WALL / 10 and abs(2 * one - two / 2) <= allowed)
