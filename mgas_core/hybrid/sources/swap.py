"""The record's integers, moved in pairs where known constraints bar a step on one alone.

`ExchangeSource` does this for revealed constraints, from trials that break them. Here there are
none, but it costs nothing to see which pairs are feasible.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..view.stencil import Search, evaluated
from ..view.survey import Survey
from ..view.view import View
from .base import Source
from .exchange import CHECKING, WEIGHT

# For each axis, the most pairs that are tried, and the most that are looked at. More is surer
# evidence, and takes time.
TRIED, SEEN = 24, 200
# The second axis of a pair takes the fewest steps, up to this many, that make room for the first.
STEPS = 4
# The model that orders the pairs takes this many trials an axis.
MODELLED = 4


class SwapSource(Source):
    """Starts from each refined record whose integers it has not seen."""

    name = "swap"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        space = view.space
        # Two categories are as good as the integers 0 and 1.
        self._whole = space.discrete & (~space.unordered | (space.side <= 2))
        self._search: Search[None] | None = None
        self._checking, self._cleared = False, -1

    def weight(self) -> float:
        if self._search is not None:
            return CHECKING if self._checking else WEIGHT
        return WEIGHT * (bool(self.view.minima.current) and self.vouches() is False)

    def propose(self) -> bool:
        search, self._search = self._search or self._descend(), None
        size = self.view.size
        if done := next(search, False) is not None:
            self.view.board.claim(self.name, ())
        else:
            self._search = search
            self.view.board.claim(self.name, {self.view.record, *range(size, self.view.size)})
        return done

    def vouches(self) -> bool | None:
        if self.view.rules is None or len(self._axes(self.view.record)) < 2:
            return None
        return self.view.has_same_choices(self._cleared, self.view.record)

    def _axes(self, trial: int) -> Ints:
        return np.flatnonzero(self._whole & self.view.active(trial))

    def _descend(self) -> Search[None]:
        """Try the likeliest pairs first, and begin again from any new record."""
        view, centre = self.view, -1
        while not view.has_same_choices(centre, view.record):
            centre, self._checking = view.record, False
            points, dim = self._pairs(centre), len(self._axes(centre))
            while len(points) and view.has_same_choices(centre, view.record):
                batch, points = np.split(points, [dim if self._checking else 2])
                yield from evaluated(view, batch)
                self._checking = view.record == centre
        self._cleared = centre

    def _pairs(self, centre: int) -> Floats:
        """The feasible points that two axes' steps lead to, by their expected scores."""
        view, axes = self.view, self._axes(centre)
        columns, signs = np.tile(view.space.free[axes], 2), np.repeat([1.0, -1.0], len(axes))
        here = view.points[centre]
        singles = np.tile(here, (len(signs), 1))
        singles[np.arange(len(signs)), columns] += signs
        inside, feasible = self._judge(singles)
        assert view.rules is not None
        # A step on an axis of an equality moves the dependent axis, so it is a pair already.
        tied = view.rules.following[:, np.tile(axes, 2)].any(axis=0)
        first, second = np.nonzero(
            (inside & (tied | ~feasible))[:, None] & inside & (columns[:, None] != columns)
        )
        gains = self._changes(centre, view.space.free[axes])
        order = (gains[first] + gains[second]).argsort(kind="stable")[: SEEN * len(axes)]
        points, second = singles[first[order]], second[order]
        found = np.zeros(len(points), bool)
        for _ in range(STEPS):
            rows = np.flatnonzero(~found)
            points[rows, columns[second[rows]]] += signs[second[rows]]
            found[rows] = self._judge(points[rows])[1]
        firsts = np.unique(points[found], axis=0, return_index=True)[1]
        return np.asarray(points[found][np.sort(firsts)[: TRIED * len(axes)]])

    def _judge(self, points: Floats) -> tuple[Mask, Mask]:
        """Which points lie in the box, and which of those keep the rules."""
        rules, space = self.view.rules, self.view.space
        assert rules is not None
        inside = np.asarray(((points >= space.low) & (points <= space.high))[:, space.free].all(1))
        feasible = inside.copy()
        feasible[inside] = rules.passes(rules.completed(points[inside]))
        return inside, feasible

    def _changes(self, centre: int, columns: Ints) -> Floats:
        """What a step up on each axis, and then one down, adds to a separable quadratic model."""
        view = self.view
        near = view.around(centre, MODELLED * view.space.dim).trials
        offsets = np.clip(view.points[near] - view.points[centre], -1e9, 1e9)[:, columns]
        weights = 1 / (1 + (offsets**2).sum(axis=1))
        rises = np.clip(view.score[near] / 2 - view.score[centre] / 2, -1e100, 1e100) * weights
        terms = np.hstack([offsets, offsets**2]) * weights[:, None]
        slopes, bends = np.linalg.lstsq(terms, rises, rcond=1e-9)[0].reshape(2, -1)
        return np.concatenate([bends + slopes, bends - slopes])
