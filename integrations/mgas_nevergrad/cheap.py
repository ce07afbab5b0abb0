"""Finding points that pass the cheap constraints, where the search's own points keep missing.

To the search, a point that breaks one is a failed trial, which does not say where to go. These
constraints cost nothing to call, so they can be followed without spending the user's budget.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from nevergrad import p
from nevergrad.parametrization.utils import float_penalty

from mgas_core import MGAS

from .layers import Floats
from .layout import Layout

# The trials an axis in each of the two ways to a first feasible point. More find a smaller region,
# and delay the first `ask` where there is none.
TRIALS_PER_AXIS = 200
GOLDEN_RATIO = (5**0.5 - 1) / 2
# The halvings of a line that crosses the edge of the feasible region. More end closer to it.
HALVINGS = 12


def _breach(parameter: Any) -> float:
    """How many boolean constraints are broken, plus how far the numeric ones are."""
    own = sum(float_penalty(check(parameter.value)) for check in parameter._constraint_checkers)
    inner = parameter._content.values() if isinstance(parameter, p.Container) else ()
    return float(own + sum(map(_breach, inner)))


def first_feasible(layout: Layout) -> Floats | None:
    """Lower the breach until there is none.

    A count of broken constraints is a staircase, on which models see nothing. So one axis at a
    time is tried first, and only then does a search follow the slope of numeric constraints.
    """
    space = layout.arguments()
    point, least = space["x0"], _breach(layout.candidate(space["x0"]))
    for turn in range(1, TRIALS_PER_AXIS + 1):
        for axis, coordinate in enumerate(_spread(space, turn * GOLDEN_RATIO % 1)):
            tried = point.copy()
            tried[axis] = coordinate
            if (breach := _breach(layout.candidate(tried))) <= least:
                point, least = tried, breach
            if least == 0:
                return np.array(point)
    search = MGAS(**space | {"x0": point})
    while search.nfev < TRIALS_PER_AXIS * len(point) and len(points := search.ask(1)):
        if (breach := _breach(candidate := layout.candidate(points[0]))) == 0:
            return np.array(points[0])
        search.tell(points, breach, active=layout.active(candidate))
    return None


def _spread(space: dict[str, Any], share: float) -> Floats:
    """The place at a share of each axis. An open one is bent by a tangent around its start."""
    start, (low, high) = space["x0"], space["bounds"].T
    with np.errstate(invalid="ignore", over="ignore"):
        bent = start + np.maximum(np.abs(start), 1) * np.tan(np.pi * (share - 0.5))
        place = np.where(np.isfinite(high - low), low + share * (high - low), bent)
    spread: Floats = np.clip(np.where(space["integrality"], np.round(place), place), low, high)
    return spread


def drawn_in(layout: Layout, outside: Floats, inside: Floats) -> Floats:
    """A feasible point on the line between two, near where it leaves the feasible region."""
    space = layout.arguments()
    ends = np.sort([inside, outside], axis=0)
    found, good, bad = inside, 0.0, 1.0
    for _ in range(HALVINGS):
        share = (good + bad) / 2
        point = np.clip((1 - share) * inside + share * outside, *ends)
        point = np.where(space["integrality"], np.round(point), point)
        point = np.where(space["categorical"], outside if share > 0.5 else inside, point)
        if _breach(layout.candidate(point)) == 0:
            found, good = point, share
        else:
            bad = share
    return found
