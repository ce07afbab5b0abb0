"""The parts of a trial's value: its terms or its residuals, as keywords of the core's `tell`."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from mgas_core import MGAS

from . import storage

Parts = dict[str, Any]


def minimized(parts: Parts, sign: float) -> Parts:
    """The parts of `sign` times the value. A maximized value is a sum of its terms' minima."""
    return {name: sign * part if name == "terms" else part for name, part in parts.items()}


def store_parts(study: Study, trial: FrozenTrial, value: float, name: str, given: Any) -> None:
    """For a trial that is just completing. Parts that the core would refuse are not stored."""
    if given is None:
        return
    if (part := np.asarray(given)).dtype.kind not in "fiub":
        raise TypeError(f"{name}_func must return an array of real numbers, got {given!r}")
    parts = {name: (np.atleast_2d(part) if name == "terms" else part.ravel()).astype(float)}
    sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
    judge = MGAS([(0, 1)], variant="paper")
    if first := next(filter(storage.read_parts, storage.all_trials(study)), None):
        with suppress(ValueError):  # it was copied from a study of the other direction
            judge.tell(0, sign * first.values[0], **minimized(storage.read_parts(first), sign))
    try:
        judge.tell(1, sign * value, **minimized(parts, sign))
    except ValueError as error:
        negated = ". These are negated: the study maximizes, so its value is its terms' minimum"
        hint = negated if sign < 0 and "do not give" in str(error) else ""
        raise ValueError(f"{name}_func, on trial {trial.number}: {error}{hint}") from None
    if part.size and not np.isnan(parts[name]).any():
        storage.write_parts(study, trial, parts)
