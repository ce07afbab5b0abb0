"""Local searches that push the front forward, each toward an aim of its own."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ..local.evolution import Evolution
from ..local.trust_region import TrustRegion
from ..pareto.landscape import Aim, FrontLandscape
from .earning import EarningLane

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
# The most trials an axis for one search: while they first outline the front, and later.
FIRST_EFFORT, EFFORT = 6, 30
# The most searches under way, while workers wait for points.
PARALLEL = 4
# A search from afar goes on while this many stretches like its last would reach the front.
HOPE = 10.0
# A cloud's first radius, and the spread of its scores at which it ends.
CLOUD_RADIUS, CLOUD_SPREAD = 0.07, 1e-3
_GOLDEN = (math.sqrt(5) - 1) / 2


class Descent:
    """A trust region, with the course of its score."""

    def __init__(self, aim: Aim, start: int, radius: float, effort: int) -> None:
        dim = aim.space.dim
        seeds = aim.around(start, SEEDS * dim).trials
        self.search = TrustRegion(aim, start, aim.numeric_axes(start), radius, seeds)
        self._aim, self._most, self._stretch = aim, effort * (dim + 1), dim + 3
        self._course: list[float] = []

    def propose(self) -> None:
        size = self._aim.size
        self.search.propose()
        self._course += [self.search.standing] * (self._aim.size - size)

    def is_spent(self, rate: float) -> bool:
        """Whether it has ended, or its latest stretch of trials gained less than `rate` each."""
        aim, course, stretch = self._aim, self._course, self._stretch
        if self.search.done or len(course) > self._most:
            return True
        if len(course) <= stretch or aim.violation[self.search.centre] > 0:
            return False
        progress = course[-stretch - 1] - course[-1]
        behind = course[-1] - aim.score.item(aim.record)
        return progress < max(rate * stretch, behind / HOPE)


class DescentLane(EarningLane):
    """Aims at the middle of the front, at each end, and then at points between, and so on."""

    name = "descent"
    floor = 0.3

    def __init__(self, land: FrontLandscape) -> None:
        super().__init__(land)
        self._descents: list[Descent] = []
        self._begun = 0
        self._cross: list[int] | None = None

    def weight(self) -> float:
        return super().weight() * self.land.fade

    def add_points(self) -> None:
        land, size = self.land, self.land.size
        if not self._is_prepared():
            return
        rate = max(land.rates.values())
        self._descents = [descent for descent in self._descents if not descent.is_spent(rate)]
        for descent in self._descents:
            descent.propose()
            if land.size > size:
                return
        if len(self._descents) < PARALLEL and (new := self._begin()) is not None:
            self._begun += 1
            self._descents.append(new)
            new.propose()

    def _is_prepared(self) -> bool:
        """First step both ways along each axis, which shows the scale of each objective."""
        land = self.land
        if self._cross is None:
            start, axes = land.record, land.numeric_axes(land.record)
            least = land.frame.spacing(land.points[start])
            steps = np.diag(np.maximum(RADIUS * land.scale(start), least)[axes])
            units = land.units[start, axes] + np.concatenate([steps, -steps])
            self._cross = land.add(land.move(start, axes, units))
        self._cross = [trial for trial in self._cross if land.is_awaited(trial)]
        return not self._cross

    def _begin(self) -> Descent | None:
        land, number = self.land, self._begun
        objectives, first = land.objectives, number <= land.objectives
        scaling = land.scaling if number and len(land.front) else land.spread()
        turn = number % (objectives + INNER) - 1
        if not number:
            aim = land.aim(scaling, np.ones(objectives))
        elif 0 <= turn < objectives:
            aim = land.aim(scaling, np.eye(objectives)[turn] + END_WEIGHT)
        elif number % 2:
            aim = land.aim(scaling, self._between(number - objectives - 1))
        else:
            weights = np.exp(self._between(number - objectives - 1) / SOFTNESS)
            aim = land.aim(scaling, weights, SOFTNESS)
        if not len(land.numeric_axes(aim.record)):
            return None
        radius = RADIUS if first else RADIUS * NARROW ** self.random.rand()
        return Descent(aim, aim.record, radius, FIRST_EFFORT if first else EFFORT)

    def _between(self, number: int) -> Floats:
        """The weights of an inner aim. Those of two objectives are evenly spread."""
        if self.land.objectives > 2:
            return np.asarray(self.random.dirichlet(np.ones(self.land.objectives)) + END_WEIGHT)
        share = (0.5 + number * _GOLDEN) % 1
        return np.array([share + END_WEIGHT, 1 - share + END_WEIGHT])


class RestartLane(DescentLane):
    """Descends from the curve's best trials, which finds the separate pieces of a front."""

    name = "restart"
    floor = 0.15
    delay = 20

    def __init__(self, land: FrontLandscape) -> None:
        super().__init__(land)
        self._cross = []
        self._used: list[int] = []

    def _begin(self) -> Descent | None:
        land = self.land
        if not len(land.front) or not len(starts := np.setdiff1d(land.wide, self._used)):
            return None
        aim = land.aim(land.scaling, self._between(self._begun))
        start = int(aim.ranked(starts)[0])
        self._used.append(start)
        return Descent(aim, start, RADIUS, EFFORT) if len(land.numeric_axes(start)) else None


class DriftLane(DescentLane):
    """Evolution toward one aim after another, for the ripples and noise that models cannot fit."""

    name = "drift"
    floor = 0.2
    delay = 25

    def __init__(self, land: FrontLandscape) -> None:
        super().__init__(land)
        self._cloud: Evolution | None = None

    def add_points(self) -> None:
        land = self.land
        if self._cloud is None:
            scaling = land.scaling if len(land.front) else land.spread()
            aim = land.aim(scaling, self._between(self._begun))
            self._begun += 1
            if not len(axes := land.numeric_axes(aim.record)):
                return
            self._cloud = Evolution(aim, aim.record, axes, CLOUD_RADIUS * np.eye(len(axes)), 0)
        self._cloud.propose()
        if self._cloud.done or self._cloud.spread < CLOUD_SPREAD:
            self._cloud = None
