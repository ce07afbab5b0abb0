"""The search with several objectives."""

import copy
import math
import pickle

import numpy as np
import pytest

from mgas_core import MGAS
from mgas_core.front import covered, nondominated
from mgas_core.hybrid.pareto.volume import REFERENCE, gains

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-2, 2)] * 3
ENDS = np.array([[0.3, -1.1, 0.6], [-0.9, 0.7, 1.2]])


def bowls(points):
    """The front's points lie on the line between the two ENDS."""
    return ((points[:, None] - ENDS) ** 2).sum(axis=2)


def run(objective, bounds, budget, *, limits=None, batch=None, search=None, **options):
    search = search or MGAS(bounds, **{"objectives": 2} | options)
    while search.nfev < budget and len(points := search.ask(batch)):
        search.tell(points, objective(points), limits and limits(points))
    return search


def shortfall(values, truth):
    """How far the worst-served point of the true front is ahead of `values`, in its extent."""
    gaps = (values[:, None] - truth) / np.ptp(truth, axis=0)
    return gaps.max(axis=2).min(axis=0).max()


def line(first=0.0, last=1.0):
    return ENDS[0] + np.linspace(first, last, 101)[:, None] * (ENDS[1] - ENDS[0])


def undominated(values):
    """The definition, written out."""
    rows = {tuple(row) for row in values.tolist()}
    return sorted(a for a in rows if not any(a != b and all(map(float.__le__, b, a)) for b in rows))


@pytest.mark.slow
@pytest.mark.parametrize("batch", [None, 8])
def test_a_convex_front_is_reached_and_filled(batch):
    front = run(bowls, BOX, 100, batch=batch).front
    assert front.fun.tolist() == bowls(front.x).tolist()
    assert shortfall(front.fun, bowls(line())) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [lambda t: 1 - t**2, lambda t: 1 - t - 0.2 * np.sin(5 * np.pi * t)],
    ids=["concave", "in three pieces"],
)
def test_a_front_that_no_weighted_sum_reaches(shape):
    def objective(x):
        return np.column_stack([x[:, 0], shape(x[:, 0]) + ((x[:, 1:] - 0.3) ** 2).sum(axis=1)])

    t = np.linspace(0, 1, 200)
    truth = np.array(undominated(np.column_stack([t, shape(t)])))
    assert shortfall(run(objective, [(0, 1)] * 3, 250).front.fun, truth) < 0.04


@pytest.mark.slow
def test_a_piece_in_a_far_basin_is_found():
    def objective(x):
        well = 2 * np.exp(-((x - [-1.4, 1.3]) ** 2).sum(axis=1) / 0.08)
        return np.column_stack([(x[:, 0] - 1) ** 2, np.minimum((x**2).sum(axis=1), 1) - well])

    front = run(objective, BOX[:2], 600).front
    assert front.fun[:, 0].min() < 1e-3
    assert front.fun[:, 1].min() < -0.95


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 8])
def test_many_objectives(count):
    angles = 2 * np.pi * np.arange(count) / count
    corners = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)]) + 0.3

    def objective(x):
        return ((x[:, None] - corners) ** 2).sum(axis=2)

    inside = np.random.default_rng(0).dirichlet([0.2] * count, 100) @ corners
    front = run(objective, BOX, 90, objectives=count).front
    assert shortfall(front.fun, objective(inside)) < 0.15


@pytest.mark.slow
def test_units_and_offsets_do_not_matter():
    plain = run(bowls, BOX, 40).front
    scaled = run(lambda x: bowls(x) * [2.0**-80, 2.0**200], BOX, 40).front
    assert scaled.x.tolist() == plain.x.tolist()
    moved = run(lambda x: bowls(x) * [1e-9, 3e7] + [1e-4, -5e12], BOX, 100).front
    assert shortfall(bowls(moved.x), bowls(line())) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("end", [None, 1e20])
def test_no_bounds(end):
    front = run(bowls, [(end and -end, end)] * 3, 130, x0=[1, 1, 1]).front
    assert shortfall(front.fun, bowls(line())) < 0.04


@pytest.mark.slow
def test_every_kind_of_axis():
    def objective(x):
        rate, size, kind, fixed, share = x.T
        error = np.log10(rate / 0.003) ** 2 + 8 / size + (kind != 2) + (share - 0.3) ** 2
        return np.column_stack([error, size * fixed])

    bounds = [(1e-6, 1), (1, 8), (0, 3), (2, 2), (0, 1)]
    flags = np.eye(5, dtype=bool)
    search = run(objective, bounds, 80, log=flags[0], integrality=flags[1], categorical=flags[2])
    sizes = np.arange(8.0, 0, -1)
    assert search.front.x[:, 1:4].tolist() == [[size, 2, 2] for size in sizes]
    assert search.front.fun[:, 0] == pytest.approx(8 / sizes, abs=0.1)


@pytest.mark.slow
def test_more_categorical_axes_than_a_model_takes():
    costs = np.random.default_rng(0).random((2, 45, 4))

    def objective(x):
        return costs[:, range(45), x.astype(int)].sum(axis=2).T

    front = run(objective, [(0, 3)] * 45, 500, categorical=True).front
    assert front.fun.sum(axis=1).min() < costs.sum(axis=0).min(axis=1).sum() + 4


def test_a_conditional_space():
    search, cases = MGAS([(0, 1)] * 3, categorical=[1, 0, 0], objectives=2), []
    for _ in range(40):
        (point,) = search.ask(1)
        kind = int(point[0])
        cases.append((kind, t := point[1 + kind]))
        search.tell(
            point, [t, 1 - t] if kind else [0.2 + t, 0.8 - 2 * t], active=[1, not kind, kind]
        )
    assert len(set(cases)) == 40
    assert set(search.front.x[:, 0]) == {0, 1}


@pytest.mark.parametrize("kind", ["integrality", "categorical"])
def test_a_finite_space_is_covered_once(kind):
    search = run(bowls, [(-1, 1)] * 3, 999, **{kind: True})
    assert search.exhausted
    assert search.nfev == 27
    every = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    assert list(map(tuple, search.front.fun.tolist())) == undominated(bowls(every))


@pytest.mark.slow
def test_a_front_along_a_constraint():
    search = run(lambda x: x, BOX[:2], 150, limits=lambda x: ((x - 1) ** 2).sum(axis=1) - 0.25)
    angles = np.linspace(0, np.pi / 2, 50)
    arc = 1 - 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert ((search.front.x - 1) ** 2).sum(axis=1).max() <= 0.25
    assert shortfall(search.front.fun, arc) < 0.05


def test_without_a_feasible_trial_the_front_is_empty():
    search = run(bowls, BOX, 40, limits=lambda x: 1 + (x[:, 0] - 0.7) ** 2)
    assert (search.front.x.shape, search.front.fun.shape) == ((0, 3), (0, 2))
    assert search.best.maxcv == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("bad", [math.nan, 1e300])
def test_a_row_with_one_bad_value(bad):
    def objective(x):
        values = bowls(x)
        values[x[:, 0] < -0.3, 1] = bad
        return values

    front = run(objective, BOX, 170).front
    assert front.x[:, 0].min() >= -0.3
    assert shortfall(front.fun, bowls(line(0, 0.5))) < 0.1


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "objective",
    [
        lambda x: np.zeros((len(x), 2)),
        lambda x: bowls(x) * [1, 0],
        lambda x: bowls(x)[:, [0, 0]],
        lambda x: np.floor(bowls(x)),
        lambda x: 1.7e308 * np.tanh(bowls(x) - 3),
        lambda x: 1e-310 * bowls(x),
    ],
    ids=["flat", "one flat", "equal", "steps", "huge", "tiny"],
)
def test_degenerate_values_leave_a_true_front(objective):
    search, points = MGAS([*BOX[:2], (1, 1)], objectives=2), np.empty((0, 3))
    while search.nfev < 90:
        points = np.vstack([points, batch := search.ask(6)])
        search.tell(batch, objective(batch))
    assert len(np.unique(points, axis=0)) == 90
    assert list(map(tuple, search.front.fun.tolist())) == undominated(objective(points))


def test_noise():
    random = np.random.default_rng(0)
    front = run(lambda x: bowls(x) + 0.1 * random.standard_normal((len(x), 2)), BOX, 100).front
    assert shortfall(bowls(front.x), bowls(line())) < 0.1


@pytest.mark.slow
def test_foreign_trials_join_the_front_and_guide_the_search():
    search = MGAS([(-100, 100)] * 3, objectives=2)
    search.tell(ENDS, bowls(ENDS))
    assert search.front.x.tolist() == ENDS.tolist()
    assert shortfall(run(bowls, None, 170, search=search).front.fun, bowls(line())) < 0.05


@pytest.mark.slow
def test_results_may_come_late_or_never():
    search, random, out = MGAS(BOX, objectives=2), np.random.default_rng(0), []
    for _ in range(130):
        out += list(search.ask(1))
        if len(out) > 5:
            point = out.pop(random.integers(6))
            if random.random() < 0.95:
                search.tell(point, bowls(point[None]))
    assert shortfall(search.front.fun, bowls(line())) < 0.04


def test_of_two_results_for_a_point_the_one_with_the_lower_first_value_stands():
    search = run(bowls, BOX, 25)
    point = search.front.x[1]
    search.tell([point, point], [[99, -9], [-1, -1]])
    assert search.front.fun.tolist() == [[-1, -1]]
    assert run(bowls, None, 40, search=search).front.x.tolist() == [point.tolist()]


@pytest.mark.parametrize("values", [[1, 2], [1, 2, 3, 4], [[1, 2, 3]] * 2, [[1, 2], [3]], 1.0])
def test_a_row_of_the_wrong_length_changes_nothing(values):
    search = run(bowls, BOX, 10)
    points, before = search.ask(2), pickle.dumps(search)
    with pytest.raises(ValueError, match="values must"):
        search.tell(points, values)
    assert pickle.dumps(search) == before


@pytest.mark.slow
def test_checkpoints_pickles_and_copies_go_on_as_if_unbroken(tmp_path):
    options = {"objectives": 2, "integrality": [0, 1, 0], "seed": 3, "checkpoint": tmp_path / "run"}
    search = run(bowls, BOX, 14, **options)
    twins = [pickle.loads(pickle.dumps(search)), copy.deepcopy(search), MGAS.load(tmp_path / "run")]
    del search
    twins += [MGAS(BOX, **options), MGAS(BOX, **options | {"checkpoint": None})]
    fronts = {run(bowls, None, 20, search=twin).front.x.tobytes() for twin in twins}
    assert len(fronts) == 1


@pytest.mark.slow
def test_a_seed_picks_another_run_that_is_as_good():
    first, second = (run(bowls, BOX, 100, seed=seed).front for seed in (1, 2))
    assert first.x.tolist() != second.x.tolist()
    assert max(shortfall(front.fun, bowls(line())) for front in (first, second)) < 0.04


def test_what_the_names_for_one_objective_do():
    search = MGAS(BOX, objectives=2)
    assert search.best is search.estimate is None
    search.tell([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[1, 5], [1, 4], [2, 0]])
    for best in (search.best, search.estimate):
        assert (best.x.tolist(), best.fun) == ([1, 0, 0], 1)
    assert search.front.fun.tolist() == [[1, 4], [2, 0]]
    assert not run(bowls, None, 30, search=search).converged
    with pytest.raises(ValueError, match="lower_bound needs one objective"):
        search.lower_bound(1)


def test_the_front_of_one_objective_is_the_best_trial():
    search = run(lambda x: bowls(x)[:, 0], BOX, 30, objectives=1)
    assert search.front.x.tolist() == [search.best.x.tolist()]
    assert search.front.fun.tolist() == [[search.best.fun]]


def test_bad_arguments():
    with pytest.raises(ValueError, match="variant='paper' minimizes one objective"):
        MGAS(BOX, variant="paper", objectives=2)
    for count in (0, 101, 2.5, "2", None):
        with pytest.raises((TypeError, ValueError), match="objectives"):
            MGAS(BOX, objectives=count)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_dominance_meets_its_definition(count):
    random = np.random.default_rng(count)
    values = (random.dirichlet(np.ones(count), 900) * 30 + random.random((900, count)) * 3).round()
    at_least = (values[:, None] >= values).all(axis=2)
    beaten = (at_least & ~at_least.T).any(axis=1) | np.tril(at_least, -1).any(axis=1)
    assert sorted(nondominated(values)) == np.flatnonzero(~beaten).tolist()
    assert covered(values[:500], values[500:]).tolist() == at_least[:500, 500:].any(axis=1).tolist()


@pytest.mark.parametrize("count", [2, 3, 5])
def test_gains_are_the_volume_that_a_point_adds(count, monkeypatch):
    monkeypatch.setattr("mgas_core.hybrid.pareto.volume.RAYS", 4000)
    random = np.random.default_rng(0)
    front, points = random.dirichlet(np.ones(count), (2, 12))
    front, points = front[nondominated(front)], points * 0.7
    cloud = random.random((60_000, count)) * REFERENCE
    free = cloud[~covered(cloud, front)]
    counted = [
        (free >= point).all(axis=1).sum() / len(cloud) * REFERENCE**count for point in points
    ]
    assert np.abs(gains(points, front) - counted).sum() < 0.15 * sum(counted)
    assert not gains(front + 0.01, front).any()
