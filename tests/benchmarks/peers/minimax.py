"""The strongest peer that we know for a sum of maxima: SQP on the terms, as in `fminimax`."""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

SCREENED = 30
DIFFERENCE = 1e-8


def epigraph_slsqp(terms, bounds, start=None):
    """Descend from `start`, in the unit cube, and then from the best of each 30 Sobol points.

    `terms` gives a matrix, and ends the run by an exception. No point is evaluated twice.
    """
    low, side, known = bounds[:, 0], np.ptp(bounds, axis=1), {}

    def at(u):
        u = np.clip(u, 0, 1)
        if (key := u.tobytes()) not in known:
            known[key] = np.clip(np.nan_to_num(terms(low + side * u), nan=1e30), -1e30, 1e30)
        return known[key]

    if start is not None:
        _descend(at, start)
    sobol = qmc.Sobol(len(low), scramble=False).fast_forward(1)
    while True:
        _descend(at, min(sobol.random(SCREENED), key=lambda u: at(u).max(axis=1).sum()))


def least_within(terms, bounds):
    """The least cost that one descent from the centre of a box meets."""
    costs = []

    def at(u):
        found = terms(bounds[:, 0] + np.ptp(bounds, axis=1) * np.clip(u, 0, 1))
        costs.append(found.max(axis=1).sum())
        return found

    _descend(at, np.full(len(bounds), 0.5))
    return min(costs)


def _descend(at, start):
    """The variables are the point, and a top for each row that none of its terms may exceed."""
    dim, size = len(start), np.abs(at(start)).max() or 1.0
    rows, columns = at(start).shape
    tops = np.kron(np.eye(rows), np.ones((columns, 1)))
    cost = np.append(np.zeros(dim), np.ones(rows))

    def room(z):
        return tops @ z[dim:] - at(z[:dim]).ravel() / size

    def room_slopes(z):
        u = z[:dim]
        moves = np.diag(np.where(u + 10 * DIFFERENCE > 1, -DIFFERENCE, DIFFERENCE))
        falls = [(at(u) - at(u + move)).ravel() / size / move.sum() for move in moves]
        return np.column_stack([*falls, tops])

    minimize(
        lambda z: cost @ z,
        np.append(start, at(start).max(axis=1) / size),
        jac=lambda z: cost,
        method="SLSQP",
        bounds=[(0, 1)] * dim + [(None, None)] * rows,
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        options={"maxiter": 300, "ftol": 1e-12},
    )
