"""Own time of each feature through each door, beside the peer that a user would take instead.

Each row runs in a new process, at a usual size and at ten times that. Times are processor times,
and the objective's is taken off. The size is the number of trials, but for fits, which are timed
whole, it is that of the data. Growth is the whole time at the larger size over that at the smaller,
so 10 is in step with the work. MB is how far our larger run has raised the process's peak memory.
"""

import pickle
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.optimize

import mgas_scipy

from ..harness import Stop, peak_megabytes, print_table, run_all
from ..peers import doors
from ..problems.workloads import Workload, curve

# A measurement is repeated for about so many seconds, and the median counts.
SECONDS = 0.3
# The points at which to predict.
QUERIES = 1000


class Row(NamedTuple):
    """`ours` and `theirs` take a size, and return the seconds for each `unit`."""

    ours: Callable[[int], float]
    peer: str
    theirs: Callable[[int], float]
    size: int
    unit: str = "trial"


class Counted:
    """A workload's function, which raises `Stop` once the calls are used up."""

    def __init__(self, work, most):
        self._fun, self._most, self.calls = work.function(), most, 0
        self.keys = set(self._fun(np.zeros(work.dim)))

    def __call__(self, x):
        if self.calls >= self._most:
            raise Stop
        self.calls += 1
        return self._fun(x)


def seconds(action):
    begun = time.process_time()
    action()
    return time.process_time() - begun


def a_trial(run, work, size):
    fun, idle = Counted(work, size), Counted(work, np.inf)
    whole = seconds(lambda: run(work, fun, size))
    points = np.random.default_rng(0).uniform(-1, 1, (1000, work.dim))
    return whole / fun.calls - seconds(lambda: list(map(idle, points))) / len(points)


def a_fit(module, function, options, size):
    model, t, y, start = curve(size)
    if function == "curve_fit":
        return seconds(lambda: module.curve_fit(model, t, y, start, **options))
    return seconds(lambda: module.least_squares(lambda p: model(t, *p) - y, start, **options))


def _finished(run, size, **options):
    work = Workload("plain")
    return run(work, Counted(work, size), size, **options)


def resume_core(size):
    stored = pickle.dumps(_finished(doors.core, size))
    return seconds(lambda: pickle.loads(stored).ask())


def resume_scipy(size):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run"
        _finished(doors.core, size).save(path)
        return seconds(lambda: _finished(doors.scipy_door, size + 2, checkpoint=path))


def resume_optuna(sampler, size):
    run = partial(doors.optuna_study, sampler)
    study = _finished(run, size)
    return seconds(lambda: _finished(run, 1, study=study))


def resume_nevergrad(name, size):
    stored = pickle.dumps(_finished(partial(doors.nevergrad_run, name), size))
    return seconds(lambda: pickle.loads(stored).ask())


def prediction(is_ours, size):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    work = Workload("noisy")
    search = doors.core(work, Counted(work, size), size)
    points = np.random.default_rng(0).uniform(-1, 1, (QUERIES, work.dim))
    if is_ours:
        return seconds(lambda: search.predict(points))
    model = GaussianProcessRegressor(kernels.Matern() + kernels.WhiteKernel(), normalize_y=True)
    return seconds(lambda: model.fit(*search.trials[:2]).predict(points, return_std=True))


def _rows():
    def trials(work, ours, peer, size):
        name, theirs = peer
        return Row(partial(a_trial, ours, work), name, partial(a_trial, theirs, work), size)

    pycma, annealing, direct = (
        (name, partial(doors.scalar_peer, key))
        for name, key in {
            "pycma": "cma-es",
            "dual_annealing": "dual-annealing",
            "direct": "direct",
        }.items()
    )
    evolution, slsqp = ("differential_evolution", doors.evolution), ("SLSQP", doors.slsqp)
    peers = {"plain": pycma, "noisy": pycma, "constrained": slsqp, "stepped": evolution}
    peers |= {"residuals": ("DFO-LS", doors.dfo_ls), "terms": slsqp}
    peers |= {"objectives": ("NSGA-II", doors.nsga)}
    study, optimizer = doors.optuna_study, doors.nevergrad_run
    tpe = "TPE", partial(study, "TPE")

    rows = {}
    for feature, peer in peers.items():
        work = Workload(feature, 10 if feature == "terms" else 5)
        rows[feature, "core"] = trials(work, doors.core, peer, 100)
        if work.objectives == 1:
            rows[feature, "scipy"] = trials(work, doors.scipy_door, peer, 100)
        rows[feature, "optuna"] = trials(work, partial(study, "MGAS"), tpe, 50)
        name = "CMA" if work.objectives == 1 else "DE"
        own = f"Nevergrad's {name}", partial(optimizer, name)
        rows[feature, "nevergrad"] = trials(work, partial(optimizer, "MGAS"), own, 100)
    for dim in (2, 8):
        rows[f"plain-{dim}", "core"] = trials(Workload("plain", dim), doors.core, pycma, 100)
    for count in (1000, 10_000):
        rows[f"terms-{count}", "core"] = trials(Workload("terms", 10, count), doors.core, slsqp, 50)
    for door, run in (("core", doors.core), ("scipy", doors.scipy_door)):
        rows["long", door] = trials(Workload("plain"), run, annealing, 10_000)
        rows["paper", door] = trials(Workload("paper"), run, direct, 20_000)

    for feature, function, given, ours in [
        ("local-fit", "curve_fit", {}, {"patience": 0}),
        ("local-fit-bounds", "curve_fit", {"bounds": (0, 9)}, {"patience": 0}),
        ("local-least-squares", "least_squares", {}, {"patience": 0}),
        ("fit", "curve_fit", {}, {}),
        ("fit-bounds", "curve_fit", {"bounds": (0, 9)}, {}),
    ]:
        mine = partial(a_fit, mgas_scipy, function, given | ours)
        theirs = partial(a_fit, scipy.optimize, function, given)
        rows[feature, "scipy"] = Row(mine, f"SciPy's {function}", theirs, 100, "fit")

    loaded = "Nevergrad's CMA", partial(resume_nevergrad, "CMA"), 100, "resume"
    rows["resume", "core"], rows["resume", "scipy"] = (
        Row(resume_core, *loaded),
        Row(resume_scipy, *loaded),
    )
    ours, theirs = (partial(resume_optuna, sampler) for sampler in ("MGAS", "TPE"))
    rows["resume", "optuna"] = Row(ours, "TPE", theirs, 50, "resume")
    rows["resume", "nevergrad"] = Row(partial(resume_nevergrad, "MGAS"), *loaded)
    ours, theirs = (partial(prediction, is_ours) for is_ours in (True, False))
    rows["predict", "core"] = Row(ours, "scikit-learn's process", theirs, 100, "prediction")
    return rows


ROWS = _rows()


def usual(measure, size):
    begun, times = time.process_time(), []
    while time.process_time() - begun < SECONDS:
        times.append(measure(size))
    return np.median(times)


def timed(feature, door):
    """Our seconds and the peer's at both sizes, and our megabytes."""
    warnings.simplefilter("ignore")
    row = ROWS[feature, door]
    row.ours(20)  # so that late imports do not count
    before, sizes = peak_megabytes(), (row.size, 10 * row.size)
    ours = [usual(row.ours, size) for size in sizes]
    megabytes = peak_megabytes() - before
    row.theirs(20)
    return np.array(ours), np.array([usual(row.theirs, size) for size in sizes]), megabytes


def _alone(*key):
    return run_all(timed, [key], " ".join(key), workers=1)[key]


def measure(part):
    """The long runs of the core. Both parts are the same, as no default is chosen by them."""
    figures = {}
    for feature in ("long", "paper"):
        ours, theirs, megabytes = _alone(feature, "core")
        figures[f"{feature} / {ROWS[feature, 'core'].peer}"] = ours[1] / theirs[1]
        figures[f"{feature} MB"] = megabytes
    return figures


def add_options(parser):
    for flag, names in zip(("--features", "--doors"), zip(*ROWS)):
        choices = list(dict.fromkeys(names))
        parser.add_argument(flag, nargs="+", choices=choices, default=choices)


def main(args):
    lines = []
    for (feature, door), row in ROWS.items():
        if feature in args.features and door in args.doors:
            ours, theirs, megabytes = _alone(feature, door)
            growth = ours[1] / ours[0] * (10 if row.unit == "trial" else 1)
            lines.append(
                [
                    feature,
                    door,
                    f"{row.size:,} / {10 * row.size:,}",
                    "{:.3g} / {:.3g} a {}".format(*(1000 * ours), row.unit),
                    "{:.3g} / {:.3g} of {}".format(*(ours / theirs), row.peer),
                    f"{growth:.1f}",
                    f"{megabytes:.0f}",
                ]
            )
    print_table("Own time", ["Feature", "Door", "Size", "ms", "Ratio", "Growth", "MB"], lines)
