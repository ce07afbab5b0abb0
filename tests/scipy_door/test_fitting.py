"""`least_squares` and `curve_fit`, held against SciPy's own."""

import json
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.optimize
from pytest import approx
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse import csr_matrix

from mgas_scipy import curve_fit, least_squares
from tests.benchmarks.problems.nist import data_sets, residuals_of
from tests.support import Recorded

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*fork:DeprecationWarning")
T = np.linspace(0, 4, 30)
NOISE = np.random.default_rng(0).normal(0, 0.05, 30)
TIGHT = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
LOCAL = {"patience": 0}


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def decay_jac(t, height, rate):
    return np.column_stack([np.exp(-rate * t), -height * t * np.exp(-rate * t)])


def wave(t, height, pace):
    return height * np.sin(pace * t)


Y = decay(T, 2.5, 1.3) + NOISE


def misfit(p, y=Y, t=T):
    return decay(t, *p) - y


def misfit_jac(p, y=Y, t=T):
    return decay_jac(t, *p)


@pytest.mark.slow
def test_the_global_minimum_without_a_start_where_scipy_gets_stuck():
    y = wave(T, 2.5, 17.3) + NOISE
    popt, pcov, info, _, status = curve_fit(wave, T, y, bounds=(0, 20), full_output=True)
    expected = scipy.optimize.curve_fit(wave, T, y, [2.5, 17.3], **TIGHT)
    assert (popt, pcov) == (approx(expected[0], 1e-6), approx(expected[1], 1e-4))
    assert abs(scipy.optimize.curve_fit(wave, T, y, bounds=(0, 20))[0][1] - 17.3) > 1
    assert (status, info["fvec"].tolist()) == (2, (wave(T, *popt) - y).tolist())
    assert info["nfev"] < 1500  # it stopped by itself
    assert info["funl"][0] == approx(info["fvec"] @ info["fvec"] / 2)
    assert info["xl"][0] == approx(popt)


def quartic_root(z):
    return np.array([4 * ((1 + z) ** 0.25 - 1), (1 + z) ** -0.75, -0.75 * (1 + z) ** -1.75])


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "lm", "x_scale": "jac"},
        {"bounds": ([0, 0], [2, 5])},
        {"bounds": ([-np.inf, 1.5], np.inf), "jac": misfit_jac},
        {"loss": "soft_l1", "f_scale": 0.1},
        {"loss": "huber", "f_scale": 0.1, "jac": misfit_jac},
        {"loss": "cauchy", "f_scale": 0.2, "jac": misfit_jac},
        {"loss": "arctan", "f_scale": 0.5},
        {"loss": quartic_root, "f_scale": 0.1},
    ],
)
def test_every_field_of_least_squares(arguments):
    arguments = arguments | {"args": (Y + (np.arange(30) == 9),), "kwargs": {"t": T}}
    ours = least_squares(misfit, [2, 2], **arguments, **LOCAL)
    theirs = scipy.optimize.least_squares(misfit, [2, 2], **arguments, **TIGHT)
    assert ours.success and ours.status > 0
    assert ours.keys() >= theirs.keys()
    assert ours.cost == approx(theirs.cost, 1e-8)
    for name in ("x", "fun", "jac", "grad", "optimality", "active_mask"):
        assert ours[name] == approx(theirs[name], abs=1e-3), name


@pytest.mark.parametrize(
    "arguments",
    [
        {"sigma": 0.1 + T},
        {"sigma": 0.1 + T, "absolute_sigma": True, "jac": decay_jac},
        {"sigma": 0.5 ** np.abs(T - T[:, None]), "jac": decay_jac},
        {"jac": lambda *a: decay_jac(*a).T, "col_deriv": True, "epsfcn": 1e-12, "maxfev": 0},
        {"bounds": Bounds([0, 1.5], [np.inf, 3])},
        {"xdata": T.tolist(), "ydata": tuple(Y)},
        {"xdata": T.astype(np.float32), "ydata": Y.astype(np.float32)},
        {"f": lambda d, a, b: decay(d["t"], a, b), "xdata": {"t": T}},
    ],
)
def test_curve_fit_gives_what_scipys_does(arguments):
    arguments = {"f": decay, "xdata": T, "ydata": Y} | arguments
    popt, pcov = curve_fit(**arguments, **LOCAL)
    expected = scipy.optimize.curve_fit(**arguments, **TIGHT)
    assert (popt, pcov) == (approx(expected[0], 1e-5), approx(expected[1], 1e-4))


@pytest.mark.parametrize(("kind", "rel"), [("float64", 1e-4), ("float32", 1e-2)])
def test_columns_of_a_table(kind, rel):
    table = pandas.DataFrame({"t": T, "y": Y, "error": 0.1 + T}, range(60, 30, -1), dtype=kind)
    table.loc[31, "y"] = np.nan
    found = curve_fit(decay, table.t, table.y, sigma=table.error, nan_policy="omit", **LOCAL)
    expected = scipy.optimize.curve_fit(decay, T[:-1], Y[:-1], sigma=0.1 + T[:-1])
    assert np.vstack(found) == approx(np.vstack(expected), rel)


@pytest.mark.parametrize("mistake", [np.diag([1, -3]), np.eye(2)[::-1]])
def test_a_wrong_jacobian_gives_one_warning_and_is_then_ignored(mistake):
    with pytest.warns(OptimizeWarning, match="gradients do not match") as caught:
        found = curve_fit(decay, T, Y, jac=lambda *a: decay_jac(*a) @ mistake, **LOCAL)
    assert len(caught) == 1
    assert np.vstack(found) == approx(np.vstack(scipy.optimize.curve_fit(decay, T, Y)), 1e-3)


def test_a_right_jacobian_stands_though_the_values_are_rounded():
    result = least_squares(lambda p: misfit(p).round(4), [2, 1], misfit_jac, max_nfev=60)
    assert (result.jac == misfit_jac(result.x)).all()


@pytest.mark.parametrize(("sigma", "axis"), [(None, 1), (0.1 + T, 0), (np.diag(0.1 + T), 0)])
def test_nan_policy_omits_points_with_their_errors(sigma, axis):
    x, y = np.array([T, T]), Y.copy()
    x[1, 0] = y[1] = np.nan
    found = curve_fit(
        lambda x, a, b: decay(x.take(0, axis), a, b),
        x.T if axis else x,
        y,
        sigma=sigma,
        nan_policy="omit",
        **LOCAL,
    )
    rest = None if sigma is None else sigma[(slice(2, None),) * sigma.ndim]
    assert np.vstack(found) == approx(
        np.vstack(curve_fit(decay, T[2:], Y[2:], None, rest, **LOCAL))
    )


# Lanczos1's residuals are 1e-13 of its data, and the search stops polishing above that.
@pytest.mark.parametrize("name", sorted(data_sets().keys() - {"Lanczos1"}))
def test_nists_certified_deviations(name):
    facts, residuals = data_sets()[name], residuals_of(name)
    _, pcov = curve_fit(
        lambda _, *p: residuals(np.array(p)),
        None,
        np.zeros(len(facts["columns"][0])),
        facts["certified"],
        f_min=facts["squares"] * 0.50001,
        f_min_rtol=0,
    )
    certified = json.loads(Path(__file__).with_name("nist_deviations.json").read_text())
    assert np.sqrt(np.diag(pcov)) == approx(certified[name], rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (lambda t, a, b: decay(t, a, b).astype(np.float32), [2, 1]),
        (lambda t, a, b: decay(t, a, b - 1e6), [2, 1e6 + 1]),
    ],
)
def test_the_errors_survive_float32_and_a_large_offset(model, start):
    _, pcov = curve_fit(model, T, Y, start, **LOCAL)
    assert pcov == approx(scipy.optimize.curve_fit(decay, T, Y)[1], 1e-2)


def test_the_slope_at_a_parameter_of_zero_and_in_a_narrow_box():
    fun = Recorded(lambda p: [1 + p[0], 1 - p[0], 3 * p[1]])
    result = least_squares(fun, [0, 1], bounds=([-1, 1], [1, 1 + 1e-7]), **LOCAL)
    assert result.jac == approx(np.array([[1, 0], [-1, 0], [0, 3]]), abs=1e-3)
    assert all(1 <= p[1] <= 1 + 1e-7 for p in fun.points)


@pytest.mark.parametrize(
    ("model", "count", "undetermined"),
    [
        (lambda t, a, b: a * t, 30, [False, True]),
        (lambda t, a, b: (a + b) * t, 30, [True, True]),
        (lambda t, a, b, c: a * b * t + c, 30, [True, True, False]),
        (lambda t, a, b: a + b * t, 2, [True, True]),
    ],
)
def test_a_covariance_that_cannot_be_estimated(model, count, undetermined):
    with pytest.warns(OptimizeWarning, match="Covariance") as caught:
        _, pcov = curve_fit(model, T[:count], Y[:count], **LOCAL)
    assert (np.isinf(pcov) == np.logical_or.outer(undetermined, undetermined)).all()
    assert caught[0].filename == __file__


def test_equal_bounds_fix_a_parameter():
    popt, pcov = curve_fit(decay, T, Y, bounds=([2.5, 0], [2.5, 9]), **LOCAL)
    rate, variance = scipy.optimize.curve_fit(lambda t, b: decay(t, 2.5, b), T, Y)
    assert popt == approx([2.5, *rate], 1e-5)
    assert pcov == approx(np.diag([0, variance.item()]), 1e-3)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("noise", [0, NOISE])
@pytest.mark.parametrize("turns", [-1, 1])
def test_of_equal_minima_the_start_picks_one(turns, noise):
    start, y = 2 * np.pi * turns, np.sin(T) + noise
    popt, _ = curve_fit(
        lambda t, a: np.sin(t + a), T, y, start + 0.1, bounds=(-8, 12), patience=150
    )
    assert popt == approx(start, abs=0.1)


@pytest.mark.parametrize("budget", [1, 4, 5, 8])
@pytest.mark.parametrize(
    ("start", "name"), [([9, 9], "maxfun"), ([9, 9], "maxfev"), (None, "max_nfev")]
)
def test_a_cap_counts_every_call_and_is_never_exceeded(start, name, budget):
    fun = Recorded(misfit)
    result = least_squares(fun, start, bounds=(0, np.inf if start else [18, 18]), **{name: budget})
    assert (result.nfev, len(fun.points)) == (budget, budget)
    assert (result.status, result.success) == (0, False)
    assert result.fun.tolist() == misfit(result.x).tolist()
    if budget > 4:
        assert result.jac == approx(misfit_jac(result.x), abs=1e-6)
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(decay, T, Y, [9, 9], maxfev=budget)


def test_maxtime_leaves_time_for_the_covariance(monkeypatch):
    fun = Recorded(decay)
    monkeypatch.setattr(time, "monotonic", lambda: len(fun.points))  # a call takes a second
    with pytest.warns(OptimizeWarning, match="may not be optimal.*maxtime"):
        _, pcov, _, _, status = curve_fit(fun, T, Y, [1, 1], maxtime=9, full_output=True)
    assert (status, len(fun.points)) == (5, 9)
    assert np.isfinite(pcov).all()


def test_a_callback_sees_the_cost_and_the_residuals():
    def callback(intermediate_result):
        state = intermediate_result
        assert state.fun.tolist() == misfit(state.x).tolist()
        assert state.cost == approx(state.fun @ state.fun / 2)
        if state.nit == 3:
            raise StopIteration

    result = least_squares(misfit, [1, 1], callback=callback)
    assert (result.status, result.success, result.nit) == (-2, False, 3)


def test_f_min_is_a_cost_and_verbose_reports(capsys):
    result = least_squares(misfit, [1, 1], f_min=0.5, verbose=1)
    assert result.success and "f_min" in result.message and result.cost <= 0.5001
    report = f"Function evaluations {result.nfev}, final cost {result.cost:.4e}."
    assert report in capsys.readouterr().out.splitlines()


def test_workers_and_a_sparse_jacobian():
    expected = approx(np.vstack(scipy.optimize.curve_fit(decay, T, Y)), 1e-3)
    with ThreadPoolExecutor(2) as pool:
        for workers in (2, pool, pool.map):
            assert np.vstack(curve_fit(decay, T, Y, workers=workers, **LOCAL)) == expected
    result = least_squares(misfit, [1, 1], lambda p: csr_matrix(misfit_jac(p)), **LOCAL)
    assert pickle.loads(pickle.dumps(result)).jac == approx(misfit_jac(result.x))


def test_a_long_fit_resumes_with_all_its_residuals(tmp_path):
    t = np.linspace(0, 4, 2000)
    options = {"args": (decay(t, 2.5, 1.3) + 0.01 * np.sin(99 * t), t), "patience": np.inf}
    for budget in (20, 40, 40):
        result = least_squares(
            misfit, [1, 1], max_nfev=budget, checkpoint=tmp_path / "run", **options
        )
    whole = least_squares(misfit, [1, 1], max_nfev=40, **options)
    assert (result.nfev, result.fun.tolist()) == (40, whole.fun.tolist())
    assert (result.jac == whole.jac).all()
    with pytest.raises(ValueError, match="the problem has changed"):
        least_squares(misfit, [1, 1], max_nfev=40, checkpoint=tmp_path / "run", args=(t, t))


def test_points_without_finite_residuals_are_failed_trials():
    result = least_squares(lambda p: np.log(p) - [1, 2], [-1], bounds=(-5, 9), **LOCAL)
    assert (result.success, result.x) == (True, approx(np.exp(1.5)))
    result = least_squares(lambda p: [np.nan, 1], [1], max_nfev=9)
    assert (result.success, result.cost, result.jac.shape) == (False, np.inf, (2, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": None}, "`x0` is needed"),
        ({"x0": [1j, 1]}, "x0 must be"),
        ({"bounds": (2, 3)}, "outside of provided bounds"),
        ({"bounds": (3, 0)}, "no lower end above"),
        ({"bounds": [(0, 3)] * 3}, r"must be \(lower, upper\)"),
        ({"bounds": ([0] * 3, 3)}, "or 2 of each"),
        ({"bounds": (None, 3)}, "inf for no bound"),
        ({"loss": "hinge"}, "`loss` must be"),
        ({"loss": lambda z: z}, "`loss` must return"),
        ({"f_scale": 0}, "`f_scale` must be"),
        ({"jac": "exact"}, "`jac` must be"),
        ({"jac": lambda p: misfit_jac(p).T}, r"`jac` must return shape \(30, 2\)"),
        ({"method": "newton"}, "`method` must be"),
        ({"max_nfev": 0}, "max_nfev must be"),
        ({"max_nfev": 9, "maxfev": 8}, "one option"),
        ({"speed": 1}, "unexpected keyword argument 'speed'"),
        ({"fun": lambda p: np.eye(2)}, "1-D array"),
        ({"fun": lambda p: 1j * p}, "real numbers"),
        ({"fun": lambda p: np.ones(2 + (p[0] != 1))}, "residuals must have"),
    ],
)
def test_bad_arguments_of_least_squares(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        least_squares(**{"fun": misfit, "x0": [1, 1]} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": lambda t, *p: t}, "give `p0`"),
        ({"f": lambda t, a: t[1:]}, r"`f` must return shape \(30,\)"),
        ({"ydata": []}, "must not be empty"),
        ({"ydata": Y * np.nan}, "`ydata` must not contain"),
        ({"ydata": Y * np.nan, "nan_policy": "raise"}, "contains nan"),
        ({"ydata": Y * np.nan, "nan_policy": "omit"}, "no data is left"),
        ({"nan_policy": "propagate"}, "not supported"),
        ({"sigma": T}, "zeros"),
        ({"sigma": [1, 2]}, "incorrect shape"),
        ({"sigma": -np.eye(30)}, "positive definite"),
        ({"args": (1,)}, "'args' is not"),
    ],
)
def test_bad_arguments_of_curve_fit(arguments, message):
    with pytest.raises(ValueError, match=message):
        curve_fit(**{"f": decay, "xdata": T, "ydata": Y} | arguments)
