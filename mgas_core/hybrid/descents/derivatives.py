"""The slope at a trial: the user's gradient while it can be trusted, or else differences."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import OptimizeWarning

from ...arrays import Floats
from ...warn import warn
from ..view.noise import Scatter, measure_noise, near_repeats
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of, lengths_of

# The least step of a difference on an axis, as a share of a long step.
DIFFERENCE = 1e-7
# The share by which a gradient may miss a difference.
MISMATCH = 1e-3


def given_slope(stencil: Stencil, trial: int) -> Floats | None:
    """The user's gradient at a trial, by the stencil's offsets."""
    gradient = stencil.outputs.gradient(trial, stencil.axes)
    return None if gradient is None or not stencil.has_own_axes else gradient * stencil.scale


def axis_length(stencil: Stencil) -> float:
    """The step of a difference where no curvature is known."""
    return min(max(DIFFERENCE, math.sqrt(_relative_error(stencil))), 0.05)


def axis_differences(stencil: Stencil) -> Search[tuple[Floats, Floats]]:
    """A short step into the box on each axis, as rows, and how much the score changes over it."""
    steps = np.diag(stencil.inward * axis_length(stencil))
    if (slope := given_slope(stencil, stencil.centre)) is not None:
        return steps, steps @ slope
    return steps, (yield from stencil.changes(steps))


def slope_along(
    stencil: Stencil, basis: Floats, inverse: Floats, length: float
) -> Search[Floats | None]:
    """The slope along rows whose curvature is 1, on steps of a `length`. None if one fails."""
    if (slope := given_slope(stencil, stencil.centre)) is not None:
        slope = basis @ slope
    else:
        steps = basis * length
        faces = np.abs(steps).max(axis=0) > np.minimum(stencil.below, stencil.above)
        steps = stencil.along_faces(steps, faces) if faces.any() else steps
        trials = yield from stencil.evaluate(steps)
        changes, taken = stencil.changes_at(trials), stencil.offsets_of(trials) @ inverse
        if np.abs(changes).max() >= WALL / 10:
            return None
        slope = inverse_of(taken) @ (changes - (taken * taken).sum(axis=1) / 2)
    return slope if np.abs(slope).max() < 1e70 else None


def given_hessian(stencil: Stencil, steps: Floats) -> Search[Floats | None]:
    """The Hessian along steps that have been tried, if gradients or residuals came with them."""
    if not stencil.has_own_axes:
        return None
    trials = [stencil.centre, *(yield from stencil.evaluate(steps)).tolist()]
    slopes = [slope for trial in trials if (slope := given_slope(stencil, trial)) is not None]
    if (moves := stencil.outputs.residual_moves(trials[1:], trials[0])) is not None:
        return np.asarray(2 * moves @ moves.T)
    if len(slopes) < len(trials):
        return None
    hessian: Floats = (np.array(slopes[1:]) - slopes[0]) @ steps.T
    return (hessian + hessian.T) / 2


def check_gradient(stencil: Stencil) -> Search[None]:
    """Compare the user's gradient with one difference. A wrong one is ignored from then on."""
    view = stencil.view
    if given_slope(stencil, stencil.centre) is None or (yield from _agrees(stencil)):
        return
    scatter = yield from measure_noise(view, stencil.centre, stencil.axes, thorough=True)
    stencil.move_to(stencil.centre)
    if scatter in (Scatter.NONE, Scatter.FAINT) and not (yield from _agrees(stencil)):
        view.trusts_gradients = False
        message = "the gradients do not match the objective's values, so they are now ignored"
        warn(message, OptimizeWarning)


def _agrees(stencil: Stencil) -> Search[bool]:
    """By the mean value theorem, a change lies between what the slopes at its ends predict."""
    rounded = 100 * stencil.view.precision.resolution
    share = max(10 * DIFFERENCE, 10 * math.sqrt(_relative_error(stencil)), rounded)
    trials = yield from near_repeats(stencil, min(share, 0.01))
    here, there = (given_slope(stencil, trial) for trial in (stencil.centre, trials.item(0)))
    if here is None or there is None or (change := stencil.changes_at(trials).item(0)) >= WALL:
        return True
    step = stencil.offsets_of(trials)[0]
    allowed = abs((there - here) @ step) + MISMATCH * float(lengths_of((here * step)[None])[0])
    return bool(abs(change - (here + there) @ step / 2) <= allowed + 30 * stencil.error)


def _relative_error(stencil: Stencil) -> float:
    return stencil.error / max(abs(stencil.score) / stencil.unit, 0.5)
