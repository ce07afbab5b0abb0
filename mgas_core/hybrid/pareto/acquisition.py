"""What a trial at a point is worth: the hypervolume that it is expected to add."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats, Mask
from ...front import nondominated
from ..models.acquisition import Acquisition, heights
from .scaling import Scaling, by_front
from .volume import gains

# Outcomes that are drawn for each point, with two objectives and with more, whose volumes are
# slow. More weighs long shots better.
DRAWS, SLOW_DRAWS = 16, 4
# Among values above this quantile, only the order counts.
CLIP = 0.8
# Half of the time, an objective's volume is counted up to this quantile of all its values, and at
# least over this many times the front's extent. Without that, the front never grows at its ends.
FAR_QUANTILE, FAR = 0.9, 2.0


class Warp:
    """An increasing map of one objective to heights that a model can fit, and its inverse."""

    def __init__(self, values: Floats) -> None:
        self.heights = heights(values, CLIP)
        self._values, firsts, counts = np.unique(values, return_index=True, return_counts=True)
        self._heights, near = self.heights[firsts], len(firsts) // 4
        rise = self._heights[near] - self._heights[0]
        self._slope = (self._values[near] - self._values[0]) / rise if rise else 1.0
        # A least value that several trials share is likely the least there is, as a size's is.
        self._slope /= counts[0] ** 2

    def values(self, heights: Floats) -> Floats:
        below = np.minimum(heights - self._heights[0], 0)
        return np.asarray(np.interp(heights, self._heights, self._values) + self._slope * below)


class ExpectedVolume(Acquisition):
    """The mean of the volumes that a few drawn outcomes would add."""

    def __init__(self, unordered: Mask, objectives: int, random: np.random.RandomState) -> None:
        super().__init__(unordered, objectives)
        self._random, draws = random, DRAWS if objectives == 2 else SLOW_DRAWS
        self._draws = ndtri((random.rand(objectives, draws).argsort(axis=1) + 0.5) / draws)
        self._warps: list[Warp] = []
        self._scaling = Scaling(np.zeros(objectives), np.ones(objectives))
        self._front: Floats = np.empty((0, objectives))  # as the models see it, without noise

    def fit(
        self, x: Floats, values: Floats, violations: Floats, constraints: Floats, told: int
    ) -> Floats:
        """The trials on the front get the least merits, in a random order."""
        sound, feasible = violations < math.inf, violations == 0
        self._warps = [Warp(column) for column in values[sound].T]
        seen = [warp.heights for warp in self._warps]
        fitted = self._learn(x, seen, violations, constraints, told)
        values = np.column_stack([warp.values(each) for warp, each in zip(self._warps, fitted)])
        rows = nondominated(values[feasible[sound]])
        self._front = values[feasible[sound]][rows]
        if len(rows):
            self._scaling = self._view(values)
            self._front = self._scaling(self._front)
        merits: Floats = 2 + np.arctan(violations)
        merits[np.flatnonzero(feasible)[rows]] = self._random.rand(len(rows))
        return merits

    def _believe(self, x: Floats) -> None:
        if len(self._front):
            both = np.vstack([self._front, self._outcomes(x, 0 * self._draws[:, :1])])
            self._front = both[nondominated(both)]

    def __call__(self, x: Floats) -> Floats:
        worth = np.zeros(len(x))
        if len(self._front) and len(x):
            volumes = gains(self._outcomes(x, self._draws), self._front)
            worth += np.log(volumes.reshape(len(x), -1).mean(axis=1) + 1e-12)
        return worth + self._log_chance(x)

    def _view(self, values: Floats) -> Scaling:
        """The scale of this turn: for each objective, the front's own or a far one."""
        low, span = by_front(self._front, np.full(values.shape[1], 0.25))
        far = np.maximum(np.quantile(values, FAR_QUANTILE, axis=0) / 2 - low, FAR * span)
        return Scaling(low, np.where(self._random.rand(len(span)) < 0.5, far, span))

    def _outcomes(self, x: Floats, draws: Floats) -> Floats:
        """A row of scaled values for each point and each column of `draws`."""
        columns = []
        for model, warp, normal in zip(self._models, self._warps, draws):
            mean, deviation = model.predict(x)
            columns.append(warp.values(mean[:, None] + deviation[:, None] * normal).ravel())
        return self._scaling(np.column_stack(columns))
