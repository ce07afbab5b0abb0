"""A run without a checkpoint tells its results together, and that changes nothing."""

import numpy as np
import pytest

from mgas_scipy import curve_fit, least_squares
from tests.support import Recorded, wavy

from .support import outcome, run
from .test_fitting import LOCAL, T, Y, misfit


def patchy(x):
    residuals = np.array([np.sin(3 * x[0]), x[1] - 1, x[0] / 9])
    return {"fun": np.nan} if x[1] > 2 else {"residuals": residuals}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("options", [{}, {"variant": "paper"}, {"batch_size": 7}])
@pytest.mark.parametrize("fun", [patchy, wavy])
def test_a_checkpoint_does_not_change_the_course(fun, options, tmp_path):
    plain, stored = (run(fun, maxfev=60, checkpoint=to, **options) for to in (None, tmp_path / "f"))
    np.testing.assert_equal(tuple(plain.search.trials), tuple(stored.search.trials))
    np.testing.assert_equal(plain.search.residuals, stored.search.residuals)
    assert outcome(plain) == outcome(stored)


def test_the_search_of_a_local_fit_has_every_call():
    search = least_squares(fun := Recorded(misfit), [1, 1], **LOCAL).search
    np.testing.assert_equal(search.trials.x, np.array(fun.points))
    np.testing.assert_equal(search.residuals, [misfit(x) for x in fun.points])


@pytest.mark.parametrize("option", [{"seed": -1}, {"level": 0}, {"tol": -1}, {"variant": "x"}])
def test_a_local_fit_refuses_a_bad_option_of_the_search_before_any_call(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        curve_fit(lambda t, height: pytest.fail("the model was called"), T, Y, **LOCAL, **option)
