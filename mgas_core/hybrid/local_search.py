"""The life of one descent, from any start to a verdict. It picks each method by what it meets.

    DESCENDING   by a trust region, or by BFGS with gradients or on many axes
    POLLING      the discrete neighbours. A better one leads back to DESCENDING.
    POLISHING, VERIFYING   by `verify/`: the continuous axes, and then the grid. A gain elsewhere
                 leads back to DESCENDING, and a kink to CMA-ES, which needs only ranks.
    SMOOTHING, AVERAGING   in place of an end, wherever noise has shown
    PROVEN, UNPROVEN       the two ends

When it gets a turn, and whether it ever gets that far, is for `race.py` to say.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum, auto

import numpy as np

from ..arrays import Floats, Ints
from .descents.cma import CMA
from .descents.derivatives import check_gradient
from .descents.lattice import Lattice
from .descents.lines import AxisScan
from .descents.protocol import Descent, Phase, Progress, Start, Status, Stepwise
from .descents.quasi_newton import QuasiNewton
from .descents.region import Region
from .descents.smoothing import FIRST_RADIUS, Smoothing
from .descents.trust_region import TrustRegion
from .verify.on_grid import GridCheck
from .verify.scouts import scout
from .verify.verdict import Finding, Verdict, Verification
from .view.noise import Scatter, measure_noise
from .view.outputs import Outputs
from .view.precision import STALE
from .view.stencil import Search, Stencil, T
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
# A model can see a gain of this many times the noise, and a trial gains this many times by luck.
SIGNAL, LUCK = 100.0, 6.0
# The noise is measured when fewer than this share of the steps succeed. The first descent of a run
# knows nothing of it yet, and measures at each of the others. Sooner costs exact values a trial.
DOUBT, FIRST_DOUBTS = 0.45, (0.7, 0.3)
# How often it may change the scales, and start its models afresh on a constraint without a gain.
RESCALES, RETRIES = 4, 2
# The radius at which new models, or a search by ranks, take over from what has failed.
FALLBACK_RADIUS = 1e-3
# Such a search is evidence only if this share of its points were feasible, and if its first cloud
# was no thinner than that share of its length. It also has to shrink to a share of that cloud.
FEASIBLE, THINNEST, CLOSED = 0.2, 1e-3, 1e-2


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


class LocalSearch(Stepwise):
    def __init__(self, start: Start) -> None:
        super().__init__(start.view)
        self._start, self._best, self._phase = start, start.trial, Phase.DESCENDING
        self._method: Descent | None = None  # the one that is at work
        self._out: list[int] = []  # its trials that have no result yet
        self._seen = {start.trial}  # all that it has weighed as its best
        self._scatter = Scatter.NONE
        self._doubts = list(FIRST_DOUBTS if start.is_first else (DOUBT,))
        self._retries, self._retried_at = RETRIES, start.view.rank(start.trial)[:2]
        self._rescales, self._is_rough = RESCALES, False  # whether it has met a kink
        self._measured = -1  # the trial at which it last measured the noise
        self._radius = math.inf  # the latest at which its models could see through the noise
        self._slack = 0.0  # of its verdict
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

    def progress(self) -> Progress:
        self._collect()
        method = self._method
        if isinstance(method, Smoothing):
            found, score = method.progress(), self.view.score.item(self._best)
            # At a kink, a regression can prefer a trial that faint noise shows to be worse.
            luck = LUCK * self.view.precision.noise(self._best)
            if self._scatter is Scatter.FAINT and self.view.score[found.trial] > score + luck:
                found = found._replace(trial=self._best, value=score)
            return found._replace(phase=self._phase, slack=max(found.slack, self._slack))
        if isinstance(method, TrustRegion):
            found = method.progress()
            self._consider([found.trial])
        else:
            found = Progress(self._best, self.view.score.item(self._best))
        noise = self.view.precision.noise(self._best)
        slack = self._slack or LUCK * noise
        return found._replace(trial=self._best, phase=self._phase, noise=noise, slack=slack)

    def holds(self, trial: int) -> bool:
        if self._method is not None and self._method.holds(trial):
            return True
        return trial == self._best and not self._phase.is_noisy

    def take_up(self, trial: int) -> bool:
        if self._method is not None and self._method.take_up(trial):
            self._consider([trial])
        return self.holds(trial)

    def _run(self) -> Search[None]:
        verdict = yield from self._to_verdict()
        self._slack, is_proven = verdict.slack, verdict.finding is Finding.PROVEN
        if self._scatter is Scatter.NONE:
            self._phase = Phase.PROVEN if is_proven else Phase.UNPROVEN
            return
        # A proof under faint noise stands until the regression finds more than it allowed for.
        bar = self.view.score.item(self._best) - verdict.slack if is_proven else math.inf
        radius = min(self._radius, FIRST_RADIUS)
        region = Region(self.view, self._best, self._continuous_axes(), radius)
        self._method = smoothing = Smoothing(region, scout)
        while True:
            status = smoothing.advance()
            found = smoothing.progress()
            self._phase = Phase.AVERAGING if found.value >= bar else found.phase
            if status is Status.ENDED:
                return
            yield

    def _to_verdict(self) -> Search[Verdict]:
        """Descend and verify in turn, until a check finds nothing more to do."""
        halt = yield from self._descend()
        while True:
            while self._is_on_lone_outlier():
                halt = yield from self._leave_outlier()
            while (yield from self._poll()):
                halt = yield from self._by_models(self._fresh_region())
            verdict = Verdict(Finding.PROVEN)
            if len(self._continuous_axes()):
                verdict = yield from self._settle(halt)
            if self._is_on_lone_outlier():
                continue
            if verdict.finding is Finding.PROVEN and not (yield from self._check_grid(verdict)):
                verdict, self._unfinished = Verdict(Finding.BETTER), None
            if verdict.finding not in (Finding.BETTER, Finding.SLOPE):
                return verdict
            if len(self._continuous_axes()):
                halt = yield from self._by_models(self._resumed_region(), not self._is_rough)

    def _settle(self, halt: Halt) -> Search[Verdict]:
        """The verdict on the continuous axes. With BETTER or SLOPE, models are to go on."""
        if self.view.precision.has_outliers:  # one of them would spoil any reading
            self._scatter = Scatter.OUTLIER
        if self._scatter.is_loud:
            return Verdict(Finding.NOISY)
        verdict = yield from self._verify(halt)
        finding = verdict.finding
        if finding is Finding.BETTER:
            self._rescales, self._unfinished = self._rescales - 1, None
        if finding not in (Finding.SLOPE, Finding.ROUGH):
            return verdict
        if self._takes_retry(finding):
            return Verdict(Finding.SLOPE)
        if self._scatter is not Scatter.NONE:
            return Verdict(Finding.HOPELESS)
        self._is_rough = True
        verdict = yield from self._without_slopes()
        # That ranks find no way down does not refute a slope that was measured.
        if verdict.finding is Finding.PROVEN and finding is Finding.SLOPE:
            return verdict._replace(finding=Finding.HOPELESS)
        return verdict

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

    def _takes_retry(self, finding: Finding) -> bool:
        """On a constraint, new models get a few more tries, and one for each that gains."""
        if finding is Finding.ROUGH and not self._has_edges:
            return False
        before, self._retried_at = self._retried_at, self.view.rank(self._best)[:2]
        if np.allclose(before, self._retried_at, 1e-6, 0):
            self._retries -= 1
        return self._retries >= 0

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
            return region.radius < EDGE_HANDOVER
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

    def _poll(self) -> Search[bool]:
        """Try the discrete neighbours, and then pairs of integers. Returns whether it gains."""
        view, start = self.view, self._best
        if self._start.holds_integers or not view.space.discrete.any():
            return False
        self._phase = Phase.POLLING
        yield from self._follow(AxisScan(view, start, np.flatnonzero(view.space.discrete), 0))
        if self._is_constrained and view.has_same_choices(start, self._best):
            yield from self._follow(Lattice(view, self._best))
        return not view.has_same_choices(start, self._best)

    def _verify(self, halt: Halt) -> Search[Verdict]:
        view, axes = self.view, self._continuous_axes()
        if len(self._rows) != len(axes):
            self._rows = np.diag(view.scale(self._best)[axes])
        self._phase = Phase.VERIFYING if halt is Halt.AT_REST else Phase.POLISHING
        yield  # so that the race weighs its first trial as that of a check
        check = Verification(view, self._best, axes, self._rows, halt is not Halt.AT_REST)
        verdict = yield from self._watch(check, check.run(self._rescales > 0))
        self._scatter = check.scatter
        self._consider([check.best])
        # A proof does not stand against a better result that has come late.
        if verdict.finding is Finding.PROVEN and self._has_gained(check.best, verdict.slack):
            return Verdict(Finding.BETTER)
        return verdict

    def _check_grid(self, verdict: Verdict) -> Search[bool]:
        """Returns whether no point of the grid nearby is better than the `verdict` allows."""
        if not (self.view.space.discrete & self.view.active(self._best)).any():
            return True
        self._phase = Phase.VERIFYING
        yield
        check = GridCheck(self.view, self._best, self._continuous_axes(), verdict.slack)
        has_stood = yield from self._watch(check, check.run())
        self._consider([check.best])
        return has_stood and not self._has_gained(check.best, verdict.slack)

    def _watch(self, check: Verification | GridCheck, steps: Search[T]) -> Search[T]:
        """Run the steps of a check, in the phase that suits what it expects."""
        try:
            while True:
                next(steps)
                self._phase = Phase.POLISHING if check.expects_gain else Phase.VERIFYING
                yield
        except StopIteration as end:
            result: T = end.value
        return result

    def _without_slopes(self) -> Search[Verdict]:
        """Kinks and failures harm models less than differences, and ranks least."""
        view = self.view
        if self._unfinished is not None:
            before = view.score.item(self._best)
            yield from self._by_models(self._resumed_region(), may_hand_over=False)
            if abs(view.score.item(self._best)) < abs(before) / STALE:
                return Verdict(Finding.BETTER)  # what was rough there may be smooth here
        start, axes, self._phase = self._best, self._continuous_axes(), Phase.VERIFYING
        shape = self._rows.T / view.scale(start)[axes, None]
        turn, lengths, back = np.linalg.svd(shape / np.abs(shape).max())
        lengths = FALLBACK_RADIUS * np.maximum(lengths / lengths[0], THINNEST)
        search = CMA(view, start, axes, turn * lengths @ back)
        yield from self._follow(search)
        value, found = view.score.item(start), search.progress()
        slack = 1e-9 * abs(value) + view.precision.error(start)
        if 0 < search.spread < math.inf:
            slack += search.spread
        if self._has_gained(start, slack):
            return Verdict(Finding.BETTER)
        # It may have stalled anywhere along a kink, unless it has come to the same value.
        is_back = not view.violation[found.trial] and found.value <= value + 3 * slack
        has_closed_in = search.radius < CLOSED * FALLBACK_RADIUS or not search.spread
        is_evidence = is_back and has_closed_in and search.best >= 0 and search.feasible >= FEASIBLE
        return Verdict(Finding.PROVEN if is_evidence else Finding.HOPELESS, slack)

    def _follow(self, method: Descent) -> Search[None]:
        """Run a method to its end."""
        self._method = method
        while method.advance(self.workers) is not Status.ENDED:
            yield
        self._method = None
        self._consider([method.progress().trial])

    def _has_gained(self, trial: int, slack: float) -> bool:
        """Whether its best trial beats another by more than `slack`, or in its violation."""
        violation, score, _ = self.view.rank(trial)
        if violation:
            return self.view.violation.item(self._best) < violation * (1 - 1e-9)
        return self.view.score.item(self._best) < score - slack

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
        self._best = min([self._best, *trials], key=self.view.rank)
