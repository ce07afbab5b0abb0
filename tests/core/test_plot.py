import copy
import math

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import LinearConstraint

from mgas_core import MGAS, plot
from tests.benchmarks.harness import drive
from tests.support import wavy

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax, label):
    (artist,) = (each for each in [*ax.collections, *ax.lines] if each.get_label() == label)
    return artist.get_offsets() if artist in ax.collections else artist.get_xydata()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", sorted({*plot.__all__} - {"front", "effects"}))
def test_every_picture_of_any_run(name):
    for search in (
        MGAS([(0, 1)] * 2),
        drive(lambda x: math.copysign(1.7e308, x[0] - 0.4), [(0, 1)] * 2, 20),
        drive(lambda x: math.nan, [(0, 1)] * 2, 20),
        drive(lambda x: wavy(x) if x[0] < 3 else math.nan, [(-5, 5), (None, None), (2, 2)], 150),
    ):
        ax = getattr(plot, name)(search)
        ax.figure.canvas.draw()
        assert ax.get_xlabel()
        assert getattr(plot, name)(search, ax=ax) is ax


def test_trials_show_the_chosen_axes_and_the_record():
    search = drive(wavy, [(-5, 5)] * 3, 200)
    ax = plot.trials(search, axes=(2, 0))
    assert drawn(ax, "record").tolist() == [search.best.x[[2, 0]].tolist()]
    assert len(drawn(ax, "global trials")) + len(drawn(ax, "local trials")) == 200


def test_the_diagram_marks_the_intervals_of_the_next_batch():
    search = MGAS([(-5, 5)] * 2, variant="paper")
    for _ in range(12):
        search.tell(points := search.ask(), [wavy(x) for x in points])
    assert len(drawn(plot.along_curve(search), "global trials")) == search.nfev
    assert drawn(plot.iterations(search), "best of each")[:, 1].tolist() == list(range(1, 13))
    assert 2 * len(drawn(plot.diagram(search), "split next")) == len(search.ask())


def test_convergence_ends_at_the_record():
    search = drive(wavy, [(-5, 5)] * 2, 100)
    line = drawn(plot.convergence(search), "best so far")
    assert line[-1].tolist() == [100, search.best.fun]
    assert (np.diff(line[:, 1]) <= 0).all()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("picture", [plot.along_curve, plot.convergence, plot.diagram])
def test_penalties_are_out_of_view(picture):
    search = drive(lambda x: 1e30 if x[0] < -2 else wavy(x), [(-5, 5)] * 2, 150)
    assert 10 < picture(search).get_ylim()[1] < 200


def test_infeasible_trials_are_marked():
    search = MGAS([(-5, 5)] * 2)
    search.tell(points := search.ask(20), [wavy(x) for x in points], points[:, 0])
    for picture in (plot.trials, plot.convergence):
        assert len(drawn(picture(search), "infeasible")) == np.sum(points[:, 0] > 0)


def test_the_front_stands_among_all_trials_with_penalties_out_of_view():
    search = MGAS([(0, 1)] * 2, objectives=3)
    x, y = (points := search.ask(60)).T
    values = np.column_stack([x, 1 - x + y, x**2 + y])
    values[y > 0.7], values[5, 1] = 1e30, math.nan
    search.tell(points, values, x - 0.9)
    ax, front = plot.front(search, objectives=(2, 0)), search.front
    assert drawn(ax, "front").tolist() == front.fun[:, [2, 0]].tolist()
    labels = ("global trials", "local trials", "infeasible")
    assert sum(len(drawn(ax, label)) for label in labels) == 59
    assert front.fun[:, 2].max() < ax.get_xlim()[1] < 5
    assert drawn(plot.trials(search), "front").tolist() == front.x.tolist()


@pytest.mark.parametrize("value", [None, math.nan, 1.7e308])
def test_the_front_of_any_run(value):
    search = MGAS([(0, 1)] * 2, objectives=2)
    if value is not None:
        search.tell(points := search.ask(9), value * np.sign(points[:, :1] - 0.4) * [1, -1])
    ax = plot.front(search)
    ax.figure.canvas.draw()
    assert len(drawn(ax, "front")) == len(search.front.x)
    assert plot.front(search, ax=ax) is ax


def test_bad_input():
    with pytest.raises(ValueError, match="search has one objective"):
        plot.front(MGAS([(0, 1)]))
    with pytest.raises(ValueError, match="search has several objectives"):
        plot.diagram(MGAS([(0, 1)], objectives=2))
    for objectives in ((0, 2), (1, 1), (0,), 1):
        with pytest.raises((TypeError, ValueError), match="objectives must"):
            plot.front(MGAS([(0, 1)], objectives=2), objectives)
    with pytest.raises(TypeError, match="search must be an MGAS"):
        plot.trials({"x": 1})
    with pytest.raises(ValueError, match="axes"):
        plot.trials(MGAS([(0, 1)] * 2), axes=(0, 2))


def test_convergence_shows_each_result_and_each_failure():
    search = MGAS([(0, 1)])
    search.tell([0.1, 0.2, 0.3, 0.1, 0.4], [5, math.nan, 4, 3, -math.inf])
    ax = plot.convergence(search)
    assert drawn(ax, "failed")[:, 0].tolist() == [2, 5]
    assert drawn(ax, "best so far")[:, 1].tolist() == [5, 5, 4, 3, 3]


def test_trials_take_and_show_names():
    search = drive(wavy, dict.fromkeys(["a", "$\\b$", "c (mm)"], (-5, 5)), 10)
    ax = plot.trials(search, axes=("c (mm)", 1))
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("c (mm)", r"\$\b\$")
    with pytest.raises(ValueError, match="axes has 'd', but the variables are"):
        plot.trials(search, axes=("a", "d"))


def curve(ax):
    x, y = ax.lines[0].get_xydata().T
    return x[~np.isnan(y)], y[~np.isnan(y)]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(3))
def test_effects_show_what_matters_and_where_its_best_value_lies(seed):
    def impurity(x):
        rate, heat, _, kind, _ = x
        value = np.log10(rate / 0.01) ** 2 + (heat - 70) ** 2 / 500 + [1, 0, 2][int(kind)]
        return math.nan if heat < 30 else random.normal(value, 0.1)

    bounds = {"rate": (1e-4, 1), "heat": (20, 90), "idle": (0, 1), "kind": (0, 2), "set": (1, 1)}
    options = {"log": {"rate": True}, "step": {"heat": 0.5}, "categorical": {"kind": True}}
    random = np.random.default_rng(seed)
    search = drive(impurity, bounds, 50, seed=seed, **options)
    search.tell([0.1, 20, 0, 0, 1], math.nan)
    before = copy.deepcopy(search)
    rate, heat, idle, kind = panels = plot.effects(search)
    rate.figure.canvas.draw()
    assert [ax.get_xlabel() for ax in panels] == ["rate", "heat", "idle", "kind"]
    assert rate.get_xscale() == "log" and len({ax.get_ylim() for ax in panels}) == 1
    assert np.ptp(curve(idle)[1]) < 0.5 and np.ptp(curve(rate)[1]) > 2
    x, y = curve(heat)
    assert x[y.argmin()] == pytest.approx(70, abs=5)
    x, strip = drawn(heat, "could be best").T
    assert strip[np.abs(x - 70).argmin()] > 0 and np.isnan(strip[np.abs(x - 50).argmin()])
    assert curve(kind)[1].argmin() == 1
    assert drawn(heat, "estimate")[0].tolist() == pytest.approx(
        [search.estimate.x[1], search.estimate.fun]
    )
    assert len(drawn(heat, "trials")) + len(drawn(heat, "failed")) == 51
    assert np.array_equal(search.ask(5), before.ask(5))


def test_effects_keep_the_known_constraints():
    rules = LinearConstraint([[1, 1, 1], [1, 0, 0]], [1, 0], [1, 0.8])
    best = np.array([0.5, 0.3, 0.2])
    search = drive(lambda x: np.sum((x - best) ** 2), [(0, 1)] * 3, 30, known_constraints=rules)
    given = pyplot.subplots(2, 2)[1]
    panels = plot.effects(search, ax=given)
    assert panels.tolist() == given.ravel()[:3].tolist()
    x, y = curve(panels[0])
    assert x.max() == pytest.approx(0.8, abs=0.011)
    assert y == pytest.approx((x - 0.5) ** 2 * (1 + 0.6**2 + 0.4**2), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "bounds", "options"),
    [
        (wavy, [(-5, 5)], {}),
        (wavy, [(-5, 5)] * 5, {"variant": "paper"}),
        (wavy, [(None, None), (0, 1e20)], {"integrality": [False, True]}),
        (lambda x: 3.0, [(0, 1)] * 2, {}),
        (lambda x: math.copysign(1.7e308, x[0] - 0.4), [(0, 1)] * 2, {}),
    ],
)
def test_the_effects_of_any_run(objective, bounds, options):
    panels = plot.effects(drive(objective, bounds, 40, **options))
    panels[0].figure.canvas.draw()
    assert [ax.get_xlabel() for ax in panels] == [f"x[{axis}]" for axis in range(len(bounds))]


def test_effects_say_what_they_lack_before_a_figure_is_made():
    with pytest.raises(ValueError, match="effects needs at least 8 successful trials"):
        plot.effects(drive(wavy, [(-5, 5)] * 2, 5))
    assert not pyplot.get_fignums()
