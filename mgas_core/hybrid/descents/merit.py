"""How a trust region weighs the objective against the constraints."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Floats, clipped
from ..models.quadratic import Model, curvature
from ..view.outputs import Outputs

# Steps aim inside the constraints that trials reveal, by this share of the last step's length, so
# that they land feasible in spite of the model's error.
MARGIN = 1e-3
# Solves for each step. Each one after the first corrects for the constraints' curvature.
CORRECTIONS = 3


class Merit:
    """An exact penalty: objective + weight · ‖violations‖, each violation as a distance."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs, self._weight = outputs, 0.0
        self._steepness: Floats = np.zeros(0)
        self._multipliers: Floats = np.zeros(0)
        self._revealed, self._margin = 0, 0.0

    def of(self, trials: list[int]) -> list[float]:
        if not self._weight:
            return list(map(self._outputs.objective, trials))
        rows = self._outputs.at(np.array(trials))
        merits: list[float] = (rows[:, 0] + self._weight * self._excess(rows)).tolist()
        return merits

    @property
    def is_weighed(self) -> bool:
        """False until a model of the constraints has shown what a violation costs."""
        return bool(self._weight) or not self._outputs.is_constrained

    def resolution(self, trial: int) -> float:
        """The gain that the outputs' errors would hide."""
        own, *limits = self._outputs.errors(trial).tolist()
        if count := len(self._multipliers):
            own += self._multipliers @ limits[:count]
        return float(2 * own) + 1e-100

    def lagrangian(self, hessians: Floats) -> Floats:
        return np.asarray(hessians[0] + self._bend(hessians))

    def weigh(self, centre: int, change: Floats) -> float:
        """The fall in merit for a modelled change of the outputs.

        The weight is first raised until a change that mends a violation is a gain.
        """
        before, after = self._excesses(centre, change)
        if before - after > 1e-3 * before:
            self._weight = min(max(self._weight, 2 * float(change[0]) / (before - after)), 1e100)
        return self._weight * (before - after) - float(change[0])

    def solve(
        self,
        model: Model,
        centre: int,
        box: tuple[Floats, Floats],
        inverse: Floats,
        last: float,
        known_at: Callable[[Floats], Floats],
        least: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]],
    ) -> Floats:
        """An SQP step within the `box`'s rows and limits, with second-order corrections.

        `inverse` takes offsets to steps, `last` is the last step's length as an offset, and
        `known_at` gives the known constraints' true values at a step. `least` gives the
        objective's best step and its multipliers, for a further Hessian, rows and limits.
        """
        here, slopes = self._outputs.at(centre)[0, 1:], model.slopes[1:]
        self._revealed = revealed = len(here) - self._outputs.known
        self._margin, radius = MARGIN * last, 1 / float(np.abs(inverse).max())
        floor = 1e-12 * np.abs(here) + 1e-50
        self._steepness = np.linalg.norm(slopes @ inverse, axis=1) + floor
        sizes = np.linalg.norm(slopes, axis=1) + floor * radius
        rows = np.concatenate([slopes / sizes[:, None], box[0]])
        room = -here - self._margin * self._steepness * (np.arange(len(here)) < revealed)
        bent: Floats = np.zeros(len(here))
        for _ in range(CORRECTIONS):
            limits = np.concatenate([clipped((room - bent) / sizes, -1e6, 2), box[1]])
            step, multipliers = least(self._bend(model.hessians), rows, limits)
            self._multipliers = np.minimum(multipliers[: len(here)] / sizes, 1e50)
            before, bent = bent, curvature(model.hessians[1:], step[None])[0]
            if self._outputs.known:
                bent[revealed:] = known_at(step) - (here + slopes @ step)[revealed:]
            is_inside = not self._multipliers.any() and (slopes @ step + bent <= room).all()
            if is_inside or (np.abs(bent - before) < 1e-9 * sizes).all():
                break
        slope = float(np.linalg.norm(model.slopes[0] @ inverse))
        needed = 2 * max(math.hypot(*self._multipliers * self._steepness), slope, 1e-30)
        self._weight = max(needed, math.sqrt(needed) * math.sqrt(self._weight))
        return step

    def _bend(self, hessians: Floats) -> Floats:
        """The constraints' part of the Lagrangian's Hessian."""
        if not np.count_nonzero(self._multipliers):
            return np.zeros(hessians.shape[1:])
        return np.tensordot(self._multipliers, hessians[1:], 1)

    def _excesses(self, centre: int, change: Floats) -> list[float]:
        """At the centre, and after a change."""
        if not self._revealed:
            return [0.0, 0.0]
        here = self._outputs.at(centre)
        return list(map(float, self._excess(np.concatenate([here, here + change]))))

    def _excess(self, rows: Floats) -> Floats:
        """Of the revealed constraints alone, as no trial breaks a known one."""
        distances = rows[:, 1 : 1 + self._revealed] / self._steepness[: self._revealed]
        distances += self._margin
        return np.asarray(np.linalg.norm(clipped(distances, 0, 1e100), axis=1))
