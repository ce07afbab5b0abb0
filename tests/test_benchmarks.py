"""The benchmarks' own measuring tools, on inputs with known answers."""

from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from tests.benchmarks.__main__ import reports
from tests.benchmarks.problems.precisions import Blurred
from tests.benchmarks.problems.s2mpj import load
from tests.benchmarks.verdicts import is_false

PLANE = [(-np.inf, np.inf)] * 2


@pytest.mark.slow
@pytest.mark.parametrize("name", reports())
def test_each_report_can_be_started(name):
    try:
        report = import_module(f"tests.benchmarks.reports.{name}")
    except ModuleNotFoundError as error:
        if error.name.startswith(("tests", "mgas")):
            raise
        pytest.skip(f"needs {error.name}, of the bench extra")
    assert callable(report.main)


def two_wells(x):
    return (x[0] ** 2 - 1) ** 2 + x[0] ** 3 / 3 - x[0] + x[1] ** 2


@pytest.mark.parametrize(
    ("fun", "x", "error", "false"),
    [
        (rosen, [1, 1], 0, False),
        (rosen, [0.99, 0.98], 0, True),
        (rosen, [0.99, 0.98], 1e-4, False),
        (two_wells, [-1, 0], 0, False),  # the worse of two minima
        (lambda x: (x[0] - 1e6) ** 2 + x[1] ** 2, [1, 1], 1e8, True),  # a slope under the noise
    ],
)
def test_a_success_is_false_if_a_descent_gains_more_than_the_error_hides(fun, x, error, false):
    assert is_false(fun, np.array(x, float), PLANE, error) == false


@pytest.mark.parametrize(("x", "false"), [([0.5, 0.5], False), ([0.6, 0.4], True)])
def test_the_descent_keeps_to_the_constraints(x, false):
    rules = [LinearConstraint([[1, 1]], 1, np.inf)], lambda x: max(1 - x.sum(), 0)
    assert is_false(lambda x: x @ x, np.array(x), PLANE, 0, *rules) == false


@pytest.mark.parametrize("precision", ["digits", "float32", "jitter"])
def test_a_blurred_value_is_fixed_and_within_its_error(precision):
    blurred = Blurred(rosen, precision)
    for x in np.random.default_rng(0).normal(size=(20, 3)):
        seen, exact = blurred(x)
        assert blurred(x) == (seen, rosen(x))
        assert 0 < abs(seen - exact) <= blurred.error(x)


@pytest.mark.skipif(not find_spec("optiprofiler"), reason="needs the bench extra")
@pytest.mark.parametrize("name", ["HS69", "HS76", "HS101"])
def test_cutest_problems_give_the_values_of_s2mpj(name):
    problem = load(name)
    x = problem.x0 + 0.1
    assert problem.fun(x) == pytest.approx(problem.native.fx(x))
    assert problem.constraints(x) == pytest.approx(problem.native.cx(x).ravel())
