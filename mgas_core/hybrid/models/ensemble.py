"""Gaussian processes of values of any size, averaged by how well each predicts them.

Two fit the values as they are, one of them rough and one smooth. The third fits their logarithms,
which suits a response that is gentle near its minimum and steep far from it. What they take for
noise may be ripples, in which close trials agree. A fourth model has those, and replaces the others
if it explains the values clearly better.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Floats, Mask
from .kriging import Correlation, Kriging, Observations, gaussian
from .process import matern

# A trial is crowded if an earlier one is this near on every axis.
CROWDED = 0.02
# A model's share of the average falls with this power of its mean squared error on left-out trials,
# and by a factor of e for that much surprise. The first speaks for the whole box, and the second
# for where the trials crowd.
POWER, TEMPERATURE = 2.0, 10.0
# Values are exact if their noise is below a share of their spread, or of the usual height, which
# goes by how many signs of noise there are. More takes faint noise for none, and less takes a rough
# response for noisy.
EXACT = (2e-2, 5e-3, 1e-4)
# One sign is that the residuals add up to the noise of this many trials. The other is that the best
# trial may owe its place to luck: so many others are within so many deviations of it.
NOISY_TRIALS, RIVALS, RIVALRY = 5.0, 3, 3.0
# One model that finds them exact will do, if its surprise is within this of the least.
PLAUSIBLE = 5.0
# Ripples are expected to be this many times as short as the response's other features. Their model
# takes over with that much less surprise, which noise gives it in about one run of 300.
FINE, CLEAR = 10.0, 2.0
# No height is more than about this many usual ones, which keeps their squares finite.
TALLEST = 1e100
# On the log scale, plain noise fades with the height, but no further than to this share.
FADED = 0.03
# There, noise that rises with the value is expected to be this many times as large. More absorbs
# a few far too high results better, and takes a steep wall for such results.
RISE = 30.0
# A highest value that several trials share is a penalty, if it is this many times as high as the
# others. It is also the most that the usual height can be above the lower quartile.
PENALTY = 30


class Ensemble:
    """Predicts in the units of the values.

    >>> x = np.linspace(0, 1, 12)[:, None]
    >>> results = [np.array([5 + np.sin(6 * place)]) for place in x[:, 0]]
    >>> model = Ensemble(x, results, unordered=np.array([False]), tuned=12)
    >>> mean, deviation = model.predict(np.array([[0.3]]))
    >>> bool(abs(mean[0] - 5 - np.sin(1.8)) < 2 * deviation[0] < 0.01), model.is_exact
    (True, True)
    """

    def __init__(self, x: Floats, results: list[Floats], unordered: Mask, tuned: int) -> None:
        """`results` has all values at each place. The first `tuned` choose the parameters."""
        results = _without_penalty(results)
        self._unit = max(np.abs(each).max() for each in results) or 1.0
        results = [each / self._unit for each in results]
        means = np.array([each.mean() for each in results])
        self._least = means.min()
        variances = np.array([each.var() for each in results])
        counts = np.array([len(each) for each in results], float)
        self._usual = _usual_height(x[:tuned], (means - self._least + np.sqrt(variances))[:tuned])
        seen = Observations(
            x,
            (means - self._least) / self._usual,
            counts,
            counts * variances / self._usual**2,
            np.empty((len(x), 0)),
        )
        kinds = (matern, False), (gaussian, False), (matern, True)
        self._members = [_Member(seen, tuned, unordered, *kind) for kind in kinds]
        if not self.is_exact:
            fine = _Member(seen, tuned, unordered, _ripples, False)
            if fine.surprise < min(member.surprise for member in self._members) - CLEAR:
                self._members = [fine]
        errors = np.array([member.errors[:tuned] ** 2 for member in self._members])
        faults = POWER * np.log(errors @ _room(x[:tuned], x, unordered) + 1 / TALLEST)
        faults += np.array([member.surprise for member in self._members]) / TEMPERATURE
        self._shares = np.exp(faults.min() - faults)
        self._shares /= self._shares.sum()

    @property
    def is_exact(self) -> bool:
        """Whether the values near the least one have no noise to speak of."""
        least = min(member.surprise for member in self._members)
        return any(each.is_exact for each in self._members if each.surprise < least + PLAUSIBLE)

    def predict(self, x: Floats, with_noise: bool = False) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the value at each place."""
        means, stds = np.stack([member.predict(x, with_noise) for member in self._members], axis=1)
        mean = self._shares @ means
        std = np.sqrt(self._shares @ (stds**2 + (means - mean) ** 2))
        with np.errstate(over="ignore"):
            mean, std = self._unit * np.array([self._least + self._usual * mean, self._usual * std])
        return np.nan_to_num(mean, nan=math.nan), np.nan_to_num(std, nan=math.nan)


def _ripples(squares: Floats) -> tuple[Floats, Floats]:
    correlation, slope = gaussian(FINE**2 * squares)
    return correlation, FINE**2 * slope


def _without_penalty(results: list[Floats]) -> list[Floats]:
    """One value that stands for failure would drown all others, so it counts as their worst."""
    values = np.concatenate(results) / 2
    others = values[values < values.max()]
    if not 2 <= len(values) - len(others) <= 3 * len(others):
        return results
    is_penalty = 0 < np.ptp(others) < (values.max() - others.min()) / PENALTY
    return [np.minimum(each, 2 * others.max()) for each in results] if is_penalty else results


def _room(x: Floats, others: Floats, unordered: Mask) -> Floats:
    """How much of the box each place speaks for: its distance from the nearest but itself."""
    gaps = x[:, None] - others
    distances = np.linalg.norm(np.where(unordered, gaps != 0, gaps), axis=2)
    return np.asarray(np.partition(distances, 1, axis=1)[:, 1])


def _usual_height(x: Floats, heights: Floats) -> float:
    """Above the least value. Neither penalties decide it, nor the crowd at a minimum."""
    is_crowded = np.tril(cdist(x, x, "chebyshev") < CROWDED, -1).any(axis=1)
    wide = heights[~is_crowded & (heights > 0)]
    if not len(wide):
        return max(float(heights.max()), 1 / TALLEST)
    lower, upper = np.quantile(wide, [0.25, 0.75], method="lower")
    return float(max(min(upper, PENALTY * lower), 1 / TALLEST))


class _Member:
    """One model of the heights, which are in multiples of the usual one."""

    def __init__(
        self, seen: Observations, tuned: int, unordered: Mask, joint: Correlation, is_log: bool
    ) -> None:
        self._model, self._is_log = Kriging(unordered, joint), is_log
        warped = np.log1p(seen.y) if is_log else seen.y
        self._level, self._spread, self._top = warped.mean(), warped.std() or 1.0, warped.max()
        slopes = 1 / (1 + seen.y * is_log) / self._spread
        seen = seen._replace(
            y=(warped - self._level) / self._spread,
            scatter=seen.scatter * slopes**2,
            shares=self._noise_shares(warped),
        )
        # Minus the log of the density of the heights themselves, so that members can be compared.
        self.surprise = self._model.tune(seen.first(tuned))
        self.surprise -= (seen.counts * np.log(slopes))[:tuned].sum()
        left_out, unexplained = self._model.fit(seen)
        self.errors = left_out / slopes  # in heights
        noise = math.sqrt(self._model.noises[0]) * self._spread  # at the least value
        rivals = np.count_nonzero(warped < RIVALRY * noise) - 1
        signs = int(unexplained >= NOISY_TRIALS) + int(rivals >= RIVALS)
        self.is_exact = bool(noise < EXACT[signs] * min(self._spread, 1.0))

    def predict(self, x: Floats, with_noise: bool) -> tuple[Floats, Floats]:
        mean, variance = self._model.predict(x)
        mean = self._level + self._spread * mean
        if with_noise:
            variance += self._noise_shares(mean.clip(0, self._top)) @ self._model.noises
        std = self._spread * np.sqrt(variance)
        if not self._is_log:
            return mean, std
        # The error is lopsided, and two deviations are to reach the end of its longer side.
        return self._unwarped(mean), (self._unwarped(mean + 2 * std) - self._unwarped(mean)) / 2

    def _noise_shares(self, warped: Floats) -> Floats:
        """Of plain noise, and of noise that rises with the value."""
        plain = FADED + (1 - FADED) * np.exp(-2 * warped * self._is_log)
        return np.column_stack([plain, (warped / self._spread) ** 2 * RISE**self._is_log])

    def _unwarped(self, logs: Floats) -> Floats:
        """Beyond the highest value that was seen, it goes on in a straight line."""
        beyond = math.exp(self._top) * np.maximum(logs - self._top, 0)
        return np.asarray(np.expm1(np.minimum(logs, self._top)) + beyond)
