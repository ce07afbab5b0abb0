"""What a trial at a point is worth: its expected gain, times its chance to be feasible."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri

from ...arrays import Floats, Mask
from .process import GaussianProcess

# Among values above this quantile, only the order counts. Lower spends less of the model on how
# bad the bad trials are, and more on the noise among the good ones.
CLIP = 0.6
# Once a trial has failed, the chance to be feasible counts to this power: unlike a broken
# constraint, a failure leaves no value to learn from. More keeps further from a failing region.
CAUTION = 6.0
# The parameters of the models are tuned again when the trials have grown by this factor.
TUNE_GROWTH = 1.15
# From this many trials on, a point counts for less if the model knows it better than one noisy
# trial could. Sooner leaves a short study less time near its best trial.
WARY_FROM = 30


class Attitude(NamedTuple):
    """How the expected improvement reads its model."""

    # Trials are chosen to be good, so an untried region is expected to be this many deviations
    # worse than their mean. More stays closer to them.
    pessimism: float
    # The height to improve on lies this share of the way from the best fitted one to the best
    # seen. A study answers with its best trial, so a new one has to beat that trial's luck too.
    luck: float
    # The power of Huang's factor. More spreads the trials wider around the best ones.
    wariness: float


# For values that have proved smooth, where the model seeks other basins, and for all others.
SMOOTH, ROUGH = Attitude(0.0, 0.0, 1.0), Attitude(0.7, 0.5, 2.0)


def _standard(values: Floats) -> Floats:
    values = values / (np.abs(values).max() or 1.0)
    return np.asarray((values - values.mean()) / (values.std() or 1.0))


def heights(scores: Floats, quantile: float = CLIP) -> Floats:
    """Scores as a model can fit them: half by rank, and half by size. inf ranks last."""
    order = np.sort(scores)
    ranks = order.searchsorted(scores, "left") + order.searchsorted(scores, "right")
    clip = order[int(quantile * (order.searchsorted(math.inf) - 1) + 0.5)]
    sizes = np.minimum(scores, clip) if clip < math.inf else np.zeros(len(scores))
    return _standard(_standard(ndtri(ranks / (2 * len(scores)))) + _standard(sizes))


def _unexplained(constraints: Floats, violations: Floats) -> Mask:
    """Which trials failed, or broke a known constraint, with no constraint value that says why."""
    return np.asarray((violations > 0) & (constraints.max(axis=1, initial=0.0) <= 0))


def _excesses(constraints: Floats, violations: Floats) -> Floats:
    """For each trial, one number of moderate size that is above 0 if it is not feasible."""
    if (failed := _unexplained(constraints, violations)).all():
        return np.ones(len(failed))
    if not constraints.shape[1]:
        constraints = np.zeros((len(failed), 1))
    sizes = np.abs(constraints[~failed])
    typical = np.sort(sizes, axis=0)[len(sizes) // 2] + 1e-9 * sizes.max(axis=0) + 1e-300
    worst: Floats = np.arcsinh(constraints / typical).max(axis=1)
    # A constraint that is exactly 0 wherever it is met would leave the model in doubt there.
    worst[worst == 0] = -0.5
    worst[failed] = 1.0
    return worst


def _log_improvement(gain: Floats, deviation: Floats) -> Floats:
    """The log of the mean of max(0, g), for normal g. It does not underflow far from the best."""
    z = np.maximum(gain / deviation, -1e4)
    behind = np.minimum(z, 0)
    tail = 1 / math.sqrt(2 * math.pi) + behind * erfcx(-behind / math.sqrt(2)) / 2
    ahead = z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return np.asarray(np.log(np.where(z < 0, tail, ahead) * deviation) - behind * behind / 2)


class Acquisition(ABC):
    """A model of each objective, and one of feasibility once a trial has not been feasible."""

    def __init__(self, unordered: Mask, objectives: int) -> None:
        self._models = [GaussianProcess(unordered) for _ in range(objectives)]
        self._limits = GaussianProcess(unordered)
        self._next_tuning = 0.0
        self._constrained = False

    @abstractmethod
    def fit(
        self, x: Floats, values: Floats, violations: Floats, constraints: Floats, told: int
    ) -> Floats:
        """Learn from some of the `told` trials. Returns their merits: the least is the best."""

    @abstractmethod
    def __call__(self, x: Floats) -> Floats:
        """The log of each point's worth."""

    @abstractmethod
    def _believe(self, x: Floats) -> None:
        """Count the points' predicted values among those to improve on."""

    def expect(self, x: Floats) -> None:
        """Take in points that are out, so that the next ones differ (the "kriging believer")."""
        if len(x):
            self._believe(x)
            for model in self._models + [self._limits] * self._constrained:
                model.expect(x)

    def _learn(
        self, x: Floats, seen: list[Floats], violations: Floats, constraints: Floats, told: int
    ) -> list[Floats]:
        """Fit all models. `seen` has each objective's heights at the trials that have succeeded.

        Returns those heights without their noise.
        """
        tasks = [(model, x[violations < math.inf], y) for model, y in zip(self._models, seen)]
        if constrained := bool(violations.any()):
            tasks.append((self._limits, x, _excesses(constraints, violations)))
        if told >= self._next_tuning or constrained > self._constrained:
            self._next_tuning = told * TUNE_GROWTH
            for model, *task in tasks:
                model.tune(*task)
        self._constrained = constrained
        return [model.fit(*task) for model, *task in tasks][: len(seen)]

    def _log_chance(self, x: Floats) -> Floats:
        """The log of each point's chance to be feasible."""
        if not self._constrained:
            return np.zeros(len(x))
        mean, deviation = self._limits.predict(x)
        return np.asarray(log_ndtr(-mean / deviation))


class ExpectedImprovement(Acquisition):
    """For one objective. Later it has Huang's factor for noise, 1 − √(noise / (noise + variance)).

    Without that, the trials crowd around a lucky value, where more of them show the model nothing.
    """

    def __init__(self, unordered: Mask) -> None:
        super().__init__(unordered, 1)
        (self._model,) = self._models
        self.attitude, self._wary, self._caution = SMOOTH, False, 1.0
        self._best = math.inf  # the height to improve on

    def fit(
        self, x: Floats, values: Floats, violations: Floats, constraints: Floats, told: int
    ) -> Floats:
        failed, feasible = violations == math.inf, violations == 0
        self._wary = told >= WARY_FROM
        self._caution = CAUTION if _unexplained(constraints, violations).any() else 1.0
        # A failure may be chance, so it counts against a region through the other model alone.
        seen = heights(values[~failed]) - self.attitude.pessimism
        (fitted,) = self._learn(x, [seen], violations, constraints, told)
        self._model.expect(x[failed])
        rows = feasible[~failed]
        self._best = fitted[rows].min(initial=math.inf)
        if rows.any():
            self._best += self.attitude.luck * (seen[rows].min() - self._best)
        merits: Floats = fitted.max() + 1 + np.arctan(violations)
        merits[feasible] = fitted[rows]
        return merits

    def __call__(self, x: Floats) -> Floats:
        worth = np.zeros(len(x))
        if self._best < math.inf:
            mean, deviation = self._model.predict(x)
            worth += _log_improvement(self._best - mean, deviation)
            if self._wary:
                novelty = -np.expm1(-np.log1p(deviation**2 / self._model.noise) / 2)
                worth += self.attitude.wariness * np.log(novelty)
        return worth + self._caution * self._log_chance(x)

    def _believe(self, x: Floats) -> None:
        means = self._model.predict(x)[0]
        if self._constrained:
            means = means[self._limits.predict(x)[0] <= 0]
        self._best = means.min(initial=self._best)
