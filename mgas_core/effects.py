"""The predicted value along each variable, on a line through the estimate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Mask
from .estimator import estimate, predict
from .known.rules import Rules
from .recorder import Recorder
from .space import STAND_IN, Space

# The most points on a line.
POINTS = 101


class Effect(NamedTuple):
    """`mean` and `std` are NaN at those of `values` where the line breaks a known constraint."""

    axis: int
    values: Floats
    mean: Floats
    std: Floats

    @property
    def could_be_best(self) -> Mask:
        """Where the true value may be as low as the lowest that is predicted on the line."""
        return np.asarray(self.mean - 2 * self.std <= np.fmin.reduce(self.mean))


def effects(recorder: Recorder) -> tuple[int, list[Effect]]:
    """The estimate's trial, and the effect of each variable that is not fixed."""
    predict(recorder, [], "effects")  # it says what is lacking
    archive, steps = recorder.engine.archive, recorder.problem.steps
    space, rules, (trial, _) = steps.space, archive.rules, estimate(recorder)
    centre, tried = archive.points[trial], archive.points[~np.isnan(archive.violation)]
    found = []
    for axis in space.free.tolist():
        counts = np.union1d(_grid(space, axis, tried[:, axis]), centre[axis])
        line = centre + np.outer(counts - centre[axis], _direction(space, rules, centre, axis))
        line[:, axis] = counts
        line = space.onto_bounds(line)
        allowed = np.asarray(((line >= space.low) & (line <= space.high)).all(axis=1))
        if rules:  # a row that was rounded may miss an equality, and so does its line
            allowed[allowed] = rules.breaches(line[allowed]) <= 1.01 * rules.breaches(centre[None])
        points, heights = steps.values(line), np.full((2, len(line)), math.nan)
        heights[:, allowed] = predict(recorder, points[allowed])
        found.append(Effect(axis, points[:, axis], *heights))
    return trial, found


def _grid(space: Space, axis: int, tried: Floats) -> Floats:
    """Allowed values from bound to bound, or as far as most trials go where there is none."""
    low, high = np.quantile(tried, [0.05, 0.95], method="nearest")
    low = space.low[axis] if space.low[axis] > -STAND_IN else low
    high = space.high[axis] if space.high[axis] < STAND_IN or space.log[axis] else high
    grid = (np.geomspace if space.log[axis] else np.linspace)(low, high, POINTS)
    return np.asarray(np.rint(grid) if space.integer[axis] else grid)


def _direction(space: Space, rules: Rules | None, centre: Floats, axis: int) -> Floats:
    """One unit along an axis, and what the others must give up to keep the known equalities.

    Each gives in proportion to what it has above its low bound, as in Cox's plot of a mixture.
    """
    direction = np.zeros(len(centre))
    if rules and len(rules.dependent):
        equalities = -np.eye(len(centre))[rules.dependent]
        equalities[:, rules.space.free] = rules.following
        stocks = np.where(space.low > -STAND_IN, centre - space.low, np.abs(centre))
        weights = np.sqrt(stocks + 1e-9 * (stocks.max() or 1.0)) * ~space.categorical
        weights[axis] = 0.0
        direction = -weights * (np.linalg.pinv(equalities * weights) @ equalities[:, axis])
    direction[axis] = 1.0
    return direction
