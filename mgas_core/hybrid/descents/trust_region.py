"""A trust-region search: when to step, when to improve the model, and how the radius follows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, largest
from ..models.quadratic import Model, curvature
from ..models.subproblem import in_ball, within_limits
from ..view.outputs import Outputs
from .merit import Merit
from .protocol import FIRST_RADIUS, Descent, Progress, Start, Status
from .region import Region
from .sample import POINTS_PER_AXIS, Sample

# The slope's standard error above which a failed step is blamed on the points, not the radius,
# and the one above which no step is tried at all.
POISED, BLIND = 1.0, 50.0
# Spare workers sample around the middle of a step, at this share of its length. Less suffers from
# ripples, and more from the curve of a valley.
SPREAD = 0.65
# How far each good step bends the ellipsoid toward the Hessian's, times √N. More finds a narrow
# valley sooner, and chases ripples.
RESHAPE = 0.65
# Factors on the radius: after a good step, a bad one, and one blamed on the points; the least.
GROW, SHRINK, SOFT, FLOOR = 2.0, 0.5, 0.85, 0.35
# A search may end below the first. If an accurate model sees no gain, it drops to the second.
FINAL_RADIUS, CHECK_RADIUS = 1e-3, 1e-4
# The latest step's share in the success rate.
MEMORY = 0.2
# A model is reliable if this share of its steps succeed.
RELIABLE = 0.6
# Among rows, its shape is fitted this many times at this rate, and it reaches that many times as
# far as the N + 1 nearest. Less shrinks from round to round, and stalls in a valley.
REFITS, REFIT_RATE, ROW_SPAN = 3, 0.4, 1.6
# Near 0, no scale counts as more than this many times |x|.
ZOOM = 1e3
# Residuals are differenced over this share of the radius, once there have been that many steps an
# axis to see past ripples. Where the box gives no scale, they always are.
SHORT, WIDE_STEPS = 0.05, 4
# A step is bent along a valley unless that moves it by more than this share of its length.
BEND = 0.75


class Step(NamedTuple):
    """A trial that tests the model."""

    trial: int
    centre: int
    gain: float  # in merit, as predicted
    length: float  # as a share of the radius
    error: float


class TrustRegion(Region, Descent):
    """Each turn first reads what has been told, by anyone, and then adds its next points.

    Spare workers get points for the next model, and only a step's own result is waited for.
    """

    def __init__(self, start: Start) -> None:
        view, axes = start.view, start.view.numeric_axes(start.trial)
        axes = axes[~view.space.discrete[axes]] if start.holds_integers else axes
        super().__init__(view, start.trial, axes, start.first_radius)
        self.start, self.tol, self._enough = start.trial, view.tol, start.enough
        self.outputs = Outputs(view, start.trial)
        self.done, self.steps = False, 0
        self.outlook = math.inf  # what the latest step was expected to gain
        self.success = 1.0  # the share of recent steps that gained what they should
        self._workers = 1
        self._merit, self._sample = Merit(self.outputs), Sample(self, self.outputs)
        self._step: Step | None = None
        self._seen = view.size
        self.zoom = 1.0  # a factor on `tol`, which falls below 1 where the centre nears 0
        self._repairs = 0  # points spent on the model since the radius or the centre changed
        self._last = self.radius  # the length of the latest step
        self._needs_repair = self._is_accurate = False
        seeds = [seed for seed in start.seeds if seed != start.trial]
        self._sample.adopt(np.array(seeds, np.intp), as_news=False)
        if start.is_from_rows and len(axes):
            self._fit_to_rows()

    def _fit_to_rows(self) -> None:
        """Recover the shape and the radius of the descent that has left these trials."""
        self.catch_up()
        for _ in range(REFITS):
            self._span_rows()
            if (model := self._sample.fit(is_wide=True)).errors[0] < BLIND:
                self._sample.remember(model)
                self.reshape(self._sample.hessians[0], REFIT_RATE)
        self._span_rows()

    def _span_rows(self) -> None:
        lengths = np.sort(np.linalg.norm(self.steps_to(self._sample.pool), axis=1))
        length = lengths[: len(self.axes) + 2].max() or 1.0
        self.radius = min(self.radius * length * ROW_SPAN, FIRST_RADIUS)

    def progress(self) -> Progress:
        self.catch_up()
        merit = self._merit.of([self.centre])[0] * self.outputs.unit
        return Progress(self.centre, merit, self.outlook, self.radius)

    @property
    def error(self) -> float:
        """How far the centre's value may be from the truth, with its active constraints' errors."""
        return self._merit.resolution(self.centre) * self.outputs.unit / 2

    @property
    def quota(self) -> int:
        """How many points it may have out at once: at most a step, and a whole new model."""
        dim = len(self.axes)
        has_parts = self.view.residuals or self.view.terms
        hessian = 0 if has_parts else min(dim * (dim + 1) // 2, POINTS_PER_AXIS * dim)
        return max(1, min(self._workers, hessian + 2 * dim))

    def holds(self, trial: int) -> bool:
        if trial == self.centre:
            return True
        # Under constraints the centre may be infeasible, and the record a trial beside it.
        return self.outputs.is_constrained and (trial == self.start or trial in self._sample.pool)

    def take_up(self, trial: int) -> bool:
        self.catch_up()
        return self.holds(trial)

    def advance(self, workers: int = 1) -> Status:
        view, size, self._workers = self.view, self.view.size, workers
        self.catch_up()
        while not self.done and view.size == size:
            if len(self._sample.out) > max(len(self.axes), self.quota):
                break
            self._judge()
            if np.count_nonzero(view.space.discrete) and not (movable := self.movable()).all():
                self.keep(movable)
                self._sample.keep(movable)
                self._step, self.steps = None, 0
            self.zoom = min(1.0, max(ZOOM * largest(self.here / self.scale), 1 / ZOOM**4))
            self.done = self.radius * largest(self.basis) <= self.tol * self.zoom
            self.done |= 0 <= self.outlook < self._enough and self.success > RELIABLE
            if not (self.done or self._step_or_repair()):
                break
        self._seen = view.size
        return Status.of(view.size > size, self.done)

    def steepest_slope(self) -> float:
        """The score's steepest feasible fall at the centre, or inf if its trials cannot tell."""
        self.catch_up()
        model = self._sample.fit(is_wide=False)
        model.hessians[0] = 0
        gain = self._candidate(model)[2] if model.errors[0] < BLIND else math.inf
        return gain * self.outputs.unit / self.radius

    def catch_up(self) -> None:
        """Read what has been told, and move to the best of it."""
        view = self.view
        if self._seen < view.size:
            new, self._seen = np.arange(self._seen, view.size), view.size
            near = (self.steps_to(new) ** 2).sum(axis=1) <= 4
            self._sample.adopt(new[near], as_news=self.steps > 0)
        if not (told := self._sample.collect()):
            return
        trials = [self.centre, *told]
        if self._merit.is_weighed:
            merits = self._merit.of(trials)
            best = trials[merits.index(min(merits))]
        else:
            best = min(trials, key=lambda trial: view.rank(trial)[:2])
        if best != self.centre:
            self.centre, self._repairs = best, 0

    def resize(self, factor: float) -> None:
        super().resize(factor)
        self._repairs = 0

    def _judge(self) -> None:
        """Set the radius and the shape by how the last step did against the model."""
        if self._step is None or self._step.trial in self._sample.out:
            return
        step, self._step, dim = self._step, None, len(self.axes)
        if not self.view.is_told(step.trial):
            return
        before, after = self._merit.of([step.centre, step.trial])
        if self._sample.hidden.crossed(after - before, step.length):
            if self._sample.hidden.gives_up(dim):
                self.resize(SHRINK)
            return
        ratio = (before - after) / step.gain
        has_gained, self._is_accurate = ratio > 0.1, 0.7 < ratio < 1.5
        self.success += MEMORY * (has_gained - self.success)
        if has_gained:
            # A step may gain only by backing off to the constraints' margin. That grows with the
            # steps, so a radius that grew for such a gain would feed it for ever.
            ranks = self.view.rank(step.trial)[:2], self.view.rank(step.centre)[:2]
            is_real = any(new < old for new, old in zip(*ranks))
            wanted = GROW * step.length if ratio > 0.7 and is_real else step.length
            self.resize(max(wanted, min(SHRINK, max(4 * step.length, FLOOR))))
        elif step.error > POISED and self._repairs <= dim:
            self._needs_repair = self.quota == 1
            self.radius *= SOFT
        else:
            self.resize(max(SHRINK * min(1.0, 2 * step.length), FLOOR))
        if has_gained or self.quota > 1:  # the spare workers' points show the shape in any case
            rate = RESHAPE / math.sqrt(dim) * max(1.0, self.quota / 2) ** 0.25
            hessian = self._merit.lagrangian(self._sample.hessians)
            self.reshape(self._sample.terms.stiffened(hessian), min(1.0, rate))

    def _step_or_repair(self) -> bool:
        """Take a step or improve the model. False if there is nothing to do but wait."""
        if self._step is not None:
            return self._fill_quota()
        model, dim = self._sample.fit(self.quota > 1), len(self.axes)
        if blind := int(np.count_nonzero(model.errors > BLIND)):
            if self.quota > 1 and self._repairs <= 2 * dim + self.quota and self._fill_quota():
                return True
            if self._sample.out:
                return False
            if self._repairs <= 2 * dim and self._repair(model, blind):
                return True
            if not self.outputs.known:  # which may leave no room to look
                self.resize(SHRINK)
                return True
        self._sample.remember(model)
        needs_repair = self._needs_repair and model.errors[0] > POISED
        self._needs_repair = False
        if not (needs_repair and self._repair(model, 1)):
            self._take_step(model)
        return True

    def _take_step(self, model: Model) -> None:
        view, error, radius = self.view, float(model.errors[0]), self.radius / self.zoom
        point, step, gain = self._candidate(model)
        if squares := self._sample.squares:
            slope, offset = squares.bent(step)
            slopes = model.slopes.copy()
            slopes[0] += slope
            bent = self._candidate(model._replace(slopes=slopes), offset)
            if bent[2] > gain / 10 and math.dist(bent[1], step) < BEND * math.hypot(*step):
                point, step, gain = bent
        length, self.outlook = math.sqrt(float(step @ step)), gain * self.outputs.unit
        is_tiny = gain <= self._merit.resolution(self.centre) or length * radius < self.tol
        is_bottom = is_tiny and self._is_accurate and (length < 0.5 or gain >= 0)
        if not is_tiny and view.find(point)[0] is None:
            self._step = Step(self._sample.add(point), self.centre, gain, length, error)
            self.steps, self._last = self.steps + 1, length * self.radius
            self._fill_quota()
        elif is_bottom and radius > FINAL_RADIUS:
            self.resize(CHECK_RADIUS / radius)
        elif error > POISED and self._repairs <= len(self.axes) and self._repair(model, 1):
            return  # the next model will have one more point
        elif not model.slopes.any() or (is_tiny and radius < FINAL_RADIUS):
            self.done = True
        else:
            self.resize(FLOOR if is_tiny else SHRINK)

    def _repair(self, model: Model, count: int) -> bool:
        """Add points where the slope is least known. False if none is new."""
        is_late = self.view.frame.any_loose or self.steps >= WIDE_STEPS * len(self.axes)
        length = SHORT if is_late and self.centre in self.view.residuals else 1.0
        self._repairs += count
        return self._sample.add_directions(model, count, length)

    def _fill_quota(self) -> bool:
        """Give spare workers the points that the next model will need. False if none is new."""
        if (count := self.quota - len(self._sample.out)) <= 0:
            return False
        middle, spread = np.zeros(len(self.axes)), 1.0
        if self._step is not None:
            middle = self.steps_to([self._step.trial])[0] / 2
            spread = SPREAD * max(self._step.length, 0.5)
        self._repairs += (added := self._sample.add_around(middle, spread, count))
        return added > 0

    def _candidate(self, model: Model, offset: float = 0.0) -> tuple[Floats, Floats, float]:
        """The model's best point as a row, with whole integers; its step; and its promise."""
        view, here = self.view, self.here
        above = (view.frame.high[self.axes] - here) / self.scale
        below = (here - view.frame.low[self.axes]) / self.scale
        step, integer = self._solve(model, below, above), view.space.discrete[self.axes]
        if 0 < np.count_nonzero(integer) < len(integer):
            (rounded,) = self.offsets(view.frame.to_unit(self.points(step[None])))
            above, below = np.where(integer, rounded, above), np.where(integer, -rounded, below)
            free = self.radius * self.basis @ self._solve(model, below, above)
            step = self.inverse @ np.where(integer, rounded, free) / self.radius
        steps = self.steps_at(point := self.points(step[None]))
        (change,) = steps @ model.slopes.T + curvature(model.hessians, steps)
        if maxima := self._sample.terms.maxima:
            change[0] = maxima.change(steps[0])
        change[0] += offset
        return point, steps[0], self._merit.weigh(self.centre, change)

    def _solve(self, model: Model, below: Floats, above: Floats) -> Floats:
        """The model's best step that goes no further than these offsets."""
        shape, plane = self.radius * self.basis, self._sample.hidden.plane
        maxima = self._sample.terms.maxima
        if not self.outputs.is_constrained and plane is None and maxima is None:
            step = in_ball(model.slopes[0], model.hessians[0])
            offset = shape @ step
            if np.count_nonzero((offset <= above) & (-offset <= below)) == len(offset):
                return step
        faces = np.concatenate([shape, -shape])
        reach = np.linalg.norm(faces, axis=1)
        faces, gaps = faces / reach[:, None], np.concatenate([above, below]) / reach
        gaps[np.abs(gaps) < 1e-12] = 0
        if plane is not None:
            faces, gaps = np.vstack([faces, plane[0]]), np.append(gaps, plane[1])

        def least(bend: Floats, rows: Floats, limits: Floats) -> tuple[Floats, Floats]:
            if maxima is None:
                return within_limits(model.slopes[0], model.hessians[0] + bend, rows, limits)
            return self._sample.terms.least(bend, rows, limits)

        if not self.outputs.is_constrained:
            return least(np.zeros(shape.shape), faces, gaps)[0]

        def known_at(step: Floats) -> Floats:
            return self.view.rule_values(self.centre, self.axes, self.units(step[None])).ravel()

        last = min(max(self._last, self.tol * self.zoom * 10), self.radius)
        inverse = self.inverse / self.radius
        return self._merit.solve(model, self.centre, (faces, gaps), inverse, last, known_at, least)
