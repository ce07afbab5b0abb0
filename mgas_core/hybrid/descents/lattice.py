"""Moves of several integers at once, for constraints that tie them: sums, budgets, knapsacks.

It keeps a separable model of the objective and of each revealed constraint, from one step up and
one down on each axis. An integer program finds that model's best move. Where that fails, or the
constraints are known and bar single steps, it tries pairs of steps, the likeliest first.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ...arrays import Floats, Ints, Mask
from ..view.grid import Grid
from ..view.stencil import Search, evaluated
from ..view.view import View
from .protocol import Progress, Stepwise

# The most nodes of one integer program. More solves larger knapsacks exactly, and takes time.
NODES = 200
# HiGHS 1.12 prints a line when the presolve of one of these heuristics goes wrong.
NO_SUBPROGRAMS = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
# For each axis, the most pairs that are tried, and the most that are looked at. More is surer
# evidence, and takes time.
TRIED, SEEN = 24, 200
# The second axis of a pair takes the fewest steps, up to this many, that make room for the first.
STEPS = 4
# Steps that have not been tried are judged by a fit to this many trials an axis.
MODELLED = 4


class Lattice(Stepwise):
    """Descends on the integer axes, while a constraint stands in the way of single steps."""

    def __init__(self, view: View, start: int) -> None:
        super().__init__(view)
        space = view.space
        self.centre, self._axes = start, Grid(view, start).axes
        self._columns = space.free[self._axes]
        self._low, self._high = space.low[self._columns], space.high[self._columns]
        self._radius = 2 * float(np.minimum(self._high / 2 - self._low / 2, 2.0**20).max(initial=0))

    def progress(self) -> Progress:
        return Progress(self.centre, self.view.score.item(self.centre))

    def _run(self) -> Search[None]:
        view, dim, start = self.view, len(self._axes), -1
        steps = np.vstack([np.eye(dim), -np.eye(dim)])
        while dim > 1 and self.centre != start:
            start, here = self.centre, self._outputs(np.array([self.centre]))[0]
            inside, allowed = self._judge(steps)
            # A step on an axis of an equality moves the dependent axis, so it is a pair already.
            tied = view.rules.following[:, self._axes].any(axis=0) if view.rules else [False] * dim
            blocked = inside & (np.tile(tied, 2) | ~allowed)
            changes = np.full((2 * dim, len(here)), np.nan)
            if blocked.any():
                changes[inside, 0] = self._fitted_changes()[inside]
            if len(here) > 1:
                trials = yield from evaluated(view, self._points(steps[allowed]))
                sound = (view.violation[trials] < np.inf) & (trials != start)
                changes[np.flatnonzero(allowed)[sound]] = self._outputs(trials[sound]) - here
                breaks = (view.score[trials] < view.score[start]) & (view.violation[trials] > 0)
                if (sound & breaks).any() or view.violation[start]:
                    blocked = inside
                    yield from self._follow(_Model(changes.reshape(2, dim, -1), here[1:]))
                self._recentre(trials)
            if self.centre == start and blocked.any():
                yield from self._exchange(_Model(changes.reshape(2, dim, -1), here[1:]), blocked)

    def _follow(self, model: _Model) -> Search[None]:
        """Try the model's best move, within a radius that shrinks until one succeeds."""
        point = self.view.points[self.centre, self._columns]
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

    def _exchange(self, model: _Model, blocked: Mask) -> Search[None]:
        """Try a blocked step with another. A pair that gains is doubled while it does."""
        view, dim, start = self.view, len(self._axes), self.centre
        firsts, seconds = model.pairs(blocked, SEEN * dim)
        moves, found = firsts.copy(), np.zeros(len(firsts), bool)
        for _ in range(STEPS):
            moves[~found] += seconds[~found]
            found[~found] = self._judge(moves[~found])[1]
        distinct = np.sort(np.unique(moves[found], axis=0, return_index=True)[1])
        moves = moves[found][distinct[: TRIED * dim]]
        for batch in np.split(moves, range(2, len(moves), dim)):
            if len(batch) and (yield from self._try(batch)):
                break
        while self.centre != start:
            moved = (view.points[self.centre] - view.points[start])[None, self._columns]
            if not (self._judge(moved)[1].all() and (yield from self._try(moved))):
                return

    def _judge(self, moves: Floats) -> tuple[Mask, Mask]:
        """Which moves stay in the box, and which of those keep the known constraints."""
        ends, rules = self.view.points[self.centre, self._columns] + moves, self.view.rules
        inside = np.asarray(((ends >= self._low) & (ends <= self._high)).all(axis=1))
        allowed = inside.copy()
        if rules:
            allowed[inside] = rules.passes(rules.completed(self._points(moves[inside])))
        return inside, allowed

    def _fitted_changes(self) -> Floats:
        """What a step up on each axis, and then one down, adds to the score, by nearby trials."""
        view, centre = self.view, self.centre
        near = view.around(centre, MODELLED * view.space.dim).trials
        offsets = np.clip(view.points[near] - view.points[centre], -1e9, 1e9)[:, self._columns]
        weights = 1 / (1 + (offsets**2).sum(axis=1))
        rises = 2 * np.clip(view.score[near] / 2 - view.score[centre] / 2, -1e100, 1e100) * weights
        terms = np.hstack([offsets, offsets**2]) * weights[:, None]
        slopes, bends = np.linalg.lstsq(terms, rises, rcond=1e-9)[0].reshape(2, -1)
        return np.concatenate([bends + slopes, bends - slopes])

    def _try(self, moves: Floats) -> Search[bool]:
        start = self.centre
        self._recentre((yield from evaluated(self.view, self._points(moves))))
        return self.centre != start

    def _recentre(self, trials: Ints) -> None:
        view = self.view
        sound = trials[view.violation[trials] < np.inf].tolist()
        self.centre = min([self.centre, *sound], key=lambda trial: view.rank(trial)[:2])

    def _points(self, moves: Floats) -> Floats:
        points = np.tile(self.view.points[self.centre], (len(moves), 1))
        points[:, self._columns] = np.clip(points[:, self._columns] + moves, self._low, self._high)
        return points

    def _outputs(self, trials: Ints) -> Floats:
        outputs = np.column_stack([self.view.score[trials], self.view.constraints[trials]])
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
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # they go to HiGHS even so
            found = milp(
                rates[:, 0] + 1e-9,  # so that no integer moves for nothing
                constraints=LinearConstraint(rates[:, 1:].T, ub=self._room),
                integrality=np.ones(len(way)),
                bounds=Bounds(0, lengths),
                options={"node_limit": NODES, "presolve": False, **NO_SUBPROGRAMS},
            )
        amounts = np.zeros(len(way)) if found.x is None else np.rint(found.x)
        return np.bincount(axis, signs * amounts, reach.shape[1]).astype(float)

    def pairs(self, blocked: Mask, most: int) -> tuple[Floats, Floats]:
        """Rows of steps on two axes, the first `blocked`, that may be feasible. The best lead."""
        way, axis = np.nonzero(self._open)
        first, second = np.nonzero((axis[:, None] != axis) & blocked[self._open.ravel(), None])
        signs, gains = 1.0 - 2 * way, self._changes[way, axis, 0]
        fits = np.ones(len(first), bool)
        for slopes, bends, room in zip(self._slopes.T[1:], self._bends.T[1:], self._room):
            least = signs * slopes[axis] - bends[axis] / 2
            fits &= least[first] + least[second] <= room + 1e-6
        first, second = first[fits], second[fits]
        best = (gains[first] + gains[second]).argsort(kind="stable")[:most]
        steps = signs[:, None] * np.eye(self._open.shape[1])[axis]
        return steps[first[best]], steps[second[best]]
