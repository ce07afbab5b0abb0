"""What a study's finished trials say: its space, its conditions, and each result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from . import storage
from .axes import Params
from .branches import Branches
from .parts import Parts, minimized
from .place import Place
from .pruning import Curves
from .ranges import Ranges


@dataclass(frozen=True)
class Result:
    """A finished trial, with `values` to minimize. They are NaN if it has none."""

    number: int
    place: Place
    values: list[float]
    constraints: dict[str, float]
    parts: Parts = field(default_factory=dict)
    # The value that a pruned trial was heading for, or NaN.
    forecast: float = math.nan


class StudyHistory:
    """What a study's finished trials have shown. It takes them in one at a time."""

    def __init__(
        self, space: Mapping[str, BaseDistribution], directions: Sequence[StudyDirection]
    ) -> None:
        self._ranges = Ranges(space)
        self.axes = self._ranges.axes
        self.branches = Branches(self.axes)
        self.results: list[Result] = []
        self.best: Result | None = None
        self.any_completed = False
        # The latest distribution and value of each parameter.
        self.distributions = dict(space)
        self.latest: Params = {}
        self.order: list[str] = []  # of the suggestions, as far as it is known
        self.constraint_names: list[str] = []
        self._signs = [-1.0 if way == StudyDirection.MAXIMIZE else 1.0 for way in directions]
        self._curves = Curves()
        # By result: the last step and report of each trial that was pruned before any completed.
        self._unranked: dict[int, tuple[int, float]] = {}

    @property
    def revision(self) -> object:
        """It changes when earlier results have to be told differently, and so to a new search."""
        reranked = self.any_completed and bool(self._unranked)
        return len(self.constraint_names), self.branches.revision, reranked

    def add(self, trial: FrozenTrial, place: Place) -> None:
        self._ranges.learn(place)
        self.distributions |= sorted(trial.distributions.items())
        self.latest |= place.params
        self.order = max(self.order, place.claim.order, key=len)
        constraints = storage.read_constraints(trial)
        self.constraint_names += sorted(constraints.keys() - set(self.constraint_names))

        values = [math.nan] * len(self._signs)
        if trial.state == TrialState.COMPLETE:
            values = [sign * value for sign, value in zip(self._signs, trial.values)]
        # An objective may give up between two suggestions by returning inf, too.
        completed = all(map(math.isfinite, values))
        self.branches.add(place, completed)

        parts = minimized(storage.read_parts(trial), self._signs[0])
        result = Result(trial.number, place, values, constraints, parts)
        reports = {step: self._signs[0] * v for step, v in trial.intermediate_values.items()}
        if completed:
            self._complete(result, reports)
        elif trial.state == TrialState.PRUNED and reports and len(values) == 1:
            result = self._pruned(result, *max(reports.items()))
        self.results.append(result)

    def _complete(self, result: Result, reports: dict[int, float]) -> None:
        self._curves.add(reports, result.values[0])
        feasible = all(limit <= 0 for limit in result.constraints.values())
        if feasible and (self.best is None or result.values < self.best.values):
            self.best = result
        if not self.any_completed:
            self.any_completed = True
            if self._unranked:
                self.results = self.results.copy()  # searches that were told the old ones keep them
            for index, last in self._unranked.items():
                self.results[index] = self._pruned(self.results[index], *last)

    def _pruned(self, result: Result, step: int, report: float) -> Result:
        """Until a trial completes there is nothing to forecast by, so reports stand for values."""
        if self.any_completed:
            return replace(result, values=[math.nan], forecast=self._curves.forecast(step, report))
        self._unranked[len(self.results)] = step, report
        return replace(result, values=[report])
