"""`trials`: every result as it was told, in the form that `tell` takes."""

import math
import pickle

import numpy as np
import pytest

from mgas_core import MGAS
from tests.benchmarks.harness import drive
from tests.support import FIXTURES, sphere

BOX = [(-5, 5)] * 2


def assert_same(table, other):
    for ours, theirs in zip(table, other, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("objectives", [1, 3])
@pytest.mark.parametrize("limits", [0, 1, 2])
def test_every_result_comes_back_in_order_and_can_be_told_again(objectives, limits):
    random, search = np.random.default_rng(limits), MGAS(BOX, objectives=objectives)
    told = []
    for count in (1, 4, 2, 5):
        points = random.permutation(search.ask(count + 1))[:count]
        points = np.vstack([points, points[0], random.uniform(-5, 5, 2)])
        values = random.normal(size=(count + 2, objectives) if objectives > 1 else count + 2)
        values[random.integers(count + 2)] = random.choice([math.nan, math.inf, -math.inf])
        told.append((points, values, random.normal(-0.5, 1, (count + 2, limits))))
        search.tell(*told[-1])
    assert_same(search.trials, map(np.concatenate, zip(*told)))
    assert len(search.trials.x) == search.nfev
    other = MGAS([(-9, 9)] * 2, objectives=objectives)
    other.tell(*search.trials)
    for again in (other, pickle.loads(pickle.dumps(search))):
        assert_same(again.trials, search.trials)
        assert again.best.x.tolist() == search.best.x.tolist()
        assert again.front.fun.tolist() == search.front.fun.tolist()


@pytest.mark.parametrize("objectives", [1, 2])
def test_a_new_search_has_an_empty_table(objectives):
    search = MGAS(BOX, objectives=objectives)
    search.tell(*search.trials)
    assert [array.shape for array in search.trials] == [(0, 2), (0, 2)[:objectives], (0, 0)]


def test_results_without_constraints_keep_their_meaning():
    search, other = MGAS(BOX), MGAS(BOX)
    search.tell([[0, 0], [1, 1]], [3, math.nan])
    search.tell([2, 2], 1, [0.5, -1])
    np.testing.assert_array_equal(search.trials.constraints, [[0, 0], [math.nan] * 2, [0.5, -1]])
    other.tell(*search.trials)
    assert (other.best.fun, other.best.feasible) == (3, True)


def test_the_table_is_a_copy():
    search = MGAS(BOX)
    search.tell([1, 2], 3, [-4])
    for array in search.trials:
        array[:] = 0
    assert [array.tolist() for array in search.trials] == [[[1, 2]], [3], [[-4]]]


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.jsonl")), ids=lambda path: path.name)
def test_a_stored_run_has_all_its_rows(path):
    search = MGAS.load(path)
    assert {len(array) for array in search.trials} == {search.nfev}
    assert search.best.x.tolist() in search.trials.x.tolist()


def test_a_checkpoint_for_a_narrower_box_says_how_to_keep_its_trials(tmp_path):
    old = drive(sphere, [(-1, 1)] * 2, 30, checkpoint=(path := tmp_path / "run.jsonl"))
    with pytest.raises(ValueError, match=r"with bounds=.*MGAS\.load\(path\)\.trials"):
        MGAS(BOX, checkpoint=path)
    search = MGAS(BOX)
    search.tell(*MGAS.load(path).trials)
    while search.nfev < 70:
        points = search.ask()
        search.tell(points, [sphere(x) for x in points])
    assert search.best.fun < 1e-8 < 1 < old.best.fun
    assert len(np.unique(search.trials.x, axis=0)) == search.nfev
