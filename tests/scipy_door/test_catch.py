"""The option `catch`."""

import math
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeWarning

from mgas_scipy import least_squares, mgas
from tests.support import Recorded, slow

from .support import BOX, run

FLOOR = NonlinearConstraint(itemgetter(1), -1.5, np.inf)


class DeckError(OSError):
    """It cannot be unpickled."""

    def __init__(self, line, text):
        super().__init__(f"line {line}: {text}")


def bowl(x):
    return (x[0] - 1) * (x[0] - 1) + (x[1] + 2) * (x[1] + 2)


def fragile(x):
    if np.any(x[1] > -1):
        raise DeckError(7, "no mesh")
    return bowl(x)


@pytest.mark.parametrize("constraints", [(), FLOOR])
@pytest.mark.parametrize(
    "way", [{}, {"vectorized": True}, {"workers": map}, slow({"workers": 2}), slow({"timeout": 60})]
)
def test_a_caught_error_is_a_failed_trial(way, constraints):
    options = {"maxfev": 40, "batch_size": 2, "constraints": constraints}
    expected = run(lambda x: math.nan if x[1] > -1 else bowl(x), **options).search.trials
    with pytest.warns(OptimizeWarning) as warned:
        result = run(fragile, catch=(KeyError, OSError), **options, **way)
    assert sorted(map(str, zip(*result.search.trials))) == sorted(map(str, zip(*expected)))
    (warning,) = [each for each in warned if each.category is OptimizeWarning]
    count = np.isnan(expected.fun).sum()
    assert f"There were {count}, and the first was at " in str(warning.message)
    assert str(warning.message).endswith("DeckError: line 7: no mesh")
    assert result.message.endswith(f"in catch: {count}.")


def test_in_mgas_on_an_executor_with_a_dict():
    with ThreadPoolExecutor(1) as pool, pytest.warns(OptimizeWarning, match="no mesh"):
        result = mgas(
            lambda x: {"fun": fragile(x), "constraints": x[0] - 0.5},
            BOX,
            constraints=FLOOR,
            workers=pool,
            catch=DeckError,
            maxfev=150,
        )
    assert result.x == pytest.approx([0.5, -1.5], abs=1e-5)


@pytest.mark.parametrize(
    "where",
    [
        {"jac": lambda x: fragile(x) * 0 + 2 * (x - [1, -2])},
        {"constraints": NonlinearConstraint(fragile, -np.inf, 4)},
    ],
)
def test_errors_of_the_gradient_and_the_constraints_count_too(where):
    with pytest.warns(OptimizeWarning, match="no mesh"):
        assert run(bowl, catch=DeckError, **where).fun < 1e-8


def test_a_bad_deck_no_longer_blocks_a_checkpoint(tmp_path):
    options = {"x0": [0, -3], "checkpoint": tmp_path / "run", "maxfev": 60}
    for catch in ((), KeyError):
        with pytest.raises(DeckError):
            run(fragile, catch=catch, **options)
    with pytest.warns(OptimizeWarning, match="no mesh"):
        assert run(fragile, catch=DeckError, **options).nfev == 60
    with pytest.raises(ValueError, match="now fails"):
        run(lambda x: fragile([0, 0]), catch=DeckError, **options)


def test_a_misshapen_constraint_is_not_caught():
    with pytest.raises(ValueError, match="must return real numbers that match its limits"):
        run(bowl, constraints=NonlinearConstraint(lambda x: x, [0] * 3, 1), catch=Exception)


@pytest.mark.parametrize("catch", [True, "OSError", OSError(), [OSError, 1], KeyboardInterrupt])
def test_catch_must_hold_types_of_error(catch):
    with pytest.raises(TypeError, match="catch must be a subclass of Exception"):
        run(fun := Recorded(bowl), catch=catch)
    assert not fun.points


def test_a_fit_takes_it_for_further_errors_of_its_model():
    def misfit(x):
        return fragile(x) * 0 + x - [1, -2]

    with pytest.raises(DeckError):
        least_squares(misfit, [0, -3], bounds=(-5, 5), patience=30)
    with pytest.warns(OptimizeWarning, match="no mesh"):
        assert least_squares(misfit, [0, -3], bounds=(-5, 5), patience=30, catch=OSError).success
