"""The option `recheck`: a checkpoint and a table of trials must be of the present problem.

Only their best trial can become the result, so only that is repeated.
"""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from mgas_core import MGAS

from .constraints import EQUALITY_ATOL, Floats
from .digits import last_place
from .earlier import Earlier, Table
from .objective import Trial
from .repeats import Finding, compare
from .run import Run

# A stored run may have had this many times the tolerance of an equality.
LEEWAY = 1e3
# A rounded point explains a gap of this many times the change within its last digit, which is
# measured along this many lines. More calls the objective more often before a table is refused.
REACH, LINES = 4, 2
# Rows of a rounded table within this many of its errors from the best would mislead a descent.
BLURRED = 2
# So many best rows of a rounded table may fail now, and be left out.
RETRIES = 5


def check_checkpoint(run: Run, path: str, slacks: Floats) -> None:
    """Raise ValueError if the problem has changed.

    `slacks` are the tolerances of the constraint values that the objective does not give itself.
    """
    if (table := _usable(run, run.search)) is None:
        return
    points, results, row = table
    leeway = np.zeros(results.shape[1])
    leeway[len(leeway) - len(slacks) :] = np.minimum(LEEWAY * slacks, EQUALITY_ATOL)

    def evaluate(points: list[Floats]) -> list[Trial]:
        (trial,) = run.evaluate(points)
        if np.isfinite(trial.value) and trial.own + len(slacks) != len(leeway) - 1:
            raise other_limits(path, len(leeway) - 1, trial.own + len(slacks))
        return [trial]

    if (found := compare(evaluate, points, results, row, leeway)).raised:
        raise found.raised.error
    if found.has_changed:
        raise ValueError(
            f"cannot use checkpoint {path!r}: the problem has changed. "
            f"{_account(points[row], results[row], found)} Give the new problem a new file, or "
            "pass recheck=False if it is the same"
        )


def other_limits(path: str, stored: int, count: int) -> ValueError:
    """The error for a checkpoint whose trials have another number of constraint values."""
    had = f"with {stored} limits on its constraints, not {count}"
    return ValueError(
        f"cannot use checkpoint {path!r}: it is for another problem, "
        f"{had if stored else 'without constraints that its trials reveal'}"
    )


def checked_table(run: Run, table: Table, own: int) -> Earlier:
    """The rows to begin with, or ValueError. The objective is thought to give `own` constraints."""
    rows = _checked(run, table.rows(own), own, RETRIES)
    if isinstance(rows, int):
        rows = _checked(run, table.rows(rows), rows, RETRIES)
    if isinstance(rows, int):
        raise ValueError("fun must return equally many constraint values at each call")
    return rows


def _checked(run: Run, earlier: Earlier, own: int, retries: int) -> Earlier | int:
    """The rows to begin with, or the true `own` if a call shows that it is another.

    If rounding has changed the best row, its true value replaces all the rows that are about as
    good. A value that rounding has made too low could otherwise never be beaten.
    """
    (judge := run.scratch()).tell(*earlier)
    if (table := _usable(run, judge)) is None:
        return earlier
    points, results, row = table
    x, called = points[row], results[:, : 1 + own]  # the columns that only a call can give
    stored, best = called[row], Earlier(points[[row]], results[[row], 0], results[[row], 1:])
    if not len(best.lacking_in(run.search.trials).x):  # the checkpoint has it
        return earlier
    (first,) = run.evaluate([x])
    if np.isfinite(first.value) and first.own != own:
        return first.own
    if np.array_equal(_called(first, own), stored):
        return earlier
    if retries and not np.isfinite(first.value) and _alike(run, points, row):
        # Rounding may have moved it to where the objective has no value.
        return _checked(run, earlier.only((earlier.x != x).any(axis=1)), own, retries - 1)
    # A whole unit would be no rounding.
    units = 0.99 * np.array([last_place(*pair) for pair in zip(stored.tolist(), called.T)])
    found = compare(run.evaluate, points, called, row, units, [first])
    now, gaps = found.now, abs(found.now - stored)
    nearby = (_called(run.evaluate([other])[0], own) for other in _alike(run, points, row))
    reaches = accumulate((REACH * abs(result - now) for result in nearby), np.fmax)
    if found.has_changed and not any((reach >= gaps - units).all() for reach in reaches):
        raise ValueError(
            f"trials are not of this problem. {_account(x, stored, found)} See that their "
            "columns are in the order of bounds, or pass recheck=False"
        )
    if found.is_noisy and not found.has_changed:
        return earlier
    clear = earlier.only(~(np.abs(earlier.fun - now[0]) <= BLURRED * max(gaps[0], units[0])))
    best.fun[0], best.constraints[0, :own] = now[0], now[1:]
    return Earlier(*map(np.concatenate, zip(clear, best)))


def _called(trial: Trial, own: int) -> Floats:
    """The value and the objective's own constraint values. NaN if it has not so many."""
    if trial.constraints is None or trial.own != own:
        return np.full(1 + own, np.nan)
    return np.append(trial.value, np.maximum(trial.constraints[:own], -1e300))


def _usable(run: Run, search: MGAS) -> tuple[Floats, Floats, int] | None:
    """The points and the results of the trials that have not failed, and the best one's row.

    None if there is none, or if it breaks a known constraint: it must not be called then.
    """
    if (best := search.best) is None:
        return None
    if not best.feasible and not np.allclose(run.nearest(best.x), best.x, rtol=1e-9, atol=0):
        return None
    points, values, constraints = search.trials
    results = np.column_stack([values, np.maximum(constraints, -1e300)])
    is_sound = np.isfinite(results).all(axis=1)
    points, results = points[is_sound], results[is_sound]
    is_best = (points == best.x).all(axis=1) & (results[:, 0] == best.fun)
    return points, results, int(is_best.argmax())


def _alike(run: Run, points: Floats, row: int) -> list[Floats]:
    """Some other points that would round to a row's. There are none if it has all its digits."""
    x, random = points[row], np.random.RandomState(0)
    units = np.array([last_place(*pair) for pair in zip(x.tolist(), points.T)])
    shares = random.uniform(0.25, 0.49, (LINES, len(x))) * random.choice([-1, 1], len(x))
    shares[1::2] = np.copysign(shares[1::2], shares[::2] * (-1) ** np.arange(len(x)))
    others = (run.nearest(x + sign * share * units) for share in shares for sign in (1, -1))
    return [other for other in others if not np.allclose(other, x, rtol=1e-13, atol=0)]


def _account(x: Floats, stored: Floats, found: Finding) -> str:
    now = found.now
    if np.isnan(now[0]):
        return f"The best trial, at {x}, now fails."
    if len(stored) > 1 and np.isclose(now[0], stored[0], rtol=1e-9, atol=0):
        return f"At the best point, {x}, the constraint values {stored[1:]} are now {now[1:]}."
    return f"At the best point, {x}, the value {stored[0]:.12g} is now {now[0]:.12g}."
