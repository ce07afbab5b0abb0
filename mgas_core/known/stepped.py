"""Known constraints on the user's values, rewritten for a search that counts steps."""

from __future__ import annotations

import numpy as np

from ..space import Space
from ..steps import Steps
from .given import Known
from .presolve import TOLERANCE, merged


def in_counts(known: Known, box: Space, steps: Steps) -> Known:
    """The same constraints on `steps.space`. Their values keep the user's units."""
    if not steps:
        return known
    table = merged(known.linear)
    matrix = table[:, 1:-1]
    table[:, [0, -1]] -= (matrix @ steps.shifts)[:, None]
    is_continuous = ~steps.space.integer & (box.low < box.high)
    has_steps = matrix[:, steps.sizes > 0].any(axis=1)
    matrix *= steps.scales
    # In floats 0.1 + 0.2 is above 0.3. A sum of steps that meets its limit in decimals is allowed.
    loose = has_steps & ~matrix[:, is_continuous].any(axis=1) & (table[:, 0] < table[:, -1])
    slack = TOLERANCE * np.abs(matrix).min(axis=1, where=matrix != 0, initial=np.inf)[loose]
    table[loose, 0] -= slack
    table[loose, -1] += slack
    return Known(table, [each.after(steps.values) for each in known.functions], known.missing)
