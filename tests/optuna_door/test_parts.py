"""`terms_func` and `residuals_func`."""

import math
import pickle

import numpy as np
import optuna
import pytest

from mgas_optuna import MGASSampler

from .test_storages import open_study


def misses(trial):
    x, y = (trial.suggest_float(name, -3, 4) for name in "xy")
    return np.array([x * y - 2, x - 1, y + x * x - 2.5])


def worst(trial):
    terms = [*(errors := misses(trial)).tolist(), *(-errors).tolist(), -math.inf]
    trial.set_user_attr("parts", terms)
    return max(terms)


def squares(trial):
    trial.set_user_attr("parts", (errors := misses(trial)).tolist())
    return errors @ errors


def kept(trial):
    return trial.user_attrs["parts"]


def path_of(study):
    return [trial.params for trial in study.trials]


def told(study, name):
    parts = getattr(study.sampler.get_search(study), name)
    return [part if part is None else part.ravel().tolist() for part in parts]


def study_with(direction="minimize", **options):
    return optuna.create_study(sampler=MGASSampler(**options), direction=direction)


CASES = [("terms", worst), ("residuals", squares)]


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.slow_after_first
@pytest.mark.parametrize("file", ["study.log", "study.db"])
@pytest.mark.parametrize(("name", "objective"), CASES)
def test_a_resumed_study_has_the_parts_and_goes_on_as_if_unbroken(name, objective, file, tmp_path):
    unbroken = study_with(**{f"{name}_func": kept})
    unbroken.optimize(objective, 24)
    for _ in range(3):
        study = open_study(str(tmp_path / file), "study")
        study.sampler = pickle.loads(pickle.dumps(unbroken.sampler))
        study.optimize(objective, 8)
    assert path_of(study) == path_of(unbroken)
    study.sampler = MGASSampler()
    assert told(study, name) == list(map(kept, study.trials))


@pytest.mark.parametrize(("name", "objective"), CASES)
def test_maximizing_the_negative_is_the_same_search(name, objective):
    sign = -1 if name == "terms" else 1
    low = study_with(**{f"{name}_func": kept})
    high = study_with("maximize", **{f"{name}_func": lambda trial: sign * np.array(kept(trial))})
    low.optimize(objective, 25)
    high.optimize(lambda trial: -objective(trial), 25)
    assert (path_of(high), told(high, name)) == (path_of(low), told(low, name))


@pytest.mark.parametrize(("name", "objective"), CASES)
def test_only_completed_trials_are_read(name, objective):
    def eventful(trial):
        misses(trial)
        trial.report(50.0, 0)
        if trial.number in (0, 4):
            raise optuna.TrialPruned
        if trial.number == 2:
            raise ArithmeticError
        return math.inf if trial.number == 5 else objective(trial)

    study = study_with(**{f"{name}_func": lambda t: None if t.number == 6 else kept(t)})
    study.optimize(eventful, 9, catch=ArithmeticError)
    assert sum(part is not None for part in told(study, name)) == 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda terms: [*terms, 0.0], "terms must keep their shape"),
        (lambda terms: np.add(terms, 7), "terms do not give the value"),
        (lambda terms: terms * 3000, "at most 20,000"),
        (str, "real numbers"),
    ],
)
def test_bad_terms_are_refused_and_the_study_can_go_on(spoil, message):
    study = study_with(terms_func=lambda t: spoil(kept(t)) if t.number == 2 else kept(t))
    with pytest.raises((ValueError, TypeError), match=f"terms_func.*{message}"):
        study.optimize(worst, 5)
    study.optimize(worst, 2)
    assert [part is None for part in told(study, "terms")] == [False, False, True, False, False]


def test_a_maximized_maximum_is_refused_with_the_reason():
    with pytest.raises(ValueError, match="its terms' minimum"):
        study_with("maximize", terms_func=lambda t: kept(t)[:-1]).optimize(worst, 1)


def test_stored_parts_that_disagree_do_not_block_a_study():
    first, second = study_with(terms_func=kept), study_with(terms_func=lambda t: kept(t)[:-1])
    first.optimize(worst, 2)
    second.optimize(worst, 4)
    first.add_trials(second.trials[2:])
    first.optimize(worst, 2)
    lacking = [part is None for part in told(first, "terms")]
    assert lacking == [False, False, True, True, False, False]


def test_bad_arguments():
    with pytest.raises(TypeError, match="residuals_func must be callable"):
        MGASSampler(residuals_func=[1])
    with pytest.raises(ValueError, match="terms_func and residuals_func cannot be combined"):
        MGASSampler(terms_func=kept, residuals_func=kept)
    study = optuna.create_study(sampler=MGASSampler(terms_func=kept), directions=["minimize"] * 2)
    with pytest.raises(ValueError, match="2 objectives: terms_func needs one"):
        study.optimize(lambda trial: (worst(trial), 0), 1)
