"""Objectives as simulators give them: rounded, jittering, failing, and with penalties."""

import math
import zlib

import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from mgas_core import MGAS, Patience
from mgas_scipy import mgas_method
from tests.support import Recorded, converge

pytestmark = pytest.mark.filterwarnings("error")


def bowl(dim, condition, seed=0):
    random = np.random.default_rng(seed)
    turn, centre = np.linalg.qr(random.normal(size=(dim, dim)))[0], random.uniform(-3, 3, dim)
    weights = np.geomspace(1, condition, dim)
    return lambda x: float(weights @ (turn @ (x - centre)) ** 2)


def hashed(x):
    """A fixed function of x that is uniform in ±1."""
    return zlib.crc32(np.asarray(x).tobytes()) / 2**31 - 1


def run(seen, bounds, budget, until=lambda search: False, constraints=None, **options):
    search = MGAS(bounds, **options)
    while search.nfev < budget and not (search.best and until(search)):
        points = search.ask()[: budget - search.nfev]
        limits = constraints and [constraints(x) for x in points]
        search.tell(points, [seen(x) for x in points], limits)
    return search


def reaches(seen, true, bounds, target, budget, **options):
    def has_reached(search):
        return true(search.best.x) <= target

    return has_reached(run(seen, bounds, budget, has_reached, **options))


@pytest.mark.parametrize("seed", range(2))
def test_inputs_cast_to_single_precision(seed):
    true = bowl(12, 1e3, seed)
    assert reaches(lambda x: true(x.astype(np.float32)), true, [(-5, 5)] * 12, 1e-3, 500)


def test_a_valley_in_single_precision():
    def seen(x):
        return float(rosen(x.astype(np.float32)))

    assert reaches(seen, rosen, [(-5, 10)] * 12, 1e-6, 1500, x0=[-1.2, 1] * 6)


@pytest.mark.parametrize("dim", [3, 10])
def test_a_jittering_valley_that_meets_a_face_is_no_minimum(dim):
    def valley(x):
        return 1 + (x.mean() - 2) ** 2 + 1e6 * np.sum(np.diff(x) ** 2)

    def seen(x):
        return valley(x) * (1 + 1e-5 * hashed(x))

    search = run(seen, [(-5, 5)] * dim, 150 * dim, lambda each: each.converged, x0=[5] * dim)
    assert valley(search.best.x) < 1.001


def test_what_is_learned_about_the_digits_is_kept():
    def arrowhead(x):
        return np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3)

    seen = Recorded(lambda x: float(f"{arrowhead(x):.6g}"))
    search = converge(seen, [(None, None)] * 10, 1100, x0=np.ones(10))
    assert search.converged
    assert arrowhead(search.best.x) < 1e-10
    early = [seen.fun(np.array(x)) for x in seen.points[20:60]]
    assert len(set(early)) > 10  # steps too short to see would repeat the centre's value


@pytest.mark.parametrize("seed", range(2))
def test_one_failed_point_voids_no_gradient(seed):
    true, random = bowl(12, 100, seed), np.random.default_rng(seed)

    def seen(x):
        return math.nan if random.random() < 0.1 else true(x)

    assert reaches(seen, true, [(-5, 5)] * 12, 1e-4, 400)


def test_a_worst_value_that_repeats_is_a_penalty():
    def seen(x):
        return 10.0 if x.sum() > 2.7 else np.sum((x - 0.8) ** 2)

    assert reaches(seen, seen, [(0, 1)] * 5, 1.002 * 5 * 0.26**2, 300)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_noise_that_is_a_fixed_function_of_a_single_precision_input(seed):
    true = bowl(5, 10, seed)

    def seen(x):
        x = x.astype(np.float32)
        return true(x) + 0.05 * np.random.default_rng(x.view(np.uint32)).normal()

    assert true(run(seen, [(-5, 5)] * 5, 600).estimate.x) < 0.15 * 0.05


@pytest.mark.slow
def test_success_in_a_noisy_valley_comes_only_at_its_bottom():
    def search_with(random):
        return converge(
            lambda x: rosen(x) + 0.1 * random.normal(), [(-5, 10)] * 4, 3000, x0=[-1.2] * 4
        )

    searches = [search_with(np.random.default_rng(seed)) for seed in range(11)]
    assert all(search.converged for search in searches)
    assert max(rosen(search.estimate.x) for search in searches) < 0.3
    assert np.median([search.nfev for search in searches]) <= 1500


@pytest.mark.slow
def test_a_chance_failure_is_not_taken_for_the_end_of_a_noisy_valley():
    def search_with(random):
        def seen(x):
            return np.nan if random.random() < 0.15 else valley(x) + 0.1 * random.normal()

        return converge(seen, [(-2, 3), (-2, 4)], 2500, x0=[-1.2, 1.4])

    def valley(x):
        return 3000 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    searches = [search_with(np.random.default_rng(seed)) for seed in range(12)]
    gaps = [valley(search.estimate.x) for search in searches if search.converged]
    assert len(gaps) >= 8
    assert max(gaps) < 0.6


def test_a_slope_that_hides_under_jitter_is_followed():
    def brown(x):
        return (x[0] - 1e6) ** 2 + (x[1] - 2e-6) ** 2 + (x[0] * x[1] - 2) ** 2

    search = converge(
        lambda x: brown(x) * (1 + 1e-4 * hashed(x)), [(None, None)] * 2, 1000, x0=[1, 1]
    )
    assert search.converged
    assert brown(search.best.x) < 1e-6


LENGTHS, LOADS = np.linspace(1, 3, 4), np.linspace(0.5, 0.1, 4)
LIGHTEST = np.sqrt(LENGTHS * LOADS).sum() ** 2


def test_a_printed_constraint_gets_its_verdict():
    search = converge(
        lambda a: LENGTHS @ a, [(0.1, 10)] * 4, 400, lambda a: [float(f"{LOADS @ (1 / a):.6e}") - 1]
    )
    assert search.converged
    assert search.best.fun == pytest.approx(LIGHTEST, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_truly_meets_a_noisy_constraint(seed):
    random = np.random.default_rng(seed)

    def stress(a):
        return [LOADS @ (1 / a) - 1 + 0.01 * random.normal()]

    estimate = run(lambda a: LENGTHS @ a, [(0.1, 10)] * 4, 400, constraints=stress).estimate
    assert LOADS @ (1 / estimate.x) - 1 < 0.01
    assert LENGTHS @ estimate.x < 1.05 * LIGHTEST


@pytest.mark.slow
def test_the_estimate_of_a_rate_is_not_its_luck():
    def rate(x):
        return 0.35 + 0.3 * np.sum(((x - [150, 80]) / 250) ** 2)

    errors = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        estimate = run(
            lambda x, random=random: random.binomial(48, rate(x)) / 48,
            [(0, 250)] * 2,
            100,
            integrality=True,
        ).estimate
        errors.append(abs(estimate.fun - rate(estimate.x)))
    assert max(errors) < math.sqrt(0.35 * 0.65 / 48)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("objective", "x0"),
    [
        (lambda x: 3 * x[0] ** 4 - 2 * (x[0] * x[1]) ** 2 + 3 * x[1] ** 4, [1, 0.1]),
        (lambda x: (np.arange(1, 6) @ x**2) ** 2, [1] * 5),
        (lambda x: np.sum((x - [1, 2, 3]) ** 4), [2] * 3),
    ],
    ids=["SISSER", "POWER", "off the origin"],
)
def test_a_minimum_with_no_curvature_gets_its_verdict(objective, x0):
    search = converge(objective, [(None, None)] * len(x0), 100 * (len(x0) + 1), x0=x0)
    assert search.converged
    assert search.best.fun < 1e-18


def _hs78(x):
    return np.prod(x), [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]


def _hs79(x):
    value = (x[0] - 1) ** 2 + np.sum(np.diff(x) ** [2, 2, 4, 4])
    first, second = x[0] + x[1] ** 2 + x[2] ** 3 - 2, x[1] - x[2] ** 2 + x[3] + 2
    return value, [first - 3 * 2**0.5, second - 2 * 2**0.5, x[0] * x[4] - 2]


@pytest.mark.parametrize(
    ("problem", "x0", "least"),
    [(_hs78, [-2, 1.5, 2, -1, -1], -2.9197004), (_hs79, [2] * 5, 0.0787768)],
)
def test_nonlinear_equalities_get_their_verdict(problem, x0, least):
    result = minimize(
        lambda x: problem(x)[0],
        x0,
        method=mgas_method,
        constraints={"type": "eq", "fun": lambda x: problem(x)[1]},
        options={"patience": 0, "maxfev": 300},
    )
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("centre", [(3.3, -2.2), (-2.1, 3.4), (1.9, 4.1)])
def test_patience_counts_from_the_last_basin_and_not_from_its_last_digit(centre):
    def rippled(x):
        return float(np.sum((x - centre) ** 2 + 3 * (1 - np.cos(2 * np.pi * (x - centre)))))

    search, patience, found = MGAS([(-5, 5)] * 2), Patience(200), 0
    while not patience.is_over(search) and search.nfev < 3000:
        points = search.ask()
        search.tell(points, [rippled(x) for x in points])
        found = found or search.nfev * (search.best.fun < 0.5)
    assert search.converged and 200 <= search.nfev - found < 270
