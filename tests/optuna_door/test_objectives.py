"""Studies with several objectives."""

import math

import optuna
import pytest

from mgas_optuna import MGASSampler

from .objectives import cases, distinct, grid, trade, weights


def study_of(objective, n_trials, directions=("minimize", "minimize"), **options):
    study = optuna.create_study(sampler=MGASSampler(**options), directions=list(directions))
    study.optimize(objective, n_trials=n_trials)
    return study


@pytest.mark.slow
def test_any_mix_of_directions_is_the_same_search():
    def flipped(trial):
        first, second = trade(trial)
        return first, -second

    study = study_of(flipped, 30, ["minimize", "maximize"])
    assert cases(study) == cases(study_of(trade, 30))
    front = study.sampler.get_search(study).front.fun * [1, -1]
    assert sorted(front.tolist()) == sorted(trial.values for trial in study.best_trials)


@pytest.mark.slow
def test_constraints_failures_and_pruning_resume_as_if_unbroken():
    def objective(trial):
        values = trade(trial)
        if trial.number % 7 == 3:
            raise optuna.TrialPruned
        return (math.nan, 0) if trial.params["y"] > 0.8 else values

    def limit(trial):
        return [trial.params["x"] - 0.6]

    whole = study_of(objective, 30, constraints_func=limit)
    study = study_of(objective, 13, constraints_func=limit)
    study.sampler = MGASSampler(constraints_func=limit)
    study.optimize(objective, n_trials=17)
    assert cases(study) == cases(whole)
    assert distinct(study)
    front = study.sampler.get_search(study).front
    assert sorted(front.fun.tolist()) == sorted(trial.values for trial in study.best_trials)
    assert front.x[:, 0].max() <= 0.6


@pytest.mark.parametrize(
    ("first", "size"), [(grid, 25), (lambda trial: weights(trial, (1, 2), total=5), 21)]
)
@pytest.mark.filterwarnings("error")
def test_a_finite_space_is_covered_once(first, size):
    def objective(trial):
        return first(trial), sum(trial.params.values()), max(trial.params.values())

    study = study_of(objective, 99, ["minimize", "maximize", "minimize"], stop_when_exhausted=True)
    assert len(set(cases(study))) == len(study.trials) == size


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (2, {"variant": "paper"}, "variant='paper'"),
        (101, {}, "objectives"),
        (2, {"patience": 9}, "patience"),
    ],
)
def test_what_the_search_cannot_do_is_refused_in_the_first_trial(count, options, cause):
    with pytest.raises(ValueError, match=f"MGASSampler .* {count} objectives: {cause}"):
        study_of(trade, 1, ["minimize"] * count, **options)
