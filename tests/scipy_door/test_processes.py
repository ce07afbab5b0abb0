"""`workers` as a number: rounds that repeat, and processes that die or hang."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest
from scipy.optimize import OptimizeWarning

from mgas_core import MGAS
from tests.support import Recorded, slow, spawn, sphere, wait_until, wavy

from .support import outcome, run, uneven


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


def have_ended(pids):
    def lives(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(lives, pids))


def crashes_on_the_left(x):
    if x[0] <= 0:
        os.kill(os.getpid(), signal.SIGKILL)
    return sphere(x)


def hangs_at_x0(folder, x):
    if not x.any():
        simulator = subprocess.Popen(["sleep", "600"])
        (folder / "new").write_text(f"{os.getpid()} {simulator.pid}")
        (folder / "new").rename(folder / "pids")
        simulator.wait()
    return sphere(x)


def pids(folder):
    return [int(pid) for pid in (folder / "pids").read_text().split()]


def exits(x):
    os._exit(3)


class TwoPartError(Exception):
    def __init__(self, first, second):
        super().__init__(first)


def raises_at_x0(kind, x):
    if not x.any():
        raise kind("one", "two")
    return uneven(x)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("workers", "batch_size"), [(4, None), (2, 5)])
def test_uneven_delays_do_not_change_a_run(workers, batch_size):
    result = run(uneven, workers=workers, batch_size=batch_size, maxfev=60)
    assert outcome(result) == outcome(run(wavy, batch_size=batch_size or workers, maxfev=60))


def test_a_process_that_dies_is_a_failed_trial():
    with pytest.warns(OptimizeWarning, match="exit code -9") as caught:
        result = run(crashes_on_the_left, (1, 0), workers=2, maxfev=60)
    assert [each.filename for each in caught if each.category is OptimizeWarning] == [
        run.__code__.co_filename
    ]
    assert result.fun < 1e-6
    assert "Trials lost" in result.message
    with_nan = run(
        lambda x: sphere(x) if x[0] > 0 else float("nan"), (1, 0), batch_size=2, maxfev=60
    )
    assert outcome(result) == outcome(with_nan)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("workers", [1, 2])
def test_a_trial_that_hangs_is_killed_with_its_simulator(workers, tmp_path):
    with pytest.warns(OptimizeWarning, match="passed the timeout of 0.5 s"):
        result = run(partial(hangs_at_x0, tmp_path), workers=workers, timeout=0.5, maxfev=10)
    assert (result.nfev, result.fun) == (10, sphere(result.x))
    wait_until(lambda: have_ended(pids(tmp_path)))


@pytest.mark.parametrize("budget", [3, 100])
def test_if_all_first_trials_die_the_run_stops_and_keeps_none(budget, tmp_path):
    with pytest.raises(RuntimeError, match=rf"none of the first {min(budget, 8)} .* exit code 3"):
        run(exits, workers=2, maxfev=budget, checkpoint=tmp_path / "run")
    assert MGAS.load(tmp_path / "run").nfev == 0
    assert run(sphere, maxfev=1, checkpoint=tmp_path / "run").fun == sphere([0, 0])


def sleeps(x):
    time.sleep(600)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("broken", "options"),
    [(exits, {"workers": 3}), (exits, {"timeout": 60}), (sleeps, {"workers": 4, "timeout": 0.05})],
)
@pytest.mark.parametrize(("held", "budget"), [(10, 200), slow(1, 4)])
def test_a_resumed_run_whose_trials_all_die_keeps_none(broken, options, held, budget, tmp_path):
    run(wavy, maxfev=held, checkpoint=(path := tmp_path / "run"))
    with pytest.raises(RuntimeError, match="none of the first"):
        run(broken, maxfev=budget, checkpoint=path, **options)
    assert MGAS.load(path).nfev == held
    assert run(wavy, maxfev=held + 9, checkpoint=path).nfev == held + 9


def works_only_at_x0(x):
    return exits(x) if x.any() else 1.0


def test_a_resumed_run_goes_on_past_lost_trials_if_its_best_point_works(tmp_path):
    run(works_only_at_x0, maxfev=1, checkpoint=tmp_path / "run")
    with pytest.warns(OptimizeWarning, match="exit code 3"):
        result = run(works_only_at_x0, maxfev=12, workers=2, checkpoint=tmp_path / "run")
    assert (result.nfev, result.fun) == (12, 1)


@pytest.mark.parametrize(
    ("kind", "seen"),
    [(ZeroDivisionError,) * 2, (StopIteration,) * 2, (TwoPartError, RuntimeError)],
)
def test_an_error_on_one_worker_keeps_the_others_values(kind, seen, tmp_path):
    with pytest.raises(seen, match="one") as caught:
        run(partial(raises_at_x0, kind), workers=3, checkpoint=tmp_path / "run")
    assert "raises_at_x0" in str(caught.value.__cause__)
    assert MGAS.load(tmp_path / "run").nfev == 2


def stalls(folder):
    (folder / "parent").write_text(str(os.getpid()))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run(partial(hangs_at_x0, folder), workers=2, checkpoint=folder / "run")
    except KeyboardInterrupt:
        if not multiprocessing.active_children():
            (folder / "clean").touch()


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_ctrl_c_or_a_kill(how, tmp_path):
    process = spawn(stalls, tmp_path)
    try:
        wait_until(
            lambda: (tmp_path / "pids").exists() and "tell" in (tmp_path / "run").read_text()
        )
        os.kill(int((tmp_path / "parent").read_text()), how)
        process.wait()
    finally:
        process.kill()
    wait_until(lambda: have_ended(pids(tmp_path)))
    assert (tmp_path / "clean").exists() == (how == signal.SIGINT)
    assert MGAS.load(tmp_path / "run").nfev == 1


def holds_the_gil(folder, x):
    simulator = subprocess.Popen(["sleep", "600"])
    (folder / f"{os.getpid()} {simulator.pid}.pids").touch()
    ctypes.PyDLL(None).sleep(600)


def stalls_in_compiled_code(folder, start_method):
    (folder / "parent").write_text(str(os.getpid()))
    multiprocessing.set_start_method(start_method, force=True)
    run(partial(holds_the_gil, folder), workers=3)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux promises it")
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("start_method", ["fork", slow("forkserver"), slow("spawn")])
def test_workers_that_hold_the_gil_die_with_their_parent(how, start_method, tmp_path):
    process = spawn(stalls_in_compiled_code, tmp_path, start_method)
    try:
        wait_until(lambda: len(list(tmp_path.glob("*.pids"))) == 3)
        os.kill(int((tmp_path / "parent").read_text()), how)
        started = [int(pid) for path in tmp_path.glob("*.pids") for pid in path.stem.split()]
        wait_until(lambda: have_ended(started))
    finally:
        process.kill()


def draws(path, crashes, x):
    with path.open("a") as log:
        log.write(f"{np.random.normal()}\n")  # noqa: NPY002
    return crashes_on_the_left(x) if crashes else sphere(x)


@pytest.mark.slow_after_first
@pytest.mark.filterwarnings("ignore:The trial at")
@pytest.mark.parametrize(("workers", "crashes"), [(2, False), (3, True)])
def test_no_two_workers_draw_the_same_numbers(workers, crashes, tmp_path):
    np.random.normal()  # noqa: NPY002
    for _ in range(2):
        run(partial(draws, tmp_path / "log", crashes), (1, 0), workers=workers, maxfev=20)
    assert len(set((tmp_path / "log").read_text().split())) == 40


def runs_in_a_daemon(options):
    multiprocessing.set_start_method("fork", force=True)
    assert run(sphere, maxfev=30, **options).nfev == 30
    assert multiprocessing.current_process().daemon


@pytest.mark.parametrize("options", [{"timeout": 60}, {"workers": 2}])
def test_a_daemonic_process_may_have_workers(options):
    assert spawn(runs_in_a_daemon, options).wait() == 0


@pytest.mark.parametrize("option", [{"workers": 2}, {"timeout": 5}])
def test_processes_need_a_function_that_can_be_pickled(option):
    with pytest.raises(TypeError, match=f"{next(iter(option))}.*pickled"):
        run(lambda x: time.time(), **option)


def raises_at(point, x):
    if tuple(x) == point:
        raise ZeroDivisionError("one")
    return wavy(x)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("method", ["map", "imap"])
@pytest.mark.parametrize("call", [2, 8, 15])
def test_an_error_in_a_pools_map_keeps_the_rest_of_its_round(method, call, tmp_path):
    run(whole := Recorded(wavy), batch_size=8, maxfev=call // 8 * 8 + 8)
    fun = partial(raises_at, whole.points.pop(call))
    with multiprocessing.Pool(2) as pool, pytest.raises(ZeroDivisionError) as caught:
        run(fun, workers=getattr(pool, method), checkpoint=tmp_path / "run")
    assert "raises_at" in str(caught.value.__cause__)
    assert list(map(tuple, MGAS.load(tmp_path / "run").trials.x)) == whole.points


def own_handler(number, frame):
    raise KeyboardInterrupt


def handler_now():
    return signal.getsignal(signal.SIGINT)


@pytest.mark.skipif(sys.platform == "win32", reason="only a fork inherits a handler")
@pytest.mark.parametrize("handler", [signal.default_int_handler, own_handler])
@pytest.mark.parametrize("as_map", [False, True])
def test_the_processes_of_a_new_executor_keep_the_users_handler(handler, as_map):
    before = signal.signal(signal.SIGINT, handler)
    try:
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            run(sphere, workers=pool.map if as_map else pool, maxfev=4)
            assert pool.submit(handler_now).result() is handler
    finally:
        signal.signal(signal.SIGINT, before)


def holds_a_folder(parent, hangs, x):
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        if hangs(x):
            subprocess.run(["sh", "-c", "touch begun; exec sleep 600"], cwd=folder)
        return sphere(x)


def stalls_in_folders(folder):
    (folder / "parent").write_text(str(os.getpid()))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        run(partial(holds_a_folder, folder, len), workers=2, checkpoint=folder / "run")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_workers_clean_up_after_ctrl_c(tmp_path):
    process = spawn(stalls_in_folders, tmp_path)
    try:
        wait_until(lambda: len(list(tmp_path.glob("*/begun"))) == 2)
        os.kill(int((tmp_path / "parent").read_text()), signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        process.kill()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["parent", "run"]
    assert MGAS.load(tmp_path / "run").nfev == 0


def is_x0(x):
    return not x.any()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_trial_cleans_up_after_its_timeout(tmp_path):
    with pytest.warns(OptimizeWarning, match="passed the timeout"):
        run(partial(holds_a_folder, tmp_path, is_x0), timeout=1, maxfev=4)
    assert not list(tmp_path.iterdir())
