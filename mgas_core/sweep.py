"""The points that the search has left untried, and whether there are any."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from itertools import compress

import numpy as np

from .archive import Archive
from .arrays import Floats, Mask

# The points that are made at once.
CHUNK = 256
# Among known constraints, the walk looks at this many points, and at so many more for each trial.
# More covers a sparser set to its last point, and takes time.
WALK, WALK_A_TRIAL = 200_000, 100


class Sweep:
    """Walks once through a finite space, in strides that scatter the points.

    Any other space is covered only by trials that depend on none of its endless axes.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, space = archive, archive.space
        self._free, self._low = space.free, space.low[space.free]
        countable = space.discrete & np.isfinite(space.side)
        self._endless = space.free[~countable]
        ends = zip(self._low.tolist(), space.high[space.free].tolist(), countable)
        self._counts = [int(high - low) + 1 if whole else 1 for low, high, whole in ends]
        self.finite = bool(countable.all())
        self._total = math.prod(self._counts)
        self._stride = self._total * 618034 // 1000000  # the golden section
        while math.gcd(self._stride, self._total) != 1:
            self._stride += 1
        self._steps = 0
        self._ahead: deque[Floats] = deque()  # the feasible points of the last steps

    @property
    def complete(self) -> bool:
        """A quick test that shows some spaces to be covered."""
        archive = self._archive
        if not archive.rules:
            return self.finite and archive.size >= self._total
        is_quick = self.finite and self._total <= WALK and not archive.active
        return is_quick and self.is_covered({})

    def is_covered(self, expected: dict[int, Mask]) -> bool:
        """Whether each point has a trial that stands for it. `expected` adds active axes."""
        if self.finite:
            return self._next(expected)[1]
        cases = dict(self._archive.cases.without(self._endless))
        cases |= {trial: mask for trial, mask in expected.items() if not mask[self._endless].any()}
        return bool(cases) and _gap(self._rows(cases, cases), self._counts) is None

    def untried(self, expected: dict[int, Mask]) -> Floats | None:
        """A point of a finite space, as one row, that no trial stands for."""
        return self._next(expected)[0] if self.finite else None

    def _next(self, expected: dict[int, Mask]) -> tuple[Floats | None, bool]:
        """An untried point if one is found, and whether it is certain that there is none."""
        archive, rules, ahead = self._archive, self._archive.rules, self._ahead
        if archive.active or expected:
            rows = self._rows(range(archive.size), archive.active | expected)
            if (offsets := _gap(rows, self._counts)) is None:
                return None, True
            if len(point := self._feasible(offsets[None])):
                return point, False
        most = min(self._total, WALK + WALK_A_TRIAL * archive.size) if rules else self._total
        while ahead or self._steps < most:
            if not ahead:
                ahead.extend(self._walk()[:, None])
            elif archive.find(ahead[0]) == [None] and archive.twin(ahead[0][0]) is None:
                return ahead[0], False
            else:
                ahead.popleft()
        return None, self._steps == self._total

    def _walk(self) -> Floats:
        steps = range(self._steps, min(self._steps + CHUNK, self._total))
        kind = np.int64 if self._total < 2**62 else object
        numbers = np.array([step * self._stride % self._total for step in steps], kind)
        offsets = np.empty((len(steps), len(self._counts)))
        for axis, count in enumerate(self._counts):
            numbers, offsets[:, axis] = numbers // count, numbers % count
        points = self._feasible(offsets)
        self._steps = steps.stop
        return points

    def _feasible(self, offsets: Floats) -> Floats:
        """The points at offsets from the lowest corner, without those that break the rules."""
        space, rules = self._archive.space, self._archive.rules
        points = np.tile(np.clip(0.0, space.low, space.high), (len(offsets), 1))
        points[:, self._free] = self._low + offsets
        if rules is None:
            return points
        points = rules.completed(points)
        return points[rules.passes(points)]

    def _rows(self, trials: Iterable[int], active: dict[int, Mask]) -> Floats:
        """The trials' offsets from the lowest corner, and NaN on axes that are not active."""
        trials = list(trials)
        if rules := self._archive.rules:
            trials = list(compress(trials, rules.holds(self._archive.points[trials])))
        points = self._archive.points[trials]
        for row, trial in enumerate(trials):
            if trial in active:
                points[row, ~active[trial]] = math.nan
        return np.asarray(points[:, self._free] - self._low)


def _gap(rows: Floats, counts: list[int]) -> Floats | None:
    """Offsets below `counts` that match no row. NaN in a row matches anything.

    A conditional space has far fewer cases than its box has points, so it is not walked. Its cases
    form a tree, which takes at most one step for each entry of `rows`. Other patterns could take
    exponentially many, so they count as covered if no gap shows in a few times as many.
    """
    stack = [(np.arange(len(rows)), np.full(len(counts), math.nan))]
    for _ in range(4 * rows.size + 10_000):
        if not stack:
            break
        matching, chosen = stack.pop()
        if not len(matching):
            return np.where(np.isnan(chosen), 0.0, chosen)
        decided = ~np.isnan(rows[matching]) & np.isnan(chosen)
        if not decided.any(axis=1).all():
            continue
        axis = int(decided.sum(axis=0).argmax())
        column = rows[matching, axis]
        values, uses = np.unique(column[decided[:, axis]], return_counts=True)
        options = values[np.argsort(uses, kind="stable")].tolist()
        if len(values) < counts[axis]:  # an unused value matches the fewest rows
            options = [min(set(range(len(values) + 1)) - set(options))]
        for value in reversed(options):
            narrowed = chosen.copy()
            narrowed[axis] = value
            stack.append((matching[np.isnan(column) | (column == value)], narrowed))
    return None
