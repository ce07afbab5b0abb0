"""Whether one trial is a local minimum on its continuous axes, by new trials beside it.

The check measures the noise first. It then finds the constraints and the ties between terms that
are active, and which hold the point in place. Along all that they leave free it reads the Hessian
and descends by it, until a reading promises no gain. It takes its own differences, so it does not
rest on the user's gradient. Where it cannot tell, it says why, and claims nothing.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..descents.bfgs import FIRST_ROUNDS, Domain, descend
from ..descents.derivatives import check_gradient
from ..descents.ravine import follow_ravine
from ..geometry.frame import REACH
from ..view.noise import Scatter, measure_noise
from ..view.precision import STALE
from ..view.stencil import NEGLIGIBLE, Search, Stencil
from ..view.view import View
from .edge import Edge, EdgeDomain, edge_of
from .forces import find_forces
from .hessian import Reading, read_hessian
from .plateau import cross_plateaus
from .scales import correct_scales

# The rounds of differences an axis between two readings of the Hessian, which cost N/2 rounds each.
ROUNDS = 4
# Readings in a row that may bring no gain, while each shows new directions.
READINGS = 2
# How often it finds the forces, as it moves along an edge. Models are cheaper for a longer way.
EDGES = 4
# A proof may overlook this many times the error. On an edge it may also stop short of that by this
# share of the objective.
SLACK, SHORTFALL = 10.0, 1e-9
# A gain keeps a promise up to this factor. The way down to a terrace gains 4/3 of its promise.
KEPT = 1.15
# On an edge there is no proof while a promise of this many times the error has not been kept.
UNKEPT = 1e3


class Finding(Enum):
    PROVEN = auto()
    BETTER = auto()  # it has found a better trial beyond a plateau, or better scales
    SLOPE = auto()  # the constraints do not hold the point in place
    NOISY = auto()  # only averages can tell
    ROUGH = auto()  # differences cannot tell, as at a kink or beside failures
    HOPELESS = auto()  # the point is infeasible, or as far out as an axis reaches


class Verdict(NamedTuple):
    finding: Finding
    slack: float = 0.0  # the gain that a proof could not have seen


class Verification:
    """`rows` span the axes in units, and are shaped like the valley as far as that is known.

    It moves on to any better trial that it comes across, and its verdict is about that one.
    """

    def __init__(
        self, view: View, trial: int, axes: Ints, rows: Floats, expects_gain: bool
    ) -> None:
        self._view, self._axes, self._stencil = view, axes, Stencil(view, trial, axes)
        self._rows = rows / self._stencil.scale
        self.expects_gain, self.scatter = expects_gain, Scatter.NONE

    @property
    def best(self) -> int:
        return self._stencil.best

    def run(self, may_rescale: bool) -> Search[Verdict]:
        view, stencil = self._view, self._stencil
        yield from self._measure()
        if self.scatter.is_loud:
            return Verdict(Finding.NOISY)
        yield from check_gradient(stencil)
        stencil.recentre()
        if stencil.outputs.is_constrained or self.best in view.terms:
            reading = yield from self._within_constraints(may_rescale)
            if isinstance(reading, Finding):
                return Verdict(reading)
        else:
            reading = (yield from self._polish(stencil, self._rows))[0]
        self.expects_gain = False
        if reading.rough and self.best != self._measured and not self.scatter.is_loud:
            yield from self._measure()  # one outlier looks like a kink
        if self.scatter.is_loud:
            return Verdict(Finding.NOISY)
        if (reading.rough or reading.flat) and (yield from cross_plateaus(stencil)):
            return Verdict(Finding.BETTER)
        is_exact = self.scatter is Scatter.NONE
        if reading.rough:
            return Verdict(Finding.ROUGH if is_exact else Finding.NOISY)
        # Long steps, as noise asks for, blur a reading. That is no excuse for a clear gain.
        slack = SLACK * max(reading.error if is_exact else reading.least, stencil.error)
        is_inside = np.abs(view.units[self.best]).max() < REACH / 2
        return Verdict(Finding.PROVEN if is_inside else Finding.HOPELESS, slack * stencil.unit)

    def _within_constraints(self, may_rescale: bool) -> Search[Reading | Finding]:
        """The last reading along what the constraints leave free, or why there is none."""
        view, stencil = self._view, self._stencil
        bases: dict[bytes, Floats] = {}  # the latest on each edge, by its axes
        for _ in range(EDGES):
            stencil.recentre()
            start, is_feasible = self.best, not view.violation[self.best]
            forces = (yield from find_forces(stencil)) if is_feasible else None
            reading, is_stale = Reading.blank(rough=True), False
            if edge := forces and edge_of(stencil, forces):
                basis = bases.get(key := edge.axes.tobytes(), edge.section(self._rows))
                reading, bases[key] = yield from self._polish_edge(edge, basis)
                if edge.is_blocked:
                    break
                is_stale = edge.is_stale or edge.is_pulled
                if not (reading.rough or is_stale):
                    return reading
            if may_rescale and (yield from correct_scales(Stencil(view, self.best, self._axes))):
                return Finding.BETTER
            may_rescale = False
            if forces and not edge:
                stencil.recentre()
                reading = (yield from self._polish(stencil, self._rows))[0]
                is_stale = reading.rough and self.best != start  # it may have met a constraint
            if not is_feasible:
                break
            if not is_stale or self.scatter.is_loud:
                return reading
        return Finding.SLOPE

    def _polish_edge(self, edge: Edge, basis: Floats) -> Search[tuple[Reading, Floats]]:
        yield from edge.land()
        reading = Reading.blank(rough=False)
        if len(basis):
            reading, basis = yield from self._polish(edge, basis)
        yield from edge.land()
        allowed = SHORTFALL * abs(edge.score) / edge.unit + NEGLIGIBLE**0.5 * edge.fallen
        rough = reading.rough or edge.gap > SLACK * edge.error + allowed
        least = max(reading.least, edge.error) + edge.gap
        return reading._replace(least=least, error=max(reading.error, least), rough=rough), basis

    def _measure(self) -> Search[None]:
        self._measured = self.best
        self.scatter = yield from measure_noise(self._view, self.best, self._axes, thorough=True)
        self._stencil.recentre()

    def _polish(self, stencil: Stencil, basis: Floats) -> Search[tuple[Reading, Floats]]:
        """Read the Hessian and descend by it, until a reading promises nothing or finds a kink."""
        precision, idle, mark = self._view.precision, 0, stencil.centre
        edge = stencil if isinstance(stencil, Edge) else None
        while True:
            before, reading = stencil.score, (yield from read_hessian(stencil, basis))
            basis, promise, tolerance = reading.basis, reading.promise, stencil.tolerance
            if not reading.kinked:
                self.expects_gain |= promise > 1e6 * reading.error
                rounds, moves = FIRST_ROUNDS + ROUNDS * len(basis), len(stencil.path)
                domain = EdgeDomain(edge) if edge else Domain(stencil)
                basis = yield from descend(domain, basis, reading.slope, stencil.error, rounds)
                if len(stencil.path) - moves == rounds and stencil.has_own_axes:
                    basis = yield from follow_ravine(stencil, basis, rounds)
            stencil.recentre()
            gain = (before - stencil.score) / stencil.unit
            has_gained = gain > SLACK * (reading.error if reading.rough else reading.least)
            still_holds = _still_holds(stencil, reading, gain, tolerance)
            idle, mark = (0, stencil.centre) if has_gained else (idle + 1, mark)
            is_final = idle if reading.rough else reading.complete and (still_holds or idle)
            is_stale = edge is not None and (edge.is_stale or edge.is_blocked)
            if idle and _may_have_missed(stencil, reading, idle, mark, tolerance):
                reading = reading._replace(rough=True)
            if reading.kinked or is_final or is_stale or idle > READINGS:
                return reading, basis
            if idle == READINGS:  # rounding can leave a basis that spans too little
                basis = np.diag(stencil.reach)
            # Rounded inputs may show only once the value, and so its own rounding, has fallen.
            is_unsure = precision.shows_rounding and precision.is_stale(stencil.centre)
            if has_gained and (is_unsure or precision.noise(stencil.centre)):
                yield from self._measure()
                stencil.move_to(self.best)
                if self.scatter.is_loud:
                    return reading, basis


def _is_coarse(stencil: Stencil, reading: Reading) -> bool:
    """Whether a reading may have passed over gains that could be seen."""
    return reading.error > UNKEPT * stencil.error


def _still_holds(stencil: Stencil, reading: Reading, gain: float, tolerance: Floats) -> bool:
    """A reading does after a short way that has gained what it promised.

    But not if that way has led toward 0, where steps below the old `tolerance` matter.
    """
    if _is_coarse(stencil, reading) and not (stencil.tolerance > tolerance / STALE).all():
        return False
    return max(gain, reading.promise) <= reading.scope and gain < KEPT * reading.promise


def _may_have_missed(
    stencil: Stencil, reading: Reading, idle: int, mark: int, tolerance: Floats
) -> bool:
    """Whether `idle` readings, with no gain since the trial `mark`, may have missed a way down.

    On an edge, steps that have not kept a promise may have missed the edge. And a valley may hide
    between the steps, if the point still creeps or cannot follow it.
    """
    is_on_edge = isinstance(stencil, Edge)
    doubt = UNKEPT * reading.error + SHORTFALL * abs(stencil.score) / stencil.unit
    if is_on_edge and reading.promise > doubt:
        return True
    if idle <= READINGS or reading.complete:
        return False
    creeps = bool((np.abs(stencil.offsets_of(np.array([mark]))) > tolerance).any())
    return is_on_edge or (creeps and _is_coarse(stencil, reading))
