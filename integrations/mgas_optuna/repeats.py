"""Spaces in which many of the core's points are one trial, as where shares round to an integer.

The core knows of no such thing, so a proposal that is an earlier trial in disguise is told that
trial's result, and the search is asked again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .cells import Cells
from .layout import Layout, Point, Span
from .parts import Parts
from .place import Place


class Outcome(NamedTuple):
    """A result as the core is told it. `limits` is None if a failed trial has no constraints."""

    values: list[float]
    limits: list[float] | None
    active: list[bool]
    parts: Parts


class Repeats:
    """Keeps the cell of each trial: the box of points that are all that trial."""

    def __init__(self, layout: Layout, rule: Callable[[Point], list[float]] | None) -> None:
        self._layout, self._rule = layout, rule
        # The finished trials come first, and then the cells that have no result.
        self._cells = Cells(list(layout.axes.values()))
        self._outcomes: list[Outcome] = []
        self._barred: list[list[Span]] = []  # points that break the known constraints

    @property
    def cover_the_space(self) -> bool:
        return self._cells.cover_all()

    def add(self, place: Place, point: Point, outcome: Outcome) -> None:
        """Note a finished trial. `expect` has to follow."""
        self._cells.size = len(self._outcomes)
        self._cells.add(self._layout.cell(place, point, outcome.active))
        self._outcomes.append(outcome)

    def expect(self, running: list[tuple[Place, Point, list[bool]]]) -> None:
        """Have just these trials running, each with its point and its active axes."""
        self._cells.size = len(self._outcomes)
        for cell in [*(self._layout.cell(*trial) for trial in running), *self._barred]:
            self._cells.add(cell)

    def holds(self, point: Point) -> bool:
        return bool(self._cells.holding(point))

    def outcome(self, point: Point) -> Outcome | None:
        """The latest result for a point, if there is one."""
        finished = [n for n in self._cells.holding(point) if n < len(self._outcomes)]
        return self._outcomes[finished[-1]] if finished else None

    def untried(self, near: Point) -> Point | None:
        """A feasible point in no cell, if the space is finite and the first one found is so."""
        other = self._cells.gap(near) if self._layout.finite else None
        if other is None or self._rule is None or all(limit <= 0 for limit in self._rule(other)):
            return other
        self._barred.append([(x, x) for x in other])
        self._cells.add(self._barred[-1])
        return None
