"""The global search of a fit, which looks for a clearly better one than the local fit."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mgas_core import MGAS

from ..constraints import Floats
from ..ending import StopReason
from ..options import TRIALS_PER_AXIS
from .box import STAGES, Box
from .calls import CLEARLY, FAILED_AT_FIRST, Calls, Ended, Stage
from .level import LevelGround
from .local import LocalFitter
from .residuals import Residuals
from .verdict import EXACT, Fit

# Two minima of one cost are the same if they are within this share of the box on every axis.
SAME_PLACE = 1e-3


class GlobalSearch:
    """Searches one box after another, each until its share of the patience has passed in vain.

    With finite bounds there is one box. `fit` is the answer so far, and `minima` has each local
    minimum that was found, as its value and its point.
    """

    def __init__(
        self,
        calls: Calls,
        local: LocalFitter,
        ground: LevelGround,
        function: Residuals,
        start: Floats,
        fit: Fit | None,
    ) -> None:
        self._calls, self._local, self._bounds, self._start = calls, local, function.box, start
        self._ground = ground
        self._floor = (EXACT * function.size) ** 2
        self._allowed = self._bounds
        self.fit = self._first = fit
        self.minima = [(fit.trial.value, fit.x)] if fit and fit.is_settled else []

    def run(self, has_start: bool) -> StopReason:
        calls, patience = self._calls, self._calls.limits.patience.trials
        last = len(STAGES) - 1
        stage = last if self._bounds.is_finite else 0
        units = np.empty(0) if self._bounds.is_finite else self._local.units()
        while True:
            before = self.fit
            wait = patience
            if stage < last:
                total = min(patience, calls.budget, TRIALS_PER_AXIS * len(self._start))
                wait = total * (stage + 1) / len(STAGES)
            status = self._search_box(stage, units, wait, has_start)
            if status not in (StopReason.PATIENCE, StopReason.EXHAUSTED):
                return status
            if self._local.ending is not None:
                return self._local.ending
            if calls.is_cut_short:
                return StopReason.PATIENCE
            is_settled = self.fit is not None and self.fit.is_settled
            is_spent = status == StopReason.EXHAUSTED or (is_settled and calls.idle >= patience)
            is_last_over = stage == last and (is_spent or self.fit is before)
            if is_last_over or (is_settled and not patience):
                return status if self._bounds.is_finite else StopReason.PATIENCE
            stage = min(stage + 1, last)

    def adopt_best(self, search: MGAS, box: Box) -> None:
        """Take a search's best point, finished by a local solver, if it is clearly better."""
        if (best := search.best) is None:
            return
        is_better = self.fit is None or self.fit.is_beaten_by(best.fun)
        found = self._nearest_best(search, box) if is_better else None
        if found and (self.fit is None or found.trial.value < self.fit.trial.value):
            self.fit = self._ground.judged(self._local.finish(found))
        fit = self.fit
        if fit and not fit.is_settled and not fit.is_beaten_by(best.fun):
            is_covered = search.exhausted and not len(search.pending)
            is_sure = (search.converged or is_covered) and not box.cuts_off(best.x, self._bounds)
            is_level = best.fun <= fit.trial.value * (1 + CLEARLY) + fit.slack
            if is_sure and is_level and self._ground.is_firm(fit):
                self.fit = replace(fit, is_settled=True)
        if self.fit and self.fit.is_settled:
            self._note_minimum(self.fit.trial.value, self.fit.x, box)

    def _search_box(
        self, stage: int, units: Floats, patience: float, has_start: bool
    ) -> StopReason:
        calls, fit, box, start = self._calls, self.fit, self._bounds, self._start
        first = None
        if not box.is_finite:
            is_lost = fit is self._first and self._local.has_come_far(fit)  # its fit is no guide
            near = None if fit is None or is_lost else fit.x
            box, near = box.stage(stage, start, near, units), start if near is None else near
            first = np.where((box.low <= near) & (near <= box.high), near, start)
        # The centre of a vast box says nothing of the sizes of the parameters.
        sizes = np.abs(start) if has_start else np.minimum(np.abs(start), 1)
        sizes = np.minimum(np.where(sizes > 0, sizes, math.inf), np.abs(fit.x) if fit else 0.0)
        self._allowed = self._bounds.off_zero(sizes)
        guide = calls.search if box is self._bounds else calls.new_guide(box, first)
        is_last = stage == len(STAGES) - 1 or not patience
        needs_verdict = is_last and not (fit and fit.is_settled)

        def is_done() -> bool:
            if fit is None and guide.best is None and stage < len(STAGES) - 1:
                return guide.nfev * len(STAGES) >= FAILED_AT_FIRST
            return calls.idle >= patience and (not needs_verdict or guide.converged)

        status = calls.explore(
            guide, Stage(self._allowed, fit.slack if fit else self._floor, is_done)
        )
        self.adopt_best(guide, box)
        minima = guide.minima
        for value, x in zip(minima.fun, minima.x):
            if not box.cuts_off(x, self._bounds):
                self._note_minimum(value, x, box)
        return status

    def _nearest_best(self, search: MGAS, box: Box) -> Fit | None:
        """Of a search's equally good minima, the one nearest to the start.

        Many models fit as well with a sign flipped or a phase turned.
        """
        best, minima, calls = search.best, search.minima, self._calls
        assert best is not None
        limit = best.fun * (1 + CLEARLY / 2) + self._floor
        equals = [x for x in minima.x[minima.fun <= limit] if not _is_same_place(x, best.x, box)]
        nearest = min([best.x, *equals], key=lambda x: math.dist(x, self._start))
        # A stage's search, or an older checkpoint, may hold a value from off the margin at 0.
        allowed = [self._allowed.nearest(x) for x in (nearest, best.x)]
        for x in [*allowed, best.x]:
            with suppress(Ended):
                (trial,) = calls.trials_at([x])
                if trial.value <= limit:
                    return Fit(x, trial, slack=self._floor)
        return Fit(*calls.best, slack=self._floor) if calls.best else None

    def _note_minimum(self, value: float, x: Floats, box: Box) -> None:
        if not any(_is_same_place(x, other, box) for _, other in self.minima):
            self.minima.append((value, x))


def _is_same_place(x: Floats, other: Floats, box: Box) -> bool:
    sizes = np.minimum(box.high - box.low, np.maximum(np.abs(x), np.abs(other)))
    return bool((np.abs(x - other) <= SAME_PLACE * sizes).all())
