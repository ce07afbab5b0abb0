import math
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization import base, optimizerlib

from mgas_nevergrad import ConfiguredMGAS
from tests.support import CENTRE, FIXTURES, Recorded, process_context, sphere, wavy

pytestmark = pytest.mark.filterwarnings(
    "ignore::nevergrad.common.errors.NevergradWarning", "ignore:Lambda as constraint"
)
MGAS, PAPER = ng.optimizers.registry["MGAS"], ng.optimizers.registry["PaperMGAS"]


def box(dim=2):
    return ng.p.Array(shape=(dim,), lower=-5, upper=5)


def minimize(optimizer, objective, target, **options):
    """Stop as soon as a loss is below the target, and return the recommendation."""

    def is_reached(optimizer):
        return optimizer.search.best is not None and optimizer.search.best.fun < target

    optimizer.register_callback("ask", ng.callbacks.EarlyStopping(is_reached))
    return optimizer.minimize(objective, **options)


def steps(optimizer, count, objective=wavy):
    values = []
    for _ in range(count):
        candidate = optimizer.ask()
        optimizer.tell(candidate, objective(candidate.value))
        values.append(candidate.value.tolist())
    return values


@pytest.mark.slow_after_first
@pytest.mark.parametrize("configured", [MGAS, PAPER, ConfiguredMGAS(variant="paper", eta=1e-7)])
def test_nevergrads_own_check(configured):
    from nevergrad.optimization.test_optimizerlib import check_optimizer

    check_optimizer(configured)


def bounded(method):
    return ng.p.Array(init=np.zeros((2, 1))).set_bounds(-3, 3, method=method)


NUMBERS = {
    "unbounded": (lambda: ng.p.Array(shape=(1, 2)), [[7.5, -0.8]]),
    "sigma": (lambda: ng.p.Array(init=[1e4, 1e4]).set_mutation(sigma=1e3), [11e3, 9e3]),
    "lower": (lambda: ng.p.Array(init=[1.0, 1.0], lower=0), [0.0, 3.0]),
    "upper": (lambda: ng.p.Scalar(upper=2), -4.0),
    "to inf": (lambda: ng.p.Array(init=[1.0, 1.0]).set_bounds(0, np.inf), [0.5, 3.0]),
    "per axis": (lambda: ng.p.Array(shape=(2,), lower=[0, 10], upper=[1, 20]), [1.0, 12.5]),
    **{
        method: (lambda method=method: bounded(method), [[3.0], [-0.8]])
        for method in ("clipping", "bouncing", "arctan", "tanh", "constraint")
    },
    "log": (lambda: ng.p.Log(lower=1e-3, upper=1e3), 0.02),
    "open log": (lambda: ng.p.Log(init=1.0), 9.0),
    "integers": (lambda: box().set_integer_casting(), [5, -3]),
    "open integer": (lambda: ng.p.Scalar().set_integer_casting(), 12),
    "log integer": (lambda: ng.p.Log(lower=1, upper=500).set_integer_casting(), 37),
    "arithmetic": (lambda: -2 * ng.p.Scalar(lower=0, upper=6) + 3, -7.0),
    "angles": (lambda: ng.p.Angles(shape=(1,)), [2.0]),
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", NUMBERS)
@pytest.mark.parametrize(("configured", "tolerance"), [(MGAS, 1e-5), (PAPER, 0.1)])
def test_numeric_parametrizations(name, configured, tolerance):
    make, target = NUMBERS[name]
    optimizer = configured(make(), budget=100 if configured is MGAS else 250)
    best = minimize(optimizer, lambda x: float(np.sum((x - np.array(target)) ** 2)), tolerance**2)
    np.testing.assert_allclose(best.value, target, rtol=tolerance, atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("configured", [MGAS, PAPER])
def test_choices_are_each_tried_once_and_never_drawn_at_random(configured):
    parametrization = ng.p.Tuple(
        ng.p.Choice("ab"),
        ng.p.TransitionChoice([1, 2, 4]),
        ng.p.TransitionChoice("xy", ordered=False),
        ng.p.Choice([0, 1], repetitions=2),
    )
    optimizer, seen = configured(parametrization), set()
    for _ in range(48):
        candidate = optimizer.ask()
        optimizer.tell(candidate, len(str(candidate.value)) + candidate.value[1] % 3)
        data = candidate.get_standardized_data(reference=parametrization)
        assert parametrization.spawn_child().set_standardized_data(data).value == candidate.value
        seen.add(candidate.value)
    assert len(seen) == 48
    assert optimizer.ask().value in seen


@pytest.mark.slow
def test_nested_instrumentation_with_branches():
    def loss(x, *, model, note):
        seen.append(repr((x.tolist(), model)))
        if "gamma" in model:
            return sphere(x) + math.log(model["gamma"] / 0.03) ** 2
        return sphere(x) + 0.5 + (model["degree"] - 2) ** 2

    seen = []
    degree = ng.p.Dict(degree=ng.p.Scalar(lower=1, upper=9).set_integer_casting())
    model = ng.p.Choice([degree, ng.p.Dict(gamma=ng.p.Log(lower=1e-4, upper=1))])
    best = MGAS(ng.p.Instrumentation(box(), model=model, note="fixed"), budget=200).minimize(loss)
    assert best.kwargs["model"]["gamma"] == pytest.approx(0.03, rel=1e-4)
    assert len(set(seen)) == 200


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(2, process_context())]
)
def test_real_executors(make):
    with make(5) as executor:
        best = minimize(MGAS(box(), budget=150, num_workers=5), sphere, 1e-10, executor=executor)
    assert best.loss < 1e-10


def test_batches_repeat_nothing_inside_choices():
    options = [ng.p.Scalar(lower=0, upper=1), ng.p.Scalar(lower=2, upper=3), 7, 8]
    optimizer, values = MGAS(ng.p.Choice(options)), []
    for _ in range(6):
        for candidate in [optimizer.ask() for _ in range(10)]:
            optimizer.tell(candidate, (candidate.value - 2.2) ** 2)
            values.append(candidate.value)
    assert len(set(values)) == 60


@pytest.mark.slow_after_first
@pytest.mark.parametrize("configured", [MGAS, PAPER])
@pytest.mark.parametrize("make", [ng.p.Scalar, lambda: ng.p.Log(init=8, exponent=2.0)])
def test_open_integer_axes_repeat_nothing(configured, make):
    objective = Recorded(lambda n: abs(n - 21))
    assert configured(make().set_integer_casting(), 60).minimize(objective).value == 21
    assert objective.distinct


def test_many_asks_before_any_tell_are_distinct():
    optimizer = MGAS(3, num_workers=200)
    assert len({tuple(optimizer.ask().value) for _ in range(200)}) == 200


@pytest.mark.parametrize("how", ["suggest", "tell"])
def test_a_point_from_outside_is_refined(how):
    def needle(x):
        return min(1 + x @ x, 1e4 * sphere(x))

    optimizer, hint = MGAS(box()), CENTRE[:2] + 0.003
    steps(optimizer, 10, needle)
    if how == "suggest":
        optimizer.suggest(hint)
    else:
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=hint), needle(hint))
    steps(optimizer, 70, needle)
    assert optimizer.recommend().loss < 1e-8


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_suggestion_that_nevergrad_turns_into_nan():
    optimizer = MGAS(ng.p.Choice([ng.p.Log(lower=0.1, upper=9), "off"]))
    optimizer.suggest(-1.0)
    optimizer.tell(broken := optimizer.ask(), 0.0)
    assert math.isnan(broken.value)
    assert optimizer.search.nfev == 0
    optimizer.tell(broken.spawn_child(new_value="off"), 1.0)
    assert optimizer.recommend().value == "off"


def test_a_cheap_constraint_that_cuts_off_the_optimum():
    parametrization, objective = box(), Recorded(sphere)
    parametrization.register_cheap_constraint(lambda x: x[0] + x[1] >= 1)
    optimizer = MGAS(parametrization, budget=300)
    best = minimize(optimizer, objective, 1.8**2 / 2 + 1e-3)
    assert min(map(sum, objective.points)) >= 1
    assert best.loss == pytest.approx(1.8**2 / 2, abs=1e-3)
    assert not len(optimizer.search.pending)


@pytest.mark.parametrize("first", [0.5, 3.0])
def test_boolean_cheap_constraints_that_cut_a_cube_out_of_an_open_array(first):
    parametrization = ng.p.Array(init=np.full(10, first))
    for axis in range(10):
        parametrization.register_cheap_constraint(lambda x, axis=axis: x[axis] >= 0)
        parametrization.register_cheap_constraint(lambda x, axis=axis: x[axis] <= 1)
    objective = Recorded(lambda x: float(np.sum((x - 0.3) ** 2)))
    best = MGAS(parametrization, budget=80).minimize(objective)
    assert 0 <= np.min(objective.points) <= np.max(objective.points) <= 1
    assert objective.distinct
    assert best.loss < 1e-6


def test_a_numeric_cheap_constraint_leads_to_a_small_region():
    parametrization, objective = box(3), Recorded(lambda x: x[0])
    parametrization.register_cheap_constraint(lambda x: 1e-6 - sphere(x))
    MGAS(parametrization, budget=5).minimize(objective)
    assert max(map(sphere, objective.points)) <= 1e-6


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(4))
def test_no_candidate_breaks_random_cheap_constraints(seed):
    random = np.random.default_rng(seed)
    weights, level = random.normal(size=3), random.uniform(0.1, 1)
    space = ng.p.Dict(
        x=ng.p.Array(shape=(3,), **{"lower": -2, "upper": 2} if seed % 2 else {}),
        n=ng.p.Scalar(lower=0, upper=9).set_integer_casting(),
        kind=ng.p.Choice(["plain", ng.p.Log(lower=1e-3, upper=1)]),
    )
    optimizer = MGAS(space)
    space["x"].register_cheap_constraint(
        lambda x: float(weights @ x - level * np.abs(weights).sum())
    )
    space.register_cheap_constraint(lambda v: v["kind"] != "plain" or v["n"] < seed + 1)
    if seed % 3:
        space.register_cheap_constraint(lambda v: float(9 + 4 * level - v["x"] @ v["x"] - v["n"]))
    for _ in range(3):
        for candidate in [optimizer.ask() for _ in range(3)]:
            assert candidate.satisfies_constraints()
            losses = [sphere(candidate.value["x"]), -candidate.value["n"]]
            optimizer.tell(candidate, losses if seed == 2 else losses[0])
    assert optimizer.search.nfev == 9  # Nevergrad had to refuse none


@pytest.mark.slow_after_first
@pytest.mark.parametrize("variant", ["hybrid", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_a_cheap_constraint_that_comes_late_binds_the_recommendation(variant, seed):
    def loss(x):
        return float(np.sum((x - 1) ** 2))

    row = np.random.default_rng(seed).uniform(0.5, 1.5, 3) if seed else np.array([1.0, 1, 0])
    optimizer = ConfiguredMGAS(variant=variant)(ng.p.Array(shape=(3,), lower=-2, upper=2))
    steps(optimizer, 30 + seed, loss)
    out = [optimizer.ask() for _ in range(seed)]
    optimizer.parametrization.register_cheap_constraint(lambda x: float(1 - row @ x))
    assert row @ optimizer.recommend().value <= 1
    for candidate in out:
        optimizer.tell(candidate, loss(candidate.value))
    assert (steps(optimizer, 80, loss) @ row).max() <= 1 + 1e-15
    best = optimizer.recommend()
    assert row @ best.value <= 1
    if variant == "hybrid":
        assert best.loss == pytest.approx((row.sum() - 1) ** 2 / (row @ row), abs=1e-6)


def test_a_cheap_constraint_that_comes_late_binds_the_front():
    optimizer = MGAS(box())
    steps(optimizer, 20, lambda x: [sphere(x), float(x @ x)])
    optimizer.parametrization.register_cheap_constraint(lambda x: float(x[1] + 0.5))
    assert min(candidate.value[1] for candidate in optimizer.pareto_front()) >= -0.5


def test_cheap_constraints_that_nothing_passes_are_an_error(monkeypatch):
    monkeypatch.setattr("mgas_core.hybrid.geometry.repair.SAMPLES", 30)
    optimizer = MGAS(box())
    optimizer.parametrization.register_cheap_constraint(lambda x: False)
    with pytest.raises(ValueError, match="no point was found"):
        optimizer.ask()


def test_a_dump_with_a_cheap_constraint_goes_on_as_if_unbroken():
    optimizer = MGAS.load(FIXTURES / "nevergrad-v2-cheap.pickle")
    told = optimizer.search.nfev
    assert np.min(steps(optimizer, 10, sphere)) >= 0
    assert optimizer.search.nfev == told + 10
    again = pickle.loads(pickle.dumps(optimizer))
    assert steps(again, 10, sphere) == steps(optimizer, 10, sphere)


@pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradWarning")
@pytest.mark.parametrize("loss", [-9, -9.0, [-9.0], np.float32(-9)])
def test_only_a_failed_trial_may_lack_its_constraint_violation(loss):
    optimizer = MGAS(box(), budget=9)
    optimizer.tell(optimizer.ask(), 1.0, [-1.0])
    candidate = optimizer.ask()
    with pytest.raises(ValueError, match="constraint_violation must have 1 values as before"):
        optimizer.tell(candidate, loss)
    assert (optimizer.num_tell, optimizer.search.nfev, candidate.loss) == (1, 1, None)
    optimizer.tell(candidate, np.nan)
    assert (optimizer.search.nfev, optimizer.recommend().loss) == (2, 1)


def test_constraint_violation_is_modelled():
    best = MGAS(box(), budget=60).minimize(sphere, constraint_violation=[lambda x: 1 - sum(x)])
    assert sum(best.value) >= 1
    assert best.loss == pytest.approx(1.8**2 / 2, abs=1e-6)


def test_the_constraint_values_of_nan_losses_lead_to_the_feasible_set():
    def loss(x):
        return math.nan if x.sum() > 1 else -x.prod()

    optimizer = MGAS(ng.p.Array(shape=(8,), lower=0, upper=1), budget=40)  # 1 in 40,320 is feasible
    best = minimize(optimizer, loss, 1, constraint_violation=[lambda x: x.sum() - 1])
    assert best.value.sum() <= 1


def test_a_change_in_the_number_of_constraints_is_refused():
    optimizer = MGAS(box())
    optimizer.tell(optimizer.ask(), 1.0, [0.0])
    with pytest.raises(ValueError, match="constraint_violation"):
        optimizer.tell(optimizer.ask(), 1.0, [0.0, 1.0])
    assert optimizer.num_tell == 1


def test_nan_losses():
    best = minimize(MGAS(box(), budget=100), lambda x: math.nan if x[0] < 0.5 else sphere(x), 1e-10)
    assert best.loss < 1e-10


def test_losses_that_nevergrad_clips():
    best = MGAS(box(), budget=40).minimize(lambda x: 1e30 * (1 + sphere(x)))
    assert best.value == pytest.approx(CENTRE[:2])
    loose = ng.p.Scalar(lower=0, upper=1e14)  # it starts in the middle
    assert MGAS(loose, budget=100).minimize(lambda x: (x - 0.3) ** 2).value == pytest.approx(0.3)


def test_dump_with_candidates_out(tmp_path):
    def finish(optimizer):
        for candidate in out:
            optimizer.tell(candidate, wavy(candidate.value))
        return steps(optimizer, 40)

    optimizer = MGAS(box(), num_workers=3)
    steps(optimizer, 25)
    out = [optimizer.ask() for _ in range(3)]
    optimizer.dump(tmp_path / "dump")
    assert finish(MGAS.load(tmp_path / "dump")) == finish(optimizer)


def test_a_version_1_dump_with_twins_held_back_loses_nothing():
    optimizer, out = pickle.loads((FIXTURES / "nevergrad-v1-twins.pickle").read_bytes())
    assert (optimizer.num_tell, len(out), len(optimizer.search.pending)) == (10, 10, 10)
    assert optimizer.recommend().loss == optimizer.search.best.fun
    values = set()
    for candidate in out + [optimizer.ask() for _ in range(20)]:
        optimizer.tell(candidate, (candidate.value - 2.2) ** 2)
        values.add(candidate.value)
    assert (len(values), optimizer.search.nfev, len(optimizer.search.pending)) == (30, 40, 0)


@pytest.mark.parametrize("name", ["v1-losses", "v2"])
def test_a_dump_with_two_losses_opens(name):
    optimizer = MGAS.load(FIXTURES / f"nevergrad-{name}.pickle")
    assert optimizer.search.nfev == optimizer.num_tell == 20
    before = [candidate.losses for candidate in optimizer.pareto_front()]
    steps(optimizer, 30, lambda x: [sphere(x), float(x @ x)])
    after = np.array([candidate.losses for candidate in optimizer.pareto_front()])
    assert len(before) > 1
    assert all((after <= losses).all(axis=1).any() for losses in before)


def test_a_dump_from_a_newer_release_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("mgas_nevergrad.optimizer.FORMAT", 99)
        dump = pickle.dumps(MGAS(box()))
    with pytest.raises(ValueError, match="newer release"):
        pickle.loads(dump)


def test_a_version_1_dump_opens():
    optimizer = MGAS.load(FIXTURES / "nevergrad-v1.pickle")
    assert optimizer.search.nfev == optimizer.num_tell == 20
    assert optimizer.recommend().loss == optimizer.search.best.fun
    steps(optimizer, 150)
    assert optimizer.recommend().loss < 1e-8


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "combined",
    [
        optimizerlib.Chaining([optimizerlib.RandomSearch, MGAS], [20]),
        optimizerlib.Chaining([MGAS, optimizerlib.OnePlusOne], [60]),
        optimizerlib.ConfPortfolio(optimizers=["MGAS", "TwoPointsDE", "PaperMGAS"]),
    ],
)
def test_a_place_among_other_optimizers(combined):
    parametrization = box()
    parametrization.random_state.seed(0)
    assert sphere(combined(parametrization, budget=150).minimize(sphere).value) < 1e-8


@pytest.mark.parametrize("name", ["_penalize_cheap_violations", "_no_hypervolume"])
def test_a_renamed_private_attribute_fails_loudly(name, monkeypatch):
    def without_it(self, *arguments, **options):
        original(self, *arguments, **options)
        delattr(self, name)

    original = base.Optimizer.__init__
    monkeypatch.setattr(base.Optimizer, "__init__", without_it)
    with pytest.raises(RuntimeError, match=name):
        MGAS(box())


@pytest.mark.parametrize("name", ["_internal_ask_candidate", "_internal_tell_candidate"])
def test_a_renamed_private_hook_fails_loudly(name, monkeypatch):
    monkeypatch.delattr(base.Optimizer, name)
    with pytest.raises(RuntimeError, match=name):
        MGAS(box())


def test_bad_options_are_named_at_once():
    with pytest.raises(ValueError, match="level"):
        ConfiguredMGAS(level=0)
    with pytest.raises(TypeError, match="seed"):
        ConfiguredMGAS(seed="one")
