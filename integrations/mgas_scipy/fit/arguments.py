"""The arguments that both fitting functions take, checked."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from mgas_core import feasible_point

from ..arguments import check_axes, only_item, read_limit
from ..constraints import Floats, real_numbers
from ..ending import read_target
from ..options import AXES, OPTIONS, Options
from .box import Box
from .solver import Solver

# The default patience, over N + 1. More finds more global minima, and takes longer.
PATIENCE = 100
# With more parameters than this, the search takes minutes and seldom gains, so it runs only if
# `patience` asks for it.
MOST_SEARCHED = 50


def read_solver(method: Any, tuning: dict[str, Any], jac: Any, name: str, limit: Any) -> Solver:
    """`limit` is the most calls, and `name` is what the user has called it."""
    if not callable(jac) and jac not in (None, "2-point", "3-point", "cs"):
        raise ValueError(f"`jac` must be '2-point', '3-point', 'cs' or callable, got {jac!r}")
    if method not in ("trf", "dogbox", "lm"):
        raise ValueError(f"`method` must be 'trf', 'dogbox' or 'lm', got {method!r}")
    limit = only_item(limit)
    if isinstance(limit, numbers.Real) and 0 < float(limit) < math.inf:
        limit = math.ceil(limit)  # SciPy takes fractions
    # A trial's point is real, so central differences stand in for the complex step.
    scheme = "3-point" if jac in ("3-point", "cs") else "2-point"
    return Solver(method, tuning, scheme, read_limit(name, limit, 1))


def read_bounds(bounds: Any, dim: int | None) -> tuple[Floats, Floats]:
    """The lower and the upper ends. Without `dim`, their length gives the number of axes."""
    ends: Any = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError(f"`bounds` must be (lower, upper) or a Bounds, got {bounds!r}")
    low, high = map(real_numbers, ends)
    if low is None or high is None:
        raise ValueError(f"`bounds` must hold real numbers, with inf for no bound, got {bounds!r}")
    dim = dim or max(low.size, high.size)
    if {low.size, high.size} - {1, dim}:
        raise ValueError(
            f"`bounds` must have one lower and one upper end, or {dim} of each, "
            f"got {low.size} and {high.size}"
        )
    if not (low <= high).all():
        raise ValueError(f"`bounds` must have no lower end above its upper one, got {bounds!r}")
    return np.full(dim, low), np.full(dim, high)


def start_and_box(
    start: Floats | None, low: Floats, high: Floats, given: dict[str, Any]
) -> tuple[Floats | None, Box]:
    """Both, checked against each other and put on the steps that the `given` options ask for."""
    check_axes(len(low))
    if start is None and not np.isfinite([low, high]).all():
        raise ValueError("`x0` is needed unless all `bounds` are finite")
    if start is not None and not ((low <= start) & (start <= high)).all():
        raise ValueError(f"Initial guess is outside of provided bounds: {start}")
    if not (axes := {name: given[name] for name in AXES if given.get(name) is not None}):
        return start, Box(low, high, np.zeros(len(low)))
    options = Options(**axes)
    first = feasible_point(np.column_stack([low, high]), None, x0=start, **options.axes)
    is_integer = replace(options, step=None).spacing(len(low)) > 0
    low, high = np.where(is_integer, [np.ceil(low), np.floor(high)], [low, high])
    box = Box(low, high, options.spacing(len(low)))
    return None if start is None else first, replace(box, high=box.on_steps(box.high))


def read_options(given: dict[str, Any], dim: int, unit: float) -> Options:
    if unknown := sorted(given.keys() - (OPTIONS - {"vectorized", "trials"})):
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    patience = read_limit("patience", given.get("patience"), 0)  # a fit takes no "auto"
    if patience is None and given.get("variant") != "paper":
        patience = PATIENCE * (dim + 1) if dim <= MOST_SEARCHED else 0
    # `f_min` is a cost, and the search sees twice that, in the data's `unit`.
    cost = read_target(given.get("f_min"), given.get("f_min_rtol", Options.f_min_rtol))
    target = min(2 * cost / unit / unit, 1e300)
    ours: dict[str, Any] = {"patience": patience, "f_min": target, "f_min_rtol": 0}
    return Options(**given | ours)
