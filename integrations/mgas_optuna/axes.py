"""Optuna's distributions as axes of the core. Values are in Optuna's internal representation."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

# Floats cannot count a grid that lies more steps from 0 than this, so it is searched as a
# continuum, and rounded.
MAX_STEPS = 2**50
# A log range of integers that reaches beyond that keeps its small values exact: its coordinates
# are its values up to KNEE, and from there a root of them, which ends at TOP.
KNEE, TOP = 2**30, 2**44

# Values by the name of their parameter.
Params = dict[str, float]


@dataclass(frozen=True)
class Axis:
    """One parameter's range. On a linear grid, the core's coordinate counts the steps."""

    low: float
    high: float
    step: float | None = None
    log: bool = False
    categorical: bool = False
    # Whether its values are shares of another range, which differs from trial to trial.
    relative: bool = False

    @staticmethod
    def of(distribution: BaseDistribution) -> Axis:
        if isinstance(distribution, (FloatDistribution, IntDistribution)):
            return _shared(distribution.low, distribution.high, distribution.step, distribution.log)
        assert isinstance(distribution, CategoricalDistribution)
        return _shared(0, len(distribution.choices) - 1, 1, categorical=True)

    @staticmethod
    def of_shares(count: float) -> Axis:
        """The middles of `count` equal parts of [0, 1], or all of it if `count` is infinite."""
        if count == math.inf:
            return _shared(0.0, 1.0, relative=True)
        return _shared(0.5 / count, 1 - 0.5 / count, 1 / count, relative=True)

    @cached_property
    def counted(self) -> bool:
        """Whether the core's coordinate is an integer."""
        if self.step is None:
            return False
        return self._power > 1 or max(-self.low, self.high) <= MAX_STEPS * self.step

    @property
    def rounded(self) -> bool:
        """Whether it is a grid that the core takes for a continuum."""
        return self.step is not None and not self.counted

    @cached_property
    def bounds(self) -> tuple[float, float]:
        if self._power > 1:
            return self.low, TOP
        if self.step is None or self.log or not self.counted:
            return float(self.low), float(self.high)
        return 0, round((self.high - self.low) / self.step)

    @cached_property
    def centre(self) -> float:
        """The coordinate of the middle, or of the first category."""
        low, high = self.bounds
        if self.categorical:
            return low
        middle = math.sqrt(low) * math.sqrt(high) if self.log else _between(low, high, 0.5)
        middle = min(max(middle, low), high)
        return round(middle) if self.counted else middle

    @property
    def resolution(self) -> float:
        """How many evenly spaced shares it takes to reach every value."""
        if self.low == self.high:
            return 1
        if not self.counted:
            return math.inf
        low, high = self.bounds
        if self.log:
            return math.ceil((high + 0.5) * math.log((high + 0.5) / (low - 0.5)))
        return high + 1

    @property
    def coding(self) -> str:
        """What their name has to say of the coordinates, if they are not the values."""
        if self.relative:
            return "part of its range" if self.counted else "share of its range"
        if self.categorical:
            return "index"
        if self._power > 1:
            return f"a root above {KNEE}"
        is_shifted = self.counted and not self.log and (self.low, self.step) != (0, 1)
        return f"steps of {self.step:.15g} from {self.low:.15g}" if is_shifted else ""

    def value(self, coordinate: float) -> float:
        if self._power > 1 and coordinate > KNEE:
            stretched = (
                round(KNEE * (coordinate / KNEE) ** self._power) if coordinate < TOP else self.high
            )
            return float(min(stretched, self.high))
        if self.log or not self.counted:
            return float(coordinate)
        if self.step == 1:
            return float(self.low + coordinate)
        # In decimals, so that three steps of 0.1 are 0.3.
        exact = Decimal(str(self.low)) + int(coordinate) * Decimal(str(self.step))
        return float(min(float(exact), self.high))

    def nearest(self, value: float) -> float:
        """The coordinate of the nearest value on the axis."""
        value = min(max(value, self.low), self.high)
        if self.step is None or not self.counted:
            return float(value)
        if self._power > 1 and value > KNEE:
            value = KNEE * (value / KNEE) ** (1 / self._power)
        return round(value if self.log else (value - self.low) / self.step)

    def coordinate(self, value: float) -> float | None:
        """None if the value is not on the axis."""
        if self.step is None:
            return float(value) if self.low <= value <= self.high else None
        nearest = self.nearest(value)
        if self._power > 1 and KNEE < value <= float(self.high):
            return nearest
        return nearest if abs(self.value(nearest) - value) <= 1e-8 * self.step else None

    def on_grid(self, value: float) -> Fraction:
        """The nearest step, exactly."""
        low, high, step = (Fraction(str(number)) for number in (self.low, self.high, self.step))
        return min(low + max(round((Fraction(value) - low) / step), 0) * step, high)

    def snapped(self, coordinate: float) -> float:
        """The coordinate of the value that the objective gets for `coordinate`."""
        return float(self.on_grid(coordinate)) if self.rounded else coordinate

    def at(self, share: float) -> float:
        """The coordinate that lies a share of the way along. Each step has a part of its own."""
        first, last = self._ends
        where = _between(first, last, share)
        where = math.exp(min(where, last)) if self.log else where
        low, high = self.bounds
        where = low if share <= 0 else high if share >= 1 else min(max(where, low), high)
        return math.floor(where + 0.5) if self.counted else self.snapped(where)

    def share(self, coordinate: float) -> float:
        """The inverse of `at`."""
        first, last = self._ends
        if self.log:
            coordinate = math.log(coordinate) if coordinate > 0 else first
        if last - first == math.inf:
            first, last, coordinate = first / 2, last / 2, coordinate / 2
        return min(max((coordinate - first) / (last - first), 0.0), 1.0) if first < last else 0.5

    @cached_property
    def _power(self) -> float:
        """The exponent that takes TOP to the high end of a huge log range; 1 for any other."""
        if self.log and self.step is not None and self.low < KNEE and self.high > MAX_STEPS:
            return math.log(self.high / KNEE) / math.log(TOP / KNEE)
        return 1.0

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.bounds
        low, high = low - 0.5 * self.counted, high + 0.5 * self.counted
        return (math.log(low), math.log(high)) if self.log else (low, high)


# Trials share their axes, which saves memory and keeps what each has worked out.
_shared = lru_cache(maxsize=4096, typed=True)(Axis)


def _between(low: float, high: float, share: float) -> float:
    if high - low == math.inf:
        return (1 - share) * low + share * high
    return low + share * (high - low)


def external(distribution: BaseDistribution, value: float) -> Any:
    """The nearest value in a distribution, as the objective sees it."""
    axis = Axis.of(distribution)
    value = axis.value(axis.snapped(axis.nearest(value)))
    if isinstance(distribution, IntDistribution) and max(-axis.low, axis.high) > MAX_STEPS:
        return int(axis.on_grid(value))
    return distribution.to_external_repr(value)


def scattered(axes: Iterable[Axis], rank: int, seed: int | None = None) -> list[float]:
    """A point for when the space is unknown: the centre at rank 0, and another for each rank.

    Each value depends only on the axes before it, so they may arrive one at a time. The ranks
    run through a grid without a repeat. A seed puts another point in place of the centre.
    """
    values, quotient, shear = [], rank, 0
    draws = None if seed is None else random.Random(int(seed))
    for position, axis in enumerate(axes):
        low, high = axis.bounds
        share = 0.5 if draws is None else draws.random()
        first = axis.centre if draws is None else axis.at(share)
        if axis.counted:
            # The rank's digits, each shifted by those before it, times a stride that is coprime
            # to the count: so successive ranks differ on every axis, and lie far apart.
            count = int(high - low) + 1
            stride = count * 382 // 1000 or 1
            while math.gcd(stride, count) != 1:
                stride += 1
            offset = (quotient + shear) % count
            quotient, shear = quotient // count, shear + offset
            coordinate = low + (int(first - low) + stride * offset) % count
        elif rank:
            coordinate = axis.at((share + rank * math.sqrt(position + 2.6)) % 1)
        else:
            coordinate = first
        values.append(axis.value(coordinate))
    return values
