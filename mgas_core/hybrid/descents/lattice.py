"""Moves of several integers at once, for constraints that tie them: sums, budgets, knapsacks.

One step up and one down on each axis give a separable model of the objective and of each
constraint. An integer program finds that model's best move.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ...arrays import Floats, Ints
from ..view.stencil import Search, evaluated
from ..view.view import View

# The most nodes of one integer program. More solves larger knapsacks exactly, and takes time.
NODES = 200
# The most moves of two integers that are tried, for each axis. More is surer evidence.
PAIRS = 24


class Lattice:
    """Descends on the given integer axes, while a constraint stands in the way of single steps.

    `start` is where its latest model was made, and `checking` says that this model has failed.
    """

    def __init__(self, view: View, start: int, axes: Ints) -> None:
        self._view, self.centre, self._columns = view, start, view.space.free[axes]
        self._low, self._high = view.space.low[self._columns], view.space.high[self._columns]
        self._radius = float(np.minimum(self._high / 2 - self._low / 2, 2.0**20).max()) * 2
        self.checking, self.start = False, start
        self.steps = self._run()

    def _run(self) -> Search[None]:
        view, dim = self._view, len(self._columns)
        while True:
            start = self.start = self.centre
            self.checking, steps = False, np.vstack([np.eye(dim), -np.eye(dim)])
            trials = yield from evaluated(view, self._points(steps))
            sound = (view.violation[trials] < np.inf) & (trials != start)
            here = self._outputs(np.array([start]))[0]
            changes = np.where(sound[:, None], self._outputs(trials) - here, np.nan)
            blocked = sound & (changes[:, 0] < 0) & (view.violation[trials] > 0)
            if not (blocked.any() or view.violation[start]):
                return
            model = _Model(changes.reshape(2, dim, -1), here[1:])
            yield from self._follow(model)
            self._recentre(trials)
            if self.centre == start:
                self.checking = True
                yield from self._exchange(model)
            if self.centre == start:
                return

    def _follow(self, model: _Model) -> Search[None]:
        """Try the model's best move, within a radius that shrinks until one succeeds."""
        point = self._view.points[self.centre, self._columns]
        while True:
            room = np.stack([self._high / 2 - point / 2, point / 2 - self._low / 2])
            move = model.best_move(2 * np.minimum(room, self._radius / 2))
            if not (length := float(np.abs(move).max())):
                return
            if (yield from self._try(move[None])):
                self._radius = max(self._radius, min(2 * length, 2.0**21))
                return
            self._radius = max(length // 2, 1.0)
            if length == 1:
                return

    def _exchange(self, model: _Model) -> Search[None]:
        """Try steps on two axes, the likeliest first. One that gains is doubled while it does."""
        view, dim = self._view, len(self._columns)
        moves = model.pairs(PAIRS * dim)
        for first in range(0, len(moves), dim):
            if (yield from self._try(moves[first : first + dim])):
                gains = True
                while gains:
                    moved = view.points[self.centre] - view.points[self.start]
                    gains = yield from self._try(moved[None, self._columns])
                return

    def _try(self, moves: Floats) -> Search[bool]:
        start = self.centre
        self._recentre((yield from evaluated(self._view, self._points(moves))))
        return self.centre != start

    def _recentre(self, trials: Ints) -> None:
        view = self._view
        sound = trials[view.violation[trials] < np.inf].tolist()
        self.centre = min([self.centre, *sound], key=lambda trial: view.rank(trial)[:2])

    def _points(self, moves: Floats) -> Floats:
        points = np.tile(self._view.points[self.centre], (len(moves), 1))
        points[:, self._columns] = np.clip(points[:, self._columns] + moves, self._low, self._high)
        return points

    def _outputs(self, trials: Ints) -> Floats:
        outputs = np.column_stack([self._view.score[trials], self._view.constraints[trials]])
        return np.clip(outputs, -1e300, 1e300)


class _Model:
    """A parabola along each axis for each output: the objective, and then the constraints."""

    def __init__(self, changes: Floats, limits: Floats) -> None:
        """`changes` is by way (up, down), axis and output: NaN where no step can be taken."""
        self._open = ~np.isnan(changes[:, :, 0])
        both = np.nan_to_num(np.where(np.isnan(changes), -changes[::-1], changes))
        sizes = np.abs(both).max(axis=(0, 1)) + 1e-9 * np.abs(np.append(0, limits)) + 1e-300
        up, down = self._changes = both / sizes
        self._slopes, self._bends = (up - down) / 2, np.maximum(up + down, 0)
        self._room = -limits / sizes[1:]

    def best_move(self, reach: Floats) -> Floats:
        """The move within `reach`, a row up and a row down, or zeros if none is feasible.

        Each way is cut into pieces that double in length. The parabolas are convex, so the
        program fills the pieces in their order.
        """
        reach = reach * self._open
        ends = 2.0 ** np.arange(np.ceil(np.log2(max(reach.max(), 1))) + 1)
        starts = np.append(0, ends[:-1])
        lengths = np.minimum(ends, reach[:, :, None]) - starts
        way, axis, piece = np.nonzero(lengths > 0)
        if not len(way):
            return np.zeros(reach.shape[1])
        signs, lengths = 1.0 - 2 * way, lengths[way, axis, piece]
        middles = starts[piece] + lengths / 2
        rates = signs[:, None] * self._slopes[axis] + middles[:, None] * self._bends[axis]
        found = milp(
            rates[:, 0] + 1e-9,  # so that no integer moves for nothing
            constraints=LinearConstraint(rates[:, 1:].T, ub=self._room),
            integrality=np.ones(len(way)),
            bounds=Bounds(0, lengths),
            options={"node_limit": NODES, "presolve": False},
        )
        amounts = np.zeros(len(way)) if found.x is None else np.rint(found.x)
        return np.bincount(axis, signs * amounts, reach.shape[1]).astype(float)

    def pairs(self, most: int) -> Floats:
        """The moves by one step on two axes that may be feasible, by their expected gain."""
        way, axis = np.nonzero(self._open)
        first, second = np.nonzero(axis[:, None] < axis)
        signs, gains = 1.0 - 2 * way, self._changes[way, axis, 0]
        fits = np.ones(len(first), bool)
        for slopes, bends, room in zip(self._slopes.T[1:], self._bends.T[1:], self._room):
            least = signs * slopes[axis] - bends[axis] / 2
            fits &= least[first] + least[second] <= room + 1e-6
        first, second = first[fits], second[fits]
        best = (gains[first] + gains[second]).argsort(kind="stable")[:most]
        moves = np.zeros((len(best), self._open.shape[1]))
        for side in (first[best], second[best]):
            moves[np.arange(len(best)), axis[side]] = signs[side]
        return moves
