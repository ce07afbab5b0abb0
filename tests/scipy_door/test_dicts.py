"""An objective that returns a dict of all that one call has found."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mgas_core import MGAS
from mgas_scipy import mgas
from tests.support import CENTRE, Recorded, slow, sphere

from .support import BOX, run

# With the objective's own x₀ ≤ 1, the sphere is least at (1, −1.5).
FLOOR = NonlinearConstraint(itemgetter(1), -1.5, np.inf)


def misses(x):
    return np.array([x[0] * x[1] + 2, x[0] - 1.2, x[1] + 2.2])


def worst(x):
    return {"terms": np.concatenate([misses(x), -misses(x)]), "constraints": x[0] - 1}


def absolute(x):
    return {"terms": np.stack([misses(x), -misses(x)], axis=1)}


def squares(x):
    return {"residuals": misses(x), "fun": None}


def sloped(x):
    return {"fun": x[0] * x[0] + x[1] * x[1] + x[0], "jac": [2 * x[0] + 1, 2 * x[1]]}


def limited(x, limit=1.0):
    return {"fun": sphere(x), "constraints": [x[0] - limit, -1]}


def record(search):
    """All that a search was told."""
    parts = [*search.terms, *search.residuals, *search._engine.archive.gradients.values()]
    return [part if part is None else part.tolist() for part in [*search.trials, *parts]]


@pytest.mark.parametrize(
    ("fun", "value"),
    [
        (worst, lambda x: abs(misses(x)).max()),
        (absolute, lambda x: abs(misses(x)).sum()),
        (squares, lambda x: misses(x) @ misses(x)),
    ],
)
def test_the_value_may_be_left_to_its_parts(fun, value):
    result = run(counted := Recorded(fun), maxfev=30)
    assert result.search.trials.fun.tolist() == [value(x) for x in counted.points]
    assert sum(part is not None for part in result.search.terms + result.search.residuals) == 30


def test_a_dict_makes_the_run_that_separate_functions_make():
    apart = run(sphere, constraints=NonlinearConstraint(lambda x: x[0] - 1, -np.inf, 0), maxfev=40)
    together = run(lambda x: {"fun": sphere(x), "constraints": x[0] - 1}, maxfev=40)
    assert record(together.search) == record(apart.search)
    apart = run(lambda x: sloped(x)["fun"], jac=lambda x: sloped(x)["jac"], maxfev=30)
    for fun, jac in [
        (sloped, None),
        (sloped, True),
        (sloped, pytest.fail),
        (lambda x: {"fun": sloped(x)["fun"]}, lambda x: sloped(x)["jac"]),
        (lambda x: ({"fun": sloped(x)["fun"]}, sloped(x)["jac"]), True),
    ]:
        assert record(run(fun, jac=jac, maxfev=30).search) == record(apart.search)


@pytest.mark.parametrize("fun", [worst, absolute, squares, sloped])
@pytest.mark.parametrize(
    "way", [{"vectorized": True}, {"workers": map}, slow({"workers": 2}), slow({"timeout": 60})]
)
def test_every_way_to_run_trials_tells_the_same(fun, way):
    ours = run(fun, constraints=FLOOR, maxfev=24, batch_size=3, **way)
    expected = run(fun, constraints=FLOOR, maxfev=24, batch_size=3)
    assert sorted(map(str, zip(*ours.search.trials, ours.search.terms))) == sorted(
        map(str, zip(*expected.search.trials, expected.search.terms))
    )
    assert len(record(ours.search)) == len(record(expected.search))


def test_an_executor_and_a_callback():
    seen = []
    with ThreadPoolExecutor(1) as pool:
        result = run(limited, workers=pool, callback=lambda x, state: seen.append(state.maxcv))
    assert (result.x, seen[-1]) == (pytest.approx([1, CENTRE[1]], abs=1e-5), 0)


def test_mgas_reports_the_objectives_constraints_as_one_more():
    result = mgas(limited, BOX, constraints=[FLOOR, LinearConstraint([1, 1], ub=3)], maxfev=120)
    assert result.x == pytest.approx([1, -1.5], abs=1e-6)
    assert [each.tolist() for each in result.constr] == [[0], [0], [0, 0]]


FAILURES = [math.nan, {"fun": math.inf}, {"terms": math.nan}, {"fun": 0, "constraints": math.nan}]


def failing(failure, x):
    return failure if x[1] > -1 else limited(x)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("failure", FAILURES)
def test_failed_trials_may_lack_the_constraints_even_at_first(failure, workers, tmp_path):
    fun, path = Recorded(partial(failing, failure)), tmp_path / "run"
    options = {"constraints": FLOOR, "checkpoint": path, "workers": workers}
    run(fun, maxfev=1, **options)
    result = run(fun, maxfev=200, **options)
    assert result.x == pytest.approx([1, -1.5], abs=1e-5)
    assert [tuple(x) for x in MGAS.load(path).trials.x] == fun.points
    assert fun.distinct
    assert result.nfev == 200


def test_a_resumed_run_goes_on_as_if_unbroken(tmp_path):
    options = {"constraints": FLOOR, "checkpoint": tmp_path / "run"}
    run(worst, maxfev=15, **options)
    resumed = run(fun := Recorded(worst), maxfev=30, **options)
    assert record(resumed.search) == record(run(worst, constraints=FLOOR, maxfev=30).search)
    assert len(fun.points) == 16  # with the recheck


@pytest.mark.parametrize(
    ("before", "now", "recheck", "message"),
    [
        (limited, partial(limited, limit=0.5), True, "the constraint values .* are now"),
        (limited, sphere, True, "with 2 limits on its constraints, not 0"),
        (sphere, limited, True, "without constraints that its trials reveal"),
        (limited, sphere, False, "constraints must have 2 values in all as before, got 0"),
        (sphere, limited, False, "constraints must have 0 values in all as before, got 2"),
    ],
)
def test_a_checkpoint_with_other_constraints_is_refused(before, now, recheck, message, tmp_path):
    run(before, maxfev=20, checkpoint=(path := tmp_path / "run"))
    with pytest.raises(ValueError, match=message):
        run(now, checkpoint=path, recheck=recheck)
    assert MGAS.load(path).nfev == 20


@pytest.mark.parametrize("recheck", [True, False])
@pytest.mark.parametrize("before", [(), FLOOR])
@pytest.mark.parametrize("now", [(), FLOOR])
def test_earlier_trials_keep_the_objectives_constraints(before, now, recheck, tmp_path):
    table = run(limited, constraints=before, maxfev=25).search.trials
    assert (table.fun[table.x[:, 0] > 1] < 0.09).any() or before  # lower than any feasible value
    options = {"trials": table, "recheck": recheck, "checkpoint": tmp_path / "run"}
    for budget in (3, 6):
        result = run(limited, constraints=now, maxfev=budget, **options)
        x, _, limits = result.search.trials
        assert (result.nfev, len(x)) == (budget, 25 + budget)
        assert limits[:, 0].tolist() == (x[:, 0] - 1).tolist()
        assert limits.shape[1] == (3 if now else 2)


def test_earlier_trials_must_have_the_present_constraints():
    table = run(limited, maxfev=25).search.trials
    with pytest.raises(ValueError, match=r"trials have 0 constraint values .* fun returns 2"):
        run(limited, trials=table[:2])
    with pytest.raises(ValueError, match=r"trials are not of this problem.* constraint values"):
        run(partial(limited, limit=0.5), trials=table)
    rounded = run(limited, trials=[column.round(3) for column in table], maxfev=60)
    assert rounded.x == pytest.approx([1, CENTRE[1]], abs=1e-4)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"fun": 1, "constraint": 0}, "unknown key 'constraint'"),
        ({"constraints": 0}, "needs 'fun', 'terms' or 'residuals'"),
        ({"fun": [1, 2]}, "one number"),
        ({"terms": [[1, 2], [3]]}, "'terms' must be an array of real numbers"),
        ({"fun": 1, "constraints": "ok"}, "'constraints' must be an array of real numbers"),
        ({"fun": 1, "terms": [2, 3]}, "terms do not give the value"),
        ({"terms": [1], "residuals": [1]}, "terms and residuals cannot both"),
    ],
)
@pytest.mark.parametrize("jac", [None, np.zeros_like])
def test_a_bad_dict_is_refused_at_once_whatever_is_caught(returned, message, jac):
    with pytest.raises(ValueError, match=message):
        run(fun := Recorded(lambda x: returned), jac=jac, catch=Exception)
    assert len(fun.points) == 1


def test_a_vectorized_dict_has_the_points_on_its_last_axis():
    with pytest.raises(ValueError, match=r"last axis of fun's 'residuals' .* got shape \(4, 3\)"):
        run(lambda x: {"residuals": misses(x).T}, vectorized=True, batch_size=4)


@pytest.mark.parametrize("factor", [1 / 3, 0.5, 1.01, -1])
def test_a_value_that_is_not_the_sum_of_squares_is_refused(factor):
    with pytest.raises(ValueError, match=r"'fun' is .* squares of its 'residuals' add up to"):
        run(lambda x: {"fun": factor * misses(x) @ misses(x), "residuals": misses(x)}, maxfev=10)


@pytest.mark.parametrize(
    ("value", "row"),
    [
        (np.float32, np.float32),
        (lambda v: round(v, 2), np.array),
        (float, lambda r: r.round(2)),
        (lambda v: float(f"{v:.3g}"), lambda r: [float(f"{each:.3g}") for each in r]),
        (lambda v: v + 1e6 - 1e6, np.array),
    ],
)
def test_a_sum_of_squares_may_be_rounded(value, row):
    result = run(
        lambda x: {"fun": value(misses(x) @ misses(x)), "residuals": row(misses(x))}, maxfev=60
    )
    assert result.nfev == 60 and all(each is not None for each in result.search.residuals)
