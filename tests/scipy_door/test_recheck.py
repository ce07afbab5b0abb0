"""A checkpoint or a table of another problem is refused, but noise and rounding are not."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from mgas_core import MGAS
from mgas_scipy import least_squares, mgas, mgas_method
from tests.support import Recorded, slow, sphere, wavy

from .support import BOX, run

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*fork:DeprecationWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def disc(limit, **options):
    return NonlinearConstraint(partial(bowl, c=0), -np.inf, limit, **options)


def bowl(x, c=1):
    return float(np.sum((x - c) ** 2))


@pytest.mark.parametrize(
    "options", [{}, {"vectorized": True}, {"workers": map}, {"constraints": disc(2)}]
)
def test_a_resumed_run_repeats_its_best_point_once_outside_the_budget(options, path):
    best = run(rosen, maxfev=20, checkpoint=path, batch_size=1, **options).x
    result = run(fun := Recorded(rosen), maxfev=25, checkpoint=path, batch_size=1, **options)
    assert (fun.points[0], len(fun.points), result.nfev) == (tuple(best), 6, 25)
    run(pytest.fail, maxfev=25, checkpoint=path, recheck=False, **options)


def test_a_fit_can_spare_that_call_too(path):
    counts = []
    for recheck in (True, True, False):
        fun = Recorded(lambda x: x - 1)
        result = least_squares(fun, [0, 0], patience=0, checkpoint=path, recheck=recheck)
        assert result.x == pytest.approx([1, 1])
        counts.append(len(fun.points))
    assert counts[0] > counts[1] > counts[2]


CHANGES = {
    "moved": {"fun": partial(bowl, c=-1)},
    "nudged": {"fun": lambda x: bowl(x) + 1e-6},
    "failing": {"fun": lambda x: math.nan},
    "tighter": {"constraints": disc(0.5)},
    "looser": {"constraints": disc(2.001)},
    "with a new start": {"fun": wavy, "x0": [0.3, -0.4]},
    "with another seed": {"fun": wavy, "seed": 5},
    "on workers": {"fun": wavy, "workers": 2},
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("held", [60, slow(1), slow(7)])
def test_a_changed_problem_is_refused_and_the_file_stays(change, held, path):
    problem = {"fun": bowl, "constraints": disc(2), "checkpoint": path}
    run(**problem, x0=(0.1234567, 0.7654321), maxfev=held)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"checkpoint.*the problem has changed"):
        run(**problem | CHANGES[change])
    assert path.read_bytes() == before


def test_a_further_rule_is_not_written_to_the_file_of_another_problem(path):
    rules = [LinearConstraint([1, 1], ub=9)]
    run(bowl, constraints=rules, maxfev=20, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="the problem has changed"):
        run(wavy, constraints=[*rules, disc(9, keep_feasible=True)], checkpoint=path)
    assert path.read_bytes() == before


def test_an_exact_function_is_refused_after_two_calls(path):
    mgas(bowl, BOX, checkpoint=path)
    with pytest.raises(ValueError, match="the problem has changed"):
        mgas(fun := Recorded(bowl), BOX, (-1,), checkpoint=path)
    assert len(fun.points) == 2


NOISES = {
    "normal": lambda value, rng: value + rng.normal(0, 0.1),
    "faint": lambda value, rng: value + rng.normal(0, 1e-7),
    "relative": lambda value, rng: (1 + value) * rng.lognormal(0, 0.2),
    "long tails": lambda value, rng: value + 0.01 * rng.standard_t(2),
    "counts": lambda value, rng: float(rng.poisson(9 + value)),
    "rounded": lambda value, rng: round(value + rng.normal(0, 0.03), 2),
    "shares": lambda value, rng: rng.binomial(37, 0.5 + value / 200) / 37,
    "flaky": lambda value, rng: value if rng.random() < 0.9 else math.nan,
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("source", ["checkpoint", "trials"])
def test_noise_is_no_change(noise, source, path):
    rng = np.random.default_rng(0)
    fun = Recorded(lambda x: NOISES[noise](sphere(x), rng))
    search = run(fun, maxfev=40, checkpoint=path).search
    given = {"checkpoint": path} if source == "checkpoint" else {"trials": search.trials}
    for _ in range(20):
        assert run(fun, maxfev=1, **given).search.nfev >= (40 if "checkpoint" in given else 30)
    assert len(fun.points) - 40 < 20 * 5


def test_noise_in_a_constraint_is_no_change_and_hides_none_in_the_objective(path):
    rng = np.random.default_rng(0)
    rule = NonlinearConstraint(lambda x: x @ x + rng.normal(0, 0.1), -np.inf, 2)
    for budget in range(30, 35):
        assert run(sphere, constraints=rule, maxfev=budget, checkpoint=path).nfev == budget
    with pytest.raises(ValueError, match="the problem has changed"):
        run(wavy, constraints=rule, checkpoint=path)


@pytest.mark.parametrize("deviation", [1e-12, 1e-2])
def test_a_change_shows_through_noise(deviation, path):
    rng = np.random.default_rng(0)
    run(lambda x: bowl(x) + rng.normal(0, deviation), maxfev=30, checkpoint=path)
    with pytest.raises(ValueError, match="the problem has changed"):
        run(lambda x: bowl(x, -1) + rng.normal(0, deviation), checkpoint=path)


def offset_bowl(x):
    return 1.234 + (x[0] - 0.2137) ** 2 + (x[1] - 0.8) ** 2


def steep(x):
    return 0.5555 + 1e3 * (x[0] - x[1] + 0.5863) ** 2 + (x[0] - 0.2137) ** 2


@pytest.mark.parametrize("decimals", [17, 2])
def test_a_table_with_swapped_columns_is_refused_and_makes_no_file(decimals, path):
    x, fun, _ = mgas_method(offset_bowl, bounds=[(0, 1)] * 2, maxfev=40).search.trials
    trials = x[:, ::-1].round(decimals), fun.round(decimals)
    with pytest.raises(ValueError, match="trials are not of this problem"):
        mgas_method(offset_bowl, bounds=[(0, 1)] * 2, trials=trials, checkpoint=path)
    assert not path.exists()


ROUNDINGS = {
    "2 decimals": partial(np.round, decimals=2),
    "1 decimal": partial(np.round, decimals=1),
    "6 digits": np.vectorize(lambda number: float(f"{number:g}")),
    "float32": np.float32,
    "none": np.array,
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("fun", [offset_bowl, steep])
@pytest.mark.parametrize(("of_x", "of_fun"), list(itertools.product(ROUNDINGS, repeat=2)))
def test_a_rounded_table_leads_to_the_true_minimum(fun, of_x, of_fun):
    x, values, _ = mgas_method(fun, bounds=[(0, 1)] * 2, maxfev=60).search.trials
    trials = ROUNDINGS[of_x](x), ROUNDINGS[of_fun](values)
    result = mgas_method(fun, bounds=[(0, 1)] * 2, trials=trials, patience=20)
    assert result.success and result.fun == fun(result.x)
    assert result.x == pytest.approx([0.2137, 0.8], abs=1e-5)


def test_a_rounded_table_and_a_checkpoint_resume_together(path):
    x, values, _ = run(wavy, maxfev=60).search.trials
    for budget in (1, 10, 20):
        result = run(wavy, trials=(x.round(1), values.round(1)), maxfev=budget, checkpoint=path)
        assert (result.nfev, result.fun) == (budget, wavy(result.x))
    assert MGAS.load(path).nfev <= 81


def test_a_row_that_rounding_has_moved_to_a_failure_is_left_out():
    def fun(x):
        return x[0] if x[0] > 0.123 else math.nan

    result = mgas_method(fun, bounds=[(0, 1)], trials=([0.12, 0.57], [0.12, 0.57]), maxfev=1)
    assert result.fun == fun(result.x)


def test_no_repeat_breaks_a_kept_rule():
    fun, points = Recorded(sphere), np.array([[3.0, 3.0], [0.3, 0.7]])
    for rows in (points[:1], points):
        trials = rows, [sphere(x + 0.03) for x in rows]
        run(fun, constraints=LinearConstraint([1, 1], ub=1), trials=trials, maxfev=2)
    assert np.sum(fun.points, axis=1).max() <= 1
