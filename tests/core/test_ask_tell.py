"""The contract of ask, tell, cancel and reserve."""

import copy
import itertools
import math
import pickle

import numpy as np
import pytest

from mgas_core import MGAS
from tests.benchmarks.harness import drive
from tests.support import Recorded, slow, sphere, wavy

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-5, 5)] * 2


@pytest.fixture(params=["hybrid", "paper"])
def variant(request):
    return request.param


@pytest.mark.slow
def test_the_order_and_size_of_calls_do_not_change_the_points(variant):
    whole, backwards, single = (MGAS(BOX, variant=variant) for _ in range(3))
    while whole.nfev < 300:
        points = whole.ask()
        values = np.round([wavy(x) for x in points], 1)  # with ties
        whole.tell(points, values)
        assert (backwards.ask() == points).all()
        for point, value in zip(points[::-1], values[::-1]):
            backwards.tell(point, value)
        for point, value in zip(points, values):
            assert (single.ask(1) == point).all()
            single.tell(point, value)
    assert whole.nit == single.nit


@pytest.mark.parametrize("dim", [1, 3, 60])
def test_ask_never_blocks(variant, dim):
    search = MGAS([(0, 1)] * dim, variant=variant)
    points = np.concatenate([search.ask(), search.ask(), search.ask(0), search.ask(2000)])
    assert len(np.unique(points, axis=0)) == len(points) == len(search.pending) > 2000


def test_cancelled_points_come_back_first(variant):
    search = MGAS(BOX, variant=variant)
    points = search.ask(6)
    search.cancel(points[[4, 1]])
    assert (search.ask(2) == points[[4, 1]]).all()


@pytest.mark.parametrize("how", ["tell", "reserve"])
def test_foreign_points_are_not_asked(variant, how):
    first, search = MGAS(BOX, variant=variant).ask(2), MGAS(BOX, variant=variant)
    search.tell(first, [-1, 0]) if how == "tell" else search.reserve(first)
    assert not {*map(tuple, first)} & {*map(tuple, search.ask(50))}
    assert search.best is None if how == "reserve" else search.best.fun == -1


def test_the_record():
    search = MGAS(BOX)
    search.tell([[0, 0], [0, 1], [0, 2]], [math.nan, math.inf, -math.inf])
    assert search.best is None
    search.tell([[1, 0], [1, 1]], [1, 2], [[3, -1], [2, 0.5]])
    assert (search.best.fun, search.best.maxcv, search.best.feasible) == (2, 2, False)
    search.tell([1, 2], 9, [0, -1])
    search.tell([1, 3], 0, [math.nan, 0])
    assert (search.best.fun, search.best.feasible) == (9, True)
    search.tell([0, 0], 5, [0, 0])  # a success replaces a failure, and never the reverse
    search.tell([0, 0], math.nan)
    assert (search.best.x.tolist(), search.best.fun, search.nfev) == ([0, 0], 5, 9)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "bounds", [[(0, 4), (0, 4)], [(0, 1), (0.5, 150.5)], [(0, 1)] * 9, [(2, 2)]]
)
def test_a_finite_space_is_covered_once(variant, bounds):
    objective = Recorded(lambda x: float(np.sum(np.sin(x))))
    # At this level the curve has fewer cells than the longest axis has values.
    search = drive(objective, bounds, 10**6, variant=variant, integrality=True, level=6)
    grid = itertools.product(*(range(math.ceil(low), int(high) + 1) for low, high in bounds))
    assert sorted(objective.points) == list(grid)
    assert search.exhausted
    assert search.ask(3).shape == (0, len(bounds))


@pytest.mark.slow_after_first
def test_a_box_of_a_few_floats_runs_out(variant):
    search = drive(sphere, [(1, 1 + 2**-50)], 100, variant=variant)
    assert (search.exhausted, search.nfev) == (True, 5)


def test_every_integer_has_an_equal_share(variant):
    search = MGAS([(0, 3), (0, 1)], variant=variant, integrality=[1, 0])
    points = np.concatenate([search.ask() for _ in range(7)])  # whole levels of the partition
    shares = np.bincount(points[:, 0].astype(int)) / len(points)
    assert shares == pytest.approx([1 / 4] * 4, rel=0.05)


def test_a_fixed_axis_changes_nothing_else(variant):
    plain, fixed = Recorded(wavy), Recorded(lambda x: wavy(x[::2]))
    drive(plain, BOX, 200, variant=variant)
    drive(fixed, [BOX[0], (0.1, 0.1), BOX[1]], 200, variant=variant)
    assert fixed.points == [(x, 0.1, y) for x, y in plain.points]


def test_inactive_axes_count_as_tried(variant):
    search, cases = MGAS([(0, 1), (0, 9), (0, 9)], variant=variant, integrality=True), []
    while not search.exhausted:
        (point,) = search.ask(1)
        branch = int(point[0])
        cases.append((branch, point[1 + branch]))
        search.tell(point, sum(cases[-1]), active=[True, branch == 0, branch == 1])
    assert sorted(cases) == list(itertools.product(range(2), range(10)))


@pytest.mark.parametrize("other", [(0, 1), (None, None)])
def test_a_space_is_covered_by_trials_that_use_none_of_its_floats(other):
    search = MGAS([(0, 2), other], categorical=[1, 0])
    for _ in range(3):
        assert not search.exhausted
        search.tell(point := search.ask(1), point[0, 0], active=[True, False])
    assert search.exhausted
    assert not len(search.ask(1))
    assert search._engine.archive.size < 200


def test_the_one_branch_that_has_floats_is_never_covered(variant):
    search = MGAS([(0, 29), (0, 1)], categorical=[1, 0], variant=variant)
    search.tell([[label, 0] for label in range(29)], range(29), active=[True, False])
    assert not search.exhausted
    assert search.ask(5)[:, 0].tolist() == [29] * 5


def hostile(random, x):
    strange = [math.nan, math.inf, -math.inf, 1e300, -1e300, 1.7e308, -1.7e308, 0.0, 5e-324]
    if random.random() < 0.25:
        return random.choice(strange)
    return wavy(x) + random.choice([0, 1e-3, 1]) * random.normal()


SPACES = [
    {"bounds": [(-5, 5)]},
    {"bounds": [(-5, 5)] * 3},
    {
        "bounds": [(-5, 5), (1, 1), (-9, 9), (0, 3)],
        "integrality": [0, 0, 1, 0],
        "categorical": [0, 0, 0, 1],
    },
    {"bounds": [(1e-3, 5), (1, 900)], "log": True, "integrality": [0, 1]},
    {"bounds": [(None, None), (0, None)], "integrality": [0, 1]},
]
VARIED = [
    (space, variant)
    for space in SPACES
    for variant in ("hybrid", "paper")[: 1 + (space is not SPACES[-1])]
]


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("constraints", "seed"), [(0, 0), (2, 0), slow(2, 1)])
@pytest.mark.parametrize(("space", "variant"), VARIED)
def test_a_hostile_objective(space, variant, constraints, seed):
    random, search = np.random.default_rng(seed), MGAS(**space, variant=variant)
    (low, high), seen = np.array(space["bounds"], float).T, set()
    while search.nfev < 700:
        points = search.ask()
        assert len(points)
        for point in points:
            assert np.isfinite(point).all()
            assert not ((point < low) | (point > high)).any()
            assert tuple(point) not in seen
            seen.add(tuple(point))
            limits = [hostile(random, point) - 9 for _ in range(constraints)]
            search.tell(point, hostile(random, point), limits)
    assert math.isfinite(search.best.fun)


@pytest.mark.slow
@pytest.mark.parametrize(("space", "variant"), VARIED)
def test_any_mix_of_calls(space, variant, tmp_path, seed=0):
    """One search is saved, loaded and copied along the way. It must stay like its twin."""
    random = np.random.default_rng(seed)
    search, twin = MGAS(**space, variant=variant), MGAS(**space, variant=variant)
    strangers = MGAS(**space).ask(200)
    out, told = set(), {}
    for _ in range(150):
        action = random.choice(
            ["ask", "tell", "foreign", "cancel", "copy"], p=[0.35, 0.4, 0.1, 0.1, 0.05]
        )
        some = [point for point in sorted(out) if random.random() < 0.7]
        if action == "ask":
            count = random.choice([None, 1, 5])
            points = search.ask(count)
            assert np.array_equal(points, twin.ask(count))
            new = {*map(tuple, points.tolist())}
            assert len(new) == (count or len(points)) > 0
            assert not new & (out | told.keys())
            out |= new
        elif action == "cancel":
            search.cancel(some)
            twin.cancel(some)
            out -= set(some)
        elif action == "copy":
            way = random.integers(3)
            if way == 0:
                search.save(tmp_path / "run")
                search = MGAS.load(tmp_path / "run")
            else:
                search = pickle.loads(pickle.dumps(search)) if way == 1 else copy.deepcopy(search)
        else:
            points = some if action == "tell" else [tuple(random.choice(strangers).tolist())]
            values = [math.nan if random.random() < 0.15 else wavy(x) for x in points]
            search.tell(points, values)
            twin.tell(points, values)
            out -= set(points)
            for point, value in zip(points, values):
                told[point] = np.fmin(told.get(point, math.inf), value)
        assert {*map(tuple, search.pending.tolist())} == out
        assert (search.best.fun if search.best else math.inf) == min(
            told.values(), default=math.inf
        )
        assert (search.nfev, search.nit) == (twin.nfev, twin.nit)


def test_twins_of_a_pending_point_are_held_back(variant):
    search, cases = MGAS([(0, 1), (0, 4), (0, 4)], variant=variant, integrality=True), []
    while len(points := search.ask(1)):
        branch = int(points[0, 0])
        search.reserve(points, active=[True, branch == 0, branch == 1])
        cases.append((branch, points[0, 1 + branch]))
    assert sorted(cases) == list(itertools.product(range(2), range(5)))
    assert search.exhausted
    search.tell(search.pending, np.zeros(10))  # they depended on every axis after all
    assert len(search.ask(100)) == 40


def test_points_that_are_out_may_cover_a_space_without_its_float():
    search = MGAS([(0, 1), (0, 1)], integrality=[True, False])
    search.reserve([[0, 0.5], [1, 0.5]], active=[True, False])
    assert not len(search.ask(1))
    search.cancel([1, 0.5])
    assert search.ask(1)[0, 0] == 1


def test_each_seed_is_another_run_that_repeats(variant):
    def points(seed):
        drive(objective := Recorded(wavy), [(-5, 5)] * 4, 60, variant=variant, seed=seed)
        return tuple(objective.points)

    runs = [points(seed) for seed in (None, 0, 1, 2**70)]
    assert len(set(runs)) == 4
    assert points(1) == runs[2]


def test_every_result_of_a_point_counts_toward_the_estimate():
    search = MGAS(BOX)
    assert search.estimate is None
    search.tell([[1, 1]] * 5 + [[2, 2]] * 5, [-1, 2, 2, 2, 2, 0, 0, 0, 0, 0])
    assert (search.best.x.tolist(), search.best.fun) == ([1, 1], -1)
    assert search.estimate.x.tolist() == [2, 2]
