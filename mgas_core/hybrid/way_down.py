"""The ways down of one descent: which method it takes, and when that hands over.

It also keeps the descent's best trial, and measures the noise once its models begin to fail.
`local_search.py` goes on from there to a verdict.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum, auto

import numpy as np

from ..arrays import Floats, Ints
from .descents.derivatives import check_gradient
from .descents.protocol import Descent, Phase, Start, Status, Stepwise
from .descents.quasi_newton import QuasiNewton
from .descents.trust_region import TrustRegion
from .view.noise import Scatter, measure_noise
from .view.outputs import Outputs
from .view.stencil import Search, Stencil
from .view.view import View

# From this many continuous axes on, differences come first: models would need too many points.
# They do not if there is a worker for every second axis.
MANY_AXES = 10
# Differences take over from the trust region after this many steps an axis, or below this radius.
MODEL_STEPS, HANDOVER = 40, 3e-6
# On many axes, where a trust region only explores, they do after this many steps an axis.
EXPLORING_STEPS = 12
# Under constraints, and with residuals, models are as good as differences, and go on for this many
# steps an axis. With residuals they also do while they promise this share of the value.
FIT_STEPS, FIT_GAIN = 300, 1e-9
# On a constraint no differences will polish the result, so the radius has to be smaller.
EDGE_HANDOVER = 1e-7
# A model can see a gain of this many times the noise.
SIGNAL = 100.0
# The noise is measured when fewer than this share of the steps succeed. The first descent of a run
# knows nothing of it yet, and measures at each of the others. Sooner costs exact values a trial.
DOUBT, FIRST_DOUBTS = 0.45, (0.7, 0.3)
# The radius at which new models, or a search by ranks, take over from what has failed.
FALLBACK_RADIUS = 1e-3


class Method(Enum):
    """The first way down."""

    MODELS = auto()
    DIFFERENCES = auto()
    GRADIENTS = auto()  # the user's, on their own


class Halt(Enum):
    """Why a way down has come to an end."""

    AT_REST = auto()  # no more gain is expected
    SLOW = auto()  # it has used up its steps
    UNSCALED = auto()  # it has shrunk, but the box gives no scale by which that is small
    NOISE = auto()  # that hides what is left to gain, or its best trial is an outlier


def many_axes(view: View) -> int:
    """The number of continuous axes from which differences do better than models."""
    return max(MANY_AXES, 2 * view.width)


def first_method(start: Start, axes: Ints, is_constrained: bool) -> Method:
    """The method that suits a start with these continuous axes."""
    view, trial = start.view, start.trial
    has_integers = len(axes) < len(view.numeric_axes(trial))
    has_parts = trial in view.residuals or trial in view.terms
    if not len(axes) or has_integers or view.constraints.shape[1] or has_parts:
        return Method.MODELS
    if view.gradient(trial) is not None and not is_constrained:
        return Method.GRADIENTS
    if start.explores or start.is_from_rows or len(axes) < many_axes(view):
        return Method.MODELS
    return Method.DIFFERENCES


class WayDown(Stepwise):
    def __init__(self, start: Start) -> None:
        super().__init__(start.view)
        self._start, self._best, self._phase = start, start.trial, Phase.DESCENDING
        self._method: Descent | None = None  # the one that is at work
        self._out: list[int] = []  # its trials that have no result yet
        self._seen = {start.trial}  # all that it has weighed as its best
        self._scatter = Scatter.NONE
        self._doubts = list(FIRST_DOUBTS if start.is_first else (DOUBT,))
        self._measured = -1  # the trial at which it last measured the noise
        self._radius = math.inf  # the latest at which its models could see through the noise
        self._is_constrained = Outputs(start.view, start.trial).is_constrained
        # Rows that span the continuous axes, shaped like the valley, in units.
        self._rows: Floats = np.empty((0, 0))
        self._unfinished: TrustRegion | None = None  # one that has handed over before its end

    def advance(self, workers: int = 1) -> Status:
        size = self.view.size
        self._collect()
        status = super().advance(workers)
        self._out += range(size, self.view.size)
        return status

    def _descend(self) -> Search[Halt]:
        """The first way down, by the method that suits the trials."""
        view, start = self.view, self._start
        trial, axes = self._best, self._continuous_axes()
        method = first_method(start._replace(trial=trial), axes, self._is_constrained)
        has_gradient = view.gradient(trial) is not None
        if start.may_be_luck or (method is Method.DIFFERENCES and not has_gradient):
            yield from self._measure()
        if has_gradient and method is not Method.GRADIENTS:
            yield from check_gradient(Stencil(view, trial, axes))
        if self._scatter.is_loud:
            return Halt.NOISE
        if method is not Method.MODELS:
            descent = QuasiNewton(view, trial, axes)
            yield from self._follow(descent)
            self._rows = descent.rows
            if descent.has_moved:
                return Halt.SLOW
        region = TrustRegion(start)
        if start.is_from_rows and region.radius < HANDOVER and not self._has_edges:
            self._rows = np.diag(view.scale(trial)[axes])
            return Halt.AT_REST
        return (yield from self._by_models(region))

    def _by_models(self, region: TrustRegion, may_hand_over: bool = True) -> Search[Halt]:
        """Run a trust region until it ends, or another method would do better."""
        view, count = self.view, len(self._continuous_axes())
        steps = EXPLORING_STEPS if count >= many_axes(view) else MODEL_STEPS
        if region.centre in view.residuals or self._has_edges:
            steps = FIT_STEPS
        due = region.steps + steps * count
        self._method, self._phase = region, Phase.DESCENDING
        halt = yield from self._advance_models(region, due, may_hand_over)
        self._method, self._unfinished = None, None if region.done else region
        self._consider([region.centre])
        axes = self._continuous_axes()
        is_whole = np.array_equal(region.axes, axes)
        self._rows = region.rows() if is_whole else np.diag(view.scale(self._best)[axes])
        return Halt.UNSCALED if halt is Halt.AT_REST and view.frame.any_loose else halt

    def _advance_models(self, region: TrustRegion, due: int, may_hand_over: bool) -> Search[Halt]:
        """The region hands over only once it has left its integer axes behind."""
        count = len(self._continuous_axes())
        while region.advance(self.workers) is not Status.ENDED:
            is_noisy, is_small = self._scatter is not Scatter.NONE, self._is_small(region)
            signal = SIGNAL if self._scatter.is_loud else 1.0
            if is_noisy and region.outlook < signal * region.error:
                return Halt.AT_REST if is_small else Halt.NOISE
            if is_noisy and self._start.may_be_luck:
                self._radius = max(region.radius, EDGE_HANDOVER)
            if may_hand_over and len(region.axes) == count and (is_small or region.steps > due):
                return Halt.AT_REST if is_small else Halt.SLOW
            yield
            yield from self._doubt(region)
            if self._scatter is Scatter.OUTLIER:
                return Halt.NOISE
        return Halt.AT_REST

    def _is_small(self, region: TrustRegion) -> bool:
        """Whether a trust region has shrunk so far that differences should take over."""
        if self._has_edges:
            return region.radius < EDGE_HANDOVER * (region.zoom if self.view.terms else 1.0)
        is_fit, value = region.centre in self.view.residuals, self.view.score.item(region.centre)
        return region.radius < HANDOVER and (not is_fit or region.outlook < FIT_GAIN * value)

    def _doubt(self, region: TrustRegion) -> Search[None]:
        """Measure the noise if the models have begun to fail."""
        if self.view.precision.outliers:
            is_due = region.success < DOUBT and self._best != self._measured
        elif self._scatter is Scatter.NONE:
            is_due = bool(self._doubts) and region.success < self._doubts[0]
        else:  # faint noise becomes loud if it does not fall with the value
            is_due = region.success < DOUBT and self.view.precision.is_stale(self._best)
        if is_due:
            del self._doubts[:1]
            for _ in self._measure():
                if region.quota > 1:
                    region.advance(self.workers)
                yield

    def _measure(self) -> Search[None]:
        if len(axes := self._continuous_axes()) and not self._scatter.is_loud:
            self._measured = self._best
            self._scatter = yield from measure_noise(self.view, self._best, axes, thorough=False)

    def _is_on_lone_outlier(self) -> bool:
        return self._scatter is Scatter.OUTLIER and not self.view.precision.has_outliers

    def _leave_outlier(self) -> Search[Halt]:
        """Descend anew from the best of its trials that is sound."""
        view, outliers = self.view, self.view.precision.outliers
        repeats = np.array(sorted(filter(view.is_told, view.near_repeats - outliers)))
        self._seen.add(repeats.item(view.distances(self._best, repeats).argmin()))
        self._best = min(self._seen - outliers, key=view.rank)
        self._scatter, self._unfinished = Scatter.NONE, None
        return (yield from self._by_models(self._resumed_region()))

    def _follow(self, method: Descent) -> Search[None]:
        """Run a method to its end."""
        self._method = method
        while method.advance(self.workers) is not Status.ENDED:
            yield
        self._method = None
        self._consider([method.progress().trial])

    def _fresh_region(self) -> TrustRegion:
        start = Start.at(self.view, self._foothold())
        return TrustRegion(start._replace(holds_integers=self._start.holds_integers))

    def _resumed_region(self) -> TrustRegion:
        if self._unfinished and self._unfinished.take_up(self._foothold()):
            return self._unfinished
        region = self._fresh_region()
        region.radius = max(region.radius, FALLBACK_RADIUS)  # its neighbours are differences
        return region

    def _foothold(self) -> int:
        """Its best trial. If that was told without terms, a trial beside it that has them."""
        view, best = self.view, self._best
        if view.terms and best not in view.terms:
            near = view.around(best, 1 + len(self._continuous_axes())).trials
            return next(filter(view.terms.__contains__, near), best)
        return best

    @property
    def _has_edges(self) -> bool:
        """Whether there are constraints or terms, along which models do better than differences."""
        return self._is_constrained or bool(self.view.terms)

    def _continuous_axes(self) -> Ints:
        axes = self.view.numeric_axes(self._best)
        return axes[~self.view.space.discrete[axes]]

    def _collect(self) -> None:
        if told := list(filter(self.view.is_told, self._out)):
            self._out = [trial for trial in self._out if not self.view.is_told(trial)]
            self._consider(told)

    def _consider(self, trials: Iterable[int]) -> None:
        self._seen.update(trials := set(trials) - self.view.precision.outliers)
        if trials := trials - {self._best}:
            self._best = min([self._best, *trials], key=self.view.rank)
