"""Local searches away from the record, for a better basin."""

from __future__ import annotations

import math

from ..descents.trust_region import TrustRegion
from ..minima import Evidence
from ..refinement import MODEL_STEPS
from ..view.survey import Survey
from ..view.view import View
from .descents import BOTTOM, DescentsSource
from .starts import Starts

WEIGHT = 1.5
# A search ends when its radius has fallen to this share of the first, and its next step promises
# less than 1/HOPE of its gap to the record.
COARSE = 0.5
HOPE = 20.0
# It also ends within this many radii of where a better search ended.
MERGE = 2.0
# From this many trials an axis on, each growth by that share an axis takes the best of the searches
# that ended so to its bottom.
REVISIT_FROM, REVISIT_GROWTH = 100, 0.125
# The first radius of a search from an urgent offer.
URGENT_RADIUS = 0.125


class MultistartSource(DescentsSource):
    """Trust regions that end once they cannot reach the record, or have made it."""

    name = "multistart"

    def __init__(self, view: View, survey: Survey) -> None:
        super().__init__(view, survey)
        self._starts = Starts(view, survey)
        self._urgent: set[TrustRegion] = set()  # those that may not end by merging
        self._following: set[TrustRegion] = set()  # those of them whose integers are held
        self._revisit: TrustRegion | None = None
        self._next_revisit = float(REVISIT_FROM * view.space.dim)

    def weight(self) -> float:
        return WEIGHT * self.survey.coverable * self.survey.fade

    def propose(self) -> None:
        self._starts.gather()
        super().propose()

    def vouches(self) -> bool | None:
        """A neighbouring integer may be better once its continuous axes have followed."""
        due = self._following or any(offer.held for offer in self.view.board.offers)
        return False if due else None

    def _recruit(self) -> TrustRegion | None:
        view = self.view
        urgent = [offer for offer in view.board.offers if offer.held or offer.urgent]
        self._starts.offer([offer.trial for offer in view.board.offers if offer not in urgent])
        view.board.offers = urgent[1:]
        if urgent:
            axes = view.numeric_axes(urgent[0].trial)
            axes = axes[~(view.space.discrete[axes] & urgent[0].held)]
            search = TrustRegion(view, urgent[0].trial, axes, URGENT_RADIUS, [])
            self._urgent.add(search)
            self._following.update([search] * urgent[0].held)
            return search
        if start := self._starts.pop():
            axes = view.numeric_axes(start.trial)
            return TrustRegion(view, start.trial, axes, start.radius, start.seeds)
        is_due = view.told >= self._next_revisit and self._revisit is None
        # The record's own check comes first.
        is_due &= not (view.minima.current and view.minima.current.evidence is Evidence.BOTTOM)
        if is_due and (trial := view.minima.pop_unfinished()) is not None:
            self._next_revisit = view.told * (1 + REVISIT_GROWTH * view.space.dim)
            self._revisit = TrustRegion.at(view, trial)
            return self._revisit
        return None

    def _goes_on(self, search: TrustRegion) -> bool:
        if search is self._revisit:
            return search.radius > BOTTOM and search.steps < MODEL_STEPS * len(search.axes)
        return not (self._has_merged(search) or self._is_outclassed(search))

    def _end(self, search: TrustRegion) -> None:
        if search.centre != self.view.record and not self._has_merged(search):
            minimum = self._note(search)
            minimum.is_unfinished &= search is not self._revisit
            if search in self._following:
                minimum.evidence = Evidence.BASIN
        self._urgent.discard(search)
        self._following.discard(search)
        if search is self._revisit:
            self._revisit = None

    def _is_outclassed(self, search: TrustRegion) -> bool:
        view, shrunk = self.view, search.radius / search.first_radius
        gap = search.standing - view.score.item(view.record)
        if gap < 0 and not view.violation[view.record]:
            return False  # it is on its way to a feasible point that beats the record
        if gap < 2 * search.outlook < math.inf and search.radius > BOTTOM:
            return False  # it may tie with the record
        return shrunk < COARSE**3 or (shrunk < COARSE and HOPE * search.outlook < gap)

    def _has_merged(self, search: TrustRegion) -> bool:
        near = self.view.minima.has_better_near(search.centre, MERGE * search.radius)
        return near and search not in self._urgent
