"""`workers` as a map or an executor, and `maxtime`."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen

from mgas_core import MGAS
from tests.support import Recorded, sphere, wavy

from .support import outcome, run, uneven


@pytest.fixture
def pool():
    with ThreadPoolExecutor(4) as threads:
        yield threads


def test_a_map_gets_full_rounds(pool):
    sizes = []
    result = run(uneven, workers=lambda f, xs: sizes.append(len(xs)) or pool.map(f, xs), maxfev=70)
    assert sizes == [8] * 8 + [6]
    assert outcome(result) == outcome(run(wavy, batch_size=8, maxfev=70))


@pytest.mark.parametrize("options", [{}, {"batch_size": 20}, {"variant": "paper"}])
def test_an_executors_map_takes_the_course_of_any_other(pool, options):
    ours, plain = (run(uneven, workers=each, maxfev=70, **options) for each in (pool.map, map))
    assert outcome(ours) == outcome(plain)
    assert np.array_equal(ours.search.trials.x, plain.search.trials.x)


@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: 1 - x[0]}])
def test_a_map_gets_an_array_and_may_compute_the_values_itself(constraints):
    ours, plain = (
        run(rosen, constraints=constraints, workers=each, maxfev=40)
        for each in (lambda f, x: rosen(x.T), map)
    )
    assert outcome(ours) == outcome(plain)


def test_a_map_sees_plain_values():
    result = run(wavy, workers=lambda f, x: np.fromiter(map(f, x), float), maxfev=20)
    assert outcome(result) == outcome(run(wavy, workers=map, maxfev=20))


def test_no_trial_waits_for_another(pool):
    others_done, calls = threading.Event(), itertools.count(1)

    def slow_at_x0(x):
        if next(calls) == 40:
            others_done.set()
        assert x.any() or others_done.wait(60)
        return sphere(x)

    fun = Recorded(slow_at_x0)
    result = run(fun, workers=pool, maxfev=40)
    assert (result.nfev, len(fun.points), result.nit, result.status) == (40, 40, 10, 1)
    assert fun.distinct


@pytest.mark.parametrize(("batch_size", "wanted"), [(None, 4), (2, 2)])
def test_batch_size_trials_run_at_once(pool, batch_size, wanted):
    together, running, most = threading.Barrier(wanted, timeout=60), set(), []

    def fun(x):
        running.add(tuple(x))
        most.append(len(running))
        together.wait()
        running.remove(tuple(x))
        return sphere(x)

    assert run(fun, workers=pool, batch_size=batch_size, maxiter=3).nfev == 3 * wanted
    assert max(most) == wanted


def stop_at_20(intermediate_result):
    if intermediate_result.nfev >= 20:
        raise StopIteration


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ({"f_min": 0}, 0),
        ({"integrality": True, "bounds": [(-2, 2)] * 2}, 3),
        ({"patience": 10}, 4),
        ({"callback": stop_at_20}, 99),
    ],
)
def test_every_ending_keeps_the_trials_that_were_running(pool, ending, status):
    fun = Recorded(sphere)
    result = run(fun, workers=pool, maxfev=2000, **ending)
    assert (result.status, result.success) == (status, status != 99)
    assert result.nfev == len(fun.points) < 2000


def test_an_error_propagates_and_the_run_resumes(pool, tmp_path):
    calls = itertools.count(1)
    fun = Recorded(lambda x: 1 / (next(calls) != 20) * uneven(x))
    with pytest.raises(ZeroDivisionError):
        run(fun, workers=pool, checkpoint=tmp_path / "run")
    assert MGAS.load(tmp_path / "run").nfev == len(fun.points) - 1
    result = run(fun, workers=pool, checkpoint=tmp_path / "run", maxfev=60)
    assert (result.nfev, len(fun.points), len(set(fun.points))) == (60, 62, 60)


def test_timeout_is_refused_where_no_trial_can_be_stopped(pool):
    for option in ({"workers": pool}, {"workers": pool.map}, {"vectorized": True}):
        with pytest.raises(ValueError, match="timeout needs workers as a number"):
            run(sphere, timeout=1, **option)


@pytest.mark.parametrize("batch_size", [None, 16])
def test_maxtime_starts_no_trial_after_it(batch_size, monkeypatch):
    fun = Recorded(wavy)
    monkeypatch.setattr(time, "monotonic", lambda: len(fun.points))  # a trial takes a second
    result = run(fun, maxtime=20, maxfev=np.inf, batch_size=batch_size)
    assert (result.status, result.nfev) == (5, 20)
    assert result.fun == min(map(wavy, fun.points))
    assert "maxtime" in result.message


def test_maxtime_cancels_the_trials_in_an_executors_queue(monkeypatch):
    cancelled = threading.Event()
    fun = Recorded(lambda x: cancelled.wait(60) and sphere(x))

    class Watched(ThreadPoolExecutor):
        def submit(self, *call):
            future = super().submit(*call)
            future.add_done_callback(lambda done: done.cancelled() and cancelled.set())
            futures.append(future)
            return future

    futures = []
    monkeypatch.setattr(time, "monotonic", lambda: len(fun.points))
    with Watched(1) as pool:
        result = run(fun, workers=pool, batch_size=2, maxtime=0.01)
    assert (result.status, result.nfev) == (5, 1)
    assert [future.cancelled() for future in futures] == [False, True]
