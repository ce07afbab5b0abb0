"""One run of a workload through each of our doors, and through the peer of each.

All take the workload, its function and a number of calls. The function raises `Stop` beyond those.
"""

import itertools
from contextlib import suppress

import numpy as np
import scipy.optimize

from mgas_core import MGAS
from mgas_scipy import mgas_method

from ..harness import Stop
from .fitting import run_restarted
from .nsga2 import nsga2
from .scalar import run_peer

PARTS = ("constraints", "terms", "residuals")


def _options(work):
    return {"variant": "paper" if work.feature == "paper" else "hybrid", "step": work.step}


def core(work, fun, calls):
    search = MGAS(work.bounds, objectives=work.objectives, **_options(work))
    while search.nfev < calls:
        points = search.ask()[: calls - search.nfev]
        found = [fun(x) for x in points]
        parts = {key: [each[key] for each in found] for key in PARTS if key in fun.keys}
        search.tell(points, [each["fun"] for each in found], **parts)
    return search


def scipy_door(work, fun, calls, **options):
    is_plain = not fun.keys & set(PARTS)
    objective = (lambda x: fun(x)["fun"]) if is_plain else fun
    return mgas_method(objective, bounds=work.bounds, maxfev=calls, **_options(work), **options)


def optuna_study(sampler, work, fun, calls, study=None):
    """`sampler` is "MGAS" or "TPE". Given a `study`, a new sampler goes on with it."""
    import optuna

    from mgas_optuna import MGASSampler

    def objective(trial):
        x = [trial.suggest_float(f"x{i}", -1, 1, step=work.step) for i in range(work.dim)]
        results[trial.number] = fun(np.array(x))
        return results[trial.number]["fun"]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    results, parts = {}, fun.keys & set(PARTS if sampler == "MGAS" else PARTS[:1])
    readers = {f"{key}_func": lambda t, key=key: results[t.number][key].tolist() for key in parts}
    study = study or optuna.create_study(directions=["minimize"] * work.objectives)
    study.sampler = (MGASSampler if sampler == "MGAS" else optuna.samplers.TPESampler)(
        seed=0, **readers
    )
    study.optimize(objective, calls)
    return study


def nevergrad_run(name, work, fun, calls):
    import nevergrad as ng

    import mgas_nevergrad  # noqa: F401

    scale = 1 / (work.step or 1)
    space = ng.p.Array(shape=(work.dim,), lower=-scale, upper=scale)
    space = space.set_integer_casting() if work.step else space
    space.random_state.seed(0)
    optimizer = ng.optimizers.registry[name](space, budget=calls)
    for _ in range(calls):
        candidate = optimizer.ask()
        found = fun(candidate.value / scale)
        more = {key: found[key] for key in PARTS[1:] if key in found and "MGAS" in name}
        if "constraints" in found:
            more["constraint_violation"] = found["constraints"].tolist()
        optimizer.tell(candidate, found["fun"], **more)
    return optimizer


def scalar_peer(name, work, fun, calls):
    run_peer(name, lambda x: fun(x)["fun"], work.bounds, calls)


def evolution(work, fun, calls):
    """`differential_evolution`, started again whenever it ends."""
    scale = 1 / (work.step or 1)
    given = {"integrality": [bool(work.step)] * work.dim, "polish": False}
    bounds = np.multiply(work.bounds, scale)
    with suppress(Stop):
        for seed in itertools.count():
            scipy.optimize.differential_evolution(
                lambda x: fun(x / scale)["fun"], bounds, seed=seed, **given
            )


def slsqp(work, fun, calls):
    """SLSQP from random starts. For terms it minimizes a further variable that bounds them all."""
    random, extra, latest = np.random.default_rng(0), int(work.feature == "terms"), {}

    def at(x):  # the objective and the constraints share their calls
        if (key := x[: work.dim].tobytes()) not in latest:
            latest[key] = fun(x[: work.dim])
        return latest[key]

    def limits(x):
        return x[-1] - at(x)["terms"] if extra else -at(x)["constraints"]

    with suppress(Stop):
        while True:
            latest.clear()
            scipy.optimize.minimize(
                lambda x: x[-1] if extra else at(x)["fun"],
                random.uniform(-1, 1, work.dim + extra),
                method="SLSQP",
                bounds=work.bounds + [(None, None)] * extra,
                constraints={"type": "ineq", "fun": limits},
            )


def dfo_ls(work, fun, calls):
    run_restarted("DFO-LS", lambda x: fun(x)["residuals"], work.bounds)


def nsga(work, fun, calls):
    def evaluate(cube):
        return np.array([fun(2 * x - 1)["fun"] for x in cube]), np.empty((len(cube), 0))

    with suppress(Stop):
        nsga2(evaluate, work.dim, work.objectives, 0, calls, seed=0)
