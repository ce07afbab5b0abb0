"""Worst-case and absolute costs: the search on their terms, together with everything else."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from mgas_core import MGAS
from tests.benchmarks.reports import terms as benchmark
from tests.support import slow

SEEDS = [0, 1, *map(slow, range(2, 8))]


class Errors:
    """Slightly curved errors, whose largest or whose sum is the cost. Half of them can vanish."""

    def __init__(self, seed):
        random, self.is_sum = np.random.default_rng(seed), seed % 2
        self.dim = 2 + seed % 3
        self.slopes, self.bends = random.normal(size=(2, 4 * self.dim, self.dim))
        self.centre = random.integers(-6, 7, self.dim) / 4
        self.offsets = random.normal(size=4 * self.dim) * 0.3 * (seed % 4 < 2)
        self.bounds = [(-4, 5)] * self.dim

    def errors(self, x):
        way = x - self.centre
        return self.slopes @ way + 0.1 * np.sin(self.bends @ way / 3) ** 2 + self.offsets

    def __call__(self, x):
        return benchmark.matrix(self.errors(x), self.is_sum)

    def cost(self, x):
        return self(x).max(axis=1).sum()

    def gap(self, x, *constraints, low=None):
        """What SLSQP on the epigraph gains from x. Each constraint is a kind and a function."""
        dim, tops = self.dim, self(x).max(axis=1)
        below = {"type": "ineq", "fun": lambda z: (z[dim:, None] - self(z[:dim])).ravel()}
        others = [{"type": kind, "fun": lambda z, f=f: f(z[:dim])} for kind, f in constraints]
        end = minimize(
            lambda z: z[dim:].sum(),
            np.append(x, tops),
            method="SLSQP",
            bounds=[(low, None)] * dim + [(None, None)] * len(tops),
            constraints=[below, *others],
            options={"ftol": 1e-13},
        )
        return self.cost(x) - self.cost(end.x[:dim])


def run(search, terms, budget, width=None, limits=None, tells_terms=True, stops=True):
    budget += search.nfev
    while search.nfev < budget and not (search.exhausted or (stops and search.converged)):
        points = search.ask(width)
        matrices = [terms(x) for x in points]
        values = [matrix.max(axis=1).sum() for matrix in matrices]
        rows = limits and [limits(x) for x in points]
        search.tell(points, values, rows, terms=matrices if tells_terms else None)
    return search


@pytest.mark.parametrize("width", [None, slow(8)])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_minimum_is_found_and_proven_in_few_trials(seed, width):
    problem = Errors(seed)
    search = run(MGAS(problem.bounds), problem, 80 * problem.dim, width)
    assert search.converged
    assert problem.gap(search.best.x) < 1e-9
    assert search.minima.x[0].tolist() == search.best.x.tolist()


@pytest.mark.parametrize("unit", [1e-200, slow(1e200)])
@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_size_of_the_terms_the_lack_of_bounds_and_padding_do_not_matter(seed, unit):
    problem = Errors(seed)

    def padded(x):
        return np.pad(unit * problem(x), [(0, 0), (0, 2)], constant_values=-np.inf)

    search = run(MGAS([(None, None)] * problem.dim), padded, 100 * problem.dim)
    assert search.converged
    assert problem.gap(search.best.x) < 1e-9


@pytest.mark.parametrize("kind", ["revealed", slow("known"), slow("equality"), slow("face")])
@pytest.mark.parametrize("seed", SEEDS)
def test_constraints_hold_the_point_together_with_the_ties(seed, kind):
    problem = Errors(seed)

    def excess(x):
        return np.sum((x - problem.centre - 1) ** 2) - 1

    search, judged, low = MGAS(problem.bounds), [("ineq", lambda x: -excess(x))], None
    if kind == "known":
        search = MGAS(problem.bounds, known_constraints=excess)
    elif kind == "equality":
        total = LinearConstraint(np.ones(problem.dim), 1, 1)
        search = MGAS(problem.bounds, known_constraints=total)
        judged = [("eq", lambda x: x.sum() - 1)]
    elif kind == "face":
        search, judged, low = MGAS([(0.6, 5)] * problem.dim), [], 0.6
    run(search, problem, 150 * problem.dim, limits=excess if kind == "revealed" else None)
    assert search.converged and search.best.feasible
    assert problem.gap(search.best.x, *judged, low=low) < 1e-7


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("seed", [2, *map(slow, (3, 6, 7, 10, 11))])
def test_on_steps_the_exact_minimum_is_found(seed, every):
    problem = Errors(seed)
    step = [0.25 * (axis % every == 0) for axis in range(problem.dim)]
    search = run(MGAS(problem.bounds, step=step), problem, 200 * problem.dim)
    assert search.converged
    assert search.best.x == pytest.approx(problem.centre, abs=1e-9)


@pytest.mark.parametrize("form", ["digits", slow("float32"), slow("failures")])
@pytest.mark.parametrize("seed", SEEDS)
def test_rounded_terms_and_failed_trials_cost_little(seed, form):
    problem, random = Errors(seed), np.random.default_rng(seed)

    def seen(x):
        if form == "digits":
            return np.vectorize(lambda term: float(f"{term:.6g}"))(problem(x))
        if form == "float32":
            return problem(x.astype(np.float32)).astype(np.float32).astype(float)
        return problem(x) * (np.nan if random.random() < 0.15 else 1)

    search = run(MGAS(problem.bounds), seen, 150 * problem.dim)
    assert search.converged
    assert problem.gap(search.best.x) < (1e-9 if form == "failures" else 1e-4)


@pytest.mark.parametrize("seed", SEEDS[1:])
def test_terms_lead_on_from_a_kink_at_which_earlier_trials_without_them_have_stalled(seed):
    problem = Errors(seed)
    earlier = run(MGAS(problem.bounds), problem, 50 * problem.dim, tells_terms=False)
    search = MGAS(problem.bounds)
    search.tell(*earlier.trials)
    run(search, problem, 250 * problem.dim)
    assert problem.gap(search.best.x) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("deviation", [1e-5, 0.1])
def test_under_noise_the_result_is_no_worse_than_without_terms(deviation):
    def gap(seed, tells_terms):
        problem, random = Errors(seed), np.random.default_rng(seed)

        def seen(x):
            errors = problem.errors(x) + deviation * random.normal(size=4 * problem.dim)
            return benchmark.matrix(errors, problem.is_sum)

        search = run(MGAS(problem.bounds), seen, 80 * problem.dim, None, None, tells_terms, False)
        return np.log(max(problem.gap(search.estimate.x), 0) + deviation)

    rises = [gap(seed, True) - gap(seed, False) for seed in range(16)]
    assert np.mean(rises) < 2 * np.std(rises) / np.sqrt(len(rises))


def test_a_stored_search_goes_on_with_the_same_points(tmp_path):
    problem, path = Errors(1), tmp_path / "run.jsonl"
    search = run(MGAS(problem.bounds, checkpoint=path), problem, 20)
    others = [MGAS.load(path), pickle.loads(pickle.dumps(search)), copy.deepcopy(search)]
    ends = [run(each, problem, 25).trials.x.tolist() for each in (search, *others)]
    assert ends[1:] == ends[:1] * 3


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_gradient_of_the_kinked_cost_changes_nothing(seed):
    problem = Errors(seed)
    plain, search = run(MGAS(problem.bounds), problem, 40), MGAS(problem.bounds)
    while search.nfev < plain.nfev:
        for x in search.ask():
            search.tell(x, problem.cost(x), terms=problem(x), gradients=np.ones(problem.dim))
    assert search.trials.x.tolist() == plain.trials.x.tolist()


@pytest.mark.parametrize(
    ("problems", "share"),
    [
        ([("classic", name, 0) for name in ("rosen-suzuki", "crescent", "bdqrtic")], 0.7),
        slow(
            [("largest", name, seed) for name in benchmark.DESIGNS["tune"] for seed in (0, 1, 2)],
            0.8,
        ),
    ],
)
def test_it_takes_fewer_calls_than_sqp_on_the_epigraph(problems, share):
    ours, peers = (
        [benchmark.cost(method, *each) for each in problems]
        for method in ("hybrid", benchmark.PEER)
    )
    assert np.exp(np.log(np.divide(ours, peers)).mean()) < share
