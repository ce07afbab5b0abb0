"""New starts for a fit that has settled with a part of its data unexplained.

The sum of squares favours starts whose model is near 0, which lead nowhere. As in matching pursuit
(Mallat and Zhang, 1993), a trial is judged instead by the cosine between what the record leaves
unexplained and the trial's change to the model, less any change that a local step could make. So a
peak in the right place, or a wave of the right period, stands out whatever its height.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ..descents.trust_region import TrustRegion
from ..view.survey import Survey
from ..view.view import View
from .descents import DescentsSource

# Its weight is 1 and this much more, of which half is left after MISSES searches in a row have
# not halved the record.
WEIGHT, MISSES = 10.0, 8
# A search's first radius. It is small, so as to stay with the feature that its start has found.
RADIUS = 0.05
# A search ends once its latest trials have closed less than this share of its gap to the record.
PACE = 0.1
# Two fits are alike if their residuals differ by less than this share of the sum of squares.
ALIKE = 0.03
# A search begins once the best cosine, times the batches drawn since the last, reaches this.
CONVINCING = 0.7
# The most candidates that are kept, for each axis.
KEPT = 20


def cosines(unexplained: Floats, moves: Floats, tangents: Floats) -> Floats:
    """Between a row and each row of `moves`, less its part in the span of `tangents`."""
    span = np.linalg.qr(tangents.T)[0]
    new = moves - moves @ span @ span.T
    sizes = np.linalg.norm(new, axis=1) + 1e-3 * np.linalg.norm(moves, axis=1)
    return np.asarray(np.abs(new @ unexplained) / (sizes * np.linalg.norm(unexplained) + 1e-300))


class PursuitSource(DescentsSource):
    """In turn, draws some of the record's axes anew, and descends from the best of such trials."""

    name = "pursuit"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._random = view.settings.random(4)
        self._candidates: list[int] = []
        self._draws = 0  # since the last search began
        self._seen = self._misses = 0
        self._score = np.inf

    def weight(self) -> float:
        view = self.view
        is_fit = view.record in view.residuals and view.score.item(view.record) > 0
        weight = 1 + WEIGHT / (1 + (self._misses / MISSES) ** 2)
        return weight * self.survey.fade * (is_fit and view.board.is_stalled)

    def propose(self) -> None:
        view, size = self.view, self.view.size
        super().propose()
        if view.size == size:
            dim = view.space.dim
            points = view.frame.spread(self._random.random((dim + 1, dim)), view.frame.loose)
            draws = self._random.random(points.shape)
            shares = self._random.random((dim + 1, 1))
            kept = draws > np.maximum(shares, draws.min(axis=1, keepdims=True))
            self._candidates += view.add(np.where(kept, view.points[view.record], points))
            self._draws += 1

    def _recruit(self) -> TrustRegion | None:
        view, residuals = self.view, self.view.residuals
        if not self._draws:
            return None
        self._candidates += self.survey.wide[self.survey.wide >= self._seen].tolist()
        self._seen = int(self.survey.wide.max(initial=-1)) + 1
        told = [trial for trial in self._candidates if trial in residuals and trial != view.record]
        near = [t for t in view.around(view.record, view.space.dim).trials if t in residuals]
        if not (told and near):
            return None
        here = residuals[view.record]
        moves = np.array([residuals[trial] for trial in told + near]) / 2 - here / 2
        moves /= np.abs(moves).max(axis=1, keepdims=True) + 1e-300
        found = cosines(here / np.abs(here).max(), moves[: len(told)], moves[len(told) :])
        if max(found.max(), 0.1) * self._draws < CONVINCING:
            return None
        start, *rest = np.array(told)[np.argsort(-found, kind="stable")].tolist()
        awaited = list(filter(view.is_awaited, self._candidates))
        self._candidates, self._draws = rest[: KEPT * view.space.dim] + awaited, 0
        return TrustRegion(view, start, view.numeric_axes(start), RADIUS, [])

    def _goes_on(self, search: TrustRegion) -> bool:
        gap = search.standing - self.view.score.item(self.view.record)
        return search.pace >= PACE * gap and not (search.steps and self._is_alike(search.centre))

    def _end(self, search: TrustRegion) -> None:
        score = self.view.score.item(self.view.record)
        self._misses = 0 if score < 0.5 * self._score else self._misses + 1
        self._score = min(self._score, score)
        if search.centre != self.view.record:
            self._note(search)

    def _is_alike(self, trial: int) -> bool:
        """Whether a trial gives the record's curve, as it does with two peaks exchanged."""
        view, residuals = self.view, self.view.residuals
        if trial not in residuals:
            return False
        gap = np.abs(residuals[trial] / 2 - residuals[view.record] / 2).clip(max=1e150)
        return bool(4 * (gap @ gap) < ALIKE * view.score.item(view.record))
