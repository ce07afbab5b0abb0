"""Takes the record to the bottom of its basin, and gathers the evidence that it is there."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from .descents.bfgs import descend, first_basis
from .descents.cma import CMA
from .descents.derivatives import check_gradient, given_slope
from .descents.ravine import follow_ravine
from .descents.sqp import descend_within
from .descents.trust_region import TrustRegion
from .geometry.frame import REACH
from .verify.hessian import Reading, read_hessian
from .verify.kkt import Edge, check_edge
from .verify.plateau import cross_plateaus
from .verify.scales import correct_scales
from .view.noise import Scatter, measure_noise
from .view.outputs import Outputs
from .view.precision import STALE
from .view.stencil import Search, Stencil
from .view.view import View

# From this many continuous axes on, differences come first: models would need too many points.
# They do not if there is a worker for every second axis.
MANY_AXES = 10
# Differences take over from the trust region after this many steps an axis, or below this radius.
# Once a minimum has been bettered, the next may not last, and the radius is ten times as large.
MODEL_STEPS, HANDOVER = 25, 3e-6
# Under constraints, and with residuals, models are as good as differences, and go on for this many
# steps an axis. With residuals they also do while they promise this share of the value.
FIT_STEPS, FIT_GAIN = 300, 1e-9
# On a constraint no differences will polish the result, so the radius has to be smaller.
EDGE_HANDOVER = 1e-7
# The share of the workers that a descent may take once a minimum has been bettered, as its own
# may well be.
LATER_SHARE = 0.25
# A model can see a gain of this many times the noise.
SIGNAL = 100.0
# The rounds of differences before the first reading of the Hessian, and those an axis between
# later ones. A reading costs as much as N/2 rounds.
FIRST_ROUNDS, ROUNDS = 18, 4
# How often one refinement may change the scales, and start its models afresh on a constraint.
RESCALES, RETRIES = 4, 2
# Readings in a row that may bring no gain, while each shows new directions.
READINGS = 2
# A check allows for a gain of this many times its error.
SLACK = 10.0
# The radius at which new models, or a search by ranks, take over from what has failed.
FALLBACK_RADIUS = 1e-3
# Such a search is evidence only if this share of its points were feasible.
FEASIBLE = 0.2
# The success rates of a trust region at which noise is looked for, in the first refinement and in
# later ones. Higher finds it sooner, and costs an exact objective a trial more often.
FIRST_WARY, WARY = (0.7, 0.3), (0.45,)


class Refinement:
    """Its phases are: descend, polish, look across plateaus, and search by ranks.

    Once `steps` ends, `proven` says if no nearby point is better by more than `slack`, and `noisy`
    if averages could still gain. Once a minimum has been `bettered`, a start may be an outlier.
    """

    def __init__(self, view: View, bettered: bool) -> None:
        self._view, self.start = view, view.record
        self._axes = view.numeric_axes(self.start)
        self._smooth = self._axes[~view.space.discrete[self._axes]]
        self._constrained = Outputs(view, self.start).count > 1
        self._wary = list(WARY if view.board.descents else FIRST_WARY)
        self._scatter, self._rescales, self._retries = Scatter.NONE, RESCALES, RETRIES
        # Rows that span the continuous axes, shaped like the valley, in units.
        self._rows: Floats = np.diag(view.scale(self.start)[self._smooth])
        self._unfinished: TrustRegion | None = None  # one that has handed over before its end
        self._standing = view.rank(self.start)[:2]
        self._bettered = bettered
        self._is_rough = False  # whether differences have failed
        self.region: TrustRegion | None = None  # while one is at work
        self.at_bottom = False  # whether the descent is over
        self.checking = False  # whether no gain is expected
        self.proven, self.slack = False, 0.0
        self.steps = self._run()

    @property
    def noisy(self) -> bool:
        return self._scatter is not Scatter.NONE

    @property
    def pace(self) -> float:
        """What the latest trials of its models have gained."""
        return self.region.pace if self.region else math.inf

    def _run(self) -> Search[None]:
        yield from self._descend()
        self.at_bottom, self.proven = True, not len(self._smooth)
        while len(self._smooth) and (yield from self._check()):
            yield from self._by_models(self._resumed())

    def _descend(self) -> Search[None]:
        view = self._view
        is_plain = len(self._smooth) == len(self._axes) and not view.constraints.shape[1]
        is_plain &= self.start not in view.residuals
        has_gradient = view.gradient(self.start) is not None
        is_free = has_gradient and not self._constrained  # then a slope costs nothing
        many = is_plain and len(self._axes) >= (1 if is_free else max(MANY_AXES, 2 * view.width))
        is_guess = view.board.descents == 1 and bool(view.precision.noise(self.start))  # a probe's
        if is_guess or (many and not has_gradient) or (self._bettered and view.width == 1):
            yield from self._measure(thorough=is_guess)
        if has_gradient and not (many and is_free):
            yield from check_gradient(Stencil(view, self.start, self._smooth))
        by_slopes = self._by_sqp if self._constrained else self._by_bfgs
        if not (self._is_loud() or (many and (yield from by_slopes()))):
            yield from self._by_models(TrustRegion.at(view, self.start))

    def _check(self) -> Search[bool]:
        """Give the verdict, or else return True: models should start afresh from the record."""
        view, edge = self._view, Edge.INSIDE
        yield from self._measure(thorough=True)
        if self._is_loud():
            return False
        yield from check_gradient(Stencil(view, view.record, self._smooth))
        stencil = Stencil(view, view.record, self._smooth)
        if self._constrained:
            edge, error = yield from check_edge(stencil)
            if edge is Edge.BALANCED:
                return self._prove(stencil, error + 1e-10 * abs(stencil.score) / stencil.unit)
            if (yield from self._rescale()) or (edge is Edge.UNBALANCED and self._retry()):
                return True
            if view.violation[view.record]:
                return False
        reading = (yield from self._polish(stencil)) if edge is Edge.INSIDE else None
        smooth, self.checking = reading is not None and not reading.rough, True
        if reading and self._constrained and not smooth and self._retry():
            return True  # the way down may have met a constraint
        if (not smooth or (reading and reading.flat)) and (yield from cross_plateaus(stencil)):
            return True
        if reading and smooth:
            # Long steps, as noise asks for, blur a reading. That is no excuse for a clear gain.
            return self._prove(stencil, reading.least if self.noisy else reading.error)
        return not self.noisy and (yield from self._without_slopes(edge))

    def _without_slopes(self, edge: Edge) -> Search[bool]:
        """Kinks and failures harm models less than differences, and ranks least."""
        self._is_rough = True
        if self._unfinished is not None:
            before = self._view.score.item(self._view.record)
            yield from self._by_models(self._resumed())
            if abs(self._view.score.item(self._view.record)) < abs(before) / STALE:
                return True  # what was rough at that value may be smooth at this one
        return (yield from self._by_ranks(edge))

    def _resumed(self) -> TrustRegion:
        view, region = self._view, self._unfinished
        if not (region and region.holds(view.record)):
            region = TrustRegion.at(view, view.record)
            region.radius = max(region.radius, FALLBACK_RADIUS)  # its neighbours are differences
        return region

    def _retry(self) -> bool:
        """Whether models deserve another go: they have gained since the last, or have had few."""
        before, self._standing = self._standing, self._view.rank(self._view.record)[:2]
        self._retries -= bool(np.allclose(before, self._standing, 1e-6, 0))
        return self._retries >= 0

    def _measure(self, thorough: bool) -> Search[None]:
        view = self._view
        if len(self._smooth) and not self._is_loud():
            self._scatter = yield from measure_noise(view, view.record, self._smooth, thorough)

    def _is_loud(self) -> bool:
        return self._scatter in (Scatter.LOUD, Scatter.OUTLIER)

    def _prove(self, stencil: Stencil, error: float) -> bool:
        view = self._view
        self.slack = SLACK * max(error, stencil.error) * stencil.unit
        self.proven = bool(np.abs(view.units[view.record]).max() < REACH / 2)
        return False

    def _rescale(self) -> Search[bool]:
        """Under constraints, check the scales at the record. Returns whether they have changed."""
        if not (len(self._smooth) and self._constrained and self._rescales):
            return False
        changed = yield from correct_scales(Stencil(self._view, self._view.record, self._smooth))
        if changed:
            self._rescales, self._unfinished = self._rescales - 1, None
        return changed

    def _by_bfgs(self) -> Search[bool]:
        """Returns whether it could move."""
        stencil = Stencil(self._view, self.start, self._axes)
        basis, slope = yield from first_basis(stencil)
        basis = yield from descend(stencil, basis, slope, stencil.error, FIRST_ROUNDS)
        if (slope_given := given_slope(stencil, stencil.centre)) is not None:
            yield from check_gradient(Stencil(self._view, self.start, self._axes))
            if not self._view.trusts_gradients:
                return False
            basis = yield from descend(stencil, basis, basis @ slope_given, stencil.error)
        self._rows = basis * stencil.scale
        return stencil.best != self.start

    def _by_sqp(self) -> Search[bool]:
        """The same within known constraints."""
        stencil = Stencil(self._view, self.start, self._axes)
        self._rows = (yield from descend_within(stencil)) * stencil.scale
        return stencil.centre != self.start

    def _by_models(self, region: TrustRegion) -> Search[None]:
        """Run a trust region until it ends, or differences would do better."""
        view = self._view
        is_fit = region.centre in view.residuals and not self._constrained
        steps = FIT_STEPS if is_fit or self._constrained else MODEL_STEPS
        least = EDGE_HANDOVER if self._constrained else HANDOVER * (10 if self._bettered else 1)
        due = region.steps + steps * len(self._smooth)
        self.region, self.at_bottom, self.checking = region, False, False
        region.share = LATER_SHARE if self._bettered else 1.0
        while True:
            region.propose()
            is_small = region.radius < least
            is_slow = region.steps > due
            is_small &= not is_fit or region.outlook < FIT_GAIN * view.score.item(region.centre)
            signal = SIGNAL if self._is_loud() else 1.0
            is_blind = region.outlook < signal * view.precision.error(region.centre)
            can_hand_over = len(region.axes) == len(self._smooth) and not self._is_rough
            if region.done or (is_blind and self.noisy):
                break
            if (is_small or is_slow) and can_hand_over:
                break
            yield
            is_wary = bool(self._wary) and region.success < self._wary[0]
            # Faint noise becomes loud if it does not fall with the value.
            is_stale = (
                self.noisy and region.success < WARY[0] and view.precision.is_stale(view.record)
            )
            if is_stale or (is_wary and not self.noisy):
                del self._wary[:1]
                for _ in self._measure(thorough=False):
                    if region.quota > 1:
                        region.propose()
                    yield
                if self._scatter is Scatter.OUTLIER:
                    break
        self.region, self.at_bottom = None, True
        self._unfinished = None if region.done else region
        is_whole = np.array_equal(region.axes, self._smooth)
        self._rows = region.rows() if is_whole else np.diag(view.scale(view.record)[self._smooth])
        self.checking = (region.done or is_small) and not view.frame.any_loose
        if self.checking:
            yield  # so that the check is weighed as one from its first trial on

    def _polish(self, stencil: Stencil) -> Search[Reading]:
        """Read the Hessian and descend by it, until a reading promises nothing or finds a kink."""
        basis, idle, precision = self._rows / stencil.scale, 0, self._view.precision
        while True:
            before, reading = stencil.score, (yield from read_hessian(stencil, basis))
            basis, promise = reading.basis, reading.promise
            if not reading.kinked:
                self.checking &= promise <= 1e6 * reading.error
                rounds, moves = FIRST_ROUNDS + ROUNDS * len(basis), len(stencil.path)
                basis = yield from descend(stencil, basis, reading.slope, stencil.error, rounds)
                if len(stencil.path) - moves == rounds:
                    basis = yield from follow_ravine(stencil, basis, rounds)
            stencil.recentre()
            gain = (before - stencil.score) / stencil.unit
            has_gained = gain > SLACK * (reading.error if reading.rough else reading.least)
            # A reading still holds after a short way that has gained what it promised.
            near = max(gain, promise) <= reading.scope and gain < 2 * promise
            idle = 0 if has_gained else idle + 1
            is_final = idle if reading.rough else reading.complete and (near or idle)
            if reading.kinked or is_final or idle > READINGS:
                return reading
            if idle == READINGS:  # rounding can leave a basis that spans too little
                basis = np.diag(stencil.reach)
            # Rounded inputs may show only once the value, and so its own rounding, has fallen.
            is_unsure = precision.shows_rounding and precision.is_stale(stencil.centre)
            if has_gained and (is_unsure or precision.noise(stencil.centre)):
                yield from self._measure(thorough=True)
                stencil.move_to(self._view.record)
                if self._is_loud():
                    return reading._replace(rough=True, flat=False)

    def _by_ranks(self, edge: Edge) -> Search[bool]:
        """CMA-ES, for what no model fits. Returns whether it has gained."""
        view, start, self.checking = self._view, self._view.record, True
        shape = self._rows.T / view.scale(start)[self._smooth, None]
        shape /= np.abs(shape).max()
        shape *= FALLBACK_RADIUS / np.linalg.norm(shape, 2)
        search = CMA(view, start, self._smooth, shape, 0, hope=math.inf)
        search.propose()
        while not search.done:
            yield
            search.propose()
        spread = max(search.spread, 0) if search.spread < math.inf else 0.0
        self.slack = 1e-9 * abs(view.score.item(start)) + spread
        has_gained = view.score.item(start) - view.score.item(view.record) > self.slack
        self.proven = not has_gained and edge is not Edge.UNBALANCED and search.feasible >= FEASIBLE
        return has_gained
