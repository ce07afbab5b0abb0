import itertools
import json
import os
from functools import partial

import pytest

from mgas_core import MGAS
from mgas_scipy import least_squares
from tests.support import Recorded, spawn, wait_until, wavy

from .support import outcome, run, uneven


@pytest.mark.slow_after_first
@pytest.mark.parametrize("variant", ["hybrid", "paper"])
def test_100_and_100_more_are_200(variant, tmp_path):
    whole, parts = Recorded(wavy), Recorded(wavy)
    expected = run(whole, maxfev=200, variant=variant)
    for budget in (100, 200, 200):
        result = run(
            parts, maxfev=budget, variant=variant, checkpoint=tmp_path / "run", recheck=False
        )
    assert parts.points == whole.points
    assert outcome(result) == outcome(expected)


def test_maxiter_counts_a_checkpoints_rounds(tmp_path):
    options = {"maxiter": 4, "batch_size": 8}
    for budget in (13, 150, 150):
        result = run(wavy, maxfev=budget, checkpoint=tmp_path / "run", **options)
    assert (result.nit, result.nfev) == (4, 32)
    assert outcome(result) == outcome(run(wavy, **options))


@pytest.mark.parametrize("error", [RuntimeError("broken"), KeyboardInterrupt(), StopIteration()])
def test_an_error_at_call_37_propagates_and_keeps_36_values(error, tmp_path):
    def fun(x):
        if len(counted.points) == 37:
            raise error
        return wavy(x)

    counted = Recorded(fun)
    with pytest.raises(type(error)) as caught:
        run(counted, checkpoint=tmp_path / "run")
    assert caught.value is error
    assert MGAS.load(tmp_path / "run").nfev == 36


def endless(path):
    run(uneven, maxfev=10**6, checkpoint=path)


def told(path):
    calls = [json.loads(line) for line in path.read_text().split("\n")[1:-1]]
    return [tuple(x) for call in calls if call["call"] == "tell" for x in call["x"]]


@pytest.mark.slow
def test_kill_9_at_any_moment(tmp_path):
    path = tmp_path / "run"
    for trials in (20, 60, 100):
        process = spawn(endless, str(path))
        try:
            wait_until(lambda trials=trials: path.exists() and len(told(path)) >= trials)
        finally:
            process.kill()
            process.wait()
    before, rest, whole = told(path), Recorded(wavy), Recorded(wavy)
    run(rest, maxfev=len(before) + 50, checkpoint=path, recheck=False)
    run(whole, maxfev=len(before) + 50)
    assert before + rest.points == whole.points


@pytest.mark.parametrize(
    ("stored", "given", "message"),
    [(0, 1, "without constraints"), (1, 0, "with 1 limits"), (1, 2, "with 1 limits.*not 2")],
)
def test_other_constraints_are_another_problem(stored, given, message, tmp_path):
    path, fun, limit = tmp_path / "run", Recorded(wavy), {"type": "ineq", "fun": lambda x: -x[0]}
    run(wavy, constraints=[limit] * stored, maxfev=10, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"checkpoint.*another problem, {message}"):
        run(fun, constraints=[limit] * given, checkpoint=path)
    # Only the recheck can show that the objective does not return the missing limits itself.
    assert (path.read_bytes(), len(fun.points)) == (before, int(stored > given))


@pytest.mark.parametrize("solve", [run, partial(least_squares, x0=[1, 1])])
@pytest.mark.parametrize("is_taken", [True, False])
def test_a_relative_checkpoint_stays_where_it_began(solve, is_taken, tmp_path, monkeypatch):
    def fun(x):
        os.chdir(job)
        if next(calls) == 3:
            raise KeyboardInterrupt
        return wavy(x)

    calls, job = itertools.count(), tmp_path / "job"
    job.mkdir()
    if is_taken:
        run(sum, maxfev=9, checkpoint=job / "run")
    before = [path.read_bytes() for path in job.iterdir()]
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        solve(fun, checkpoint="run")
    assert [path.read_bytes() for path in job.iterdir()] == before
    assert MGAS.load(tmp_path / "run").nfev == 3
