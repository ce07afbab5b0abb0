"""`jac` in all its forms, and the list of minima."""

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, rosen, rosen_der

from mgas_core import MGAS
from tests.support import Recorded, sphere

from .support import outcome, run


@pytest.fixture
def told(monkeypatch):
    """The gradient that the core was told at each point."""
    gradients, tell = {}, MGAS.tell

    def spy(search, x, *results, **rows):
        gradients[tuple(x)] = rows["gradients"]
        tell(search, x, *results, **rows)

    monkeypatch.setattr(MGAS, "tell", spy)
    return gradients


def both(x):
    return rosen(x), rosen_der(x)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "form",
    [
        {"fun": both, "jac": True},
        {"fun": both, "jac": True, "workers": 2},
        {"fun": both, "jac": True, "vectorized": True},
        {"fun": rosen, "jac": rosen_der, "workers": 2},
        {"fun": rosen, "jac": rosen_der, "vectorized": True},
        {"fun": rosen, "jac": lambda x: rosen_der(x).tolist(), "workers": map},
    ],
)
def test_every_form_of_jac_reaches_the_search(form, told):
    result = run(**form, batch_size=2, maxfev=20)
    assert len(told) == 20
    assert all((gradient == rosen_der(np.array(x))).all() for x, gradient in told.items())
    assert outcome(result) == outcome(run(rosen, jac=rosen_der, batch_size=2, maxfev=20))


def test_jac_is_not_called_where_there_is_no_value():
    jac = Recorded(rosen_der)
    run(lambda x: rosen(x) if x[0] > 0 else np.nan, jac=jac, maxfev=30)
    assert min(x[0] for x in jac.points) > 0


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"jac": lambda x: [1, 2, 3]}, "3 numbers for 2 axes"),
        ({"jac": lambda x: x, "workers": 2}, "cannot be pickled"),
    ],
)
def test_a_jac_that_cannot_be_used_gives_one_warning(form, message):
    with pytest.warns(OptimizeWarning, match=f"jac is ignored.*{message}") as caught:
        result = run(sphere, **form, batch_size=2, maxfev=20)
    assert [each.category for each in caught].count(OptimizeWarning) == 1
    assert outcome(result) == outcome(run(sphere, batch_size=2, maxfev=20))


def test_jac_true_needs_a_pair():
    with pytest.raises(ValueError, match=r"jac=True, fun must return \(value, gradient\)"):
        run(sphere, jac=True)


@pytest.mark.slow
def test_a_gradient_saves_calls():
    options = {"x0": np.zeros(12), "bounds": [(-2, 2)] * 12, "f_min": 0, "maxfev": 2000}
    with_jac, without = run(rosen, jac=rosen_der, **options), run(rosen, **options)
    assert with_jac.status == without.status == 0
    assert with_jac.nfev < without.nfev / 3


@pytest.mark.parametrize("jac", [lambda x: -rosen_der(x), lambda x: rosen_der(x)[::-1]])
def test_a_wrong_jac_gives_one_warning_and_is_then_ignored(jac):
    with pytest.warns(OptimizeWarning, match="gradients do not match") as caught:
        result = run(rosen, [-1.2, 1], jac=jac, patience=0, maxfev=600)
    assert len(caught) == 1
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.slow
def test_xl_and_funl_are_the_four_minima_of_himmelblaus_function():
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    result = run(himmelblau, maxfev=1000)
    minima = [[-3.77931, -3.28319], [-2.80512, 3.13131], [3, 2], [3.58443, -1.84813]]
    assert np.array(sorted(result.xl.tolist())) == pytest.approx(np.array(minima), abs=1e-3)
    assert result.funl.tolist() == sorted(map(himmelblau, result.xl))
    assert (result.xl[0].tolist(), result.funl[0]) == (result.x.tolist(), result.fun)
