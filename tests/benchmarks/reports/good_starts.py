"""`curve_fit` beside SciPy's, with the same arguments and a good start.

Ours is worse if its sum of squares is higher by more than 1e-9 of SciPy's, and a twin if it is not
lower by 1e-7 of it although the parameters differ. Fits on which SciPy's raises are left out.
"""

import warnings
from collections import Counter

import numpy as np
import scipy.optimize

from mgas_scipy import curve_fit

from ..harness import add_part, geometric_mean, print_table, run_all
from ..problems.good_starts import FAMILIES, Hung, member

SEEDS = {"tune": range(100, 104), "report": range(12)}
VERDICTS = ("same", "better", "twin", "worse", "raised", "hung")


def fitted(function, arguments, **options):
    """The parameters, their sum of squares, and the calls of the model."""
    model, calls = arguments["f"], 0

    def counted(x, *parameters):
        nonlocal calls
        calls += 1
        return model(x, *parameters)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found, _ = function(**arguments | {"f": counted} | options)
        return found, np.sum((model(arguments["xdata"], *found) - arguments["ydata"]) ** 2), calls


def compare(name, seed, patience=None):
    """A verdict, and our calls over SciPy's. None if SciPy's function finds no fit."""
    arguments = member(name, seed)
    try:
        theirs, their_squares, their_calls = fitted(scipy.optimize.curve_fit, arguments)
    except Exception:
        return None
    try:
        ours, squares, calls = fitted(curve_fit, arguments, patience=patience)
    except Exception as error:
        return "hung" if isinstance(error, Hung) else "raised", np.nan
    if not squares <= their_squares * (1 + 1e-9):
        verdict = "worse"
    elif squares < their_squares * (1 - 1e-7):
        verdict = "better"
    else:
        verdict = "same" if np.allclose(ours, theirs, 1e-3, 1e-9 * np.abs(theirs).max()) else "twin"
    return verdict, calls / their_calls


def _summary(results):
    verdicts, ratios = zip(*filter(None, results))
    counts, ratios = Counter(verdicts), np.array(ratios)
    mean = geometric_mean(ratios[np.isfinite(ratios)])
    return [len(verdicts), *(counts[verdict] for verdict in VERDICTS), f"{mean:.2f}"]


def add_options(parser):
    add_part(parser)
    parser.add_argument("--each", action="store_true", help="also print every family")
    parser.add_argument("--local", action="store_true", help="only with patience=0")


def main(args):
    header, rows = ["Fits", *map(str.capitalize, VERDICTS), "Calls, over SciPy's"], []
    for patience in (0,) if args.local else (0, None):
        jobs = [(name, seed, patience) for name in FAMILIES for seed in SEEDS[args.part]]
        found = run_all(compare, jobs, "Fits")
        rows.append(["The default" if patience is None else patience, *_summary(found.values())])
        if args.each:
            each = [
                [name, *_summary(found[job] for job in jobs if job[0] == name)] for name in FAMILIES
            ]
            print_table(f"Patience: {rows[-1][0]}", ["Family", *header], each)
    print_table(f"{len(FAMILIES)} families of fits", ["Patience", *header], rows)
