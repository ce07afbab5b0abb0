"""Ranges that are edited, that depend on other parameters, or that are huge."""

import math
import random
import sys

import optuna
import pytest

from mgas_optuna import MGASSampler

from .objectives import cases, distinct, plane, reaches, run_in_rounds, study_of, weights


def test_a_widened_range_keeps_the_trials_and_searches_the_new_part():
    def objective(high):
        def evaluate(trial):
            x, y = trial.suggest_float("x", 0, high), trial.suggest_float("y", 0, 1)
            return min((x - 0.4) ** 2 + 1, (x - 7) ** 2) + (y - 0.2) ** 2

        return evaluate

    study = study_of(objective(1), 40)
    study.optimize(objective(10), n_trials=70)
    assert study.best_value < 1e-8
    assert distinct(study)
    assert study.sampler.get_search(study).nfev == 110


def test_a_narrowed_range_is_searched_alone():
    study = study_of(plane, 30)
    study.optimize(lambda t: sum((t.suggest_float(n, 3, 4) - 3.3) ** 2 - 1 for n in "xy"), 30)
    assert study.best_value == pytest.approx(-2, abs=1e-9)
    assert distinct(study)


@pytest.mark.slow
def test_a_range_may_depend_on_another_parameter():
    def objective(trial):
        outer = trial.suggest_int("outer", 1, 40)
        return (outer - 29) ** 2 + (trial.suggest_int("inner", 0, outer) - 23) ** 2

    study = study_of(objective, 80)
    assert study.best_value == 0
    assert distinct(study)


@pytest.mark.slow
def test_a_name_may_have_another_range_in_each_branch():
    def objective(trial, top=20):
        wide = trial.suggest_categorical("wide", [False, True])
        return abs(trial.suggest_int("n", *((10, top) if wide else (1, 3))) - 14)

    covered = study_of(objective, 50, stop_when_exhausted=True)
    assert len(set(cases(covered))) == len(covered.trials) == 14
    large = study_of(lambda trial: objective(trial, 1000), 80)
    assert distinct(large)
    assert large.best_value == 0


def test_a_mistyped_range_is_forgotten():
    def objective(trial):
        high = 1000 if trial.number == 2 else 1
        return (trial.suggest_float("x", 0, high) - 0.3) ** 2 + trial.suggest_float("y", 0, 1)

    study = study_of(objective, 60)
    assert study.best_value < 1e-12
    assert sum(trial.params["x"] == 1 for trial in study.trials) < 5


def test_a_range_beyond_exact_floats():
    study = study_of(lambda trial: abs(trial.suggest_int("seed", 0, 2**62) / 2**62 - 0.3), 30)
    assert study.best_value < 1e-2
    assert all(type(trial.params["seed"]) is int for trial in study.trials)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("high", "best"), [(2**53, 37), (2**53, 1), (2**64, 37), (10**30, 37)])
def test_a_huge_log_range_keeps_its_small_integers(high, best):
    def objective(trial):
        size = trial.suggest_int("size", 1, high, log=True)
        return math.log(size / best) ** 2 + (trial.suggest_float("x", 0, 1) - 0.3) ** 2

    study = study_of(objective, 40)
    assert study.best_params["size"] == best
    assert distinct(study)


@pytest.mark.parametrize(("low", "high"), [(1, 2**64 - 1), (2**40, 2**64 - 1)])
def test_a_huge_log_range_reaches_its_high_end(low, high):
    seen = []

    def objective(trial):
        seen.append(trial.suggest_int("size", low, high, log=True))
        return -math.log(seen[-1])

    study = study_of(objective, 20)
    assert max(seen) == high
    assert distinct(study)
    assert study.sampler.get_search(study).best.fun == study.best_value


@pytest.mark.slow_after_first
@pytest.mark.parametrize("best", [(0.1, 0.2, 0.3, 0.3), (1, 0, 0, 0), (0.11,) * 8])
def test_weights_from_what_is_left(best):
    study = study_of(lambda trial: weights(trial, best), 25 * len(best))
    assert study.best_value < 1e-6
    assert distinct(study)


@pytest.mark.slow
def test_each_of_many_branches_has_its_own_range():
    def objective(trial):
        kind = trial.suggest_categorical("kind", list(range(10)))
        return (trial.suggest_float("x", kind, 2 * kind + 1) - 9.3) ** 2 + abs(kind - 7) / 10

    study = study_of(objective, 150)
    assert study.best_value < 1e-8
    assert distinct(study)


def generated(seed):
    """A small finite space in which ranges and branches depend on earlier values, and its size."""

    def next_range(values):
        draw = random.Random(f"{seed}{values}")
        low, step = draw.randint(1, 3), draw.choice([1, 1, 2])
        return range(low, low + step * draw.randint(1 if values else 3, 4), step)

    def size(values):
        return sum(size([*values, v]) for v in next_range(values)) if len(values) < 3 else 1

    def objective(trial):
        values = []
        for name in "cab":
            steps = next_range(values)
            values.append(trial.suggest_int(name, steps[0], steps[-1], step=steps.step))
        return random.Random(f"{values}").random() + sum(values)

    return objective, size([])


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", [0, 1, 66, 108, 136, 219, 321])
@pytest.mark.filterwarnings("error")
def test_a_space_of_dependent_integers_is_covered_once(seed):
    objective, size = generated(seed)
    study = study_of(objective, 99, stop_when_exhausted=True)
    assert len(set(cases(study))) == len(study.trials) == size


@pytest.mark.parametrize("late", [0, 1])
def test_a_branch_may_leave_a_parameter_one_value(late):
    def objective(trial):
        deep = trial.suggest_categorical("deep", [bool(late), not late])
        return trial.suggest_int("layers", 1, 9 if deep else 1)

    study = study_of(objective, 30, stop_when_exhausted=True)
    assert len(set(cases(study))) == len(study.trials) == 10


def units(trial):
    return weights(trial, (3, 7, 2), total=20)


@pytest.mark.slow
def test_dependent_ranges_resume_as_if_unbroken():
    study = optuna.create_study()
    for length in (1, 1, 1, 2, 5, 15, 15):
        study.sampler = MGASSampler()
        study.optimize(units, n_trials=length)
    assert cases(study) == cases(study_of(units, 40))


@pytest.mark.slow
def test_batches_repeat_nothing_in_dependent_ranges():
    study = study_of(units, 6)
    run_in_rounds(study, units, rounds=8, size=8)
    assert distinct(study)


def test_an_early_edit_is_not_taken_for_a_dependence():
    study = study_of(plane, 2)
    study.optimize(
        lambda t: (t.suggest_float("x", 6, 9) - 7) ** 2 + t.suggest_float("y", -5, 5), 40
    )
    assert study.sampler.get_search(study).best.x.tolist() == pytest.approx([7, -5])


LARGEST = sys.float_info.max


@pytest.mark.parametrize(
    ("low", "high", "start"),
    [(0, 1e14, None), (-1e20, 1e20, None), (-LARGEST, LARGEST, None), (0, LARGEST, 1.0)],
)
@pytest.mark.filterwarnings("error")
def test_a_range_may_stand_for_no_bound(low, high, start):
    def objective(trial):
        errors = [trial.suggest_float(name, low, high) - 0.3 for name in "xy"]
        return sum(error * error for error in errors)

    study = optuna.create_study(sampler=MGASSampler())
    if start:
        study.enqueue_trial({"x": start, "y": start})
    assert reaches(1e-10, objective, 80, study)
