"""A local search under noise: it samples an ellipsoid, and follows a regression on the samples.

The ellipsoid takes the shape of the Hessian. While a step's gain can be seen, its size is that of
a trust region. From there on it stays where the model's misfit equals the noise: a smaller one
would show less of the bowl, and a larger one less of its bottom.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..models.regression import OUTLIER, Regression, Surface
from ..models.subproblem import in_ball, within_limits
from ..view.noise import beside
from ..view.outputs import Outputs
from ..view.stencil import Search, Stencil, evaluated
from .protocol import Phase, Progress, Stepwise
from .region import Region

# The first radius and the largest, as shares of a long step.
FIRST_RADIUS, MAX_RADIUS = 0.05, 0.5
# The most trials in a fit: this many an axis, up to a limit. More averages more, and is slower.
POINTS_PER_AXIS, MOST_POINTS = 40, 160
# The longest step, in radii.
STRIDE = 2.0
# A gain can be seen from this many times the noise on, and a radius rises by at least LEAST_RISE.
SEEN, LEAST_RISE = 2.0, 3.0
# At rest it rises by at most this many times the noise, which the fit's rounding would else hide.
MOST_RISE = 3e3
# How far each fit bends the ellipsoid toward its Hessian's, and the largest ratio that it heeds.
RESHAPE, MAX_CONDITION = 0.3, 30.0
# Curvatures below this share of the model's error count as equal.
BLUR = 0.3
# Samples an axis that go with each step, and while its gain can be seen. More makes surer steps.
SAMPLES, FEW_SAMPLES = 0.8, 0.3
# The factor on the radius after a step that failed.
SHRINK = 0.6
# A model that is as wrong as the noise can take a curved valley for a bowl. So over IDLE trials an
# axis without a gain, the ellipsoid shrinks toward a misfit of LEAST_MISFIT times the noise. Only
# a model whose misfit is below TRUSTED times the noise is evidence of a minimum, and it takes
# IDLE trials an axis of that.
IDLE, LEAST_MISFIT, TRUSTED = 40, 0.1, 0.25
# A fit may take its own misfit for noise, and stall. So after this many steps of unseen gain the
# centre is repeated, and the noise is held below a multiple of what the latest repeats show.
REPEAT_EVERY, REPEATS, NOISE_CAP = 4, 4, 2.0
# A fit is wrong if it misses most samples by this many times its noise and its misfit.
WRONG = 2.0
# A trial within this many radii is in its basin.
NEAR = 3.0
# Its model has come to rest after this many trials an axis without a gain.
AT_REST = 10
# Further along a valley, which has turned, the ellipsoid is cut to this many times its width.
TURNED = 3.0


class Bowl(NamedTuple):
    """Where a descent has come to rest. The region's basis is its principal axes, longest first."""

    region: Region
    level: float  # the score at its bottom
    noise: float
    model: Callable[[int], float]  # the score that it expects of a trial


class Sighting(NamedTuple):
    """What lies around a bowl."""

    has_risen: bool  # whether the way is known to lead up
    lower: int | None  # a trial that is truly lower


class Smoothing(Stepwise):
    """A descent on a regression. `best` is the trial that the regression rates best.

    It is `proven` only by a `check` of the place where it has come to rest.
    """

    def __init__(
        self, region: Region, check: Callable[[Bowl], Search[Sighting]] | None = None
    ) -> None:
        view, start, axes = region.view, region.centre, region.axes
        super().__init__(view)
        self._axes, self._region, self._check = axes, region, check
        self._outputs = Outputs(view, start)
        self._unit = self._outputs.unit
        self._pool: Ints = np.empty(0, np.intp)
        self._seen = 0
        self._random = view.settings.random(view.size)
        self._directions: Floats = np.empty((0, len(axes)))
        self._regressions: dict[int, Regression] = defaultdict(Regression)  # by output
        self._model: tuple[Region, Surface] | None = None  # the latest fit, with its ellipsoid
        self._limits: dict[int, Surface] = {}  # the models of the constraints that are within reach
        self._scatter: list[float] = []  # how far each repeat was from its original
        self._unexplained = 0.0  # by how much the latest fit misses, if that is more than it knows
        self.best, self.score, self.noise = start, view.score.item(start), math.inf
        self.idle = 0  # the trials since the score last fell by half the noise
        self.proven = False

    def progress(self) -> Progress:
        phase = Phase.AVERAGING if self.proven else Phase.SMOOTHING
        noise = self.noise if self.noise < math.inf else self.view.precision.noise(self.best)
        radius = self._region.radius
        return Progress(self.best, self.score, math.inf, radius, phase, noise, SEEN * noise)

    def holds(self, trial: int) -> bool:
        """A trial nearby is its own, unless it lies far below a model that has come to rest.

        It is compared with the model at its own place: luck cannot explain a low value high up on
        the side of the bowl, even one that is only just below the bottom.
        """
        if not self.distances(np.array([trial])).item(0) < NEAR or self.view.violation[trial]:
            return False
        if self._model is None or self.idle < AT_REST * len(self._axes):
            return True
        region, fit = self._model
        expected = max(self.score, fit.at(region.steps_to([trial])).item(0) * self._unit)
        return self.view.score.item(trial) >= expected - 6 * self.noise

    def distances(self, trials: Ints) -> Floats:
        """From the centre, in radii: inf where an axis differs that this search holds still."""
        view = self.view
        held = view.active(self._region.centre) | view.space.unordered
        held[self._axes] = False
        same = (view.units[trials][:, held] == view.units[self._region.centre, held]).all(axis=1)
        return np.where(same, np.linalg.norm(self._region.steps_to(trials), axis=1), math.inf)

    def _run(self) -> Search[None]:
        view, dim = self.view, len(self._axes)
        yield from evaluated(view, self._region.points(self._samples(dim + 1)))
        fit, mark, unseen, evidence = None, math.inf, 0, 0
        while True:
            size, fit = view.size, self._fit(fit)
            # A proof allows for a gain below the noise, so that does not undo it.
            leeway = self.noise if self.proven else self.noise / 2
            if not mark - leeway <= self.score <= mark + 3 * self.noise:
                mark, self.idle, evidence, self.proven = self.score, 0, 0, False
            step, fit = self._step(fit)
            gain = fit.level - float(fit.at(step))
            seen = gain > SEEN * fit.noise
            count = math.ceil(dim * (FEW_SAMPLES if seen else SAMPLES))
            trials = yield from evaluated(
                view, self._region.points(np.vstack([step, step + self._samples(count)]))
            )
            if view.size == size:
                break
            trial, length = int(trials[0]), float(np.linalg.norm(step))
            fall = fit.level - float(self._values(trials[:1])[0])
            blur = 3 * max((limit.noise for limit in self._limits.values()), default=0.0)
            sound = view.violation[trial] <= view.violation[self._region.centre] + blur
            if sound and fall > min(gain, 0) - 3 * fit.noise:
                self._region.centre = trial
                fit = fit._replace(level=fit.level - (fall if seen else gain))
            rise = fit.rise + self._unexplained + 1e-300
            if not sound or (seen and fall < gain / 4 - fit.noise):
                factor = SHRINK
            elif seen:
                factor = min(max(length, 0.6), 1.6)
            else:
                allowed = max(1 - self.idle / (IDLE * dim), LEAST_MISFIT) * fit.noise
                room = min(allowed / fit.misfit, MOST_RISE * fit.noise / rise)
                factor = min(max(room, 0.5), 2) ** 0.33
            if sound:
                factor = max(factor, min(math.sqrt(LEAST_RISE * fit.noise / rise), 1.5))
            is_close = fit.misfit < TRUSTED * fit.noise or rise < 2 * LEAST_RISE * fit.noise
            evidence += (view.size - size) * (is_close and gain < fit.noise)
            fit = self._reshape(fit, factor)
            if not seen and (unseen := unseen + 1) % REPEAT_EVERY == 0:
                yield from self._repeat()
            self.idle += view.size - size
            if evidence >= IDLE * dim and not self.proven:
                if (yield from self._verify()):
                    fit, mark = None, math.inf
                evidence = 0
            if self._region.radius < view.tol:
                break
        if not self.proven:
            yield from self._verify()

    def _verify(self) -> Search[bool]:
        """Have its point checked, and move to a lower one that is found. Returns whether it has."""
        if self._check is None or self._model is None:
            return False
        region, (fitted, fit) = self._region, self._model

        def model(trial: int) -> float:
            return float(fit.at(fitted.steps_to([trial])).item(0) * self._unit)

        found = yield from self._check(Bowl(region, self.score, self.noise, model))
        self.proven = found.has_risen and found.lower is None
        if found.lower is not None:
            region.centre = found.lower
            region.trim(TURNED * region.radius * float(np.linalg.norm(region.basis[:, -1])))
        return found.lower is not None

    def _repeat(self) -> Search[None]:
        centre = self._region.centre
        stencil = Stencil(self.view, centre, self._axes)
        trials = yield from stencil.evaluate((len(self._scatter) + 1) * beside(stencil))
        if self.view.violation[trials[0]] < math.inf and trials[0] != centre:
            self._scatter.append(float(np.ptp(self._values(np.append(trials, centre)))))

    def _fit(self, before: Surface | None) -> Surface:
        view, dim = self.view, len(self._axes)
        pool = np.concatenate([np.arange(self._seen, view.size)[::-1], self._pool])
        self._seen, distances = view.size, self.distances(pool)
        usable = (distances < 1e3) & (view.violation[pool] != math.inf)
        # Within reach of a step, the later trials are the better ones to keep.
        order = np.maximum(distances[usable], STRIDE).argsort(kind="stable")
        self._pool = pool[usable][order[: min(POINTS_PER_AXIS * dim, MOST_POINTS + 2 * dim)]]
        trials = self._pool[view.violation[self._pool] < math.inf]
        trials = trials if len(trials) else np.array([self._region.centre])
        steps, values = self._region.steps_to(trials), self._values(trials)
        if before is None:
            inner = values[np.linalg.norm(steps, axis=1) < 1.01]
            level, rise = float(np.median(inner)), float(np.ptp(inner))
        else:
            level, rise = before.level, before.rise + self._unexplained + before.noise
        fit = self._regressions[0].fit(steps, values, level, rise + 1e-14 * abs(level) + 1e-100)
        if len(self._scatter) > 1:
            cap = NOISE_CAP * float(np.mean(self._scatter[-REPEATS:])) + 1e-3 * fit.noise
            excess = max(fit.noise - cap, 0.0)
            fit = fit._replace(noise=fit.noise - excess, misfit=fit.misfit + excess)
        # The fit can put a steep wall down to noise that rises with the value, and see no wall.
        misses = np.abs(values - fit.at(steps))[np.linalg.norm(steps, axis=1) < STRIDE]
        usual = float(np.median(misses)) if len(misses) > dim else 0.0
        self._unexplained = usual if usual > WRONG * (fit.noise + fit.misfit) else 0.0
        fit = fit._replace(misfit=fit.misfit + self._unexplained)
        self._fit_limits(steps, trials)
        # Other sources' trials can push all those near the bottom out of a wide ellipsoid's pool.
        trials = np.append(trials, self._region.centre)
        steps = self._region.steps_to(trials)
        near = (np.linalg.norm(steps, axis=1) < STRIDE) & (view.violation[trials] == 0)
        for limit in self._limits.values():  # a trial may have met a constraint by luck
            near &= limit.at(steps) <= limit.noise / 10 + 1e-3 * limit.rise
        if near.any():
            expected = fit.at(steps[near])
            # The fit may have set a trial aside as an outlier where the model itself is wrong.
            floors = self._values(trials[near]) - OUTLIER * fit.noise
            self.best = int(trials[near][np.maximum(expected, floors).argmin()])
            self.score = float(expected.min()) * self._unit
        self.noise, self._model = fit.noise * self._unit, (copy.copy(self._region), fit)
        return fit

    def _fit_limits(self, steps: Floats, trials: Ints) -> None:
        self._limits = {}
        for output, values in enumerate(self._outputs.at(trials).T[1:], 1):
            inner = values[np.argsort(np.linalg.norm(steps, axis=1))[: 4 * len(self._axes)]]
            level, rise = float(np.median(inner)), float(np.ptp(inner))
            if rise and inner.max() + STRIDE * rise > 0:
                self._limits[output] = self._regressions[output].fit(steps, values, level, rise)

    def _step(self, fit: Surface) -> tuple[Floats, Surface]:
        """The model's minimum within a stride, the box and the constraints.

        The fit comes back with the curvature and the noise that active constraints add to it.
        """
        view, limits = self.view, list(self._limits.values())
        rows = STRIDE * self._region.radius * self._region.rows()
        here, size = view.units[self._region.centre, self._axes], fit.rise + 1e-300
        normals = np.vstack([*(STRIDE * limit.slope for limit in limits), rows.T, -rows.T])
        room = [-limit.level - limit.misfit / 10 - 1e-6 * limit.rise for limit in limits]
        gaps = np.concatenate(
            [room, view.frame.high[self._axes] - here, here - view.frame.low[self._axes]]
        )
        slope, hessian = fit.slope / size, STRIDE * fit.hessian / size
        step = in_ball(slope, hessian)
        if (normals @ step <= gaps).all():
            return STRIDE * step, fit
        sizes = np.linalg.norm(normals, axis=1) + 1e-100
        normals, gaps = normals / sizes[:, None], np.clip(gaps, -sizes, 2 * sizes) / sizes
        step, multipliers = within_limits(slope, hessian, normals, gaps)
        for limit, multiplier in zip(limits, multipliers * STRIDE * size / sizes):
            fit = fit._replace(
                hessian=fit.hessian + multiplier * limit.hessian,
                noise=math.hypot(fit.noise, multiplier * limit.noise),
                misfit=math.hypot(fit.misfit, multiplier * limit.misfit),
            )
        if limits:
            step = within_limits(slope, STRIDE * fit.hessian / size, normals, gaps)[0]
        return STRIDE * step, fit

    def _reshape(self, fit: Surface, factor: float) -> Surface:
        """Resize and turn the ellipsoid. Returns the fit in its new terms."""
        region = self._region
        back = region.inverse / region.radius  # from offsets to the steps of the fit
        blur = BLUR * (fit.noise + fit.misfit) / region.radius**2
        region.reshape(back.T @ fit.hessian @ back, RESHAPE, blur, MAX_CONDITION)
        region.radius *= factor
        region.trim(MAX_RADIUS * (self.view.scale(region.centre)[self._axes] / region.scale).max())
        mix = region.radius * (back @ region.basis).T
        return fit._replace(slope=mix @ fit.slope, hessian=mix @ fit.hessian @ mix.T)

    def _samples(self, count: int) -> Floats:
        """Steps of length 1, from one random orthogonal frame after another."""
        dim = len(self._axes)
        while len(self._directions) < count:
            frame, triangle = np.linalg.qr(self._random.standard_normal((dim, dim)))
            frame *= np.sign(triangle.diagonal()) * self._random.uniform(0.8, 1.2, dim)
            self._directions = np.vstack([self._directions, frame.T])
        samples, self._directions = self._directions[:count], self._directions[count:]
        return samples

    def _values(self, trials: Ints) -> Floats:
        return np.minimum(self._outputs.at(trials)[:, 0], 1e100)
