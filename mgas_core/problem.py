"""The arguments of `MGAS`, checked, and the same as the header of a file holds them."""

from __future__ import annotations

import numbers
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .arrays import as_count, as_tolerance
from .known.given import Known, read_known
from .known.stepped import in_counts
from .settings import DEFAULT_LEVEL, Settings
from .space import Space
from .steps import Steps

MAX_LEVEL = 50
MAX_OBJECTIVES = 100


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that a search starts from. `box` and `known` are in the user's values."""

    box: Space
    steps: Steps
    known: Known
    variant: str
    settings: Settings

    def searched(self) -> tuple[Space, Known]:
        """The box and the known constraints as the search sees them, with steps counted."""
        return self.steps.space, in_counts(self.known, self.box, self.steps)

    def header(self) -> dict[str, Any]:
        box = self.box
        return {
            "bounds": np.column_stack([box.low, box.high]),
            "names": list(box.names.given) if box.names.given else None,
            "variant": self.variant,
            "x0": box.x0,
            "integrality": box.integer,
            "categorical": box.categorical,
            "log": box.log,
            "step": self.steps.sizes if self.steps else None,
            **asdict(self.settings),
            **self.known.header(),
        }


def from_header(header: dict[str, Any], known: Known) -> Problem:
    """The inverse of `Problem.header`, but for the known constraints, which it holds in part."""
    arguments = {name: header[name] for name in header.keys() - known.header().keys()}
    if (names := arguments.pop("names")) is not None:
        if not isinstance(names, list) or not len(set(names)) == len(names) == len(
            header["bounds"]
        ):
            raise TypeError(f"names must be a list with a name for each variable, got {names!r}")
        arguments["bounds"] = dict(zip(names, header["bounds"]))
    return read_problem(**arguments, known_constraints=known)


def read_problem(
    bounds: Any,
    *,
    variant: Any,
    x0: Any,
    integrality: Any,
    categorical: Any,
    log: Any,
    step: Any,
    level: Any,
    eta: Any,
    eps: Any,
    tol: Any,
    seed: Any,
    objectives: Any,
    known_constraints: Any,
) -> Problem:
    if not isinstance(variant, str) or variant not in ("hybrid", "paper"):
        raise ValueError(f"variant must be 'hybrid' or 'paper', got {variant!r}")
    box = Space(bounds, x0 if variant == "hybrid" else None, integrality, categorical, log)
    settings = Settings(
        level=DEFAULT_LEVEL if level is None else as_count("level", level, 1, MAX_LEVEL),
        eta=None if eta is None else as_tolerance("eta", eta),
        eps=as_tolerance("eps", eps),
        tol=None if tol is None else as_tolerance("tol", tol),
        seed=_read_seed(seed),
        objectives=as_count("objectives", objectives, 1, MAX_OBJECTIVES),
    )
    known = read_known(known_constraints, len(box.low))
    problem = Problem(box, Steps(step, box), known, variant, settings)
    if variant == "paper":
        _check_for_paper(problem)
    return problem


def _read_seed(seed: Any) -> int | None:
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(f"seed must be None or a whole number, got {seed!r}")
    if not 0 <= int(seed) < 2**256:
        raise ValueError(f"seed must be from 0 to 2**256 - 1, got {seed!r}")
    return int(seed)


def _check_for_paper(problem: Problem) -> None:
    if not problem.box.bounded:
        raise ValueError(
            "bounds must be finite for variant='paper', which folds a box onto a curve; "
            "variant='hybrid' needs no bounds"
        )
    if (objectives := problem.settings.objectives) > 1:
        raise ValueError(
            f"variant='paper' minimizes one objective, but objectives is {objectives}; "
            "variant='hybrid' takes several"
        )
    if problem.known:
        raise ValueError(
            "variant='paper' tries the points of its curve, so it cannot keep "
            "known_constraints; variant='hybrid' does"
        )
