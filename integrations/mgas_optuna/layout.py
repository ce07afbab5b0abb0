"""Translates between trials and the core's points."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Container
from typing import Any

from .axes import Axis, Params
from .place import Place
from .storage import Claim

Point = tuple[float, ...]
Span = tuple[float, float]


class Layout:
    """The axes of one search. A fixed parameter keeps its axis, with 0 as the only coordinate."""

    def __init__(self, axes: dict[str, Axis], fixed: Params) -> None:
        self._fixed = {name: value for name, value in fixed.items() if name in axes}
        self.axes = axes | dict.fromkeys(self._fixed, Axis(0, 0, 1))
        # Whether different points can be the same trial, even with every parameter in use.
        self.blurred = any(axis.relative or axis.rounded for axis in self.axes.values())
        self.finite = all(axis.counted for axis in self.axes.values())

    def arguments(self, best: Place | None) -> dict[str, Any]:
        """The space as `MGAS` takes it."""
        axes = self.axes.values()
        x0 = [axis.centre for axis in axes]
        # The core takes its scales from x0. So that is the best trial only if the user gave it, or
        # if the ranges have left it behind, and then the nearest point to it comes first.
        if best is not None and (best.claim == Claim() or self.ran(best) is None):
            x0 = [self._nearest(name, best) for name in self.axes]
        # Only a variable that holds a parameter's values has its bare name, so that no table of
        # parameters is read as coordinates, nor the other way round.
        bounds: dict[str, Span] = {}
        for name, axis in self.axes.items():
            title = f"{name} ({axis.coding})" if axis.coding else str(name)
            while title in bounds:
                title += "_"
            bounds[title] = axis.bounds
        return {
            "bounds": bounds,
            "x0": x0,
            "integrality": [axis.counted for axis in axes],
            "categorical": [axis.categorical for axis in axes],
            "log": [axis.log for axis in axes],
        }

    def claim(self, point: Point) -> Claim:
        values = {name: axis.value(x) for (name, axis), x in zip(self.axes.items(), point)}
        relative = [name for name, axis in self.axes.items() if axis.relative]
        return Claim(values | self._fixed, sorted(self._fixed), relative=relative)

    def point(self, place: Place) -> Point | None:
        """None if the trial lies outside the axes, or nothing is known of it."""
        point = []
        for name, axis in self.axes.items():
            if (coordinate := self._coordinate(name, axis, place)) is None:
                return None
            point.append(coordinate)
        return tuple(point) if place.params or place.claim.point else None

    def ran(self, place: Place) -> Point | None:
        """A finished trial's point. Unused parameters keep their proposed values if they can."""
        return self.point(place) or self.point(Place(Claim(), place.params, place.ranges))

    def active(self, place: Place, used: Container[str]) -> list[bool]:
        """Which axes have a say in a trial. A share of a range with one value has none."""
        return [
            name in used
            and not (axis.relative and name in place.ranges and place.ranges[name].resolution == 1)
            for name, axis in self.axes.items()
        ]

    def cell(self, place: Place, point: Point, active: list[bool]) -> list[Span]:
        """The box around a trial's point in which every point is that same trial."""
        spans = []
        for (name, axis), x, matters in zip(self.axes.items(), point, active):
            low, high = (x, x) if matters else axis.bounds
            if matters and name in place.params and (axis.relative or axis.rounded):
                within = place.ranges[name] if axis.relative else axis
                low, high = _span(axis, within, within.nearest(place.params[name]))
            spans.append((min(low, x), max(high, x)))
        return spans

    def _coordinate(self, name: str, axis: Axis, place: Place) -> float | None:
        value = place.params.get(name)
        if value is not None and not self.blurred and name not in self._fixed:
            return axis.coordinate(value)
        claimed = place.claim.point.get(name)
        if (name in place.claim.relative) != axis.relative:
            claimed = None
        if name in self._fixed:
            return 0 if (claimed if value is None else value) in (None, self._fixed[name]) else None
        if value is None:
            return axis.centre if claimed is None else axis.coordinate(claimed)
        if not axis.relative:
            if axis.rounded and claimed is not None and axis.snapped(claimed) == value:
                value = claimed
            return axis.coordinate(value)
        within = place.ranges[name]
        if (where := within.coordinate(value)) is None:
            return None
        if claimed is not None and within.at(axis.value(axis.nearest(claimed))) == where:
            return axis.nearest(claimed)
        if not axis.counted:
            return within.share(where)
        low, high = _span(axis, within, where)
        return (low + high) // 2 if low <= high else None

    def _nearest(self, name: str, place: Place) -> float:
        axis = self.axes[name]
        if name not in place.params:
            return axis.centre
        value, within = place.params[name], place.ranges[name]
        return axis.nearest(within.share(within.nearest(value)) if axis.relative else value)


def _span(axis: Axis, within: Axis, where: float) -> Span:
    """The coordinates on `axis` that give the coordinate `where` of the range `within`."""
    if axis.counted:

        def reached(x: int) -> float:
            return within.at(axis.value(x))

        xs = range(int(axis.bounds[1]) + 1)
        return bisect_left(xs, where, key=reached), bisect_right(xs, where, key=reached) - 1
    reach = 0.5 if within.counted else max((within.step or 0) / 2, math.ulp(where))
    low, high = where - reach, where + reach
    return (within.share(low), within.share(high)) if axis.relative else (low, high)
