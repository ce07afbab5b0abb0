"""Measures the slope and the curvature at a trial, on steps as long as the objective asks for.

A step's length is set by how much the score bends over it, its *level*, and never by the box. So a
reading holds in any units. A third probe on each line tells how far a parabola can be trusted, and
the level falls until the gain that is left is known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask, clipped
from ..descents.derivatives import given_hessian
from ..view.noise import unequal
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of, lengths_of

# The first steps and the longest, as shares of a long one. Longer first steps see past coarser
# rounding, and more often need a second level. Where the box gives no scale, a long step is only
# the size of the axis's value.
FIRST, LONGEST, LONGEST_LOOSE = 5e-5, 0.02, 0.2
# A step fits its level within this factor, and has this many tries to.
FIT, TRIES = 30.0, 10
# The factor from one level to the next. The first is at least CLEAR times what rounding hides, for
# the sake of the cross terms, and the last is LAST times that.
LADDER, CLEAR, LAST = 1e-5, 3000.0, 300.0
# A kink is believed at two levels in a row, or at once if it is this close to |t| on a step
# that changes the score by less than its size.
SHARP = 0.01
# Up to this many axes, all N(N − 1)/2 cross terms are measured.
CROSS_DIMENSION = 40
# They are not if this many mixes of the steps put their norm below CROSS. A valley needs 1.
MIXES, CROSS = 5, 0.05
# The least curvature, next to 1 along each step, at which no valley can hide between the steps.
ROUND = 1e-2
# A step off several faces has to climb by this share of what its parts do.
CLIMB = 0.9


class Reading(NamedTuple):
    basis: Floats  # rows along which the curvature is 1
    slope: Floats  # along those rows
    promise: float  # the gain that they foretell, but for what lies beyond a face
    scope: float  # the largest gain after which it still holds
    least: float  # a gain that is too small to be seen, or to matter
    error: float  # the same, or the gain that the reading may have missed
    rough: bool  # some line has a kink, a jump or a wall
    kinked: bool  # and that is sure, so the slope and the basis are of no use
    flat: bool  # some line does not bend, however long
    complete: bool  # another reading on `basis` would show nothing new

    @classmethod
    def blank(cls, rough: bool) -> Reading:
        """That of no direction: none is free, or it is too `rough` to find any."""
        return cls(np.empty((0, 0)), np.empty(0), 0.0, 0.0, 0.0, 0.0, rough, rough, False, True)


class _Lines(NamedTuple):
    """Parabolas along rows of steps. One that leaves a face has all its probes on one side."""

    steps: Floats
    faces: Mask
    slopes: Floats
    seconds: Floats
    errors: Floats
    level: float
    fits: Mask

    @property
    def held(self) -> Mask:
        """The steps that clearly climb from their face."""
        return np.asarray(self.faces & (self.slopes > 3 * self.errors))

    @property
    def curvatures(self) -> Floats:
        return np.maximum(np.abs(self.seconds), self.level / FIT**2)

    @property
    def error(self) -> float:
        """The gain that the errors could hide. A climb may have begun with a short fall."""
        errors = np.abs(self.errors)
        hidden = errors * np.minimum(errors / self.curvatures, 1)
        return float(np.where(self.held, errors, hidden).sum())

    @property
    def bent(self) -> Mask:
        return np.asarray(np.abs(self.seconds) >= self.level / FIT)

    @property
    def shortfalls(self) -> Floats:
        """How much more slowly than a parabola each line rises: 1 for |t|."""
        return np.asarray(-self.errors * np.sign(self.seconds) / self.curvatures)

    @property
    def kinks(self) -> Mask:
        return np.asarray((self.shortfalls > 0.5) & self.bent & ~self.held)

    @property
    def rough(self) -> bool:
        return bool((~self.fits | self.kinks).any())


def read_hessian(stencil: Stencil, basis: Floats) -> Search[Reading]:
    """Read the objective around the stencil's centre, along the rows of `basis`."""
    shares = np.abs(basis / stencil.reach).max(axis=1)
    visible = min(math.sqrt(CLEAR * stencil.error), 1 / np.abs(basis / _longest(stencil)).max())
    steps, faces = basis * max(FIRST / shares.max(), visible), np.zeros(len(basis), bool)
    lines = yield from _lines(stencil, steps, faces, None)
    kinked = False
    while True:
        hidden = _rounding(stencil, lines)
        gain = float((lines.slopes**2 / lines.curvatures)[~lines.held].sum()) / 2
        known = lines.error <= max(LAST * hidden, _tolerance(stencil, lines), gain / 5)
        sharp = lines.level < 1 and (lines.kinks & (np.abs(lines.shortfalls - 1) < SHARP)).any()
        kinked = bool(sharp)
        if sharp or (known and not lines.rough) or lines.level <= FIT * LAST * hidden:
            break
        level = max(lines.level * LADDER * lines.fits.all(), LAST * hidden, lines.level * 1e-30)
        steps = lines.steps * max(math.sqrt(level / lines.level), 1e-6)
        finer = yield from _lines(stencil, steps, lines.faces, None if lines.fits.all() else level)
        close = lines.held | (np.abs(lines.errors) < lines.curvatures / 10)
        smooth = not lines.rough and close.all()
        if finer.level >= lines.level or (smooth and (finer.rough or finer.error > lines.error)):
            break
        lines, kinked = finer, bool((lines.kinks & finer.kinks).any())
        if kinked:
            break
    least = max(hidden, _tolerance(stencil, lines))
    return (yield from _reading(stencil, lines, least, kinked or not lines.fits.all()))


def _longest(stencil: Stencil) -> Floats:
    loose = stencil.view.frame.loose[stencil.axes]
    return np.asarray(stencil.reach * np.where(loose, LONGEST_LOOSE, LONGEST))


def _rounding(stencil: Stencil, lines: _Lines) -> float:
    """The change that rounding may cause: of the score, and of the point."""
    shares = np.minimum(stencil.grain @ np.abs(inverse_of(lines.steps)), 1)
    return stencil.error + LAST * float(np.minimum(lines.curvatures, FIT * lines.level) @ shares**2)


def _tolerance(stencil: Stencil, lines: _Lines) -> float:
    """The least rise over a step that is too small to matter."""
    shares = np.abs(lines.steps / stencil.tolerance).max(axis=1)
    rise = float((lines.curvatures / np.clip(shares, 1e-20, 1e100) ** 2).min()) / 2
    return min(rise, stencil.negligible)


def _lines(stencil: Stencil, steps: Floats, faces: Mask, level: float | None) -> Search[_Lines]:
    """Stretch each step until it bends by `level`: by default, as much as the median one."""
    dim, room = len(steps), np.minimum(stencil.below, stencil.above)
    due, fits = np.ones(dim, bool), np.zeros(dim, bool)
    slopes, seconds, sizes, factors = np.zeros(dim), np.zeros(dim), np.zeros(dim), np.ones(dim)
    for attempt in range(TRIES):
        steps = steps * factors[:, None]
        if ((near := 3 * np.abs(steps).max(axis=0) > room) & ~faces).any():
            faces = faces | near
            steps = stencil.along_faces(steps, faces)
            factors, due = np.ones(dim), np.ones(dim, bool)
        second = np.where(faces, 2.0, -1.0)[due]
        offsets = np.concatenate([steps[due], steps[due] * second[:, None]])
        one, two = (yield from stencil.changes(offsets)).reshape(2, -1)
        seconds[due] = two / second * 2 / (second - 1) - one * 2 / (second - 1)
        slopes[due] = one - seconds[due] / 2
        before, sizes = sizes, np.maximum(np.abs(seconds), faces * np.abs(slopes))
        if level is None:
            median = float(np.sort(sizes)[(dim - 1) // 2])
            level = max(median if median < WALL / 10 else 0, CLEAR * stencil.error)
        # A line bends with the square of its step, unless its last two tries say otherwise.
        logs = np.log(np.maximum(sizes, level * 1e-8))
        moved = (factors != 1) & (before > 0) & (np.maximum(before, sizes) < WALL / 10)
        powers = (logs - np.log(np.maximum(before, level * 1e-8))) / np.log(factors + ~moved)
        powers = np.where(moved, np.clip(powers, 1, 4), 2)
        factors = np.where(sizes < WALL / 10, np.exp((math.log(level) - logs) / powers), 1e-3)
        longest = 1 / np.abs(steps / _longest(stencil)).max(axis=1)
        shortest = 1e2 * (stencil.grain + 1e-60) @ np.abs(inverse_of(steps))
        factors = clipped(factors, np.minimum(shortest, 1), longest)
        stuck = (factors > 0.5) & (factors < 2)
        fits = (sizes < FIT * level) & ((sizes > level / FIT) | stuck)
        fits |= stuck & (sizes < WALL / 10) & (sizes > level)
        due = ~fits & ~stuck
        if not due.any() or attempt == TRIES - 1:
            break
        factors[~due] = 1
    assert level is not None
    errors = (yield from stencil.changes(3 * steps)) - 3 * slopes - 4.5 * seconds
    return _Lines(steps, faces, slopes, seconds, errors / 3, level, fits & (errors < WALL / 10))


def _are_conjugate(stencil: Stencil, lines: _Lines, inner: Ints) -> Search[bool]:
    """Whether a few random mixes of the steps show that there are no cross terms to measure."""
    count, roots = len(inner), np.sqrt(lines.curvatures[inner])
    if count * (count - 1) <= 4 * MIXES:
        return False
    level = float(roots.min()) ** 2 / count
    mixes = stencil.view.settings.random(0).standard_normal((MIXES, count))
    mixes = np.where(lines.faces[inner], np.abs(mixes), mixes) * (math.sqrt(level) / roots)
    expected = mixes @ lines.slopes[inner] + mixes**2 @ lines.seconds[inner] / 2
    changes = yield from stencil.changes(mixes @ lines.steps[inner])
    return bool((np.abs(changes - expected) < CROSS * level).all())


def _climbs(stencil: Stencil, lines: _Lines) -> Search[bool]:
    """Whether a step off several faces at once climbs as its parts do. Along a kink it does not."""
    held = lines.faces & (lines.slopes > 3 * np.abs(lines.errors))
    if (count := int(held.sum())) < 2:
        return True
    mix = unequal(count) * lines.slopes[held].min() / lines.slopes[held]
    climb = float(mix @ (CLIMB * lines.slopes[held] - 2 * np.abs(lines.errors[held])))
    cross = float(mix @ np.sqrt(np.abs(lines.seconds[held]))) ** 2
    share = min(1.0, (1 - CLIMB) * climb / (cross + 1e-300))  # so that no curvature hides a fall
    (change,) = yield from stencil.changes(share * mix[None] @ lines.steps[held])
    return bool(change > share * (climb - share * cross) - 3 * count * stencil.error)


def _reading(stencil: Stencil, lines: _Lines, least: float, kinked: bool) -> Search[Reading]:
    """Add the cross terms, and turn the steps to the directions that they show."""
    roots, dim, bent = np.sqrt(lines.curvatures), len(lines.steps), lines.bent
    # A valley may lead away from a face, unless the climb is far steeper than the other slopes.
    pulls = lines.slopes / roots
    free = bent & ~(lines.held & (pulls > FIT * math.hypot(*pulls[~lines.held])))
    hessian, inner = np.diag(np.where(free, np.sign(lines.seconds), 1.0)), np.flatnonzero(free)
    is_creased = not (kinked or (yield from _climbs(stencil, lines)))
    kinked, rough = kinked or is_creased, lines.rough or is_creased
    needed = not kinked and len(inner) > 1
    if needed and (given := (yield from given_hessian(stencil, lines.steps[inner]))) is not None:
        hessian[np.ix_(inner, inner)] = given / np.outer(roots[inner], roots[inner])
    elif (
        needed
        and len(inner) <= CROSS_DIMENSION
        and not (yield from _are_conjugate(stencil, lines, inner))
    ):
        first, second = (inner[side] for side in np.triu_indices(len(inner), 1))
        both = yield from stencil.changes(lines.steps[first] + lines.steps[second])
        alone = lines.slopes + lines.seconds / 2
        cross = (both - alone[first] - alone[second]) / (roots[first] * roots[second])
        hessian[first, second] = hessian[second, first] = np.clip(cross, -dim, dim)
    seconds, turn = np.linalg.eigh(hessian)
    mix = (turn / np.sqrt(np.maximum(np.abs(seconds), 1e-8))).T / roots
    basis = mix @ lines.steps
    flat = bool((~bent & ~lines.held).any())
    if not np.isfinite(lengths_of(basis)).all():
        basis = lines.steps
    blur = float(np.abs(lines.shortfalls[inner]).max(initial=0))  # of each entry of the Hessian
    # The centre's own error is in every entry, so it adds up over the axes.
    doubt = 3 * blur + 10 * float((stencil.error / lines.curvatures[inner]).sum())
    slope, complete = mix @ lines.slopes, seconds[0] > min(ROUND + doubt, 0.5)
    scope = FIT * lines.level * (blur < ROUND and not flat)
    error = max(lines.error, least)
    promise = float(np.sum((mix @ np.where(lines.held & ~free, 0, lines.slopes)) ** 2)) / 2
    return Reading(basis, slope, promise, scope, least, error, rough, kinked, flat, complete)
