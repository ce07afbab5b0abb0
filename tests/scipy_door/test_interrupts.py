"""Ctrl-C at any moment of a run leaves each result that had returned in the checkpoint, once."""

import itertools
import json
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mgas_scipy
from mgas_core import MGAS
from mgas_scipy import least_squares, mgas_method
from mgas_scipy.processes import _serve
from tests.core.test_interrupts import CORE, interrupt_at
from tests.support import CENTRE, slow, spawn, sphere, wait_until

from .support import BOX

FOLDERS = {"core": CORE, "door": str(Path(mgas_scipy.__file__).parent)}
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def logged(path, x):
    """The sphere, which logs its points from any process."""
    with path.open("a") as log:
        log.write("".join(f"{point}\n" for point in np.atleast_2d(x.T).tolist()))
    return sphere(x) if x.ndim == 1 else [sphere(point) for point in x.T]


def with_slope(path, x):
    return logged(path, x), 2 * (x - CENTRE[:2])


def untraced_serve(*arguments):
    sys.settrace(None)  # a fork inherits it
    _serve(*arguments)


def returned(path):
    return sorted(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def stored(path):
    if not path.exists() or not path.stat().st_size:
        return []
    calls = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    points = [x for call in calls if call["call"] == "tell" for x in call["x"]]
    assert MGAS.load(path).nfev == len(points)
    return sorted(points)


class Prompt(Executor):
    """Its calls have returned when `submit` does. They run untraced, as on another thread."""

    def submit(self, function, x):
        future = Future()
        with ThreadPoolExecutor(1) as thread:
            future.set_result(thread.submit(function, x).result())
        return future


def remote_map(function, points):
    return list(Prompt().map(pickle.loads(pickle.dumps(function)), points))


KINDS = {
    "none": {},
    "jac": {"jac": True},
    "vectorized": {"vectorized": True},
    "lazy map": {"workers": map},
    "threads' map": {"workers": partial(Prompt().map)},
    "executor's map": {"workers": Prompt().map},
    "remote map": {"workers": remote_map},
    "executor": {"workers": Prompt()},
    "processes": {"workers": 2},
}


@pytest.fixture
def prompt_processes(monkeypatch):
    """A trial has sent its result by the time that the run does anything else."""
    handler = signal.getsignal(signal.SIGINT)

    def send_and_wait(worker, x):
        # The real `send` is traced, and an injection on its last line would skip the wait.
        with suppress(OSError):
            worker.pipe.send(x)
        assert x is None or (worker.pipe.recv() is None and worker.pipe.poll(60))

    monkeypatch.setattr("mgas_scipy.processes._Worker.send", send_and_wait)
    monkeypatch.setattr("mgas_scipy.processes._serve", untraced_serve)
    yield
    signal.signal(signal.SIGINT, handler)  # unlike a signal, an injection can cut `uninterrupted`


@pytest.mark.slow_after_first
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("folder", "stride"), [("door", 37), slow("door", 1), slow("core", 23)])
def test_an_interrupt_at_each_line(kind, folder, stride, tmp_path, prompt_processes):
    others = set(multiprocessing.active_children())
    for line in itertools.count(0, stride):
        log, path = tmp_path / f"{line}.log", tmp_path / f"{line}.run"
        options = {"maxfev": 4, "batch_size": 2, "checkpoint": path} | KINDS[kind]
        try:
            with interrupt_at(line, FOLDERS[folder]):
                mgas_method(
                    partial(with_slope if kind == "jac" else logged, log), bounds=BOX, **options
                )
        except KeyboardInterrupt:
            assert stored(path) == returned(log), line
        else:
            break
        finally:
            for child in set(multiprocessing.active_children()) - others:  # the clean-up was cut
                child.kill()
    assert len(stored(path)) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="a worker gets no signal there")
def test_a_worker_that_is_dismissed_while_it_starts_ends_quietly(monkeypatch):
    monkeypatch.setattr(os, "setsid", partial(signal.raise_signal, signal.SIGINT))
    context, (_, pipe) = multiprocessing.get_context("fork"), multiprocessing.Pipe()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    (process := context.Process(target=_serve, args=(sphere, pipe, 0))).start()
    signal.signal(signal.SIGINT, handler)
    process.join()
    assert process.exitcode == 0


def logged_residuals(path, x):
    logged(path, x)
    return [np.sin(x[0]) + 2, x[0] / 9]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("bounds", [(-5, 5), (-np.inf, np.inf)])
@pytest.mark.parametrize("stride", [499, slow(7)])
def test_an_interrupt_at_each_line_of_a_fit(bounds, stride, tmp_path):
    def fit(name):
        fun, path = partial(logged_residuals, tmp_path / f"{name}.log"), tmp_path / f"{name}.run"
        least_squares(fun, [-1.5], bounds=bounds, ftol=0.1, patience=3, checkpoint=path)

    fit("whole")
    whole = stored(tmp_path / "whole.run")  # without the last calls, which are for the Jacobian
    for line in itertools.count(0, stride):
        try:
            with interrupt_at(line, FOLDERS["door"]):
                fit(line)
        except KeyboardInterrupt:
            made = [x for x in returned(tmp_path / f"{line}.log") if x in whole]
            assert stored(tmp_path / f"{line}.run") == made, line
        else:
            break


def interrupt_inside_each_lock(kind):
    """A signal comes just before the main thread lets go of a lock: each of the first in turn."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for chosen in range(40):
        releases = itertools.count()

        def trace(frame, event, argument, chosen=chosen, releases=releases):
            if frame.f_code is threading.Condition.__exit__.__code__ and next(releases) == chosen:
                signal.raise_signal(signal.SIGINT)

        with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
            workers = pool.map if kind == "map" else pool
            sys.settrace(trace)
            mgas_method(sphere, bounds=BOX, workers=workers, maxfev=100)
        sys.settrace(None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["executor", "map"])
def test_an_interrupt_leaves_no_lock_of_an_executor_held(kind):
    process = spawn(interrupt_inside_each_lock, kind)
    try:
        assert process.wait(60) == 0
    finally:
        process.kill()


def press_again(unraisable):
    """Python drops an interrupt that arrives in a finalizer, so a user repeats it."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()


def interrupted_runs(folder, kind, count):
    """Each run is ended by a signal from outside, which it asks for after its first round."""
    multiprocessing.set_start_method("fork", force=True)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.unraisablehook = press_again
    (folder / "pid").write_text(str(os.getpid()))
    for number in range(count):
        with ThreadPoolExecutor(4) as pool, pytest.raises(KeyboardInterrupt):
            mgas_method(
                partial(logged, folder / f"{number}.log"),
                bounds=BOX,
                callback=lambda x, number=number: (folder / f"{number}.ready").touch(),
                workers={"none": 1, "processes": 4, "executor": pool, "map": pool.map}[kind],
                maxfev=10**6,
                checkpoint=folder / f"{number}.run",
            )
        assert not multiprocessing.active_children()


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("kind", "running"), [("none", 1), ("processes", 4), ("executor", 4), ("map", 8)]
)
@pytest.mark.parametrize("count", [2, slow(60)])
def test_real_signals(kind, running, count, tmp_path):
    process = spawn(interrupted_runs, tmp_path, kind, count)
    try:
        for number, delay in enumerate(np.random.default_rng(0).uniform(0, 0.03, count)):
            wait_until((tmp_path / f"{number}.ready").exists)
            time.sleep(delay)
            os.kill(int((tmp_path / "pid").read_text()), signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        process.kill()
    for number in range(count):
        kept, made = stored(tmp_path / f"{number}.run"), returned(tmp_path / f"{number}.log")
        assert len({tuple(x) for x in kept}) == len(kept) > 0
        assert all(x in made for x in kept)
        # A call logs its point before it returns, so the log also has those that were running.
        assert len(made) - len(kept) <= running
