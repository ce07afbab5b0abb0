"""The option `recheck`: a checkpoint and a table of trials must be of the present problem.

Only their best trial can become the result, so only that is repeated.
"""

from __future__ import annotations

import numpy as np

from mgas_core import MGAS

from .constraints import EQUALITY_ATOL, Floats
from .digits import last_place
from .earlier import Earlier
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
    """Raise ValueError if the problem has changed. `slacks` are the constraints' tolerances."""
    if (table := _usable(run, run.search)) is None:
        return
    points, results, row = table
    leeway = np.append(0.0, np.minimum(LEEWAY * slacks, EQUALITY_ATOL))
    if (found := compare(run.evaluate, points, results, row, leeway)).raised:
        raise found.raised.error
    if found.has_changed:
        raise ValueError(
            f"cannot use checkpoint {path!r}: the problem has changed. "
            f"{_account(points[row], results[row], found)} Give the new problem a new file, or "
            "pass recheck=False if it is the same"
        )


def checked_table(run: Run, earlier: Earlier, retries: int = RETRIES) -> Earlier:
    """The rows to begin with, or ValueError.

    If rounding has changed the best row, its true value replaces all the rows that are about as
    good. A value that rounding has made too low could otherwise never be beaten.
    """
    (judge := run.scratch()).tell(*earlier)
    if (table := _usable(run, judge)) is None:
        return earlier
    points, results, row = table
    x, values, value = points[row], results[:, :1], results.item(row, 0)
    best = Earlier(x[None], values[row], results[[row], 1:])
    if not len(best.lacking_in(run.search).x):  # the checkpoint has it
        return earlier
    (first,) = run.evaluate([x])
    if first.value == value:
        return earlier
    if retries and not np.isfinite(first.value) and _alike(run, points, row):
        # Rounding may have moved it to where the objective has no value.
        return checked_table(run, earlier.only((earlier.x != x).any(axis=1)), retries - 1)
    unit = 0.99 * last_place(value, values)  # a whole one would be no rounding
    found = compare(run.evaluate, points, values, row, unit, [first])
    now, gap = found.now.item(), abs(found.now.item() - value)
    if found.has_changed and not any(
        REACH * abs(run.evaluate([other])[0].value - now) >= gap - unit
        for other in _alike(run, points, row)
    ):
        raise ValueError(
            f"trials are not of this problem. {_account(x, values[row], found)} See that their "
            "columns are in the order of bounds, or pass recheck=False"
        )
    if found.is_noisy and not found.has_changed:
        return earlier
    clear = earlier.only(~(np.abs(earlier.fun - now) <= BLURRED * max(gap, unit)))
    return Earlier(*map(np.concatenate, zip(clear, best._replace(fun=found.now))))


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
