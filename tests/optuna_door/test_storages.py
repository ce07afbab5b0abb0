"""Processes and threads that share real storages."""

import enum
import itertools
import os
import sqlite3
import time
import uuid
from pathlib import Path

import optuna
import pytest
import sqlalchemy
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from mgas_optuna import MGASSampler
from tests.support import slow, spawn, wait_until

from . import objectives
from .objectives import (
    bowl,
    cases,
    distinct,
    eventful,
    grid,
    plane,
    study_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


@pytest.fixture(autouse=True)
def close_databases():
    """Optuna leaves its connections open. From Python 3.13 on, one that is collected warns, in
    whichever test happens to run then."""
    opened = []

    def remember(connection, _):
        opened.append(connection)

    sqlalchemy.event.listen(sqlalchemy.pool.Pool, "connect", remember)
    yield
    sqlalchemy.event.remove(sqlalchemy.pool.Pool, "connect", remember)
    for connection in opened:
        connection.close()


class Unsynced(sqlite3.Connection):
    """Does not wait for the disk, which no test needs."""

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.execute("PRAGMA synchronous = OFF")


def open_study(place, name, values=1):
    if place.startswith("sqlite"):
        options = {"connect_args": {"timeout": 120, "factory": Unsynced}}
        storage = optuna.storages.RDBStorage(place, options, skip_compatibility_check=True)
    elif "://" in place:
        storage = place
    else:
        storage = optuna.storages.JournalStorage(JournalFileBackend(place))
    return optuna.create_study(
        storage=storage,
        study_name=name,
        sampler=MGASSampler(),
        directions=["minimize"] * values,
        load_if_exists=True,
    )


def work(place, name, objective, n_trials, gate=None, workers=1):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = open_study(place, name)
    if gate:  # so that all start at once
        Path(gate, str(os.getpid())).touch()
        wait_until(lambda: len(os.listdir(gate)) == workers)
    study.optimize(getattr(objectives, objective), n_trials, catch=(ArithmeticError,))


def hang(place, name, flag):
    trial = open_study(place, name).ask()
    plane(trial)
    Path(flag).touch()
    time.sleep(300)


@pytest.fixture(params=["sqlite", "journal", "postgresql"])
def place(request, tmp_path):
    if request.param == "postgresql":
        if "MGAS_TEST_POSTGRES" not in os.environ:
            pytest.skip("no PostgreSQL server: set MGAS_TEST_POSTGRES to a database's URL")
        return os.environ["MGAS_TEST_POSTGRES"]
    return f"sqlite:///{tmp_path}/db" if request.param == "sqlite" else str(tmp_path / "log")


def share(study, place, objective, each, gate, workers=4):
    gate.mkdir()
    arguments = place, study.study_name, objective, each, str(gate), workers
    processes = [spawn(work, *arguments) for _ in range(workers)]
    assert [process.wait(600) for process in processes] == [0] * workers


@pytest.mark.slow
def test_a_new_process_goes_on_as_if_unbroken(place):
    study = open_study(place, uuid.uuid4().hex)
    study.optimize(eventful, n_trials=9, catch=(ArithmeticError,))
    assert spawn(work, place, study.study_name, "eventful", 6).wait(300) == 0
    assert cases(study) == cases(study_of(eventful, 15))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["{}/log", slow("sqlite:///{}/db")])
def test_jobs_of_one_trial_converge_four_at_a_time(form, tmp_path):
    place, jobs = form.format(tmp_path), []
    study = open_study(place, "jobs")
    for _ in range(100):
        jobs.append(spawn(work, place, "jobs", "steep_bowl", 1))
        if len(jobs) == 4:
            assert jobs.pop(0).wait() == 0
            if study.best_value < 1e-8:
                break
    assert [job.wait() for job in jobs] == [0] * 3
    assert study.best_value < 1e-8
    assert distinct(study)


@pytest.mark.slow
def test_four_processes_repeat_no_float(place, tmp_path):
    study = open_study(place, uuid.uuid4().hex)
    share(study, place, "plane", 4, tmp_path / "gate")
    assert len(set(cases(study))) == 16


@pytest.mark.slow_after_first
@pytest.mark.parametrize("place", ["journal", slow("sqlite"), "postgresql"], indirect=True)
def test_four_processes_cover_a_grid_once(place, tmp_path):
    study = open_study(place, uuid.uuid4().hex)
    share(study, place, "grid", 6, tmp_path / "gate")
    study.optimize(grid, n_trials=1)
    assert len(set(cases(study))) == 25


@pytest.mark.slow
def test_two_processes_share_several_objectives(tmp_path):
    place, gate = str(tmp_path / "log"), tmp_path / "gate"
    study = open_study(place, "front", values=2)
    share(study, place, "trade", 15, gate, workers=2)
    assert len(study.trials) == 30
    assert distinct(study)
    assert len(study.sampler.get_search(study).front.x) == len(study.best_trials) > 1


@pytest.mark.parametrize(("objective", "n_trials"), [(bowl, 100), (grid, 25)])
def test_four_threads(objective, n_trials):
    def uneven(trial):
        time.sleep(0.001 * (trial.number % 3))
        return objective(trial)

    study = optuna.create_study(sampler=MGASSampler())
    study.optimize(uneven, n_trials=n_trials, n_jobs=4)
    assert distinct(study)
    assert study.best_value < 1e-8


@pytest.mark.slow_after_first
@pytest.mark.parametrize("objective", [plane, grid])
def test_workers_that_begin_before_any_result_differ(objective):
    storage = optuna.storages.InMemoryStorage()
    optuna.create_study(storage=storage, study_name="s")
    studies = [
        optuna.load_study(study_name="s", storage=storage, sampler=MGASSampler()) for _ in range(4)
    ]
    for _ in range(6):
        trials = [study.ask() for study in studies]
        for study, trial, value in zip(studies, trials, [objective(trial) for trial in trials]):
            study.tell(trial, value)
    assert distinct(studies[0])


@pytest.mark.slow_after_first
def test_a_killed_worker_stalls_nothing(place, tmp_path):
    study = open_study(place, uuid.uuid4().hex)
    study.optimize(bowl, n_trials=2)
    victim = spawn(hang, place, study.study_name, str(tmp_path / "flag"))
    try:
        wait_until((tmp_path / "flag").exists)
    finally:
        victim.kill()
        victim.wait()
    study.optimize(bowl, n_trials=2)
    left, study = study.trials, optuna.create_study(sampler=MGASSampler())
    study.add_trials(left)  # the rest is quicker in memory
    study.optimize(bowl, n_trials=38)
    assert study.trials[2].state == TrialState.RUNNING
    assert study.best_value < 1e-8
    assert distinct(study)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Heartbeat")
def test_a_heartbeat_retry_runs_the_point_that_was_lost(tmp_path):
    storage = optuna.storages.RDBStorage(
        f"sqlite:///{tmp_path}/db",
        heartbeat_interval=1,
        grace_period=600,
        failed_trial_callback=optuna.storages.RetryFailedTrialCallback(),
    )
    study = optuna.create_study(storage=storage, sampler=MGASSampler())
    study.optimize(plane, n_trials=6)
    whole, half = study.ask(), study.ask()
    plane(whole)
    half.suggest_float("x", -5, 5)
    for lost in (whole, half):
        storage.record_heartbeat(lost._trial_id)
    with sqlite3.connect(tmp_path / "db") as database:  # rather than wait for them to lapse
        database.execute("UPDATE trial_heartbeats SET heartbeat = '2000-01-01 00:00:00'")
    database.close()
    study.optimize(plane, n_trials=4)
    trials = study.trials
    assert [trial.state for trial in trials[6:10]] == [TrialState.FAIL] * 2 + [
        TrialState.COMPLETE
    ] * 2
    for lost, retry in zip(trials[6:8], trials[8:10]):
        assert retry.params == lost.system_attrs["mgas"]["point"]
    assert len(set(cases(study))) == len(trials) - 1
    assert study.sampler.get_search(study).nfev == len(trials)


class Kind(str, enum.Enum):
    WIDE = "wide"
    DEEP = "deep"


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_choices_that_a_storage_alters(place):
    def objective(trial):
        layers = trial.suggest_categorical("layers", [(64,), (64, 64)])
        kind = trial.suggest_categorical("kind", list(Kind))
        seen.add((layers, kind.name))
        return len(layers)

    seen = set()
    open_study(place, uuid.uuid4().hex).optimize(objective, n_trials=4)
    assert seen == set(itertools.product([(64,), (64, 64)], ["WIDE", "DEEP"]))


@pytest.mark.slow
def test_a_study_may_be_deleted_and_made_again(tmp_path):
    # SQLite gives the new study the old one's id, and a gRPC proxy is one object, like this one.
    storage = optuna.storages.get_storage(f"sqlite:///{tmp_path}/db")
    sampler = MGASSampler()
    for objective, by_others in ((plane, 0), (grid, 0), (plane, 3)):
        study = optuna.create_study(storage=storage, study_name="again", sampler=MGASSampler())
        study.optimize(objective, n_trials=by_others)
        study.sampler = sampler
        study.optimize(objective, n_trials=2)
        assert cases(study) == cases(study_of(objective, by_others + 2))
        optuna.delete_study(storage=storage, study_name="again")
