"""Constraints that the trials reveal, and those that no trial may break."""

import math
import shutil
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse import csr_matrix

from mgas_core import MGAS, InfeasibleError
from mgas_scipy import mgas, mgas_method
from mgas_scipy.options import Options
from tests.benchmarks.problems.classics import CONSTRAINED
from tests.support import CENTRE, FIXTURES, Recorded, slow, sphere, wavy

from .support import BOX, outcome, run

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*fork:DeprecationWarning")
LINE = LinearConstraint([1, 1], 1, 1)
DISC = NonlinearConstraint(lambda x: x @ x, 0, 4, keep_feasible=True)
LEFT = {"type": "ineq", "fun": lambda x: 1.5 - x[0]}


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] + x[1] - least, "args": (1,)},
        [{"type": "eq", "fun": lambda x: x[0] + x[1] - 1}],
        LinearConstraint([[1, 1]], 1, 1),
        [{"type": "ineq", "fun": lambda x: Fraction(x[0] + x[1]) - 1}, Bounds(-4, 4)],
        LinearConstraint(csr_matrix([[1, 1], [1, 0]]), [1, -np.inf], [3, 4]),
        [
            NonlinearConstraint(lambda x: math.exp(x[0] + x[1]), math.e, np.inf),
            LinearConstraint([0, 1], ub=0),
        ],
    ],
)
def test_every_form_of_constraint(constraints):
    result = run(sphere, constraints=constraints, maxfev=250, patience=0)
    assert result.x == pytest.approx([2.2, -1.2], abs=1e-5)
    assert (result.success, result.maxcv) == (True, 0)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", CONSTRAINED)
def test_cec_2006(name):
    fun, bounds, minimum, (limits,) = CONSTRAINED[name]
    result = run(fun, np.mean(bounds, axis=1), bounds, limits, maxfev=400, patience=150)
    assert result.fun == pytest.approx(minimum, rel=1e-6)
    values = np.array(limits.fun(result.x))
    assert max(np.max(limits.lb - values), np.max(values - limits.ub)) <= 1e-6
    assert result.success


def test_constraints_that_nothing_satisfies():
    result = run(wavy, constraints=NonlinearConstraint(lambda x: sphere(x - 1) + 2, -np.inf, 0))
    assert not result.success
    assert result.maxcv == pytest.approx(2)
    assert result.x == pytest.approx(CENTRE[:2] + 1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(6), *map(slow, range(6, 12))])
def test_no_call_breaks_a_kept_rule(seed):
    rng = np.random.default_rng(seed)
    dim, rows = rng.integers(2, 6), rng.integers(1, 4)
    whole = (rng.random(dim) < 0.3) & (np.arange(dim) > 0)
    inside = np.where(whole, rng.integers(-3, 4, dim), rng.uniform(-3, 3, dim))
    matrix, slack = rng.normal(size=(rows, dim)), rng.uniform(0.01, 3, (2, rows))
    slack[:, 0] *= seed % 2  # an equality
    low, high = matrix @ inside - slack[0], matrix @ inside + slack[1]
    reach = rng.uniform(0.5, 9) if seed % 3 else np.inf

    def distances(x):
        return np.sum((x - inside) ** 2), x[0] - inside[0]

    rules = [
        LinearConstraint(matrix, low, high),
        NonlinearConstraint(distances, -np.inf, [reach, 0.1], keep_feasible=[True, False]),
    ]
    fun, box = Recorded(wavy), [(-5, 5) if seed % 5 else (None, None)] * dim
    options = {"integrality": whole, "batch_size": rng.choice([None, 7]), "maxfev": 30}
    result = run(fun, np.full(dim, 4), box, rules, **options)
    points = np.array(fun.points)
    assert len(points) == 30 or result.status == 3
    assert (low - 1e-9 <= points @ matrix.T).all() and (points @ matrix.T <= high + 1e-9).all()
    assert max(distances(x)[0] for x in points) <= reach
    assert (points[:, whole] % 1 == 0).all()


def test_a_kept_rule_need_not_be_pickled_and_its_edge_is_found():
    result = run(sphere, constraints=DISC, workers=2, patience=0, maxfev=400)
    assert result.success
    assert result.x == pytest.approx(2 * CENTRE[:2] / np.linalg.norm(CENTRE[:2]), abs=1e-5)


def test_the_constraint_values_of_failed_trials_lead_to_the_feasible_set():
    def spot(x):
        return 0.01 - sphere(x)

    def fun(x):
        return x[0] if spot(x) >= 0 else math.nan

    result = run(fun, constraints={"type": "ineq", "fun": spot}, f_min=1.4, maxfev=200)
    assert (result.status, result.maxcv) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": NonlinearConstraint(sum, 1, 1, keep_feasible=True)}, "equality"),
        ({"constraints": DISC, "variant": "paper"}, "paper"),
    ],
)
def test_a_promise_that_cannot_be_kept_gives_a_warning(arguments, message):
    with pytest.warns(OptimizeWarning, match=rf"\[0\]: keep_feasible is ignored; .*{message}"):
        assert run(sphere, maxfev=10, **arguments).nfev == 10


@pytest.mark.slow_after_first
@pytest.mark.parametrize("solve", [run, partial(mgas, bounds=BOX)])
@pytest.mark.parametrize(
    ("rules", "least"),
    [
        ([LinearConstraint([1, 1], 3), LinearConstraint([1, 1], ub=1)], 1),
        ([LinearConstraint([1, 1], ub=1), LinearConstraint([1, 0], 6)], 1),
        ([DISC, LinearConstraint([1, 0], 3)], (7 - 29**0.5) / 2),
    ],
)
def test_rules_that_cannot_be_met_cost_no_call(solve, rules, least, tmp_path, monkeypatch):
    monkeypatch.setattr("mgas_core.hybrid.geometry.repair.SAMPLES", 30)
    result = solve(pytest.fail, constraints=rules, checkpoint=tmp_path / "run")
    assert (result.success, result.nfev, result.fun) == (False, 0, math.inf)
    assert result.maxcv == pytest.approx(least, abs=1e-3)
    assert "constraints cannot be met" in result.message
    assert not list(tmp_path.iterdir())


def test_a_feasible_set_that_only_a_search_finds_is_kept(monkeypatch):
    def scratch(options, box, start, known):
        if known and not start.any():
            raise InfeasibleError
        return original(options, box, start, known)

    original, fun = Options.scratch, Recorded(sphere)
    monkeypatch.setattr(Options, "scratch", scratch)
    spot = NonlinearConstraint(lambda x: np.sum((x - 3) ** 2), 0, 0.01, keep_feasible=True)
    assert run(fun, constraints=spot, maxfev=20).nfev == 20
    assert max(spot.fun(np.array(x)) for x in fun.points) <= 0.01


@pytest.mark.slow_after_first
@pytest.mark.parametrize("form", ["limit", "zero", "weights"])
@pytest.mark.parametrize("unit", [5e-9, 1e-4, 1, 3e-20, 1e5])
def test_the_tolerance_of_an_equality_follows_its_scale(form, unit):
    side = 1 if form == "weights" else unit
    rule = {
        "limit": NonlinearConstraint(sum, unit, unit),
        "zero": {"type": "eq", "fun": lambda x: x[0] + x[1] - unit},
        "weights": NonlinearConstraint(lambda x: unit * x.sum(), unit, unit),
    }[form]
    result = mgas_method(
        lambda x: np.sum((x / side - [0.1, 0.3]) ** 2),
        bounds=[(0, side)] * 2,
        constraints=rule,
        patience=0,
    )
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x.sum() / side == pytest.approx(1, abs=2e-7)
    assert result.x / side == pytest.approx([0.4, 0.6], abs=1e-5)


def test_a_tiny_limit_holds_in_wide_bounds():
    result = run(sum, bounds=[(0, 1)] * 2, constraints=NonlinearConstraint(sum, 5e-9, 5e-9))
    assert result.x.sum() == pytest.approx(5e-9, abs=2e-11)


def test_a_run_with_a_wider_tolerance_resumes(tmp_path, monkeypatch):
    options = {"constraints": NonlinearConstraint(sum, 0.02, 0.02), "checkpoint": tmp_path / "run"}
    with monkeypatch.context() as patch:
        patch.setattr("mgas_scipy.constraints.EQUALITY_RTOL", 1e9)
        run(sphere, maxfev=40, **options)
    assert run(sphere, maxfev=50, **options).nfev == 50


@pytest.mark.slow_after_first
@pytest.mark.parametrize("rules", [[LINE], [LINE, LEFT], [DISC, LEFT]])
def test_a_run_with_kept_rules_resumes(rules, tmp_path):
    (path := tmp_path / "run").touch()
    for budget in (10, 25):
        result = run(wavy, constraints=rules, maxfev=budget, checkpoint=path)
    assert outcome(result) == outcome(run(wavy, constraints=rules, maxfev=25))
    before = path.read_bytes()
    for other in (rules[1:], [*rules, LEFT, LEFT, LEFT]):
        with pytest.raises(ValueError, match=r"checkpoint.*another problem"):
            run(wavy, constraints=other, checkpoint=path)
    assert path.read_bytes() == before


def test_a_checkpoint_from_before_rules_were_kept_resumes(tmp_path):
    path, fun = shutil.copy(FIXTURES / "scipy-v2-constrained.jsonl", tmp_path), Recorded(sphere)
    with pytest.raises(ValueError, match="with 3 limits on its constraints, not 5"):
        run(fun, constraints=[LINE, LEFT, LEFT, LEFT], checkpoint=path)
    assert MGAS.load(path).nfev == 12
    result = run(fun, constraints=[LINE, LEFT], checkpoint=path, patience=0, maxfev=400)
    assert (result.success, result.nfev) == (True, 12 + len(fun.points) - 1)
    assert result.x == pytest.approx([1.5, -0.5], abs=1e-6)
