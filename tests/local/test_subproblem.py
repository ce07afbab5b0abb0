"""A quadratic's minimum in a ball, with and without linear limits."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

from mgas_core.hybrid.models.subproblem import (
    in_ball,
    least_distance,
    nonnegative_fit,
    within_limits,
)
from tests.local.bench import turned

EYE = np.eye(2)


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_a_newton_step_that_fits_is_taken(unit):
    hessian, step = unit * turned([1, 10, 100]), np.array([0.3, -0.2, 0.1])
    assert in_ball(-hessian @ step, hessian) == approx(step)


def test_a_plane_is_followed_to_the_edge():
    assert in_ball(np.array([3.0, -4]), 0 * EYE, 2) == approx([-1.2, 1.6])


def test_a_saddle_straight_ahead_is_left_sideways():
    step = in_ball(np.array([0, 1.0]), np.diag([-1.0, 1]))
    assert [abs(step[0]), step[1]] == approx([0.75**0.5, -0.5])


def test_a_constant_gives_no_step():
    assert not in_ball(np.zeros(2), 0 * EYE).any()


@pytest.mark.parametrize("seed", range(5))
def test_no_point_of_the_circle_is_much_lower(seed):
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 1000)
    slope, hessian = random.normal(size=2), turned([-1, random.normal()], seed)
    steps = np.vstack([in_ball(slope, hessian), np.column_stack([np.cos(angles), np.sin(angles)])])
    ours, *others = ((slope + steps @ hessian / 2) * steps).sum(axis=1)
    assert np.linalg.norm(steps[0]) <= 1 + 1e-12
    assert ours <= 0.99 * min(others)


@pytest.mark.parametrize(
    ("limits", "step", "multipliers"),
    [
        ([0.9, 0.9], [0.5, 0.4], [0, 0]),
        ([0.2, 0.9], [0.2, 0.4], [0.3, 0]),
        ([0.2, 0.0], [0.2, 0.0], [0.3, 0.4]),
        ([-0.3, 0.9], [-0.3, 0.4], [0.8, 0]),
    ],
    ids=["none", "a face", "a corner", "from outside"],
)
def test_active_limits_and_their_multipliers(limits, step, multipliers):
    found = within_limits(np.array([-0.5, -0.4]), EYE, EYE, np.array(limits))
    assert np.concatenate(found) == approx([*step, *multipliers], abs=1e-6)


def test_a_limit_out_of_reach_is_approached():
    step, _ = within_limits(np.array([0, 1.0]), 0 * EYE, EYE[:1], np.array([-5.0]))
    assert step == approx([-0.8, -0.6])


def test_limits_that_conflict_meet_in_the_middle():
    rows = np.array([[1.0, 0], [-1, 0]])
    step, _ = within_limits(np.zeros(2), EYE, rows, np.array([-0.3, -0.1]))
    assert step == approx([-0.1, 0], abs=1e-3)


def test_a_fit_has_no_negative_weight():
    assert nonnegative_fit(EYE, np.array([2.0, -3])).tolist() == [2, 0]
    assert nonnegative_fit(np.empty((2, 0)), np.ones(2)).size == 0


def test_the_nearest_point_of_a_polyhedron():
    assert least_distance(EYE, np.ones(2)).tolist() == [0, 0]
    assert least_distance(np.array([[-3.0, -4]]), np.array([-25.0])) == approx([3, 4])
    rows = np.array([[-1.0, 0], [0, -2], [1, 1]])
    assert least_distance(rows, np.array([-1.0, -4, 9])) == approx([1, 2])
    assert least_distance(rows, np.array([-1.0, -4, 2])) is None


@pytest.mark.parametrize("kind", ["few broken", "all broken", "in conflict", "through one point"])
@pytest.mark.parametrize("seed", range(2))
def test_many_limits_take_memory_in_proportion(kind, seed):
    random, count, dim = np.random.default_rng(seed), 10_000, 3 + 2 * seed
    rows = random.normal(size=(count, dim))
    if kind in ("all broken", "through one point"):
        rows[:, 0] = 2 + np.abs(rows[:, 0])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    inside = -0.3 * np.eye(dim)[0]
    limits = {
        "few broken": rows @ inside + 0.25,
        "all broken": rows @ inside,
        "in conflict": np.full(count, -0.1),
        "through one point": np.zeros(count),
    }[kind]
    tracemalloc.start()
    try:
        step, _ = within_limits(-np.eye(dim)[1], np.eye(dim), rows, limits)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000 * count  # a square matrix takes 80,000 bytes a row
    assert (rows @ step - limits).max() < (0.2 if kind == "in conflict" else 1e-6)
