"""What all pictures share: their figures, colours, marks and legends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .archive import Archive, Origin
from .arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#C8C8C8"
STYLES = {
    Origin.CURVE: ("global trials", BLUE, "o"),
    Origin.LOCAL: ("local trials", ORANGE, "^"),
    Origin.USER: ("trials from outside", GREEN, "s"),
}
# The most panels in a row, and the size of one in inches.
_COLUMNS, _PANEL = 4, (3.0, 2.8)


def axes_of(ax: Axes | None) -> Axes:
    return _figure().add_subplot() if ax is None else ax


def panels_of(given: Sequence[Axes] | NDArray[Any] | None, count: int) -> NDArray[Any]:
    if given is not None:
        if (panels := np.ravel(np.asarray(given, object))).size < count:
            raise ValueError(
                f"ax must hold an Axes for each of {count} variables, got {panels.size}"
            )
        return panels[:count]
    rows = math.ceil(count / _COLUMNS)
    columns = math.ceil(count / rows)
    figure = _figure((max(columns, 2) * _PANEL[0], rows * _PANEL[1] + 0.4))
    panels = np.ravel(figure.subplots(rows, columns, sharey=True, squeeze=False))
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _figure(size: tuple[float, float] | None = None) -> Figure:
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        message = "plots need matplotlib: install mgas with the extra 'plot', as in mgas[plot]"
        raise ModuleNotFoundError(message, name="matplotlib") from error
    return pyplot.figure(figsize=size, layout="constrained")


def mark_trials(
    ax: Axes, archive: Archive, trials: Ints, places: Floats, origin: Origin | None = None
) -> None:
    """Mark feasible trials by their origin, or all as `origin`, and infeasible ones as such."""
    violations = archive.violation[trials]
    origins = archive.origin[trials] if origin is None else origin
    for kind, (label, colour, marker) in STYLES.items():
        if len(these := places[(origins == kind) & (violations == 0)]):
            ax.scatter(these[:, 0], these[:, 1], s=14, c=colour, marker=marker, label=label)
    if len(these := places[(violations > 0) & (violations < math.inf)]):
        ax.scatter(these[:, 0], these[:, 1], s=14, c="none", edgecolors="grey", label="infeasible")


def mark_failures(ax: Axes, x: NDArray[Any]) -> None:
    """They have no value, so they stand along the top."""
    if len(x):
        top = ax.get_xaxis_transform()
        ax.plot(x, np.full(len(x), 0.97), "x", color=RED, ms=5, transform=top, label="failed")


def mark_star(ax: Axes, x: float, y: float, label: str) -> None:
    ax.scatter(x, y, s=170, c=RED, marker="*", edgecolors="black", zorder=4, label=label)


def mark_rings(ax: Axes, places: Floats) -> None:
    x, y = places.T
    ax.scatter(x, y, s=55, facecolors="none", edgecolors=RED, zorder=4, label="front")


def with_legend(ax: Axes) -> Axes:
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
