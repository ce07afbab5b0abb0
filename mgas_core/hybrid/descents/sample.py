"""The trials around a trust region's centre: the models they give, and the points they lack."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..models.design import most_telling
from ..models.gauss_newton import GaussNewton
from ..models.quadratic import Interpolation, Model
from ..models.secant import secant_hessian
from ..view.outputs import Outputs
from .hidden import HiddenConstraint
from .region import Region
from .terms import TermModels

# A model takes a full quadratic's points and EXTRA an axis, up to a limit. More is slower.
EXTRA, POINTS_PER_AXIS = 1.5, 8
# With several workers, it takes this many times as many.
MORE_POINTS = 1.7
# Known constraints that leave less than this share of the radius make a direction unimportant.
THIN = 0.02
# The least and the most radii at which a trial is of use.
USABLE = np.array([math.ulp(0), 1e6])


class Sample:
    """`pool` has the trials that are told, and `out` those that are awaited."""

    def __init__(self, region: Region, outputs: Outputs) -> None:
        self._region, self._view, self._outputs = region, region.view, outputs
        self.pool, self.out = [region.centre], list[int]()
        self.hessians = np.zeros((1, *region.basis.shape))  # the last model's, by offsets
        self.hidden = HiddenConstraint()
        self.squares: GaussNewton | None = None  # behind the last model, if there are residuals
        self.terms = TermModels(region, outputs)
        self._walls: Floats = np.empty((0, len(region.axes)))  # its steps that failed

    def adopt(self, trials: Ints, as_news: bool) -> None:
        """Take in others' trials that differ from the centre only on the region's axes."""
        if not len(trials):
            return
        view, centre = self._view, self._region.centre
        held = view.space.unordered.copy()
        held[view.numeric_axes(centre)] = True
        held[self._region.axes] = False
        if np.count_nonzero(held):
            trials = trials[(view.units[trials][:, held] == view.units[centre, held]).all(axis=1)]
        for trial in trials.tolist():
            if trial not in view.near_repeats:
                (self.pool if view.is_told(trial) and not as_news else self.out).append(trial)

    def collect(self) -> list[int]:
        """Move what has been told to the pool, and return it."""
        told = list(filter(self._view.is_told, self.out))
        self.out = list(filter(self._view.is_awaited, self.out))
        self.pool += told
        if len(self.hessians) != self._outputs.count:
            self.hessians = np.zeros((self._outputs.count, *self._region.basis.shape))
        return told

    def keep(self, kept: Mask) -> None:
        """Follow the region to a section."""
        self.hessians = self.hessians[:, kept][:, :, kept]
        self.terms = TermModels(self._region, self._outputs)
        trials, self.pool, self.out = self.pool + self.out, [], []
        self.adopt(np.array(trials, np.intp), as_news=False)

    def remember(self, model: Model) -> None:
        """Keep a model's Hessians, from which those of the next change as little as they can."""
        back = self._region.inverse / self._region.radius
        self.hessians = back.T @ model.hessians @ back

    def fit(self, is_wide: bool) -> Model:
        view, region, outputs, dim = self._view, self._region, self._outputs, len(self._region.axes)
        most = min(int(dim * (dim + 3) // 2 + EXTRA * dim), POINTS_PER_AXIS * dim, 200 + dim)
        # Residuals give the Hessian themselves, so near points are better than many.
        most = 2 * dim + 1 if view.residuals else int(most * MORE_POINTS) if is_wide else most
        near, steps, distances = self._nearest(2 * most)
        rows, shown = outputs.at(np.concatenate([near, [region.centre]])), None
        changes = rows[:-1] - rows[-1]
        # A failure that a broken constraint explains is no hidden constraint. It has no objective,
        # but it does show the constraints.
        if np.count_nonzero(explained := view.excess[near] < view.violation[near]):
            shown = steps[explained], changes[explained, 1:]
            near, distances = near[~explained], distances[~explained]
            steps, changes = steps[~explained], changes[~explained]
        sound = self.hidden.survey(steps, distances, changes)
        usable, self._walls = sound.nonzero()[0][:most], steps.compress(~sound, 0)
        trials = near[usable].tolist()
        changes, steps = changes.take(usable, 0), steps.take(usable, 0)
        shape = region.radius * region.basis
        prior, interpolation = shape.T @ self.hessians @ shape, Interpolation(steps)
        moves = outputs.residual_moves(trials, region.centre)
        self.squares = None if moves is None else GaussNewton(interpolation, changes[:, 0], moves)
        if self.squares and not outputs.is_constrained:  # no output is left to interpolate
            model = interpolation.blank()
        else:
            model = interpolation.fit(changes, prior)
        if shown:
            self._walls = np.vstack([self._walls, shown[0]])
            wider = Interpolation(np.vstack([steps, shown[0]]))
            limits = wider.fit(np.vstack([changes[:, 1:], shown[1]]), prior[1:])
            model.slopes[1:], model.hessians[1:] = limits[:2]
        if self.squares:
            model.slopes[0], model.hessians[0] = self.squares.slope, self.squares.hessian
        self.terms.fit(interpolation, trials, model, prior[0])
        return self._with_gradient(model, trials, steps, prior[0])

    def _nearest(self, count: int) -> tuple[Ints, Floats, Floats]:
        """Cut the pool to so many. Returns those of use, with their steps and distances."""
        region, pool = self._region, np.array(self.pool)
        if self._view.rules:
            pool = pool[~self._view.are_astray(region.centre, pool)]
        steps = region.steps_to(pool := self.terms.among(pool))
        distances = np.sqrt((steps * steps).sum(axis=1))
        order = distances.argsort(kind="stable")[:count]
        pool, distances = pool[order], distances[order]
        self.pool, used = pool.tolist(), slice(*distances.searchsorted(USABLE).tolist())
        return pool[used], steps.take(order[used], 0), distances[used]

    def _with_gradient(
        self, model: Model, trials: list[int], steps: Floats, prior: Floats
    ) -> Model:
        """The user's gradient is the slope, and its moves between trials show the Hessian."""
        region, outputs = self._region, self._outputs
        if (gradient := outputs.gradient(region.centre, region.axes)) is None:
            return model
        rows = region.radius * region.rows()
        model.slopes[0] = rows @ gradient
        if self.squares is not None:
            return model
        nearest = [outputs.gradient(trial, region.axes) for trial in trials[: len(rows) + 1]]
        given = [(s, rows @ (g - gradient)) for s, g in zip(steps, nearest) if g is not None]
        pairs = np.reshape(given[::-1], (-1, 2, len(rows)))
        model.hessians[0] = secant_hessian(prior, pairs[:, 0], pairs[:, 1])
        return model if outputs.is_constrained else model._replace(errors=0 * model.errors)

    def add(self, point: Floats) -> int:
        """Add one point, given as a row. Returns its trial."""
        self.out += self._view.add(point)
        return self.out[-1]

    def add_directions(self, model: Model, count: int, length: float) -> bool:
        """Add points along the model's `count` least known directions. False if none is new."""
        view, region, directions = self._view, self._region, model.directions[:, :count].T
        both = np.concatenate([directions, -directions])
        points = region.points(both * length)
        steps = region.steps_at(points) / length
        # Prefer the side that the box does not cut short, away from failures, and then downhill.
        reached = (steps * both).sum(axis=1)
        scores = np.rint(10 * reached) / 10 - 0.01 * np.sign(both @ model.slopes[0])
        if len(self._walls):
            scores -= 0.5 * (((steps[:, None] - self._walls) ** 2).sum(axis=2).min(axis=1) < 0.5)
        scores[[trial is not None for trial in view.find(points)]] = -math.inf
        if self._outputs.known:
            scores[reached < THIN] = -math.inf
        picks = np.arange(count) + count * (scores[count:] > scores[:count])
        picks = picks[scores[picks] > -math.inf]
        if len(picks):
            self.out += dict.fromkeys(view.add(points[picks]))
        return bool(len(picks))

    def add_around(self, middle: Floats, spread: float, count: int) -> int:
        """Add up to `count` points on a sphere of steps, for a model there. Returns how many."""
        view, region, size, dim = self._view, self._region, self._view.size, len(middle)
        directions = view.settings.random(size).standard_normal((count + dim, dim))
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        directions = np.vstack([np.eye(dim), directions])
        steps = middle + spread * np.vstack([directions, -directions])
        points = view.move(region.centre, region.axes, region.units(steps))
        known = (region.steps_to(self.pool + self.out) - middle) / spread
        view.add(points[most_telling(known, (region.steps_at(points) - middle) / spread, count)])
        self.out += range(size, view.size)
        return view.size - size
