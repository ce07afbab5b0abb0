"""Level ground, where a Jacobian promises no gain although the fit is at no minimum.

On a plateau a part of the model has vanished, as exp(−k·t) does for a huge k. On an asymptote the
cost falls ever more slowly as parameters grow together, as a·exp(−k·t) + c does toward a line.
Only calls that are far away tell either from a parameter that the model does not need.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..constraints import Floats
from .box import Mask
from .calls import CLEARLY, Calls, Ended
from .jacobian import differences, lengths
from .local import LocalFitter
from .residuals import Residuals
from .verdict import ROUNDING, Fit, gauss_newton

# A parameter is idle if a change by its own size moves the model by less than this share of the
# misfit. A combination is if it stays below the second share, and the third of its parts' effects.
IDLE, IDLE_TOGETHER, DEPENDENT = 1e-3, 0.1, 1e-4
# The factors on an idle parameter. Larger ones see further, and call the model where it is slow.
SHRINKING, GROWING = 0.5 ** (2.0 ** np.arange(2, 9)), np.array([16.0, 256.0, 65536.0])
# The factors by which a valley is followed, and the most steps that lead back to its floor.
STRIDES, CORRECTIONS = (1e2, 1e4), 10
# A parameter with more than the first part in a valley, which moves at less than the second share
# of the fastest one's rate, is taken for an exponent. The valley is then also followed by that.
INVOLVED, EXPONENT = 0.1, 0.2
# A floor that rises to this multiple of the cost has met a wall.
WALL = 2.0
# A fit leaves level ground so many times at most, since it may get from one piece to the next.
ESCAPES = 3

# Whether a fit is on level ground, and the points from which to look for a better one.
Survey = tuple[bool, list[Fit]]


class LevelGround:
    """Tells a settled fit from one on level ground. Where no parameter is idle it makes no call."""

    def __init__(self, calls: Calls, local: LocalFitter, function: Residuals) -> None:
        self._calls, self._local, self._function, self._box = calls, local, function, function.box
        self._sizes = local.sizes

    def judged(self, fit: Fit) -> Fit:
        """The fit, or a better one from the edge of its level ground. On that, none has settled."""
        try:
            for _ in range(ESCAPES):
                is_level, exits = self._survey(fit) if fit.is_settled else (False, [])
                fit = replace(fit, is_settled=fit.is_settled and not is_level)
                found = (self._local.finish(each) for each in exits if each.trial.value < math.inf)
                better = next((each for each in found if fit.is_beaten_by(each.trial.value)), None)
                if better is None:
                    return fit
                fit = better
        except Ended as ended:
            self._local.ending = ended.status
        return replace(fit, is_settled=False)

    def is_firm(self, fit: Fit) -> bool:
        """Whether the limits allow the calls that show a fit not to be on level ground."""
        try:
            return not self._survey(fit)[0]
        except Ended:
            return False

    def _survey(self, fit: Fit) -> Survey:
        if fit.jacobian is None or fit.trial.value <= fit.slack:
            return False, []
        weights = self._function.weights(fit.output)
        columns, misfit = weights[:, None] * fit.jacobian, np.linalg.norm(weights * fit.output)
        norms = lengths(columns)
        is_idle = self._box.free & (norms * np.maximum(np.abs(fit.x), self._sizes) < IDLE * misfit)
        is_level, exits = self._plateau(fit, is_idle) if is_idle.any() else (False, [])
        moving = self._box.free & ~is_idle & (fit.x != 0)
        if is_level or moving.sum() < 2 or not np.isfinite(norms).all():
            return is_level, exits
        _, values, vectors = np.linalg.svd(columns[:, moving] / norms[moving], full_matrices=False)
        parts, rates = np.zeros((2, len(fit.x)))
        parts[moving], rates[moving] = vectors[-1], vectors[-1] / norms[moving] / fit.x[moving]
        fastest = np.abs(rates).max()
        if values[-1] < min(DEPENDENT * values[0], IDLE_TOGETHER * misfit * fastest):
            is_level, further = self._asymptote(fit, rates / fastest, np.abs(parts) > INVOLVED)
            exits += further
        return is_level, exits

    def _plateau(self, fit: Fit, is_idle: Mask) -> Survey:
        """Move each idle parameter both ways, to the edges at which it has an effect again.

        It is loose unless the cost rises at two edges. One loose parameter may have reached its
        limit, as the logarithm of a floor that the data lack. Several are a vanished part
        of the model, for which only a search of finite bounds can vouch.
        """
        box, exits, is_loose = self._box, list[Fit](), is_idle.copy()
        for axis in np.flatnonzero(is_idle).tolist():
            value = fit.x.item(axis)
            size = math.copysign(max(abs(value), self._sizes[axis]), value)
            inner = self._edge(fit, axis, np.append(value * SHRINKING, -size))
            outer = self._edge(fit, axis, size * GROWING[: 1 if inner else None])
            edges = [edge for edge in (inner, outer) if edge]
            is_loose[axis] = len(edges) < 2 or bool(_lower(edges, fit))
            exits += edges if is_loose[axis] else []
        if is_loose.any():  # one may have no edge, as the rate of a decay whose amplitude is 0
            exits.append(self._at(np.where(is_loose, 1, fit.x)))
        has_vanished = is_loose.sum() > 1 and not box.is_finite
        is_void = fit.is_flat and (is_loose == is_idle).all() and not box.has_steps
        return bool(_lower(exits, fit) or has_vanished or is_void), exits

    def _edge(self, fit: Fit, axis: int, values: Floats) -> Fit | None:
        """The fit at the first of a parameter's values that changes its cost."""
        moved = (self._at(_with(fit.x, axis, value)) for value in values)
        return next((each for each in moved if _differs(each, fit)), None)

    def _asymptote(self, fit: Fit, rates: Floats, is_involved: Mask) -> Survey:
        """Follow the valley along which the logarithms of the parameters move at these rates.

        Its floor rises on both sides of a minimum, and is level or ends at a wall where parameters
        stand in for each other. On an asymptote it rises gently on one side alone. Beyond infinity
        it may then go on with the other signs.
        """
        box, speeds = self._box, np.abs(rates)
        fast, slow = int(speeds.argmax()), int(np.where(is_involved, speeds, math.inf).argmin())
        axes = np.arange(len(rates))
        moves = [(axes != fast, [fit.x * each**rates, fit.x / each**rates]) for each in STRIDES]
        values = fit.x[slow] * SHRINKING[: 2 * (speeds[slow] < EXPONENT)]
        shrunk = [_with(fit.x, slow, value) for value in values]
        moves += [(is_involved & (axes != slow), [x]) for x in shrunk]
        for may_move, points in moves:
            sides = [self._floor(fit, x, may_move) for x in points]
            if lower := _lower([side for side, _ in sides], fit):
                return True, lower
            if higher := [side for side, has_risen in sides if has_risen]:
                x, is_gentle = higher[0].x, higher[0].trial.value < WALL * fit.trial.value
                is_inside = all(np.array_equal(box.inside(side.x), side.x) for side, _ in sides)
                if len(higher) == 1 and is_gentle and is_inside:
                    return True, [
                        self._at(each) for each in (np.where(speeds > 0.5, -x, x), *shrunk)
                    ]
                break
        return False, []

    def _floor(self, fit: Fit, x: Floats, may_move: Mask) -> tuple[Fit, bool]:
        """The valley's floor beside `x`, and whether it is above the fit."""
        side, limit = self._at(x), fit.trial.value * (1 + CLEARLY) + fit.slack
        for _ in range(CORRECTIONS):
            if not limit < side.trial.value < math.inf:
                break
            jacobian, _ = differences(self._calls.trials_at, side.x, side.output, self._box)
            if not np.isfinite(jacobian).all():
                break
            rounding = ROUNDING * np.linalg.norm(np.abs(jacobian) @ np.abs(side.x))
            if math.sqrt(side.trial.value) <= math.sqrt(limit) + rounding:
                return side, False
            target, gain = gauss_newton(self._function, side, jacobian * may_move)
            if gain < (side.trial.value - limit) / 2:
                break
            side = self._at(target)
        return side, side.trial.value > limit

    def _at(self, x: Floats) -> Fit:
        x = self._box.nearest(x)
        return Fit(x, self._calls.trials_at([x])[0])


def _differs(other: Fit, fit: Fit) -> bool:
    return not abs(other.trial.value - fit.trial.value) <= CLEARLY * fit.trial.value + fit.slack


def _with(x: Floats, axis: int, value: float) -> Floats:
    return np.where(np.arange(len(x)) == axis, value, x)


def _lower(others: list[Fit], fit: Fit) -> list[Fit]:
    return [each for each in others if fit.is_beaten_by(each.trial.value)]
