"""Bounds and scales, in whatever order a parameter's layers were added."""

import math
import pickle
import tracemalloc

import nevergrad as ng
import numpy as np
import pytest

from .test_optimizer import MGAS, PAPER

pytestmark = pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradWarning")


def values_tried(optimizer, objective):
    seen = []
    best = optimizer.minimize(lambda x: seen.append(x) or objective(x))
    return np.array(seen), best


LOGS = {
    "both": lambda: ng.p.Log(init=1e-3).set_bounds(1e-8, 1),
    "upper": lambda: ng.p.Log(init=1e-3).set_bounds(upper=1),
    "from 0": lambda: ng.p.Log(init=1e-3).set_bounds(0, 1, method="clipping"),
    "twice": lambda: ng.p.Log(init=1e-3, lower=1e-9, upper=1).set_bounds(1e-8, 0.5),
    "constraint": lambda: ng.p.Log(init=1e-8).set_bounds(1e-8, 1, method="constraint"),
    "mutation": lambda: ng.p.Scalar(1e-3, lower=1e-8, upper=1).set_mutation(exponent=3),
    "arithmetic": lambda: (0.1 ** ng.p.Scalar(3.0) * 2).set_bounds(1e-8, 1),
}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_searched_by_its_exponent(name):
    seen, best = values_tried(MGAS(LOGS[name](), 60), lambda x: (math.log10(x) + 6.3) ** 2)
    assert best.loss < 1e-16
    assert 0 < seen.min() <= seen.max() <= 1


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("lower", "upper"), [(2, 64), (1e-5, 0.3), (7e-200, 3e150), (0.999, 1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_logs_ends_are_reached_and_not_passed(lower, upper, sign):
    optimizer = MGAS(ng.p.Log(lower=lower, upper=upper), 20)
    seen, best = values_tried(optimizer, lambda x: sign * math.log(x))
    assert lower <= seen.min() <= seen.max() <= upper
    assert best.value == pytest.approx(lower if sign > 0 else upper, rel=1e-11, abs=0)
    optimizer.suggest(best.value)


def generated(rng):
    """A parameter with random layers, and the ends of what it may give."""
    first, low, high = 10 ** rng.uniform(-2, 2), -math.inf, math.inf
    if rng.random() < 0.5:
        ends = {"lower": first / rng.uniform(1, 1e4), "upper": first * rng.uniform(1, 1e4)}
        ends = {name: end for name, end in ends.items() if rng.random() < 0.6}
        low, high = ends.get("lower", 0.0), ends.get("upper", high)
        parameter = ng.p.Log(init=first, **ends)
    else:
        parameter = ng.p.Scalar(first) if rng.random() < 0.5 else ng.p.Array(init=[first] * 2)
    bounds = 0
    for kind in rng.choice(["bound", "bound", "times", "plus", "sigma"], rng.integers(1, 5)):
        number = float(rng.choice([-1, 1]) * rng.uniform(0.1, 9))
        if kind == "times":
            parameter, first = parameter * number, first * number
            low, high = sorted([low * number, high * number])
        elif kind == "plus":
            parameter, first = parameter + number, first + number
            low, high = low + number, high + number
        elif kind == "sigma":
            parameter.set_mutation(sigma=abs(number))
        elif not bounds:  # Nevergrad takes no second call of set_bounds
            lower, upper = first - 10 ** rng.uniform(-1, 2), first + 10 ** rng.uniform(-1, 2)
            methods = ["bouncing", "clipping", "constraint"]
            if math.isinf(low) and math.isinf(high):
                methods += ["arctan", "tanh"]
            method, ends = rng.choice(methods), [lower, upper]
            if method in methods[:3] and rng.random() < 0.4:
                ends[rng.integers(2)] = None
            parameter.set_bounds(*ends, method=method)
            low = low if ends[0] is None else max(low, lower)
            high = high if ends[1] is None else min(high, upper)
            bounds = 1
            if method == "constraint":  # Nevergrad checks it against the final value
                break
    return parameter, low, high


@pytest.mark.slow_after_first
@pytest.mark.parametrize("configured", [MGAS, PAPER])
@pytest.mark.parametrize("seed", range(40))
def test_generated_parameters_stay_inside_their_bounds_and_reach_them(seed, configured):
    parameter, low, high = generated(np.random.default_rng(seed))
    optimizer = configured(parameter)
    faces = np.clip(np.transpose([*optimizer._layout.arguments()["bounds"].values()]), -1e15, 1e15)
    ends = sorted((optimizer._layout.candidate(face).value for face in faces), key=np.min)
    seen = [optimizer.ask().value for _ in range(4)]
    for value in ends + seen:
        assert np.isfinite(value).all()
        assert low <= np.min(value) <= np.max(value) <= high
        optimizer.suggest(value)
        optimizer.tell(optimizer.ask(), 1.0)
    if configured is MGAS:
        assert seen[0] == pytest.approx(parameter.value)
    for value, end in zip(ends, (low, high)):
        if math.isinf(end):
            assert np.min(np.abs(value - parameter.value)) > 5
        elif configured is MGAS or math.isfinite(high - low):
            assert value == pytest.approx(end, rel=1e-9, abs=1e-9)


def test_a_bound_under_a_squashing_one_and_a_roots_domain():
    squashed = ng.p.Log(init=0.7).set_bounds(0, 1, method="tanh")
    seen, best = values_tried(MGAS(squashed, 30), lambda x: (x - 0.6) ** 2)
    assert 0.5 <= seen.min() <= seen.max() <= 1
    assert best.value == pytest.approx(0.6)
    seen, best = values_tried(MGAS(ng.p.Scalar(4.0) ** 0.5, 30), float)
    assert seen.min() == best.value == 0


@pytest.mark.slow_after_first
@pytest.mark.parametrize("lower", [None, 0, 1])
def test_integers_of_a_log_with_later_bounds(lower):
    parameter = ng.p.Log(init=1000).set_bounds(lower, 10**9).set_integer_casting()
    seen, best = values_tried(MGAS(parameter, 40), lambda n: math.log(n / 37) ** 2)
    assert best.value == 37
    assert len(set(seen)) == 40


@pytest.mark.slow
def test_a_choice_of_many_options_takes_memory_in_proportion():
    optimizer = ng.optimizers.registry["MGAS"](ng.p.Choice(range(1500)))
    tracemalloc.start()
    try:
        assert optimizer.ask().value in range(1500)
        assert tracemalloc.get_traced_memory()[1] < 1500 * 5000  # a square table takes 12,000 each
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("space", "labels"),
    [
        (ng.p.Scalar(lower=2, upper=9), ["x"]),
        (ng.p.Array(shape=(1, 2)), ["x[0, 0]", "x[0, 1]"]),
        (ng.p.Choice("ab", repetitions=2), ["x[0] (index)", "x[1] (index)"]),
        (ng.p.Dict(**{"a": ng.p.Dict(b=ng.p.Scalar()), "a.b": ng.p.Scalar()}), ["a.b", "a.b_"]),
        (
            ng.p.Instrumentation(
                ng.p.Scalar(init=5).set_mutation(sigma=3),
                rate=ng.p.Log(lower=1e-4, upper=1),
                kind=ng.p.Choice(["line", ng.p.Dict(depth=ng.p.Scalar().set_integer_casting())]),
                w=ng.p.Array(shape=(1,)),
            ),
            ["x[0] (rescaled)", "kind.1.depth", "kind (index)", "rate (exponent)", "w[0]"],
        ),
    ],
)
def test_the_search_has_the_parameters_names(space, labels):
    optimizer = MGAS(space.copy())
    optimizer.tell(optimizer.ask(), [1.0, 2.0])
    for search in (optimizer.search, pickle.loads(pickle.dumps(optimizer)).search):
        assert search.names == labels
