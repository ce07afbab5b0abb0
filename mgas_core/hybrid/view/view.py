"""What a search works on: the trials, their precision, and the way to propose more of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...archive import Archive, Origin
from ...arrays import Floats, Ints, Mask
from ...settings import Settings
from ..geometry.frame import Frame
from ..geometry.repair import Repair
from .precision import Precision
from .trials import Trials

DEFAULT_TOL = 1e-10
# A row may miss a known equality by this share of its distance from a point, and still model it.
ASTRAY = 0.1


class View(Trials):
    """Another view of the same trials shares the frame and the repair of the one it is `like`."""

    def __init__(self, archive: Archive, settings: Settings, like: View | None = None) -> None:
        super().__init__(archive, like.frame if like else Frame(archive.space))
        self.settings, self.rules = settings, archive.rules
        self._repair: Repair | None = like._repair if like else None
        if self.rules and not like:
            self._repair = Repair(self.rules, self.frame, settings)
            self.frame.start = self._repair.start[None]
        self.trusts_gradients = True
        self.precision = Precision(self)
        self.tol = DEFAULT_TOL if settings.tol is None else settings.tol

    def update(self) -> None:
        """Take in what has been told. The schedule calls it before each iteration."""

    def gradient(self, trial: int) -> Floats | None:
        """The user's gradient at a trial, in units, if there is one that can be trusted."""
        if not self.trusts_gradients or (given := self.archive.gradients.get(trial)) is None:
            return None
        if trial in self.terms:  # it is the slope on one side of their kinks alone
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
        return self.archive.find(self.repaired(points))

    def add(self, points: Floats, origin: Origin = Origin.LOCAL) -> list[int]:
        """Propose the user's points. Returns the trial at each; only new ones are evaluated.

        A trial lies elsewhere than was proposed if that broke the rules.
        """
        return self.archive.add(self.repaired(points, origin), origin)

    def repaired(self, points: Floats, origin: Origin = Origin.LOCAL) -> Floats:
        """What `add` makes of points. One that cannot be made feasible stays, and will fail."""
        if self._repair is None:
            return points
        return (self._repair.nearest if origin is Origin.LOCAL else self._repair.scattered)(points)

    def move(self, trial: int, axes: Any, units: Floats) -> Floats:
        """Copies of a trial's point, with new units on `axes`."""
        points = self.frame.move(self.points[trial], axes, units)
        return self.rules.completed(points) if self.rules else points

    def are_astray(self, trial: int, others: Ints) -> Mask:
        """Which told rows lie too far off a known equality to show the slope beside a trial.

        Their `units` leave out the dependent axes, and so put them where they were not run.
        """
        rules = self.rules
        if not (rules and len(rules.dependent) and self.violation[others].any()):
            return np.zeros(len(others), bool)
        points = self.points[others]
        misses = np.abs(rules.completed(points) - points)[:, rules.dependent]
        moves = np.abs(points - self.points[trial])[:, self.space.free] @ np.abs(rules.following.T)
        is_off = (misses > ASTRAY * moves).any(axis=1) & (self.violation[others] > 0)
        return np.asarray(is_off & (others != trial))

    def rule_values(self, trial: int, axes: Any, units: Floats) -> Floats:
        """The known inequalities, of which ≤ 0 is feasible, at each point that `move` gives.

        The first `len(rules.slopes)` are linear. The others are functions, which see a dependent
        axis cut to its bounds, and give 1e100 where they have no value.
        """
        assert self.rules is not None
        return self.rules.values(self.move(trial, axes, units))
