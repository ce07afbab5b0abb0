"""A quasi-Newton search (BFGS) on tight differences, for many axes and for curved valleys.

It keeps a basis in which the estimated curvature is 1, and takes its differences along that basis.
So their errors do not grow with the condition of the problem, and N of them are one batch.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ..models.subproblem import within_limits
from ..view.outputs import WALL
from ..view.precision import EPS
from ..view.stencil import Search, Stencil, inverse_of, lengths_of
from .derivatives import axis_differences, given_slope, slope_along

# The rounds of differences after which a reading of the Hessian is due.
FIRST_ROUNDS = 18
# A difference's step, as a share of that which made the latest gain. Less suffers from rounding.
TIGHT = 1e-5
# With no reading to go by, the first move is this share of a long step.
FIRST_MOVE = 0.25
# A line search ends when it could add less than this share to its gain, over the number of axes.
EXACT = 0.3
LINE_TRIALS = 12
# With gradients it ends once the slope has fallen to this share.
WOLFE = 0.9
# If the first step flattens the slope on this many axes and all others, they are taken to be
# separable, so that each gets its own curvature.
SEPARABLE = 25
# A minimum at 0 has no last digit to converge to. So once gains are NEARLY negligible, an axis
# that is this share of a long step from 0 is tried there.
ZERO, NEARLY = 1e-4, 1e4


class Domain:
    """Where a descent may step, and how it takes its slopes there. `sqp.py` adds constraints."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil

    def first_basis(self) -> Search[tuple[Floats, Floats]]:
        """A basis and the slope along it, from one difference on each axis."""
        steps, changes = yield from self._axis_differences()
        size = float(lengths_of(changes[None])[0])
        if not self.stencil.error < size < WALL:
            return steps, np.zeros(len(steps))
        factor = math.sqrt(FIRST_MOVE / abs(steps.item(0)) / size)
        return steps * factor, changes * factor

    def step(self, basis: Floats, slope: Floats) -> tuple[Floats, float]:
        """The offset to the model's minimum, and the rate at which the score falls along it."""
        stencil, step, offset = self.stencil, -slope, -slope @ basis
        if not ((offset <= stencil.above).all() and (-offset <= stencil.below).all()):
            size, reach = float(lengths_of(slope[None])[0]), lengths_of(basis.T)
            rows = np.concatenate([basis.T, -basis.T]) / np.tile(reach, 2)[:, None]
            spans = np.tile(reach * size, 2) + 1e-300
            gaps = np.minimum(np.concatenate([stencil.above, stencil.below]), 2 * spans) / spans
            step = size * within_limits(slope / size, np.eye(len(slope)), rows, gaps)[0]
        return step @ basis, -float(slope @ step)

    def slope(self, basis: Floats, inverse: Floats, length: float) -> Search[Floats | None]:
        """The slope at the stencil's new centre, as `slope_along` gives it."""
        return slope_along(self.stencil, basis, inverse, length)

    def turn(self, basis: Floats, moved: Floats, slope: Floats) -> Floats:
        """What curved limits have added to the change of the slope, over the latest move."""
        return np.zeros(len(slope))

    def _axis_differences(self) -> Search[tuple[Floats, Floats]]:
        return axis_differences(self.stencil)


def descend(
    domain: Domain,
    basis: Floats,
    slope: Floats,
    error: float,
    rounds: float = math.inf,
    enough: float = 0.0,
) -> Search[Floats]:
    """Go downhill until a step promises less than `error`, or fails. Returns the last basis."""
    stencil, tried_zeros = domain.stencil, np.zeros(len(basis), bool)
    while True:
        offset, fall = domain.step(basis, slope)
        is_last = (np.abs(offset) <= stencil.tolerance).all() and fall <= stencil.negligible
        if fall <= 2 * error:
            return basis
        yield from _line_search(stencil, offset, fall)
        best = np.array([stencil.best])
        gain, moved = -float(stencil.changes_at(best)[0]), stencil.offsets_of(best)[0]
        if gain <= max(2 * stencil.error, 1e-6 * min(fall, error)):
            return basis
        stencil.recentre()
        if is_last or (rounds := rounds - 1) <= 0 or max(gain, fall) < enough:
            return basis
        zeros = (np.abs(stencil.here) < ZERO * stencil.reach) & (stencil.here != 0)
        if gain < NEARLY * stencil.negligible and (zeros & ~tried_zeros).any():
            tried_zeros |= zeros
            yield from stencil.evaluate(-(stencil.here * zeros)[None])
            if stencil.best != stencil.centre:
                return basis
        inverse = inverse_of(basis)
        length, error = _difference_length(stencil, inverse, gain)
        after = yield from domain.slope(basis, inverse, length)
        if after is None:
            return basis
        before = slope - domain.turn(basis, moved, after)
        basis, slope = _update(basis, moved @ inverse, before, after, len(stencil.path) == 2)
        if not 1e-130 < np.abs(basis).max(axis=0).min() <= np.abs(basis).max() < 1e130:
            return np.eye(len(basis))


def _difference_length(stencil: Stencil, inverse: Floats, gain: float) -> tuple[float, float]:
    """The step of differences along a basis after a gain, and the change that rounding hides."""
    hidden = float(lengths_of((stencil.grain @ np.abs(inverse))[None])[0])
    size = abs(stencil.score) / stencil.unit  # a sum of squares has no more to give
    # A double is seldom right to its last bit, whereas a coarser error is known well.
    blur = max(stencil.error, 10 * EPS * size)
    length = max(TIGHT * math.sqrt(min(gain, size)), 3 * math.sqrt(blur), 30 * hidden)
    return length, stencil.error + hidden * hidden


def _line_search(stencil: Stencil, offset: Floats, fall: float) -> Search[None]:
    """Look for the lowest point along `offset`, on which the score first falls at that rate."""
    known = {0.0: 0.0}
    t = 1 / max(1.0, float(np.abs(offset / stencil.reach).max()))
    for _ in range(LINE_TRIALS):
        known[t] = stencil.changes_at((yield from stencil.evaluate(t * offset[None]))).item(0)
        line = sorted(known.items())
        at = min(range(len(line)), key=lambda index: line[index][1])
        (b, low), last = line[at], at == len(line) - 1
        if at == 0:  # overshot: the parabola through the start's slope and the nearest trial
            c, high = line[1]
            t = c * max(fall * c / (2 * (high + fall * c)), 1e-3 if high < WALL else 0.1)
            if fall * t <= stencil.error:
                return
            continue
        slope_there = given_slope(stencil, stencil.best)
        if (
            slope_there is not None
            and low < -1e-4 * fall * b
            and slope_there @ offset > -WOLFE * fall
        ):
            return  # with gradients, a new direction costs no more than another trial on this one
        if not last and line[at + 1][0] > 3 * b and low < -0.9 * fall * b:
            t = math.sqrt(b * line[at + 1][0])  # still as steep, so the rise beyond is no parabola
            continue
        if len(line) == 2:
            bend, slope = (low / b + fall) / b, 2 * low / b + fall
        else:
            (p, first), (q, second), (r, third) = line[at - 1 - last : at + 2]
            left = (second - first) / (q - p)
            bend = ((third - second) / (r - q) - left) / (r - p)
            slope = left + bend * (2 * b - p - q)
        t = b - slope / (2 * bend) if bend > 0 else math.inf
        if bend > 0 and slope * (b - t) / 2 < -low * EXACT / len(offset):
            return
        before, after = line[at - 1][0], 10 * b if last else line[at + 1][0]
        t = min(max(t, before + (b - before) / 10), after - (after - b) / 10)
        if t in known:
            return


def _update(
    basis: Floats, step: Floats, before: Floats, after: Floats, is_first: bool
) -> tuple[Floats, Floats]:
    """BFGS in product form. Returns the new basis, and the slope `after` along it."""
    size = float(lengths_of(step[None])[0])
    step, change = step / size, (after - before) / size
    bend = float(step @ change)
    if bend <= 1e-8 * float(lengths_of(change[None])[0]):
        return basis, after
    if is_first and len(step) >= SEPARABLE and (step * change > 0).all():
        stretch = np.sqrt(step / change)
        return basis * stretch[:, None], after * stretch
    # Al-Baali's scaling: BFGS is slow to unlearn a curvature that is too high.
    mix = np.eye(len(step)) - np.outer(change / bend, step)
    mix *= min(max(1.0, bend**-0.5), 1e2)
    mix += np.outer(step / math.sqrt(bend), step)
    return mix @ basis, mix @ after
