"""The calls that a method takes to bring a sum of squares down to a goal."""

from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

import mgas_scipy
from mgas_core import MGAS

from .harness import Stop
from .peers.fitting import SOLVERS, run_restarted

# Our `least_squares`, and the core with the residuals and with their sum of squares alone.
OURS = ("mgas_scipy", "residuals", "values")


def calls_needed(method, residuals, bounds, x0, goal, budget):
    """inf for a miss. Where there are no bounds, the one peer is `least_squares`, run once."""
    calls, solved = 0, False

    def counted(x):
        nonlocal calls, solved
        row = residuals(x)
        calls, solved = calls + 1, row @ row <= goal
        if solved or calls >= budget:
            raise Stop
        return row

    with suppress(Stop), np.errstate(all="ignore"):
        if method == "mgas_scipy":
            ends = np.transpose(bounds)
            mgas_scipy.least_squares(counted, x0, bounds=ends, patience=np.inf, maxfev=2 * budget)
        elif method in OURS:
            search = MGAS(bounds, x0=x0)
            while len(points := search.ask()):
                rows = np.array([counted(x) for x in points])
                more = {"residuals": rows} if method == "residuals" else {}
                search.tell(points, np.sum(rows**2, axis=1), **more)
        elif np.isfinite(bounds).all():
            run_restarted(method, counted, bounds, x0)
        else:
            least_squares(counted, x0, ftol=1e-15, xtol=1e-15, gtol=1e-15, max_nfev=budget)
    return calls if solved else np.inf


def add_methods(parser, peers=tuple(SOLVERS)):
    choices, default = [*OURS, *peers], [*OURS[:2], *peers]
    parser.add_argument("--methods", nargs="+", choices=choices, default=default)
