"""Local searches that push the front forward, each toward an aim of its own."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from ....arrays import Floats
from ...descents.protocol import Start
from ...descents.trust_region import TrustRegion
from ...race import Race
from ...view.survey import Survey
from ..views import Aim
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
# Until each end of the front has had a search, the next begins after FIRST_EFFORT trials an axis,
# or once the pace has fallen to the share SLOWED of its mean. From then on it is after EFFORT.
FIRST_EFFORT, SLOWED, EFFORT = 6, 0.1, 30
# The most searches that are kept, to be taken up again.
KEPT = 6
# On a front of n > FEW points, filling a gap gains about POLISH / n². A search ends when its steps
# promise less. More leaves the front's points rougher.
POLISH, FEW = 0.1, 4
# A restart keeps this far from the front and from earlier starts, as far as EXAMINED of each show.
APART, EXAMINED = 0.3, 200
_GOLDEN = (math.sqrt(5) - 1) / 2


class DescentSource(EarningSource):
    """Aims at the middle of the front, at each end, and then at points between, and so on."""

    name = "descent"
    floor = 0.3
    most_descents = KEPT

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._begun = self._begun_at = 0
        self._turns = 0  # since the latest began
        self._novice = 0.0  # the pace of new searches, which an old one has to beat
        self._first_span = self.view.scaling.span  # of the objectives, around the first trial
        self._cross: list[int] | None = None  # the opening steps that are still out

    def weight(self) -> float:
        return super().weight() * self.survey.fade

    def propose(self) -> list[Start]:
        view = self.view
        if self._begun_at == view.size or not (self._is_prepared() and self._needs_new()):
            return []
        new, self._begun_at = self._begin(), view.size
        self._begun, self._turns = self._begun + (new is not None), 0
        view.outlined = view.outlined or self._begun > view.objectives + 1 or new is None
        return [new] if new else []

    def charge(self, trials: range) -> None:
        super().charge(trials)
        self._turns += 1

    def _needs_new(self) -> bool:
        """Whether a descent toward a new aim should gain more than those under way."""
        team, size = self.race.team(self.name), self.view.space.dim + 1
        if not team:
            return True
        latest, paces = team[-1], [each.pace for each in team]
        if not self.race.is_busy(self.name):
            return len(team) < KEPT or min(paces) < math.inf
        gain = max(latest.first_value - latest.progress.value, 0)
        mean_pace = gain / max(latest.spent, 1) * latest.stretch
        if latest.spent <= 2 * latest.stretch:
            self._novice = mean_pace
        if self.view.outlined:
            return self._turns > EFFORT * size or max(paces) <= self._novice
        has_slowed = latest.pace <= SLOWED * mean_pace or latest.pace < max(paces)
        return self._turns > FIRST_EFFORT * size or has_slowed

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

    def _begin(self) -> Start | None:
        view, number = self.view, self._begun
        objectives, first = view.objectives, number <= view.objectives
        scaling = view.scaling if number and len(view.front) else view.recent_scaling()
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
        return self._start(aim, aim.record, radius)

    def _start(self, aim: Aim, trial: int, radius: float) -> Start:
        points = len(self.view.front)
        seeds = aim.around(trial, SEEDS * aim.space.dim).trials
        return Start(
            aim,
            trial,
            radius,
            seeds,
            method=TrustRegion,
            enough=POLISH / points**2 if points > FEW else 0.0,
        )

    def _between(self, number: int) -> Floats:
        """The weights of an inner aim. Those of two objectives are evenly spread."""
        if self.view.objectives > 2:
            return np.asarray(self.random.dirichlet(np.ones(self.view.objectives)) + END_WEIGHT)
        share = (0.5 + number * _GOLDEN) % 1
        return np.array([share + END_WEIGHT, 1 - share + END_WEIGHT])


class FrontRestartSource(DescentSource):
    """Descends from the curve's best trials, which finds the separate pieces of a front."""

    name = "restart"
    floor = 0.15
    delay = 20

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._cross = []
        self._used: list[int] = []

    def _begin(self) -> Start | None:
        view = self.view
        if not len(view.front) or not len(starts := np.setdiff1d(self.survey.wide, self._used)):
            return None
        aim = view.aim(view.scaling, self._between(self._begun))
        starts = aim.ranked(starts)[:EXAMINED]
        known = view.units[[*thinned(view.front, EXAMINED), *self._used[-EXAMINED:]]]
        gaps = cdist(view.units[starts], known, "chebyshev").min(axis=1)
        start = int(starts[np.minimum(gaps, APART).argmax()])
        self._used.append(start)
        return self._start(aim, start, RADIUS) if len(view.numeric_axes(start)) else None
