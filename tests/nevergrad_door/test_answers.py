"""`recommend` under noise, and `pareto_front` with several losses."""

import math
import pickle

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization import optimizerlib

from mgas_nevergrad import results
from tests.benchmarks.harness import drive
from tests.support import CENTRE, Recorded, sphere

from .test_optimizer import MGAS, PAPER, box, steps

pytestmark = pytest.mark.filterwarnings(
    "ignore::nevergrad.common.errors.NevergradWarning", "ignore:Lambda as constraint"
)


def two_bowls(x):
    return [sphere(x), float(x @ x)]


def rows(candidates):
    return sorted(candidate.losses.tolist() for candidate in candidates)


def noisy(parametrization):
    parametrization.function.deterministic = False
    return parametrization


SPACES = {
    "array": box,
    "log": lambda: ng.p.Log(lower=3e-5, upper=0.7),
    "choice": lambda: ng.p.Choice(
        [ng.p.Dict(a=ng.p.Log(init=0.7)), ng.p.Dict(b=ng.p.Scalar() * 3)]
    ),
}


@pytest.mark.parametrize("configured", [MGAS, PAPER])
@pytest.mark.parametrize("how", ["again", "suggest"])
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("deterministic", [False, True])
def test_all_results_for_a_point_count_under_noise(deterministic, space, how, configured):
    optimizer = configured(SPACES[space]() if deterministic else noisy(SPACES[space]()))
    lucky, steady = optimizer.ask(), optimizer.ask()
    for candidate, losses in [(lucky, [2, -1, 2, 2, 2]), (steady, [0] * 5)]:
        optimizer.tell(candidate, losses[0])
        for loss in losses[1:]:
            if how == "suggest":
                optimizer.suggest(candidate.value)
            optimizer.tell(optimizer.ask() if how == "suggest" else candidate, loss)
    assert optimizer.recommend().value == pytest.approx((lucky if deterministic else steady).value)
    assert optimizer.search.nfev == 10


def test_a_covered_space_repeats_its_estimate_under_noise():
    losses = {"lucky": iter([-1.0] + [2.0] * 9), "steady": iter([0.0] * 10)}
    optimizer = MGAS(noisy(ng.p.Choice(list(losses))), budget=10)
    assert optimizer.minimize(lambda name: next(losses[name])).value == "steady"


def test_the_recommendation_is_the_candidate_that_was_told(monkeypatch):
    monkeypatch.setattr(results, "KEPT", 4)
    optimizer, told = MGAS(box()), []
    for _ in range(30):
        told.append(optimizer.ask())
        optimizer.tell(told[-1], sphere(told[-1].value))
        assert optimizer.recommend() is min(told, key=lambda candidate: candidate.loss)


def test_an_estimate_whose_candidate_was_dropped_is_made_anew(monkeypatch):
    monkeypatch.setattr(results, "KEPT", 1)
    optimizer = MGAS(noisy(box()))
    steady, lucky = optimizer.ask(), optimizer.ask()
    for candidate, loss in [(steady, 0.0)] * 5 + [(lucky, -1.0)] + [(lucky, 2.0)] * 4:
        optimizer.tell(candidate, loss)
    best = optimizer.recommend()
    assert (best.value.tolist(), best.loss) == (
        steady.value.tolist(),
        optimizer.search.estimate.fun,
    )


@pytest.mark.slow
def test_the_search_gets_the_losses_themselves():
    ours, core = Recorded(two_bowls), Recorded(two_bowls)
    optimizer = MGAS(box(), budget=80)
    optimizer.minimize(ours)
    expected = drive(core, [(-5, 5)] * 2, 80, objectives=2, x0=[0, 0])
    assert ours.points == core.points
    front = optimizer.pareto_front()
    assert rows(front) == sorted(expected.front.fun.tolist())
    assert all(candidate.losses.tolist() == two_bowls(candidate.value) for candidate in front)
    on_the_line = np.sqrt(rows(front)).sum(axis=1) < 1.01 * np.linalg.norm(CENTRE[:2])
    assert on_the_line.sum() > 15
    with pytest.raises(RuntimeError, match="pareto_front"):
        optimizer.recommend()
    for subset in ("random", "loss-covering", "domain-covering", "EPS", "hypervolume"):
        some = optimizer.pareto_front(3, subset, 2)
        assert len({candidate.uid for candidate in some}) == 3
        assert {candidate.uid for candidate in some} <= {candidate.uid for candidate in front}


@pytest.mark.parametrize("space", [ng.p.Choice([1, 2, 3]), ng.p.Tuple(ng.p.Choice([1, 2, 3]))])
def test_a_part_of_a_front_whose_candidates_are_sequences(space):
    optimizer = MGAS(space, budget=5)
    optimizer.minimize(lambda x: [np.sum(x), -np.sum(x)])
    assert rows(optimizer.pareto_front()) == [[1, -1], [2, -2], [3, -3]]
    assert len(optimizer.pareto_front(2)) == 2


@pytest.mark.slow
def test_the_front_holds_only_feasible_and_finite_losses():
    parametrization = box()
    parametrization.register_cheap_constraint(lambda x: x[1] < -0.2)
    optimizer = MGAS(parametrization, num_workers=4)
    for _ in range(15):
        for candidate in [optimizer.ask() for _ in range(4)]:
            losses = [math.nan, -1] if candidate.value[1] < -2 else two_bowls(candidate.value)
            optimizer.tell(candidate, losses, [candidate.value[0] - 1])
    values = np.array([candidate.value for candidate in optimizer.pareto_front()])
    assert len(values) > 3
    assert (values[:, 0] <= 1).all()
    assert ((values[:, 1] >= -2) & (values[:, 1] < -0.2)).all()
    assert not len(optimizer.search.pending)


def test_a_reference_limits_the_front():
    optimizer = MGAS(box())
    optimizer.tell(ng.p.MultiobjectiveReference(), [3, 3])
    assert optimizer.pareto_front() == []
    steps(optimizer, 50, two_bowls)
    front = rows(optimizer.pareto_front())
    assert 0 < len(front) < len(optimizer.search.front.fun)
    assert np.max(front) <= 3


def test_a_wrong_number_of_losses_changes_nothing():
    optimizer = MGAS(box())
    steps(optimizer, 5, two_bowls)
    candidate, before = optimizer.ask(), pickle.dumps(optimizer.search)
    with pytest.raises(ValueError, match="Expected 2"):
        optimizer.tell(candidate, [1, 2, 3])
    assert pickle.dumps(optimizer.search) == before
    optimizer.tell(candidate, [-1, -1])
    assert optimizer.pareto_front() == [candidate]


@pytest.mark.parametrize(
    "configured", [PAPER, optimizerlib.ConfPortfolio(optimizers=["MGAS", "TwoPointsDE"])]
)
def test_a_front_from_nevergrads_hypervolume_figure(configured):
    parametrization = box()
    parametrization.random_state.seed(0)
    optimizer = configured(parametrization, budget=100)
    optimizer.minimize(two_bowls)
    assert len(optimizer.pareto_front()) > 3
