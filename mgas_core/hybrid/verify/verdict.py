"""Whether one trial is a local minimum on its continuous axes, by new trials beside it.

The check measures the noise first. On the edge of a constraint it then tests the Karush-Kuhn-Tucker
conditions. Anywhere else it reads the Hessian and descends by it, until a reading promises no gain.
It takes its own differences, so it does not rest on the user's gradient.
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
from ..view.stencil import Search, Stencil
from ..view.view import View
from .hessian import Reading, read_hessian
from .kkt import SLACK, Edge, check_edge
from .plateau import cross_plateaus
from .scales import correct_scales

# The rounds of differences an axis between two readings of the Hessian, which cost N/2 rounds each.
ROUNDS = 4
# Readings in a row that may bring no gain, while each shows new directions.
READINGS = 2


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
        self._view, self._axes, self._rows = view, axes, rows
        self._stencil = Stencil(view, trial, axes)
        self.expects_gain, self.scatter = expects_gain, Scatter.NONE

    @property
    def best(self) -> int:
        return self._stencil.best

    def run(self, may_rescale: bool) -> Search[Verdict]:
        view, stencil, edge = self._view, self._stencil, Edge.INSIDE
        yield from self._measure()
        if self.scatter.is_loud:
            return Verdict(Finding.NOISY)
        yield from check_gradient(stencil)
        stencil.recentre()
        if stencil.outputs.is_constrained:
            edge, error = yield from check_edge(stencil)
            if edge is Edge.BALANCED:
                return self._proof(error + 1e-10 * abs(stencil.score) / stencil.unit)
            if may_rescale and (yield from correct_scales(Stencil(view, self.best, self._axes))):
                return Verdict(Finding.BETTER)
            if edge is Edge.UNBALANCED:
                return Verdict(Finding.SLOPE)
        reading = (yield from self._polish()) if edge is Edge.INSIDE else None
        self.expects_gain = False
        if reading and reading.rough and self.best != self._measured and not self.scatter.is_loud:
            yield from self._measure()  # one outlier looks like a kink
        if self.scatter.is_loud:
            return Verdict(Finding.NOISY)
        if (not reading or reading.rough or reading.flat) and (yield from cross_plateaus(stencil)):
            return Verdict(Finding.BETTER)
        is_exact = self.scatter is Scatter.NONE
        if not reading or reading.rough:
            return Verdict(Finding.ROUGH if is_exact else Finding.NOISY)
        # Long steps, as noise asks for, blur a reading. That is no excuse for a clear gain.
        return self._proof(reading.error if is_exact else reading.least)

    def _measure(self) -> Search[None]:
        self._measured = self.best
        self.scatter = yield from measure_noise(self._view, self.best, self._axes, thorough=True)
        self._stencil.recentre()

    def _proof(self, error: float) -> Verdict:
        stencil = self._stencil
        is_inside = np.abs(self._view.units[self.best]).max() < REACH / 2
        slack = SLACK * max(error, stencil.error) * stencil.unit
        return Verdict(Finding.PROVEN if is_inside else Finding.HOPELESS, slack)

    def _polish(self) -> Search[Reading]:
        """Read the Hessian and descend by it, until a reading promises nothing or finds a kink."""
        stencil, precision = self._stencil, self._view.precision
        basis, idle = self._rows / stencil.scale, 0
        while True:
            before, reading = stencil.score, (yield from read_hessian(stencil, basis))
            basis, promise = reading.basis, reading.promise
            if not reading.kinked:
                self.expects_gain |= promise > 1e6 * reading.error
                rounds, moves = FIRST_ROUNDS + ROUNDS * len(basis), len(stencil.path)
                basis = yield from descend(
                    Domain(stencil), basis, reading.slope, stencil.error, rounds
                )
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
                yield from self._measure()
                if self.scatter.is_loud:
                    return reading
