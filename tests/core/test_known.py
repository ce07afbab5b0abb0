"""No point that is handed out breaks a known constraint."""

import copy
import itertools
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mgas_core import MGAS, feasible_point
from mgas_core.known.given import InfeasibleError
from tests.support import FIXTURES, slow

pytestmark = pytest.mark.filterwarnings("error")


def shares(count):
    return LinearConstraint(np.ones(count), 1, 1)


def ball(centre, radius):
    return NonlinearConstraint(lambda x: np.sum((x - centre) ** 2), -np.inf, radius**2)


def run(objective, bounds, known, budget, goal=-math.inf, **options):
    """The search, and the points that it has asked for."""
    search, points = MGAS(bounds, known_constraints=known, **options), []
    while search.nfev < budget and len(asked := search.ask()):
        search.tell(asked, [objective(x) for x in asked])
        points += list(asked)
        if search.best.fun <= goal:
            break
    return search, np.array(points)


def random_problem(random):
    """The arguments of a search, with constraints that a hidden point keeps."""
    size = random.integers(1, 7)
    kinds = random.choice(list("ffficlo"), size)
    ends = {"f": (-3, 4), "i": (0, 9), "c": (0, 3), "l": (1e-3, 10), "o": (0, np.inf)}
    low, high = np.array([ends[kind] for kind in kinds], float).T
    whole = (kinds == "i") | (kinds == "c")
    hidden = random.uniform(low, np.minimum(high, 9))
    hidden[whole] = np.rint(hidden[whole])
    known = []
    for kind in random.choice(["=", "<", "<", "ball", "hole", "step"], random.integers(1, 4)):
        row, slack = random.integers(-3, 4, size), 10 ** random.uniform(-3, 0.5)
        if kind in "=<":
            level = row @ hidden
            ends = (level, level) if kind == "=" else (level - 5 * slack, level + slack)
            known.append(LinearConstraint(row, *ends))
        elif kind == "ball":
            known.append(ball(hidden, 3 * slack))
        elif kind == "hole":
            known.append(NonlinearConstraint(ball(hidden + 1, 1).fun, 0.9 * size, np.inf))
        else:
            known.append(NonlinearConstraint(lambda x: float(x[0] > hidden[0] + 1), -1, 0))
    space = {"integrality": whole, "categorical": kinds == "c", "log": kinds == "l"}
    x0 = [None, np.clip(2.0, low, high), hidden][random.integers(3)]
    return space | {"bounds": np.column_stack([low, high]), "x0": x0, "known_constraints": known}


def assert_feasible(point, problem):
    low, high = problem["bounds"].T
    assert ((low <= point) & (point <= high)).all()
    assert (point == np.rint(point))[problem["integrality"]].all()
    for rule in problem["known_constraints"]:
        linear = isinstance(rule, LinearConstraint)
        value = rule.A @ point if linear else rule.fun(point)
        rounding = 1e-12 * (1 + np.abs(point).sum()) * np.all(rule.lb == rule.ub)
        assert np.all((rule.lb - rounding <= value) & (value <= rule.ub + rounding))


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", [*range(8), 88, *map(slow, range(8, 16))])
def test_random_rules_in_random_spaces(seed):
    random = np.random.default_rng(seed)
    problem, objectives = random_problem(random), 1 + (seed % 4 == 3)
    search, seen = MGAS(**problem, objectives=objectives, seed=seed), set()
    while search.nfev < 30 and len(points := search.ask(random.choice([None, 1, 4]))):
        for point in points:
            assert_feasible(point, problem)
            assert tuple(point) not in seen
            seen.add(tuple(point))
            values = [np.sum((point - shift) ** 2) for shift in range(objectives)]
            fails = random.random() < 0.05
            search.tell(point, np.add(values, math.nan if fails else 0), [point[0] - 3][: seed % 2])
    assert search.nfev >= 30 or (search.exhausted and seen)


@pytest.mark.parametrize("seed", range(12))
def test_one_feasible_point_is_the_first_of_a_search(seed):
    problem = random_problem(np.random.default_rng(seed))
    if seed < 2:
        problem["known_constraints"] = []
    assert_feasible(point := feasible_point(**problem), problem)
    assert point.tolist() == MGAS(**problem).ask(1)[0].tolist()


@pytest.mark.parametrize("high", [1, None])
def test_a_mixture_is_solved(high):
    target = np.array([0.4, 0.25, 0.15, 0.1, 0.06, 0.04])
    search, points = run(lambda x: np.sum((x - target) ** 2), [(0, high)] * 6, shares(6), 200, 1e-9)
    assert points[0] == pytest.approx([1 / 6] * 6)
    assert np.abs(points.sum(axis=1) - 1).max() < 1e-14
    assert search.best.x == pytest.approx(target, abs=1e-4)


def test_two_opposite_inequalities_are_an_equality():
    known = [LinearConstraint([0.1, 0.7], ub=0.3), LinearConstraint([-0.1, -0.7], ub=-0.3)]
    points = MGAS([(-1, 1)] * 2, known_constraints=known).ask(30)
    assert points @ [0.1, 0.7] == pytest.approx([0.3] * 30)


EQUALITIES = {
    "size": lambda total, level: abs(total - level),
    "square": lambda total, level: (total - level) ** 2,
    "tolerance": lambda total, level: abs(total - level) - 1e-9 * level,
    "two sides": lambda total, level: [total - level, level - total],
    "sides that miss": lambda total, level: [
        1.1 * total - 1.1 * level * (1 - 3e-16),
        level - total,
    ],
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("form", EQUALITIES)
@pytest.mark.parametrize("seed", [*range(6), *map(slow, range(6, 30))])
def test_a_linear_equality_may_be_a_function(form, seed):
    random = np.random.default_rng(seed)
    box, row, level, options = [(0, 70), (5, 60), (0, 45)], np.ones(3), 100, {}
    if seed:
        size, unit = random.integers(3, 13), 10.0 ** random.integers(-3, 4)
        kinds = np.array(["f", *random.choice(list("ffflo" + "i" * int(unit > 0.5)), size - 1)])
        ends = {"f": (0, 9 * unit), "l": (unit / 1000, 9 * unit), "o": (0, None), "i": (0, 5)}
        box, row = [ends[kind] for kind in kinds], random.uniform(0.5, 2, size)
        level = unit * random.uniform(1, 9)
        options = {"log": kinds == "l", "integrality": kinds == "i"}
    known = [lambda x: x[1] - x[0] - level / 2, lambda x: EQUALITIES[form](row @ x, level)]
    points = MGAS(box, known_constraints=known, **options).ask(20)
    assert points @ row == pytest.approx([level] * 20, rel=1e-9, abs=1e-8)
    assert max(map(known[0], points)) <= 0


def test_equalities_that_are_functions_lead_to_the_minimum_and_judge_foreign_points():
    rows, levels = np.array([[1, 1, 1, 1], [1, -1, 0, 0], [2, 0, 1, 1]]), [1, 0, 1]
    search, _ = run(
        lambda x: np.sum((x - [1, 0, 0.4, 0.6]) ** 2),
        [(0, 1)] * 4,
        lambda x: abs(rows @ x - levels),
        60,
    )
    assert search.best.x == pytest.approx([0.25, 0.25, 0.15, 0.35], abs=1e-6)
    search.tell([[0.1, 0.1, 0.7, 0.1], [0.1, 0.1, 0.7, 0.1001]], [-1, -2])
    assert (search.best.fun, search.best.feasible) == (-1, True)


@pytest.mark.parametrize(
    ("known", "box", "options"),
    [
        (lambda x: abs(x[0] - x[1]) - 0.01, (0, 1), {}),
        (lambda x: [x[0] - x[1] - 10, x[1] - x[0]], (-1e12, 1e12), {}),
        (lambda x: [x[0] + x[1] - 5e-6, 1e-6 - x[0] - x[1]], (1e-9, 1), {"log": True}),
        (lambda x: [x[0] + x[1] - 5e-6, -x[0] - x[1]], (0, 1), {}),
        (lambda x: abs(x[0] - x[1]) * (x[2] != 7), (0, 19), {"categorical": [0, 0, 1]}),
    ],
)
def test_a_set_that_has_an_inside_is_not_taken_for_an_equality(known, box, options):
    assert not len(
        MGAS([box] * 3, known_constraints=known, **options)._engine.archive.rules.dependent
    )


@pytest.mark.parametrize("x0", [[0.2, 0.3, 0.5], [0.3, 0.4, 0.6]])
def test_x0_moves_only_if_it_must(x0):
    known = [shares(3), LinearConstraint([1, 1, 0], ub=0.5)]
    first = MGAS([(0, 1)] * 3, x0=x0, known_constraints=known).ask()
    assert first[0] == pytest.approx([0.2, 0.3, 0.5], abs=1e-14)


def test_a_nearly_feasible_point_lands_on_the_constraint():
    view = MGAS([(-2, 2)] * 3, known_constraints=ball(0, 1))._engine.variant.view
    point = np.array([[0.6, 0.0, 0.8]])
    moved = view.repaired(1.001 * point)
    assert moved == pytest.approx(point, abs=1e-8)
    assert 0 <= 1 - np.sum(moved**2) < 1e-13


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("known", "size", "spread"),
    [
        (ball(np.array([0.3, 0.8, 0.6]), 0.0062), 3, 0.005),
        (LinearConstraint(np.diff(np.eye(10), axis=0), 0), 10, 0.15),
        (shares(10), 10, 0.15),
    ],
)
def test_a_set_that_fills_a_millionth_of_the_box_is_explored(known, size, spread):
    points = MGAS([(0, 1)] * size, known_constraints=known).ask(60)
    assert len(points) == 60
    assert np.ptp(points, axis=0).min() > spread


def test_a_long_thin_ellipsoid_is_found():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]

    def needle(x):
        return np.sum((turn @ (x - 0.2) * np.logspace(1, 4, 5)) ** 2) - 1

    points = MGAS([(0, 1)] * 5, known_constraints=needle).ask(3)
    assert len(points) == 3
    assert max(map(needle, points)) <= 0


@pytest.mark.slow
@pytest.mark.parametrize(("count", "size"), [(10_000, 2), slow(10_000, 5), slow(100_000, 5)])
def test_a_linear_constraint_of_many_rows_takes_memory_in_proportion(count, size):
    rows = np.random.default_rng(0).normal(size=(count, size))
    known = LinearConstraint(rows, ub=np.linalg.norm(rows, axis=1))  # it is nearly the unit ball
    goal = (1.5 * size**0.5 - 1) ** 2 + 1e-3
    tracemalloc.start()
    try:
        search, _ = run(lambda x: np.sum((x + 1.5) ** 2), [(-2, 2)] * size, known, 100, goal)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert search.best.fun <= goal
    assert peak < 10_000 * count


def test_rounding_does_not_change_an_integer():
    known = LinearConstraint([1, 1], ub=1)
    view = MGAS([(0, 1)] * 2, integrality=[0, 1], known_constraints=known)._engine.variant.view
    assert view.repaired(np.array([[0.0, 1.0]])).tolist() == [[0, 1]]


def test_each_piece_of_a_set_is_searched():
    centres = np.array([[0.45, 0.5, 0.5], [0.1, 0.9, 0.1], [0.9, 0.15, 0.8]])

    def pieces(x):
        return np.linalg.norm(x - centres, axis=1).min() - 0.01

    search, _ = run(lambda x: x[1], [(0, 1)] * 3, pieces, 200, 0.1401)
    assert search.best.fun == pytest.approx(0.14, abs=1e-4)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("row", [[1, 1, 1], [2, 3, 5]])
def test_the_feasible_integers_are_covered_once(row):
    known = [LinearConstraint(row, 12, 12), lambda x: x[0] * x[1] - 12]
    search, points = run(np.sum, [(0, 8)] * 3, known, 999, integrality=True)
    grid = itertools.product(range(9), repeat=3)
    wanted = [x for x in grid if np.dot(row, x) == 12 and x[0] * x[1] <= 12]
    assert (sorted(map(tuple, points)), search.exhausted) == (wanted, True)


@pytest.mark.slow
@pytest.mark.parametrize("least", [60, -math.inf])
def test_integers_that_a_sum_ties_converge_only_at_their_optimum(least):
    def cost(x):
        return weights @ (x - wishes) ** 2

    random, best = np.random.default_rng(1), np.zeros(6)
    wishes, weights = random.uniform(5, 30, 6), random.uniform(1, 9, 6)
    for _ in range(60):  # greed is exact for a convex and separable cost
        best = min(best + np.eye(6), key=cost)
    known = LinearConstraint(np.ones(6), least, 60)
    search = MGAS([(0, 40)] * 6, integrality=True, known_constraints=known)
    # Half of the neighbours on 6 axes keep the inequality, and the verdict takes them all.
    while not search.converged and search.nfev < 600 + (least < 60) * 3**6 / 2:
        search.tell(points := search.ask(), [cost(x) for x in points])
    assert (search.converged, search.best.x.tolist()) == (True, best.tolist())
    assert best.tolist() in search.trials.x[:600].tolist()


def test_equalities_may_leave_one_point():
    known = LinearConstraint([[1, 1], [1, -1], [2, 2]], [3, 1, 6], [3, 1, 6])
    assert MGAS([(None, None)] * 2, known_constraints=known).ask(5).tolist() == [[2, 1]]


def test_a_foreign_point_that_breaks_them_is_infeasible_and_never_handed_out():
    search = MGAS([(0, 1)] * 2, known_constraints=[shares(2), lambda x: x[0] - 0.5])
    search.tell([[1, 1], [0.75, 0.25]], [-9, -5])
    assert (search.best.fun, search.best.maxcv) == (-5, 0.25)
    search.reserve(strangers := [[0.1, 0.1], [0.9, 0.1], [0.25, 0.75]])
    search.cancel(strangers)
    search.tell(points := search.ask(1), 7)
    assert (points.tolist(), search.best.fun) == ([[0.25, 0.75]], 7)


@pytest.mark.parametrize(
    "known",
    [
        LinearConstraint([1, 1], 3),
        LinearConstraint([[1, 1], [2, 2]], [1, 1], [1, 1]),
        LinearConstraint([1, 1], 1, 0),
        [ball(0, 0.3), ball(1, 0.3)],
        lambda x: math.nan,
    ],
)
def test_no_feasible_point_is_an_error_at_once(known, tmp_path, monkeypatch):
    monkeypatch.setattr("mgas_core.hybrid.geometry.repair.SAMPLES", 300)
    monkeypatch.setattr("mgas_core.hybrid.geometry.repair.STARTS", 6)
    with pytest.raises(InfeasibleError, match="known_constraints"):
        MGAS([(0, 1)] * 2, known_constraints=known, checkpoint=tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"known_constraints": NonlinearConstraint(np.sum, 1, 1)}, ValueError, "give it a band"),
        ({"known_constraints": shares(3)}, ValueError, "each of 2 axes"),
        ({"known_constraints": shares(2), "variant": "paper"}, ValueError, "cannot keep"),
        ({"known_constraints": {"type": "ineq"}}, TypeError, "LinearConstraint"),
        ({"known_constraints": lambda x: x[0] < 1}, TypeError, "≤ 0 is feasible"),
        ({"known_constraints": NonlinearConstraint(np.sum, [0, 0], 1)}, ValueError, "2 values"),
    ],
)
def test_bad_constraints_are_named(options, error, message):
    with pytest.raises(error, match=message):
        MGAS([(0, 1)] * 2, **options)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "packed",
    [np.array, list, tuple, np.ma.array, lambda row: [row], lambda row: np.array(row, object)],
)
def test_comparisons_are_refused_in_any_container(packed, seed):
    size = np.random.default_rng(seed).integers(1, 5)

    def comparisons(x):
        flags = (x > 0.5).tolist() if seed % 2 else list(x > 0.5)
        is_mixed = seed > 1 and packed not in (np.array, np.ma.array)
        return packed([-1.0, *flags] if is_mixed else flags)

    with pytest.raises(TypeError, match="known_constraints must return numbers"):
        MGAS([(0, 1)] * size, known_constraints=comparisons)


def test_a_stored_run_keeps_linear_constraints_and_asks_for_functions(tmp_path):
    path, box, function = tmp_path / "run", [(0, 1)] * 3, ball(0.3, 0.3)
    search, _ = run(np.prod, box, [shares(3), function], 25, checkpoint=path)
    for opened in (MGAS.load(path), MGAS(box, checkpoint=path), pickle.loads(pickle.dumps(search))):
        assert (opened.nfev, opened.best.fun) == (search.nfev, search.best.fun)
        with pytest.raises(ValueError, match="give them again"):
            opened.ask()
    copies = [
        MGAS.load(path, known_constraints=function),
        MGAS.load(pickle.loads(pickle.dumps(search)), known_constraints=function),
        copy.deepcopy(search),
    ]
    points = search.ask(5).tolist()
    assert [each.ask(5).tolist() for each in copies] == [points] * 3
    for other in ([], LinearConstraint([1, 1, 2], 1, 1)):
        with pytest.raises(ValueError, match="another problem, with other known_constraints"):
            MGAS(box, known_constraints=other, checkpoint=path)


def test_a_run_that_was_stored_without_them_goes_on_with_them(tmp_path):
    path, box = tmp_path / "run", [(0, 1)] * 2
    old, _ = run(np.sum, box, None, 12, checkpoint=path)
    old.ask(3)
    MGAS(box, known_constraints=shares(2), checkpoint=path).tell([0.25, 0.75], 5)
    loaded = MGAS.load(path)
    loaded.cancel(loaded.pending)
    assert (loaded.nfev, loaded.best.feasible) == (old.nfev + 1, True)
    assert loaded.ask(9).sum(axis=1) == pytest.approx([1] * 9)


def test_the_stored_version_3_run_keeps_its_constraints():
    search = MGAS.load(FIXTURES / "checkpoint-v3.jsonl", known_constraints=lambda x: x[0] - 0.8)
    x, y, z = search.ask(20).T
    assert (search.nfev, search.best.fun) == (7, 2)
    assert x + y + z == pytest.approx(np.ones(20))
    assert ((x <= 0.8) & (y - z <= 0.5)).all()
