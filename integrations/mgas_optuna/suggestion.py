"""The value of one parameter, once a trial has shown its range."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from optuna import Study, TrialPruned
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from . import storage
from .axes import Axis, Params, external, scattered
from .known import Plan, Rule
from .mirror import Mirror
from .place import Place
from .storage import Claim

# Values tried for a parameter whose range has turned a proposal into a repeat.
ALTERNATIVES = 64


@dataclass(frozen=True)
class Suggestion:
    """One `suggest` call of a trial."""

    mirror: Mirror
    study: Study
    trial: FrozenTrial
    name: str
    distribution: BaseDistribution

    def value(self) -> Any:
        value = self._proposed()
        return value if self.mirror.rule is None else self._kept(self.mirror.rule, value)

    @property
    def _claim(self) -> Claim | None:
        """None if the trial began before the space was known."""
        return self.mirror.claims.get(self.trial.number)

    @property
    def _settled(self) -> Params:
        return Place.of(self.trial, self._claim).params

    def _proposed(self) -> Any:
        mirror, trial, name, claim = self.mirror, self.trial, self.name, self._claim
        axis = Axis.of(self.distribution)
        if claim is None:
            storage.write_claim(self.study, trial, Claim(order=[*trial.distributions, name]))
            ranges = {other: Axis.of(each) for other, each in trial.distributions.items()}
            unguided = mirror.unguided(ranges | {name: axis}, trial.number, {})
            return external(self.distribution, unguided.point[name])
        wanted = claim.point.get(name)
        if wanted is not None and name in claim.relative:
            wanted = axis.value(axis.at(wanted))
        elif (
            wanted is not None
            and axis == mirror.history.axes.get(name)
            and not self._has_strayed(claim)
        ):
            return external(self.distribution, wanted)
        if axis.counted:  # another worker may have been given the same step meanwhile
            mirror.read(storage.all_trials(self.study))
        return self._untried(wanted)

    def _has_strayed(self, claim: Claim) -> bool:
        """Whether a share has got another value, so that the rest of the claim may be a repeat."""
        if not claim.relative:
            return False
        place = Place.of(self.trial, claim)
        return any(
            axis.value(axis.at(claim.point[name])) != place.params[name]
            for name, axis in place.ranges.items()
            if name in claim.relative
        )

    def _untried(self, wanted: float | None) -> Any:
        """The value nearest to `wanted`, or another if that would complete a repeat."""
        mirror, number, distribution = self.mirror, self.trial.number, self.distribution
        settled, axes = self._settled, [Axis.of(distribution)]
        running = [place.params for other, place in mirror.running.items() if other != number]
        rank = sum(other < number for other in mirror.running)
        first = scattered(axes, rank)[0] if wanted is None else wanted
        for attempt in range(ALTERNATIVES):
            value = external(distribution, scattered(axes, rank + attempt)[0] if attempt else first)
            params = settled | {self.name: distribution.to_internal_repr(value)}
            if not mirror.history.branches.has_tried(params, self.name, running):
                return value
        return external(distribution, first)

    def _kept(self, rule: Rule, value: Any) -> Any:
        """The value, or one nearby with which the trial can still keep the known constraints."""
        mirror, trial, name, distribution = self.mirror, self.trial, self.name, self.distribution
        plan, settled = mirror.plans.get(trial.number), self._settled
        if plan is None:
            plan = self._first_plan()
        elif name in plan.claim.point and plan.distributions[name] == distribution:
            value = external(distribution, plan.claim.point[name])
        values = plan.claim.values | settled | {name: distribution.to_internal_repr(value)}
        plan = Plan(
            Claim(values, fixed=[*{*plan.claim.fixed, *settled}]),
            {**plan.distributions, **trial.distributions, name: distribution},
        )
        if rule.allows(plan):
            return value
        if (mended := rule.mended(plan)) is None:
            if self._claim is None and rule.needs_more(plan):  # pruned, it would never show them
                return value
            # Only a stored value shows the search this parameter, so that it can plan for it.
            storage.write_param(self.study, trial, name, distribution, values[name])
            raise TrialPruned(f"No value of {name!r} keeps known_constraints.")
        mirror.plans[trial.number], moved = mended, mended.claim.point[name]
        # The search cannot check the rule on a share of a range that it does not know. If the move
        # gives a repeat, the trial has to fail, or the search would never learn to keep away.
        has_shares = self._claim is not None and self._claim.relative
        if has_shares and mirror.history.branches.has_tried(settled | {name: moved}, name, []):
            raise TrialPruned(f"No untried value of {name!r} keeps known_constraints.")
        return external(distribution, moved)

    def _first_plan(self) -> Plan:
        """Without a claim, the trial is expected to have the parameters of those before it."""
        if self._claim is not None:
            return Plan(self._claim, self.mirror.history.distributions)
        earlier = storage.all_trials(self.study)[: self.trial.number]
        distributions = {name: d for other in earlier for name, d in other.distributions.items()}
        axes = {name: Axis.of(distribution) for name, distribution in distributions.items()}
        return Plan(self.mirror.unguided(axes, self.trial.number, {}), distributions)
