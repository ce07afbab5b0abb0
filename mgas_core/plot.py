"""Pictures of a run. Each function draws on `ax`, or on a new figure, and returns the Axes.

`search` is an `MGAS`. From SciPy it is `result.search`, from Nevergrad `optimizer.search`, and
from Optuna `sampler.get_search(study)`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .archive import Archive, Origin
from .arrays import Floats, Ints, as_count
from .engine import Engine
from .front import front_trials
from .optimizer import MGAS
from .paper.curve import Curve
from .paper.iteration import Iteration
from .paper.partition import lower_right_hull

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["along_curve", "convergence", "diagram", "front", "iterations", "trials"]

# Okabe and Ito's colours, which people with any colour vision can tell apart.
_BLUE, _ORANGE, _GREEN, _RED, _GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#C8C8C8"
_STYLES = {
    Origin.CURVE: ("global trials", _BLUE, "o"),
    Origin.LOCAL: ("local trials", _ORANGE, "^"),
    Origin.USER: ("trials from outside", _GREEN, "s"),
}
# The curve behind the trials has at most 2 to this power cells.
_BACKDROP_BITS = 10
# Matplotlib cannot lay out an axis much longer than this.
_TALLEST = 1e300
# The view reaches this many times as far above the least value as the lower quartile does.
_VIEW = 20
# The view reaches this many times the extent of a front.
_FRONT_VIEW = 3


def trials(search: MGAS, axes: tuple[int, int] = (0, 1), ax: Axes | None = None) -> Axes:
    """The trials on two axes of the box, over a coarse level of the curve (the paper's Fig. 7)."""
    engine = _engine(search)
    archive, space = engine.archive, engine.space
    if len(space.low) == 1:
        raise ValueError("search has one axis, and trials needs two: along_curve draws one")
    pair, ax = _pair("axes", axes, len(space.low)), _canvas(ax)
    values = search._recorder.problem.steps.values
    places = values(archive.points[: archive.size])[:, pair]
    if space.bounded and 1 < space.dim <= _BACKDROP_BITS:
        curve = Curve(space.dim, min(_line(engine).curve.level, _BACKDROP_BITS // space.dim))
        centres = (curve.cells(range(curve.last_cell + 1)) + 0.5) / 2**curve.level
        path = values(_line(engine).points(centres))[:, pair]
        ax.plot(*path.T, color=_GREY, linewidth=0.7, zorder=0, label=f"curve, level {curve.level}")
    told = _told(search)
    _scatter(ax, archive, told, places[told])
    if len(failed := told[archive.violation[told] == math.inf]):
        x, y = places[failed].T
        ax.scatter(x, y, s=16, c="grey", marker="x", label="failed")
    if archive.values.shape[1] > 1:
        _rings(ax, places[front_trials(archive)])
    elif archive.record >= 0:
        x, y = places[archive.record]
        _star(ax, x, y, "record")
    x_scale, y_scale = ("log" if space.log[axis] else "linear" for axis in pair)
    ax.set(xlabel=f"x[{pair[0]}]", ylabel=f"x[{pair[1]}]", xscale=x_scale, yscale=y_scale)
    return _finish(ax)


def diagram(search: MGAS, ax: Axes | None = None) -> Axes:
    """The Hölder diagram, its hull, and the intervals that are split next (the paper's Fig. 6)."""
    engine = _engine(search)
    if engine.archive.values.shape[1] > 1:
        raise ValueError("search has several objectives, and diagram needs one: front draws them")
    ax = _canvas(ax)
    partition, value = _line(engine).partition, _heights(engine.archive)
    every = [(partition.radius(depth), value[trial]) for depth, _, trial in partition.intervals()]
    h, height = np.reshape(every, (-1, 2)).T
    ax.scatter(h, height, s=10, c=_GREY, label="intervals")
    hull = np.reshape([dot for dot, _ in lower_right_hull(partition.dots())], (-1, 3))
    hull[:, 1] = hull[:, 1].clip(-_TALLEST, _TALLEST)
    _focus(ax, engine.archive, np.append(height, hull[:, 1]))
    ax.plot(*hull[:, :2].T, "o-", color=_BLUE, markersize=4, label="lower-right hull")
    h, height, _ = hull[np.isin(hull[:, 2], partition.select(_line(engine).goal()))].T
    ax.scatter(h, height, s=110, c="none", edgecolors=_RED, linewidths=1.5, label="split next")
    ax.set(xlabel="h = (length / 2)^(1/N)", ylabel="value at the interval's middle", xlim=(0, None))
    return _finish(ax)


def along_curve(search: MGAS, ax: Axes | None = None) -> Axes:
    """The values of the global trials, by position on the curve (the top of Fig. 8)."""
    engine, ax = _engine(search), _canvas(ax)
    positions, found = _on_curve(engine)
    values = _heights(engine.archive)[found]
    ax.plot(positions, values, color=_GREY, linewidth=0.8, zorder=0)
    _scatter(ax, engine.archive, found, np.column_stack([positions, values]), Origin.CURVE)
    if len(found):
        best = np.lexsort((values, engine.archive.violation[found]))[0]
        _star(ax, positions[best], values[best], "best on the curve")
    _focus(ax, engine.archive, values)
    ax.set(xlabel="position on the curve", ylabel="value", xlim=(0, 1))
    return _finish(ax)


def iterations(search: MGAS, ax: Axes | None = None) -> Axes:
    """The global trials of each iteration, with its best joined up (the bottom of Fig. 8)."""
    engine, ax = _engine(search), _canvas(ax)
    positions, found = _on_curve(engine)
    numbers = np.searchsorted(engine.iteration_ends, found, side="right") + 1
    order = np.lexsort((engine.archive.value[found], numbers))
    best = order[np.unique(numbers[order], return_index=True)[1]]
    ax.plot(positions[best], numbers[best], color=_RED, linewidth=0.6, label="best of each")
    ax.scatter(positions, numbers, 10, _BLUE, zorder=3, label="global trials")
    ax.set(xlabel="position on the curve", ylabel="iteration", xlim=(0, 1))
    return _finish(ax)


def convergence(search: MGAS, ax: Axes | None = None) -> Axes:
    """The best feasible value against trials, over each trial's own value."""
    archive, ax, told = _engine(search).archive, _canvas(ax), _told(search)
    counts, values = np.arange(1, len(told) + 1), _heights(archive)[told]
    _scatter(ax, archive, told, np.column_stack([counts, values]))
    best = np.fmin.accumulate(np.where(archive.violation[told] == 0, values, math.nan))
    ax.step(counts, best, where="post", color="black", label="best so far")
    _focus(ax, archive, values)
    ax.set(xlabel="trials", ylabel="value")
    return _finish(ax)


def front(search: MGAS, objectives: tuple[int, int] = (0, 1), ax: Axes | None = None) -> Axes:
    """The front among all trials, by two of the objectives. Far trials are out of view."""
    archive = _engine(search).archive
    count = archive.values.shape[1]
    if count == 1:
        raise ValueError("search has one objective, and front needs two: convergence draws one")
    pair, ax, told = _pair("objectives", objectives, count), _canvas(ax), _told(search)
    told = np.unique(told[archive.violation[told] < math.inf])
    values = archive.values[:, pair].clip(-_TALLEST, _TALLEST)
    _scatter(ax, archive, told, values[told])
    best = values[front_trials(archive)]
    _rings(ax, best)
    if count == 2:
        stairs = best[best[:, 0].argsort()]
        ax.step(*stairs.T, where="post", color=_RED, linewidth=0.8, zorder=0)
    for limit, column, ours in zip(("xlim", "ylim"), values[told].T, best.T):
        if len(ours) and (reach := _FRONT_VIEW * np.ptp(ours)):
            near = column[np.abs(column - ours.min()) <= reach]
            if len(near) < len(column):
                margin = np.ptp(near) / 20
                ax.set(**{limit: (near.min() - margin, near.max() + margin)})
    ax.set(xlabel=f"objective {pair[0]}", ylabel=f"objective {pair[1]}")
    return _finish(ax)


def _pair(name: str, indices: tuple[int, int], count: int) -> list[int]:
    if not np.iterable(indices):
        raise TypeError(f"{name} must be a pair of numbers, such as (0, 1), got {indices!r}")
    pair = [as_count(name, index, 0, count - 1) for index in indices]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"{name} must be two different {name}, got {indices!r}")
    return pair


def _engine(search: MGAS) -> Engine:
    if not isinstance(search, MGAS):
        raise TypeError(
            "search must be an MGAS, such as result.search, optimizer.search or "
            f"sampler.get_search(study); got {type(search).__name__}"
        )
    return search._engine


def _line(engine: Engine) -> Iteration:
    """The search along the curve, with every told trial in its diagram."""
    engine.variant.line.partition.catch_up()
    return engine.variant.line


def _told(search: MGAS) -> Ints:
    """The trials, in the order in which they were told."""
    return np.array(
        [t for call in search._recorder.history.calls if call.call == "tell" for t in call.trials],
        int,
    )


def _on_curve(engine: Engine) -> tuple[Floats, Ints]:
    """The positions and trials of the intervals that have a value, left to right."""
    middles = sorted(
        ((2 * index + 1) / (2 * 3**depth), trial)
        for depth, index, trial in _line(engine).partition.intervals()
        if engine.archive.value[trial] < math.inf
    )
    return np.array([x for x, _ in middles]), np.array([trial for _, trial in middles], int)


def _canvas(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        message = "plots need matplotlib: install mgas with the extra 'plot', as in mgas[plot]"
        raise ModuleNotFoundError(message, name="matplotlib") from error
    return pyplot.figure(layout="constrained").add_subplot()


def _heights(archive: Archive) -> Floats:
    """Each trial's value, or NaN if it has none."""
    return np.where(archive.value < math.inf, archive.value.clip(-_TALLEST, _TALLEST), math.nan)


def _focus(ax: Axes, archive: Archive, values: Floats) -> None:
    """Leave outliers out of view, or one penalty would flatten the rest."""
    values, typical = values[~np.isnan(values)], _heights(archive)[archive.origin != Origin.LOCAL]
    if len(values) and not np.isnan(typical).all():
        low = values.min()
        high = values[values <= low + _VIEW * abs(np.nanquantile(typical, 0.25) - low)].max()
        if low < high < values.max():
            ax.set_ylim(low - (high - low) / 20, high + (high - low) / 20)


def _scatter(
    ax: Axes, archive: Archive, trials: Ints, places: Floats, origin: Origin | None = None
) -> None:
    """Mark feasible trials by their origin, or all as `origin`, and infeasible ones as such."""
    violations = archive.violation[trials]
    origins = archive.origin[trials] if origin is None else origin
    for kind, (label, colour, marker) in _STYLES.items():
        if len(these := places[(origins == kind) & (violations == 0)]):
            ax.scatter(these[:, 0], these[:, 1], s=14, c=colour, marker=marker, label=label)
    if len(these := places[(violations > 0) & (violations < math.inf)]):
        ax.scatter(these[:, 0], these[:, 1], s=14, c="none", edgecolors="grey", label="infeasible")


def _star(ax: Axes, x: float, y: float, label: str) -> None:
    ax.scatter(x, y, s=170, c=_RED, marker="*", edgecolors="black", zorder=4, label=label)


def _rings(ax: Axes, places: Floats) -> None:
    x, y = places.T
    ax.scatter(x, y, s=55, facecolors="none", edgecolors=_RED, zorder=4, label="front")


def _finish(ax: Axes) -> Axes:
    """Put the legend above the picture, where it hides no trial."""
    count = len(ax.get_legend_handles_labels()[1])
    if count:
        columns = count if count < 4 else 2
        ax.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
    return ax
