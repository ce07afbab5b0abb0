"""The three front doors make the core's trials."""

import sys

import nevergrad as ng
import numpy as np
import optuna
import pytest
from scipy.optimize import minimize

import mgas_nevergrad
import mgas_optuna
import mgas_scipy
from mgas_core import MGAS, feasible_point
from tests.benchmarks.harness import Stop, drive
from tests.support import Recorded, slow, wavy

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


DOORS = [through_scipy, through_optuna, through_nevergrad]


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "options",
    [
        slow({"variant": "paper"}),
        {"variant": "paper", "level": 6, "eta": 1e-3, "eps": 0.1},
        slow({}),
        {"seed": 3},
    ],
)
def test_the_same_points_in_the_same_order(options):
    core = Recorded(wavy)
    expected = drive(core, list(BOX.values()), BUDGET, **options)
    for door in DOORS:
        search = door(other := Recorded(wavy), BOX, options)
        assert other.points == core.points, door.__name__
        assert (search.nfev, search.best.fun) == (BUDGET, expected.best.fun)


def in_parts(name, x):
    """A cost, and its terms or residuals."""
    errors = np.array([x[0] * x[1] + 1, np.sin(x[2]) - x[1], x[0] + x[2] - 3, x[0] - 2])
    if name == "residuals":
        return errors @ errors, errors
    return abs(errors).sum(), np.c_[errors, -errors]


@pytest.mark.parametrize("name", ["terms", "residuals"])
def test_the_same_points_with_the_parts_of_a_value(name):
    budget, box, (low, high) = 60, list(BOX.values()), zip(*BOX.values())
    core, plain = MGAS(box), drive(lambda x: in_parts(name, x)[0], box, budget)
    while core.nfev < budget:
        value, parts = in_parts(name, (x := core.ask(1)[0]))
        core.tell(x, value, **{name: parts})
    expected = core.trials.x.tolist()
    assert expected != plain.trials.x.tolist()

    result = mgas_scipy.mgas_method(
        lambda x: dict(zip(["fun", name], in_parts(name, x))), bounds=box, maxfev=budget
    )

    def objective(trial):
        value, parts = in_parts(name, [trial.suggest_float(n, *BOX[n]) for n in BOX])
        trial.set_user_attr("parts", parts.tolist())
        return value

    space = {n: optuna.distributions.FloatDistribution(*ends) for n, ends in BOX.items()}
    reader = {f"{name}_func": lambda trial: trial.user_attrs["parts"]}
    study = optuna.create_study(sampler=mgas_optuna.MGASSampler(space, **reader))
    study.optimize(objective, budget)

    array = ng.p.Array(init=first_point(BOX, None), lower=low, upper=high)
    optimizer = mgas_nevergrad.ConfiguredMGAS()(array)
    for _ in range(budget):
        value, parts = in_parts(name, (candidate := optimizer.ask()).value)
        optimizer.tell(candidate, value, **{name: parts})

    for search in (result.search, study.sampler.get_search(study), optimizer.search):
        assert search.trials.x.tolist() == expected
        assert np.array_equal(getattr(search, name), getattr(core, name))


@pytest.mark.filterwarnings("ignore::RuntimeWarning:nevergrad")
@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(
    "side", [(0, 1e14), (-1e20, 1e20), (-sys.float_info.max, sys.float_info.max)]
)
def test_bounds_that_stand_for_none(door, side):
    def bowl(point):
        if list(point) == pytest.approx([0.3, 0.3], rel=1e-7):
            raise Stop
        return sum((x - 0.3) * (x - 0.3) for x in map(float, point))

    with pytest.raises(Stop):
        door(bowl, {"a": side, "b": side}, {}, x0=[1.0, 1.0])


@pytest.mark.parametrize("seed", range(12))
def test_a_door_gets_the_first_point_on_steps_without_a_search(seed):
    random = np.random.default_rng(seed)
    low, high = random.uniform(-3, -1, 3).round(2), random.uniform(1, 3, 3)
    high[0] = np.inf if seed % 3 == 0 else high[0]
    box, known = np.column_stack([low, high]), (lambda x: x.sum() + 0.5) if seed % 4 == 1 else None
    given = {"step": [0.3, 0.07, None], "x0": random.uniform(-1, 1, 3) if seed % 2 else None}
    expected = MGAS(box, known_constraints=known, **given).ask(1)[0]
    assert feasible_point(box, known, **given).tolist() == expected.tolist()


@pytest.mark.parametrize("length", [1, 512, 513])
def test_a_door_gets_the_residuals_of_a_stored_run_unless_they_are_folded(length, tmp_path):
    search, rows = MGAS([(0, 9)], checkpoint=tmp_path / "run"), np.ones((2, length)) * [[1], [2]]
    search.tell([1], np.nan)
    search.tell([[2], [3]], (rows**2).sum(axis=1), residuals=rows)
    found = [row if row is None else row.tolist() for row in MGAS.load(tmp_path / "run").residuals]
    assert found == [None, *(rows.tolist() if length <= 512 else [None, None])]
