"""A study that stops by itself."""

import optuna
import pytest
from scipy.optimize import minimize

from mgas_optuna import MGASSampler
from mgas_scipy import mgas_method
from tests.support import slow, sphere

from .objectives import bowl, cases, grid, run_in_rounds, study_of


def test_it_stops_where_scipy_does_and_changes_no_trial():
    study = study_of(bowl, 500, patience=40)
    options = {"patience": 40, "batch_size": 1}
    result = minimize(sphere, [0, 0], method=mgas_method, bounds=[(-5, 5)] * 2, options=options)
    assert result.success
    assert len(study.trials) == result.nfev < 500
    assert cases(study) == cases(study_of(bowl, result.nfev))


def test_a_further_optimize_has_new_patience():
    study = study_of(bowl, 500, patience=20)
    first = len(study.trials)
    study.optimize(bowl, n_trials=500)
    assert len(study.trials) == first + 21


def test_it_stops_threads_at_the_minimum():
    study = optuna.create_study(sampler=MGASSampler(patience=10), direction="maximize")
    study.optimize(lambda trial: -bowl(trial), n_trials=900, n_jobs=3)
    assert len(study.trials) < 900
    assert study.best_value > -1e-12


@pytest.mark.filterwarnings("error")
def test_it_stops_in_a_covered_space():
    assert len(study_of(grid, 99, patience=1000).trials) == 25


@pytest.mark.filterwarnings("error")
def test_ask_and_tell_go_on():
    study = optuna.create_study(sampler=MGASSampler(patience=0))
    run_in_rounds(study, bowl, rounds=60, size=1)
    assert study.sampler.get_search(study).converged
    assert len(set(cases(study))) == 60


@pytest.mark.parametrize(
    ("top", "most"),
    [((0.2, 0.45, 0.7), 100), slow((0.6, 0.3, 0.35), 100), slow((0.8, 0.55, 0.1), 130)],
)
def test_it_stops_soon_on_a_rounded_score(top, most):
    def accuracy(trial):
        gaps = [trial.suggest_float(name, 0, 1) - best for name, best in zip("xyz", top)]
        return round(0.93 - 0.4 * sum(gap**2 for gap in gaps), 2)

    study = optuna.create_study(sampler=MGASSampler(patience=10), direction="maximize")
    study.optimize(accuracy, n_trials=500)
    assert study.best_value == 0.93
    assert len(study.trials) <= most
