"""The trial to use from a noisy study, and the names of its search."""

import math
import random

import numpy as np
import optuna
import pytest
from matplotlib import pyplot

from mgas_core import plot
from mgas_optuna import MGASSampler

NOISE = 0.1


def truth(params):
    loss = math.log10(params["rate"] / 1e-3) ** 2 / 4
    if params["kind"] == "tree":
        return loss + (params["depth"] - 4) ** 2 / 30
    return loss + 0.3 + (params["decay"] - 0.3) ** 2


def study_of(trials, noise=NOISE, seed=0, sign=1, after=lambda trial, value: None, **options):
    luck = random.Random(seed)

    def objective(trial):
        trial.suggest_float("rate", 1e-5, 1, log=True)
        if trial.suggest_categorical("kind", ["line", "tree"]) == "tree":
            trial.suggest_int("depth", 1, 12)
        else:
            trial.suggest_float("decay", 0, 1)
        after(trial, value := sign * luck.gauss(truth(trial.params), noise))
        return value

    direction = "minimize" if sign > 0 else "maximize"
    study = optuna.create_study(sampler=MGASSampler(seed=seed, **options), direction=direction)
    study.optimize(objective, n_trials=trials)
    return study


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_truly_better_than_the_lucky_best_trial(sign):
    studies = [study_of(50, seed=seed, sign=sign) for seed in range(12)]
    ours = np.mean([truth(study.sampler.recommend(study).params) for study in studies])
    assert ours < min(NOISE / 2, np.mean([truth(study.best_params) for study in studies]))


def test_a_new_sampler_recommends_the_same_and_the_study_goes_on_as_it_would():
    study, twin = study_of(25), study_of(25)
    trial = study.sampler.recommend(study)
    assert trial == study.trials[trial.number] == MGASSampler(seed=0).recommend(study)
    search = study.sampler.get_search(study)
    assert trial.params["rate"] == search.estimate.x[search.names.index("rate")]
    trial.params.clear()
    assert study.trials[trial.number].params
    assert len({each.ask().suggest_float("rate", 1e-5, 1, log=True) for each in (study, twin)}) == 1


@pytest.mark.parametrize(("trials", "sign"), [(1, 1), (5, -1), (40, -1)])
def test_on_exact_values_it_is_the_best_trial(trials, sign):
    study = study_of(trials, noise=0, sign=sign)
    assert study.sampler.recommend(study).number == study.best_trial.number


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_it_is_never_a_pruned_or_an_infeasible_trial(seed):
    def prune(trial, value):
        trial.report(value, 0)
        if trial.number % 3 == 1:
            raise optuna.TrialPruned

    def limit(trial):
        return [1e-2 - trial.params["rate"]]

    study = study_of(30, seed=seed, after=prune, constraints_func=limit)
    trial = study.sampler.recommend(study)
    assert trial.state == optuna.trial.TrialState.COMPLETE
    assert limit(trial)[0] <= 0


def test_it_keeps_a_rule_that_was_added_later():
    sampler = MGASSampler(known_constraints=lambda params: 1e-2 - params["rate"])
    assert sampler.recommend(study_of(25)).params["rate"] >= 1e-2


def test_it_says_when_there_is_nothing_to_recommend():
    with pytest.raises(ValueError, match="no completed trial"):
        MGASSampler().recommend(study_of(0))
    with pytest.raises(ValueError, match="keeps all constraints"):
        MGASSampler().recommend(study_of(3, constraints_func=lambda trial: [1]))
    with pytest.raises(ValueError, match="needs one objective"):
        MGASSampler().recommend(optuna.create_study(directions=["minimize"] * 2))


@pytest.mark.parametrize(
    ("suggest", "name"),
    [
        (lambda trial: trial.suggest_int("n", 10, 30), "n (steps of 1 from 10)"),
        (lambda trial: trial.suggest_float("n", 0, 4, step=0.25), "n (steps of 0.25 from 0)"),
        (lambda trial: trial.suggest_categorical("n", [2, 1, 0]), "n (index)"),
    ],
)
def test_no_coordinate_passes_for_a_parameters_value(suggest, name):
    study = optuna.create_study(sampler=MGASSampler())
    study.optimize(lambda trial: (suggest(trial) - 2) ** 2 + trial.suggest_float("x", 0, 1), 12)
    search = study.sampler.get_search(study)
    assert list(search.table()) == [name, "x", "fun"]
    assert search.predict(search.table()).mean == pytest.approx(search.trials.fun, abs=1)
    with pytest.raises(ValueError, match="lacks the variables"):
        search.predict(study.best_params)


def test_pictures_name_the_parameters_and_say_how_they_are_counted():
    study = study_of(25, noise=0)
    search = study.sampler.get_search(study)
    assert sorted(search.names) == ["decay", "depth (steps of 1 from 1)", "kind (index)", "rate"]
    assert search.table()["rate"].tolist() == [trial.params["rate"] for trial in study.trials]
    labels = {ax.get_xlabel() for ax in plot.effects(search)}
    pyplot.close("all")
    assert labels == {"decay (not in use)", "depth (steps of 1 from 1)", "kind (index)", "rate"}
