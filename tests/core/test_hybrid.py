"""What the default variant finds, and what must not derail it."""

import math

import numpy as np
import pytest
from scipy.optimize import rosen

from mgas_core import MGAS
from tests.benchmarks.harness import drive
from tests.benchmarks.problems.classics import CLASSICS, rastrigin
from tests.benchmarks.reports.classics import trials_needed
from tests.benchmarks.reports.gkls import PUBLISHED, cost
from tests.support import CENTRE, Recorded, converge, sphere, wavy

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-5, 5)] * 3


def reaches(objective, bounds, target, budget, **options):
    """The best trial once it is at the target, or None if the budget ends first."""
    search = MGAS(bounds, **options)
    while search.nfev < budget:
        points = search.ask()[: budget - search.nfev]
        search.tell(points, [objective(x) for x in points])
        if search.best and search.best.fun <= target:
            return search.best
    return None


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", CLASSICS)
def test_classics_to_full_precision(name):
    assert trials_needed(name) <= 1000 * len(CLASSICS[name].bounds)


@pytest.mark.slow
def test_it_beats_the_paper_on_gkls():
    hybrid, paper = (sum(cost(m, 3, n) for n in range(1, 11)) for m in ("hybrid", "paper"))
    assert 2 * hybrid < paper


def test_it_takes_under_half_of_the_published_calls_on_gkls():
    assert 2 * np.mean([cost("hybrid", 3, number) for number in range(1, 7)]) < PUBLISHED[3][0]


@pytest.mark.slow
def test_eight_points_a_round_save_rounds():
    trials, rounds = (sum(cost("hybrid", 2, n, batch=b) for n in range(1, 11)) for b in (None, 8))
    assert 4 * rounds < trials


def test_x0_or_the_centre_comes_first():
    assert MGAS([(0, 4), (1, 2)]).ask().tolist() == [[2, 1.5]]
    assert MGAS([(0, 4), (1, 2)], x0=[0.1, 1.7]).ask().tolist() == [[0.1, 1.7]]


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e6), (1e-3, -50)])
def test_shifting_and_scaling_the_objective(scale, shift):
    assert reaches(lambda x: rosen(x) * scale + shift, BOX, shift + 1e-8 * scale, 250)


def test_axes_in_very_different_units():
    units = np.array([1e-9, 1, 1e9])
    assert reaches(lambda x: rosen(x / units), np.array(BOX) * units[:, None], 1e-8, 250)


def test_a_rotated_ill_conditioned_valley():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    weights = np.logspace(0, 6, 5)
    assert reaches(lambda x: weights @ (turn @ (x - CENTRE)) ** 2, [(-5, 5)] * 5, 1e-8, 300)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "objective",
    [
        lambda x: np.abs(x - CENTRE[:3]).sum(),
        lambda x: np.abs(x - CENTRE[:3]).max(),
        lambda x: np.floor(3 * np.abs(x - CENTRE[:3])).sum(),
        lambda x: min(sphere(x), 4),
        lambda x: rastrigin(x - CENTRE[:3]),
    ],
    ids=["kinks", "ridges", "steps", "plateau", "ripples"],
)
def test_shapes_that_no_quadratic_fits(objective):
    assert reaches(objective, BOX, 1e-6, 3000)


@pytest.mark.slow
def test_mild_noise():
    random = np.random.default_rng(0)
    search = drive(lambda x: sphere(x) + 1e-3 * random.normal(), BOX, 300)
    assert sphere(search.best.x) < 5e-3


@pytest.mark.slow_after_first
@pytest.mark.parametrize("penalty", [1e6, 1e30, 1e300, math.inf, -math.inf, math.nan])
def test_penalties_and_failures(penalty):
    assert reaches(lambda x: abs(penalty) if x[0] + x[1] > -0.7 else sphere(x), BOX, 1e-8, 300)
    best = reaches(lambda x: penalty if x[0] > 1 else sphere(x), BOX[:2], 0.0901, 1000)
    assert best.fun == pytest.approx(0.09, abs=1e-4)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_a_minimum_on_a_slanted_edge_of_failures(seed):
    normal = np.random.default_rng(seed).normal(size=3)
    normal /= np.linalg.norm(normal)

    def objective(x):
        return math.nan if (x - CENTRE[:3]) @ normal > -0.5 else sphere(x) - 0.25

    assert reaches(objective, [(-5, 5)] * 3, 1e-6, 400)


@pytest.mark.slow
def test_failures_do_not_wall_off_an_island():
    assert reaches(
        lambda x: sphere(x) if sphere(x) < 0.3 or x[0] < -4 else math.nan, BOX[:2], 1e-8, 9000
    )


def test_a_corner_and_a_face_are_reached_exactly():
    corner = drive(lambda x: np.sum((x - [7, -7, 7]) ** 2), [(-0.1, 0.7)] * 3, 40)
    assert corner.best.x.tolist() == [0.7, -0.1, 0.7]
    face = drive(rosen, [(-2, 0.3), (-2, 2)], 120)
    assert face.best.x.tolist() == [0.3, pytest.approx(0.09, abs=1e-7)]


@pytest.mark.slow
def test_a_constant_function_is_covered_evenly_in_ordinary_batches():
    search, batches = MGAS([(0, 1)] * 2), []
    while search.nfev < 20_000:
        batches.append(search.ask())
        search.tell(batches[-1], np.ones(len(batches[-1])))
    points = np.concatenate(batches)
    assert max(map(len, batches)) <= 32
    assert len(np.unique(points, axis=0)) == len(points)
    assert np.histogram2d(*points.T, bins=10)[0].min() > 30


@pytest.mark.parametrize(
    ("bounds", "x0", "minimizer"),
    [
        ([(None, None)] * 2, [0, 0], [1e6, -3e4]),
        ([(0, math.inf), (None, 3)], [1, 1], [0, -50]),
        ([(None, None), (2, 3)], None, [-40, 2.5]),
    ],
)
def test_open_axes(bounds, x0, minimizer):
    assert reaches(lambda x: np.sum((x - minimizer) ** 2), bounds, 1e-8, 150, x0=x0)


def test_open_axes_are_searched_globally():
    assert reaches(wavy, [(None, None)] * 2, 1e-8, 2000, x0=[-3, 3])


def test_a_function_without_a_minimum_never_converges():
    assert not drive(lambda x: x[0] + x[1], [(None, None)] * 2, 500).converged
    assert converge(lambda x: x[0] + x[1], [(-7, None)] * 2, 500).converged


def test_integers_are_refined():
    objective = Recorded(lambda x: np.sum((x - [317, -42, 9000]) ** 2))
    assert reaches(objective, [(-1e4, 1e4)] * 3, 0, 100, integrality=True)
    assert all(value.is_integer() for point in objective.points for value in point)


def test_integer_and_continuous_axes_that_depend_on_each_other():
    def objective(x):
        return 100 * (x[0] - x[1] / 3) ** 2 + (x[1] - 13.2) ** 2

    assert reaches(objective, [(-10, 10), (-50, 50)], 0.04 + 1e-8, 200, integrality=[0, 1])


def test_categories_are_searched_one_exchange_at_a_time():
    secret = [3, 0, 4, 4, 1, 2, 0, 3]
    assert reaches(lambda x: np.sum(x != secret), [(0, 4)] * 8, 0, 60, categorical=True)


def test_a_log_axis():
    assert reaches(lambda x: math.log(x[0] / 3e-7) ** 2, [(1e-12, 1e3)], 1e-12, 20, log=True)


def test_a_point_that_never_comes_back_stalls_nothing():
    search = MGAS(BOX)
    for number in range(400):
        (point,) = search.ask(1)
        if number not in (0, 2, 9, 30):
            search.tell(point, rosen(point))
    assert search.best.fun < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_well_that_a_large_cloud_has_found_is_soon_taken_to_its_bottom(seed):
    def eggholder(x):
        a, b = x[0], x[1] + 47
        return -b * np.sin(np.sqrt(abs(a / 2 + b))) - a * np.sin(np.sqrt(abs(a - b)))

    search = MGAS([(-512, 512)] * 2, seed=seed)
    while search.nfev < 6000:
        search.tell(points := search.ask(), eggholder(points.T))
    assert search.converged
    assert search.best.x == pytest.approx([512, 404.2318], abs=1e-3)
