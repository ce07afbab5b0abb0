"""The local searches under way, and the rules for starting, promoting and ending them."""

from __future__ import annotations

import math

import numpy as np

from ..archive import Archive
from ..space import OPEN_REACH
from .local.evolution import Evolution
from .local.lines import AxisScan
from .local.trust_region import TrustRegion
from .starts import Start, Starts

# No search starts with a larger radius. Larger sees past ripples; smaller stays in its basin.
FIRST_RADIUS = 0.25
# A scout ends when its radius has fallen to this share of the first, and its next step promises
# less than 1/HOPE of its gap to the record.
COARSE = 0.3
HOPE = 100.0
# It also ends within this many radii of where a better search ended.
MERGE = 1.5
# From this many trials an axis on, each growth by the factor gives one ended scout a second go.
REVISIT_FROM = 100
REVISIT_GROWTH = 1.5
# The radius at which a search by ranks takes over from a model that has failed.
FALLBACK_RADIUS = 1e-3
# How many discrete neighbours of a refined record get their continuous axes refined too.
FOLLOW_UPS = 2
# A search struggles when less than this share of its steps succeed, at less than this radius.
STRUGGLE = 0.3
STRUGGLE_RADIUS = 0.05
# At this radius the leader first tries its discrete neighbours. Later polishes the wrong ones.
POLL = 0.03
# The steps an axis for which a leader is left to converge before the wide searches join in.
HURRY = 30
# A record within this many times √tol of a refined one is the same minimum, and is not refined
# again: along a flat valley, a search ends much further than tol from the bottom.
SAME_POINT = 0.1


class Refiners:
    """Trust-region searches. The one that holds the record leads, and the others are scouts."""

    def __init__(self, archive: Archive, starts: Starts, tol: float) -> None:
        self._archive, self._starts, self._tol = archive, starts, tol
        self._searches: list[TrustRegion] = []
        self._finishers: list[Evolution | AxisScan] = []  # what the record still has to undergo
        self._again = False  # whether it has undergone that before
        self._follow_ups: list[int] = []
        self._thorough: list[TrustRegion] = []  # scouts that may not end by merging
        self._ends: list[int] = []
        self._dismissed: list[int] = []
        self._next_revisit = float(REVISIT_FROM * archive.space.dim)
        self._settled = -1
        self._idle_at: tuple[float, float, int] | None = None  # a record that needs no work
        self._categories_tried = False
        self._poll: AxisScan | None = None

    @property
    def converged(self) -> bool:
        if (self._finishers and not self._again) or not self._is_settled():
            return False
        return bool(
            np.abs(self._archive.units[self._archive.record]).max(initial=0) < OPEN_REACH / 2
        )

    @property
    def hurried(self) -> bool:
        """Whether a model holds the record, and has not yet had time to converge."""
        return not self.struggling and any(
            search.holds(self._archive.record) and search.steps < HURRY * len(search.axes)
            for search in self._searches
        )

    @property
    def struggling(self) -> bool:
        """Whether models fail at the record, as they do on noise and plateaus."""
        for search in self._searches:
            if search.holds(self._archive.record):
                return search.success < STRUGGLE and search.radius < STRUGGLE_RADIUS
        return bool(self._finishers) and isinstance(self._finishers[0], Evolution)

    def lead(self, may_start: bool) -> None:
        """Add the next points that refine the record, if it needs any and need not wait."""
        archive, size = self._archive, self._archive.size
        while archive.size == size and self._idle_at != archive.rank(archive.record):
            if self._poll is not None:
                self._poll.propose()
                if not self._poll.done:
                    return
                self._poll = None
            elif search := next(filter(self._leads, self._searches), None):
                if search.radius < POLL and not search.polled and archive.space.discrete.any():
                    search.polled = True
                    axes = np.flatnonzero(archive.space.discrete).tolist()
                    self._poll = AxisScan(archive, archive.record, axes, 0)
                    continue
                search.propose()
                if not search.done:
                    return
                self._retire(search)
            elif self._finishers:
                finisher = self._finishers[0]
                finisher.propose()
                if not finisher.done:
                    return
                self._conclude(self._finishers.pop(0))
            elif self._is_settled() or not may_start:
                # Under constraints, a scout can take the lead without a new record.
                if may_start and not archive.constraints.size:
                    self._idle_at = archive.rank(archive.record)
                return
            elif archive.space.unordered.any() and not self._categories_tried:
                self._categories_tried = True
                axes = np.flatnonzero(archive.space.unordered).tolist()
                self._finishers.append(AxisScan(archive, archive.record, axes, 0))
            else:
                self._begin(self._starts.around(archive.record))

    def scout(self) -> None:
        """Add the next points of a search for a better basin, if there is one to make."""
        archive, size = self._archive, self._archive.size
        scouts = [search for search in self._searches if not self._leads(search)]
        while archive.size == size:
            search = scouts.pop(0) if scouts else self._recruit()
            if search is None:
                return
            if self._is_outclassed(search):
                search.done = True
            search.propose()
            if search.done:
                self._retire(search)

    def _recruit(self) -> TrustRegion | None:
        archive = self._archive
        if self._follow_ups:
            trial = self._follow_ups.pop(0)
            search = self._begin(Start(trial, FIRST_RADIUS / 2, []), hold_integers=True)
        elif start := self._starts.pop():
            return self._begin(start)
        elif self._dismissed and archive.told >= self._next_revisit:
            self._next_revisit = archive.told * REVISIT_GROWTH
            trial = min(self._dismissed, key=archive.rank)
            self._dismissed.remove(trial)
            search = self._begin(self._starts.around(trial))
        else:
            return None
        self._thorough.append(search)
        return search

    def _begin(self, start: Start, hold_integers: bool = False) -> TrustRegion:
        archive, space = self._archive, self._archive.space
        axes = archive.numeric_axes(start.trial)
        if hold_integers:
            axes = axes[~space.discrete[axes]]
        radius = min(start.radius, FIRST_RADIUS)
        search = TrustRegion(archive, start.trial, axes, radius, start.seeds, self._tol)
        self._searches.append(search)
        self._idle_at = None
        return search

    def _leads(self, search: TrustRegion) -> bool:
        search.catch_up()
        violation, value, record = self._archive.rank(self._archive.record)
        if search.holds(record):
            return True
        return not violation and search.merit.value(search.centre, search.radius) < value

    def _is_settled(self) -> bool:
        """Whether the record is a refined trial, or differs from one only by rounding."""
        if self._settled < 0:
            return False
        archive = self._archive
        if self._settled == archive.record:
            return True
        (violation, value, _), (old_violation, old_value, _) = (
            archive.rank(archive.record),
            archive.rank(self._settled),
        )
        if violation == old_violation and value >= old_value - 1e-13 * abs(old_value):
            return True
        moved = np.abs(archive.units[archive.record] - archive.units[self._settled])
        near = max(SAME_POINT * math.sqrt(self._tol), self._tol, 1e-6)
        near *= archive.space.zoom(archive.points[archive.record])
        return bool((moved <= near * ~archive.space.discrete).all())

    def _is_outclassed(self, search: TrustRegion) -> bool:
        archive = self._archive
        if self._leads(search):
            return False
        shrunk = search.radius / search.first_radius
        gap = search.merit.value(search.centre, search.radius) - archive.value.item(archive.record)
        if shrunk < COARSE**3 or (shrunk < COARSE and HOPE * search.outlook < gap):
            return True
        ends = np.array(self._ends, np.intp)
        ends = ends[archive.value[ends] <= archive.value[search.centre]]
        if not len(ends) or search in self._thorough:
            return False
        offsets = archive.units[ends] - archive.units[search.centre]
        offsets[:, archive.space.unordered] = offsets[:, archive.space.unordered] != 0
        search.merged = bool((offsets**2).sum(axis=1).min() < (MERGE * search.radius) ** 2)
        return search.merged

    def _retire(self, search: TrustRegion) -> None:
        archive, space = self._archive, self._archive.space
        self._searches.remove(search)
        if search in self._thorough:
            self._thorough.remove(search)
        elif not search.merged and not search.holds(archive.record):
            self._dismissed.append(search.centre)
        if not search.merged:
            self._ends.append(search.centre)
        if not search.holds(archive.record):
            return
        self._again = self.converged
        self._finishers = []
        if not np.isin(
            archive.numeric_axes(archive.record), archive.numeric_axes(search.start)
        ).all():
            return  # it has moved into a branch with more axes, which need a search too
        self._settled = archive.record
        if not search.smooth and len(search.axes):
            shape = search.basis / np.linalg.norm(search.basis, 2)
            shape *= max(search.radius, FALLBACK_RADIUS * search.zoom)
            self._finishers.append(
                Evolution(archive, archive.record, search.axes, shape, 0, self._tol)
            )
        if space.discrete.any():
            axes = np.flatnonzero(space.discrete).tolist()
            self._finishers.insert(0, AxisScan(archive, archive.record, axes, 0))

    def _conclude(self, finisher: Evolution | AxisScan) -> None:
        archive = self._archive
        if isinstance(finisher, Evolution):
            if finisher.best == archive.record:
                self._settled = archive.record
        elif finisher.centre != finisher.start:
            self._finishers = []
        elif not archive.space.discrete.all():
            others = np.setdiff1d(finisher.neighbours, [finisher.centre])
            others = others[archive.violation[others] < np.inf]
            self._follow_ups = archive.ranked(others)[:FOLLOW_UPS].tolist()
