"""Trials that end between two suggestions say nothing about their branch."""

import math
import random

import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState

from .objectives import cases, five_branches, reaches, study_of

COSTS = {"a": 1, "b": 0, "c": 2}


def prune():
    raise optuna.TrialPruned


ENDINGS = {"prune": prune, "fail": lambda: 1 / 0, "inf": lambda: math.inf}


def kind_and_floats(trial, ends=lambda trial: False, ending=prune, own_names=False):
    kind = trial.suggest_categorical("kind", list(COSTS))
    if ends(trial):
        return ending()
    names = [kind * own_names + name for name in "xy"]
    return COSTS[kind] + sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in names)


def count_of(trial, kind):
    return sum(other.params.get("kind") == kind for other in trial.study.get_trials(False))


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(3))
def test_a_pruner_may_stop_trials_before_their_floats(seed):
    luck = random.Random(seed)

    def is_pruned(trial):
        trial.report(COSTS[trial.params["kind"]] + luck.gauss(0, 1), 0)
        return trial.should_prune()

    study = study_of(lambda trial: kind_and_floats(trial, is_pruned), 60)
    assert any(trial.state == TrialState.PRUNED for trial in study.trials)
    assert study.best_value < 0.1


@pytest.mark.parametrize(
    ("ending", "times", "own_names"),
    [("prune", 1, False), ("prune", 1, True), ("fail", 2, False), ("inf", 1, False)],
)
def test_the_best_category_is_tried_again(ending, times, own_names):
    def ends(trial):
        return trial.params["kind"] == "b" and count_of(trial, "b") <= times

    assert reaches(1e-6, lambda t: kind_and_floats(t, ends, ENDINGS[ending], own_names), 80)


@pytest.mark.parametrize("outage", [range(6), range(3, 12)])
@pytest.mark.filterwarnings("ignore:MGASSampler has exhausted")  # while it knows of no float
def test_an_outage_bans_nothing(outage):
    def objective(trial):
        return kind_and_floats(trial, lambda trial: trial.number in outage, ENDINGS["fail"])

    assert reaches(1e-6, objective, 60)


def test_an_early_return_bans_no_category_that_has_had_more_parameters():
    def ends(trial):
        return trial.params["kind"] == "b" and count_of(trial, "b") == 2

    assert reaches(1e-6, lambda t: kind_and_floats(t, ends, lambda: 9.0), 60)


def test_an_early_return_leaves_other_branches_as_they_are():
    def ends(trial):
        return trial.params["kind"] == "a" or (
            trial.params["kind"] == "b" and count_of(trial, "b") == 2
        )

    study = study_of(lambda t: kind_and_floats(t, ends, lambda: 9.0), 30)
    assert cases(study).count((("kind", "a"),)) == 1


@pytest.mark.slow
def test_the_only_float_may_be_removed():
    study = study_of(lambda t: t.suggest_int("n", 0, 5) + t.suggest_float("x", 0, 1), 12)
    with pytest.warns(UserWarning, match="exhausted"):
        study.optimize(lambda trial: trial.suggest_int("n", 0, 5), n_trials=12)
    assert len(set(cases(study)[12:20])) == 6


def test_a_given_space_may_have_a_float_that_no_trial_uses():
    space = {"n": IntDistribution(0, 3), "x": FloatDistribution(0, 1)}
    study = study_of(
        lambda trial: trial.suggest_int("n", 0, 3), 9, search_space=space, stop_when_exhausted=True
    )
    assert sorted(trial.params["n"] for trial in study.trials) == [0, 1, 2, 3]


@pytest.mark.slow
def test_branches_whose_trials_are_all_pruned_at_their_end_are_covered():
    def objective(trial):
        value = five_branches(trial)
        return value if trial.params["branch"] in "abc" else prune()

    study = study_of(objective, 99, stop_when_exhausted=True)
    assert len(set(cases(study))) == 80
    assert len(study.trials) <= 82  # the first trial of each such branch may have ended early
