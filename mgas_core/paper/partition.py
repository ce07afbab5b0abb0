"""The partition of [0, 1]: the Hölder diagram, its hull, trisection and the lower bound.

The interval (depth, index) is [index, index + 1] / 3^depth. Numbers in parentheses are the
equations of Lera and Sergeyev, arXiv:1509.03590.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from heapq import heapify, heappop, heappush, heapreplace
from itertools import chain, compress
from struct import Struct
from typing import Protocol

from ..archive import Origin
from ..arrays import Floats
from ..space import Space

Interval = tuple[int, int]
# (h, F, depth)
Dot = tuple[float, float, int]

_TRIAL_BITS = 32
_TRIAL = (1 << _TRIAL_BITS) - 1
_SIGN_BIT, _ALL_BITS = 1 << 63, (1 << 64) - 1
_two_floats = Struct(">dd").pack


class SearchResults(Protocol):
    """The trials, as `Archive` describes them."""

    space: Space

    @property
    def record(self) -> int: ...

    @property
    def told(self) -> int: ...

    @property
    def revised(self) -> list[int]: ...

    def standings(self) -> tuple[Floats, Floats]: ...

    def add(self, points: Floats, origin: Origin) -> list[int]: ...


def _rank(violation: float, value: float) -> int:
    """An integer that sorts as (violation, value) does, from the bits of the floats."""
    bits = int.from_bytes(_two_floats(violation + 0.0, value + 0.0), "big")
    return bits ^ (_ALL_BITS if value < 0 else _SIGN_BIT)


def finest_depth(eta: Fraction) -> int:
    """The first depth whose intervals are too short to split (3.7). `eta` is above 0."""
    depth = max(1, int((math.log(eta.denominator) - math.log(eta.numerator)) / math.log(3)) - 1)
    while 3**depth * eta < 1:
        depth += 1
    return depth


def lower_right_hull(dots: list[Dot]) -> list[tuple[Dot, float]]:
    """The nondominated dots (Theorem 3.1), each with the largest H for which it is so.

    Dots come, and go, with the longest interval first.
    """
    hull: list[tuple[Dot, float]] = []
    lowest = math.inf
    for dot in dots:
        h, height, _ = dot
        if height >= lowest:
            continue
        lowest, slope = height, math.inf
        while hull:
            (larger_h, larger_height, _), limit = hull[-1]
            slope = (larger_height - height) / (larger_h - h)
            if slope <= limit:
                break
            hull.pop()
        hull.append((dot, slope))
    return hull


class Partition:
    """Intervals that tile [0, 1], each with the trial at its middle.

    Each depth has a heap, in the slot of that number. An entry is one integer that joins rank,
    index and trial: the least is the best, ties go to the lower index, and it takes a third of a
    tuple's memory.
    """

    # The most that `shift` returns.
    spare_slots = 0

    def __init__(self, results: SearchResults, finest: int) -> None:
        self.finest, self.dim = finest, max(results.space.dim, 1)
        self._results = results
        self._index_mask = (1 << (3**finest).bit_length()) - 1
        self._rank_shift = self._index_mask.bit_length() + _TRIAL_BITS
        # Entries from these on are infeasible, and failed.
        self._infeasible = 1 << 64 + self._rank_shift
        self.failed = _rank(math.inf, -math.inf) << self._rank_shift
        self._heaps: list[list[int]] = [[] for _ in range(finest + self.spare_slots + 1)]
        self._radii = [self.radius(depth) for depth in range(len(self._heaps))]
        self._deepest = self._revisions = self._told = 0
        # Intervals outside the diagram, as (depth, index, trial): those that `catch_up` has not
        # seen yet, and a heap of those whose trials were still out when it last looked.
        self._new: list[tuple[int, int, int]] = []
        self._waiting: list[tuple[int, int, int]] = []

    def shift(self, entry: int) -> int:
        """How many slots beyond its depth an entry lies."""
        return 0

    def slots(self) -> list[int]:
        """The slots that take part in the diagram."""
        return list(compress(range(self._deepest + self.spare_slots + 1), self._heaps))

    def radius(self, depth: int) -> float:
        """The horizontal coordinate h of a dot (3.1)."""
        return math.exp(-(depth * math.log(3) + math.log(2)) / self.dim)

    def attach(self, intervals: list[Interval], trials: list[int]) -> None:
        """Name the trial at the middle of each new interval. They wait for `catch_up`."""
        self._new += [(depth, index, trial) for (depth, index), trial in zip(intervals, trials)]

    def catch_up(self) -> None:
        """Enter the intervals whose trials have been told in the diagram."""
        if len(revised := self._results.revised) > self._revisions:
            for trial in revised[self._revisions :]:
                self._reopen(trial)
            self._revisions = len(revised)
        intervals, self._new = self._new, []
        # One `ask` may take thousands of iterations, which must not each go through all that wait.
        if self._told != self._results.told:
            self._told = self._results.told
            intervals, self._waiting = self._waiting + intervals, []
        violations, values = self._results.standings()
        for interval in intervals:
            depth, index, trial = interval
            if math.isnan(violation := violations.item(trial)):
                heappush(self._waiting, interval)
                continue
            rank = _rank(violation, values.item(trial))
            entry = rank << self._rank_shift | (index << _TRIAL_BITS | trial)
            heappush(self._heaps[depth + self.shift(entry)], entry)

    def _reopen(self, trial: int) -> None:
        """Let a trial's intervals wait again, because its result has changed."""
        for slot, heap in enumerate(self._heaps):
            if stale := [self._read(slot, entry) for entry in heap if entry & _TRIAL == trial]:
                heap[:] = [entry for entry in heap if entry & _TRIAL != trial]
                heapify(heap)
                self._new += stale

    def dots(self) -> list[Dot]:
        """The lowest dot of each depth (3.2), longest first.

        Infeasible trials stand above the feasible ones, by violation, and failures on top.
        """
        heaps, slots, (violation, values) = self._heaps, self.slots(), self._results.standings()
        value, radii, infeasible = values.data, self._radii, self._infeasible
        dots: list[Dot] = [
            (radii[slot], value[entry & _TRIAL], slot)
            for slot in slots
            if (entry := heaps[slot][0]) < infeasible
        ]
        if len(dots) == len(slots):
            return dots
        # Within these limits no height overflows, which would drop its dot from the hull.
        heights = [min(max(dot[1], -1e307), 1e307) for dot in dots] or [0.0]
        top = max(heights)
        step = top - min(heights) or abs(top) or 1.0
        violations = [violation.item(heaps[slot][0] & _TRIAL) for slot in slots]
        worst = max(excess for excess in [0.0, *violations] if excess < math.inf)
        for slot, excess in zip(slots, violations):
            if excess:
                share = 2.0 if excess == math.inf else excess / worst
                dots.append((self._radii[slot], top + step * (1 + share), slot))
        return sorted(dots, key=lambda dot: dot[2])

    def select(self, goal: float) -> list[int]:
        """Step 1: the slots whose best interval is split, given `goal` = f_min − ξ."""
        return [
            slot
            for (h, height, slot), slope in lower_right_hull(self.dots())
            if slot < self.finest  # (3.7)
            and (slope == math.inf or height - slope * h <= goal)  # (3.3)
        ]

    def trisect(self, goal: float) -> list[Interval]:
        """Steps 0 and 2: split the selected intervals. Return the thirds that need a trial."""
        if not self._deepest:
            self._deepest = 1
            return [(1, 0), (1, 1), (1, 2)]
        heaps, slots = self._heaps, self.select(goal)
        thirds = self._trisect_unanswered(slots[0] if slots else self.finest)
        for slot, entry in [(slot, heappop(heaps[slot])) for slot in slots]:
            depth = slot + 1 - self.shift(entry)
            index = entry >> _TRIAL_BITS & self._index_mask
            heappush(heaps[slot + 1], entry + (2 * index + 1 << _TRIAL_BITS))  # the middle inherits
            thirds += ((depth, 3 * index), (depth, 3 * index + 2))  # (3.4) to (3.6)
        self._deepest = max(self._deepest, max(thirds, default=(0,))[0])
        return thirds

    @property
    def splittable(self) -> bool:
        """Whether any interval is still longer than eta."""
        waiting = (depth for depth, _, _ in chain(self._new, self._waiting[:1]))
        told = (slot for slot, heap in enumerate(self._heaps) if heap)
        return not self._deepest or any(d < self.finest for part in (told, waiting) for d in part)

    def intervals(self) -> Iterator[tuple[int, int, int]]:
        """Every interval, as (depth, index, trial)."""
        for slot, heap in enumerate(self._heaps):
            for entry in heap:
                yield self._read(slot, entry)
        yield from self._waiting
        yield from self._new

    def lower_bound(self, hoelder: float) -> float:
        """The least characteristic R (2.8). It is −inf while an interval has no value."""
        value = self._results.standings()[1].item  # inf for a trial that is untold or has failed
        bounds = [value(trial) - hoelder * self._radii[d] for d, _, trial in self.intervals()]
        return min(bounds) if bounds and max(bounds) < math.inf else -math.inf

    def _trisect_unanswered(self, longest_told: int) -> list[Interval]:
        """Split the longest intervals even if their trials are out, which keeps Theorem 3.3."""
        waiting = self._waiting
        if not waiting or (depth := waiting[0][0]) >= min(longest_told, self.finest):
            return []
        thirds: list[Interval] = []
        while waiting[0][0] == depth:
            _, index, trial = waiting[0]
            heapreplace(waiting, (depth + 1, 3 * index + 1, trial))
            thirds += ((depth + 1, 3 * index), (depth + 1, 3 * index + 2))
        return thirds

    def _read(self, slot: int, entry: int) -> tuple[int, int, int]:
        """An entry's depth, index and trial."""
        return slot - self.shift(entry), entry >> _TRIAL_BITS & self._index_mask, entry & _TRIAL
