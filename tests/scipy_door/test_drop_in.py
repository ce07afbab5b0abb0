"""`mgas` runs programs that were written for SciPy's four global optimizers."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

from mgas_scipy import mgas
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
    assert 300 < result.nfev == len(fun.points) < 1000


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


def test_options_that_only_tune_are_ignored_with_one_warning():
    tuning = {"popsize": 5, "maxiter": 2, "tol": 0.5, "eps": 1, "options": {"maxfev": 30, "n": 1}}
    with pytest.warns(OptimizeWarning, match=r"popsize, maxiter, tol, eps, options\['n") as caught:
        tuned = mgas(wavy, BOX, **tuning)
    assert [warning.filename for warning in caught] == [__file__]
    assert tuned.search.trials.x.tolist() == mgas(wavy, BOX, maxfev=30).search.trials.x.tolist()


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
        ({"bounds": (0, 1)}, "bounds must hold"),
    ],
)
def test_bad_input_is_named_before_any_call(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mgas(pytest.fail, **{"bounds": BOX} | options)
