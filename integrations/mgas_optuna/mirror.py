"""The sampler's picture of one study. It is only a cache: the storage can always rebuild it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from . import replay, storage
from .axes import Axis, Params, scattered
from .history import StudyHistory
from .known import KnownConstraints, Plan, Rule
from .layout import Layout
from .place import Place
from .run import Running, StudyRun
from .storage import Claim

# The most axes that the core takes.
MAX_PARAMETERS = 1000
# Runs kept at once: the study's own, and those with some parameters fixed.
KEPT_RUNS = 4


def check_size(owner: str, parameters: int) -> None:
    if parameters > MAX_PARAMETERS:
        raise ValueError(
            f"MGASSampler takes at most {MAX_PARAMETERS} parameters, but {owner} has {parameters}"
        )


class Mirror:
    """Follows a study's trials in order, and keeps searches in step with them."""

    def __init__(
        self,
        study: Study,
        space: Mapping[str, BaseDistribution],
        options: dict[str, Any],
        known_constraints: KnownConstraints | None,
    ) -> None:
        self.identity = storage.identity(study)
        self.history = StudyHistory(space, study.directions)
        self.running: dict[int, Place] = {}
        self.claims: dict[int, Claim] = {}  # of the running trials that this mirror serves
        self.plans: dict[int, Plan] = {}  # what the rule has made of those claims
        self.rule: Rule | None = None
        if known_constraints is not None:
            self.rule = Rule(known_constraints, self.history, bool(space))
        self._options = options
        self._runs: dict[object, StudyRun] = {}
        self._unfinished: dict[int, None] = {}  # an ordered set
        self._claimed: set[int] = set()  # the unfinished trials whose claims have been taken in
        self._seen = 0  # the number of trials at the last read
        self._witness: tuple[int, datetime | None] | None = None  # a trial, and when it began

    def follows(self, trials: list[FrozenTrial]) -> bool:
        """False if the study was deleted, and another has taken its name and its id."""
        if len(trials) < self._seen:
            return False
        return not self._witness or trials[self._witness[0]].datetime_start == self._witness[1]

    def read(self, trials: list[FrozenTrial]) -> None:
        """Catch up with the storage, by way of the moments at which new claims were made."""
        self._unfinished |= dict.fromkeys(range(self._seen, len(trials)))
        self._seen = max(self._seen, len(trials))
        places = {number: self._place(trials[number]) for number in self._unfinished}
        new = {n: p.claim for n, p in places.items() if p.claim.point and n not in self._claimed}
        for numbers, worth_replaying in replay.rounds(new, trials):
            claim = new[numbers[0]]
            earlier = takewhile(numbers[0].__gt__, self._unfinished)
            known = [*sorted(set(earlier).difference(claim.unseen)), *claim.seen]
            self._advance(trials, places, known, claim.unseen)
            if self.history.axes and len(claim.fixed) < len(claim.point):
                # Even if it is not replayed, the first claim decides where a search starts.
                run = self._run(claim.pins(claim.point))
                if worth_replaying:
                    others = (place for n, place in self.running.items() if n not in numbers)
                    run.replay(self._out(places[n] for n in numbers), self._out(others))
            self._claimed.update(numbers)
            self.running.update((n, places[n]) for n in numbers if n in self._unfinished)
        self._advance(trials, places, places, places)

    def finish(self, trial: FrozenTrial, place: Place) -> None:
        """Take in a result, once."""
        if trial.number in self._unfinished:
            del self._unfinished[trial.number]
            self.running.pop(trial.number, None)
            self.claims.pop(trial.number, None)
            self.plans.pop(trial.number, None)
            self._claimed.discard(trial.number)
            self._witness = trial.number, trial.datetime_start
            self.history.add(trial, place)

    def run(self, fixed: Params, also_out: Iterable[Place] = ()) -> StudyRun:
        """The up-to-date search over the present space, with some parameters fixed."""
        check_size("the study", len(self.history.axes))
        run = self._run(fixed)
        run.update(self._out([*self.running.values(), *also_out]))
        return run

    def serve(self, number: int) -> None:
        """Note that a trial is about to get its point here, so it has none that is out."""
        self._claimed.add(number)
        self.running.pop(number, None)

    def dated(self, claim: Claim, number: int) -> Claim:
        """A trial's claim, with the results that are known now."""
        unseen = [other for other in self._unfinished if other < number]
        seen = [other for other in range(number + 1, self._seen) if other not in self._unfinished]
        return replace(claim, unseen=unseen, seen=seen)

    def given(self, trial: FrozenTrial) -> Params:
        """The values that a trial has whatever we propose: enqueued, inherited or suggested."""
        values, axes = {}, self.history.axes
        for name, value in trial.system_attrs.get("fixed_params", {}).items():
            with suppress(KeyError, ValueError):  # the trial's own suggest call reports it
                values[name] = self.history.distributions[name].to_internal_repr(value)
        values |= Place.of(trial, None).params
        # A range of one value fixes nothing that its axis does not.
        single = {n for n, a in axes.items() if a.low == a.high == values.get(n) and not a.relative}
        return {
            name: value for name, value in values.items() if name in axes and name not in single
        }

    def withheld(self, study: Study, names: set[str]) -> Params:
        """The values of parameters that a sampler around ours has taken out of the space.

        Unless that is a `PartialFixedSampler`, the best guess is that they stay as they were.
        """
        history = self.history
        values = {name: history.latest[name] for name in names & history.latest.keys()}
        for name, value in storage.partially_fixed(study).items():
            if name in names and not (distribution := history.distributions[name]).single():
                with suppress(ValueError):  # the trial's own suggest call reports it
                    values[name] = distribution.to_internal_repr(value)
        return values

    def unguided(self, axes: dict[str, Axis], number: int, fixed: Params) -> Claim:
        """The point of a trial that no search proposes: the space is unknown, or covered."""
        values = scattered(axes.values(), number, self._options.get("seed"))
        relative = [name for name, axis in axes.items() if axis.relative and name not in fixed]
        return Claim(dict(zip(axes, values)) | fixed, relative=relative)

    def _place(self, trial: FrozenTrial) -> Place:
        """With many trials out, most are as they were at the last read."""
        old, claim = self.running.get(trial.number), storage.read_claim(trial)
        if old is not None and old.claim == claim and len(old.params) == len(trial.params):
            return old
        return Place.of(trial, claim)

    def _advance(
        self,
        trials: list[FrozenTrial],
        places: dict[int, Place],
        known: Iterable[int],
        running: Iterable[int],
    ) -> None:
        """Take in the results of the `known` trials that have one, and place the `running` ones."""
        for number in filter(self._unfinished.__contains__, known):
            if trials[number].state.is_finished():
                self.finish(trials[number], places[number])
        for number in filter(self._unfinished.__contains__, running):
            if not places[number].claim.point:
                if trials[number].state != TrialState.WAITING:
                    self.running[number] = self._guess(trials[number])
            elif number in self._claimed:
                self.running[number] = places[number]

    def _run(self, fixed: Params) -> StudyRun:
        history = self.history
        axes = tuple((name, fixed.get(name, axis)) for name, axis in history.axes.items())
        key = axes, history.revision
        if (run := self._runs.pop(key, None)) is None:
            layout = Layout(history.axes, fixed)
            rule = self.rule.on(layout, dict(history.distributions)) if self.rule else None
            run = StudyRun(layout, history, self._options, rule)
        self._runs[key] = run
        if len(self._runs) > KEPT_RUNS:
            del self._runs[next(iter(self._runs))]
        return run

    def _out(self, places: Iterable[Place]) -> list[Running]:
        return [(place, self.history.branches.expected(place.values)) for place in places]

    def _guess(self, trial: FrozenTrial) -> Place:
        """The place of a running trial that has claimed no point. It is empty if unknown."""
        axes, place = self.history.axes, Place.of(trial, None)
        if storage.read_claim(trial) is not None:  # it began before the space was known
            ordered = {name: axes[name] for name in [*self.history.order, *axes] if name in axes}
            return replace(place, claim=self.unguided(ordered, trial.number, {}))
        given = self.given(trial)
        if given.keys() | place.params.keys() >= axes.keys():
            return replace(place, claim=Claim(given))
        return Place(Claim())
