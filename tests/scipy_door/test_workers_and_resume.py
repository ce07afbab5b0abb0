import json
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.optimize import minimize

from mgas_core import MGAS
from mgas_scipy import mgas_method
from tests.support import Recorded, spawn, wait_until, wavy

from .test_method import run


def uneven(x):
    time.sleep(os.urandom(1)[0] / 100_000)
    return wavy(x)


def outcome(result):
    return result.x.tolist(), result.nfev, result.nit, result.search.ask(20).tolist()


@pytest.mark.parametrize("workers", [1, 4])
def test_uneven_delays_do_not_change_a_run(workers):
    assert outcome(run(uneven, workers=workers)) == outcome(run(uneven, workers=workers))


def test_a_map_gets_full_rounds():
    sizes = []
    with ThreadPoolExecutor(4) as pool:
        result = run(uneven, workers=lambda f, xs: sizes.append(len(xs)) or pool.map(f, xs))
    assert sizes == [8] * 18 + [6]
    assert outcome(result) == outcome(run(wavy, batch_size=8))


@pytest.mark.parametrize("variant", ["hybrid", "paper"])
def test_300_and_300_more_are_600(variant, tmp_path):
    whole, parts = Recorded(wavy), Recorded(wavy)
    expected = run(whole, maxfev=600, variant=variant)
    for budget in (300, 600, 600):
        result = run(parts, maxfev=budget, variant=variant, checkpoint=tmp_path / "run")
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


def fail_at_x0(x):
    if not x.any():
        raise ZeroDivisionError
    return wavy(x)


def test_an_error_on_one_worker_keeps_the_others_values(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run(fail_at_x0, workers=3, checkpoint=tmp_path / "run")
    assert MGAS.load(tmp_path / "run").nfev == 2


def endless(path):
    run(uneven, maxfev=10**6, checkpoint=path)


def told(path):
    calls = [json.loads(line) for line in path.read_text().split("\n")[1:-1]]
    return [tuple(x) for call in calls if call["call"] == "tell" for x in call["x"]]


def test_kill_9_at_any_moment(tmp_path):
    path = tmp_path / "run"
    for trials in (20, 90, 200):
        process = spawn(endless, str(path))
        try:
            wait_until(lambda trials=trials: path.exists() and len(told(path)) >= trials)
        finally:
            process.kill()
            process.wait()
    before, rest, whole = told(path), Recorded(wavy), Recorded(wavy)
    run(rest, maxfev=len(before) + 50, checkpoint=path)
    run(whole, maxfev=len(before) + 50)
    assert before + rest.points == whole.points


def test_a_checkpoint_without_constraints_is_another_problem(tmp_path):
    options, limit = {"checkpoint": tmp_path / "run"}, {"type": "ineq", "fun": lambda x: -x[0]}
    minimize(wavy, [0, 0], method=mgas_method, options=options | {"maxfev": 10})
    before = options["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match="another problem, without constraints"):
        minimize(wavy, [0, 0], method=mgas_method, constraints=limit, options=options)
    assert options["checkpoint"].read_bytes() == before


def test_processes_need_a_function_that_can_be_pickled():
    with pytest.raises(TypeError, match=r"workers.*pickled"):
        minimize(lambda x: 0.0, [0], method=mgas_method, options={"workers": 2})
