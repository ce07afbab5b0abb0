"""What a study's finished trials say: its space, its conditions, and each result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from . import storage
from .pruning import Curves
from .ranges import Params, Ranges

Names = tuple[str, ...]


@dataclass(frozen=True)
class Result:
    """A finished trial, with `value` to be minimized, or NaN."""

    number: int
    params: Params
    claimed: Params
    value: float
    constraints: dict[str, float]
    # Whether parameters that it lacks had no say in the result.
    conclusive: bool
    # Whether `value` is only a forecast.
    pruned: bool


def _pick(params: Params, names: Iterable[str]) -> tuple[float | None, ...]:
    return tuple(map(params.get, names))


class History:
    """Takes in finished trials, one at a time."""

    def __init__(self, space: Mapping[str, BaseDistribution], maximize: bool) -> None:
        self.ranges = Ranges(space)
        self.axes = self.ranges.axes
        self._sign = -1.0 if maximize else 1.0
        self._trials: list[FrozenTrial] = []
        self._clear()

    def _clear(self) -> None:
        self.results: list[Result] = []
        self.best: Result | None = None
        self.latest: Params = {}
        self._curves = Curves()
        self.order: list[str] = []  # of the suggestions, as far as it is known
        self.constraint_names: list[str] = []
        # Sets of parameters that proved not to be a branch: a later trial had the same and more.
        self.outgrown: set[Names] = set()
        self._cases: dict[Names, set[tuple[float | None, ...]]] = {}
        self._branches: dict[Names, set[tuple[float | None, ...]]] = {}  # their categories
        self._integers: dict[tuple[Names, str], set[float]] = {}  # their values of each integer
        self._failures: set[tuple[tuple[str, float], ...]] = set()

    def add(self, trial: FrozenTrial) -> None:
        if self.ranges.learn(trial):
            self._clear()
            for earlier in self._trials:
                self._read(earlier)
        self._trials.append(trial)
        self._read(trial)

    def _read(self, trial: FrozenTrial) -> None:
        params, claim = self.ranges.params(trial), storage.read_claim(trial)
        names = tuple(params)
        self.latest |= params
        if claim is not None and len(claim.order) > len(self.order):
            self.order = claim.order

        # A trial may fail before its last suggestion, so only a known or repeated case is whole.
        conclusive = bool(names)
        if trial.state == TrialState.FAIL:
            conclusive &= names in self._cases or tuple(params.items()) in self._failures
            self._failures.add(tuple(params.items()))
        if conclusive:
            for fewer, cases in self._cases.items():
                if len(fewer) < len(names) and _pick(params, fewer) in cases:
                    self.outgrown.add(fewer)
            self._cases.setdefault(names, set()).add(_pick(params, names))
            self._branches.setdefault(names, set()).add(self._categories(params, names))
            for name in names:
                if self.axes[name].step is not None:
                    self._integers.setdefault((names, name), set()).add(params[name])

        value, constraints = math.nan, {}
        reports = {step: self._sign * v for step, v in trial.intermediate_values.items()}
        pruned = trial.state == TrialState.PRUNED
        if pruned and reports:
            value = self._curves.forecast(*max(reports.items()))
            constraints = storage.read_constraints(trial)
        elif trial.state == TrialState.COMPLETE and trial.value is not None:
            value, constraints = self._sign * trial.value, storage.read_constraints(trial)
            self.constraint_names += sorted(constraints.keys() - set(self.constraint_names))
            self._curves.add(reports, value)
        claimed = claim.point if claim else {}
        result = Result(trial.number, params, claimed, value, constraints, conclusive, pruned)
        self.results.append(result)
        feasible = math.isfinite(value) and all(limit <= 0 for limit in constraints.values())
        if feasible and not pruned and (self.best is None or value < self.best.value):
            self.best = result

    def has_tried(self, params: Params) -> bool:
        """Whether a finished trial had these values for all of its parameters."""
        return any(
            _pick(params, names) in cases and names not in self.outgrown
            for names, cases in self._cases.items()
        )

    def alike(self, first: Params, second: Params) -> bool:
        """Whether two points agree on the parameters that their branch is known to use."""
        branches = [
            names
            for names, categories in self._branches.items()
            if self._categories(first, names) in categories and names not in self.outgrown
        ]
        # An integer may choose among several, as a number of layers does.
        for name, value in first.items() if len(branches) > 1 else ():
            seen = [self._integers.get((names, name), set()) for names in branches]
            if all(seen) and len(set().union(*seen)) == sum(map(len, seen)):
                branches = [b for b, values in zip(branches, seen) if value in values] or branches
        names = branches[0] if len(branches) == 1 else tuple(first)
        return _pick(first, names) == _pick(second, names)

    def _categories(self, params: Params, names: Names) -> tuple[float | None, ...]:
        return _pick(params, (name for name in names if self.axes[name].categorical))
