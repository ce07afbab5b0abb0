"""Each source does its work: on problems of its kind, it betters the record or the front."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import rosen

from mgas_core import MGAS
from mgas_core.hybrid.pareto.sources import FRONT_SOURCES
from mgas_core.hybrid.schedule import Schedule
from mgas_core.hybrid.sources import SOURCES
from tests.benchmarks.problems.gkls import GKLS
from tests.benchmarks.reports import awkward

SEEDS = 24  # the most that are run, until one shows a gain


def plain(objective, dim, **options):
    return lambda x: {"values": objective(x)}, {"bounds": [(-5, 5)] * dim} | options


def wells(random, dim, **options):
    bottom = random.uniform(-3, 3, dim)
    return plain(
        lambda x: np.sum((x - bottom) ** 2 / 4 - 4 * np.cos(2 * (x - bottom))), dim, **options
    )


def turned_wells(random):
    mix, bottom = random.normal(size=(7, 7)) / 3, random.uniform(-3, 3, 7)
    return plain(
        lambda x: np.sum(np.sin(mix @ (x - bottom)) ** 2) + np.sum((x - bottom) ** 2) / 99, 7
    )


def ripples(random):
    mix, bottom = random.normal(size=(4, 4)), random.uniform(-3, 3, 4)
    return plain(lambda x: np.sum(abs(z := mix @ (x - bottom)) + 2 * np.sin(9 * z) ** 2), 4)


def dents(random):
    function = GKLS(2, int(random.integers(1, 50)))
    return plain(function, 2, bounds=function.bounds)


def from_awkward(family):
    def problem(random):
        outputs, options = family(random, 3)
        return lambda x: dict(zip(("values", "constraints"), outputs(x))), options

    return problem


def categories(random):
    """Each has its own best setting, and the best of them is the worst at the others'."""
    places, levels = random.uniform(-4, 4, (6, 3)), random.random(6)
    return plain(
        lambda x: levels[int(x[3])] + np.sum((x[:3] - places[int(x[3])]) ** 2),
        4,
        bounds=[(-5, 5)] * 3 + [(0, 5)],
        categorical=[0, 0, 0, 1],
    )


def wave(random):
    times, truth = np.linspace(0, 9, 40), random.uniform(1, 5, 3)

    def outputs(x):
        misses = x[0] * np.sin(x[1] * times + x[2]) - truth[0] * np.sin(truth[1] * times + truth[2])
        return {"values": misses @ misses, "residuals": misses}

    return outputs, {"bounds": [(0, 9)] * 3}


def front(random, **options):
    bottom = random.uniform(-3, 3, 4)

    def objectives(x):
        waves = np.sum(3 - 3 * np.cos(2 * (x - bottom)))
        return [np.sum((x - bottom) ** 2) + waves, np.sum((x + bottom) ** 2)]

    return plain(objectives, 4, objectives=2, **options)


# For each source, a family of problems and the trials of a run.
ONE_OBJECTIVE = {
    "restoration": (from_awkward(awkward.failing), 60),
    "opening": (lambda random: wells(random, 6), 8),
    "surrogate": (lambda random: wells(random, 3, integrality=True), 30),
    "record": (lambda random: plain(rosen, 2), 30),
    "neighbours": (categories, 200),
    "pursuit": (wave, 150),
    "restarts": (turned_wells, 600),
    "curve": (dents, 150),
    "outward": (from_awkward(awkward.wide), 150),
    "starts": (dents, 200),
    "scan": (lambda random: wells(random, 4), 300),
    "cma": (ripples, 1200),
}
SEVERAL = {
    "forecast": (lambda random: front(random, integrality=True), 20),
    "descent": (front, 60),
    "fill": (front, 100),
    "restart": (front, 300),
    "breed": (front, 200),
    "scan": (front, 300),
}


@pytest.fixture
def payers(monkeypatch):
    """The name of the source that has paid for each point."""
    names, charge = {}, Schedule._charge

    def note(schedule, source, weight, trials):
        names.update({bytes(schedule._view.points[trial]): source.name for trial in trials})
        charge(schedule, source, weight, trials)

    monkeypatch.setattr(Schedule, "_charge", note)
    return names


def gains(outputs, options, budget, payers):
    """For each source, its trials that no earlier one was as good as in every objective."""
    search, earlier, found = MGAS(**options), [], Counter()
    while search.nfev < budget:
        for x in search.ask():
            told = outputs(x)
            search.tell(
                x, told["values"], told.get("constraints") or None, residuals=told.get("residuals")
            )
            values = np.atleast_1d(told["values"])
            if np.isfinite(values).all() and not any(
                (old <= values + 1e-6).all() for old in earlier
            ):
                earlier.append(values)
                found[payers.get(bytes(x))] += 1
    return found


@pytest.mark.parametrize(
    ("name", "family", "budget"),
    [(name, *case) for cases in (ONE_OBJECTIVE, SEVERAL) for name, case in cases.items()],
    ids=[*ONE_OBJECTIVE, *(f"front {name}" for name in SEVERAL)],
)
def test_a_source_brings_gains_on_problems_of_its_kind(name, family, budget, payers):
    problems = (family(np.random.default_rng(seed)) for seed in range(SEEDS))
    assert any(gains(*problem, budget, payers)[name] for problem in problems)


def test_every_source_has_such_a_problem():
    assert {source.name for source in SOURCES} == set(ONE_OBJECTIVE)
    shared = {"restoration", "curve", "outward"}
    assert {source.name for source in FRONT_SOURCES} == {*SEVERAL, *shared}
