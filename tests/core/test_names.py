"""Named variables, and tables as people keep them."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

from mgas_core import MGAS, feasible_point
from tests.support import FIXTURES

pytestmark = pytest.mark.filterwarnings("error")

BOUNDS = {"heat": (20, 90), "ph": (2, 9), "dose": (3e-5, 0.2), "kind": (0, 2)}
OPTIONS = {"step": {"ph": 0.1}, "log": {"dose": True}, "categorical": {"kind": True}}
ROWS = np.array([[25.5, 7.3, 0.01, 2], [60, 4.1, 0.1, 0], [33, 2.2, 0.002, 1]])
FRAME = pd.DataFrame(ROWS, columns=list(BOUNDS), index=[11, 12, 13])
SHUFFLED = FRAME[["kind", "dose", "heat", "ph"]].assign(note="done")


def named(**options):
    return MGAS(BOUNDS, **OPTIONS | options)


def unnamed(**options):
    flags = {"step": [0, 0.1, 0, 0], "log": [0, 0, 1, 0], "categorical": [0, 0, 0, 1]}
    return MGAS(list(BOUNDS.values()), **flags | options)


def test_names_change_no_point():
    x0 = {"kind": 1, "ph": 3, "dose": 0.1, "heat": 30}
    search = named(x0=x0, integrality={"heat": True})
    assert (search.names, unnamed().names) == (list(BOUNDS), None)
    assert np.array_equal(
        search.ask(9), unnamed(x0=[30, 3, 0.1, 1], integrality=[1, 0, 0, 0]).ask(9)
    )
    assert feasible_point(BOUNDS, [], x0=pd.Series(x0), **OPTIONS).tolist() == [30, 3, 0.1, 1]
    assert "heat, ph, dose, kind" in repr(search)


@pytest.mark.parametrize(
    "table",
    [
        SHUFFLED,
        SHUFFLED.convert_dtypes(),
        SHUFFLED.to_dict("list"),
        SHUFFLED.to_dict("records"),
        SHUFFLED.to_records(),
        [row for _, row in SHUFFLED.iterrows()],
        pd.DataFrame(ROWS),
    ],
)
def test_every_call_reads_a_table_by_name(table):
    search = named()
    search.reserve(table)
    assert np.array_equal(search.pending, ROWS)
    search.cancel(table)
    search.reserve(table)
    search.tell(ROWS + np.array([1, 0, 0, 0]), [1, 2, 3], instead_of=table)
    search.tell(table, [4, 5, 6])
    assert np.array_equal(search.trials.x[3:], ROWS)
    assert not len(search.pending)


def test_one_point_its_gradient_and_its_active_variables_go_by_name():
    search, twin = MGAS({"a": (0, 1), "b": (0, 1)}), MGAS({"a": (0, 1), "b": (0, 1)})
    search.tell({"b": 1, "a": 0}, 1, gradients={"b": 5, "a": 3}, active={"b": False, "a": True})
    search.tell(pd.Series({"b": 0.5, "a": 0.25, "note": "x"}), 2)
    twin.tell([0, 1], 1, gradients=[3, 5], active=[True, False])
    twin.tell([0.25, 0.5], 2)
    assert pickle.dumps(search) == pickle.dumps(twin)


@pytest.mark.parametrize("make", [named, unnamed])
def test_the_table_goes_through_pandas_and_back(make):
    search, other = make(), make()
    assert pd.DataFrame(search.table()).shape == (0, 5)
    search.tell(search.ask(10), [*range(9), math.nan], np.linspace(-1, 1, 10))
    frame = pd.DataFrame(search.table())
    assert list(frame) == [
        *(search.names or ["x[0]", "x[1]", "x[2]", "x[3]"]),
        "fun",
        "constraints[0]",
    ]
    other.tell(frame.iloc[:, ::-1], frame["fun"], frame["constraints[0]"])
    np.testing.assert_equal(tuple(other.trials), tuple(search.trials))
    assert np.array_equal(search.predict(frame.iloc[:, ::-1]), search.predict(search.trials.x))


def test_no_result_hides_a_variable_of_its_name():
    search = MGAS({"fun[1]": (0, 1)}, objectives=2)
    search.tell([0.5], [1, 2])
    assert search.table() == {"fun[1]": [0.5], "fun[0]": [1], "fun[1]_": [2]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": BOUNDS | {"ph": (9, 2)}}, r"bounds\['ph'\] is reversed"),
        ({"bounds": BOUNDS | {"ph": 7}}, r"bounds\['ph'\] must be a \(low, high\) pair"),
        ({"bounds": BOUNDS | {"kind": ["a", "b"]}}, r"bounds\['kind'\] must hold real numbers"),
        ({"bounds": BOUNDS | {"dose": (0, 1)}}, r"bounds\['dose'\] must be positive"),
        ({"bounds": {1: (0, 1)}}, "bounds must have strings as its keys"),
        ({"bounds": {}}, "bounds must have 1 to"),
        ({"bounds": list(BOUNDS.values())}, "can be a dict only if bounds is one"),
        ({"step": {"pH": 0.1}}, "step has 'pH', but the variables are .*'ph'"),
        ({"step": {"ph": -1}}, r"step\['ph'\] must be finite"),
        ({"step": {"ph": "0.1"}}, r"step\['ph'\] must hold real numbers"),
        ({"step": {"ph": 1e-20}}, r"step\['ph'\] is too fine"),
        ({"x0": {"ph": 3}}, "x0 .* lacks .*'heat'"),
        ({"x0": [30, 1, 0.1, 0]}, "x0: the value 1.0 of 'ph' is outside bounds"),
    ],
)
def test_an_error_in_the_arguments_names_the_variable(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MGAS(**{"bounds": BOUNDS} | OPTIONS | arguments)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (FRAME.rename(columns={"ph": "pH"}), [1, 2, 3], r"lacks the variables \['ph'\].*'pH'"),
        (pd.concat([FRAME, FRAME["ph"]], axis=1), [1, 2, 3], "more than one column for .*'ph'"),
        (FRAME.to_dict("list") | {"ph": [3]}, [1, 2, 3], "columns of equal length"),
        (FRAME.assign(ph=[3, 6.87, 4]), [1, 2, 3], "6.87 of 'ph' is not a whole .* row 12"),
        (FRAME.assign(heat=[30, 40, 91]), [1, 2, 3], "91.0 of 'heat' is outside .* row 13"),
        (FRAME.assign(heat=[30, None, 9]), [1, 2, 3], "of 'heat' is not finite, in row 12"),
        (FRAME.assign(ph=["5.5", "", "3"]), [1, 2, 3], "got '' as the value of 'ph', in row 12"),
        ([["30", "5.5", "0.1", "0"], ["30", "5", " ", "0"]], [1, 2], "' ' .* 'dose', in row 1"),
        (FRAME, pd.Series(["5.5", "1", "<0.05"], FRAME.index), "values .* '<0.05', in row 13"),
    ],
)
def test_an_error_in_a_table_names_the_cell_and_changes_nothing(points, values, message):
    search = named()
    with pytest.raises((TypeError, ValueError), match=message):
        search.tell(points, values)
    assert pickle.dumps(search) == pickle.dumps(named())


def test_a_point_in_a_message_has_its_names():
    with pytest.raises(ValueError, match=r"\{'heat': 25.5, 'ph': 7.3, .* is not waiting"):
        named().cancel(ROWS[0])


def test_names_are_stored(tmp_path):
    search = named()
    search.tell(ROWS, [1, 2, 3])
    search.save(tmp_path / "run")
    copies = MGAS.load(tmp_path / "run"), pickle.loads(pickle.dumps(search)), copy.deepcopy(search)
    assert [each.names for each in copies] == [list(BOUNDS)] * 3
    assert MGAS.load(FIXTURES / "checkpoint-v5.jsonl").names == ["offset", "größe"]


@pytest.mark.parametrize(("first", "second"), [(named, unnamed), (unnamed, named)])
def test_a_checkpoint_resumes_with_or_without_names_and_keeps_them(first, second, tmp_path):
    search, twin = first(checkpoint=tmp_path / "run"), first()
    for each in (search, twin):
        each.tell(each.ask(3), [1, 2, 3])
    resumed = second(checkpoint=tmp_path / "run")
    assert np.array_equal(resumed.ask(3), twin.ask(3))
    resumed.tell(SHUFFLED, [4, 5, 6])
    stored = MGAS.load(tmp_path / "run")
    assert (stored.names, stored.nfev, len(stored.pending)) == (list(BOUNDS), 6, 3)


@pytest.mark.parametrize("names", ["ba", "ac", "abc"])
def test_a_checkpoint_refuses_other_names(names, tmp_path):
    MGAS(dict.fromkeys("ab", (0, 1)), checkpoint=tmp_path / "run").tell([0, 1], 1)
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(ValueError, match=r"another problem, with names=\['a', 'b'\]"):
        MGAS(dict.fromkeys(names, (0, 1)), checkpoint=tmp_path / "run")
    assert (tmp_path / "run").read_bytes() == before


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_value_that_rounding_has_taken_past_a_bound_is_on_it(dtype):
    random = np.random.default_rng(0)
    for low, high in [(3e-5, 0.2), *np.sort(10 ** random.uniform(-9, 9, (40, 2)))]:
        points = np.logspace(np.log10(low), np.log10(high), 5).astype(dtype)
        search = MGAS([(low, high)], log=True, x0=points[-1:])
        search.tell(points, range(5))
        assert low <= search.trials.x.min() < search.trials.x.max() <= high
        assert search.trials.x[:, 0] == pytest.approx(points, rel=1e-6)
        with pytest.raises(ValueError, match="outside bounds"):
            search.tell(high * (1 + 1e-6), 1)
    search = MGAS([(0, 1)])
    search.tell(1 - 0.9 - 0.1, 1)
    assert search.best.x == [0]


@pytest.mark.parametrize(("low", "step"), [(2, 0.1), (-1, 0.05), (1550, 0.01), (0.003, 0.001)])
def test_a_float32_value_is_on_its_step(low, step):
    exact = (low + step * np.arange(71)).round(3)
    search = MGAS([(low, exact[-1])], step=step)
    search.tell(exact.astype(np.float32).tolist(), exact)
    assert np.array_equal(search.trials.x[:, 0], exact)
    with pytest.raises(ValueError, match="not a whole number of steps"):
        search.tell(np.float32(low + 1.2 * step), 1)


def to_tenths(points):
    return points.round(1)


def to_two_digits(points):
    return np.char.mod("%.2g", points).astype(float)


def with_the_rest(points):
    return np.column_stack(
        [points[:, :2].round(1), (100 - points[:, :2].round(1).sum(axis=1)).clip(0).round(1)]
    )


SHARES = {"bounds": [(0, 100)] * 3, "known_constraints": LinearConstraint([[1, 1, 1]], 100, 100)}


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("space", "written"),
    [
        (SHARES, to_tenths),
        (SHARES, with_the_rest),
        ({"bounds": [(0, 100)] * 3}, to_tenths),
        ({"bounds": [(1, 200)] * 3, "log": True}, to_tenths),
        ({"bounds": [(0.01, 200)] * 3, "log": True}, to_two_digits),
    ],
)
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_new_search_repeats_no_row_of_a_rounded_table(space, written, seed):
    def cost(points):
        return ((points - [50, 30, 20]) ** 2).sum(axis=1)

    table = np.empty((0, 3))
    for _ in range(12):
        search = MGAS(**space, seed=seed)
        search.tell(table, cost(table))
        table = np.vstack([table, written(search.ask(3))])
    assert len(np.unique(table, axis=0)) == 36
    assert cost(table).min() < cost(table[:6]).min() / 1.5


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_nor_a_row_that_differs_only_in_its_last_bits(seed):
    first, second = MGAS(**SHARES, seed=seed), MGAS(**SHARES, seed=seed)
    table = np.nextafter(first.ask(3), 50)
    second.tell(table, [1, 2, 3])
    assert np.abs(second.ask(3)[:, None] - table).max(axis=2).min() > 1e-12


def test_a_rounded_table_keeps_no_exact_run_from_its_minimum():
    search, grid = MGAS([(0, 1)] * 2), np.mgrid[0:11, 0:11].reshape(2, -1).T / 10
    search.tell(grid, ((grid - 0.314) ** 2).sum(axis=1))
    for _ in range(30):
        points = search.ask(2)
        search.tell(points, ((points - 0.314) ** 2).sum(axis=1))
    assert search.nfev == 181
    assert search.best.fun < 1e-16
