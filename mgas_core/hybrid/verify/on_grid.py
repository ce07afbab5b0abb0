"""Whether a trial is a local minimum on its discrete axes, by the neighbours on all at once.

It first asks a model for a better point, which in a narrow valley may lie many steps away. It then
tries every neighbour. Where those are too many, it tries the ones that the model cannot rule out.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..models.polynomial import Polynomial
from ..models.whole_steps import convex, low_moves, low_neighbours, sums_of_two
from ..view.grid import MOST_NEIGHBOURS, Grid
from ..view.outputs import WALL, Outputs
from ..view.stencil import Search, evaluated
from ..view.view import View

# The model takes this many times as many trials as a quadratic has coefficients, up to a limit.
SAMPLE, MOST_TRIALS = 3, 300
# Trials that are closer than this share of a step are one to it.
CLOSE = 0.25
# A step on a continuous axis is that of the grid, up to this share of a long step.
LONGEST = 0.02
# A point is ruled out once it is predicted to be worse by this many deviations.
SURE = 2.5
# Beyond the neighbours, it gives up after this many trials an axis without a gain.
PATIENCE = 4
# The moves of all axes at once that show whether a function is separable.
MIXES = 5
# The most candidates that the whole model rates, of those that its quadratic part rates best.
RATED = 1000


def _lowest(steps: Floats, slope: Floats, hessian: Floats, count: int) -> Floats:
    """So many of the steps, from the one at which a quadratic is lowest."""
    rises = steps @ slope + (steps @ hessian * steps).sum(axis=1) / 2
    return np.asarray(steps[rises.argsort(kind="stable")[:count]])


class GridCheck:
    """It moves on to any trial that is better by more than `slack`. `best` is where it stands.

    The `continuous` axes follow the steps in the model, but stay as they are for the neighbours.
    """

    def __init__(self, view: View, trial: int, continuous: Ints, slack: float) -> None:
        self._view, self._continuous, self._slack = view, continuous, slack
        self._start = trial
        self._outputs = Outputs(view, trial)
        self._random = view.settings.random(5)
        self._grid = Grid(view, trial)
        self._followed = Counter[bytes]()  # how often other values have been tried at a grid point
        spacing = (view.frame.spacing(view.points[trial]) / view.scale(trial))[self._grid.axes]
        step = min(float(np.median(np.append(spacing, spacing.max(initial=0)))), LONGEST)
        self._steps = max(step, 1e-7) * view.scale(trial)[continuous]  # in units
        self._dim = len(self._grid.axes) + len(continuous)
        self.expects_gain = False

    @property
    def best(self) -> int:
        return self._grid.centre

    def run(self) -> Search[bool]:
        """Returns whether the start has stood the check. If not, `best` is better."""
        grid = self._grid
        if len(grid.axes) and self._dim > 1:
            yield from self._try(self._design())
            yield from self._follow_model()
        if self.best == self._start:
            yield from self._try_neighbours()
        if self.best == self._start and grid.is_small and len(grid.axes) > 1:
            yield from self._follow_model()  # which now knows far more
        return self.best == self._start

    def _design(self) -> Floats:
        """A step each way on each axis, and some on all at once."""
        count = MIXES * (not self._grid.is_small) + len(self._continuous)
        mixes = self._random.choice([-1.0, 1.0], (count, self._dim))
        points = self._points(np.vstack([np.eye(self._dim), -np.eye(self._dim), mixes]))
        return np.asarray(points[self._grid.is_allowed(points)])

    def _follow_model(self) -> Search[None]:
        """Try the points that the model cannot rule out, the likeliest first."""
        view, far, near = self._view, 0, 0  # the trials of each kind since the last gain
        while near < MOST_NEIGHBOURS and (model := self._fit()):
            steps = self._candidates(model, may_go_far=far < PATIENCE * self._dim)
            if not len(steps):
                return
            changes, deviations = model.predict(steps)
            limits = self._outputs.at(self.best)[0, 1 : changes.shape[1]] + changes[:, 1:]
            rises = changes[:, 0] + self._slack / self._outputs.unit
            is_open = (rises < SURE * deviations) & (
                limits <= 1e-9 * np.abs(limits).max(initial=0)
            ).all(axis=1)
            # A sure gain comes first, and then the best chance of one.
            hopes = rises + deviations / 2
            order = np.lexsort((rises / (deviations + 1e-300), np.minimum(hopes, 0)))
            count = max(1 + (far + near) // 8, min(view.width, self._dim))
            if not len(steps := steps[order[is_open[order]][:count]]):
                return
            points = self._points(steps)
            self._followed.update(map(bytes, self._cells(points)))
            self.expects_gain = yield from self._try(points)
            beyond = int(np.count_nonzero(~self._is_neighbour(steps)))
            far, near = (0, 0) if self.expects_gain else (far + beyond, near + len(steps) - beyond)

    def _try_neighbours(self) -> Search[None]:
        """One that was not run is no evidence, so the verdict waits until it has been."""
        view, self.expects_gain = self._view, True  # or the other sources would triple its price
        points = self._grid.neighbours()
        if len(self._grid.axes) > 1 and len(points) and (model := self._fit()):
            points = points[model.predict(self._steps_to(points))[0][:, 0].argsort(kind="stable")]
        while len(points):
            count = max(2 * self._dim, view.width)
            if (yield from self._try(points[:count])):
                return
            while not all(map(view.was_run, trials := view.add(points[:count]))):
                yield
            if self._move_on(np.array(trials, np.intp)):
                return
            points = points[count:]

    def _try(self, points: Floats) -> Search[bool]:
        return self._move_on((yield from evaluated(self._view, points)))

    def _move_on(self, trials: Ints) -> bool:
        view = self._view
        if not len(trials := trials[view.violation[trials] < math.inf]):
            return False
        violation, score, trial = view.rank(view.ranked(trials).item(0))
        if is_better := (violation, score + self._slack) < view.rank(self.best)[:2]:
            self._grid = Grid(view, trial)
        return is_better

    def _fit(self) -> Polynomial | None:
        """None at an infeasible point, or with too few values around it."""
        view, outputs, dim = self._view, self._outputs, self._dim
        trials = np.flatnonzero(view.violation[: view.size] < math.inf)
        trials = trials[self._grid.has_same_labels(trials) & (trials != self.best)]
        most = min(SAMPLE * dim * (dim + 3) // 2, max(MOST_TRIALS, 3 * dim))
        steps = self._steps_to(view.points[trials])
        cells = np.rint(steps / CLOSE)
        order = np.linalg.norm(steps, axis=1).argsort(kind="stable")
        order = order[cells[order].any(axis=1)][: 5 * most]
        order = order[np.sort(np.unique(cells[order], axis=0, return_index=True)[1])][:most]
        changes = outputs.at(trials[order]) - outputs.at(self.best)
        changes = changes[:, : outputs.count - outputs.known]
        sound = np.abs(changes).max(axis=1, initial=0) < WALL / 10
        if view.violation[self.best] or np.count_nonzero(sound) < 2:
            return None
        return Polynomial(steps[order[sound]], changes[sound])

    def _candidates(self, model: Polynomial, may_go_far: bool) -> Floats:
        """Untried steps that keep the known constraints. Continuous axes follow, or stay."""
        grid, count = self._grid, len(self._grid.axes)
        slope, hessian = model.quadratic()
        bowl = convex(hessian)
        # For each move, the continuous axes are best at rest + move · follow.
        parts = np.column_stack([slope[count:], bowl[count:, :count]])
        rest, *others = -np.linalg.solve(bowl[count:, count:], parts).T
        follow = np.reshape(others, (count, len(rest)))
        along = np.hstack([np.eye(count), follow])
        moves = [low_moves(along @ slope, along @ bowl @ along.T)] if may_go_far else []
        if not grid.is_small:
            singles = np.vstack([np.eye(count), -np.eye(count)])
            mixes = self._random.choice([-1.0, 0.0, 1.0], (2 * count, count))
            starts = np.vstack([singles, mixes])
            lowest = low_neighbours(slope[:count], hessian[:count, :count], starts)
            moves += [lowest, mixes, sums_of_two(np.eye(count))]
        if not moves:
            return np.empty((0, self._dim))
        whole = np.vstack(moves)
        steps = np.hstack([whole, np.zeros((len(whole), len(rest)))])
        if len(rest):
            steps = np.vstack([steps, np.hstack([whole, rest + whole @ follow])])
        steps = steps[steps[:, :count].any(axis=1)]
        points = np.unique(self._points(_lowest(steps, slope, hessian, 10 * RATED)), axis=0)
        is_new = [trial is None for trial in self._view.archive.find(points)]
        points = points[is_new]
        points = points[[self._followed[bytes(cell)] < 2 for cell in self._cells(points)]]
        steps = self._steps_to(points[grid.is_allowed(points)])
        steps = steps[steps[:, :count].any(axis=1) & (may_go_far | self._is_neighbour(steps))]
        return _lowest(steps, slope, hessian, RATED)

    def _is_neighbour(self, steps: Floats) -> Mask:
        """Of a large grid, whose neighbours are left to the model."""
        is_near = np.abs(steps[:, : len(self._grid.axes)]).max(axis=1, initial=0) <= 1
        return np.asarray(is_near & (not self._grid.is_small))

    def _cells(self, points: Floats) -> Floats:
        return points[:, self._view.space.free[self._grid.axes]]

    def _points(self, steps: Floats) -> Floats:
        """For rows of a move, and then the steps of the continuous axes."""
        view, axes, count = self._view, self._continuous, len(self._grid.axes)
        points = self._grid.points(steps[:, :count])
        if len(axes):
            units = view.units[self.best, axes] + steps[:, count:] * self._steps
            columns = view.space.free[axes]
            points[:, columns] = view.move(self.best, axes, units)[:, columns]
        return view.rules.completed(points) if view.rules else points

    def _steps_to(self, points: Floats) -> Floats:
        view, axes = self._view, self._continuous
        offsets = (view.frame.to_unit(points)[:, axes] - view.units[self.best, axes]) / self._steps
        return np.hstack([self._grid.moves_to(points), np.clip(offsets, -1e15, 1e15)])
