"""Trials that fail, are pruned, or come from elsewhere."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from mgas_optuna import MGASSampler
from tests.support import FIXTURES, wavy

from .objectives import bowl, cases, distinct, eventful, grid, plane, reaches, study_of

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def needle(trial):
    """Its minimum is too narrow to find without a hint."""
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return min(1 + x * x + y * y, 1e4 * ((x - 3.21) ** 2 + (y + 4.32) ** 2))


def test_later_trials_keep_away_from_nan():
    def objective(trial):
        value = plane(trial)
        return math.nan if trial.params["x"] < -5 / 3 else value

    study = study_of(objective, 200)
    assert sum(trial.state == TrialState.FAIL for trial in study.trials[50:]) < 150 / 10
    assert study.best_value < 1e-8


def test_infinite_values_are_survived():
    assert reaches(1e-8, lambda t: math.inf if t.suggest_float("x", -5, 5) < 1 else plane(t), 120)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("failing", [{0}, {0, 1, 2}, {5, 6, 20}])
def test_a_trial_may_fail_before_its_last_suggestion(failing):
    def objective(trial):
        trial.suggest_float("x", -5, 5)
        if trial.number in failing:
            raise ZeroDivisionError
        return bowl(trial)

    study = study_of(objective, 30)
    study.sampler = MGASSampler()
    study.optimize(objective, n_trials=20)
    assert cases(study) == cases(study_of(objective, 50))
    assert study.best_value < 1e-8


def test_a_success_replaces_a_failure():
    hint = {"x": 3.212, "y": -4.323}
    study = study_of(needle, 10)
    study.enqueue_trial(hint)
    study.optimize(lambda trial: needle(trial) * math.nan, n_trials=1)
    study.optimize(needle, n_trials=5)
    study.enqueue_trial(hint)
    assert reaches(1e-8, needle, 70, study)


@pytest.mark.parametrize("earlier", [0, 15])
@pytest.mark.parametrize("how", ["enqueue", "add"])
def test_a_good_point_is_refined_and_not_proposed_again(how, earlier):
    hint = {"x": 3.212, "y": -4.323}
    study = study_of(needle, earlier)
    if how == "enqueue":
        study.enqueue_trial(hint)
    else:
        space = dict.fromkeys("xy", FloatDistribution(-5, 5))
        value = needle(optuna.trial.FixedTrial(hint))
        study.add_trial(optuna.create_trial(params=hint, distributions=space, value=value))
    study.optimize(needle, n_trials=70)
    assert study.best_value < 1e-8
    assert distinct(study)


def test_another_samplers_trials_inform_the_search():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(grid, n_trials=15)
    tried = set(cases(study))
    study.sampler = MGASSampler(stop_when_exhausted=True)
    study.optimize(grid, n_trials=50)
    assert len(study.trials) == 15 + 25 - len(tried)
    assert len(set(cases(study))) == 25


def test_partly_enqueued_trials_optimize_the_rest():
    study = study_of(plane, 5)
    for _ in range(40):
        study.enqueue_trial({"x": 4.0})
    study.optimize(plane, n_trials=60)
    assert distinct(study)
    assert min(t.value for t in study.trials[5:45]) == pytest.approx(wavy([4, -2.1]), abs=1e-6)


@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize("value", [math.inf, -math.inf, 1e308, 99.0])
def test_an_enqueued_value_may_lie_outside_its_range(value):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return (min(abs(x), 2) - 0.3) ** 2 + (y - 0.6) ** 2

    study = study_of(objective, 3)
    for _ in range(3):
        study.enqueue_trial({"x": value})
    study.optimize(objective, n_trials=30)
    assert [trial.params["x"] for trial in study.trials[3:6]] == [value] * 3
    assert study.best_value < 1e-8
    assert distinct(study)


def test_a_proposal_that_did_not_run_gets_no_result():
    class Shifting(MGASSampler):
        def sample_relative(self, *arguments):
            return {name: x / 2 for name, x in super().sample_relative(*arguments).items()}

    study = optuna.create_study(sampler=Shifting())
    study.optimize(plane, n_trials=15)
    assert distinct(study)
    assert study.sampler.get_search(study).nfev == 15


@pytest.mark.parametrize("earlier", [0, 20])
def test_partial_fixed_sampler(earlier):
    study = study_of(plane, earlier)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 4.0}, study.sampler)
    study.optimize(plane, n_trials=50)
    later = study.trials[earlier:]
    assert {trial.params["x"] for trial in later} == {4.0}
    assert min(trial.value for trial in later) == pytest.approx(wavy([4, -2.1]), abs=1e-6)
    assert distinct(study)


def test_one_sampler_serves_one_study_after_another():
    sampler, seen = MGASSampler(), []
    for objective in (plane, grid, plane):
        study = optuna.create_study(sampler=sampler, study_name="the same")
        study.optimize(objective, n_trials=20)
        seen.append(cases(study))
    assert seen == [cases(study_of(objective, 20)) for objective in (plane, grid, plane)]


@pytest.mark.slow
def test_a_pickled_study_goes_on_as_if_unbroken():
    study = pickle.loads(pickle.dumps(study_of(eventful, 25)))
    study.optimize(eventful, n_trials=20, catch=(ArithmeticError,))
    assert cases(study) == cases(study_of(eventful, 45))


def test_a_sampler_that_was_pickled_without_a_seed_makes_the_fixed_run():
    sampler = pickle.loads((FIXTURES / "sampler-v1.pickle").read_bytes())
    study = optuna.create_study(sampler=sampler)
    study.optimize(grid, n_trials=40)
    assert cases(study) == cases(study_of(grid, 25))


def test_each_seed_is_another_run_that_repeats_exactly():
    runs = [cases(study_of(eventful, 12, seed=seed)) for seed in (None, 0, 1, 2**32 - 1)]
    assert len({run[0] for run in runs}) == 4
    study = optuna.create_study()
    for _ in range(3):
        study.sampler = MGASSampler(seed=np.int64(1))
        study.optimize(eventful, n_trials=4, catch=(ArithmeticError,))
    assert cases(study) == runs[2]


def test_a_seed_covers_a_grid_once_from_the_first_trial():
    study = optuna.create_study(sampler=MGASSampler(seed=5))
    for size in (20, 5):
        trials = [study.ask() for _ in range(size)]
        for trial, value in [(trial, grid(trial)) for trial in trials]:
            study.tell(trial, value)
    assert distinct(study)


def test_a_parameter_that_another_thread_has_half_stored():
    study = optuna.create_study(sampler=MGASSampler())
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=3)
    study.ask()
    # Optuna sets the distribution and then the value, on the object that other threads read.
    running = study.get_trials(deepcopy=False)[-1]
    running.distributions["x"] = optuna.distributions.FloatDistribution(0, 1)
    assert 0 <= study.ask().suggest_float("x", 0, 1) <= 1
