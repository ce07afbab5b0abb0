"""What the sources see of the results. It is the only place where a value becomes a score."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...archive import Archive, Origin
from ...arrays import Floats, Ints, Mask, grown
from ...settings import Settings
from ..board import Board
from ..geometry.frame import Frame
from ..geometry.repair import Repair
from ..minima import Minima
from ..models.trend import Trend, fewest_trials
from ..restoration import Restoration
from .precision import Precision

# A search stops waiting for a trial once this many later points, for each one out, have been
# made. Less wastes the results of slow workers; more lets a dead worker hold a search up.
PATIENCE = 8
# The landscape is surveyed again when the trials have grown by this factor. Less reacts sooner,
# and takes more time. The trend is fitted again at the second.
SURVEY_GROWTH = 1.05
TREND_GROWTH = 1.25
# On loose axes, the trend takes the trials within this many scales of the record.
TREND_REACH = 30.0
# The trend's misfit at which a landscape is fully rough. Below a third of it, it is smooth.
ROUGH = 0.15
# Before this many trials, roughness counts for less: evolution cannot pay off in a short run.
EARLY = 600
# On rough landscapes above this dimension, covering the space is worth less in proportion.
COVERED_DIMENSION = 4
# Lanes that take much time a trial have half their weight at this many trials an axis.
FADE = 1000
DEFAULT_TOL = 1e-10


class Neighbours(NamedTuple):
    trials: list[int]  # nearest first
    distance: float  # their median, in the scale of the place


class View:
    """Trials by number, with a `score` to minimize and a `violation` as in `Archive`.

    The arrays may be longer than `size`, and are replaced as they grow: do not keep them.
    """

    def __init__(self, archive: Archive, settings: Settings, like: View | None = None) -> None:
        self._archive, self.settings, self.space = archive, settings, archive.space
        # Another view of the same trials shares the frame and the repair of the one it is `like`.
        self.frame: Frame = like.frame if like else Frame(self.space)
        self.board, self.rules = Board(), archive.rules
        self._repair: Repair | None = like._repair if like else None
        if self.rules and not like:
            self._repair = Repair(self.rules, self.frame, settings)
            self.frame.start = self._repair.start[None]
        self.trusts_gradients = True
        self.restoration = Restoration(self)
        self.minima, self.precision = Minima(self), Precision(self)
        self.tol = DEFAULT_TOL if settings.tol is None else settings.tol
        self.ordered = np.flatnonzero(~self.space.unordered)
        # The widely spaced trials that had a score at the last survey, and their overall shape.
        self.wide: Ints = np.empty(0, np.intp)
        self.trend: Trend | None = None
        # Factors from 0 to 1 for the sources' weights: how badly the trend fits, how much covering
        # the space is still worth, and how much a slow source's time is.
        self.roughness, self.coverable, self.fade = 0.0, 1.0, 1.0
        self._next_survey = self._next_trend = 0.0
        self._units: Floats = np.empty((0, self.space.dim))
        self._converted = self._restricted = 0

    @property
    def size(self) -> int:
        return self._archive.size

    @property
    def told(self) -> int:
        return self._archive.told

    @property
    def record(self) -> int:
        """The best trial, or −1 until one succeeds."""
        return self._archive.record

    @property
    def score(self) -> Floats:
        """inf for a trial that is untold or has failed."""
        return self._archive.value

    @property
    def violation(self) -> Floats:
        return self._archive.violation

    @property
    def excess(self) -> Floats:
        """`violation`, but finite for a failed trial that is known to have broken a constraint."""
        return self._archive.excess

    @property
    def origin(self) -> NDArray[np.int8]:
        return self._archive.origin

    @property
    def constraints(self) -> Floats:
        return self._archive.constraints

    @property
    def points(self) -> Floats:
        return self._archive.points

    @property
    def noisy(self) -> bool:
        return self.precision.noisy

    @property
    def revised(self) -> list[int]:
        return self._archive.revised

    @property
    def units(self) -> Floats:
        """All trials in the frame's units. An unused axis has its middle, and adds no distance."""
        archive = self._archive
        if self._converted < archive.size:
            if len(self._units) < archive.size:
                self._units = grown(self._units, len(archive.points), 0.0)
            new = slice(self._converted, archive.size)
            self._units[new] = self.frame.to_unit(archive.points[new])
            self._converted = archive.size
        if self._restricted < len(archive.active):
            fresh = range(len(archive.active) - self._restricted)
            for _, trial in zip(fresh, reversed(archive.active)):
                unused = ~self.active(trial)
                self._units[trial, unused] = self.frame.middle[unused]
            self._restricted = len(archive.active)
        return self._units[: archive.size]

    def standings(self) -> tuple[Floats, Floats]:
        """What the curve ranks its intervals by."""
        return self.excess, self.score

    def rank(self, trial: int) -> tuple[float, float, int]:
        """A key that sorts told trials, best first."""
        return self.violation.item(trial), self.score.item(trial), trial

    def ranked(self, trials: Ints) -> Ints:
        """Told trials, best first."""
        return trials[np.lexsort((trials, self.score[trials], self.violation[trials]))]

    def is_told(self, trial: int) -> bool:
        return self._archive.is_told(trial)

    def is_awaited(self, trial: int) -> bool:
        """Whether a trial is untold, and its result can still be expected."""
        archive = self._archive
        overdue = archive.size - trial > PATIENCE * (archive.size - archive.told + 1)
        return not overdue and not archive.is_told(trial)

    def active(self, trial: int) -> Mask:
        """The axes that a trial depended on."""
        mask = self._archive.active.get(trial)
        return np.ones(self.space.dim, bool) if mask is None else mask[self.space.free]

    def actives(self, trials: Ints) -> Mask:
        """A row of `active` for each trial."""
        if not self._archive.active:
            return np.ones((len(trials), self.space.dim), bool)
        return np.array([self.active(trial) for trial in trials.tolist()])

    def numeric_axes(self, trial: int) -> Ints:
        """The ordered axes that a trial depended on."""
        return np.flatnonzero(self.active(trial) & ~self.space.unordered)

    def has_same_choices(self, trial: int, other: int) -> bool:
        """Whether two trials agree on all discrete axes. False if the first is −1."""
        columns = self.space.free[self.space.discrete]
        return trial >= 0 and np.array_equal(*self.points[[trial, other]][:, columns])

    def scale(self, trial: int) -> Floats:
        """What a long step is on each axis, in units, near a trial."""
        return self.frame.scale(self.units[trial])

    def unit_near(self, trial: int) -> float:
        """A power of two near a trial's score, by which models keep their numbers near 1."""
        size = abs(self.score.item(trial))
        if not size:
            sizes = np.abs(self.score[: self.size][-50:])
            size = float(sizes[sizes > 0].min(initial=math.inf))
        return math.ldexp(1.0, min(max(math.frexp(size)[1], -1000), 1000))

    def around(self, trial: int, count: int) -> Neighbours:
        """Up to `count` nearest trials with a score. Any two categories are one unit apart."""
        offsets = self.units - self.units[trial]
        if self.frame.is_uneven:
            offsets /= self.scale(trial)
        if len(self.ordered) < self.space.dim:
            offsets[:, self.space.unordered] = offsets[:, self.space.unordered] != 0
        squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[~(self.violation[: self.size] < math.inf) | (squares == 0)] = math.inf
        squares[list(self.board.repeats)] = math.inf
        count = min(count, self.size - 1)
        near = np.flatnonzero(squares < np.partition(squares, count)[count])
        near = near[np.argsort(squares[near], kind="stable")]
        middle = min(len(near) // 2, self.space.dim)
        return Neighbours(
            near.tolist(), math.sqrt(squares[near[middle]]) if len(near) else math.inf
        )

    @property
    def residuals(self) -> dict[int, Floats]:
        """By trial, a row whose sum of squares is the score, or a sketch of such a row."""
        return self._archive.residuals

    @property
    def width(self) -> int:
        """How many points are wanted at once."""
        return self._archive.width

    def gradient(self, trial: int) -> Floats | None:
        """The user's gradient at a trial, in units, if there is one that can be trusted."""
        if not self.trusts_gradients or (given := self._archive.gradients.get(trial)) is None:
            return None
        free = self.space.free
        with np.errstate(over="ignore", invalid="ignore"):
            gradient = given[free]
            if self.rules:
                gradient = gradient + given[self.rules.dependent] @ self.rules.following
            stretch = np.where(self.space.log[free], self.points[trial, free], 1.0)
            return np.asarray(gradient * stretch * self.frame.width)

    def find(self, points: Floats) -> list[int | None]:
        """The trial that a local search would get for each of the user's points, if it is known."""
        return self._archive.find(self.repaired(points))

    def add(self, points: Floats, origin: Origin = Origin.LOCAL) -> list[int]:
        """Propose the user's points. Returns the trial at each; only new ones are evaluated.

        A trial lies elsewhere than was proposed if that broke the rules.
        """
        return self._archive.add(self.repaired(points, origin), origin)

    def repaired(self, points: Floats, origin: Origin = Origin.LOCAL) -> Floats:
        """What `add` makes of points. One that cannot be made feasible stays, and will fail."""
        if self._repair is None:
            return points
        return (self._repair.nearest if origin is Origin.LOCAL else self._repair.scattered)(points)

    def move(self, trial: int, axes: Any, units: Floats) -> Floats:
        """Copies of a trial's point, with new units on `axes`."""
        points = self.frame.move(self.points[trial], axes, units)
        return self.rules.completed(points) if self.rules else points

    def rule_values(self, trial: int, axes: Any, units: Floats) -> Floats:
        """The known inequalities, of which ≤ 0 is feasible, at each point that `move` gives.

        The first `len(rules.slopes)` are linear. The others are functions, which see a dependent
        axis cut to its bounds, and give 1e100 where they have no value.
        """
        assert self.rules is not None
        return self.rules.values(self.move(trial, axes, units))

    def update(self) -> None:
        """Take in what has been told. The schedule calls it before each iteration."""
        archive, dim = self._archive, self.space.dim
        if archive.told < self._next_survey or archive.record < 0:
            return
        self._next_survey = archive.told * SURVEY_GROWTH
        told = slice(archive.size)
        self.wide = np.flatnonzero(
            (archive.origin[told] != Origin.LOCAL) & (archive.violation[told] < math.inf)
        )
        if len(self.wide) >= self._next_trend:
            self._fit_trend()
        misfit = 0.0 if self.trend is None else self.trend.misfit
        self.roughness = (min(1.0, misfit / ROUGH) * min(1.0, archive.told / EARLY)) ** 2
        self.coverable = 1 - self.roughness * max(0.0, 1 - COVERED_DIMENSION / max(dim, 1))
        self.fade = 1 / (1 + (archive.told / (FADE * max(dim, 1))) ** 3)

    def above_trend(self, trials: Ints) -> Floats:
        """How far above the trend each trial is, on the scale of its misfit."""
        assert self.trend is not None
        return self.trend.residuals(self.units[trials][:, self.ordered], self.score[trials])

    def _fit_trend(self) -> None:
        ordered, trials = self.ordered, self.wide
        origin = np.where(self.frame.loose, self.units[self.record], self.frame.middle)[ordered]
        scale = self.scale(self.record)[ordered]
        if self.frame.any_loose:
            offsets = np.abs(self.units[trials][:, ordered] - origin)
            trials = trials[(offsets < TREND_REACH * scale).all(axis=1)]
        if len(trials) >= max(fewest_trials(len(ordered)), self.space.dim + 2):
            self._next_trend = len(self.wide) * TREND_GROWTH
            self.trend = Trend(self.units[trials][:, ordered], self.score[trials], origin, scale)
