"""Spreads trials along the front, on the lines through pairs of its points.

A point at the share t of the way between two trials is expected at that share of the chord between
their values, raised by bulge · t (1 − t) · chord². Each trial keeps the bulge that was last seen
around it: below 0 on a convex front, above on a concave one, and large across a break.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints, grown
from ...descents.protocol import Start
from ...race import Race
from ...view.survey import Survey
from ..volume import gains
from .earning import EarningSource

# A batch's size as a share of the front's. More takes less time, and wastes more trials.
BATCH = 0.06
# The candidates for a batch, and those for each of its points.
CANDIDATES, CANDIDATES_EACH = 60, 10
# Past the share SURE of a batch, it takes no gap narrower than WORTH times its first one.
SURE, WORTH = 0.25, 0.55
# The share of candidates beyond a pair, by which the front grows at its edges; how far they reach;
# and the bulge that is added for the risk.
BEYOND, REACH, RISK = 0.2, 0.7, 0.3
# The range of a bulge, and the share by which a result moves the bulges of its pair.
LEAST_BULGE, MOST_BULGE, LEARNING = -0.5, 1e3, 0.5
# Beyond two objectives, a point's partner is the nearest of up to this many random ones.
SUITORS = 32


class Guess(NamedTuple):
    trial: int
    first: int
    second: int
    share: float
    expected: Floats


class FillSource(EarningSource):
    """Tries the points that are expected to add the most hypervolume."""

    name = "fill"
    floor = 0.1
    memory = 8  # short, as its earnings fall quickly while the gaps close

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._bulge: Floats = np.empty(0)
        self._guesses: list[Guess] = []
        self._barren: Ints | None = None  # a front in which it found nothing to try

    def weight(self) -> float:
        # Until its ends are known, a sliver of the front would pass for the whole.
        return super().weight() if self.view.outlined else 0.0

    def propose(self) -> list[Start]:
        view, size = self.view, self.view.size
        if len(view.front) < 2 or view.front is self._barren:
            return []
        self._learn()
        count = max(1, int(BATCH * len(view.front)))
        first, second, shares = self._candidates(CANDIDATES + CANDIDATES_EACH * count)
        expected = self._expect(first, second, shares)
        worth = gains(expected, view.outline)
        top = np.argsort(-worth, kind="stable")[: 4 * count + len(self._guesses) + 4]
        # A candidate is crowded out by a guess that is nearer to it than half its gap's width.
        room = 0.5 * worth[top] ** (1 / view.objectives)
        free = worth[top] > 0
        for guess in self._guesses:
            free &= np.abs(expected[top] - guess.expected).max(axis=1) > room
        least = 0.0
        for place, pick in enumerate(top.tolist()):
            if view.size - size >= (count if worth[pick] >= least else SURE * count):
                break
            start, end = view.front.item(first[pick]), view.front.item(second[pick])
            if free[place] and self._try(start, end, shares[pick], expected[pick]):
                least = least or WORTH**view.objectives * worth[pick]
                free &= np.abs(expected[top] - expected[pick]).max(axis=1) > room
        if view.size == size:
            self._barren = view.front
        return []

    def _candidates(self, count: int) -> tuple[Ints, Ints, Floats]:
        """Pairs of rows of the front, near and far, and a share of the way for each."""
        random, outline = self.random, self.view.outline
        size = len(outline)
        first = random.randint(size, size=count)
        beyond = random.rand(count) < BEYOND
        shares = np.where(beyond, -REACH * random.rand(count), random.uniform(0.3, 0.7, count))
        if self.view.objectives == 2:
            strides = np.ceil(size ** random.rand(count) / 2).astype(np.intp)
            second = (first + strides * random.choice([-1, 1], count)).clip(0, size - 1)
            gaps = np.arange(size - 1)
            first, second = np.append(first, gaps), np.append(second, gaps + 1)
            shares = np.append(shares, np.full(size - 1, 0.5))
        else:
            suitors = (first[:, None] + random.randint(1, size, (count, SUITORS))) % size
            distances = np.abs(outline[suitors] - outline[first, None]).sum(axis=2)
            distances[np.arange(SUITORS) >= SUITORS ** random.rand(count, 1)] = math.inf
            second = suitors[np.arange(count), distances.argmin(axis=1)]
        distinct = first != second
        return first[distinct], second[distinct], shares[distinct]

    def _expect(self, first: Ints, second: Ints, shares: Floats) -> Floats:
        front, outline = self.view.front, self.view.outline
        chords = outline[second] - outline[first]
        bulge = (self._bulge[front[first]] + self._bulge[front[second]]) / 2
        bulge = np.where(shares < 0, np.abs(bulge) + RISK, bulge)
        rise = bulge * np.abs(shares * (1 - shares)) * (chords * chords).sum(axis=1)
        expected: Floats = outline[first] + shares[:, None] * chords + rise[:, None]
        return expected

    def _try(self, first: int, second: int, share: float, expected: Floats) -> bool:
        """Add a point, with the categories of the nearer trial. False if it is not new."""
        view, size = self.view, self.view.size
        base = first if share <= 0.5 else second
        axes = np.flatnonzero(view.active(first) & view.active(second) & ~view.space.unordered)
        start, end = view.units[first, axes], view.units[second, axes]
        trial = view.add(view.move(base, axes, (start + share * (end - start))[None]))[0]
        self._guesses.append(Guess(trial, first, second, share, expected))
        return view.size > size

    def _learn(self) -> None:
        view = self.view
        if len(self._bulge) < view.size:
            self._bulge = grown(self._bulge, len(view.points), 0.0)
        told = [guess for guess in self._guesses if view.is_told(guess.trial)]
        self._guesses = [guess for guess in self._guesses if view.is_awaited(guess.trial)]
        if not told:
            return
        trials, first, second, shares, _ = map(np.array, zip(*told))
        start = view.scaled(first)
        chords = view.scaled(second) - start
        rise = (view.scaled(trials) - start - shares[:, None] * chords).mean(axis=1)
        width = np.abs(shares * (1 - shares)) * (chords * chords).sum(axis=1) + 1e-200
        bulge = (rise / width).clip(LEAST_BULGE, MOST_BULGE)
        bulge[(view.violation[trials] > 0) | (trials == first) | (trials == second)] = MOST_BULGE
        self._bulge[trials] = bulge
        for ends in (first, second):
            self._bulge[ends] += LEARNING * (bulge - self._bulge[ends])
