"""A descent from each trial that beats the leader of the race."""

from __future__ import annotations

import numpy as np

from ..descents.protocol import Phase, Start
from ..race import RECORD, Race, full_priority
from ..view.news import News
from ..view.noise import beside
from ..view.stencil import Stencil
from ..view.survey import Survey
from .base import Source


class RecordSource(Source):
    """It also pays for the leader, whichever source started that, at the leader's priority.

    Under noise a trial may owe its score to luck, so two near repeats have to beat the leader too.
    """

    name = RECORD

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._news = News(self.view)
        self._challengers: list[int] = []  # best first
        self._repeats: list[int] = []  # a challenger, and the trials beside it

    def update(self) -> None:
        if not self._news.count:
            return
        told, record, race = self._news.read(), self.view.record, self.race
        if record >= 0 and self._beats_leader(record):  # or else no trial does
            new = list(filter(self._beats_leader, told.tolist()))
            self._challengers = sorted(self._challengers + new, key=self.view.rank)
            # A sharper model may disown a sample that the leader once took for its own luck.
            is_averaging = race.leader and race.leader.progress.phase is Phase.AVERAGING
            if is_averaging and not (race.converged or self._challengers or self._repeats):
                self._challengers = [record]

    def weight(self) -> float:
        if self._repeats or any(map(self._beats_leader, self._challengers[:1])):
            return full_priority(self.view.space.dim)
        return self.race.leader.priority if self.race.leader else 0.0

    def propose(self) -> list[Start]:
        view = self.view
        if self._repeats:
            return self._confirmed()
        if (trial := self._pop_challenger()) is None:
            return []
        if self.race.is_wary:
            axes = view.numeric_axes(trial)
            if len(axes := axes[~view.space.discrete[axes]]):
                stencil = Stencil(view, trial, axes)
                points = stencil.points(np.outer([1, 2], beside(stencil)))
                self._repeats = [trial, *view.add(points)]
                return []
        return [self._start(trial)]

    def _start(self, trial: int) -> Start:
        view, race = self.view, self.race
        is_doubtful = race.is_wary or bool(view.precision.noise(trial))
        may_be_luck = is_doubtful or (race.is_contested and view.width == 1)
        start = Start.at(view, trial)
        return start._replace(explores=False, is_first=race.leader is None, may_be_luck=may_be_luck)

    def _beats_leader(self, trial: int) -> bool:
        return self.race.beats_leader(self.view.rank(trial)[:2])

    def _pop_challenger(self) -> int | None:
        """The best trial that beats the leader, unless a descent takes it up."""
        race = self.race
        while self._challengers and self._beats_leader(trial := self._challengers.pop(0)):
            if not race.hand_over(trial):
                return trial
            if not race.is_wary:  # the others are then behind that descent
                break
        self._challengers.clear()
        return None

    def _confirmed(self) -> list[Start]:
        view, (trial, *repeats) = self.view, self._repeats
        if any(map(view.is_awaited, repeats)):
            return []
        self._repeats = []
        assert self.race.leader is not None
        if max(view.rank(each)[:2] for each in repeats) < self.race.leader.rank:
            return [self._start(trial)]
        self.race.refute(trial)
        return []
