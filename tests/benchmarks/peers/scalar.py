"""Other optimizers behind one call: `PEERS[name](objective, bounds, budget)`.

Each runs until the objective raises `Stop`: its own limits and tolerances are lifted. Only the
maximum depth of `direct` has no option, and can end it sooner.
"""

import itertools
import warnings
from contextlib import suppress

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from ..harness import Stop


def direct(objective, bounds, budget, locally_biased=False):
    optimize.direct(
        objective,
        bounds,
        maxfun=budget,
        maxiter=budget,
        locally_biased=locally_biased,
        vol_tol=0,
        len_tol=0,
    )


def direct_l(objective, bounds, budget):
    direct(objective, bounds, budget, locally_biased=True)


def dual_annealing(objective, bounds, budget):
    optimize.dual_annealing(objective, bounds, maxiter=budget, maxfun=budget, seed=1)


def bobyqa(objective, bounds, budget):
    """NLopt's BOBYQA from the centre, and then from random points."""
    import nlopt

    low, high = np.array(bounds).T
    random, start = np.random.default_rng(1), (low + high) / 2
    while True:
        run = nlopt.opt(nlopt.LN_BOBYQA, len(low))
        run.set_lower_bounds(low)
        run.set_upper_bounds(high)
        run.set_min_objective(lambda x, _: float(objective(x)))
        run.set_xtol_abs(1e-10)
        with suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
            run.optimize(start)
        start = random.uniform(low, high)


def cma_es(objective, bounds, budget):
    """pycma from the centre, and then from random points with twice the population each time."""
    import cma

    low, high = np.array(bounds).T
    random, start = np.random.default_rng(1), (low + high) / 2
    for restart in itertools.count():
        size = (4 + int(3 * np.log(len(low)))) * 2**restart
        options = {"bounds": [low, high], "popsize": size, "seed": restart + 1, "verbose": -9}
        run = cma.CMAEvolutionStrategy(start, 0.2 * (high - low).max(), options)
        while not run.stop():
            points = run.ask()
            run.tell(points, [objective(x) for x in points])
        start = random.uniform(low, high)


def lq_cma_es(objective, bounds, budget, seed=1):
    """pycma's CMA-ES with a linear-quadratic surrogate, from the centre. Returns its mean."""
    import cma

    low, high = np.array(bounds).T
    options = {"bounds": [low, high], "seed": seed, "verbose": -9, "maxfevals": budget}
    _, run = cma.fmin_lq_surr2(
        objective, (low + high) / 2, 0.2 * (high - low).max(), options, restarts=9
    )
    return run.result.xfavorite


def slsqp(objective, bounds, budget):
    """SciPy's SLSQP on finite differences, from the centre, and then from random points."""
    low, high = np.array(bounds).T
    random, start = np.random.default_rng(1), (low + high) / 2
    while True:
        options = {"maxiter": budget, "ftol": 1e-14}
        optimize.minimize(objective, start, method="SLSQP", bounds=bounds, options=options)
        start = random.uniform(low, high)


def screened_slsqp(objective, bounds, budget):
    """SLSQP on the unit cube, from the best of each 30 Sobol points."""
    low, high = np.array(bounds).T
    sequence, cube = qmc.Sobol(len(low), seed=1), [(0, 1)] * len(low)

    def on_cube(unit):
        return objective(low + unit * (high - low))

    while True:
        start = min(sequence.random(30), key=on_cube)
        optimize.minimize(on_cube, start, method="SLSQP", bounds=cube, options={"ftol": 1e-8})


PEERS = {
    "direct": direct,
    "direct-l": direct_l,
    "dual-annealing": dual_annealing,
    "bobyqa": bobyqa,
    "cma-es": cma_es,
    "lq-cma-es": lq_cma_es,
    "slsqp": slsqp,
    "screened-slsqp": screened_slsqp,
}


def run_peer(name, objective, bounds, budget):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            PEERS[name](objective, bounds, budget)
        except Stop:
            pass
        except SystemError as error:  # how some releases of `direct` pass an exception on
            if not isinstance(error.__cause__, Stop):
                raise
