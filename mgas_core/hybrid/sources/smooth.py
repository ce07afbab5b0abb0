"""The refinement of the best basin, once the objective has shown noise."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Ints
from ..descents.smoothing import IDLE, Smoothing
from ..descents.trust_region import TrustRegion
from ..minima import Evidence, Minimum
from ..refinement import SIGNAL
from ..view.noise import beside
from ..view.stencil import Search, Stencil
from ..view.survey import Survey
from ..view.view import View
from .base import Source

# Its weight, which halves once its search is idle. Less where the minimum is proven already.
WEIGHT, PROVEN_WEIGHT = 12.0, 2.0
# A trial this many radii away, and this many times the noise lower, is a rival.
APART, LEAD = 3.0, 2.0
# A record that is this many times the noise below the model is an outlier, and no minimum.
OUTLIER = 6.0


class SmoothSource(Source):
    """Stays in one basin, until a trial elsewhere is better and its repeats agree."""

    name = "smooth"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._search: Smoothing | None = None
        self._steps: Search[None] | None = None
        self._rivals: Ints = np.empty(0, np.intp)
        self._seen = 0
        self._minimum: Minimum | None = None

    def weight(self) -> float:
        if not self.view.noisy:
            return 0.0
        idle = self._search.idle if self._search else 0
        minima = self.view.minima
        is_proven = minima.current is not None and minima.current.evidence is Evidence.PROVEN
        return (PROVEN_WEIGHT if is_proven else WEIGHT) / (
            1 + (idle / (IDLE * self.view.space.dim)) ** 2
        )

    def propose(self) -> None:
        steps, self._steps = self._steps or self._run(), None
        next(steps)
        self._steps = steps

    def vouches(self) -> bool | None:
        view, search = self.view, self._search
        if search is None or not search.proven:
            return None
        near = search.distances(np.array([view.record]))[0] < APART
        lucky = view.score[view.record] < search.score - OUTLIER * search.noise
        return bool(near and not lucky and not view.violation[view.record])

    def _run(self) -> Search[None]:
        view = self.view
        while True:
            if (rival := self._rival()) is not None:
                yield from self._test(rival)
            search = self._search
            if search is not None:
                next(search.steps, None)
                minimum = self._minimum = self._minimum or view.minima.add(0, Evidence.BASIN)
                minimum.trial, minimum.smoothed = search.best, search.score
                minimum.noise = search.noise
                minimum.evidence = Evidence.PROVEN if search.proven else Evidence.BASIN
                if search.is_idle:
                    view.minima.current = minimum
                elif (current := view.minima.current) and not self._still_holds(current):
                    view.minima.current = None
            yield

    def _still_holds(self, minimum: Minimum) -> bool:
        """Whether a refinement has proven a minimum that no trial has clearly beaten since."""
        score = self.view.score
        is_lowest = score[self.view.record] >= score[minimum.trial] - minimum.slack
        return minimum is not self._minimum and minimum.evidence is Evidence.PROVEN and is_lowest

    def _axes(self, trial: int) -> Ints:
        axes = self.view.numeric_axes(trial)
        return axes[~self.view.space.discrete[axes]]

    def _rival(self) -> int | None:
        view, search = self.view, self._search
        if search is None:  # the record may be an outlier, and has to pass as a rival if it can
            ends = [end for end in view.minima.trials().tolist() if len(self._axes(end))]
            return min(ends, key=view.rank, default=view.record)
        if search.noise == math.inf:
            return None
        rivals = np.concatenate([self._rivals, np.arange(self._seen, view.size)])
        self._seen, bar = view.size, search.score - LEAD * search.noise
        rivals = rivals[~(view.violation[rivals] > 0)]
        told = view.violation[rivals] == 0
        ahead = rivals[told & (view.score[rivals] < bar)]
        ahead = view.ranked(ahead[search.distances(ahead) > APART])
        self._rivals = np.concatenate([ahead[1:], rivals[~told]])
        return int(ahead[0]) if len(ahead) else None

    def _test(self, rival: int) -> Search[None]:
        view, axes, radius = self.view, self._axes(rival), math.inf
        if not len(axes):
            return
        if self._search is not None:
            stencil = Stencil(view, rival, axes)
            repeats = yield from stencil.evaluate(np.outer([1, 2], beside(stencil)))
            scores = view.score[repeats].tolist()
            if not (gain := self._search.score - max(scores)) > 0:
                return
            scatter = max(abs(score - stencil.score) for score in scores)
            if SIGNAL**2 * scatter < gain:  # exact models are faster, as long as they can see
                region = TrustRegion.at(view, rival)
                while not region.done and region.outlook > SIGNAL * scatter:
                    region.propose()
                    rival, radius = region.centre, max(region.radius, 1e-7)
                    yield
        self._search, self._minimum = Smoothing(view, rival, axes, radius), None
