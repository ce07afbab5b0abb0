"""The slope of every output along every axis, by differences that suit the precision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..models.subproblem import least_distance
from ..view.stencil import Search, Stencil

# The least and the most that a difference's step may be, as a share of the axis's value.
STEP, LONGEST = 1e-6, 3e-2
# A step is to change each output by this many times its error.
VISIBLE = 1e3
# An output has a kink if its second differences pass this share of its first.
KINK = 0.2


class Differences(NamedTuple):
    """A row for each axis, in units of its step, and a column for each output."""

    slopes: Floats
    seconds: Floats
    steps: Floats  # as offsets, each away from the nearer face of the box
    terms: tuple[Floats, Floats] | None  # their slopes and seconds, with a column for each


def take_differences(stencil: Stencil) -> Search[Differences | None]:
    """Around the stencil's centre. None if a point fails for no known reason, or finds no room."""
    outputs, errors = stencil.outputs.at(stencil.centre)[0], stencil.outputs.errors(stencil.centre)
    sizes = np.minimum(np.where(stencil.here == 0, np.inf, np.abs(stencil.here)), stencil.reach)
    # Among terms, a step that is far shorter than the others would hide its axis's ties.
    if has_terms := stencil.centre in stencil.view.terms:
        farthest = float(np.abs(stencil.here / stencil.reach).max())
        sizes = stencil.reach * min(10 * max(farthest, STEP), 1.0)
    share = float(np.cbrt(errors[0] / max(abs(outputs[0]), 0.5)) / 6)
    share = min(max(share, STEP, VISIBLE * stencil.view.precision.grain), LONGEST)
    sizes = np.maximum(sizes, VISIBLE * stencil.grain / share)
    if (found := (yield from _on_steps(stencil, share * sizes))) is None:
        return None
    changes = np.abs(found.slopes) + np.abs(found.seconds)
    # An axis that is 0 but for rounding shows no difference on its own scale.
    blind = (changes[:, 0] < VISIBLE * errors[0]) & (sizes < stencil.reach / 100)
    blind &= blind.all() or not has_terms
    matters = outputs + VISIBLE * errors > 0
    matters[0] = False
    short = (VISIBLE * errors / np.maximum(changes.max(axis=0), errors + 1e-300))[matters]
    longer = min(share * float(short.max(initial=1.0)), LONGEST)
    if not (blind.any() or longer > 3 * share):
        return found
    return (yield from _on_steps(stencil, longer * np.where(blind, stencil.reach, sizes)))


def _on_steps(stencil: Stencil, lengths: Floats) -> Search[Differences | None]:
    """Central ones, or one-sided ones from a face.

    They shift inside the constraints beyond which the objective has no value.
    """
    view, dim, steps = stencil.view, len(lengths), stencil.inward * lengths
    second = np.where(np.minimum(stencil.below, stencil.above) < lengths, 2.0, -1.0)[:, None]
    offsets = np.vstack([np.zeros(dim), np.diag(steps), np.diag(steps) * second])
    shift: Floats | None = np.zeros(dim)
    if view.rules:
        shift = _inside(stencil, offsets, steps, stencil.rule_values(offsets))
    if shift is None:
        return None
    trials = yield from stencil.evaluate(offsets + shift)
    if (view.excess[trials] < view.violation[trials]).any():
        limits = stencil.outputs.at(trials)[:, 1:]
        if (further := _inside(stencil, offsets + shift, steps, limits)) is None:
            return None
        shift = shift + further
    found: list[tuple[Floats, Floats]] = []
    for times in (1, 2) if shift.any() else (0,):
        trials = yield from stencil.evaluate(offsets + times * shift)
        outputs = stencil.outputs.at(trials)
        if stencil.displaced.any() or np.abs(outputs).max() >= 1e100:
            break
        if stencil.centre in view.terms:
            if (terms := stencil.outputs.terms(trials.tolist())) is None:
                break
            outputs = np.hstack([outputs, terms.reshape(len(trials), -1)])
        one, two = (outputs[1:] - outputs[0]).reshape(2, dim, -1)
        seconds = 2 * (two / second - one) / (second - 1)
        found.append((one - seconds / 2, seconds))
    if not found:
        return None
    # In a narrow valley the shift itself changes the slopes, so they are extrapolated back.
    slopes, seconds, count = 2 * found[0][0] - found[-1][0], found[0][1], stencil.outputs.count
    of_terms = (slopes[:, count:], seconds[:, count:]) if stencil.centre in view.terms else None
    return Differences(slopes[:, :count], seconds[:, :count], steps, of_terms)


def _inside(stencil: Stencil, offsets: Floats, steps: Floats, values: Floats) -> Floats | None:
    """The least shift after which no offset breaks a constraint that has these values at them."""
    dim = len(steps)
    if (values <= 0).all():
        return np.zeros(dim)
    ends = np.sort([-stencil.below / steps, stencil.above / steps], axis=0)
    reach = offsets / steps
    rows = np.vstack([(values[1 : 1 + dim] - values[0]).T, np.eye(dim), -np.eye(dim)])
    room = -values.max(axis=0) - np.ptp(values, axis=0) / 2
    limits = np.concatenate([room, ends[1] - reach.max(axis=0), reach.min(axis=0) - ends[0]])
    shift = least_distance(rows, np.minimum(limits, 1e100))
    return None if shift is None else shift * steps
