"""The points of the grid around one trial."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...arrays import Floats, Ints, Mask
from .view import View

# The most neighbours that are tried for one verdict. Up to 6 axes, that is all of them.
MOST_NEIGHBOURS = 3**6 - 1


class Grid:
    """A *move* is a row of whole steps on `axes`: the integers, and the pairs of categories.

    A *neighbour* is within one step on each of those, or has another category on one further axis.
    """

    def __init__(self, view: View, centre: int) -> None:
        space, active = view.space, view.active(centre)
        # Two categories are as good as the integers 0 and 1.
        whole = space.discrete & (~space.unordered | (space.side <= 2))
        self.view, self.centre, self.axes = view, centre, np.flatnonzero(whole & active)
        self._labelled = space.free[space.discrete & ~whole & active]
        self._columns = space.free[self.axes]
        self._here = view.points[centre, self._columns]
        self._low, self._high = space.low[self._columns], space.high[self._columns]
        can_move = np.column_stack([self._here > self._low, self._here < self._high]).tolist()
        self._ways = [[0.0] + [-1.0] * down + [1.0] * up for down, up in can_move]
        self.is_small = math.prod(map(len, self._ways)) - 1 <= MOST_NEIGHBOURS

    def points(self, moves: Floats) -> Floats:
        """The user's points, cut to the box."""
        points = np.tile(self.view.points[self.centre], (len(moves), 1))
        points[:, self._columns] = np.clip(self._here + moves, self._low, self._high)
        return self.view.rules.completed(points) if self.view.rules else points

    def moves_to(self, points: Floats) -> Floats:
        return np.asarray(2 * np.clip(points[:, self._columns] / 2 - self._here / 2, -1e15, 1e15))

    def has_same_labels(self, trials: Ints) -> Mask:
        """Which trials have the centre's category on each axis that no move changes."""
        labels = self.view.points[np.ix_(trials, self._labelled)]
        return np.asarray((labels == self.view.points[self.centre, self._labelled]).all(axis=1))

    def is_allowed(self, points: Floats) -> Mask:
        """Which points keep the known constraints."""
        rules = self.view.rules
        return rules.allows(points) if rules and len(points) else np.ones(len(points), bool)

    def neighbours(self) -> Floats:
        """Those that a verdict cannot do without: all if it `is_small`, or else single steps."""
        count, space = len(self.axes), self.view.space
        if self.is_small:
            moves = np.array(list(itertools.product(*self._ways)))[1:]
        else:
            moves = np.vstack([np.eye(count), -np.eye(count)])
        points = [self.points(moves)]
        for column in self._labelled.tolist():
            low = space.low.item(column)
            labels = np.arange(low, min(space.high.item(column), low + MOST_NEIGHBOURS) + 1)
            points.append(self.points(np.zeros((len(labels), count))))
            points[-1][:, column] = labels
        others = np.vstack(points)
        others = others[(others != self.view.points[self.centre]).any(axis=1)]
        return np.asarray(others[self.is_allowed(others)])

    def has_no_better(self, points: Floats) -> bool:
        """Whether each of these points has been run, and none beats the centre."""
        view, rank = self.view, self.view.rank(self.centre)[:2]
        return all(
            trial is not None and view.was_run(trial) and view.rank(trial)[:2] >= rank
            for trial in view.archive.find(points)
        )
