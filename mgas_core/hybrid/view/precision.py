"""How exact each output is. A double, six printed digits, jitter and noise are one scale.

Rounding is read from the values' digits, at no cost. Whatever else scatters them is measured by
`noise.py`, which reports here. The outputs are the objective and then the constraints.
"""

from __future__ import annotations

import math
import sys
from decimal import Decimal
from itertools import chain, repeat
from operator import attrgetter

import numpy as np

from ...arrays import Floats
from .trials import Trials

EPS = sys.float_info.epsilon
# Values with more digits are doubles. Fewer distinct values than FEWEST may be round by chance.
MOST_DIGITS, FEWEST = 14, 4
SINGLE_EPS = 2.0**-23
# Outputs that see no shorter step than this have been rounded on their way, or their inputs have.
ROUNDED = 1e-9
# A measurement is stale once the value has fallen by this factor.
STALE = 10.0
# The worst value is a penalty once this many trials have it.
REPEATS = 3
_EXACT = np.zeros(1)


class Digits:
    """The coarsest of three formats that holds all values so far: %.*g, %.*f and float32."""

    def __init__(self) -> None:
        self._digits, self._last_place, self.is_single = 0, math.inf, True
        self._values: set[float] = set()
        self.is_double = False

    @property
    def is_known(self) -> bool:
        return self.is_double or len(self._values) >= FEWEST

    def add(self, value: float) -> None:
        if self.is_double or not (value and math.isfinite(value)):
            return
        decimal = Decimal(repr(value))
        digits = len("".join(map(str, decimal.as_tuple().digits)).strip("0"))
        self._digits = max(self._digits, digits)
        self._last_place = min(self._last_place, decimal.adjusted() - digits + 1)
        self.is_single &= (math.frexp(value)[0] * 2 / SINGLE_EPS).is_integer()
        self.is_double = self._digits > MOST_DIGITS and not self.is_single
        if len(self._values) < FEWEST:
            self._values.add(value)

    def rounding(self, value: float) -> float:
        """The most by which the format may have changed a value."""
        size = abs(value)
        if self.is_double or not self.is_known or size == math.inf:
            return EPS * size
        place = math.floor(math.log10(size)) - self._digits + 1 if size else -math.inf
        printed = float(10.0 ** max(place, self._last_place)) / 2
        return max(printed, (SINGLE_EPS / 2 if self.is_single else EPS) * size)


class Precision:
    def __init__(self, view: Trials) -> None:
        self._view = view
        # The least step, as a share of the inputs, that the outputs are known to see. 0 if unknown.
        self.resolution = 0.0
        # The trials at which the noise was measured, and the deviation of each output there.
        self._measured: dict[int, Floats] = {}
        self._nearest: dict[int, int] = {}  # of those, by any trial that has been asked about
        self.outliers: set[int] = set()  # trials whose score the trials right beside them refute
        self._digits = [Digits()]
        self._term_digits = Digits()  # a sum does not show how its terms were rounded
        self._seen, self._untold, self._told = 0, list[int](), 0
        self._worst, self._ties, self._varies = -math.inf, list[int](), False

    def measured(self, trial: int, noise: Floats) -> None:
        """Take the standard deviation of each output, as measured at a trial."""
        self._measured[trial], self._nearest = noise, {}

    @property
    def has_outliers(self) -> bool:
        """Whether they recur, so that any trial may be one. A single one is merely set aside."""
        return len(self.outliers) > 1

    def noise(self, trial: int) -> float:
        """The objective's, by the nearest measurement. It is taken to fall with the value.

        Jitter falls in proportion. Rounded inputs disturb a bowl as its slope, which is the root.
        """
        noises, measured_at = self._measurement(trial)
        noise, size = noises.item(0), abs(self._view.score.item(trial))
        if noise and size < measured_at:
            noise *= (size / measured_at) ** (0.5 if self.resolution > ROUNDED else 1.0)
        return noise

    def is_stale(self, trial: int) -> bool:
        """Whether the value has fallen so far since the noise was measured that it is a guess."""
        return STALE * abs(self._view.score.item(trial)) < self._measurement(trial)[1]

    def _measurement(self, trial: int) -> tuple[Floats, float]:
        """The noise of each output at the nearest measurement, and the size of the score there."""
        if not self._measured:
            return _EXACT, 1.0
        if trial not in self._nearest:
            places = np.array(list(self._measured))
            self._nearest[trial] = places.item(self._view.distances(trial, places).argmin())
        place = self._nearest[trial]
        return self._measured[place], abs(self._view.score.item(place))

    def error(self, trial: int) -> float:
        """How far a trial's score may be from the true one."""
        self._catch_up()
        error = max(self._digits[0].rounding(self._view.score.item(trial)), self.noise(trial))
        if trial in self._view.terms and not self._term_digits.is_double:
            sizes = np.abs(self._view.terms[trial].max(axis=1))
            error = max(error, self._term_digits.rounding(sizes.max()) * math.sqrt(len(sizes)))
        return error

    def errors(self, trial: int) -> list[float]:
        """The same for every output."""
        own, limits = self.error(trial), self._view.constraints[trial].tolist()
        roundings = map(Digits.rounding, self._digits[1:], limits)
        noises = chain(self._measurement(trial)[0].tolist()[1:], repeat(0.0))
        return [own, *map(max, roundings, noises)]

    def rounding(self, trial: int) -> Floats:
        """The part of `errors` that the digits show."""
        self._catch_up()
        return np.array(list(map(Digits.rounding, self._digits, self._outputs(trial))))

    @property
    def grain(self) -> float:
        """The share by which inputs are rounded. Values in float32 suggest inputs in float32."""
        if self.shows_rounding and self._digits[0].is_single:
            return SINGLE_EPS / 4
        return EPS if self.resolution < ROUNDED else self.resolution / 10

    @property
    def shows_rounding(self) -> bool:
        self._catch_up()
        return self._digits[0].is_known and not self._digits[0].is_double

    @property
    def penalty(self) -> float:
        """A worst score that repeats exactly, and so stands for no value. inf if there is none.

        One batch of steps along the axes can tie by symmetry, so its ties alone do not count.
        """
        self._catch_up()
        ties = self._ties
        repeats = len(ties) >= REPEATS and max(ties) - min(ties) > self._view.space.dim
        return self._worst if repeats and self._varies else math.inf

    def _outputs(self, trial: int) -> list[float]:
        view = self._view
        return [view.score.item(trial), *view.constraints[trial].tolist()]

    def _catch_up(self) -> None:
        view = self._view
        if self._told == view.told:
            return
        trials, self._untold = [*self._untold, *range(self._seen, view.size)], []
        self._seen, self._told = view.size, view.told
        while len(self._digits) <= view.constraints.shape[1]:
            self._digits.append(Digits())
        for trial in trials:
            violation, score, _ = view.rank(trial)
            if math.isnan(violation):
                self._untold.append(trial)
            elif violation < math.inf:
                self._take(trial, score)

    def _take(self, trial: int, score: float) -> None:
        self._varies |= bool(self._ties) and score != self._worst
        if score > self._worst:
            self._worst, self._ties = score, [trial]
        elif score == self._worst:
            self._ties[REPEATS - 1 :] = [trial]
        if trial in self._view.terms and not self._term_digits.is_double:
            self._term_digits.add(self._view.terms[trial].max().item())
        if not all(map(attrgetter("is_double"), self._digits)):
            for digits, value in zip(self._digits, self._outputs(trial)):
                digits.add(value)
