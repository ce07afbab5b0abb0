"""The life of one descent, from any start to a verdict. It picks each method by what it meets.

    DESCENDING   by a trust region, or by BFGS with gradients or on many axes
    POLLING      the discrete neighbours. A better one leads back to DESCENDING.
    POLISHING, VERIFYING   by `verify/`: the continuous axes, and then the grid. A gain elsewhere
                 leads back to DESCENDING, and a kink to CMA-ES, which needs only ranks.
    SMOOTHING, AVERAGING   in place of an end, wherever noise has shown
    PROVEN, UNPROVEN       the two ends

`way_down.py` has the first phase. When it gets a turn, and whether it ever gets that far, is
for `race.py` to say.
"""

from __future__ import annotations

import math

import numpy as np

from .descents.lattice import Lattice
from .descents.lines import AxisScan
from .descents.protocol import Phase, Progress, Start, Status
from .descents.region import Region
from .descents.smoothing import FIRST_RADIUS, Smoothing
from .descents.trust_region import TrustRegion
from .verify.on_grid import GridCheck
from .verify.ranks import cloud_at, has_come_back, look_along, slack_of
from .verify.scouts import scout
from .verify.verdict import Finding, Verdict, Verification
from .view.noise import Scatter
from .view.precision import STALE
from .view.stencil import Search, T
from .way_down import FALLBACK_RADIUS, Halt, WayDown

# A trial gains this many times the noise by luck.
LUCK = 6.0
# How often it may change the scales, and start its models afresh on a constraint without a gain.
RESCALES, RETRIES = 4, 2


class LocalSearch(WayDown):
    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self._retries, self._retried_at = RETRIES, start.view.rank(start.trial)[:2]
        self._rescales, self._is_rough = RESCALES, False  # whether it has met a kink
        self._slack = 0.0  # of its verdict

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
        return Progress(
            self._best, found.value, found.promise, found.radius, self._phase, noise, slack
        )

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

    def _takes_retry(self, finding: Finding) -> bool:
        """On a constraint, new models get a few more tries, and one for each that gains."""
        if finding is Finding.ROUGH and not self._has_edges:
            return False
        before, self._retried_at = self._retried_at, self.view.rank(self._best)[:2]
        if np.allclose(before, self._retried_at, 1e-6, 0):
            self._retries -= 1
        return self._retries >= 0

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
        search = cloud_at(view, start, axes, self._rows, FALLBACK_RADIUS)
        yield from self._follow(search)
        slack, is_proven = slack_of(search), has_come_back(search, FALLBACK_RADIUS)
        if is_proven and not self._has_gained(start, slack):
            self._consider([(yield from look_along(search))])
        if self._has_gained(start, slack):
            return Verdict(Finding.BETTER)
        return Verdict(Finding.PROVEN if is_proven else Finding.HOPELESS, slack)

    def _has_gained(self, trial: int, slack: float) -> bool:
        """Whether its best trial beats another by more than `slack`, or in its violation."""
        violation, score, _ = self.view.rank(trial)
        if violation:
            return self.view.violation.item(self._best) < violation * (1 - 1e-9)
        return self.view.score.item(self._best) < score - slack
