"""What a study's finished trials say: its space, its conditions, and each result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from . import storage
from .axes import Params
from .place import Place
from .pruning import Curves
from .ranges import Ranges

Names = tuple[str, ...]
Case = tuple[float | None, ...]


@dataclass(frozen=True)
class Result:
    """A finished trial. Its `values` are to be minimized, and NaN unless it was completed."""

    number: int
    place: Place
    values: list[float]
    constraints: dict[str, float]
    # The value that a pruned trial was heading for.
    forecast: float | None
    # Whether parameters that it lacks had no say in the result.
    conclusive: bool


def pick(params: Params, names: Iterable[str]) -> Case:
    return tuple(map(params.get, names))


class History:
    """Takes in finished trials, one at a time."""

    def __init__(
        self, space: Mapping[str, BaseDistribution], directions: Sequence[StudyDirection]
    ) -> None:
        self._ranges = Ranges(space)
        self.axes = self._ranges.axes
        self.results: list[Result] = []
        self.best: Result | None = None
        # The latest distribution and value of each parameter.
        self.distributions = dict(space)
        self.latest: Params = {}
        self.order: list[str] = []  # of the suggestions, as far as it is known
        self.constraint_names: list[str] = []
        # Sets of parameters that proved not to be a branch: a later trial had the same and more.
        self.outgrown: set[Names] = set()
        self._signs = [-1.0 if way == StudyDirection.MAXIMIZE else 1.0 for way in directions]
        self._curves = Curves()
        self._cases: dict[Names, set[Case]] = {}
        self._branches: dict[Names, set[Case]] = {}  # their categories
        self._integers: dict[tuple[Names, str], set[float]] = {}  # their values of each integer
        self._failures: set[Names | tuple[tuple[str, float], ...]] = set()

    def add(self, trial: FrozenTrial) -> None:
        place = Place.of(trial, storage.read_claim(trial))
        self._ranges.learn(place)
        self.distributions |= sorted(trial.distributions.items())
        self.latest |= place.params
        self.order = max(self.order, place.claim.order, key=len)
        conclusive = self._learn_branch(place, failed=trial.state == TrialState.FAIL)

        values, constraints, forecast = [math.nan] * len(self._signs), {}, math.nan
        reports = {step: self._signs[0] * v for step, v in trial.intermediate_values.items()}
        if trial.state == TrialState.COMPLETE:
            values = [sign * value for sign, value in zip(self._signs, trial.values)]
            constraints = storage.read_constraints(trial)
            self.constraint_names += sorted(constraints.keys() - set(self.constraint_names))
            self._curves.add(reports, values[0])
        elif trial.state == TrialState.PRUNED and reports and len(values) == 1:
            constraints = storage.read_constraints(trial)
            forecast = self._curves.forecast(*max(reports.items()))
        heading_for = forecast if math.isfinite(forecast) else None
        result = Result(trial.number, place, values, constraints, heading_for, conclusive)
        self.results.append(result)
        feasible = all(map(math.isfinite, values)) and all(c <= 0 for c in constraints.values())
        if feasible and (self.best is None or values < self.best.values):
            self.best = result

    def has_tried(self, params: Params, running: list[Params]) -> bool:
        """Whether a finished or running trial has these values for all of its parameters."""
        for names, cases in self._cases.items():
            case = pick(params, names)
            taken = case in cases or any(case == pick(other, names) for other in running)
            if taken and None not in case and names not in self.outgrown:
                return True
        return False

    def expected(self, place: Place) -> Names:
        """The parameters that a running trial will use, or all if its branch is not known."""
        claim = place.claim
        values = {n: v for n, v in claim.point.items() if n not in claim.relative} | place.params
        branches = [
            names
            for names, categories in self._branches.items()
            if self._categories(values, names) in categories and names not in self.outgrown
        ]
        # An integer may choose among several, as a number of layers does.
        for name, value in values.items() if len(branches) > 1 else ():
            seen = [self._integers.get((names, name), set()) for names in branches]
            if all(seen) and len(set().union(*seen)) == sum(map(len, seen)):
                branches = [b for b, known in zip(branches, seen) if value in known] or branches
        return branches[0] if len(branches) == 1 else tuple(self.axes)

    def _learn_branch(self, place: Place, failed: bool) -> bool:
        """Note the parameters that a trial used. False if it may have been cut short."""
        params, names = place.params, tuple(place.params)
        conclusive = bool(names)
        # A trial may fail before its last suggestion, so only a known or repeated case is whole.
        if failed:
            # With a float, a wrong guess loses next to nothing, so the same names are enough.
            floats = any(a.step is None and not a.categorical for a in place.ranges.values())
            failure = names if floats else tuple(params.items())
            conclusive &= names in self._cases or failure in self._failures
            self._failures.add(failure)
        if conclusive:
            for fewer, cases in self._cases.items():
                if len(fewer) < len(names) and pick(params, fewer) in cases:
                    self.outgrown.add(fewer)
            self._cases.setdefault(names, set()).add(pick(params, names))
            self._branches.setdefault(names, set()).add(self._categories(params, names))
            for name, axis in place.ranges.items():
                if axis.step is not None:
                    self._integers.setdefault((names, name), set()).add(params[name])
        return conclusive

    def _categories(self, params: Params, names: Names) -> Case:
        return pick(params, (name for name in names if self.axes[name].categorical))
