"""The kinds of parameter and of space that a study can have."""

import itertools
import math
import warnings

import optuna
import pytest
from optuna.distributions import FloatDistribution

from mgas_optuna import MGASSampler

from .objectives import (
    branching,
    cases,
    distinct,
    five_branches,
    grid,
    plane,
    reaches,
    run_in_rounds,
    study_of,
)


def mixed(trial):
    value = (trial.suggest_float("x", -5, 5) - 1.234) ** 2
    value += math.log(trial.suggest_float("rate", 1e-6, 1, log=True) / 3e-4) ** 2 / 10
    value += (trial.suggest_float("share", 0, 0.9, step=0.1) - 0.3) ** 2 * 10
    value += (trial.suggest_int("even", 0, 100, step=2) - 38) ** 2 / 400
    value += math.log(trial.suggest_int("width", 1, 1000, log=True) / 17) ** 2
    return value + {"a": 1, None: 2, 3.5: 0}[trial.suggest_categorical("kind", ["a", None, 3.5])]


@pytest.mark.slow
def test_every_kind_of_parameter_is_optimized():
    study = study_of(mixed, 200)
    assert study.best_params == {
        "x": pytest.approx(1.234, abs=1e-5),
        "rate": pytest.approx(3e-4, rel=1e-4),
        "share": 0.3,
        "even": 38,
        "width": 17,
        "kind": 3.5,
    }
    assert distinct(study)
    assert cases(study)[:40] == cases(study_of(mixed, 40))


def test_maximizing_mirrors_minimizing():
    down, up = study_of(plane, 60), study_of(lambda trial: -plane(trial), 60, "maximize")
    assert cases(down) == cases(up)


@pytest.mark.parametrize("best", range(0, 12, 3))
def test_a_category_is_found_wherever_it_stands(best):
    def objective(trial):
        kind = trial.suggest_categorical("kind", list(range(12)))
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + (kind != best) * (
            2 - abs(kind - best) / 12
        )

    assert reaches(1e-10, objective, 40)


@pytest.mark.slow
def test_both_branches_are_optimized():
    study = study_of(branching, 200)
    for kernel, least in (("rbf", 0.1), ("poly", 0.0)):
        values = [trial.value for trial in study.trials if trial.params["kernel"] == kernel]
        assert min(values) < least + 1e-3
    assert distinct(study)


@pytest.mark.slow
def test_an_integer_may_decide_how_many_parameters_there_are():
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 4)
        sizes = [trial.suggest_float(f"size{i}", 0, 1) for i in range(layers)]
        return sum((size - 0.8) ** 2 for size in sizes) + abs(layers - 3) / 2

    study = study_of(objective, 120)
    assert study.best_value < 1e-8
    assert distinct(study)


def _layers(trial):
    count = trial.suggest_int("layers", 1, 3)
    return sum((trial.suggest_float(f"w{i}", 0, 1) - 0.3) ** 2 for i in range(count)) - count / 9


@pytest.mark.slow
@pytest.mark.parametrize("objective", [branching, _layers])
def test_batches_repeat_nothing_in_a_conditional_space(objective):
    study = study_of(objective, 20)
    run_in_rounds(study, objective, rounds=10, size=10)
    assert distinct(study)


def test_a_parameter_may_be_added_later():
    study = study_of(grid, 25)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study.optimize(lambda t: grid(t) + (t.suggest_float("z", 0, 1) - 0.9) ** 2 - 0.1, 60)
    assert study.best_value == pytest.approx(-0.1, abs=1e-8)


def test_a_finite_space_is_covered_once_and_then_warns_once():
    study = optuna.create_study(sampler=MGASSampler())
    with pytest.warns(UserWarning, match="exhausted") as caught:
        for _ in range(30):
            trial = study.ask()
            study.tell(trial, grid(trial))
    assert len(caught) == 1
    pairs = sorted((trial.params["i"], trial.params["j"]) for trial in study.trials[:25])
    assert pairs == list(itertools.product(range(5), repeat=2))


@pytest.mark.filterwarnings("error")
def test_a_covered_study_stops_again_without_a_warning():
    study = study_of(grid, 99, stop_when_exhausted=True)
    study.optimize(grid, n_trials=99)
    assert len(study.trials) == 26
    trial = study.ask()
    with pytest.warns(UserWarning, match=r"repeat earlier ones.$"):  # nothing can stop this loop
        study.tell(trial, grid(trial))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("objective", "size"),
    [
        (grid, 25),
        (five_branches, 80),
        (lambda trial: trial.suggest_int("n", 1, 60, log=True), 60),
        (lambda trial: trial.suggest_float("x", 0, 0.3, step=0.1), 4),
        (lambda trial: trial.suggest_int("n", 3, 3), 1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_stop_when_exhausted(objective, size):
    study = study_of(objective, 200, stop_when_exhausted=True)
    assert len(study.trials) == size
    assert distinct(study)


def test_a_given_space_may_lack_a_parameter():
    study = study_of(plane, 0, search_space={"y": FloatDistribution(-5, 5)})
    assert reaches(1e-8, plane, 150, study)


def test_too_many_parameters_are_counted():
    space = {f"x{i}": FloatDistribution(0, 1) for i in range(1001)}
    with pytest.raises(
        ValueError, match=r"MGASSampler .* 1000 parameters, but search_space has 1001"
    ):
        MGASSampler(space)
    study = optuna.create_study(sampler=MGASSampler())
    for count in (1000, 1001):
        some = dict(itertools.islice(space.items(), count))
        params = dict.fromkeys(some, 0.5)
        study.add_trial(optuna.create_trial(params=params, distributions=some, value=count))
        if count == 1000:
            assert study.sampler.get_search(study).nfev == 1
    with pytest.raises(ValueError, match=r"MGASSampler .* 1000 parameters, but the study has 1001"):
        study.ask(space)


def test_equal_choices_are_each_tried_once():
    seen = []

    def objective(trial):
        seen.append(repr(trial.suggest_categorical("share", [1, 0.5, 1.0, True])))
        return seen[-1] != "1.0"

    study_of(objective, 9, stop_when_exhausted=True)
    assert sorted(seen) == ["0.5", "1", "1.0", "True"]


@pytest.mark.parametrize(
    "options",
    [
        {"search_space": {"x": (0, 1)}},
        {"variant": "x"},
        {"constraints_func": 1},
        {"known_constraints": 1},
        {"known_constraints": len, "variant": "paper"},
        {"seed": -1},
        {"patience": -1},
        {"patience": 9, "variant": "paper"},
    ],
)
def test_bad_options_are_named_at_once(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        MGASSampler(**options)
