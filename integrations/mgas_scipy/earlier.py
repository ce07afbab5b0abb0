"""The option `trials`: results from before the run, which cost it no calls."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from mgas_core import MGAS

from .constraints import Floats, real_numbers
from .objective import Objective
from .warn import warn


class Earlier(NamedTuple):
    """A row of `x`, a value of `fun` and a row of constraint values for each earlier trial."""

    x: Floats
    fun: Floats
    constraints: Floats

    def lacking_in(self, other: tuple[Floats, Floats, Floats]) -> Earlier:
        """The rows that another table does not have, such as that of a checkpoint."""
        stored, new = Counter(_keys(*other[:2])), []
        for row, key in enumerate(_keys(self.x, self.fun)):
            stored[key] -= 1
            if stored[key] < 0:
                new.append(row)
        return self.only(new)

    def only(self, rows: Any) -> Earlier:
        return Earlier(*(column[rows] for column in self))


class Table:
    """The given rows, with the values of the present `constraints`, which may have changed.

    The constraint values that the objective itself returns cannot be had anew without a call. They
    are the given rows' first `own` ones, and only a call shows for certain how many those are.
    """

    def __init__(self, given: Earlier, objective: Objective) -> None:
        rows = [objective.limits(x) for x in given.x]
        count = max((len(row) for row in rows if row is not None), default=0)
        filled = [np.full(count, np.nan) if row is None else row for row in rows]
        self._given, self._limits = given, np.reshape(filled, (len(rows), count))
        self.likely_own = max(given.constraints.shape[1] - count, 0)

    def rows(self, own: int) -> Earlier:
        given = self._given
        if (count := given.constraints.shape[1]) < own and np.isfinite(given.fun).any():
            raise ValueError(
                f"trials have {count} constraint values for each point, but fun returns {own}. "
                "Give them as a third array, as MGAS.trials does"
            )
        kept = given.constraints[:, :own] if own <= count else np.full((len(given.x), own), np.nan)
        return given._replace(constraints=np.hstack([kept, self._limits]))


def read_earlier(trials: Any, box: list[Any], axes: dict[str, Any]) -> Earlier:
    """The rows that lie in the space of `box` and `axes`, with a warning if any do not."""
    points, values = _read_table(trials, len(box))
    judge, faults = MGAS(box, **axes), []
    for x, value, limits in zip(points, values, _read_limits(trials, len(values))):
        try:
            judge.tell(x, value, limits)
        except ValueError as error:  # the point is not in the space
            faults.append(str(error).removeprefix("points: "))
    if faults:
        warn(
            f"{len(faults)} of the {len(points)} rows of trials are left out, as they lie outside "
            f"bounds or between steps. In the first, {faults[0]}"
        )
    return Earlier(*judge.trials)


def _read_table(trials: Any, dim: int) -> tuple[Floats, Floats]:
    if not isinstance(trials, (tuple, list)) or len(trials) not in (2, 3):
        raise TypeError(
            f"trials must be MGAS.trials, or a pair of x and fun, got {type(trials).__name__}"
        )
    points, values = real_numbers(trials[0]), real_numbers(trials[1])
    if points is None or values is None:
        raise TypeError("trials must hold arrays of real numbers")
    shape, count = np.shape(trials[0]), len(values)
    is_flat = len(shape) < 2 and (dim == 1 or count < 2) and points.size == count * dim
    if shape != (count, dim) and not is_flat:
        raise ValueError(
            f"trials must have a row of {dim} numbers in x for each value in fun, "
            f"got shapes {shape} and {np.shape(trials[1])}"
        )
    if not np.isfinite(points).all():
        raise ValueError("trials must have finite numbers in x")
    return points.reshape(count, dim), values


def _read_limits(trials: Any, count: int) -> Floats:
    limits = np.empty(0) if len(trials) < 3 or trials[2] is None else real_numbers(trials[2])
    if limits is None or (limits.size and count > 1 and np.shape(trials[2])[:1] != (count,)):
        raise ValueError("trials must have a row of constraint values for each value in fun")
    return limits.reshape(count, -1) if count else np.empty((0, 0))


def _keys(points: Floats, values: Floats) -> list[tuple[bytes, str]]:
    """One key for each result. As text, NaN equals NaN."""
    return [(x.tobytes(), repr(value)) for x, value in zip(points, values.tolist())]
