import os
import signal
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

from docs.examples import dask_cluster
from tests.support import process_context, spawn, sphere

from .support import BOX, outcome, run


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


@pytest.mark.slow
def test_dask_with_a_worker_killed_midway(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    spawn(int).wait()  # starts our fork server, before Dask can choose what it imports
    method = {"distributed.worker.multiprocessing-method": process_context().get_start_method()}
    with (
        dask.config.set(method),
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
    ):
        rounds = dask_cluster.in_rounds(client, sphere, BOX, 24)
        result = dask_cluster.as_they_finish(client, DiesOnce(tmp_path), BOX, 80)
    assert outcome(rounds) == outcome(run(sphere, maxfev=24, batch_size=8))
    assert (tmp_path / "killed").exists()
    assert (tmp_path / "calls").stat().st_size > result.nfev == 80
    assert result.nit == 40  # as many trials at once as the cluster has threads
    assert result.fun < 1e-6
