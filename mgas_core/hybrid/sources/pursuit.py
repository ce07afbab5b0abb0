"""New starts for a fit that has settled with a part of its data unexplained.

The sum of squares favours starts whose model is near 0, which lead nowhere. As in matching pursuit
(Mallat and Zhang, 1993), a trial is judged instead by the cosine between what the record leaves
unexplained and the trial's change to the model, less any change that a local step could make. So a
peak in the right place, or a wave of the right period, stands out whatever its height.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Mask
from ..descents.protocol import Start
from ..race import Race
from ..view.misfits import is_fit, misfits, perfect_score
from ..view.survey import Survey
from .restarts import RestartSource

# A descent's first radius. It is small, so as to stay with the feature that its start has found.
RADIUS = 0.05
# A descent begins once the best cosine, times the batches drawn since the last, reaches this.
CONVINCING = 0.7
# The most candidates that are kept, for each axis.
KEPT = 20


def cosines(unexplained: Floats, moves: Floats, tangents: Floats) -> Floats:
    """Between a row and each row of `moves`, less its part in the span of `tangents`."""
    span = np.linalg.qr(tangents.T)[0]
    new = moves - moves @ span @ span.T
    sizes = np.linalg.norm(new, axis=1) + 1e-3 * np.linalg.norm(moves, axis=1)
    return np.asarray(np.abs(new @ unexplained) / (sizes * np.linalg.norm(unexplained) + 1e-300))


class PursuitSource(RestartSource):
    """Restarts for a fit, which choose among the drawn trials by that cosine."""

    name = "pursuit"

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self._draws = 0  # the batches since the last descent began
        self._seen = 0
        self._score = np.inf  # the record's misfit, when the last descent began

    def weight(self) -> float:
        is_due = is_fit(self.view, self.view.record) and self._has_yielded() and self._misfit() > 0
        return (1 + self._eagerness()) * self.survey.fade if is_due else 0.0

    def _misfit(self) -> float:
        view = self.view
        return view.score.item(view.record) - perfect_score(view, view.record)

    def _has_hit(self) -> bool:
        """Whether the record has halved. In one long valley, the lead changes for small gains."""
        before, self._score = self._score, self._misfit()
        return self._score < before / 2

    def _fresh_axes(self) -> Mask:
        dim, self._draws = self.view.space.dim, self._draws + 1
        draws, shares = self._random.random((dim + 1, dim)), self._random.random((dim + 1, 1))
        return np.asarray(draws <= np.maximum(shares, draws.min(axis=1, keepdims=True)))

    def _choose(self) -> Start | None:
        view = self.view
        if not self._draws:
            return None
        self._candidates += self.survey.wide[self.survey.wide >= self._seen].tolist()
        self._seen = int(self.survey.wide.max(initial=-1)) + 1
        told = [trial for trial in self._candidates if is_fit(view, trial) and trial != view.record]
        near = [t for t in view.around(view.record, view.space.dim).trials if is_fit(view, t)]
        if not (told and near):
            return None
        here = misfits(view, view.record)
        moves = np.array([misfits(view, trial) for trial in told + near]) / 2 - here / 2
        moves /= np.abs(moves).max(axis=1, keepdims=True) + 1e-300
        found = cosines(here / np.abs(here).max(), moves[: len(told)], moves[len(told) :])
        if max(found.max(), 0.1) * self._draws < CONVINCING:
            return None
        start, *rest = np.array(told)[np.argsort(-found, kind="stable")].tolist()
        awaited = list(filter(view.is_awaited, self._candidates))
        self._candidates, self._draws = rest[: KEPT * view.space.dim] + awaited, 0
        return Start(view, start, RADIUS)
