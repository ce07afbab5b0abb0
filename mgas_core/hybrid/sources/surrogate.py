"""Bayesian optimization, for the spaces and the values on which local models do badly."""

from __future__ import annotations

import math

from ..models.acquisition import ROUGH, SMOOTH, ExpectedImprovement
from ..race import Race
from ..view.noise import Texture
from ..view.survey import Survey
from .bayesian import CURVE_DELAY, BayesianSource
from .probe import Probe, is_loud
from .proposer import GRAIN, HEAD_START

# Its weight on rough values.
WEIGHT = 40.0
# On plain floats under faint noise, a local model soon does better. Its weight is then halved after
# this many trials an axis that set no record.
FAINT_PATIENCE = 2.0
# Its weight on smooth values. After the head start, it is halved by this many trials an axis that
# set no record. Sooner spends a short study on the last digits of its first basin.
SMOOTH_WEIGHT = 16.0
SMOOTH_PATIENCE = 1.0
# No point is proposed this close to a trial, once the values have proved rough, or a descent has
# reached its bottom.
ROUGH_GRAIN = 1 / 32


class SurrogateSource(BayesianSource):
    """Its share follows the values: they are smooth, or else rough, which is noisy or stepped.

    Where it opens the search, a probe tells which. On smooth values the local searches join in,
    and on rough ones it keeps nearly all trials. On plain floats it waits for proof of roughness.
    """

    name = "surrogate"
    half_life = 200

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._probe = Probe(self.view)
        self._acquisition = ExpectedImprovement(self.view.space.unordered)
        self._own: set[int] = set()
        self._misses = 0  # its trials since one of them was the record

    def weight(self) -> float:
        view = self.view
        if view.frame.any_loose or not self._is_ready():
            return 0.0
        if not self._opens:
            return self._joining_weight()
        if self._needs_design():
            return math.inf
        if self._is_smooth() and view.size < HEAD_START:
            return SMOOTH_WEIGHT
        if self._shares():
            patience = SMOOTH_PATIENCE * view.space.dim
            return SMOOTH_WEIGHT / (1 + (self._misses / patience) ** 2) * self._fade()
        return math.inf if view.size < CURVE_DELAY else WEIGHT * self._fade()

    def _joining_weight(self) -> float:
        """Exact values on plain floats cost it no trial, or one probe if two of them tie."""
        view = self.view
        if not self._is_rough():
            return math.inf if view.record >= 0 and self._probe.is_called_for() else 0.0
        is_faint = not (
            self._is_noisy() and is_loud(view, self.survey.wide, self.race.noise_report)
        )
        idle = self._misses / (FAINT_PATIENCE * view.space.dim) if is_faint else 0.0
        return WEIGHT * self._fade() / (1 + idle**4)

    def _needs_design(self) -> bool:
        return (self._opens or self._is_rough()) and super()._needs_design()

    def _shares(self) -> bool:
        return self._is_smooth() or super()._shares()

    def _is_noisy(self) -> bool:
        return bool(self.race.noise_report and self.race.noise_report.phase.is_noisy)

    def _is_smooth(self) -> bool:
        return self._probe.texture() is Texture.SMOOTH and not self._is_noisy()

    def _is_rough(self) -> bool:
        """A steep slope scatters too, so local searches that have begun are the judges of noise."""
        texture = self._probe.texture()
        scattered = self._opens and texture is Texture.SCATTERED
        return self._is_noisy() or scattered or texture is Texture.FLAT

    def _add_best(self) -> None:
        view, size, may_model = self.view, self.view.size, self._opens or self._is_rough()
        if (not self._is_noisy() and self._probe.add()) or not may_model:
            return
        if self.race.leader is None:  # a descent measures the noise better
            self._probe.report()
        # Near repeats are what shows the model the noise.
        trials = self._proposer.modelled(
            self._is_noisy() or self._probe.texture() is Texture.SCATTERED
        )
        self._acquisition.attitude = SMOOTH if self._is_smooth() else ROUGH
        grain = ROUGH_GRAIN if self._is_rough() or self.race.noise_report else GRAIN
        self._proposer.add_best(self._acquisition, trials, view.score[trials], grain)
        self._misses = (0 if view.record in self._own else self._misses) + view.size - size
        self._own.discard(view.record)
        self._own.update(range(size, view.size))
