"""`known_constraints`: the user's function of a trial's parameters, as the core needs it.

The search keeps the rule wherever it can foresee a trial's parameters. It cannot for one that is
new or whose range varies, so each suggestion is checked once more, and moved if need be.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution

from mgas_core import feasible_point

from .axes import Axis, external
from .history import StudyHistory
from .layout import Layout, Point
from .storage import Claim

Distributions = Mapping[str, BaseDistribution]
KnownConstraints = Callable[[dict[str, Any]], float | Sequence[float]]

# The value of a constraint that does not apply.
SLACK = -1.0
# The calls of the function, for each open parameter, that may go into mending a plan. More saves
# some trials from pruning, and is spent in full on each that cannot be saved.
CALLS = 60
# A name that the function reads, and none of this many trials has had, is probably mistyped.
TRIALS_BEFORE_WARNING = 10


class Plan(NamedTuple):
    """The values that a trial is to get, and their ranges."""

    claim: Claim
    distributions: Distributions


def strict(limits: Callable[[Point], list[float]]) -> SimpleNamespace:
    """Values for the core with an explicit limit of 0, of which it excuses no rounding."""
    return SimpleNamespace(fun=limits, lb=-np.inf, ub=0.0)


class _Params(dict[str, Any]):
    """Parameters that note whether the function may have wanted more of them."""

    lacking = False  # it has asked for a name that is not there
    listed = False  # it has gone through all of them

    def __missing__(self, name: str) -> Any:
        self.lacking = True
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        self.lacking |= not (found := super().__contains__(name))
        return found

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def _all(self) -> dict[str, Any]:
        self.listed = True
        return dict(super().items())

    def __iter__(self) -> Any:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def keys(self) -> Any:
        return self._all().keys()

    def values(self) -> Any:
        return self._all().values()

    def items(self) -> Any:
        return self._all().items()


class Rule:
    """Judges parameters, of which some may be missing, by the user's function."""

    def __init__(
        self, function: KnownConstraints, history: StudyHistory, has_search_space: bool
    ) -> None:
        self._function, self._history = function, history
        self._has_search_space = has_search_space
        self._warned = False
        self._latest = _Params()

    def on(self, layout: Layout, distributions: Distributions) -> Callable[[Point], list[float]]:
        """The rule on a layout's points, with as many values at each as at the first."""
        count = 0

        def limits(point: Point) -> list[float]:
            nonlocal count
            found = self._limits(Plan(layout.claim(point), distributions))
            count = count or max(len(found), 1)
            found += [SLACK] * (count - len(found))
            return [*found[: count - 1], float(np.max(found[count - 1 :]))]

        return limits

    def allows(self, plan: Plan) -> bool:
        return all(limit <= 0 for limit in self._limits(plan))

    def needs_more(self, plan: Plan) -> bool:
        """Whether only further parameters can keep the rule, as for a least sum of all."""
        self._limits(plan)
        if not (self._latest.lacking or self._latest.listed):
            return False
        return self.mended(Plan(Claim(plan.claim.values), plan.distributions)) is None

    def excess(self, params: dict[str, Any]) -> float:
        """By how much a finished trial's parameters break the rule, or 0. It is finite."""
        return float(np.nan_to_num(self._call(params) or [], nan=1.0).max(initial=0.0))

    def mended(self, plan: Plan) -> Plan | None:
        """A plan nearby that keeps the rule and the fixed values. None if there is none."""
        values = plan.claim.values
        axes = {name: Axis.of(plan.distributions[name]) for name in values}
        layout = Layout(axes, plan.claim.pins(values))
        x0 = [axis.nearest(values[name]) for name, axis in layout.axes.items()]
        arguments: dict[str, Any] = layout.arguments(None) | {"x0": x0}
        rule = self.on(layout, plan.distributions)
        calls = iter(range(CALLS * (len(values) - len(plan.claim.fixed))))

        def rationed(point: Point) -> list[float]:
            """Ends the core's search for a feasible point once the calls are used up."""
            if next(calls, None) is None:
                raise ValueError
            return rule(point)

        try:
            point = feasible_point(**arguments, known_constraints=strict(rationed))
        except ValueError:  # no feasible point was found
            return None
        return Plan(layout.claim(tuple(point.tolist())), plan.distributions)

    def _limits(self, plan: Plan) -> list[float]:
        """The function's values. There are none if it needs a parameter that is not known."""
        values, fixed, params = plan.claim.values, plan.claim.fixed, {}
        for name, value in values.items():
            distribution = plan.distributions[name]
            # The user may fix a value outside its range, which `external` would not keep.
            exact = name in fixed
            params[name] = (
                distribution.to_external_repr(value) if exact else external(distribution, value)
            )
        unused = self._history.axes.keys() - {*self._history.branches.expected(values), *fixed}
        found = self._call({name: value for name, value in params.items() if name not in unused})
        if found is None and unused:  # the branch has more parameters than expected
            found = self._call(params)
        return found or []

    def _call(self, params: dict[str, Any]) -> list[float] | None:
        history = self._history
        given = self._latest = _Params(params)
        try:
            found = self._function(given)
        except Exception as error:
            name = error.args[0] if isinstance(error, KeyError) and error.args else None
            if isinstance(name, str) and name not in params:
                self._doubt(name)
                return None
            # Until the space is known, a missing parameter can cause most errors.
            is_space_known = history.any_completed or self._has_search_space
            may_lack = given.lacking or (given.listed and not isinstance(error, NameError))
            if is_space_known or not may_lack:
                raise
            return None
        limits = np.ravel(found)
        has_bool = any(isinstance(each, (bool, np.bool_)) for each in np.array(found, object).flat)
        if has_bool or limits.dtype.kind not in "fiu":
            raise TypeError(
                f"known_constraints must return numbers, of which ≤ 0 is feasible, got {found!r}"
            )
        return [float(limit) for limit in limits]

    def _doubt(self, name: str) -> None:
        history = self._history
        if name in history.axes:
            return
        if self._has_search_space:
            raise KeyError(
                f"known_constraints reads {name!r}, but search_space has {list(history.axes)}"
            )
        if len(history.results) >= TRIALS_BEFORE_WARNING and not self._warned:
            self._warned = True
            warnings.warn(
                f"known_constraints reads {name!r}, which no trial has suggested, so it is not "
                "applied where it does so",
                stacklevel=2,
            )
