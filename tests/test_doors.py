"""The three front doors make the core's trials."""

import doctest
import sys

import nevergrad as ng
import optuna
import pytest
from scipy.optimize import minimize

import mgas_core.optimizer
import mgas_nevergrad.optimizer
import mgas_optuna.sampler
import mgas_scipy.method
from tests.benchmarks.harness import drive
from tests.support import Recorded, wavy

BOX = {"z": (-5.0, 5.0), "a": (-3.0, 0.5), "m": (0.1, 7.0)}
BUDGET = 200


def first_point(box, x0):
    return x0 or [low + 0.5 * (high - low) for low, high in box.values()]


def through_scipy(objective, box, options, x0=None):
    return minimize(
        objective,
        first_point(box, x0),
        method=mgas_scipy.mgas_method,
        bounds=box.values(),
        options=options | {"maxfev": BUDGET},
    ).search


def through_optuna(objective, box, options, x0=None):
    space = {name: optuna.distributions.FloatDistribution(*ends) for name, ends in box.items()}
    study = optuna.create_study(sampler=mgas_optuna.MGASSampler(space, **options))
    if x0:
        study.enqueue_trial(dict(zip(box, x0)))
    study.optimize(lambda t: objective([t.suggest_float(n, *box[n]) for n in box]), BUDGET)
    return study.sampler.get_search(study)


def through_nevergrad(objective, box, options, x0=None):
    low, high = zip(*box.values())
    array = ng.p.Array(init=first_point(box, x0), lower=low, upper=high)
    optimizer = mgas_nevergrad.ConfiguredMGAS(**options)(array, BUDGET)
    optimizer.minimize(objective)
    return optimizer.search


every_door = pytest.mark.parametrize("door", [through_scipy, through_optuna, through_nevergrad])


@every_door
@pytest.mark.parametrize(
    "options",
    [
        {"variant": "paper"},
        {"variant": "paper", "level": 6, "eta": 1e-3, "eps": 0.1},
        {},
        {"seed": 3},
    ],
)
def test_the_same_points_in_the_same_order(door, options):
    core, other = Recorded(wavy), Recorded(wavy)
    expected = drive(core, list(BOX.values()), BUDGET, **options)
    search = door(other, BOX, options)
    assert other.points == core.points
    assert (search.nfev, search.best.fun) == (BUDGET, expected.best.fun)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:nevergrad")
@every_door
@pytest.mark.parametrize(
    "side", [(0, 1e14), (-1e20, 1e20), (-sys.float_info.max, sys.float_info.max)]
)
def test_bounds_that_stand_for_none(door, side):
    def bowl(point):
        return sum((x - 0.3) * (x - 0.3) for x in map(float, point))

    objective = Recorded(bowl)
    door(objective, {"a": side, "b": side}, {}, x0=[1.0, 1.0])
    assert min(objective.points, key=bowl) == pytest.approx([0.3, 0.3], rel=1e-7)


@pytest.mark.parametrize(
    "module",
    [mgas_core.optimizer, mgas_scipy.method, mgas_optuna.sampler, mgas_nevergrad.optimizer],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0 < attempted
