"""Points that would repeat a row of a rounded table, and so are held back.

A new search that is told a table proposes some of the points from which its rows were rounded, and
others right beside them. Once one of its own points comes back as it left, the user evidently does
not round, and the points that were held are handed out after all.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .archive import Archive, Origin
from .arrays import Floats
from .space import single_rounding

# A row that has more digits than this can still differ from its point in the last ones.
MOST_DIGITS = 15
# Values are not taken to be rounded to more than this share of their range.
COARSEST = 0.1
# Several rows this near a point, as a share of its values, show that the last digits matter there.
CROWDED = 1e-9
# One `ask` holds back at most this many points for each that it wants. Beyond that, the table
# must all but fill the box.
MOST_HELD = 50


class RoundedTable:
    def __init__(self, archive: Archive, is_off: bool) -> None:
        self._archive = archive
        self._is_off = is_off or bool(archive.space.integer[archive.space.free].all())
        self.held: list[int] = []
        self._rows: Floats = archive.points[:0]
        self._units: Floats = archive.points[:0]  # of the last digit of each cell of `_rows`
        self._digits = np.empty(0), np.empty(0)
        self.room = 0  # how many more points the present `ask` may hold back

    def begin(self, count: int, out: Iterable[int]) -> None:
        """Read the table, before `count` points are handed out beside those that are `out`."""
        archive, self.room = self._archive, 0
        if self._is_off:
            return
        is_run = ~np.isnan(archive.violation)
        is_run[list(out)] = True
        if len(table := archive.points[is_run & (archive.origin == Origin.USER)]) > 1:
            self._rows, self._digits = archive.points[is_run], _digits(table)
            self._units, self.room = self._last_digits(self._rows), MOST_HELD * count

    def hold(self, trial: int) -> bool:
        """Whether a trial has to wait. If not, it counts as a further row."""
        if not self.room or self._archive.origin[trial] == Origin.USER:
            return False
        point = self._archive.points[[trial]]
        gaps = np.abs(self._rows / 2 - point / 2)
        is_crowded = (gaps <= CROWDED * np.abs(point)).all(axis=1).sum() > 1
        # Someone who rounds shares also moves one of them by a unit, to keep their sum.
        if not is_crowded and (gaps <= 0.495 * self._units).all(axis=1).any():
            self.held.append(trial)
            self.room -= 1
            return True
        self._rows = np.vstack([self._rows, point])
        self._units = np.vstack([self._units, self._last_digits(point)])
        return False

    def release(self, told: list[int]) -> list[int]:
        """The trials that need wait no longer, now that these have results."""
        self._is_off = self._is_off or bool((self._archive.origin[told] != Origin.USER).any())
        return self.give_up() if self._is_off else []

    def give_up(self) -> list[int]:
        """Let all trials go, and hold no more in the present `ask`."""
        held, self.held, self.room = self.held, [], 0
        return held

    def _last_digits(self, points: Floats) -> Floats:
        """A column is rounded to so many decimals, or else to so many significant digits."""
        space, (decimals, significant) = self._archive.space, self._digits
        units = np.maximum(10.0**-decimals, _leading(points) * 10.0 ** (1 - significant))
        return np.where(
            space.integer, 0.0, np.minimum(units, COARSEST * space.high - COARSEST * space.low)
        )


def _leading(points: Floats) -> Floats:
    """The unit of each value's first digit."""
    return np.asarray(10.0 ** np.floor(np.log10(np.maximum(np.abs(points), 1e-290))))


def _digits(points: Floats) -> tuple[Floats, Floats]:
    """The most decimals in each column, and the most significant digits."""
    leading = _leading(points)
    mantissas, slack = points / leading, single_rounding(points) / leading + 4e-15
    counts = np.full(points.shape, float(MOST_DIGITS))
    for count in reversed(range(1, MOST_DIGITS)):
        counts[np.abs(mantissas.round(count - 1) - mantissas) <= slack] = count
    decimals = np.where(points != 0, counts - 1 - np.log10(leading), 0.0)
    return decimals.max(axis=0, initial=0.0), counts.max(axis=0)
