"""Pruned trials inform the search, and are never its record."""

import math

import optuna
import pytest
from optuna.trial import TrialState

from mgas_optuna import MGASSampler
from mgas_optuna.pruning import Curves
from tests.support import sphere

from .objectives import cases, distinct, plane, study_of

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def train(trial, value, unit=1):
    for step in range(9):
        trial.report(unit * (value + 1 / (step + 1)), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


def valley(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1.3) ** 2 + 3 * (y + 2.1) ** 2 + math.sin(x * y) ** 2 * abs(x - 1.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pruner",
    [optuna.pruners.MedianPruner(), optuna.pruners.HyperbandPruner(max_resource=9)],
    ids=["median", "hyperband"],
)
def test_pruners(pruner):
    study = optuna.create_study(sampler=MGASSampler(), pruner=pruner, study_name="brackets")
    study.optimize(lambda trial: train(trial, valley(trial)), n_trials=150)
    assert any(trial.state == TrialState.PRUNED for trial in study.trials)
    assert study.best_value < 1e-4
    assert distinct(study)


@pytest.mark.parametrize(("sign", "unit"), [(1, 1), (-1, 1), (1, 1000)])
def test_pruning_all_but_the_records_costs_few_trials(sign, unit):
    def objective(trial):
        value = sum((trial.suggest_float(name, -5, 5) - 1.3) ** 2 for name in "xyz")
        trial.report(sign * unit * value, 0)
        if trial.number and value >= sign * trial.study.best_value:
            raise optuna.TrialPruned
        return sign * value

    study = study_of(objective, 40, "minimize" if sign > 0 else "maximize")
    assert abs(study.best_value) < 1e-8


def strict(trial, unit=1):
    value = sphere([trial.suggest_float(name, -5, 5) for name in "abcd"])
    trial.report(value, 0)
    if trial.should_prune():
        raise optuna.TrialPruned
    return unit * value


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("seed", "unit"), [(None, 1), (0, 1), (1, 1e3), (2, 1e-3)])
def test_reports_guide_the_search_before_any_trial_completes(seed, unit):
    pruner = optuna.pruners.ThresholdPruner(upper=2)
    study = study_of(lambda trial: strict(trial, unit), 60, pruner=pruner, seed=seed)
    assert TrialState.COMPLETE in [trial.state for trial in study.trials[:39]]
    assert study.sampler.get_search(study).best.fun == study.best_value < 1e-6 * unit


def test_a_resumed_study_forecasts_the_same_values():
    def run(*lengths):
        study = optuna.create_study(pruner=optuna.pruners.MedianPruner())
        for length in lengths:
            study.sampler = MGASSampler()
            study.optimize(lambda trial: train(trial, valley(trial)), n_trials=length)
        return cases(study)

    assert run(12, 9, 9) == run(30)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("report", [-100, -math.inf, math.nan, None])
@pytest.mark.parametrize("limit", [-1, 1])
def test_a_pruned_trial_is_never_the_record(report, limit):
    def objective(trial):
        value = plane(trial)
        trial.set_user_attr("limit", limit if trial.number % 3 else -1)
        if trial.number % 3:
            trial.report(value, 0)
            return value
        if report is not None:
            trial.report(report, 0)
        raise optuna.TrialPruned

    study = optuna.create_study(
        sampler=MGASSampler(constraints_func=lambda trial: [trial.user_attrs["limit"]])
    )
    study.optimize(objective, n_trials=14)
    best = min(study.get_trials(states=[TrialState.COMPLETE]), key=lambda trial: trial.value)
    record = study.sampler.get_search(study).best
    assert (record.fun, record.x.tolist()) == (best.value, [best.params["x"], best.params["y"]])


@pytest.mark.parametrize(
    ("step", "report", "final"),
    [
        (0, 20, 2),
        (0, 25, 3),
        (3, 25, 3),  # between two reports, the earlier one holds
        (0, 50, 7),
        (5, 0.3, 3),
        (0, 5, 2),  # ahead of all, and stopped all the same
        (-1, 20, math.nan),
        (0, math.nan, math.nan),
    ],
)
def test_a_forecast_ranks_as_the_report_did(step, report, final):
    curves = Curves()
    for first, last in [(10, 2), (30, 4), (20, 1)]:
        curves.add({0: first, 2: math.nan, 5: last / 10}, last)
    curves.add({0: 1}, math.inf)
    assert curves.forecast(step, report) == pytest.approx(final, nan_ok=True)
