"""SciPy's conventions, and inputs that break comparable optimizers."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    basinhopping,
    dual_annealing,
    minimize,
    rosen,
)

from mgas_core import MGAS
from mgas_scipy import mgas_method
from tests.benchmarks.problems.classics import shifted_sphere
from tests.support import CENTRE, Recorded, sphere, wavy

from .support import BOX, run

pytestmark = pytest.mark.filterwarnings("error")
EXACTLY = {"f_min": 0, "f_min_rtol": 1e-13}


@pytest.mark.slow
def test_rosenbrock_with_no_further_argument():
    result = minimize(rosen, [-1.2, 1], method=mgas_method)
    assert (result.success, result.status, result.nfev, result.maxcv) == (True, 1, 2000, 0)
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert result.fun == rosen(result.x)
    assert 0 < result.nit <= result.nfev
    assert "maxfev" in result.message
    assert "nfev" in repr(result)


@pytest.mark.parametrize("variant", ["hybrid", "paper"])
@pytest.mark.parametrize("budget", [1, 2, 50, 100])
def test_never_one_call_more(budget, variant):
    fun = Recorded(rosen)
    result = run(fun, np.zeros(10), BOX * 5, maxfev=budget, variant=variant)
    assert len(fun.points) == result.nfev == budget
    assert not result.success


def test_nan_at_the_centre_only():
    assert run(lambda x: sphere(x) if x.any() else math.nan, **EXACTLY).fun < 1e-12


def test_inf_on_half_of_the_box_and_then_on_all():
    assert run(lambda x: math.inf if x[0] <= 0 else sphere(x), **EXACTLY).fun < 1e-12
    result = run(lambda x: math.inf)
    assert (result.success, result.nfev, result.x.shape) == (False, 150, (2,))
    assert "No trial gave a finite value" in result.message


def test_success_in_40_dimensions_comes_at_the_minimum_and_not_before():
    fun, bounds, *_ = shifted_sphere(40)
    result = run(fun, np.zeros(40), bounds, maxfev=2000, patience=0)  # ends at the first success
    assert result.success
    assert result.fun < 1e-8
    assert not run(fun, np.zeros(40), bounds, variant="paper").success


def test_fixed_variables():
    seen = []
    result = run(sphere, [0, 2, 0], [(-5, 5), (2, 2), (-5, 5)], callback=seen.append)
    assert {(len(x), x[1]) for x in [*seen, result.x]} == {(3, 2)}
    result = run(sphere, [1, 2], [(1, 1), (2, 2)])
    assert (result.success, result.nfev, result.x.tolist()) == (True, 1, [1, 2])


def points_with(**form):
    run(fun := Recorded(wavy), **{"bounds": [(0.0, 1.0)] * 2, "maxfev": 20} | form)
    return fun.points


@pytest.fixture(scope="module")
def plain_points():
    return points_with()


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "form",
    [
        {"bounds": np.array([[0, 1], [0, 1]])},
        {"bounds": [[0, 1], [0, 1]]},
        {"bounds": Bounds(0, 1)},
        {"bounds": Bounds([0, 0], [1, 1])},
        {"maxfev": np.int64(20)},
        {"maxfev": 2e1},
        {"maxfev": None, "maxfun": 20},
        {"maxfev": np.array(20)},
        {"maxiter": np.inf},
        {"bounds": [(np.array([0]), np.array([[1.0]])), ([0], np.array(1))]},
        {"bounds": np.array([[[0], [1]]] * 2)},
        {"x0": np.array([Fraction(0), Decimal(0)])},
        {"x0": np.zeros(2, np.float32)},
        {"workers": None},
        {"constraints": None},
        {"constraints": {}},
    ],
)
def test_other_forms_of_an_argument(form, plain_points):
    assert points_with(**form) == plain_points


def test_x0_is_tried_first_and_returned_if_best():
    fun, x0 = Recorded(wavy), CENTRE[:2].copy()
    result = run(fun, x0)
    assert fun.points[0] == tuple(result.x) == tuple(CENTRE[:2])
    assert result.x is not x0


def test_empty_bounds_are_none():
    assert run(sphere, bounds=[], maxfev=20).fun == run(sphere, bounds=None, maxfev=20).fun


def test_without_x0_the_centre_is_first():
    fun = Recorded(sphere)
    assert mgas_method(fun, bounds=Bounds([0, -5], [4, 1]), maxfev=60).fun < 1e-12
    assert fun.points[0] == (2, -2)
    assert mgas_method(lambda x: math.nan, bounds=[(0, 4)], maxfev=3).x.tolist() == [2]
    with pytest.raises(ValueError, match="x0 or bounds"):
        mgas_method(sphere)


@pytest.mark.slow
def test_as_the_optimizer_of_stats_fit():
    data = np.repeat(np.arange(7), [1, 6, 15, 20, 15, 6, 1])
    fit = stats.fit(stats.binom, data, {"n": (1, 20)}, optimizer=partial(mgas_method, maxfev=300))
    assert fit.params == pytest.approx((6, 0.5, 0), abs=1e-6)


@pytest.mark.parametrize("variant", ["hybrid", "paper"])
@pytest.mark.parametrize("batch_size", [None, 1, 16])
def test_an_iteration_is_one_round_and_one_callback(batch_size, variant):
    seen = []
    options = {"batch_size": batch_size, "variant": variant, "maxfev": np.inf}
    result = run(wavy, callback=seen.append, maxiter=5, **options)
    assert (result.status, result.nit, len(seen)) == (2, 5, 5)
    assert batch_size is None or result.nfev == 5 * batch_size


@pytest.mark.parametrize("batch_size", [None, 4])
def test_no_iteration_tries_only_x0(batch_size):
    result = run(sphere, [1, 2], maxiter=0, batch_size=batch_size)
    assert (result.x.tolist(), result.nfev, result.nit, result.status) == ([1, 2], 1, 0, 2)


def test_an_infinite_maxfev_counts_only_if_something_else_ends_the_run(monkeypatch, capsys):
    monkeypatch.setattr("mgas_scipy.options.TRIALS_PER_AXIS", 3)
    assert run(rosen, maxfev=np.inf, maxiter=np.inf).nfev == 6
    assert run(rosen, maxfev=np.inf, f_min=0, disp=True).fun <= 1e-4
    assert "/inf best" in capsys.readouterr().err


def test_x0_outside_the_box_is_moved_in():
    with pytest.warns(OptimizeWarning, match="x0 is outside"):
        assert run(sphere, [9, 0], maxfev=1).x.tolist() == [5, 0]


def test_the_objective_gets_args_and_a_copy_and_may_return_an_array():
    def fun(x, shift, scale):
        x -= shift
        return np.array([scale * x @ x])

    result = minimize(fun, [0], (2, 3), mgas_method, bounds=[(-5, 5)], options={"maxfev": 30})
    assert result.x == pytest.approx([2])


def test_a_callback_of_x_and_the_state_stops_on_true():
    def callback(x, state):
        assert x.tolist() == state.x.tolist()
        return state.nit == 4

    result = run(wavy, callback=callback)
    assert (result.status, result.nit) == (99, 4)
    assert run(wavy, callback=lambda x, spare=None: True, maxfev=20).nfev == 20


def test_callback_styles_and_stop_iteration():
    states, points = [], []

    def new_style(intermediate_result):
        states.append(intermediate_result)
        if len(states) == 5:
            raise StopIteration

    result = run(wavy, callback=new_style)
    assert (result.success, result.status, result.nit, result.fun) == (False, 99, 5, states[-1].fun)
    run(wavy, callback=points.append, maxiter=5)
    assert np.array_equal(points, [state.x for state in states])


def test_f_min_stops_at_once():
    values = []
    result = run(lambda x: values.append(sphere(x) + 10) or values[-1], f_min=10, f_min_rtol=1e-3)
    assert (result.success, result.status) == (True, 0)
    assert values[-1] <= 10.01 < min(values[:-1])


def test_a_looser_tol_converges_sooner():
    loose, tight = (
        run(lambda x: sphere(x) ** 2, maxfev=2000, patience=0, tol=tol) for tol in (1e-2, None)
    )
    assert loose.success and tight.success
    assert loose.nfev < tight.nfev
    assert sphere(loose.x) < 1


def test_an_exhausted_space_is_a_success():
    result = run(sphere, integrality=[True, True], variant="paper")
    assert (result.success, result.status, result.nfev) == (True, 3, 121)
    assert result.x.tolist() == [1, -2]


def test_unknown_options_warn():
    with pytest.warns(OptimizeWarning, match="Unknown solver options: speed"):
        run(sphere, speed=3, maxfev=1)


def test_disp_shows_progress(capsys):
    result = run(wavy, disp=True, maxfev=15)
    assert f"15/15 best {result.fun:.8g}" in capsys.readouterr().err
    run(wavy, maxfev=15)
    assert capsys.readouterr() == ("", "")


def test_vectorized_makes_the_same_trials():
    plain, columns = Recorded(wavy), []
    run(plain)
    run(lambda x: columns.extend(map(tuple, x.T)) or [wavy(each) for each in x.T], vectorized=True)
    assert columns == plain.points


def test_patience_counts_trials_from_the_last_gain():
    fun = Recorded(lambda x: 1 + sphere(x))
    local = run(fun.fun, maxfev=np.inf, patience=0)
    patient = run(fun, maxfev=np.inf, patience=120, batch_size=1)
    for result in (local, patient):
        assert (result.success, result.status, result.fun) == (True, 4, pytest.approx(1, abs=1e-14))
    assert local.nfev < 100
    found = 1 + np.argmax([sphere(x) < 1e-7 for x in fun.points])  # the rest is polish
    assert found + 120 <= patient.nfev < found + 130
    assert run(sphere, patience=np.inf).nfev == run(sphere, patience=None).nfev == 150


@pytest.mark.slow
def test_a_better_minimum_renews_the_patience():
    def deepens(x):
        """The second well opens after 100 calls, whatever course the search takes."""
        values.append(min(1 + sphere(x), sphere(-x) / 100 if len(values) >= 100 else np.inf))
        return values[-1]

    values = []
    result = run(deepens, maxfev=2000, patience=150, batch_size=1)
    assert (result.status, result.fun) == (4, pytest.approx(0, abs=1e-12))
    search, due = MGAS(BOX, x0=[0, 0]), np.argmax(np.less(values, 0.5)) + 1 + 150
    for value in values:
        assert not (search.nfev >= due and search.converged)
        search.tell(search.ask(1), value)
    assert search.nfev >= due > 250 and search.converged


def test_patience_does_not_end_a_run_that_has_not_converged():
    for fun in (rosen, lambda x: math.nan):
        result = run(fun, maxfev=12, patience=0)
        assert (result.success, result.status, result.nfev) == (False, 1, 12)
    assert run(rosen, maxfev=2000, patience=0).status == 4
    with pytest.warns(OptimizeWarning, match="patience is ignored"):
        assert run(sphere, variant="paper", patience=0).nfev == 150


def test_under_noise_fun_is_the_lowest_value_that_was_returned():
    rng, told = np.random.default_rng(0), {}
    result = run(lambda x: told.setdefault(tuple(x), sphere(x) + rng.normal(0, 0.1)))
    assert result.fun == told[tuple(result.x)] == min(told.values())
    assert sphere(result.search.estimate.x) < 0.3


@pytest.mark.slow
def test_basinhopping_keeps_the_best_minimum_that_was_found():
    def rastrigin(x):
        values.append(np.sum((x - 0.7) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 0.7))))
        return values[-1]

    values, local = [], {"method": mgas_method, "options": {"patience": 0}}
    result = basinhopping(rastrigin, np.full(10, 3.0), niter=3, minimizer_kwargs=local, seed=0)
    assert result.minimization_failures == 0
    assert result.fun == min(values) < values[0] / 2


def test_as_the_local_method_of_other_solvers():
    local = {"method": mgas_method, "options": {"f_min": 0, "f_min_rtol": 1e-9}}
    hopped = basinhopping(wavy, [4, 4], niter=1, minimizer_kwargs=local, seed=0)
    assert hopped.lowest_optimization_result.success
    assert hopped.fun < 1e-8
    assert dual_annealing(wavy, BOX, maxiter=2, minimizer_kwargs=local, seed=0).fun < 1e-8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"maxfev": 0}, "maxfev must be"),
        ({"maxiter": 1.5}, "maxiter must be"),
        ({"patience": -1}, "patience must be"),
        ({"maxtime": 0}, "maxtime must be above 0"),
        ({"timeout": "1 h"}, "timeout must be a number"),
        ({"seed": 0.5}, "seed must be"),
        ({"maxfun": 7}, "maxfev and maxfun"),
        ({"f_min": math.nan}, "f_min must be"),
        ({"f_min_rtol": 2}, "f_min_rtol must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": "many"}, "workers must be"),
        ({"workers": 2, "vectorized": True}, "vectorized and workers"),
        ({"workers": lambda fun, points: []}, "workers returned 0 results"),
        ({"bounds": BOX * 2}, "bounds must hold"),
        ({"bounds": [(1, 0)] * 2}, "reversed"),
        ({"bounds": None, "variant": "paper"}, "bounds must be finite"),
        ({"x0": [0, math.nan]}, "x0 must be"),
        ({"callback": 3}, "callback must be callable"),
        ({"constraints": {"type": "less", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "2 columns"),
        ({"constraints": LinearConstraint([1, np.nan], 0, 1)}, r"\[0\].A must hold finite"),
        ({"constraints": NonlinearConstraint(sum, 1, 0)}, "lower limit"),
        ({"fun": lambda x: x}, "fun must return one number"),
        ({"fun": lambda x: (1.0, x)}, "pass jac=True"),
        ({"fun": lambda x: (x[0], x), "vectorized": True}, "pass jac=True"),
        ({"constraints": {"type": "eq", "fun": lambda x: (1.0, x)}}, "must return real numbers"),
        ({"bounds": (0, 1)}, "bounds must hold"),
        ({"maxiter": math.nan}, "maxiter must be"),
        ({"batch_size": math.inf}, "batch_size must be"),
        ({"fun": lambda x: None}, "fun must return a real number"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**{"fun": sphere} | arguments)
