"""The record's discrete neighbours: its other categories, and the next integers."""

from __future__ import annotations

import math

import numpy as np

from ..board import Offer
from ..descents.lines import AxisScan
from ..view.view import Landscape
from .base import Lane

# Its weight while a poll is due. It passes the lead's, which would polish the wrong neighbour.
WEIGHT = 100.0
# The lead's radius at which the first poll is due.
FOCUS = 0.03
# How many neighbours of a refined record get their continuous axes refined too.
FOLLOW_UPS = 2


class NeighboursLane(Lane):
    """Polls the categories at the outset, and all neighbours as the record nears its bottom."""

    name = "neighbours"

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        self._axes = np.flatnonzero(land.space.discrete).tolist()
        self._poll: AxisScan | None = None
        self._opening = bool(land.space.unordered.any())
        self._polled = -1  # the descent during which it last polled
        self._final = False  # whether the poll under way began after that end
        self._cleared = -1  # a refined record that no neighbour beats

    def weight(self) -> float:
        if not self._axes:
            return 0.0
        land = self.land
        if land.minima.current:
            due = self._cleared != land.record
        else:
            due = land.board.radius < FOCUS and self._polled != land.board.descents
        return WEIGHT * (due or self._opening or self._poll is not None)

    def propose(self) -> None:
        land = self.land
        if self._poll is None:
            axes = np.flatnonzero(land.space.unordered).tolist() if self._opening else self._axes
            self._poll = AxisScan(land, land.record, axes, 0)
            self._final = land.minima.current is not None
            self._opening, self._polled = False, land.board.descents
        poll = self._poll
        poll.propose()
        land.board.claim(self.name, () if poll.done else [poll.start, *poll.held])
        if not poll.done:
            return
        self._poll = None
        if self._final and poll.centre == poll.start:
            self._cleared = poll.start
            if not land.space.discrete.all():
                others = np.setdiff1d(poll.neighbours, [poll.centre]).astype(np.intp)
                others = land.ranked(others[land.violation[others] < math.inf])[:FOLLOW_UPS]
                land.board.offers += [Offer(trial, held=True) for trial in others.tolist()]

    def vouches(self) -> bool | None:
        return self.land.has_same_choices(self._cleared, self.land.record) if self._axes else None
