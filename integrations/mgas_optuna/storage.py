"""What the sampler reads from a study and writes to it. All private access to Optuna is here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import PartialFixedSampler
from optuna.trial import FrozenTrial, TrialState

KEY = "mgas"
# Version 2 added `relative`, and version 3 `unseen` and `seen`. Version 1 could split a parameter
# into keys `name[low:high:step]`: they name no axis, so the trial's own value counts.
VERSIONS = (1, 2, 3)
# The attribute that holds a trial's terms or residuals, under that name.
PARTS = "mgas:parts"
# The name of the constraint that marks a trial which breaks the known constraints.
BREACH = "known_constraints"


@dataclass(frozen=True)
class Claim:
    """A trial's note to other workers and to a later resume. docs/optuna.md has the format."""

    # The proposed point, in Optuna's internal representation. Empty if the space was unknown.
    point: dict[str, float] = field(default_factory=dict)
    # The parameters that the user had fixed.
    fixed: list[str] = field(default_factory=list)
    # If the space was unknown: the parameters in the order in which they were suggested.
    order: list[str] = field(default_factory=list)
    # The parameters whose entry in `point` is a share of their range, and not a value.
    relative: list[str] = field(default_factory=list)
    # The point was chosen on the results of all earlier trials but the `unseen` ones, and of the
    # later trials in `seen`. Both hold trial numbers.
    unseen: list[int] = field(default_factory=list)
    seen: list[int] = field(default_factory=list)

    @property
    def values(self) -> dict[str, float]:
        """The entries of `point` that are no shares."""
        return {name: value for name, value in self.point.items() if name not in self.relative}

    def pins(self, values: dict[str, float]) -> dict[str, float]:
        """Those of `values` that were fixed."""
        return {name: values[name] for name in self.fixed if name in values}


_FIELDS = [part.name for part in fields(Claim)]


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, by number. `study.get_trials` shows only one bracket under Hyperband."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def identity(study: Study) -> object:
    """What tells studies apart. The id alone does not: it is 0 for all in-memory studies."""
    return study._storage, study._study_id, study.study_name, study.directions


def partially_fixed(study: Study) -> dict[str, Any]:
    """The values that any `PartialFixedSampler` around ours gives. It tells us only their names."""
    sampler, values = study.sampler, dict[str, Any]()
    while isinstance(sampler, PartialFixedSampler):
        values = {**sampler._fixed_params, **values}  # the outermost has the last word
        sampler = sampler._base_sampler
    return values


def write_claim(study: Study, trial: FrozenTrial, claim: Claim) -> None:
    parts = {name: part.copy() for name, part in vars(claim).items() if part}
    stored = {"version": VERSIONS[-1], "trial": trial.number} | parts
    study._storage.set_trial_system_attr(trial._trial_id, KEY, stored)


def read_claim(trial: FrozenTrial, *, inherited: bool = False) -> Claim | None:
    """A trial's own claim, or else the copy of its original's claim that a retry carries."""
    stored = trial.system_attrs.get(KEY)
    if not isinstance(stored, dict) or stored.get("version") not in VERSIONS:
        return None
    if (stored.get("trial") != trial.number) != inherited:
        return None
    return Claim(**{name: stored[name] for name in _FIELDS if name in stored})


def write_param(
    study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution, value: float
) -> None:
    study._storage.set_trial_param(trial._trial_id, name, value, distribution)


def write_constraints(study: Study, trial: FrozenTrial, values: Sequence[float]) -> None:
    """Store them where Optuna's own samplers do, so that `study.best_trial` heeds them."""
    study._storage.set_trial_system_attr(trial._trial_id, "constraints", list(values))


def write_parts(study: Study, trial: FrozenTrial, parts: dict[str, Any]) -> None:
    stored = {name: part.tolist() for name, part in parts.items()}
    study._storage.set_trial_system_attr(trial._trial_id, PARTS, stored)


def read_parts(trial: FrozenTrial) -> dict[str, Any]:
    """The terms or the residuals of a completed trial, as an array by that name."""
    stored = trial.system_attrs.get(PARTS, {}) if trial.state == TrialState.COMPLETE else {}
    return {name: np.array(stored[name]) for name in stored.keys() & {"terms", "residuals"}}


def write_breach(study: Study, trial: FrozenTrial, excess: float) -> bool:
    """Have `study.best_trial` pass over a trial. False in Optuna 4, which names no constraints."""
    if possible := hasattr(trial, "constraints"):
        study._storage.set_trial_system_attr(trial._trial_id, f"constraints:{BREACH}", excess)
    return possible


def counts_as_feasible(trial: FrozenTrial) -> bool:
    """Whether `study.best_trial` may be this one."""
    is_marked = BREACH in getattr(trial, "constraints", ())
    is_broken = any(limit > 0 for limit in read_constraints(trial).values())
    return trial.state == TrialState.COMPLETE and not is_marked and not is_broken


def read_constraints(trial: FrozenTrial) -> dict[str, float]:
    """The values that the trial revealed."""
    if hasattr(trial, "constraints"):  # Optuna 5
        return {name: value for name, value in trial.constraints.items() if name != BREACH}
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}
