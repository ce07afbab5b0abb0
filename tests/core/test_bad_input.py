import itertools
import math
import pickle
import sys

import numpy as np
import pytest

from mgas_core import MGAS
from mgas_core.storage.checkpoint import line
from tests.benchmarks.harness import drive
from tests.support import converge


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\] is reversed"),
        ({"bounds": [(0, 1), (0, math.nan)]}, r"bounds\[1\] holds NaN"),
        ({"bounds": []}, "bounds must have 1 to 1000 axes"),
        ({"bounds": [(0, 1)] * 1001}, "bounds must have 1 to 1000 axes"),
        ({"bounds": itertools.repeat((0, 1))}, "bounds must have 1 to 1000 axes"),
        ({"bounds": [(1e15, 1e20)], "step": 0.1}, "too fine"),
        ({"bounds": (0, 1)}, "bounds must be a sequence of"),
        ({"bounds": [(0, 1, 2)]}, "bounds must be a sequence of"),
        ({"bounds": [("0", "1")]}, "bounds must hold real numbers"),
        ({"bounds": [(math.inf, math.inf)]}, "holds no finite value"),
        ({"bounds": [(0, None)], "variant": "paper"}, "bounds must be finite for variant='paper'"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "holds no integer"),
        ({"bounds": [(0, 2**60)], "integrality": True}, "beyond 2"),
        ({"bounds": [(0, None)], "categorical": True}, "finite for a categorical"),
        ({"log": True}, "positive and finite for a log"),
        ({"integrality": [True, False, True]}, "integrality must be one boolean"),
        ({"variant": "fast"}, "variant must be"),
        ({"x0": [0.5]}, "x0 must have shape"),
        ({"x0": [0.5, 2]}, "x0: .* axis 1 is outside bounds"),
        ({"x0": [0.5, math.nan]}, "x0: .* not finite"),
        ({"level": 0}, "level must be a whole number from 1 to 50"),
        ({"level": 10**9}, "level must be a whole number from 1 to 50"),
        ({"level": 2.5}, "level must be a whole number"),
        ({"eta": -1}, "eta must be finite and at least 0"),
        ({"eps": math.nan}, "eps must be finite"),
        ({"tol": "small"}, "tol must be a number"),
        ({"checkpoint": 3}, "checkpoint must be a file's path"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MGAS(**{"bounds": [(0, 1)] * 2} | arguments)


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("ask", [-1], "n must be a whole number"),
        ("ask", ["2"], "n must be a whole number"),
        ("tell", [[0.5], 1], "points must have shape"),
        ("tell", [[[0.5, 1], [0.5]], [1, 2]], "points must have rows of equal length"),
        ("tell", [[[0.1, 1], [1.5, 1]], [1, 2]], "points: .* axis 0 is outside bounds"),
        ("tell", [[0.1, 1.5], 1], "points: .* not an integer"),
        ("tell", [[math.nan, 1], 1], "points: .* not finite"),
        ("tell", [[[0.1, 1], [0.2, 1]], [1]], "values must hold one number for each of 2"),
        ("tell", [[0.1, 1], None], "values must hold real numbers"),
        ("tell", [[0.1, 1], "1.5"], "values must hold real numbers"),
        ("tell", [[0.1, 1], 1j], "values must hold real numbers"),
        ("tell", [[0.1, 1], 1, [0, 0]], r"constraints must have shape \(1, 1\)"),
        ("tell", [[0.1, 1], -9], "constraints must have 1 values for each point as before"),
        ("tell", [[[0.1, 1], [0.2, 1]], [math.nan, -9], []], "constraints must have 1 values"),
        ("cancel", [[0.1, 1]], "points: .* not waiting"),
        ("reserve", [[0.1, 9]], "points: .* outside bounds"),
        ("lower_bound", [-1], "lipschitz must be"),
    ],
)
def test_bad_calls_leave_the_state_as_it_was(call, arguments, message):
    search, twin = (MGAS([(0, 1), (0, 3)], integrality=[0, 1]) for _ in range(2))
    for each in (search, twin):
        each.tell(each.ask(4)[:2], [1, 2], [0, 1])
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(search, call)(*arguments)
    assert pickle.dumps(search) == pickle.dumps(twin)
    assert (search.ask(20) == twin.ask(20)).all()


@pytest.mark.parametrize("variant", ["paper", "hybrid"])
def test_the_limits_themselves_work(variant):
    assert MGAS([(0, 1)] * 1000, level=50, variant=variant).ask(5).shape == (5, 1000)


def test_a_failed_trial_and_a_stored_one_may_lack_constraint_values(tmp_path):
    search = MGAS([(0, 1)])
    search.tell([0.1], 1, [-1])
    search.tell([0.2], math.inf)
    stored = {"call": "tell", "number": 3, "x": [[0.3]], "fun": [0.5]}
    stored = line(stored | {"constraints": None, "active": None})
    (tmp_path / "run").write_bytes(search.__getstate__() + stored)
    resumed = MGAS([(0, 1)], checkpoint=tmp_path / "run")
    for each in (resumed, pickle.loads(pickle.dumps(resumed))):
        assert (each.nfev, each.best.fun, each.best.feasible) == (3, 0.5, True)


@pytest.mark.parametrize(
    ("ends", "axes"),
    [
        ((0, 1e20), {"step": 0.1}),
        ((-1e20, 1e20), {"step": [0.1, None]}),
        ((0.05, 1e15), {"step": 0.1}),
        ((-1e100, 20), {"step": 7}),
        ((-1e308, 1e308), {"step": 0.1}),
        ((0, sys.maxsize), {"integrality": True}),
    ],
)
def test_a_stand_in_bound_on_a_counted_axis_is_as_none_but_holds(ends, axes):
    def bowl(x):
        return (x[0] - 12.33) ** 2 + (x[1] - 3.21) ** 2

    opened = [end if abs(end) < 1e9 else None for end in ends]
    ours, theirs = (converge(bowl, [each] * 2, 300, **axes) for each in (ends, opened))
    assert ours.trials.x[0, 0] == theirs.trials.x[0, 0]
    assert ours.converged and ours.best.x == pytest.approx(theirs.best.x)
    assert len(drive(bowl, [ends] * 2, 300, **axes).minima.x) == 1
    for sign in (1, -1):
        tried = converge(lambda x, sign=sign: sign * x[0], [ends] * 2, 60, **axes).trials.x
        assert np.array_equal(tried, np.clip(tried, *map(float, ends)))
