import os
import signal
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from docs.examples import dask_cluster
from tests.support import sphere

from .test_method import BOX, run
from .test_workers_and_resume import outcome


class DiesOnce:
    """Kills the worker that makes the 30th call."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def __call__(self, x):
        with (self.folder / "calls").open("ab", buffering=0) as calls:  # so the fatal one counts
            calls.write(b".")
            if calls.tell() >= 30 and not (self.folder / "killed").exists():
                (self.folder / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return sphere(x)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("style", [dask_cluster.in_rounds, dask_cluster.as_they_finish])
def test_dask_with_a_worker_killed_midway(client, style, tmp_path):
    best = style(client, DiesOnce(tmp_path), BOX, 80)
    assert (tmp_path / "killed").exists()
    assert (tmp_path / "calls").stat().st_size > 80
    assert best.fun < 1e-6
    if style is dask_cluster.in_rounds:
        assert outcome(best) == outcome(run(sphere, maxfev=80, batch_size=8))
