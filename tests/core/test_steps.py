"""`step`: axes whose values lie a whole number of steps from the low bound."""

import copy
import itertools
import math
import pickle
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mgas_core import MGAS, InfeasibleError, plot
from tests.support import FIXTURES, wavy

BOX, STEP = [(20, 95), (2, 9), (0.1, 1.5)], [0.1, 0.01, 0.001]


def run(search, fun, budget, width=None):
    while search.nfev < budget and len(points := search.ask(width)):
        search.tell(points, [fun(x) for x in points])
    return search


def all_points(search):
    points = search.ask(10_000)
    assert search.exhausted
    return sorted(points.tolist())


@pytest.mark.parametrize("seed", range(12))
def test_the_values_are_those_that_a_user_would_type(seed):
    random = np.random.default_rng(seed)
    low = Decimal(int(random.integers(-999, 999))).scaleb(int(random.integers(-4, 2)))
    step = Decimal(int(random.integers(1, 99))).scaleb(int(random.integers(-4, 2)))
    typed = [[float(low + count * step)] for count in range(random.integers(1, 30))]
    high = typed[-1][0] + (seed % 2) * 0.7 * float(step)
    options = {"variant": "paper" if seed % 3 else "hybrid", "log": low > 0}
    assert all_points(MGAS([(float(low), high)], step=float(step), **options)) == typed


def test_a_step_that_no_decimal_holds_reaches_the_high_bound():
    assert all_points(MGAS([(0, 1)], step=1 / 3)) == [[0], [1 / 3], [2 / 3], [1]]
    assert all_points(MGAS([(0, 0.9)], step=0.1 * 3))[-1] == [0.9]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("log", [False, True])
def test_a_step_of_1_is_an_integer_axis(log):
    kinds = {"step": [1, None]}, {"integrality": [True, False]}
    ours, theirs = (run(MGAS([(2, 90), (1, 5)], log=log, **kind), wavy, 40) for kind in kinds)
    assert ours.trials.x.tolist() == theirs.trials.x.tolist()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_the_best_step_is_found_in_rounds_of_distinct_experiments(seed):
    shares = np.random.default_rng(seed).uniform(0.1, 0.9, 3)
    best = [round(a + share * (b - a), n) for (a, b), share, n in zip(BOX, shares, (1, 2, 3))]
    search = run(MGAS(BOX, step=STEP), lambda x: (((x - best) / [30, 3, 0.6]) ** 2).sum(), 48, 6)
    assert len(np.unique(search.trials.x, axis=0)) == search.nfev
    assert not len(search.pending)
    assert search.best.x.tolist() == search.estimate.x.tolist() == best


def test_minima_are_on_the_steps():
    search = run(MGAS([(-5, 5)] * 2, step=[0.1, 0]), lambda x: ((x - 0.3) ** 2).sum(), 60)
    assert search.minima.x[0].tolist() == [0.3, pytest.approx(0.3)]


def test_a_log_axis_spreads_its_steps_over_the_decades():
    points = MGAS([(0.001, 100)] * 2, step=0.001, log=True).ask(60)
    assert (points == points.round(3)).all()
    assert 0.03 < np.median(points) < 3


@pytest.mark.parametrize(
    ("ends", "best"), [((0.05, None), 12.35), ((None, 20), 12.3), ((None, None), 12.3)]
)
def test_an_open_axis_counts_from_its_low_bound_or_from_0(ends, best):
    assert run(MGAS([ends], step=0.1), lambda x: (x[0] - 12.33) ** 2, 40).best.x == [best]


@pytest.mark.parametrize("step", [0.1, 0.07])
def test_a_search_that_runs_off_along_an_open_axis_still_knows_its_points(step):
    search = run(MGAS([(0, None)], step=step), lambda x: -x[0], 200)
    assert search.best.x[0] > 1e17
    assert not (len(search.pending) or search.exhausted or search.converged)


def test_near_values_are_taken_for_their_steps():
    search = MGAS([(0, 0.3), (0, 20)], step=[0.1, 5], integrality=[0, 1], x0=[0.26, 9])
    assert search.ask(1).tolist() == [[0.3, 10]]
    search.tell([0.1 * 3, 10], 1)
    assert (search.trials.x.tolist(), len(search.pending)) == ([[0.3, 10]], 0)


@pytest.mark.parametrize("seed", range(10))
def test_linear_constraints_allow_just_the_steps_that_keep_them_in_decimals(seed):
    random = np.random.default_rng(seed)
    lows, weights = random.integers(-20, 20, 3), random.choice([-3, -1, 1, 1, 2], 3)
    hundredths = lows + np.array(list(itertools.product(range(5), repeat=3))) * [10, 5, 30]
    sums = hundredths @ weights
    most = random.choice(sums)
    least = [-math.inf, most, most - 20][seed % 3]
    bounds = np.column_stack([hundredths[0], hundredths[-1]]) / 100
    rule = LinearConstraint(weights / 10, least / 1000, most / 1000)
    search = MGAS(bounds, step=[0.1, 0.05, 0.3], known_constraints=rule)
    assert all_points(search) == (hundredths[(least <= sums) & (sums <= most)] / 100).tolist()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("step", [0.05, [0.05, 0.05, 0]])
@pytest.mark.parametrize("rule", [LinearConstraint([1, 1, 1], 1, 1), lambda x: abs(sum(x) - 1)])
def test_a_mixture_keeps_its_sum(rule, step):
    search = MGAS([(0, 1)] * 3, step=step, known_constraints=rule)
    run(search, lambda x: ((x - [0.15, 0.55, 0.3]) ** 2).sum(), 40)
    np.testing.assert_allclose(search.trials.x.sum(axis=1), 1, rtol=1e-14)
    assert search.best.x.tolist() == [0.15, 0.55, pytest.approx(0.3)]


def test_constraint_functions_see_the_values_and_breaches_keep_their_units():
    rules = [NonlinearConstraint(lambda x: x @ x, 0, 0.26), LinearConstraint([0, 1], ub=0.3)]
    search = MGAS([(0, 1)] * 2, step=0.1, known_constraints=rules)
    search.tell([0, 0.5], 1)
    assert search.best.maxcv == pytest.approx(0.2)
    grid = np.array(list(itertools.product(range(11), range(4)))) / 10
    assert all_points(search) == [x.tolist() for x in grid if x @ x <= 0.26]


def test_constraints_that_no_step_keeps_are_refused():
    with pytest.raises(InfeasibleError):
        MGAS([(0, 1)], step=0.1, known_constraints=LinearConstraint([1], 0.32, 0.38))


def test_the_front_is_on_the_steps():
    search = MGAS([(-1, 1)] * 2, step=0.1, objectives=2)
    run(search, lambda x: [x @ x, (x[0] - 0.4) ** 2 + x[1] ** 2], 100)
    assert search.front.x.tolist() == [[0, 0], [0.1, 0], [0.2, 0], [0.3, 0], [0.4, 0]]


def test_gradients_are_in_the_units_of_the_values(recwarn):
    search = MGAS([(-5, 5)] * 3, step=[0.001, 0, 0])
    while search.nfev < 40:
        offsets = (points := search.ask()) - 1.234
        search.tell(points, (offsets**2).sum(axis=1), gradients=2 * offsets)
    assert search.best.fun < 1e-12
    assert not recwarn.list


def test_the_lower_bound_takes_the_slope_in_the_units_of_the_values():
    search = run(MGAS([(0, 1000)], step=10, variant="paper"), lambda x: abs(x[0] - 730), 5)
    assert -1000 < search.lower_bound(1) <= 0 < search.best.fun


def test_pictures_show_the_values():
    search = run(MGAS([(0, 1), (2, 3)], step=0.1), wavy, 20)
    drawn = np.vstack([dots.get_offsets() for dots in plot.trials(search).collections])
    assert set(map(tuple, drawn.tolist())) == set(map(tuple, search.trials.x.tolist()))


def test_a_stored_search_goes_on_as_the_living_one(tmp_path):
    options = {"step": STEP, "log": [0, 0, 1], "checkpoint": tmp_path / "run.jsonl"}
    options["known_constraints"] = LinearConstraint([1, 10, 0], ub=100)
    search = run(MGAS(BOX, **options), wavy, 20)
    out = search.ask(3).tolist()
    others = [pickle.loads(pickle.dumps(search)), copy.deepcopy(search), MGAS(BOX, **options)]
    for other in others:
        assert other.pending.tolist() == out
        assert other.trials.x.tolist() == search.trials.x.tolist()
    assert len({other.ask(4).tobytes() for other in others}) == 1
    assert MGAS(BOX, x0=[33.33, 2.222, 1], **options).ask(1).tolist() == [[33.3, 2.22, 1]]
    with pytest.raises(ValueError, match=r"another problem, with step=\[0.1, 0.01, 0.001\]"):
        MGAS(BOX, **options | {"step": None})


def test_a_version_4_file_opens_whole_and_goes_on():
    search = MGAS.load(FIXTURES / "checkpoint-v4.jsonl")
    assert (search.nfev, len(search.pending)) == (12, 2)
    assert (search.best.x.tolist(), search.best.fun) == ([0.3, 2.5], -1)
    points = search.ask(20)
    assert (points[:, 0] == points[:, 0].round(1)).all()
    assert (points.sum(axis=1) <= 4).all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"step": -0.1}, ValueError, r"step\[0\] must be finite and at least 0"),
        ({"step": [0, math.nan, 0]}, ValueError, r"step\[1\] must be finite"),
        ({"step": [1, 1]}, ValueError, "step must be one number, or one for each of 3"),
        ({"step": "0.1"}, TypeError, "step must hold real numbers"),
        ({"step": 1e-20}, ValueError, r"step\[0\] is too fine"),
        ({"step": 0.5, "integrality": [0, 1, 0]}, ValueError, r"step\[1\] must be a whole number"),
    ],
)
def test_a_bad_step_is_named_and_makes_no_file(options, error, words, tmp_path):
    with pytest.raises(error, match=words):
        MGAS(BOX, checkpoint=tmp_path / "run.jsonl", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("value", "words"),
    [(20.05, "is not a whole number of steps"), (95.1, "is outside"), (math.inf, "is not finite")],
)
def test_a_point_off_the_steps_is_refused_and_changes_nothing(value, words):
    search = MGAS(BOX, step=STEP)
    points, before = [search.ask(1)[0], [value, 2, 1]], pickle.dumps(search)
    for call in (lambda points: search.tell(points, [1, 2]), search.reserve, search.cancel):
        with pytest.raises(ValueError, match=f"points: the value {value} on axis 0 {words}"):
            call(points)
    assert pickle.dumps(search) == before
