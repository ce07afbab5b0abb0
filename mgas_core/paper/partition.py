"""The partition of [0, 1]: the Hölder diagram, its hull, trisection and the lower bound.

The interval (depth, index) is [index, index + 1] / 3^depth. Numbers in parentheses are the
equations of Lera and Sergeyev, arXiv:1509.03590.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from heapq import heapify, heappop, heappush

import numpy as np

from ..archive import Archive
from ..arrays import Floats

Interval = tuple[int, int]
# (h, F, depth)
Dot = tuple[float, float, int]

_TRIAL_BITS = 32
_TRIAL = (1 << _TRIAL_BITS) - 1


def _ranks(violations: Floats, values: Floats) -> list[int]:
    """Integers that sort as (violation, value) does, from the bits of the floats."""
    bits = (values + 0.0).view(np.int64)
    ranks: list[int] = (bits ^ (bits >> 63 | np.int64(-(1 << 63)))).view(np.uint64).tolist()
    if violations.any():
        ranks = [high << 64 | low for high, low in zip(violations.view(np.int64).tolist(), ranks)]
    return ranks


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

    Each depth has a heap. An entry is one integer that joins rank, index and trial: the least is
    the best, ties go to the lower index, and it takes a third of a tuple's memory.

    `window` keeps the hull to that many depths below the shallowest. An interval whose trial
    failed lies in a slot `delay` beyond its depth, and so competes later. The paper uses neither.
    """

    def __init__(
        self, archive: Archive, finest: int, window: int | None = None, delay: int = 0
    ) -> None:
        self.finest, self.window, self.delay = finest, window, delay
        self._archive, self._dim = archive, max(archive.space.dim, 1)
        self._index_mask = (1 << (3**finest).bit_length()) - 1
        self._rank_shift = self._index_mask.bit_length() + _TRIAL_BITS
        # Entries from these on are infeasible, and failed.
        self._infeasible = 1 << 64 + self._rank_shift
        self._failed = _ranks(np.array([math.inf]), np.array([-math.inf]))[0] << self._rank_shift
        self._heaps: list[list[int]] = [[] for _ in range(finest + delay + 1)]
        self._radii = [self.radius(depth) for depth in range(len(self._heaps))]
        self._deepest = 0
        self._waiting: dict[int, list[Interval]] = {}  # by trial, until it is told

    def radius(self, depth: int) -> float:
        """The horizontal coordinate h of a dot (3.1)."""
        return math.exp(-(depth * math.log(3) + math.log(2)) / self._dim)

    def attach(self, intervals: list[Interval], trials: list[int]) -> None:
        """Name the trial at the middle of each new interval. They wait for `settle`."""
        waiting = self._waiting
        for interval, trial in zip(intervals, trials):
            if trial in waiting:
                waiting[trial].append(interval)
            else:
                waiting[trial] = [interval]

    def settle(self, trials: list[int]) -> None:
        """Enter the intervals that waited for these told trials in the diagram."""
        archive, heaps, pop = self._archive, self._heaps, self._waiting.pop
        if self._waiting.keys().isdisjoint(trials):
            return
        where, shift, failed = np.array(trials), self._rank_shift, self._failed
        for trial, rank in zip(trials, _ranks(archive.violation[where], archive.value[where])):
            for depth, index in pop(trial, ()):
                entry = rank << shift | index << _TRIAL_BITS | trial
                heappush(heaps[depth if entry < failed else depth + self.delay], entry)

    def reopen(self, trial: int) -> None:
        """Let a trial's intervals wait again, because its result is about to change."""
        for slot, heap in enumerate(self._heaps):
            if stale := [self._read(slot, entry)[:2] for entry in heap if entry & _TRIAL == trial]:
                heap[:] = [entry for entry in heap if entry & _TRIAL != trial]
                heapify(heap)
                self.attach(stale, [trial] * len(stale))

    def dots(self) -> list[Dot]:
        """The lowest dot of each depth (3.2), longest first.

        Infeasible trials stand above the feasible ones, by violation, and failures on top.
        """
        heaps, value = self._heaps, self._archive.value.item
        slots = [slot for slot in range(self._deepest + self.delay + 1) if heaps[slot]]
        if self.window is not None:
            slots = [slot for slot in slots if slot <= slots[0] + self.window]
        dots = [
            (self._radii[slot], value(entry & _TRIAL), slot)
            for slot in slots
            if (entry := heaps[slot][0]) < self._infeasible
        ]
        if len(dots) == len(slots):
            return dots
        # Within these limits no height overflows, which would drop its dot from the hull.
        heights = [min(max(dot[1], -1e307), 1e307) for dot in dots] or [0.0]
        top = max(heights)
        step = top - min(heights) or abs(top) or 1.0
        violations = [self._archive.violation.item(heaps[slot][0] & _TRIAL) for slot in slots]
        worst = max(violation for violation in [0.0, *violations] if violation < math.inf)
        for slot, violation in zip(slots, violations):
            if violation:
                share = 2.0 if violation == math.inf else violation / worst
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
            depth = slot + 1 if entry < self._failed else slot + 1 - self.delay
            index = entry >> _TRIAL_BITS & self._index_mask
            heappush(heaps[slot + 1], entry + (2 * index + 1 << _TRIAL_BITS))  # the middle inherits
            thirds += ((depth, 3 * index), (depth, 3 * index + 2))  # (3.4) to (3.6)
        self._deepest = max([self._deepest, *[depth for depth, _ in thirds]])
        return thirds

    @property
    def splittable(self) -> bool:
        """Whether any interval is still longer than eta."""
        waiting = (depth for intervals in self._waiting.values() for depth, _ in intervals)
        told = (slot for slot, heap in enumerate(self._heaps) if heap)
        return not self._deepest or any(d < self.finest for part in (told, waiting) for d in part)

    def intervals(self) -> Iterator[tuple[int, int, int]]:
        """Every interval, as (depth, index, trial)."""
        for slot, heap in enumerate(self._heaps):
            for entry in heap:
                yield self._read(slot, entry)
        for trial, intervals in self._waiting.items():
            for depth, index in intervals:
                yield depth, index, trial

    def lower_bound(self, hoelder: float) -> float:
        """The least characteristic R (2.8). It is −inf while an interval has no value."""
        value = self._archive.value.item  # inf for a trial that is untold or has failed
        bounds = [value(trial) - hoelder * self._radii[d] for d, _, trial in self.intervals()]
        return min(bounds) if bounds and max(bounds) < math.inf else -math.inf

    def _trisect_unanswered(self, longest_told: int) -> list[Interval]:
        """Split the longest intervals even if their trials are out, which keeps Theorem 3.3."""
        waiting = sorted((span, trial) for trial, spans in self._waiting.items() for span in spans)
        thirds: list[Interval] = []
        for (depth, index), trial in waiting:
            if depth > waiting[0][0][0] or depth >= min(longest_told, self.finest):
                break
            self._waiting[trial].remove((depth, index))
            self._waiting[trial].append((depth + 1, 3 * index + 1))
            thirds += ((depth + 1, 3 * index), (depth + 1, 3 * index + 2))
        return thirds

    def _read(self, slot: int, entry: int) -> tuple[int, int, int]:
        """An entry's depth, index and trial."""
        depth = slot if entry < self._failed else slot - self.delay
        return depth, entry >> _TRIAL_BITS & self._index_mask, entry & _TRIAL
