"""A fit whose model is slow, hangs, breaks down, or is not the one of its checkpoint."""

import contextlib
import itertools
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from pytest import approx
from scipy.optimize import OptimizeWarning

from mgas_scipy import curve_fit, least_squares
from mgas_scipy.fit import watchdog
from tests.support import Recorded, slow

from .test_fitting import LOCAL, T, Y, decay, misfit
from .test_never_worse import BRIEF, wave_misfit

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*fork:DeprecationWarning")
OPEN = (-np.inf, np.inf)
BEST = scipy.optimize.least_squares(misfit, [2, 1]).x


@pytest.fixture
def guard(monkeypatch):
    """The guard against hangs, at a hundredth of its times."""
    if sys.platform == "win32":
        pytest.skip("it has no timer of processor time")
    assert threading.current_thread() is threading.main_thread()  # or a model would spin for ever
    for name in ("FIRST_SECONDS", "LATER_SECONDS", "ALL_SECONDS"):
        monkeypatch.setattr(watchdog, name, getattr(watchdog, name) / 100)
    yield
    assert signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL
    assert signal.getitimer(signal.ITIMER_VIRTUAL) == (0, 0)


def compute(seconds=np.inf):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(2000))


def catches_errors():
    while True:
        with contextlib.suppress(Exception):
            compute()


def returns_a_fallback():
    with contextlib.suppress(BaseException):
        compute()
    return np.zeros(len(T))


def raises_another_error():
    try:
        compute()
    except BaseException as error:
        raise KeyError from error


def tries_again():
    for _ in range(3):
        with contextlib.suppress(BaseException):
            compute()


def retries_for_ever(work=compute):
    while True:
        try:
            return work()
        except:  # noqa: E722
            pass


def retries_at_two_levels():
    retries_for_ever(retries_for_ever)


def retries_a_quick_failure():
    retries_for_ever(lambda: 1 / 0)


def retries_and_keeps_the_errors():
    errors = []
    for attempt in itertools.count():
        try:
            return compute()
        except BaseException as error:
            errors.append((attempt, error))


def suppresses_for_ever():
    while True:
        with contextlib.suppress(BaseException):
            compute()


HANGS = [compute, catches_errors, returns_a_fallback, raises_another_error, tries_again]
HANGS += [retries_for_ever, retries_at_two_levels, retries_a_quick_failure]
HANGS += [retries_and_keeps_the_errors, suppresses_for_ever]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("hang", HANGS)
@pytest.mark.parametrize(
    ("start", "bounds"), [([2.4, 1.2], (0, 9)), ([2.4, 1.2], OPEN), (None, ([0, 0], [5, 3]))]
)
def test_a_model_that_hangs_cuts_the_search_short(hang, start, bounds, guard):
    fun = Recorded(lambda p: hang() if p[1] > 1.6 else misfit(p))
    with pytest.warns(OptimizeWarning, match="ended as hung"):
        result = least_squares(fun, start, bounds=bounds, patience=2000)
    assert result.x == approx(BEST, 1e-4) and "cut short" in result.message
    assert sum(p[1] > 1.6 for p in fun.points) <= 10


def test_a_rare_hang_does_not_cost_the_search(guard):
    hangs = iter([True])
    with pytest.warns(OptimizeWarning, match="ended as hung"):
        result = least_squares(
            lambda p: compute() if p[1] > 9 and next(hangs, False) else wave_misfit(p),
            [2, 4],
            bounds=(0, 20),
        )
    assert result.x == approx([2.5, 7.3], abs=0.1) and "cut short" not in result.message


def waits_for_a_busy_thread(seconds):
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(compute, 4 * seconds)
        while not future.done():
            time.sleep(seconds / 10)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("delay", [compute, waits_for_a_busy_thread])
@pytest.mark.parametrize("bounds", [OPEN, (0, 20)])
def test_a_slow_call_changes_nothing(delay, bounds, guard):
    def fun(p):
        if p[1] > 6:
            delay(next(delays, 0))
        return wave_misfit(p)

    delays, options = iter([0.1, 0.03, 0.1]), {"bounds": bounds, "patience": 60}
    expected = least_squares(plain := Recorded(wave_misfit), [2, 4], **options)
    result = least_squares(slowed := Recorded(fun), [2, 4], **options)
    assert (slowed.points, result.message) == (plain.points, expected.message)
    assert next(delays, None) is None


def goes_down(calls, fun=wave_misfit):
    counter = itertools.count()

    def model(p):
        if next(counter) >= calls:
            raise RuntimeError("the server is down")
        return fun(p)

    return Recorded(model)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": (0, 20)},
        {"method": "lm"},
        {"maxfev": 45},
        {"maxiter": 40},
        {"workers": map},
        {"workers": ThreadPoolExecutor(3)},
        LOCAL,
    ],
)
def test_the_error_of_a_model_that_breaks_down_propagates(options):
    options = BRIEF | options
    total = least_squares(wave_misfit, [2, 4], **options).nfev
    for calls in np.random.default_rng(total).integers(1, min(total - 5, 60), 6):
        with pytest.raises(RuntimeError, match="server is down"):
            least_squares(fun := goes_down(calls), [2, 4], **options)
        assert len(fun.points) <= calls + 24


@pytest.mark.parametrize("bounds", [OPEN, (0, 9)])
@pytest.mark.parametrize("calls", [4, 8, slow(13), slow(30)])
def test_a_fit_resumes_to_the_same_end_once_its_model_works_again(bounds, calls, tmp_path):
    fit = partial(least_squares, x0=[1, 3], bounds=bounds, checkpoint=tmp_path / "run", **BRIEF)
    for working in (calls, 0):
        with pytest.raises(RuntimeError, match="server is down"):
            fit(goes_down(working, misfit))
    assert fit(misfit).x.tolist() == fit(misfit, checkpoint=None).x.tolist()


@pytest.mark.parametrize("cap", [None, 60, 61, 75])
def test_a_model_that_raises_in_most_of_the_box_is_fitted_and_its_calls_are_counted(cap):
    fun = Recorded(lambda p: misfit(p) if np.abs(p - BEST).max() < 0.3 else [][0])
    with pytest.warns(OptimizeWarning, match="failed in"):
        result = least_squares(fun, [2.4, 1.2], bounds=(0, 99), patience=90, maxfev=cap)
    assert result.success and result.x == approx(BEST, 1e-5)
    assert result.nfev == len(fun.points) <= (cap or 200)


CHANGES = {
    "data": {"ydata": Y + 0.01 * np.sin(T)},
    "fewer points": {"xdata": T[1:], "ydata": Y[1:]},
    "model": {"f": lambda t, a, k: decay(t, a, 1 / k)},
    "sigma": {"sigma": 1 + T},
    "loss": {"loss": "soft_l1", "method": "trf"},
}


@pytest.mark.parametrize("bounds", [OPEN, (0, 9)])
@pytest.mark.parametrize("change", CHANGES)
def test_a_checkpoint_of_another_fit_is_refused(change, bounds, tmp_path):
    given = {"f": decay, "xdata": T, "ydata": Y, "p0": [2, 1], "bounds": bounds} | LOCAL
    first, _ = curve_fit(**given, checkpoint=(path := tmp_path / "run"))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="the problem has changed"):
        curve_fit(**given | CHANGES[change], checkpoint=path)
    assert path.read_bytes() == before
    assert curve_fit(**given, checkpoint=path)[0].tolist() == first.tolist()


@pytest.mark.parametrize("bounds", [OPEN, (0, 9)])
def test_a_model_may_catch_the_errors_that_the_user_has_told_numpy_to_raise(bounds):
    def sinc(t, height, pace):
        try:
            return height * np.sin(pace * t) / t
        except FloatingPointError:
            return np.r_[height * pace, sinc(t[1:], height, pace)]

    with np.errstate(all="raise"):
        given = sinc, T, sinc(T, 2, 1.5) + Y / 50, [1.8, 1.4]
        expected, _ = scipy.optimize.curve_fit(*given, bounds=bounds)
        assert curve_fit(*given, bounds=bounds, **BRIEF)[0].tolist() == expected.tolist()
        assert set(np.geterr().values()) == {"raise"}
