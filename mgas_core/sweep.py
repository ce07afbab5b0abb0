"""The points of a finite space that the search has left untried."""

from __future__ import annotations

import math

import numpy as np

from .archive import Archive
from .arrays import Floats, Mask


class Sweep:
    """Walks once through a finite space, in strides that scatter the points."""

    def __init__(self, archive: Archive, counts: list[int]) -> None:
        self._archive, self._counts = archive, counts
        self._total = math.prod(counts)
        self._stride = self._total * 618034 // 1000000  # the golden section
        while math.gcd(self._stride, self._total) != 1:
            self._stride += 1
        self._steps = 0

    @property
    def complete(self) -> bool:
        return self._archive.size >= self._total

    def untried(self, expected: dict[int, Mask]) -> Floats | None:
        """A point, as one row, that no trial stands for. `expected` adds active axes."""
        archive, low = self._archive, self._archive.space.low
        if archive.active or expected:
            rows = archive.points[: archive.size] - low
            for trial, active in (archive.active | expected).items():
                rows[trial, ~active] = math.nan
            offsets = self._gap(rows, np.full(len(low), math.nan))
            return None if offsets is None else (low + offsets)[None]
        while self._steps < self._total:
            number, digits = self._steps * self._stride % self._total, []
            for count in self._counts:
                number, digit = divmod(number, count)
                digits.append(digit)
            point: Floats = (low + digits)[None]
            if archive.find(point)[0] is None:
                return point
            self._steps += 1
        return None

    def _gap(self, rows: Floats, chosen: Floats) -> Floats | None:
        """Complete `chosen` to a point that matches no row. NaN in a row matches anything.

        A conditional space has far fewer cases than its box has points, so it is not walked.
        """
        if not len(rows):
            return np.nan_to_num(chosen)
        decided = ~np.isnan(rows) & np.isnan(chosen)
        if not decided.any(axis=1).all():
            return None
        axis = int(decided.sum(axis=0).argmax())
        values, uses = np.unique(rows[decided[:, axis], axis], return_counts=True)
        options = values[np.argsort(uses, kind="stable")].tolist()
        if len(values) < self._counts[axis]:
            options.insert(0, min(set(range(len(values) + 1)) - set(options)))
        for value in options:
            narrowed = chosen.copy()
            narrowed[axis] = value
            found = self._gap(rows[~decided[:, axis] | (rows[:, axis] == value)], narrowed)
            if found is not None:
                return found
        return None
