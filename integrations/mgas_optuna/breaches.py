"""Completed trials that break `known_constraints`, and that Optuna might report as the best."""

from __future__ import annotations

import warnings

from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from . import storage
from .known import Rule


def mark_breach(study: Study, trial: FrozenTrial, rule: Rule) -> None:
    """For a trial that is just ending. It can break the rule by values that the user gave."""
    excess = rule.excess(dict(trial.params))
    if excess and not storage.write_breach(study, trial, excess):
        warnings.warn(
            f"Trial {trial.number} breaks known_constraints, and before Optuna 5 "
            "study.best_trial may still be that trial.",
            stacklevel=2,
        )


def warn_of_best(study: Study, rule: Rule) -> None:
    """For trials from before the rule, which Optuna does not let anyone mark."""
    sign = -1 if study.directions[0] == StudyDirection.MAXIMIZE else 1
    trials = filter(storage.counts_as_feasible, storage.all_trials(study))
    ranked = sorted(trials, key=lambda trial: sign * trial.values[0])
    reported = ranked[:1] if len(study.directions) == 1 else study.best_trials
    broken = [trial.number for trial in reported if rule.excess(dict(trial.params))]
    if not broken:
        return
    best = next((trial for trial in ranked if not rule.excess(dict(trial.params))), None)
    advice = "No completed trial keeps them yet."
    if best is not None:
        advice = f"The best that keeps them so far is trial {best.number}, with {best.params}."
    warnings.warn(
        f"Trial {broken[0]} breaks known_constraints, but Optuna reports it as a best trial, since "
        f"a finished trial cannot be changed. {advice}",
        stacklevel=2,
    )
