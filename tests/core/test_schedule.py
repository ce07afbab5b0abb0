"""What the schedule asks of every source."""

import math

import numpy as np
import pytest

from mgas_core import MGAS
from tests.support import sphere, wavy

BOX = [(-5, 5)] * 2
MIXED = {"bounds": [(-5, 5), (-5, 5), (0, 3)], "integrality": [0, 1, 1], "categorical": [0, 0, 1]}
RANDOM = np.random.default_rng(0).normal(size=100)
CASES = {
    "floats": ({"bounds": BOX}, wavy, 150),
    "a loose box": ({"bounds": [(-1e6, 1e6)] * 2, "x0": [1, 1]}, wavy, 150),
    "a sum of integers": ({"bounds": [(-9, 9)] * 3, "integrality": True}, sphere, 40),
    "mixed": (MIXED, wavy, 50),
    "noise": ({"bounds": BOX}, lambda x: wavy(x) + RANDOM[hash(tuple(x)) % 100], 70),
    "a fit": ({"bounds": BOX}, lambda x: 1 + wavy(x), 100),
    "a front": ({"bounds": BOX, "objectives": 2}, lambda x: [wavy(x), math.hypot(*x)], 100),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_reading_a_weight_or_a_verdict_changes_no_later_point(name):
    def read():
        for source in watched._engine.variant._sources:
            assert source.weight() >= 0
            source.goes_first()
            source.objects()
        return watched.converged, watched.minima

    options, objective, trials = CASES[name]
    watched, plain, out = MGAS(**options), MGAS(**options), []
    for _ in range(trials):
        read()
        out.append(watched.ask(1)[0])
        assert plain.ask(1)[0].tolist() == out[-1].tolist()
        read()
        if len(out) == 3:
            x = out.pop(0)
            residuals = [1, math.sqrt(wavy(x))] if name == "a fit" else None
            for search in (watched, plain):
                search.tell(x, objective(x), [x.sum() + 2] * ("sum" in name), residuals=residuals)
