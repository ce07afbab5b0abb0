"""One core search over one set of axes, kept in step with a study's trials."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from mgas_core import MGAS

from .axes import Axis
from .history import History, Result
from .ranges import Params

Point = tuple[float, ...]


class Run:
    """Translates trials to points. A trial that lies outside the axes is left out."""

    def __init__(self, axes: dict[str, Axis], history: History, options: dict[str, Any]) -> None:
        self._axes, self._history = axes, history
        self._told = 0
        self._held: set[Point] = set()  # the points that are out
        best = history.best.params if history.best else {}
        self.search = MGAS(
            [axis.bounds for axis in axes.values()],
            # If the ranges have left the best trial behind, the nearest point to it comes first.
            x0=[a.nearest(best[name]) if name in best else a.centre for name, a in axes.items()],
            integrality=[axis.step is not None for axis in axes.values()],
            categorical=[axis.categorical for axis in axes.values()],
            log=[axis.log for axis in axes.values()],
            **options,
        )

    def update(self, running: list[Params]) -> None:
        """Tell the new results, and have just the `running` points out."""
        for result in self._history.results[self._told :]:
            self._tell(result)
        self._told = len(self._history.results)
        held = {point for point in map(self._point, running) if point is not None}
        for point in sorted(self._held - held):
            with suppress(ValueError):  # another trial has answered it
                self.search.cancel(point)
        for point in sorted(held - self._held):
            self.search.reserve(point)
        self._held = held

    def ask(self) -> Params | None:
        """A new point, or None if there is none left."""
        for point in self.search.ask(1).tolist():
            self._held.add(tuple(point))
            return {name: axis.value(x) for (name, axis), x in zip(self._axes.items(), point)}
        return None

    def _point(self, params: Params) -> Point | None:
        point = []
        for name, axis in self._axes.items():
            coordinate = axis.coordinate(params[name]) if name in params else axis.centre
            if coordinate is None:
                return None
            point.append(coordinate)
        return tuple(point) if params else None

    def _tell(self, result: Result) -> None:
        history = self._history
        value, limits = self._outcome(result)
        active = None
        if result.conclusive and tuple(result.params) not in history.outgrown:
            active = [name in result.params for name in self._axes]
        # An unused parameter keeps its proposed value, unless the ranges have left that behind.
        actual = self._point(result.claimed | result.params) or self._point(result.params)
        # A proposal that a narrower range turned into another point has that point's result.
        proposed = self._point(result.params | result.claimed)
        for point in dict.fromkeys([actual, proposed if proposed in self._held else None]):
            if point is not None:
                self._held.discard(point)
                self.search.tell(point, value, limits, active=None if all(active or ()) else active)

    def _outcome(self, result: Result) -> tuple[float, list[float]]:
        """The value and the constraints to tell. A pruned trial ranks behind the record."""
        names = self._history.constraint_names
        limits = [result.constraints.get(name, 0.0) for name in names]
        if not result.pruned:
            return result.value, limits
        record = self.search.best
        if record is None or not math.isfinite(result.value):
            return math.nan, limits
        known = record.constraints.tolist()
        limits = [result.constraints.get(name, limit) for name, limit in zip(names, known)]
        if max([0.0, *limits]) < record.maxcv:
            limits = known
        return max(result.value, math.nextafter(record.fun, math.inf)), limits
