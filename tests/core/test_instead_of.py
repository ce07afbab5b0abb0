"""`instead_of`: results at other points than those that were asked for."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from mgas_core import MGAS
from tests.support import sphere

BOX = [(-5, 5)] * 3


def rounded(points, random):
    return points.round(2)


def disturbed(points, random):
    return np.clip(points + random.normal(0, 0.01, points.shape), -5, 5)


def overruled(points, random):
    return np.where(random.random((len(points), 1)) < 0.3, random.uniform(-5, 5, 3), points)


def run(search, fun, change, rounds, width=6, seed=0):
    """Returns the points that were asked for."""
    random, asked = np.random.default_rng(seed), []
    for _ in range(rounds):
        asked.append(search.ask(width))
        points = change(asked[-1], random)
        search.tell(points, [fun(x) for x in points], instead_of=asked[-1])
        assert not len(search.pending)
    return np.vstack(asked)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("change", [rounded, disturbed, overruled])
@pytest.mark.parametrize(("seed", "width"), [(0, 1), (1, 6), (2, 3)])
def test_the_search_learns_from_what_was_run_and_reports_only_that(change, seed, width):
    search = MGAS(BOX, seed=seed)
    asked = run(search, sphere, change, 48 // width, width, seed)
    assert len(np.unique(asked, axis=0)) == search.nfev == 48
    assert search.best.fun == sphere(search.best.x) < 1e-2
    for x in (search.best.x, search.estimate.x, *search.minima.x):
        assert x.tolist() in search.trials.x.tolist()


def test_three_rounds_at_rounded_settings_are_18_experiments():
    search = MGAS([(20, 95), (2, 9), (0.1, 1.5)])

    def set_by_hand(points, random):
        return np.column_stack([points[:, axis].round(axis + 1) for axis in range(3)])

    run(search, lambda x: (((x - [63, 6.4, 0.45]) / [30, 3, 0.6]) ** 2).sum(), set_by_hand, 3)
    assert len(np.unique(search.trials.x, axis=0)) == 18


def test_the_paper_variant_keeps_its_course_and_gives_no_bound():
    exact, search = (MGAS(BOX, variant="paper") for _ in range(2))
    asked = run(search, sphere, lambda points, random: points.round(9), 15)
    assert asked.tolist() == run(exact, sphere, lambda points, random: points, 15).tolist()
    assert search.best.x.tolist() == exact.best.x.round(9).tolist()
    assert search.lower_bound(50) == -math.inf


@pytest.mark.slow
def test_the_front_holds_only_points_that_were_run():
    search = MGAS(BOX, objectives=2, step=0.01, known_constraints=LinearConstraint([1, 1, 1], ub=2))
    asked = run(search, lambda x: [sphere(x), x @ x], lambda points, _: points.round(1), 8)
    assert (asked.sum(axis=1) <= 2 + 1e-12).all()
    assert len(search.front.x) > 3
    assert (search.front.x == search.front.x.round(1)).all()
    assert (search.front.x.sum(axis=1) <= 2 + 1e-12).all()


def test_a_replaced_point_may_still_get_its_own_result():
    search = MGAS(BOX)
    first, second, third = search.ask(3)
    search.tell([second, first], [2, 1], instead_of=[first, second])
    search.tell([[1, 1, 1]] * 2, [5, 5], instead_of=[third] * 2)
    search.tell([1, 1, 2], 4, instead_of=third)
    assert (search.best.x.tolist(), len(search.pending)) == (first.tolist(), 0)
    search.tell(third, 0)
    assert (search.best.x.tolist(), search.nfev) == (third.tolist(), 6)


@pytest.mark.parametrize("variant", ["hybrid", "paper"])
def test_a_stored_search_goes_on_as_the_living_one(variant, tmp_path):
    options = {"variant": variant, "checkpoint": tmp_path / "run.jsonl"}
    asked = run(search := MGAS(BOX, **options), sphere, overruled, 4)
    others = [pickle.loads(pickle.dumps(search)), MGAS.load(options["checkpoint"])]
    assert len({each.ask(6).tobytes() for each in (search, *others)}) == 1
    # With another seed the replay asks for other points, and must still know the replaced ones.
    resumed = MGAS(BOX, seed=1, **options)
    assert (resumed.nfev, len(resumed.pending)) == (24, 6)
    assert not set(map(tuple, resumed.ask(30))) & set(map(tuple, asked))


@pytest.mark.parametrize(
    ("instead_of", "error", "words"),
    [
        ([0, 0], ValueError, "instead_of must have shape"),
        ([[0, 0, 0]] * 2, ValueError, "instead_of must have a row for each of 1 points, got 2"),
        ([0, 0, 0.123], ValueError, "instead_of: .* is not waiting for a value"),
        ([0, 0, None], TypeError, "instead_of must hold real numbers"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(instead_of, error, words):
    search = MGAS(BOX)
    search.ask(2)
    before = pickle.dumps(search)
    with pytest.raises(error, match=words):
        search.tell([1, 1, 1], 0, instead_of=instead_of)
    assert pickle.dumps(search) == before
