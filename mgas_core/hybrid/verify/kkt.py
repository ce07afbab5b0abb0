"""Whether a trial on the edge of its constraints meets the Karush-Kuhn-Tucker conditions."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ..models.subproblem import least_distance, nonnegative_fit
from ..view.stencil import NEGLIGIBLE, Search, Stencil

# The least and the most that a difference's step may be, as a share of the axis's value.
STEP, LONGEST = 1e-6, 3e-2
# A step is to change each output by this many times its error.
VISIBLE = 1e3
# What may be left: of the forces on an axis, as their share; of the way to the minimum, as a share
# of the axis's value; and of the gain, as a multiple of the error.
BALANCE, NEAR, SLACK = 1e-3, 1e-4, 10.0
# The share of the objective that the rest of that way may gain.
GAIN = 1e-7
# A constraint has a kink if its second differences pass this share of its first.
KINK = 0.2


class Edge(Enum):
    INSIDE = auto()  # no constraint is near, and the bottom may be
    BALANCED = auto()
    UNBALANCED = auto()  # a better point is near
    ROUGH = auto()  # differences cannot tell


class Differences(NamedTuple):
    """A row for each axis, in units of its step, and a column for each output."""

    slopes: Floats
    seconds: Floats
    share: float  # of the axes' values, that the steps are
    faces: Mask  # the axes whose step leaves a face of the box
    gaps: Floats  # to those faces


def balance(found: Differences, outputs: Floats, errors: Floats, tol: float) -> tuple[Edge, float]:
    """The verdict, and the error in the objective that the constraints' errors amount to.

    Each axis is judged by its own differences, so their units do not matter. A short way to the
    minimum is excused only if it gains less than `tol`, as the axis's scale may be wrong.
    """
    slopes, seconds, faces = found.slopes, np.abs(found.seconds), found.faces
    sizes = np.abs(slopes).max(axis=0)
    active = np.flatnonzero((outputs + sizes + seconds.max(axis=0) / 2)[1:] > 0) + 1
    if not len(active):
        falls = np.where(faces, -slopes[:, 0], np.abs(slopes[:, 0]))
        is_far = falls > seconds[:, 0] / found.share + VISIBLE * errors[0]
        return Edge.UNBALANCED if is_far.any() else Edge.INSIDE, 0.0
    if (seconds.max(axis=0) >= KINK * sizes)[active].any():
        return Edge.ROUGH, 0.0
    size = sizes[0] or errors[0] or 1.0
    tol = min(tol / float(size), 1e100)
    pull, sizes = slopes[:, 0] / size, sizes[active]
    forces = np.column_stack([slopes[:, active] / sizes, -np.eye(len(pull))[:, faces]])
    weights = nonnegative_fit(forces, -pull)
    multipliers, near = weights[: len(active)], NEAR / found.share
    error = errors[0] / size + multipliers @ (errors[active] / sizes)
    stiffness = seconds[:, 0] / size + (seconds[:, active] / sizes) @ multipliers
    allowed = BALANCE * (np.abs(pull) + np.abs(forces) @ weights)
    allowed += np.minimum(near * stiffness, np.sqrt(2 * tol * stiffness))
    allowed += np.sqrt(2 * SLACK * error * stiffness) + SLACK * error + 1e-12
    is_stationary = (np.abs(pull + forces @ weights) <= allowed).all()
    room = weights @ np.append(-outputs[active] / sizes, found.gaps[faces])
    is_tight = room <= SLACK * error + min(weights.sum() * STEP / found.share, SLACK * tol)
    return Edge.BALANCED if is_stationary and is_tight else Edge.UNBALANCED, float(error * size)


def check_edge(stencil: Stencil) -> Search[tuple[Edge, float]]:
    """Take differences on steps that suit the precision, and give the result of `balance`."""
    if stencil.view.violation[stencil.centre]:
        return Edge.UNBALANCED, 0.0
    outputs, errors = stencil.outputs.at(stencil.centre)[0], stencil.outputs.errors(stencil.centre)
    sizes = np.minimum(np.where(stencil.here == 0, np.inf, np.abs(stencil.here)), stencil.reach)
    sizes = np.maximum(sizes, 1e4 * stencil.grain / STEP)
    share = float(np.clip(np.cbrt(errors[0] / max(abs(outputs[0]), 0.5)) / 6, STEP, LONGEST))
    is_last = False
    while True:
        found = yield from _differences(stencil, share * sizes, share)
        if found is None:
            return Edge.ROUGH, 0.0
        changes = np.abs(found.slopes) + np.abs(found.seconds)
        # An axis that is 0 but for rounding shows no difference on its own scale.
        blind = (changes[:, 0] < VISIBLE * errors[0]) & (sizes < stencil.reach / 100)
        matters = outputs + VISIBLE * errors > 0
        matters[0] = False
        short = (VISIBLE * errors / np.maximum(changes.max(axis=0), errors + 1e-300))[matters]
        longer = min(share * float(short.max(initial=1.0)), LONGEST)
        if is_last or not (blind.any() or longer > 3 * share):
            tol = GAIN * abs(outputs.item(0)) + math.sqrt(NEGLIGIBLE) * stencil.fallen
            return balance(found, outputs, errors, tol)
        sizes, share, is_last = np.where(blind, stencil.reach, sizes), longer, True


def _differences(stencil: Stencil, steps: Floats, share: float) -> Search[Differences | None]:
    """Central ones, or one-sided ones from a face. None if a point fails."""
    dim, gaps = len(steps), np.minimum(stencil.below, stencil.above) / steps
    inward = stencil.inward * steps
    faces = gaps < 1
    second = np.where(faces, 2.0, -1.0)[:, None]
    offsets = np.vstack([np.zeros(dim), np.diag(inward), np.diag(inward) * second])
    shift = _inside(stencil, offsets, inward) if stencil.view.rules else None
    found: list[tuple[Floats, Floats]] = []
    for moved in [offsets] if shift is None else [offsets + k * shift * inward for k in (1, 2)]:
        outputs = stencil.outputs.at((yield from stencil.evaluate(moved)))
        if stencil.displaced.any() or np.abs(outputs).max() >= 1e100:
            break
        one, two = (outputs[1:] - outputs[0]).reshape(2, dim, -1)
        seconds = 2 * (two / second - one) / (second - 1)
        found.append((one - seconds / 2, seconds))
    if not found:
        return None
    # In a narrow valley the shift itself changes the slopes, so they are extrapolated back.
    return Differences(2 * found[0][0] - found[-1][0], found[0][1], share, faces, gaps)


def _inside(stencil: Stencil, offsets: Floats, steps: Floats) -> Floats | None:
    """The least shift, in `steps`, after which no offset breaks a known constraint."""
    values, dim = stencil.rule_values(offsets), len(steps)
    if (values <= 0).all():
        return None
    ends = np.sort([-stencil.below / steps, stencil.above / steps], axis=0)
    reach = offsets / steps
    rows = np.vstack([(values[1 : 1 + dim] - values[0]).T, np.eye(dim), -np.eye(dim)])
    room = -values.max(axis=0) - np.ptp(values, axis=0) / 2
    limits = np.concatenate([room, ends[1] - reach.max(axis=0), reach.min(axis=0) - ends[0]])
    return least_distance(rows, np.minimum(limits, 1e100))
