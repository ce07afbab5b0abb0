"""Optuna studies on a shared machine: BLAS's default threads, and a process for each trial."""

import math
import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import optuna

from mgas_optuna import MGASSampler
from tests.optuna_door.objectives import steep_bowl
from tests.optuna_door.test_storages import open_study, work
from tests.support import spawn

from ..harness import print_table

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def mixed(trial):
    loss = math.log10(trial.suggest_float("rate", 1e-5, 1, log=True) / 3e-3) ** 2 / 9
    loss += math.log2(trial.suggest_int("width", 4, 512, log=True) / 90) ** 2 / 30
    loss += (trial.suggest_float("dropout", 0, 0.8) - 0.25) ** 2
    loss += (trial.suggest_int("depth", 1, 9) - 4) ** 2 / 50
    if trial.suggest_categorical("solver", ["sgd", "adam", "rmsprop"]) == "sgd":
        return loss + (trial.suggest_float("momentum", 0, 1) - 0.9) ** 2
    return loss + 0.05


def study_seconds():
    """The least wall time of three studies of 150 noisy trials on six mixed axes."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def objective(trial):
        return mixed(trial) + 0.01 * random.normal()

    times = []
    for _ in range(3):
        random, begun = np.random.default_rng(0), time.perf_counter()
        optuna.create_study(sampler=MGASSampler()).optimize(objective, n_trials=150)
        times.append(time.perf_counter() - begun)
    return min(times)


def spin():
    while True:
        pass


def threads_row():
    """Each time is taken in a new process, while others keep every core busy."""
    context, times = multiprocessing.get_context("spawn"), []
    busy = [context.Process(target=spin, daemon=True) for _ in range(os.cpu_count())]
    for process in busy:
        process.start()
    try:
        for default in (True, False):
            for name in THREADS:
                os.environ.pop(name, None)
                if not default:
                    os.environ[name] = "1"
            with ProcessPoolExecutor(1, context) as pool:
                times.append(pool.submit(study_seconds).result())
    finally:
        for process in busy:
            process.kill()
    return [*(f"{seconds:.2f} s" for seconds in times), f"{times[0] / times[1]:.2f}"]


def jobs_row(storage, place):
    study, jobs = open_study(place, "jobs"), []
    for _ in range(100):
        jobs.append(spawn(work, place, "jobs", steep_bowl.__name__, 1))
        if len(jobs) == 4:
            jobs.pop(0).wait()
    for job in jobs:
        job.wait()
    first = next((trial.number + 1 for trial in study.trials if trial.value < 1e-8), "never")
    return [storage, first, f"{study.best_value:.0e}"]


def add_options(parser):
    parser.add_argument("--only", choices=["threads", "jobs"])


def main(args):
    if args.only != "jobs":
        header = ["Default threads", "One thread", "Ratio"]
        print_table("150 noisy trials on a busy machine", header, [threads_row()])
    if args.only != "threads":
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with tempfile.TemporaryDirectory() as folder:
            places = {"SQLite": f"sqlite:///{folder}/db", "Journal file": f"{folder}/log"}
            rows = [jobs_row(*pair) for pair in places.items()]
        title = "A bowl of condition 1e3, by jobs of one trial, 4 at a time"
        print_table(title, ["Storage", "Trials to 1e-8", "Best of 100"], rows)
