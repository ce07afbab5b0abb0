"""The record's discrete neighbours: its other categories, and the next integers."""

from __future__ import annotations

import math

import numpy as np

from ..board import Offer
from ..descents.lines import AxisScan
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# Its weight while a poll is due. It passes the lead's, which would polish the wrong neighbour.
WEIGHT = 100.0
# The lead's radius at which the first poll is due.
FOCUS = 0.03
# How many neighbours of a refined record get their continuous axes refined too.
FOLLOW_UPS = 2


class NeighboursSource(Source):
    """Polls the categories at the outset, and all neighbours as the record nears its bottom."""

    name = "neighbours"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._axes = np.flatnonzero(view.space.discrete).tolist()
        self._poll: AxisScan | None = None
        self._opening = bool(view.space.unordered.any())
        self._polled = -1  # the descent during which it last polled
        self._final = False  # whether the poll under way began after that end
        self._cleared = -1  # a refined record that no neighbour beats

    def weight(self) -> float:
        if not self._axes:
            return 0.0
        view = self.view
        if view.minima.current:
            due = self._cleared != view.record
        else:
            due = view.board.radius < FOCUS and self._polled != view.board.descents
        return WEIGHT * (due or self._opening or self._poll is not None)

    def propose(self) -> None:
        view = self.view
        if self._poll is None:
            axes = np.flatnonzero(view.space.unordered).tolist() if self._opening else self._axes
            self._poll = AxisScan(view, view.record, axes, 0)
            self._final = view.minima.current is not None
            self._opening, self._polled = False, view.board.descents
        poll = self._poll
        poll.propose()
        view.board.claim(self.name, () if poll.done else [poll.start, *poll.held])
        if not poll.done:
            return
        self._poll = None
        if self._final and poll.centre == poll.start:
            self._cleared = poll.start
            if not view.space.discrete.all():
                others = np.setdiff1d(poll.neighbours, [poll.centre]).astype(np.intp)
                others = view.ranked(others[view.violation[others] < math.inf])[:FOLLOW_UPS]
                view.board.offers += [Offer(trial, held=True) for trial in others.tolist()]

    def vouches(self) -> bool | None:
        return self.view.has_same_choices(self._cleared, self.view.record) if self._axes else None
