"""One point that keeps the known constraints, without a search around it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .hybrid.geometry.frame import Frame
from .hybrid.geometry.repair import Repair
from .known.given import Known, read_known
from .known.rules import Rules
from .known.stepped import in_counts
from .settings import Settings
from .space import Space
from .steps import Steps


def feasible_point(
    bounds: Any,
    known_constraints: Any,
    *,
    x0: ArrayLike | Mapping[str, float] | None = None,
    integrality: ArrayLike | Mapping[str, bool] | None = None,
    categorical: ArrayLike | Mapping[str, bool] | None = None,
    log: ArrayLike | Mapping[str, bool] | None = None,
    step: ArrayLike | Sequence[float | None] | Mapping[str, float | None] | None = None,
) -> Floats:
    """`x0` or the centre, or else a point near it that keeps the constraints.

    >>> feasible_point([(0, 1)] * 2, lambda x: x[0] + x[1] - 1, x0=[1, 0.5]).round(6).tolist()
    [0.75, 0.25]

    It is the first point that `MGAS` would ask for with the same arguments, and like `MGAS` it
    raises `InfeasibleError` if it finds none.
    """
    box = Space(bounds, x0, integrality, categorical, log)
    known, steps = read_known(known_constraints, len(box.low)), Steps(step, box)
    counts = first_point(steps.space, in_counts(known, box, steps), Settings())
    return np.asarray(steps.values(counts[None])[0])


def first_point(box: Space, known: Known, settings: Settings) -> Floats:
    """The point of `feasible_point`, for arguments that have been checked."""
    if not known:
        return np.array(Frame(box).start[0])
    rules = Rules(known, box)
    return Repair(rules, Frame(rules.space), settings).start
