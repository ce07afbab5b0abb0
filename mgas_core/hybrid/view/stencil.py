"""Points at exact offsets from one trial, for searches that work by finite differences.

Those searches are generators. Each `yield` means that points have been added, or are awaited.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from ...arrays import Floats, Ints, Mask
from .outputs import WALL, Outputs
from .view import View

T = TypeVar("T")
Search = Generator[None, None, T]

# Where the least value is 0, rounding never hides the next gain. A search ends there once its step
# is the first share of |x|, and its gain the second share of all that has been gained.
TOLERANCE, NEGLIGIBLE = 1e-5, 1e-20
# There |x| counts as at least that first share of a long step. Neither counts as more than this
# many of the user's units: a wider box often stands for no bounds, and gives no scale.
WIDEST = 1e3
# A failed point is tried again this share of its offset away, up to RETRIES times.
NUDGE, RETRIES = 1e-4, 3


def evaluated(view: View, points: Floats) -> Search[Ints]:
    """Propose points, and wait for their results. Returns their trials."""
    trials = view.add(points)
    waiting = list(trials)
    while waiting:
        if view.is_awaited(waiting[-1]):
            yield
        else:
            waiting.pop()
    return np.array(trials, np.intp)


class Stencil:
    """Offsets are rows, in the scale of the start. Changes are in `unit`, which is near its score.

    `best` is the best trial that it has seen.
    """

    has_own_axes = True  # whether its offsets run along the axes, to which derivatives refer

    def __init__(self, view: View, start: int, axes: Ints) -> None:
        self.view, self.axes, self.best = view, axes, start
        self.scale = view.scale(start)[axes]
        self.outputs = Outputs(view, start)
        self.unit = self.outputs.unit
        # Which of the latest points the known constraints have moved.
        self.displaced: Mask = np.zeros(0, bool)
        self.path: list[int] = []  # the centres so far
        self._faith = 2  # in failures being chance: it is how many more retries may fail
        self.recentre()

    def recentre(self) -> None:
        """Move to the best trial."""
        view, axes = self.view, self.axes
        self.centre, self.score = self.best, view.score.item(self.best)
        self.path.append(self.centre)
        self._units = view.units[self.centre, axes]
        self.here = self._units / self.scale
        self.below = (self._units - view.frame.low[axes]) / self.scale
        self.above = (view.frame.high[axes] - self._units) / self.scale
        # The least change that can be seen: of the score, and on each axis.
        self.error = view.precision.error(self.centre) / self.unit + 1e-150
        self.grain = view.precision.grain * np.abs(self.here)

    def move_to(self, trial: int) -> None:
        """Go on from a trial, even if a better one has been seen."""
        self.best = trial
        self.recentre()

    @property
    def reach(self) -> Floats:
        """What a long step is on each axis, at the centre."""
        return self.view.scale(self.centre)[self.axes] / self.scale

    @property
    def inward(self) -> Floats:
        """On each axis, the sign of a step away from the nearer face."""
        return np.where(self.above < self.below, -1.0, 1.0)

    @property
    def tolerance(self) -> Floats:
        """The step on each axis that is too small to matter, if its gain is `negligible` too."""
        if tol := self.view.settings.tol:
            return tol * self.reach
        least = TOLERANCE * np.minimum(self.reach, self._widest)
        return np.asarray(TOLERANCE * np.clip(np.abs(self.here), least, self._widest))

    @property
    def near_reach(self) -> Floats:
        """`reach`, but no more than |x| where the box is too wide to give a scale."""
        return np.asarray(np.minimum(self.reach, np.maximum(np.abs(self.here), self._widest)))

    @property
    def _widest(self) -> Floats:
        return np.asarray(WIDEST / self.view.frame.width[self.axes] / self.scale)

    @property
    def negligible(self) -> float:
        return math.inf if self.view.settings.tol else NEGLIGIBLE * self.fallen

    @property
    def fallen(self) -> float:
        """How far the centre is below the first feasible trial."""
        view = self.view
        first = view.score.item(int((view.violation[: view.size] == 0).argmax()))
        return min(abs(first / 2 - self.score / 2) / self.unit * 2, WALL)

    def evaluate(self, offsets: Floats) -> Search[Ints]:
        return self._evaluate(self._units + offsets * self.scale)

    def points(self, offsets: Floats) -> Floats:
        return self.view.move(self.centre, self.axes, self._units + offsets * self.scale)

    def evaluate_at(self, positions: Floats) -> Search[Ints]:
        """For places so near 0 that an offset cannot reach them. Rows are like `here`."""
        return self._evaluate(np.where(positions == self.here, self._units, positions * self.scale))

    def _evaluate(self, units: Floats) -> Search[Ints]:
        view = self.view
        points = view.move(self.centre, self.axes, units)
        trials = yield from evaluated(view, points)
        self.displaced = (view.points[trials] != points).any(axis=1)
        for _ in range(RETRIES):
            failed = np.flatnonzero(view.excess[trials] == math.inf)
            if not len(failed) or self._faith <= 0:
                break
            offsets = units[failed] - self._units
            least = 2 * self.grain * self.scale
            units[failed] += np.sign(offsets) * np.maximum(NUDGE * np.abs(offsets), least)
            points = view.move(self.centre, self.axes, units[failed])
            trials[failed] = yield from evaluated(view, points)
            self._faith += 2 if (view.violation[trials[failed]] < math.inf).any() else -1
        sound = trials[view.violation[trials] < math.inf].tolist()
        self.best = min([self.best, *sound], key=lambda trial: view.rank(trial)[:2])
        return trials

    def changes(self, offsets: Floats) -> Search[Floats]:
        """How far the score rises at each offset: by `WALL` if it fails or is infeasible."""
        changes = self.changes_at((yield from self.evaluate(offsets)))
        return np.where(self.displaced, WALL, changes)

    def rule_values(self, offsets: Floats) -> Floats:
        """The known constraints at some offsets, which costs no trial."""
        return self.view.rule_values(self.centre, self.axes, self._units + offsets * self.scale)

    def changes_at(self, trials: Ints) -> Floats:
        return np.where(self.view.violation[trials] == 0, self.rises_at(trials), WALL)

    def rises_at(self, trials: Ints) -> Floats:
        """The same, but for infeasible trials too."""
        limit = min(WALL * self.unit, 1e307)
        halves = np.clip(self.view.score[trials] / 2 - self.score / 2, -limit, limit)
        changes = np.minimum(halves / self.unit * 2, WALL)
        view = self.view
        sound = (view.violation[trials] < math.inf) & (view.score[trials] < view.precision.penalty)
        return np.where(sound, changes, WALL)

    def offsets_of(self, trials: Ints) -> Floats:
        """Where trials really lie, after rounding and the box have had their say."""
        return np.asarray((self.view.units[trials][:, self.axes] - self._units) / self.scale)

    def along_faces(self, steps: Floats, faces: Mask) -> Floats:
        """Rows that span what `steps` do: one inward for each of `faces`, and the rest in them.

        The rest are an orthogonal mix of `steps`, so they stay conjugate if those were.
        """
        count = np.count_nonzero(faces)
        turn = np.linalg.qr(steps[:, faces], mode="complete")[0]
        aligned = np.zeros_like(steps)
        aligned[np.ix_(~faces, ~faces)] = (turn[:, count:].T @ steps)[:, ~faces]
        aligned[faces, faces] = (self.inward / lengths_of(inverse_of(steps)))[faces]
        return aligned


def lengths_of(rows: Floats) -> Floats:
    """Each row's length, with no overflow or underflow in the squares."""
    sizes = np.abs(rows).max(axis=1, initial=1e-300)
    return np.asarray(sizes * np.maximum(np.linalg.norm(rows / sizes[:, None], axis=1), 1))


def inverse_of(steps: Floats) -> Floats:
    """The inverse of a matrix whose rows and columns may be of any size."""
    columns = lengths_of(steps.T)
    rows = lengths_of(steps / columns)
    balanced = steps / columns / rows[:, None]
    try:
        inverse = np.linalg.inv(balanced)
    except np.linalg.LinAlgError:
        inverse = np.linalg.pinv(balanced)
    limit = 1e140 * columns[:, None] * rows
    return np.asarray(np.clip(inverse, -limit, limit) / columns[:, None] / rows)
