"""Draw the README's plot, as comparison.png in the current folder.

    python compare_optimizers.py [SEEDS]

Six optimizers get the problem of fit_eeg.py, with the same bounds and their default settings.
Every call of the objective counts, also those for finite differences. A method that ends before
the budget is spent starts again with new random numbers, of which `direct` uses none.
"""

import sys
from contextlib import suppress

import numpy as np
import optuna
from fit_eeg import BOUNDS, unexplained
from matplotlib import pyplot
from scipy import optimize

import mgas_scipy

CALLS = 1000
SEEDS = 21


class BudgetSpentError(Exception):
    """Stops an optimizer from inside its objective."""


def mgas(objective, random):
    mgas_scipy.mgas(objective, BOUNDS, seed=random)


def differential_evolution(objective, random):
    optimize.differential_evolution(objective, BOUNDS, seed=random)


def dual_annealing(objective, random):
    optimize.dual_annealing(objective, BOUNDS, seed=random)


def direct(objective, _):
    # In older releases of SciPy, an exception cannot stop it. So its points are replayed.
    points = []
    optimize.direct(lambda x: points.append(x.copy()) or unexplained(x), BOUNDS)
    for x in points:
        objective(x)


def tpe(objective, random):
    def of_trial(trial):
        return objective([trial.suggest_float(f"x{i}", *ends) for i, ends in enumerate(BOUNDS)])

    sampler = optuna.samplers.TPESampler(seed=random.integers(2**32))
    optuna.create_study(sampler=sampler).optimize(of_trial)


def lbfgsb(objective, random):
    start = random.uniform(*np.transpose(BOUNDS))
    optimize.minimize(objective, start, method="L-BFGS-B", bounds=BOUNDS)


METHODS = {
    "MGAS": mgas,
    "differential_evolution": differential_evolution,
    "dual_annealing": dual_annealing,
    "direct": direct,
    "Optuna's TPE": tpe,
    "L-BFGS-B, restarted": lbfgsb,
}


def best_values(method, seed):
    """The best value after each call."""
    values, random = [], np.random.default_rng(seed)

    def objective(x):
        if len(values) == CALLS:
            raise BudgetSpentError
        values.append(unexplained(x))
        return values[-1]

    with suppress(BudgetSpentError):
        while True:
            method(objective, random)
    return np.minimum.accumulate(values)


def compare(seeds):
    runs = {
        name: np.array([best_values(method, seed) for seed in range(seeds)])
        for name, method in METHODS.items()
    }
    least = min(values.min() for values in runs.values())
    figure, axes = pyplot.subplots(figsize=(8, 3.8), layout="constrained")
    for name, values in runs.items():
        median = np.median(values, axis=0)
        found = np.sum(values[:, -1] < least + 0.01)
        print(
            f"{name:<23} median {median[-1]:.4f}, {found} of {seeds} runs within 0.01 of the best"
        )
        style = {"color": "black", "linewidth": 2.5, "zorder": 3} if name == "MGAS" else {}
        axes.step(np.arange(1, CALLS + 1), median, where="post", label=name, **style)
    axes.set(xlim=(0, CALLS), ylim=(least - 0.005, 1.005), xlabel="Calls of the objective")
    axes.set_ylabel("Best value: share of variance unexplained")
    axes.set_title(f"Fitting a sine wave to an EEG (median of {seeds} runs, lower is better)")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig("comparison.png", dpi=100)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    compare(int(sys.argv[1]) if len(sys.argv) > 1 else SEEDS)
