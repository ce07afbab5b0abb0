"""Local searches that push the front forward, each toward an aim of its own."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from ....arrays import Floats
from ...descents.trust_region import TrustRegion
from ...view.survey import Survey
from ..views import Aim, FrontView
from ..volume import thinned
from .earning import EarningSource

# The first radius. Later searches draw theirs between this and the share NARROW of it.
RADIUS, NARROW = 0.2, 0.1
# The neighbours an axis that seed a search's model.
SEEDS = 8
# Between two rounds of the front's ends, this many searches aim at its inside.
INNER = 6
# The weight of the other objectives at an end. Less reaches further, for less in return.
END_WEIGHT = 0.03
# Every other inner aim is this soft. Less reaches deeper into hollows, and is harder to model.
SOFTNESS = 0.2
# A search's progress is measured over a stretch of this many trials an axis. Less follows luck.
STRETCH = 1.5
# Until each end of the front has had a search, the next begins after FIRST_EFFORT trials an axis,
# or once the pace has fallen to the share SLOWED of its mean. From then on it is after EFFORT.
FIRST_EFFORT, SLOWED, EFFORT = 6, 0.1, 30
# The most searches that are kept, to be taken up again.
KEPT = 6
# A search from afar goes on while this many stretches like its last would reach the front.
HOPE = 10.0
# On a front of n > FEW points, filling a gap gains about POLISH / n². A search ends when its steps
# promise less, if they succeed at the rate SURE. More leaves the front's points rougher.
POLISH, SURE, FEW = 0.1, 0.6, 4
# A restart keeps this far from the front and from earlier starts, as far as EXAMINED of each show.
APART, EXAMINED = 0.3, 200
_GOLDEN = (math.sqrt(5) - 1) / 2


class Descent:
    """A trust region, with the course of its score."""

    def __init__(self, aim: Aim, start: int, radius: float) -> None:
        dim = aim.space.dim
        seeds = aim.around(start, SEEDS * dim).trials
        self.search = TrustRegion(aim, start, aim.numeric_axes(start), radius, seeds)
        self.stretch = int(STRETCH * dim) + 2
        self.course: list[float] = []
        self._aim = aim

    def propose(self) -> None:
        size = self._aim.size
        self.search.propose()
        self.course += [self.search.standing] * (self._aim.size - size)

    def pace(self, trials: int) -> float:
        """The gain a trial over its latest `trials`, or over all if it has had fewer."""
        course = self.course[-trials - 1 :]
        return max(course[0] - course[-1], 0) / len(course) if course else 0.0

    def promise(self) -> float:
        return math.inf if len(self.course) <= self.stretch else self.pace(self.stretch)

    def is_spent(self, fine: float) -> bool:
        """Whether it has ended, gains less than `fine`, or is too slow to reach the others."""
        aim = self._aim
        if self.search.done or not self.course or aim.violation[aim.record]:
            return self.search.done
        if self.search.outlook < fine and self.search.success > SURE:
            return True
        return HOPE * self.stretch * self.promise() < self.course[-1] - aim.score.item(aim.record)


class DescentSource(EarningSource):
    """Aims at the middle of the front, at each end, and then at points between, and so on."""

    name = "descent"
    floor = 0.3

    def __init__(self, view: FrontView, survey: Survey) -> None:
        super().__init__(view, survey)
        self._descents: list[Descent] = []
        self._begun = 0
        self._latest: Descent | None = None
        self._turns = 0  # since it began
        self._novice = 0.0  # the pace of new searches, which an old one has to beat
        self._first_span = view.scaling.span  # of the objectives, around the first trial
        self._cross: list[int] | None = None  # the opening steps that are still out

    def weight(self) -> float:
        return super().weight() * self.survey.fade

    def add_points(self) -> None:
        view, size = self.view, self.view.size
        if not self._is_prepared():
            return
        self._turns += 1
        descents = self._descents
        descents.sort(key=Descent.promise, reverse=True)
        fine = POLISH / len(view.front) ** 2 if len(view.front) > FEW else 0.0
        while descents and descents[0].is_spent(fine):
            del descents[0]
        if self._latest is not None and len(self._latest.course) <= 2 * self._latest.stretch:
            self._novice = self._latest.pace(2 * self._latest.stretch)
        if not self._needs_new():
            for descent in descents:
                descent.propose()
                if view.size > size:
                    return
            if len(descents) >= KEPT and descents[KEPT - 1].promise() == math.inf:
                return
        if (new := self._begin()) is not None:
            self._begun, self._latest, self._turns = self._begun + 1, new, 0
            descents[KEPT - 1 :] = [new]
            new.propose()
        view.outlined = view.outlined or self._begun > view.objectives + 1 or new is None

    def _needs_new(self) -> bool:
        """Whether a search toward a new aim should gain more than those under way."""
        view, latest = self.view, self._latest
        if latest is None or not self._descents:
            return True
        if view.outlined:
            overdue = self._turns > EFFORT * (view.space.dim + 1)
            return overdue or self._descents[0].promise() <= self._novice
        overdue = self._turns > FIRST_EFFORT * (view.space.dim + 1)
        slowed = latest.promise() <= SLOWED * latest.pace(len(latest.course))
        return overdue or slowed or self._descents[0] is not latest

    def _is_prepared(self) -> bool:
        """First step both ways along each axis, which shows the scale of each objective."""
        view = self.view
        if self._cross is None:
            start, axes = view.record, view.numeric_axes(view.record)
            least = view.frame.spacing(view.points[start])
            steps = np.diag(np.maximum(RADIUS * view.scale(start), least)[axes])
            units = view.units[start, axes] + np.concatenate([steps, -steps])
            self._cross = view.add(view.move(start, axes, units))
        self._cross = [trial for trial in self._cross if view.is_awaited(trial)]
        return not self._cross

    def _begin(self) -> Descent | None:
        view, number = self.view, self._begun
        objectives, first = view.objectives, number <= view.objectives
        scaling = view.scaling if number and len(view.front) else view.spread()
        turn = number % (objectives + INNER) - 1
        if not number:
            self._first_span = scaling.span
            aim = view.aim(scaling, np.ones(objectives))
        elif 0 <= turn < objectives:
            # A front that is still narrow must not make the other objectives look large. Eight
            # searches in sixteen go by the front alone, in case it really is narrow.
            own = np.arange(objectives) == turn
            wide = np.maximum(scaling.span, self._first_span if self._begun % 16 < 8 else 0)
            scaling = scaling._replace(span=np.where(own, scaling.span, wide))
            aim = view.aim(scaling, own + END_WEIGHT)
        elif (number - objectives) % 2 == 0:
            aim = view.aim(scaling, self._between(number - objectives - 1))
        else:
            weights = np.exp(self._between(number - objectives - 1) / SOFTNESS)
            aim = view.aim(scaling, weights, SOFTNESS)
        if not len(view.numeric_axes(aim.record)):
            return None
        radius = RADIUS if first else RADIUS * NARROW ** self.random.rand()
        return Descent(aim, aim.record, radius)

    def _between(self, number: int) -> Floats:
        """The weights of an inner aim. Those of two objectives are evenly spread."""
        if self.view.objectives > 2:
            return np.asarray(self.random.dirichlet(np.ones(self.view.objectives)) + END_WEIGHT)
        share = (0.5 + number * _GOLDEN) % 1
        return np.array([share + END_WEIGHT, 1 - share + END_WEIGHT])


class RestartSource(DescentSource):
    """Descends from the curve's best trials, which finds the separate pieces of a front."""

    name = "restart"
    floor = 0.15
    delay = 20

    def __init__(self, view: FrontView, survey: Survey) -> None:
        super().__init__(view, survey)
        self._cross = []
        self._used: list[int] = []

    def _begin(self) -> Descent | None:
        view = self.view
        if not len(view.front) or not len(starts := np.setdiff1d(self.survey.wide, self._used)):
            return None
        aim = view.aim(view.scaling, self._between(self._begun))
        starts = aim.ranked(starts)[:EXAMINED]
        known = view.units[[*thinned(view.front, EXAMINED), *self._used[-EXAMINED:]]]
        gaps = cdist(view.units[starts], known, "chebyshev").min(axis=1)
        start = int(starts[np.minimum(gaps, APART).argmax()])
        self._used.append(start)
        return Descent(aim, start, RADIUS) if len(view.numeric_axes(start)) else None
