"""What the digits show of the outputs' precision, and what a measurement adds."""

import math

import numpy as np
import pytest
from pytest import approx

from mgas_core.hybrid.sources.probe import Probe, is_loud
from mgas_core.hybrid.view.noise import Scatter, Texture, deviation, measure_noise
from mgas_core.hybrid.view.precision import EPS, Digits
from tests.local.bench import Bench, bowl, noisy, printed

BOWL, START = bowl([0.1, -0.2], level=1), [0.31, 0.17]
WIDE = np.random.default_rng(0).uniform(-0.5, 0.5, (12, 2))


def surveyed(objective, **options):
    bench = Bench(objective, START, **options)
    bench.add(WIDE)
    return bench


def measured(objective, thorough=True, **options):
    bench = surveyed(objective, **options)
    return bench, bench.run(measure_noise(bench.view, 0, bench.axes, thorough))


@pytest.mark.parametrize(
    ("form", "rounding"),
    [
        (float, EPS * 123),
        (lambda value: float(np.float32(value)), 2.0**-24 * 123),
        (lambda value: float(f"{value:.6g}"), 5e-4),
        (lambda value: round(value, 2), 5e-3),
        (lambda value: float(round(value)), 0.5),
    ],
    ids=["double", "single", "six digits", "two places", "whole"],
)
def test_the_format_is_read_from_the_digits(form, rounding):
    digits = Digits()
    for value in np.geomspace(0.7, 7000, 20) * math.pi:
        digits.add(form(float(value)))
    assert digits.rounding(123.0) == approx(rounding, rel=1e-9, abs=0)


def test_a_few_round_values_are_no_format():
    digits = Digits()
    for value in (1.0, 2.5, 0.0, math.inf, 1.0):
        digits.add(value)
    assert digits.rounding(1.0) == EPS


def test_each_output_has_its_own_error():
    bench = surveyed(BOWL, constraints=lambda x: [round(x[0] - 1, 3)])
    assert bench.view.precision.errors(0) == approx(
        [EPS * bench.view.score[0], 5e-4], rel=1e-9, abs=0
    )


def test_a_worst_value_that_repeats_is_a_penalty():
    assert surveyed(lambda x: 7.0 if x[0] < 0 else BOWL(x)).view.precision.penalty == 7
    assert surveyed(BOWL).view.precision.penalty == math.inf
    assert surveyed(lambda x: 7.0).view.precision.penalty == math.inf


def test_noise_is_taken_to_fall_with_the_value():
    bench = Bench(lambda x: 100 * x[0], [0.5])
    (low,), precision = bench.add([[0.005]]), bench.view.precision
    precision.measured(0, np.array([1.0]))
    assert [precision.noise(0), precision.noise(low)] == approx([1, 0.01])
    assert precision.is_stale(low)
    assert not precision.is_stale(0)


def test_the_deviation_of_noise_on_a_slope():
    lines = np.arange(5) + 0.01 * np.random.default_rng(0).normal(size=(500, 5))
    assert np.mean([deviation(line) ** 2 for line in lines]) ** 0.5 == approx(0.01, rel=0.1)


def test_noise_that_rises_and_falls_in_one_arc_is_noise():
    assert deviation(np.array([0, 0.7, 1, 0.95, 0.6])) > 0.1


@pytest.mark.parametrize(
    "values", [np.exp(np.arange(5.0)), np.sqrt(np.arange(5.0)), np.array([0, 0, 1.0, 1, 1])]
)
def test_a_curve_a_cusp_and_a_jump_are_no_noise(values):
    assert deviation(values) == 0


@pytest.mark.parametrize(("noise", "scatter"), [(1e-7, Scatter.FAINT), (0.03, Scatter.LOUD)])
def test_noise_is_measured_within_a_small_factor(noise, scatter):
    bench, found = measured(noisy(BOWL, noise))
    assert found is scatter
    assert noise / 4 < bench.view.precision.error(0) < 4 * noise
    assert is_loud(bench.view, bench.survey.wide, None) == (scatter is Scatter.LOUD)


def test_exact_values_cost_one_trial():
    bench, found = measured(BOWL, thorough=False)
    assert found is Scatter.NONE
    assert bench.view.size == len(WIDE) + 2


@pytest.mark.parametrize(
    "objective",
    [BOWL, printed(BOWL, "%.6g"), lambda x: BOWL(x.astype(np.float32).astype(float))],
    ids=["exact", "printed", "single inputs"],
)
def test_rounding_is_no_noise(objective):
    bench, found = measured(objective)
    assert found is Scatter.NONE
    assert bench.view.precision.error(0) < 1e-5


def test_a_lucky_trial_is_an_outlier():
    assert measured(lambda x: BOWL(x) - (x.tolist() == START))[1] is Scatter.OUTLIER


def test_the_noise_of_a_constraint_is_its_own():
    limit = noisy(lambda x: x[0] - 1, 0.01)
    bench, found = measured(BOWL, constraints=lambda x: [limit(x)])
    own, limits = bench.view.precision.errors(0)
    assert found is Scatter.LOUD
    assert own < 1e-14 < 0.002 < limits < 0.04


@pytest.mark.parametrize(
    ("objective", "texture"),
    [
        (BOWL, Texture.SMOOTH),
        (printed(BOWL, "%.4f"), Texture.FLAT),
        (noisy(BOWL, 0.01), Texture.SCATTERED),
    ],
)
def test_one_probe_tells_the_texture_and_a_second_scatter_is_noise(objective, texture):
    bench = surveyed(objective)
    view, probe = bench.view, Probe(bench.view)
    assert probe.add()
    assert probe.texture() is None
    bench.answer()
    probe.report()
    assert probe.texture() is texture
    assert not view.precision.noise(view.record)
    bench.add([*np.random.default_rng(1).uniform(-0.5, 0.5, (30, 2)), [0.11, -0.21]])
    record = view.record
    assert probe.add() == (texture is not Texture.SMOOTH)
    bench.answer()
    probe.report()
    scatter = abs(view.score[view.size - 1] - view.score[record]) / 2**0.5
    assert view.precision.noise(record) == approx(scatter * (texture is Texture.SCATTERED))
