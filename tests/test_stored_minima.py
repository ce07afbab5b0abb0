"""A run that an earlier release stored opens with the `best` and `minima` that it reported."""

import json
import pickle
import shutil

import numpy as np
import pytest

from mgas_core import MGAS
from tests.optuna_door.test_storages import open_study
from tests.support import FIXTURES

FOLDER = FIXTURES / "minima"
REPORTED = json.loads((FOLDER / "reported.json").read_bytes())


def stored_search(path):
    if path.suffix == ".jsonl":
        return MGAS.load(path)
    if path.suffix == ".log":
        study = open_study(str(path), "fixture")
        return study.sampler.get_search(study)
    stored = pickle.loads(path.read_bytes())
    return stored if isinstance(stored, MGAS) else stored.search


@pytest.mark.parametrize("name", REPORTED)
def test_a_stored_run_has_its_best_and_its_minima(name, tmp_path):
    search, reported = stored_search(shutil.copy(FOLDER / name, tmp_path / name)), REPORTED[name]
    assert search.nfev == reported["nfev"]
    assert {"x": search.best.x.tolist(), "fun": search.best.fun} == reported["best"]
    minima, expected = search.minima, reported["minima"]
    assert minima.fun == pytest.approx(expected["fun"], abs=1e-6)
    # Minima of all but equal value may come in either order.
    distances = np.abs(minima.x[:, None] - expected["x"]).max(axis=2)
    assert distances.min(axis=0).max() < 1e-3
