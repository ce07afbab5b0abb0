"""Pictures of a run. Each function draws on `ax`, or on a new figure, and returns the Axes.

`search` is an `MGAS`. From SciPy it is `result.search`, from Nevergrad `optimizer.search`, and
from Optuna `sampler.get_search(study)`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .archive import Archive, Origin
from .arrays import Floats, Ints, as_count
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    RED,
    axes_of,
    mark_failures,
    mark_rings,
    mark_star,
    mark_trials,
    panels_of,
    with_legend,
)
from .effects import Effect
from .effects import effects as find_effects
from .engine import Engine
from .front import front_trials
from .optimizer import MGAS
from .paper.curve import Curve
from .paper.iteration import Iteration
from .paper.partition import lower_right_hull

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["along_curve", "convergence", "diagram", "effects", "front", "iterations", "trials"]

# The curve behind the trials has at most 2 to this power cells.
_BACKDROP_BITS = 10
# Matplotlib cannot lay out an axis much longer than this.
_TALLEST = 1e300
# The view reaches this many times as far above the least value as the lower quartile does.
_VIEW = 20
# The view reaches this many times the extent of a front.
_FRONT_VIEW = 3
# A trial whose other variables are this share of their ranges from the estimate's has mostly faded.
_FADE = 0.2


def trials(
    search: MGAS, axes: tuple[int | str, int | str] = (0, 1), ax: Axes | None = None
) -> Axes:
    """The trials on two axes of the box, over a coarse level of the curve (the paper's Fig. 7)."""
    engine = _engine(search)
    archive, space = engine.archive, engine.space
    if len(space.low) == 1:
        raise ValueError("search has one axis, and trials needs two: along_curve draws one")
    pair, ax = _pair("axes", axes, len(space.low), search.names or ()), axes_of(ax)
    values = search._recorder.problem.steps.values
    places = values(archive.points[: archive.size])[:, pair]
    if space.bounded and 1 < space.dim <= _BACKDROP_BITS:
        curve = Curve(space.dim, min(_line(engine).curve.level, _BACKDROP_BITS // space.dim))
        centres = (curve.cells(range(curve.last_cell + 1)) + 0.5) / 2**curve.level
        path = values(_line(engine).points(centres))[:, pair]
        ax.plot(*path.T, color=GREY, linewidth=0.7, zorder=0, label=f"curve, level {curve.level}")
    told = _told(search)
    mark_trials(ax, archive, told, places[told])
    if len(failed := told[archive.violation[told] == math.inf]):
        x, y = places[failed].T
        ax.scatter(x, y, s=16, c="grey", marker="x", label="failed")
    if archive.values.shape[1] > 1:
        mark_rings(ax, places[front_trials(archive)])
    elif archive.record >= 0:
        x, y = places[archive.record]
        mark_star(ax, x, y, "record")
    x_scale, y_scale = ("log" if space.log[axis] else "linear" for axis in pair)
    x_label, y_label = (_title(search, axis) for axis in pair)
    ax.set(xlabel=x_label, ylabel=y_label, xscale=x_scale, yscale=y_scale)
    return with_legend(ax)


def diagram(search: MGAS, ax: Axes | None = None) -> Axes:
    """The Hölder diagram, its hull, and the intervals that are split next (the paper's Fig. 6)."""
    engine = _engine(search)
    if engine.archive.values.shape[1] > 1:
        raise ValueError("search has several objectives, and diagram needs one: front draws them")
    ax = axes_of(ax)
    partition, value = _line(engine).partition, _heights(engine.archive)
    every = [(partition.radius(depth), value[trial]) for depth, _, trial in partition.intervals()]
    h, height = np.reshape(every, (-1, 2)).T
    ax.scatter(h, height, s=10, c=GREY, label="intervals")
    hull = np.reshape([dot for dot, _ in lower_right_hull(partition.dots())], (-1, 3))
    hull[:, 1] = hull[:, 1].clip(-_TALLEST, _TALLEST)
    _focus(ax, engine.archive, np.append(height, hull[:, 1]))
    ax.plot(*hull[:, :2].T, "o-", color=BLUE, markersize=4, label="lower-right hull")
    h, height, _ = hull[np.isin(hull[:, 2], partition.select(_line(engine).goal()))].T
    ax.scatter(h, height, s=110, c="none", edgecolors=RED, linewidths=1.5, label="split next")
    ax.set(xlabel="h = (length / 2)^(1/N)", ylabel="value at the interval's middle", xlim=(0, None))
    return with_legend(ax)


def along_curve(search: MGAS, ax: Axes | None = None) -> Axes:
    """The values of the global trials, by position on the curve (the top of Fig. 8)."""
    engine, ax = _engine(search), axes_of(ax)
    positions, found = _on_curve(engine)
    values = _heights(engine.archive)[found]
    ax.plot(positions, values, color=GREY, linewidth=0.8, zorder=0)
    mark_trials(ax, engine.archive, found, np.column_stack([positions, values]), Origin.CURVE)
    if len(found):
        best = np.lexsort((values, engine.archive.violation[found]))[0]
        mark_star(ax, positions[best], values[best], "best on the curve")
    _focus(ax, engine.archive, values)
    ax.set(xlabel="position on the curve", ylabel="value", xlim=(0, 1))
    return with_legend(ax)


def iterations(search: MGAS, ax: Axes | None = None) -> Axes:
    """The global trials of each iteration, with its best joined up (the bottom of Fig. 8)."""
    engine, ax = _engine(search), axes_of(ax)
    positions, found = _on_curve(engine)
    numbers = np.searchsorted(engine.iteration_ends, found, side="right") + 1
    order = np.lexsort((engine.archive.value[found], numbers))
    best = order[np.unique(numbers[order], return_index=True)[1]]
    ax.plot(positions[best], numbers[best], color=RED, linewidth=0.6, label="best of each")
    ax.scatter(positions, numbers, 10, BLUE, zorder=3, label="global trials")
    ax.set(xlabel="position on the curve", ylabel="iteration", xlim=(0, 1))
    return with_legend(ax)


def convergence(search: MGAS, ax: Axes | None = None) -> Axes:
    """The best feasible value against trials, over each trial's own value. Failures are on top."""
    archive, ax, told = _engine(search).archive, axes_of(ax), _told(search)
    counts, values = np.arange(1, len(told) + 1), _own_heights(search)
    mark_trials(ax, archive, told, np.column_stack([counts, values]))
    mark_failures(ax, counts[np.isnan(values)])
    best = np.fmin.accumulate(np.where(archive.violation[told] == 0, values, math.nan))
    ax.step(counts, best, where="post", color="black", label="best so far")
    _focus(ax, archive, values)
    ax.set(xlabel="trials", ylabel="value")
    return with_legend(ax)


def effects(search: MGAS, ax: Sequence[Axes] | NDArray[Any] | None = None) -> NDArray[Any]:
    """For each variable, the predicted value along it through the estimate, and the trials.

    It draws on an Axes for each variable that is not fixed, and returns an array of them. They
    share their scale, so a variable that matters little has a flat line. The band is two standard
    deviations wide on each side. A trial fades as its other variables leave the estimate's.
    """
    archive = _engine(search).archive
    trial, found = find_effects(search._recorder)
    lines = [Effect(*line[:2], *np.clip(line[2:], -_TALLEST, _TALLEST)) for line in found]
    panels, told, heights = panels_of(ax, len(lines)), _told(search), _own_heights(search)
    points, centre = search._recorder.points(told), search._recorder.points([trial])[0]
    everything = np.ones(len(centre), bool)
    used = np.array([archive.active.get(each, everything) for each in told.tolist()])
    in_use = archive.active.get(trial, everything)
    gaps = np.array([_gaps(search, line, points, centre) * in_use[line.axis] for line in lines])
    for panel, line, own in zip(panels, lines, gaps):
        x, axis = points[:, line.axis], line.axis
        _effect(panel, search, line)
        opacity = 0.15 + 0.85 * np.exp(-((gaps**2).sum(axis=0) - own**2) / _FADE**2).clip(max=1)
        shown = used[:, axis] & ~np.isnan(heights)
        colours = np.column_stack([np.zeros((len(x), 3)), opacity])
        panel.scatter(x[shown], heights[shown], s=12, c=colours[shown], lw=0, label="trials")
        mark_failures(panel, x[used[:, axis] & np.isnan(heights)])
        mark_star(
            panel, centre[axis], line.mean[line.values.searchsorted(centre[axis])], "estimate"
        )
        panel.set_xlabel(_title(search, axis) + ("" if in_use[axis] else " (not in use)"))
    means = np.concatenate([line.mean for line in lines])
    floors = np.concatenate([line.mean - 2 * line.std for line in lines])
    high = max(np.nanmax(means), np.nanquantile(heights, 0.75))
    low = np.nanmin([*heights, *means, max(np.nanmin(floors), 1.25 * np.nanmin(means) - high / 4)])
    margin = (high - low) / 10 or abs(low) / 10 or 1.0
    for panel in panels:
        panel.set_ylim(low - margin, high + margin)
    panels[0].set_ylabel("value")
    if ax is None:
        keys = {
            key.get_label(): key for each in panels for key in each.get_legend_handles_labels()[0]
        }
        columns = len(keys) if len(panels) > 2 else 3
        legend = panels[0].figure.legend(
            handles=list(keys.values()),
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
        legend.legend_handles[list(keys).index("trials")].set_alpha(1.0)
    return panels


def front(search: MGAS, objectives: tuple[int, int] = (0, 1), ax: Axes | None = None) -> Axes:
    """The front among all trials, by two of the objectives. Far trials are out of view."""
    archive = _engine(search).archive
    count = archive.values.shape[1]
    if count == 1:
        raise ValueError("search has one objective, and front needs two: convergence draws one")
    pair, ax, told = _pair("objectives", objectives, count), axes_of(ax), _told(search)
    told = np.unique(told[archive.violation[told] < math.inf])
    values = archive.values[:, pair].clip(-_TALLEST, _TALLEST)
    mark_trials(ax, archive, told, values[told])
    best = values[front_trials(archive)]
    mark_rings(ax, best)
    if count == 2:
        stairs = best[best[:, 0].argsort()]
        ax.step(*stairs.T, where="post", color=RED, linewidth=0.8, zorder=0)
    for limit, column, ours in zip(("xlim", "ylim"), values[told].T, best.T):
        if len(ours) and (reach := _FRONT_VIEW * np.ptp(ours)):
            near = column[np.abs(column - ours.min()) <= reach]
            if len(near) < len(column):
                margin = np.ptp(near) / 20
                ax.set(**{limit: (near.min() - margin, near.max() + margin)})
    ax.set(xlabel=f"objective {pair[0]}", ylabel=f"objective {pair[1]}")
    return with_legend(ax)


def _effect(ax: Axes, search: MGAS, line: Effect) -> None:
    """The prediction with its band, and a strip under the values that could be the best."""
    box, x, band = search._recorder.problem.box, line.values, 2 * line.std
    label, floor = "predicted ± 2 sd", np.where(line.could_be_best, 0.02, math.nan)
    strip: dict[str, Any] = {"color": GREEN, "label": "could be best"}
    strip["transform"] = ax.get_xaxis_transform()
    if box.categorical[line.axis]:
        ax.bar(x, 2 * band, 0.4, line.mean - band, color=BLUE, alpha=0.2, label=label)
        ax.plot(x, line.mean, "_", color=BLUE, markersize=22, markeredgewidth=2)
        ax.plot(x, floor, "_", markersize=22, markeredgewidth=4, **strip)
    else:
        ax.fill_between(
            x, line.mean - band, line.mean + band, color=BLUE, alpha=0.2, lw=0, label=label
        )
        ax.plot(x, line.mean, color=BLUE)
        ax.plot(x, floor, "s-", linewidth=4, markersize=3, **strip)
    if box.log[line.axis]:
        ax.set_xscale("log")
    elif box.integer[line.axis]:
        ax.locator_params("x", integer=True)


def _gaps(search: MGAS, line: Effect, points: Floats, centre: Floats) -> Floats:
    """How far each point is from the centre in a line's variable, as a share of the line."""
    box, axis = search._recorder.problem.box, line.axis
    if box.categorical[axis]:
        return np.asarray(points[:, axis] != centre[axis], float)
    values = np.r_[centre[axis], line.values[[0, -1]], points[:, axis]]
    here, low, high, *others = np.log(values) if box.log[axis] else values / 2
    return np.asarray(np.abs(others - here) / (high - low or 1.0))


def _title(search: MGAS, axis: int) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return search._recorder.problem.box.names.title(axis).replace("$", r"\$")


def _pair(name: str, indices: Sequence[Any], count: int, names: Sequence[str] = ()) -> list[int]:
    if not np.iterable(indices) or isinstance(indices, str):
        raise TypeError(f"{name} must be a pair of numbers, such as (0, 1), got {indices!r}")
    if names and (unknown := [i for i in indices if isinstance(i, str) and i not in names]):
        raise ValueError(f"{name} has {unknown[0]!r}, but the variables are {names}")
    pair = [names.index(i) if i in names else as_count(name, i, 0, count - 1) for i in indices]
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


def _heights(archive: Archive) -> Floats:
    """Each trial's value, or NaN if it has none."""
    return np.where(archive.value < math.inf, archive.value.clip(-_TALLEST, _TALLEST), math.nan)


def _own_heights(search: MGAS) -> Floats:
    """The value of each result in the order told, repeats apart. NaN for one that has failed."""
    _, values, limits = search.trials
    values = values.reshape(len(values), -1 if len(values) else 1)
    is_sound = np.isfinite(values).all(axis=1) & (limits < math.inf).all(axis=1)
    return np.where(is_sound, values[:, 0].clip(-_TALLEST, _TALLEST), math.nan)


def _focus(ax: Axes, archive: Archive, values: Floats) -> None:
    """Leave outliers out of view, or one penalty would flatten the rest."""
    values, typical = values[~np.isnan(values)], _heights(archive)[archive.origin != Origin.LOCAL]
    if len(values) and not np.isnan(typical).all():
        low = values.min()
        high = values[values <= low + _VIEW * abs(np.nanquantile(typical, 0.25) - low)].max()
        if low < high < values.max():
            ax.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
