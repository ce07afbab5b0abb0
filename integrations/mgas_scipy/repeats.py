"""Whether a stored result is one of the present problem, by repeating its trial.

A result is a row: the value, and then the constraint values. One repeat that agrees settles it.
Otherwise further ones show how far the results scatter, and a change is a gap far beyond that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .constraints import Floats
from .digits import last_place
from .objective import Evaluate, Trial
from .raised import Raised

# Results agree within the first share of themselves, or the second of their column's usual size.
RTOL, ATOL = 1e-9, 1e-12
# A gap is put down to noise up to this many times the range of the repeats. The best of many noisy
# trials is a lucky one, and two repeats may be close. Less sees smaller changes, in more calls.
NOISE = 20
# The repeats go on until noise would give such close ones with less than this chance.
DOUBT = 1e-4
# The most repeats of one point, and the most that all fail.
MOST_REPEATS, MOST_FAILURES = 8, 3


class Finding(NamedTuple):
    """What the repeats of a trial have shown."""

    now: Floats  # the first result that did not fail, or NaN
    has_changed: bool
    is_noisy: bool = False  # whether the repeats differ: if some columns have changed, in all those
    raised: Raised | None = None  # the error of the last repeat, if they have all failed


def compare(
    evaluate: Evaluate,
    points: Floats,
    results: Floats,
    row: int,
    leeway: Floats | float,
    made: Sequence[Trial] = (),
) -> Finding:
    """Repeat a row of a table, beyond the repeats that are already `made`.

    Its result may be off by the `leeway` of each column.
    """

    def repeats(x: Floats) -> Iterator[Trial]:
        while True:
            yield from evaluate([x])

    found = _judged(chain(made, repeats(points[row])), points[row], results, row, leeway)
    if not (found.has_changed and found.is_noisy):
        return found
    # Noise with long tails can put the best trial anywhere, but not also the one next to it.
    distances = (np.abs(points - points[row]) / (np.ptp(points, axis=0) + 1e-300)).sum(axis=1)
    others = np.flatnonzero(distances > 0)
    if not len(others):
        return found
    other = others.item(distances[others].argmin())
    second = _judged(repeats(points[other]), points[other], results, other, leeway)
    return found._replace(has_changed=second.has_changed)


def _judged(
    repeats: Iterator[Trial], x: Floats, results: Floats, row: int, leeway: Floats | float
) -> Finding:
    stored, seen = results[row], list[Floats]()
    rounding = RTOL * np.abs(stored) + ATOL * np.minimum(np.median(np.abs(results), axis=0), 1)
    for count, trial in enumerate(islice(repeats, MOST_REPEATS), 1):
        result = np.append(trial.value, [] if trial.constraints is None else trial.constraints)
        if np.isfinite(trial.value) and (result < np.inf).all():
            seen.append(np.maximum(result[: len(stored)], -1e300))  # a constraint may be −inf
        if not seen:
            if count < MOST_FAILURES:
                continue
            if trial.lost:
                raise RuntimeError(setup_fault(count, x, trial))
            return Finding(np.full(len(stored), np.nan), has_changed=True, raised=trial.raised)
        gaps, scatter = np.abs(seen - stored).min(axis=0), np.ptp(seen, axis=0)
        if not len(off := np.flatnonzero(gaps > rounding + leeway + NOISE * scatter)):
            return Finding(seen[0], has_changed=False, is_noisy=bool(scatter.any()))
        closeness = min(max(scatter[i], _grain(results[:, i], seen[0][i])) / gaps[i] for i in off)
        if min(2 * closeness, 1) ** (len(seen) - 1) < DOUBT:
            break
    return Finding(seen[0], has_changed=True, is_noisy=bool(scatter[off].all()))


def _grain(column: Floats, number: float) -> float:
    """The least step between values. Coarse ones, such as counts, can repeat in spite of noise."""
    levels = np.unique(column)
    step = np.diff(levels).min() if 1 < len(levels) < len(column) and number in levels else 0.0
    unit = min(last_place(number, column), last_place(number, np.array([number])))
    return max(float(step), unit)


def setup_fault(count: int, x: Floats, trial: Trial) -> str:
    return (
        f"none of the first {count} trials gave a result: the one at {x} {trial.lost}. "
        "Try fun there by itself, without workers and timeout"
    )
