"""NIST's 27 nonlinear fits, from both starts and with no bounds: python -m tests.benchmarks.nist

Solved means within 1e-6 of the certified sum of squares, relative (plus 1e-18), in 1000·N trials.
A success is false if `least_squares`, kept within 1% of the point, gains more than that.
"""

import json
import warnings
from functools import cache

import numpy as np
from numpy import arctan, cos, exp, pi, polyval, sin
from scipy.optimize import least_squares, minimize

from mgas_scipy import mgas_method

from .harness import DATA, geometric_mean, print_table, run_all


def _ratio(b, x):
    cut = len(b) // 2 + 1
    return polyval(b[:cut][::-1], x) / polyval([*b[cut:][::-1], 1], x)


def _waves(b, x):
    parts = ((12, *b[1:3]), b[3:6], b[6:])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in parts)


def _peaks(b, x):
    return b[0] * exp(-b[1] * x) + sum(
        h * exp(-((x - c) ** 2) / w**2) for h, c, w in (b[2:5], b[5:])
    )


# By a data set's name, or by that without its number.
MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _waves,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss": _peaks,
    "Hahn1": _ratio,
    "Kirby2": _ratio,
    "Lanczos": lambda b, x: exp(-np.outer(x, b[1::2])) @ b[::2],
    "MGH09": lambda b, x: b[0] * (x * x + x * b[1]) / (x * x + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _ratio,
}


@cache
def data_sets():
    return json.loads((DATA / "nist.json").read_text())


def residuals_of(name):
    model = MODELS.get(name) or MODELS[name[:-1]]
    y, *x = np.array(data_sets()[name]["columns"])
    y = np.log(y) if name == "Nelson" else y

    def residuals(b):
        with np.errstate(all="ignore"):
            return model(b, *x) - y

    return residuals


def _can_improve(residuals, point, value):
    def near(shares):
        return np.nan_to_num(residuals(point * shares), nan=1e100, posinf=1e100, neginf=-1e100)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        limits = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        found = least_squares(near, np.ones(len(point)), bounds=(0.99, 1.01), **limits)
    return value - 2 * found.cost > 1e-6 * value + 1e-18


def fit(name, start, units=0, shake=0, method="hybrid", budget=None):
    """The trials to the solution (or inf), whether success was reported, and whether falsely.

    `units` seeds a unit from 1e-9 to 1e9 for each parameter, and `shake` a change of the start.
    """
    facts, residuals, values = data_sets()[name], residuals_of(name), []
    x0 = np.array(facts["starts"][start])
    if shake:
        x0 *= np.exp(np.random.default_rng([shake, start]).uniform(-0.1, 0.1, len(x0)))
    unit = 10 ** np.random.default_rng([units, start, *name.encode()]).uniform(-9, 9, len(x0))
    unit = unit if units else 1.0

    def squares(x):
        with np.errstate(all="ignore"):
            values.append(float(np.sum(residuals(x / unit) ** 2)))
        return values[-1]

    options = {"maxfev": budget or 1000 * len(x0)}
    if method != "hybrid":
        options |= {"xatol": 0, "fatol": 0, "adaptive": True}
    with warnings.catch_warnings():
        warnings.simplefilter("error" if method == "hybrid" else "ignore")
        result = minimize(
            squares,
            x0 * unit,
            method=mgas_method if method == "hybrid" else method,
            options=options,
        )
    solved = np.flatnonzero(np.array(values) <= facts["squares"] * (1 + 1e-6) + 1e-18)
    false = result.success and _can_improve(residuals, result.x / unit, result.fun)
    return solved[0] + 1 if len(solved) else np.inf, result.success, false


def _summary(*settings):
    jobs = [(name, start, *settings) for name in data_sets() for start in (0, 1)]
    trials, successes, false = np.array(list(run_all(fit, jobs, "NIST").values())).T
    return {
        "solved": int(np.isfinite(trials).sum()),
        "trials": round(geometric_mean(np.minimum(trials, 20_000))),
        "successes": int(successes.sum()),
        "false": int(false.sum()),
    }


def measure(part):
    """Of 54 fits in random units: from shaken starts to tune on, and from NIST's to report on."""
    return _summary(1, 1) if part == "tune" else _summary(2, 0)


def main():
    cases = [(units, 0, method) for method in ("hybrid", "Nelder-Mead") for units in (0, 2)]
    rows = [
        [case[2], "random" if case[0] else "NIST's", *_summary(*case).values()] for case in cases
    ]
    header = ["Method", "Units", "Solved", "Trials", "Successes", "False successes"]
    print_table("Of 54 fits; trials in geometric mean, a miss as 20,000", header, rows)


if __name__ == "__main__":
    main()
