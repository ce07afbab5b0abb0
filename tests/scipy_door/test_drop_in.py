"""`mgas` runs programs that were written for SciPy's four global optimizers."""

import inspect
import io
import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
)

from mgas_scipy import mgas
from mgas_scipy.drop_in import translation
from tests.benchmarks.harness import drive
from tests.benchmarks.problems import rugged
from tests.scipy_door.support import BOX
from tests.support import Recorded, sphere, wavy

pytestmark = pytest.mark.filterwarnings("error")


def bowl(x, a=1.3, b=-2.1):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(3))
def test_it_stops_by_itself_at_the_global_minimum(seed):
    result = mgas(fun := Recorded(wavy), BOX, seed=seed)
    assert (result.success, result.status) == (True, 4)
    assert result.fun < 1e-10
    assert 300 < result.nfev == len(fun.points) < 6000
    assert np.array_equal(fun.points, drive(wavy, BOX, result.nfev, seed=seed).trials.x)


@pytest.mark.slow
def test_it_solves_rugged_problems_in_fewer_calls_than_dual_annealing():
    solved, ratios = 0, []
    for name in ("Rastrigin", "Schwefel", "Levy"):
        for seed in range(4):
            fun, bounds, minimum, _ = rugged.problem(name, seed)
            result = mgas(fun, bounds)
            solved += result.fun < minimum + 1e-4
            ratios.append(result.nfev / (2000 * len(bounds)))  # its trials without local search
    assert solved >= 11
    assert np.mean(ratios) < 0.75


@pytest.mark.slow
def test_the_default_budget_grows_only_where_there_are_several_minima():
    for fun, calls in (wavy, 3000), (sphere, 1000):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("mgas_core.patience.EACH_WELL", 10**6)
            assert mgas(fun, BOX[:1]).nfev == calls
            assert mgas(fun, BOX[:1], maxfev=1000).nfev == 1000


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("differential_evolution", {"args": [0.5, 1], "x0": [1, 1], "seed": 1, "disp": True}),
        ("differential_evolution", {"constraints": LinearConstraint([[1, -1]], ub=2), "seed": 1}),
        ("differential_evolution", {"constraints": [NonlinearConstraint(sum, 0, 9)], "seed": 1}),
        ("differential_evolution", {"integrality": [True, False], "seed": 1}),
        ("differential_evolution", {"vectorized": True, "seed": 1}),
        ("differential_evolution", {"workers": map, "seed": 1}),
        ("dual_annealing", {"args": np.array([2, 2]), "seed": 1, "maxfun": 2e2}),
        ("direct", {"args": (1,), "f_min": 0, "f_min_rtol": 1e-6}),
        ("shgo", {"constraints": None}),
        ("shgo", {"constraints": ({"type": "ineq", "fun": lambda x, c: c - x[0], "args": (1,)},)}),
    ],
)
def test_a_program_gets_the_result_that_scipy_gives(name, options, recwarn):
    bounds = BOX if name == "shgo" else Bounds([-5, -5], [5, 5])
    theirs = getattr(optimize, name)(bowl, bounds, **options)
    recwarn.clear()
    ours = mgas(bowl, bounds, **options, patience=10)
    assert ours.success and ours.fun <= theirs.fun + 1e-4
    np.testing.assert_allclose(ours.x, theirs.x, atol=0.1)
    assert not recwarn.list


@pytest.mark.parametrize("name", ["seed", "rng"])
@pytest.mark.parametrize("kind", [int, np.int64, np.random.default_rng, np.random.RandomState])
def test_any_source_of_random_numbers_picks_a_run(name, kind):
    runs = [mgas(wavy, BOX, maxfev=8, **{name: kind(seed)}).search.trials.x for seed in (1, 1, 2)]
    assert runs[0].tolist() == runs[1].tolist() != runs[2].tolist()


@pytest.mark.parametrize(
    "callback",
    [
        lambda intermediate_result: intermediate_result.fun < 1,
        lambda xk, convergence: sphere(xk) < 1 and 0 <= convergence < 1,
        lambda xk, convergence=None: sphere(xk) < 1 and 0 <= convergence < 1,
        lambda xk, conv=None: sphere(xk) < 1 and 0 <= conv < 1,
        lambda x, f, context: sphere(x) == f < 1 and context == 0,
        lambda xk, limit=1: sphere(xk) < limit,
    ],
)
def test_a_callback_in_any_style_stops_the_run_by_returning_true(callback):
    result = mgas(sphere, BOX, callback=callback)
    assert (result.status, result.success) == (99, False)
    assert result.fun < 1 and result.nfev < 30


def test_callbacks_that_only_watch():
    values, shares = [], []
    mgas(sphere, BOX, patience=20, callback=lambda x, f, context: values.append(f))
    assert len(values) > 1 and (np.diff(values) < 0).all()
    mgas(sphere, BOX, patience=20, callback=lambda x, convergence: shares.append(convergence))
    assert shares[0] == 0 and max(shares) > 0.5
    assert mgas(sphere, BOX, patience=0, callback=lambda xk: xk).success
    log = io.StringIO()
    assert mgas(sphere, BOX, patience=0, callback=lambda x: log.write(f"{x}")).success
    assert mgas(sphere, BOX, patience=0, callback=lambda x, log=log: log.write(f"{x}")).success


def test_options_that_only_tune_are_ignored_with_one_warning():
    tuning = {"mutation": 1, "tol": 0.5, "eps": 1, "options": {"maxfev": 30, "n": 1}}
    with pytest.warns(OptimizeWarning, match=r"mutation, tol, eps, options\['n") as caught:
        tuned = mgas(wavy, BOX, **tuning)
    assert [warning.filename for warning in caught] == [__file__]
    assert tuned.search.trials.x.tolist() == mgas(wavy, BOX, maxfev=30).search.trials.x.tolist()


FOUR = ["differential_evolution", "dual_annealing", "direct", "shgo"]


@pytest.mark.parametrize("name", FOUR)
def test_every_argument_of_scipy_is_honoured_or_listed_as_ignored(name):
    parameters = inspect.signature(getattr(optimize, name)).parameters
    names = [each.replace("seed", "rng") for each in parameters][3:]
    assert list(parameters)[:3] == ["func", "bounds", "args"]
    assert set(names) <= translation.HONOURED ^ translation.IGNORED
    by_position = sum(each.kind == each.POSITIONAL_OR_KEYWORD for each in parameters.values())
    expected = names[: max(by_position - 3, 0)]
    assert list(translation.POSITIONS.get(name, ()))[: len(expected)] == expected


def test_so_is_every_entry_of_the_two_dicts():
    described = optimize.shgo.__doc__.split("options : dict, optional")[-1].split(
        "sampling_method :"
    )
    entries = {
        "options": set(re.findall(r"^\s+(?:\* )?(\w+) ?: ", described[0], re.M)),
        "minimizer_kwargs": inspect.signature(optimize.minimize).parameters.keys() - {"fun", "x0"},
    }
    for name, keys in entries.items():
        assert len(keys) >= 10
        assert keys <= translation.HONOURED_IN[name] ^ translation.IGNORED_IN[name]


HALF_PLANE = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("positional", "options"),
    [
        ((), {"minimizer_kwargs": {"constraints": [HALF_PLANE], "bounds": [(-2, None)] * 2}}),
        ((), {"minimizer_kwargs": {"constraints": HALF_PLANE}, "constraints": (HALF_PLANE,)}),
        ((), {"minimizer_kwargs": {"constraints": HALF_PLANE}, "constraints": Bounds(-2, 2)}),
        (((), HALF_PLANE), {}),
        (((), 1000, {"constraints": HALF_PLANE}), {}),
    ],
)
def test_constraints_hold_wherever_they_are_given(positional, options):
    result = mgas(rosen, [(-2, 2)] * 2, *positional, **options, patience=0)
    assert result.x == pytest.approx([0.6188, 0.3812], abs=1e-4)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_the_rows_of_init_are_tried_first(seed):
    rng = np.random.default_rng(seed)
    centre = rng.uniform(-4, 4, 4) if seed else np.array([3.1, -2.2, 1.7, 0.9])
    fun = Recorded(lambda x: 0.01 * x @ x - 3 * np.exp(-np.sum((x - centre) ** 2) / 0.02))
    init = centre + rng.normal(0, 0.05, (12, 4))
    result = mgas(fun, [(-5, 5)] * 4, init=init, patience=10)
    assert np.array_equal(fun.points[:12], init)
    assert result.fun <= fun(centre)


def test_init_follows_x0_and_is_moved_into_the_space(tmp_path):
    options = {"integrality": [1, 0], "constraints": LinearConstraint([0, 1], ub=2), "x0": [1, 1]}
    options |= {"init": [[9, 0.5], [0.2, -1], [0, 4]], "checkpoint": tmp_path / "run"}
    for budget in (2, 4, 6):
        tried = mgas(sphere, BOX, **options, maxfev=budget).search.trials.x
    assert tried[:4] == pytest.approx(np.array([[1, 1], [5, 0.5], [0, -1], [0, 2]]))
    assert len(np.unique(tried, axis=0)) == 6


@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ({"maxiter": 2, "popsize": 3}, 36),
        ({"maxiter": 0}, 60),
        ({"options": {"maxiter": 1}, "popsize": 1}, 8),
        ({"maxiter": 2, "init": np.eye(5, 4)}, 15),
        ({"maxiter": 2, "maxfun": 20}, 20),
        ({"maxiter": 0, "popsize": 2, "maxfun": np.inf}, 8),
        ({"options": {"maxev": 9, "maxfev": 20}}, 9),
    ],
)
def test_limits_cap_the_calls(options, calls):
    result = mgas(fun := Recorded(rosen), [(-2, 2)] * 4, **options)
    assert result.nfev == len(fun.points) == calls
    assert ("maxiter" in result.message) == (calls not in (9, 20))


@pytest.mark.parametrize("tolerance", [1e-12, 1e-2])
def test_f_tol_is_the_tolerance_of_f_min(tolerance):
    result = mgas(rosen, [(-2, 2)] * 2, options={"f_min": 0, "f_tol": tolerance})
    assert result.status == 0
    assert result.fun <= tolerance < np.sort(result.search.trials.fun)[1]


@pytest.mark.parametrize("place", [None, "options", "minimizer_kwargs"])
@pytest.mark.parametrize("together", [True, False])
def test_a_gradient_is_used_wherever_it_is_given(place, together):
    given = {"jac": together or (lambda x, a: a * rosen_der(x))}
    result = mgas(
        lambda x, a: (a * rosen(x), a * rosen_der(x)) if together else a * rosen(x),
        [(-2, 2)] * 2,
        (3,),
        **({place: given} if place else given),
        patience=0,
    )
    assert result.fun < 1e-12
    assert result.njev == result.nfev
    assert np.array_equal(result.jac, 3 * rosen_der(result.x))


def under_a_parabola(x):
    return (math.sqrt(x[0] ** 2 - x[1]) - 0.5) ** 2 + (x[0] - 1) ** 2


def entropy(x):
    return sum(share * math.log(share) for share in (*x, 1 - x[0] - x[1]))


PARABOLA = NonlinearConstraint(lambda x: x[0] ** 2 - x[1], 0, np.inf)
MATH_ERRORS = {
    "root": (under_a_parabola, {"bounds": [(-2, 2)] * 2, "constraints": PARABOLA}, [1, 0.75]),
    "on workers": (
        under_a_parabola,
        {"bounds": [(-2, 2)] * 2, "constraints": PARABOLA, "workers": map},
        [1, 0.75],
    ),
    "log": (lambda x: x[0] - math.log(x[0]) / 9, {"bounds": [(0, 5)], "x0": [0]}, [1 / 9]),
    "division": (lambda x: x[0] + 1 / float(x[0]), {"bounds": [(0, 5)], "x0": [0]}, [1]),
    "vectorized": (
        lambda x: [each + 1 / each for each in x[0].tolist()],
        {"bounds": [(0, 5)], "x0": [0], "vectorized": True, "batch_size": 3},
        [1],
    ),
    "in a constraint": (
        lambda x: x[0],
        {
            "bounds": [(0, 5)],
            "x0": [0],
            "constraints": {"type": "ineq", "fun": lambda x: math.log(x[0])},
        },
        [1],
    ),
    "linear edge": (
        entropy,
        {"bounds": [(0, 1)] * 2, "constraints": LinearConstraint([1, 1], ub=1), "x0": [0, 1]},
        [1 / 3, 1 / 3],
    ),
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", MATH_ERRORS)
def test_a_math_error_where_scipy_would_not_look_is_a_failed_trial(name):
    fun, options, minimum = MATH_ERRORS[name]
    with pytest.warns(OptimizeWarning, match="counts as failed") as caught:
        result = mgas(fun, **options, patience=50)
        again = mgas(fun, **options, trials=result.search.trials, maxfev=1)
    assert len(caught) in (1, 2) and caught[0].filename == __file__
    assert result.x == pytest.approx(minimum, abs=1e-5)
    assert result.success and again.fun <= result.fun


@pytest.mark.parametrize(
    ("error", "options"),
    [
        (ValueError, {}),
        (ZeroDivisionError, {"vectorized": True}),
        (KeyError, {"x0": [-5, 0]}),
        (ValueError, {"x0": [-5, 0], "integrality": [1, 0]}),
        (ValueError, {"constraints": LinearConstraint([1, 1], 0, 0)}),
    ],
)
def test_any_other_error_propagates_at_once(error, options):
    def fun(x):
        raise error("a fault")

    with pytest.raises(error, match="a fault"):
        mgas(recorded := Recorded(fun), BOX, **options)
    assert len(recorded.points) == 1


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_the_fields_of_the_four_have_their_meaning(seed):
    def watch(intermediate_result):
        state = intermediate_result
        assert state.population.shape == (min(state.nfev, 12), 3)
        assert np.array_equal(state.population[0], state.x)

    rules = [NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [1, 9]), Bounds(-1.5, 1.5)]
    box = np.random.default_rng(seed).uniform(1, 3, (3, 2)) * [-1, 1]
    result = mgas(rosen, box, constraints=rules, popsize=4, callback=watch, patience=30)
    _, values, limits = result.search.trials
    assert result.population_energies.tolist() == sorted(values[limits.max(axis=1) <= 0])[:12]
    assert result.population_energies.tolist() == [rosen(x) for x in result.population]
    assert result.jac == pytest.approx(rosen_der(result.x), abs=1e-3)
    assert [each.tolist() for each in result.constr] == [[0, 0], [0, 0, 0]]
    assert (result.constr_violation, result.njev, result.nhev) == (0, 0, 0)
    assert 0 < result.nlfev < result.nfev


def test_the_fields_of_an_infeasible_result():
    result = mgas(sphere, BOX, constraints=NonlinearConstraint(lambda x: x, 6, 9), maxfev=30)
    assert result.constr[0] == pytest.approx(6 - result.x)
    assert result.constr_violation == result.maxcv == result.constr[0].max()
    assert np.isinf(result.population_energies).all()


def test_bounds_as_a_table_and_numpys_own_generator():
    table = pd.DataFrame(BOX, columns=["low", "high"], index=["a", "b"])
    assert mgas(sphere, table, seed=np.random, patience=0).fun < 1e-12


def test_workers_override_vectorized():
    with pytest.warns(OptimizeWarning, match="vectorized is ignored"):
        assert mgas(sphere, BOX, workers=map, vectorized=True, maxfev=9).nfev == 9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"popsise": 3}, "unexpected keyword argument 'popsise'"),
        ({"seed": 1, "rng": 1}, "seed and rng are one option"),
        ({"rng": "one"}, "rng must be"),
        ({"seed": -1}, "seed must be"),
        ({"callback": 3}, "callback must be callable"),
        ({"options": 3}, "options must be a dict"),
        ({"minimizer_kwargs": {"constraint": ()}}, "minimizer_kwargs has the unexpected key"),
        ({"minimizer_kwargs": {"bounds": [(0, 1)] * 2}}, "must hold all of bounds"),
        ({"minimizer_kwargs": {"callback": print}, "callback": len}, "are one option"),
        ({"options": {"f_tol": -1}}, "f_tol'] must be"),
        ({"init": [1, 2]}, "init must be"),
        ({"maxiter": -1}, "maxiter must be"),
        ({"popsize": 0}, "popsize must be"),
        ({"bounds": itertools.repeat((0, 1))}, "bounds must have 1 to 1000 axes"),
        ({"bounds": (0, 1)}, "bounds must hold"),
    ],
)
def test_bad_input_is_named_before_any_call(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mgas(pytest.fail, **{"bounds": BOX} | options)
