"""The trials that a checkpoint holds, so that a resumed fit need not make them again."""

from __future__ import annotations

import json

import numpy as np

from mgas_core import MGAS

from ..objective import Trial


def stored_trials(search: MGAS, is_linear: bool) -> dict[bytes, Trial]:
    """The first result at each point, by the point's bytes, in the order told.

    `MGAS.trials` has no residuals, so they are read from the search's pickled form, which
    docs/checkpoints.md describes. Folded ones are left out. Only under the linear loss are they
    also the trial's `output`.
    """
    trials: dict[bytes, Trial] = {}
    for call in map(json.loads, search.__getstate__().splitlines()[1:]):
        if call["call"] != "tell":
            continue
        rows = call.get("residuals")
        is_unfolded = bool(rows) and call["length"] == len(rows[0])
        for index, (x, value) in enumerate(zip(call["x"], call["fun"])):
            row = np.array(rows[index], float) if is_unfolded else None
            trial = Trial(float(value), residuals=row, output=row if is_linear else None)
            trials.setdefault(np.array(x, float).tobytes(), trial)
    return trials
