"""What `tell` takes as `terms`, what it refuses, and what is kept of them."""

import copy
import math
import pickle

import numpy as np
import pytest

from mgas_core import MGAS
from mgas_core.storage.checkpoint import parse
from tests.support import FIXTURES

BOX = [(-5, 5)] * 2
A, B, C = [0, 1], [1, 2], [2, 3]


def listed(matrices):
    return [matrix if matrix is None else matrix.tolist() for matrix in matrices]


def kept(search):
    return {trial: matrix.tolist() for trial, matrix in search._engine.archive.terms.items()}


@pytest.mark.parametrize("kind", [list, np.array])
@pytest.mark.parametrize(
    ("points", "values", "terms", "matrices"),
    [
        (A, 2, [1, 2], [[[1, 2]]]),
        (A, 2, [2], [[[2]]]),
        ([A], [2], [[1, 2]], [[[1, 2]]]),
        (A, 6, [[1, 2], [4, 3]], [[[1, 2], [4, 3]]]),
        ([A], [6], [[[1, 2], [4, 3]]], [[[1, 2], [4, 3]]]),
        ([A, B], [2, 4], [[1, 2], [4, 3]], [[[1, 2]], [[4, 3]]]),
        ([A, B], [3, 7], [[[1], [2]], [[4], [3]]], [[[1], [2]], [[4], [3]]]),
    ],
)
def test_the_number_of_points_tells_rows_from_a_matrix(kind, points, values, terms, matrices):
    search = MGAS(BOX)
    search.tell(points, values, terms=kind(terms))
    assert listed(search.terms) == list(kept(search).values()) == matrices


@pytest.mark.parametrize("none", [None, math.nan, [], [math.nan] * 3, [1, math.inf]])
@pytest.mark.parametrize("value", [math.nan, 7])
def test_a_trial_may_lack_terms(none, value):
    search = MGAS(BOX)
    search.tell(C, value, terms=none)
    search.tell([A, B], [value, 2], terms=[none, [1, 2]])
    assert listed(search.terms) == [None, None, [[1, 2]]]
    assert kept(search) == {2: [[1, 2]]}


def test_only_the_result_that_stands_keeps_its_terms():
    search = MGAS(BOX)
    search.tell([A, B, C], [5, 5, 5], [0, 0, math.nan], terms=[[5, 0]] * 3)
    search.tell([A, A], [3, 4], [0, 0], terms=[[3, 0], [4, 0]])
    search.tell(B, 1, [0])
    assert kept(search) == {0: [[3, 0]]}


def test_a_twin_gets_the_terms():
    search = MGAS([(0, 1), (0, 3)], integrality=True)
    search.cancel(search.ask(8))
    search.tell([0, 0], 2, terms=[1, 2], active=[True, False])
    assert list(kept(search).values()) == [[[1, 2]]] * 4


def test_the_terms_are_copied_both_ways():
    search, terms = MGAS(BOX), np.array([1.0, 2.0])
    search.tell(A, 2, terms=terms)
    terms[:] = search.terms[0][:] = 0
    assert listed(search.terms) == [[[1, 2]]]


@pytest.mark.parametrize(
    ("values", "given", "message"),
    [
        (
            [2, 3],
            {"terms": [[1, 2], [1, 4]]},
            "the value 3.0: their maximum is 4",
        ),
        ([2, 2], {"terms": [[1, 2, 0]] * 2}, "a row of 2, and now one has a row of 3"),
        ([2, 3], {"terms": [[1, 2], [[1], [2]]]}, "terms must keep their shape"),
        ([2, 2], {"terms": [[1, 2]] * 3}, "terms must hold a row or a matrix for each of 2"),
        ([2, 2], {"terms": np.ones((2, 1, 1, 2))}, "terms must be a row or a matrix"),
        ([math.nan] * 2, {"terms": np.ones((2, 10_001, 2))}, "terms must hold at most 20,000"),
        ([2, 2], {"terms": [["1", "2"]] * 2}, "terms must hold real numbers"),
        ([1, 1], {"residuals": [[1], [1]]}, "terms and residuals cannot both"),
    ],
)
def test_bad_terms_are_refused_and_change_nothing(values, given, message):
    search = MGAS(BOX)
    search.tell(C, 2, terms=[1, 2])
    before = pickle.dumps(search)
    with pytest.raises((ValueError, TypeError), match=message):
        search.tell([A, B], values, **given)
    assert pickle.dumps(search) == before


def test_terms_need_one_objective_and_no_residuals():
    with pytest.raises(ValueError, match="terms need one objective"):
        MGAS(BOX, objectives=2).tell(A, [1, 1], terms=[1])
    search = MGAS(BOX)
    with pytest.raises(ValueError, match="terms and residuals cannot both"):
        search.tell(A, 1, terms=[1], residuals=[1])
    search.tell(A, 1, residuals=[1])
    with pytest.raises(ValueError, match="terms and residuals cannot both"):
        search.tell(B, 1, terms=[1])


def printed(form):
    return np.vectorize(lambda number: float(format(number, form)))


ROUNDINGS = [np.float64, np.float32, *map(printed, [".2g", ".3g", ".6g", ".1f", ".4f"])]
ROUNDINGS.append(lambda numbers: np.float32(printed(".3g")(numbers)))
FORMS = [lambda e: np.r_[e, -e][None], lambda e: np.c_[e, -e], lambda e: np.c_[e, 0 * e]]


def test_any_rounding_of_the_value_or_the_terms_is_accepted():
    random = np.random.default_rng(0)
    for _ in range(600):
        errors = random.normal(size=random.choice([1, 3, 40])) * 10 ** random.uniform(-6, 6)
        terms, search = random.choice(FORMS)(errors), MGAS(BOX, variant="paper")
        value = random.choice([*ROUNDINGS, np.round])(sum(terms.max(axis=1)[::-1]))
        search.tell(A, value, terms=random.choice(ROUNDINGS)(terms))
        assert search.terms[0].shape == terms.shape


def test_small_errors_may_keep_the_rounding_of_large_outputs():
    search, goal = MGAS(BOX), np.array([math.pi, math.e])
    for size in 10.0 ** -np.arange(9):
        errors = np.float32(goal + size) - goal
        search.tell([size, 0], size, terms=np.r_[errors, -errors])
    assert len(kept(search)) == 9


def test_a_value_of_another_form_is_refused():
    random = np.random.default_rng(0)
    for _ in range(50):
        errors = random.normal(size=30) * 10 ** random.uniform(-6, 6)
        terms = random.choice(FORMS)(errors)
        value = terms.max(axis=1).sum()
        for wrong in (-value, value * 1.001, value / 30, np.linalg.norm(errors)):
            with pytest.raises(ValueError, match="terms do not give the value"):
                MGAS(BOX, variant="paper").tell(A, wrong, terms=terms)


def test_every_copy_of_a_run_has_its_terms(tmp_path):
    search = MGAS(BOX, checkpoint=(path := tmp_path / "run.jsonl"))
    for _ in range(10):
        points = search.ask(3)
        terms = np.array([[[x, -x, 1], [y, -y, -math.inf]] for x, y in points])
        terms[points[:, 0] > 2] = math.nan
        search.tell(points, terms.max(axis=2).sum(axis=1), terms=terms)
    others = [MGAS.load(path), copy.deepcopy(search), pickle.loads(pickle.dumps(search))]
    retold = MGAS(BOX)
    retold.tell(*search.trials, terms=search.terms)
    assert listed(retold.terms) == listed(search.terms)
    assert {matrix[1][2] for matrix in kept(search).values()} == {-1e300}
    following = search.ask(5).tolist()
    for other in others:
        assert (listed(other.terms), kept(other)) == (listed(search.terms), kept(search))
        assert other.ask(5).tolist() == following


def test_a_version_5_file_opens_whole():
    search = MGAS.load(FIXTURES / "checkpoint-v5.jsonl")
    assert (search.nfev, len(search.pending), len(kept(search))) == (8, 2, 6)
    for value, terms in zip(search.trials.fun, search.terms):
        assert terms is None or (terms.shape, terms.max(axis=1).sum()) == ((2, 3), value)


def test_an_older_file_goes_on_with_terms(tmp_path):
    path, old = tmp_path / "run.jsonl", (FIXTURES / "checkpoint-v1.jsonl").read_bytes()
    path.write_bytes(old)
    settings = {name: parse(old).settings[name] for name in ("bounds", "x0", "integrality", "log")}
    search = MGAS(**settings, checkpoint=path)
    search.tell(search.ask(1), 2, [0], terms=[1, 2])
    assert listed(MGAS.load(path).terms) == [None] * 31 + [[[1, 2]]]
