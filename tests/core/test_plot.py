import math

import numpy as np
import pytest
from matplotlib import pyplot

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
@pytest.mark.parametrize("name", sorted({*plot.__all__} - {"front"}))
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
