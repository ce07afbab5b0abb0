"""The options `step`, `log`, `categorical` and `trials`."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeWarning

from mgas_core import MGAS
from mgas_scipy import curve_fit, least_squares, mgas_method
from tests.benchmarks.harness import drive
from tests.scipy_door.support import BOX, run
from tests.support import Recorded, sphere, wavy

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.linspace(0, 10, 40)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "axes", [{"log": [1, 0]}, {"step": [None, 0.1]}, {"categorical": [0, 1], "log": [1, 0]}]
)
def test_the_method_tries_the_points_of_the_core(axes):
    def fun(x):
        return math.log10(x[0] / 3e-7) ** 2 + (x[1] - 2.3) ** 2

    box = [(1e-9, 1e-1), (0, 5)]
    mgas_method(recorded := Recorded(fun), bounds=box, maxfev=40, **axes)
    assert np.array_equal(recorded.points, drive(fun, box, 40, **axes).trials.x)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("rate", [3e-8, 2e-6, 5e-4])
def test_a_rate_constant_is_fitted_on_a_log_scale(rate):
    def decay(t, rate):
        return np.exp(-rate * t)

    times = (1 + TIMES) / rate / 4
    popt, _ = curve_fit(decay, times, decay(times, rate), bounds=(1e-9, 1e-1), log=True, patience=5)
    assert popt == pytest.approx([rate])


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), ([0.05, 0], [2.02, 9])])
@pytest.mark.parametrize("pace", [0.35, 0.85])
def test_a_stepped_parameter_is_called_only_on_its_steps(pace, bounds):
    paces = set()

    def wave(t, pace, height):
        paces.add(pace)
        return height * np.sin(pace * t)

    data, options = wave(TIMES, pace, 2.5), {"step": [0.05, None], "patience": 40}
    popt, pcov = curve_fit(wave, TIMES, data, [0.61, 2], bounds=bounds, **options)
    assert popt.tolist() == [pace, pytest.approx(2.5)]
    assert pcov[0, 0] == 0
    assert paces == {round(round(each / 0.05) * 0.05, 2) for each in paces}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("pace", [1.5, 3.5])
def test_a_fit_near_a_bound_of_0_lists_the_points_that_it_has_called(pace):
    def residuals(p):
        return p[0] * np.sin(p[1] * TIMES) + p[2] - 2 * np.sin(pace * TIMES) + 0.3

    x, fun, _ = least_squares(residuals, [1, 1, 1], bounds=(0, 5), patience=60).search.trials
    np.testing.assert_allclose([np.sum(residuals(p) ** 2) for p in x], fun, rtol=1e-12)


@pytest.mark.slow
def test_a_fit_chooses_among_models():
    shapes = [np.sin, np.sqrt, np.tanh, np.log1p]

    def residuals(p):
        assert p[0] in range(4)
        return p[1] * shapes[int(p[0])](TIMES) - 1.7 * np.log1p(TIMES)

    result = least_squares(residuals, bounds=(0, [3, 5]), categorical=[1, 0], patience=30)
    assert result.x.tolist() == [3, pytest.approx(1.7)]


@pytest.mark.parametrize("seed", range(3))
def test_earlier_trials_cost_one_call_outside_the_budget(seed, capsys):
    old = run(sphere, bounds=[(-1, 1)] * 2, maxfev=30, seed=seed).search.trials
    fun, counts = Recorded(sphere), []

    def callback(intermediate_result):
        counts.append(intermediate_result.nfev)

    result = run(fun, trials=old, maxfev=24, batch_size=4, callback=callback, disp=True)
    assert (result.nfev, len(fun.points), result.nit, result.search.nfev) == (24, 25, 6, 54)
    assert counts == [4, 8, 12, 16, 20, 24]
    assert "24/24" in capsys.readouterr().err
    assert fun.points[0] == tuple(old.x[old.fun.argmin()])
    assert not set(fun.points[1:]) & set(map(tuple, old.x.tolist()))
    assert result.fun < 1e-6


def test_rows_outside_the_space_are_left_out_with_one_warning():
    x = [[1.3, -2.1], [6, 0], [0, -5.5], [0.05, 0], [0.1 * 3, 1]]
    with pytest.warns(
        OptimizeWarning, match="3 of the 5 rows of trials are left out.*on axis"
    ) as caught:
        result = run(
            sphere, trials=(x, [-1, -2, -3, -4, math.nan]), step=0.1, maxfev=5, recheck=False
        )
    assert [warning.filename for warning in caught] == [run.__code__.co_filename]
    assert (result.x.tolist(), result.fun, result.search.nfev) == ([1.3, -2.1], -1, 7)


@pytest.mark.parametrize("keep", [False, True])
def test_earlier_trials_are_judged_by_the_present_constraints(keep):
    def within(radius):
        return NonlinearConstraint(np.linalg.norm, 0, radius, keep_feasible=keep)

    old = run(sphere, constraints=within(2), maxfev=40).search.trials
    for trials in (old, old[:2]):
        result = run(sphere, constraints=within(1), trials=trials, maxfev=3)
        assert result.maxcv == 0 and np.linalg.norm(result.x) <= 1


def test_a_resumed_run_gets_its_earlier_trials_once(tmp_path):
    trials = [[1, 1], [1, 1], [2, 2]], [wavy([1, 1])] * 2 + [math.nan]
    for budget in (10, 20):
        resumed = run(wavy, trials=trials, maxfev=budget, checkpoint=tmp_path / "run.jsonl")
    unbroken = run(wavy, trials=trials, maxfev=20)
    assert resumed.nfev == 20
    assert resumed.search.trials.x.tolist() == unbroken.search.trials.x.tolist()


@pytest.mark.parametrize("trials", [MGAS([(0, 1)]).trials, ([], []), ([0.1, 0.2], [1, 2])])
def test_one_axis_and_no_rows_need_no_special_shape(trials):
    result = mgas_method(sphere, bounds=[(0, 1)], trials=trials, maxfev=3, recheck=False)
    assert result.search.nfev == 3 + len(trials[1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trials": MGAS(BOX)}, "trials must be MGAS.trials, or a pair"),
        ({"trials": ([[0, 0, 0]], [1])}, "trials must have a row of 2 numbers"),
        ({"trials": ([[0, 0]], [[1, 2]])}, "trials must have a row of 2 numbers"),
        ({"trials": ([[0, "a"]], [1])}, "trials must hold arrays of real numbers"),
        ({"trials": ([[0, math.nan]], [1])}, "trials must have finite numbers"),
        ({"recheck": "no"}, "recheck must be True or False"),
        ({"step": -1}, r"step\[0\] must be"),
        ({"log": True}, "positive and finite for a log axis"),
    ],
)
def test_bad_input_is_named_before_any_call_or_file(options, words, tmp_path):
    with pytest.raises((TypeError, ValueError), match=words):
        run(pytest.fail, checkpoint=tmp_path / "run.jsonl", **options)
    with pytest.raises((TypeError, ValueError), match="'trials'" if "trials" in options else words):
        least_squares(pytest.fail, bounds=([-5, -5], 5), **options)
    assert not list(tmp_path.iterdir())
