"""Constraints that only a trial reveals."""

import math

import optuna
import pytest

from mgas_optuna import MGASSampler

from .objectives import study_of

needs_set_constraint = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5"
)


def limited(trial):
    x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
    trial.set_user_attr("disc", x * x + y * y - 1)
    return x + y


def test_constraints_func():
    study = study_of(limited, 70, constraints_func=lambda trial: [trial.user_attrs["disc"]])
    assert study.best_value == pytest.approx(-math.sqrt(2), abs=1e-6)
    assert study.best_trial.user_attrs["disc"] <= 0


def test_constraints_func_is_called_on_pruned_trials():
    def objective(trial):
        if trial.number != 2:
            limited(trial)
        raise optuna.TrialPruned

    with pytest.warns(UserWarning, match="constraints_func failed on a pruned trial.*disc"):
        study = study_of(objective, 4, constraints_func=lambda trial: [trial.user_attrs["disc"]])
    stored = [trial.system_attrs.get("constraints") for trial in study.trials]
    assert stored == [[t.user_attrs["disc"]] if t.params else None for t in study.trials]


@needs_set_constraint
def test_set_constraint():
    def objective(trial):
        value = limited(trial)
        trial.set_constraint("disc", trial.user_attrs["disc"])
        return value

    assert study_of(objective, 70).best_value == pytest.approx(-math.sqrt(2), abs=1e-6)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("ending", "objectives", "by_function"),
    [
        pytest.param(optuna.TrialPruned, 1, False, marks=needs_set_constraint),
        pytest.param(ZeroDivisionError, 1, False, marks=needs_set_constraint),
        (optuna.TrialPruned, 2, True),
        (ZeroDivisionError, 1, True),
        (math.inf, 1, True),
    ],
)
def test_trials_without_a_value_guide_the_search_by_their_constraints(
    ending, objectives, by_function
):
    def excess(trial):
        return [sum(trial.params.values()) - 1]

    def objective(trial):
        shares = [trial.suggest_float(name, 0, 1) for name in "abcdef"]
        if not by_function:
            trial.set_constraint("total", *excess(trial))
        if sum(shares) <= 1:
            return [sum((share - 0.1) ** 2 for share in shares), -shares[0]][:objectives]
        if ending == math.inf:
            return ending
        raise ending

    sampler = MGASSampler(constraints_func=excess if by_function else None)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * objectives)
    study.optimize(objective, n_trials=60, catch=(ArithmeticError,))
    assert sum(excess(trial) <= [0] for trial in study.trials) >= 15
    assert min(trial.values[0] for trial in study.best_trials) < (1e-6, 0.1)[objectives - 1]
