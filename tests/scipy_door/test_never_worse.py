"""From the same arguments, a fit is SciPy's or a better one, and the search cannot spoil it."""

import math
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from pytest import approx
from scipy.optimize import OptimizeWarning

from mgas_core import MGAS
from mgas_scipy import curve_fit, least_squares
from tests.benchmarks.harness import geometric_mean
from tests.benchmarks.problems.good_starts import FAMILIES, member
from tests.benchmarks.reports.good_starts import compare
from tests.support import Recorded, slow

from .test_fitting import LOCAL, NOISE, T, Y, decay, misfit, misfit_jac, wave

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*fork:DeprecationWarning")
BRIEF = {"patience": 30}
WAVE = wave(T, 2.5, 7.3) + NOISE


def residuals_of(arguments):
    return lambda p: arguments["f"](arguments["xdata"], *p) - arguments["ydata"]


def wave_misfit(p):
    return wave(T, *p) - WAVE


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("seed", "patience"), [(0, 12), slow(0, None), slow(1, None)])
def test_a_good_start_gives_scipys_fit_or_a_better_one(name, seed, patience):
    outcome = compare(name, seed, patience)
    assert outcome[0] in ("same", "better") if outcome else seed


@pytest.mark.slow
def test_the_local_fit_costs_about_what_scipys_does():
    verdicts, ratios = zip(*filter(None, (compare(name, 2, 0) for name in FAMILIES)))
    assert set(verdicts) <= {"same", "better"}
    assert geometric_mean(ratios) <= 1.3


@pytest.mark.parametrize("method", ["trf", "dogbox", "lm"])
@pytest.mark.parametrize("limit", [1, 3, 8, 30, 2000 / 3])
def test_max_nfev_allows_what_it_allows_in_scipy(method, limit):
    fun = Recorded(misfit)
    ours = least_squares(fun, [1, 4], method=method, max_nfev=limit, **BRIEF)
    theirs = scipy.optimize.least_squares(misfit, [1, 4], method=method, max_nfev=math.ceil(limit))
    assert ours.cost <= theirs.cost * (1 + 1e-12) and ours.success >= theirs.success
    assert ours.nfev == len(fun.points) <= max(limit, 3 * theirs.nfev + 8)
    assert ours.jac == approx(misfit_jac(ours.x), abs=1e-4)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"maxfev": 40}, 2),
        ({"maxfun": 40}, 2),
        ({"maxtime": 40}, 5),
        ({"callback": lambda x, state: state.nfev >= 40}, -2),
    ],
)
def test_a_limit_that_ends_the_search_leaves_the_local_fit(limit, status, monkeypatch):
    fun = Recorded(decay)
    monkeypatch.setattr(time, "monotonic", lambda: len(fun.points))  # a call takes a second
    popt, pcov, *_, found = curve_fit(fun, T, Y, [2, 1], full_output=True, **limit)
    expected = scipy.optimize.curve_fit(decay, T, Y, [2, 1])
    assert (found, popt.tolist(), pcov) == (status, expected[0].tolist(), approx(expected[1], 1e-3))


def fails_far_away(failure, p):
    if abs(p[1] - 1.2) < 0.5:
        return misfit(p)
    if isinstance(failure, Exception):
        raise failure
    return failure


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("failure", "workers"),
    [
        *((kind("far"), 1) for kind in (ValueError, OverflowError, IndexError, RuntimeError)),
        *((result, 1) for result in (np.ones(7), np.eye(30), 1j * T, None)),
        (ValueError("far"), 2),
    ],
)
def test_a_model_that_fails_far_away_gives_one_warning(failure, workers):
    first = "far" if isinstance(failure, Exception) else "must"
    with pytest.warns(OptimizeWarning, match=rf"failed in \d+ of \d+ calls.*{first}") as caught:
        fun = partial(fails_far_away, failure)
        result = least_squares(fun, [2, 1], bounds=(0, 9), workers=workers, **BRIEF)
    assert [each.filename for each in caught if each.category is OptimizeWarning] == [__file__]
    assert (
        result.x.tolist() == scipy.optimize.least_squares(misfit, [2, 1], bounds=(0, 9)).x.tolist()
    )


@pytest.mark.parametrize(
    ("error", "start", "workers"),
    [
        (KeyError("far"), [2, 1], 1),
        (TypeError("far"), [2, 1], 1),
        (ValueError("far"), [2, 5], 1),
        (ValueError("far"), None, 1),
        (ZeroDivisionError("far"), [2, 5], 2),
    ],
)
def test_other_errors_and_those_at_the_start_propagate(error, start, workers, tmp_path):
    options = {"bounds": ([0, 0], 9), "workers": workers, "checkpoint": tmp_path / "run"}
    with pytest.raises(type(error), match="far"):
        least_squares(partial(fails_far_away, error), start, **options)
    assert bool(MGAS.load(tmp_path / "run").nfev) == (start == [2, 1])


@pytest.mark.parametrize("signs", [(1, 1), (-1, 1), (1, -1)])
def test_with_no_bounds_the_search_widens_by_degrees_and_keeps_the_signs(signs):
    fun = Recorded(lambda p: misfit(p * signs))
    least_squares(fun, np.multiply([2, 1], signs), patience=90)
    points = np.array(fun.points) * signs
    assert points.min() > 0.05 and 10 < points.max() < 50
    assert points[:45].max() <= 5


def test_the_data_may_pull_a_parameter_through_zero():
    assert least_squares(misfit, [-1, 1], **BRIEF).x == approx([2.5, 1.3], abs=0.1)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("method", ["trf", "dogbox", "lm"])
@pytest.mark.parametrize("start", [None, [0, 0], [2, 1], [1, 0.5]])
def test_the_model_is_called_strictly_inside_the_bounds(method, start):
    fun = Recorded(misfit)
    result = least_squares(fun, start, bounds=(0, [2, 1]), method=method, **BRIEF)
    assert (np.array([*fun.points, result.x]) > 0).all() and (np.less(fun.points, [2, 1])).all()
    assert result.success and result.active_mask.tolist() == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [(0, 20), (-np.inf, np.inf)])
def test_the_message_says_what_the_search_bought(bounds):
    stuck = scipy.optimize.least_squares(wave_misfit, [2, 4], bounds=bounds)
    found = least_squares(wave_misfit, [2, 4], bounds=bounds)
    assert np.abs(found.x) == approx([2.5, 7.3], abs=0.1)
    assert (
        f"better fit than the one next to the start: its cost is {found.cost:.6g}" in found.message
    )
    assert float(found.message.split("against ")[1].split()[0][:-1]) == approx(stuck.cost, 1e-5)
    assert (found.xl[0].tolist(), found.funl[0]) == (found.x.tolist(), found.cost)
    kept = least_squares(wave_misfit, [2, 7.2], bounds=bounds, **BRIEF)
    assert (
        f"next to the start is the best that was found, with a cost of {kept.cost:.6g}"
        in kept.message
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_parameter_that_a_bound_holds_is_active(seed):
    arguments = member("binding", seed)
    given = residuals_of(arguments), arguments["p0"], "2-point", arguments["bounds"]
    result = least_squares(*given, **BRIEF)
    assert result.active_mask.tolist() == [0, 0, -1] and result.optimality < 1e-4
    assert "lie on a bound: [2]" in result.message


@pytest.mark.parametrize("start", [2, -0.5, 3])
def test_a_minimum_with_no_slope_in_the_residuals_is_on_no_bound(start):
    result = least_squares(lambda x: x**2 + 5, start, bounds=(-1, 3), **LOCAL)
    assert (result.success, result.cost, result.active_mask) == (True, approx(12.5), [0])


@pytest.mark.parametrize("seed", range(3))
def test_a_parameter_without_effect_leaves_the_others_errors(seed):
    with pytest.warns(OptimizeWarning, match=r"Covariance.*\[2\]"):
        _, pcov = curve_fit(**member("unseen_bend", seed), **BRIEF)
    expected = scipy.optimize.curve_fit(**member("unseen_bend", seed))[1]
    assert pcov[:2, :2] == approx(expected[:2, :2], 1e-5) and pcov[2, 2] == np.inf


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 9)])
@pytest.mark.parametrize(("index", "flaw"), [(7, np.nan), (slice(None), np.inf)])
def test_data_that_are_not_finite_give_an_error_soon(index, flaw, bounds):
    y = Y.copy()
    y[index] = flaw
    with pytest.raises(ValueError, match="not finite in the initial point"):
        least_squares(fun := Recorded(misfit), [3, 1], bounds=bounds, args=(y,))
    assert len(fun.points) <= 300


@pytest.mark.slow_after_first
@pytest.mark.parametrize("edge", [-70, slow(3), slow(50)])
@pytest.mark.parametrize("patience", [0, None])
def test_a_start_without_a_value_is_left_in_either_direction(edge, patience):
    result = least_squares(
        lambda p: np.log(np.sign(edge) * (p - edge)) - [1, 2], 1, patience=patience
    )
    assert result.success and abs(result.x - edge) == approx(np.exp(1.5), 1e-3)


@pytest.mark.parametrize("f_scale", [np.array(0.1), np.float32(0.125), 1])
def test_f_scale_may_be_any_number(f_scale):
    given = {"loss": "huber", "f_scale": f_scale, "args": (Y + 20 * (np.arange(30) == 5),)}
    theirs = scipy.optimize.least_squares(misfit, [1, 1], **given)
    assert least_squares(misfit, [1, 1], **given, **LOCAL).x == approx(theirs.x, 1e-4)


@pytest.mark.parametrize("unit", [1e-12, 1e-6])
def test_a_fit_is_finished_where_scipys_solver_stops_short(unit):
    result = least_squares(lambda p: unit * misfit(p), [1, 1], **LOCAL)
    assert result.success and result.x == approx(least_squares(misfit, [1, 1], **LOCAL).x, 1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_parameter_that_has_ceased_to_matter_stays_where_scipy_left_it(seed):
    def model(t, height, rate, log_floor):
        return decay(t, height, rate) + np.exp(log_floor)

    y = decay(T, 2.5, 1.3) + np.random.default_rng(seed).normal(-0.05, 0.05, len(T))
    given = (lambda p: model(T, *p) - y), [2, 1, -3]
    theirs, ours = scipy.optimize.least_squares(*given), least_squares(*given, **BRIEF)
    assert ours.success
    assert ours.x.tolist() == theirs.x.tolist() or ours.cost < theirs.cost * (1 - 1e-6)


def test_settings_that_scipy_refuses_give_a_warning():
    with pytest.warns(OptimizeWarning, match="refuses them: `x_scale`"):
        assert least_squares(misfit, [1, 1], x_scale=-1, **LOCAL).success


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [(0, 40), (-np.inf, np.inf)])
def test_a_whole_number_is_searched_for(bounds):
    popt, pcov = curve_fit(
        decay, T, decay(T, 19, 1.3) + NOISE, [2, 1], bounds=bounds, integrality=[1, 0], **BRIEF
    )
    assert (popt[0], popt[1], pcov[0, 0]) == (19, approx(1.3, 0.02), 0)


def test_workers_share_the_differences_of_the_local_fit():
    sizes, arguments = [], member("three_lines", 0)
    with ThreadPoolExecutor(2) as pool:
        found = curve_fit(
            **arguments, workers=lambda f, xs: sizes.append(len(xs)) or pool.map(f, xs), **LOCAL
        )
    assert found[0].tolist() == scipy.optimize.curve_fit(**arguments)[0].tolist()
    assert sum(sizes) > 4 * len(sizes)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("bounds", [(0, 20), (-np.inf, np.inf)])
@pytest.mark.parametrize("cut", [slow(2), 11, 70])
def test_a_resumed_fit_repeats_one_call_and_ends_as_an_unbroken_one(bounds, cut, tmp_path):
    def breaks(p):
        if len(first.points) > cut:
            raise KeyboardInterrupt
        return wave_misfit(p)

    first, rest, whole = Recorded(breaks), Recorded(wave_misfit), Recorded(wave_misfit)
    options = {"bounds": bounds, "patience": np.inf, "max_nfev": 110}
    with pytest.raises(KeyboardInterrupt):
        least_squares(first, [2, 4], checkpoint=tmp_path / "run", **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The parameters may not be optimal")
        resumed = least_squares(rest, [2, 4], checkpoint=tmp_path / "run", **options)
        assert resumed.x.tolist() == least_squares(whole, [2, 4], **options).x.tolist()
    assert first.points[:cut] + rest.points[1:] == whole.points


@pytest.mark.parametrize("bounds", [(0, 20), (-np.inf, np.inf)])
def test_a_checkpoint_that_holds_no_local_fit_keeps_its_best(bounds, tmp_path):
    search = MGAS([bounds] * 2, x0=[2, 4], checkpoint=tmp_path / "run")
    for x in ([2, 4], [2.4, 7.31]):
        search.tell(x, wave_misfit(x) @ wave_misfit(x), residuals=wave_misfit(x))
    search.ask(2)
    result = least_squares(wave_misfit, [2, 4], bounds=bounds, checkpoint=tmp_path / "run", **LOCAL)
    assert result.success and result.x == approx([2.5, 7.3], abs=0.1)


def test_a_better_point_that_the_budget_leaves_unfinished_gives_a_warning(tmp_path):
    search = MGAS([(0, 20)] * 2, checkpoint=tmp_path / "run")
    search.tell([2.4, 7.31], np.sum(wave_misfit([2.4, 7.31]) ** 2))
    with pytest.warns(OptimizeWarning, match="may not be optimal.*not confirmed"):
        popt, pcov = curve_fit(
            wave, T, WAVE, [2, 4], bounds=(0, 20), maxfev=20, checkpoint=tmp_path / "run"
        )
    assert popt.tolist() == [2.4, 7.31] and np.isfinite(pcov).all()


def test_more_parameters_than_the_core_takes():
    given = {"jac": lambda x: scipy.sparse.identity(1001, format="csr")}
    assert least_squares(lambda x: x - 2, np.ones(1001), **given).x == approx(2)
