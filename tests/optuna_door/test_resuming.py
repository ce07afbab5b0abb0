"""A new sampler picks a study up where it stands, whoever wrote it."""

import json
import random
import shutil

import optuna
import pytest
from optuna.trial import TrialState

from mgas_optuna import MGASSampler, replay
from tests.support import FIXTURES

from .objectives import (
    branching,
    cases,
    eventful,
    forked,
    plane,
    reaches,
    steep_bowl,
    study_of,
    weights,
)
from .test_storages import open_study

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def overlapping(objective, count, renewed, study=None):
    """Four trials are out. They begin and end in any order, and `renewed` have a new sampler."""
    study, luck = study or optuna.create_study(sampler=MGASSampler()), random.Random(0)
    idle, out = [study.ask()], []
    for step in range(count):
        if step in renewed:
            study.sampler = MGASSampler()
        idle.append(study.ask())
        trial = idle.pop(luck.randrange(2))
        out.append((trial, objective(trial)))
        if len(out) == 4:
            study.tell(*out.pop(luck.randrange(4)))
    return study


def in_memory(study):
    copy = optuna.create_study(sampler=MGASSampler())
    copy.add_trials(study.trials)
    return copy


def stored(name, tmp_path):
    return open_study(str(shutil.copy(FIXTURES / name, tmp_path)), "fixture")


@pytest.mark.slow
def test_a_new_sampler_at_every_trial_changes_nothing():
    study = optuna.create_study()
    for length in [1] * 14 + [9] * 4:
        study.sampler = MGASSampler()
        study.optimize(eventful, n_trials=length, catch=(ArithmeticError,))
    assert cases(study) == cases(study_of(eventful, 50))


@pytest.mark.slow
@pytest.mark.parametrize("objective", [steep_bowl, branching])
def test_nor_does_it_while_trials_overlap(objective):
    renewed = {*range(10), 20, 21, 30}
    assert cases(overlapping(objective, 36, renewed)) == cases(overlapping(objective, 36, ()))


@pytest.mark.slow
def test_a_long_study_of_overlapping_trials_is_replayed_only_in_part(monkeypatch):
    monkeypatch.setattr(replay, "SPAN", 16)
    whole = overlapping(steep_bowl, 44, ())
    broken = [overlapping(steep_bowl, 44, renewed) for renewed in ({37}, range(37, 44))]
    assert cases(broken[0]) == cases(broken[1]) != cases(whole)


@pytest.mark.slow
def test_a_study_gets_back_in_step_after_trials_that_cannot_be_replayed(tmp_path):
    begun = stored("study-v1-bowl.log", tmp_path)
    jobs, one = in_memory(begun), in_memory(begun)
    for length in [1] * 8 + [14] * 4:
        jobs.sampler = MGASSampler()
        jobs.optimize(steep_bowl, n_trials=length)
    one.optimize(steep_bowl, n_trials=64)
    assert cases(jobs) == cases(one)
    assert jobs.best_value < 1e-8


def test_what_is_stored_is_small_json():
    for study in study_of(eventful, 12), overlapping(plane, 12, ()):
        attributes = [trial.system_attrs for trial in study.trials if trial.params]
        assert {name for attribute in attributes for name in attribute} == {"mgas"}
        assert {attribute["mgas"]["version"] for attribute in attributes} == {3}
        assert max(len(json.dumps(each, allow_nan=False)) for each in attributes) < 200


@pytest.mark.parametrize(
    ("name", "objective", "n_trials"),
    [
        ("study-v1.log", eventful, 130),
        ("study-v1-split.log", forked, 80),
        ("study-v2.log", weights, 80),
        ("study-v3.log", plane, 130),
    ],
)
def test_a_stored_study_goes_on(name, objective, n_trials, tmp_path):
    study = stored(name, tmp_path)
    search = study.sampler.get_search(study)
    assert search.best.fun == study.best_value
    assert search.nfev >= len(study.trials) == 20
    study.optimize(objective, n_trials=1, catch=(ArithmeticError,))
    study = in_memory(study)
    assert reaches(1e-6, objective, n_trials - 1, study)
    # A failure may come before the parameters in which two points differ.
    ended = [case for case, t in zip(cases(study), study.trials) if t.state != TrialState.FAIL]
    assert len(set(ended)) == len(ended)
