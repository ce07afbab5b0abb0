"""The bounds of a fit, and the cautious boxes inside them in which its global search runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mgas_core import feasible_point

from ..constraints import Floats

Mask = NDArray[np.bool_]

# Stands for a bound of 0. The next float would be 0 again once a model squares it.
NEAR_ZERO = 1e-100
# The search comes no nearer to a bound of 0 than this share of the parameter's size. Nearer, a
# time constant makes an ODE so stiff that it seems to hang. A local fit may still go there.
MARGIN = 1e-3
# The stages of the search where a bound is missing. In each, a parameter may shrink or grow by the
# factor, and move by so many of its units. The units keep a narrow line at 6563 in sight. Larger
# numbers find farther minima, and call the model where it may be slow.
STAGES = [(2.0, 10.0), (4.0, 100.0), (16.0, np.inf)]


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats
    step: Floats  # the gap between each parameter's values: 1 for whole numbers, 0 if continuous

    @cached_property
    def stepped(self) -> Mask:
        """Which parameters are a whole number of steps."""
        return self.step > 0

    @cached_property
    def free(self) -> Mask:
        """Which parameters are neither fixed nor stepped."""
        return (self.low < self.high) & ~self.stepped

    @cached_property
    def axes(self) -> list[int]:
        """Those of the free parameters."""
        return [axis for axis, is_free in enumerate(self.free.tolist()) if is_free]

    @property
    def has_steps(self) -> bool:
        """Whether a stepped parameter has more than one value."""
        return bool((self.stepped & (self.low < self.high)).any())

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).all())

    @property
    def pairs(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist()))

    @cached_property
    def is_open(self) -> bool:
        """Whether there is no bound at all."""
        return bool(np.isinf([self.low, self.high]).all())

    def nearest(self, x: Floats) -> Floats:
        return x if self.is_open else np.minimum(np.maximum(x, self.low), self.high)

    def inside(self, x: Floats) -> Floats:
        """`x`, with each free parameter that is on a bound moved just off it."""
        if self.is_open or not (on_bound := self.free & ((x <= self.low) | (x >= self.high))).any():
            return x.copy()
        middle = np.where(x <= self.low, self.high, self.low) / 2 + x / 2
        moved = np.where(x == 0, np.clip(middle, -NEAR_ZERO, NEAR_ZERO), np.nextafter(x, middle))
        return np.where(on_bound, moved, x)

    def on_steps(self, x: Floats) -> Floats:
        """`x`, with each stepped parameter that is finite moved to its nearest value in the box."""
        if not (moved := self.stepped & np.isfinite(x)).any():
            return x
        inside = np.clip(np.where(moved, x, 0.0), self.low, self.high)
        return np.where(moved, feasible_point(self.pairs, None, x0=inside, step=self.step), x)

    def off_zero(self, sizes: Floats) -> Box:
        """This box, less the margin at each bound of 0."""
        margin = np.where(self.free, MARGIN * sizes, 0.0)
        low = np.where(self.low == 0, margin, self.low)
        return Box(low, np.where(self.high == 0, 0.0 - margin, self.high), self.step)

    def stage(self, number: int, start: Floats, fit: Floats | None, units: Floats) -> Box:
        """A finite box around the start and the best fit so far, if any trial has succeeded.

        It reaches 0 only where they differ in sign, or where the start says nothing of the sign.
        A parameter's unit is the change that moves the model as far as the start is from the data.
        """
        factor, reach = STAGES[number]
        if fit is None:  # there is nothing to spoil
            span = factor**2 * np.maximum(np.abs(start), 1)
            low, high = start - span, start + span
        else:
            if number == 0:  # a local fit that is lost often runs far off, and is not followed yet
                has_run_off = np.abs(fit - start) > reach * np.minimum(units, np.abs(start))
                fit = np.where(has_run_off & (start != 0), start, fit)
            spread = np.where(start == 0, np.minimum(units, 1) / 2, 0.0)
            least, most = np.minimum(start - spread, fit), np.maximum(start + spread, fit)
            low = np.maximum(np.minimum(least * factor, least / factor), least - reach * units)
            high = np.minimum(np.maximum(most * factor, most / factor), most + reach * units)
        step = np.where(self.stepped, self.step, 1.0)
        low = self.on_steps(np.where(self.stepped, np.floor(low / step) * step, low))
        high = self.on_steps(np.where(self.stepped, np.ceil(high / step) * step, high))
        # A lone bound of 0 only gives the sign. Any other says that the model works up to it.
        is_closed = np.isfinite(self.low) & np.isfinite(self.high)
        low, high = (
            np.where(is_closed | (np.isfinite(end) & (end != 0)), end, side)
            for end, side in ((self.low, low), (self.high, high))
        )
        return Box(np.maximum(low, self.low), np.minimum(high, self.high), self.step)

    def cuts_off(self, x: Floats, outer: Box) -> bool:
        """Whether `x` is on a face of this box that is none of the outer one."""
        at_low, at_high = x <= self.low, x >= self.high
        return bool((at_low & (self.low > outer.low) | at_high & (self.high < outer.high)).any())
