"""Objectives and helpers that several test files use."""

import multiprocessing
import re
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mgas_core import MGAS

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
PRELOADED = [
    *("mgas_optuna", "mgas_scipy", "pytest", "distributed"),
    *("alembic.command", "sqlalchemy.orm", "sqlalchemy.dialects.sqlite"),
    *("optuna.storages._rdb.storage", "optuna.storages._rdb.models"),
]
CENTRE = np.array([1.3, -2.1, 0.7, 3.1, -0.4])


def sphere(x):
    return float(np.sum((np.asarray(x) - CENTRE[: len(x)]) ** 2))


def wavy(x):
    """Many local minima; the global one is 0, at CENTRE."""
    offset = np.asarray(x) - CENTRE[: len(x)]
    return float(np.sum(offset**2 + 2 - 2 * np.cos(3 * offset)))


class Recorded:
    """An objective that keeps the points that it is called with."""

    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x, *args):
        self.points.append(tuple(np.ravel(x).tolist()))
        return self.fun(x, *args)

    @property
    def distinct(self):
        return len(set(self.points)) == len(self.points)


def slow(*values):
    """A case of a parametrized test that only `pytest -m slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def code_blocks(text):
    """The language and the code of each block in a page of the manual."""
    return re.findall(r"^```(\w*)\n(.*?)^```", text, re.M | re.S)


def converge(objective, bounds, budget, constraints=None, **options):
    search = MGAS(bounds, **options)
    while search.nfev < budget and not search.converged:
        points = search.ask()
        with np.errstate(all="ignore"):
            values = [objective(x) for x in points]
            limits = None if constraints is None else [constraints(x) for x in points]
        search.tell(points, values, limits)
    return search


def process_context():
    """Imports take longer than most jobs, so processes fork from a server that has done them."""
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(PRELOADED)
    return context


def spawn(function, *args):
    """Call a module-level function in a new process, which shares no state with this one."""

    def wait(seconds=300):
        process.join(seconds)
        return process.exitcode

    def kill():
        process.kill()
        process.join()  # or the next check for stray processes may still see it

    process = process_context().Process(target=function, args=args, daemon=True)
    process.start()
    return SimpleNamespace(wait=wait, kill=kill)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
