"""The objective and the constraints as one row for each trial, the way that models take them."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints, clipped
from .view import View

# No output is larger. An objective of this size has failed, or is a penalty.
WALL = 1e120


class Outputs:
    """The objective comes first, then the constraints that trials reveal, then the known ones.

    The objective is in `unit`, which is near the start's score, so that squares stay finite.
    """

    def __init__(self, view: View, start: int) -> None:
        self._view, self.unit = view, view.unit_near(start)
        self._known: dict[int, Floats] = {}
        # Only `verify/ties.py` has outputs that are ties, and for each, how firmly it holds.
        self.reserves: Floats = np.empty(0)
        self.known = self._rule_values([start]).shape[1] if view.rules else 0

    @property
    def count(self) -> int:
        return 1 + int(self._view.constraints.shape[1]) + self.known

    @property
    def is_constrained(self) -> bool:
        """Whether there is any constraint but the box."""
        return self.count > 1

    def at(self, trials: Ints | int) -> Floats:
        view = self._view
        scores, limit = view.score[trials].reshape(-1, 1), self.unit * WALL
        rows: Floats = clipped(scores, -limit, limit) / self.unit
        rows[scores >= view.precision.penalty] = WALL
        if self.count == 1:
            return rows
        trials = np.atleast_1d(trials)
        known = [self._rule_values(trials.tolist())] if self.known else []
        return np.concatenate([rows, clipped(view.constraints[trials], -WALL, WALL), *known], 1)

    def objective(self, trial: int) -> float:
        """The first of one trial's outputs."""
        score = self._view.score.item(trial)
        if score >= self._view.precision.penalty:
            return WALL
        return min(max(score / self.unit, -WALL), WALL)

    def errors(self, trial: int) -> Floats:
        """How far each output may be from the truth."""
        own, *limits = self._view.precision.errors(trial)
        return np.array([min(own / self.unit, WALL), *limits, *[0.0] * self.known])

    def gradient(self, trial: int, axes: Ints) -> Floats | None:
        """The user's gradient of the objective, in units."""
        gradient = self._view.gradient(trial)
        if gradient is None or not float(np.abs(gradient[axes]).max(initial=0)) < WALL * self.unit:
            return None
        return np.asarray(gradient[axes] / self.unit)

    def residual_moves(self, trials: list[int], centre: int) -> Floats | None:
        """How each trial's residuals differ from the centre's. None unless all have them."""
        residuals = self._view.residuals
        if not (centre in residuals and trials and all(map(residuals.__contains__, trials))):
            return None
        moves = np.array([residuals[trial] for trial in trials]) - residuals[centre]
        limit = math.sqrt(self.unit) * math.sqrt(WALL)
        return np.asarray(clipped(moves, -limit, limit) / math.sqrt(self.unit))

    def terms(self, trials: list[int]) -> Floats | None:
        """Each trial's matrix of terms, in `unit`. None unless all have them."""
        terms = self._view.terms
        if not all(map(terms.__contains__, trials)):
            return None
        limit = min(self.unit * WALL, 1e300)
        return np.asarray(np.clip([terms[trial] for trial in trials], -limit, limit) / self.unit)

    def _rule_values(self, trials: list[int]) -> Floats:
        view, known = self._view, self._known
        if view.rules and (new := [trial for trial in trials if trial not in known]):
            known.update(zip(new, view.rules.values(view.points[new])))
        return np.array([known[trial] for trial in trials] or np.empty((0, self.known)))
