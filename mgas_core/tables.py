"""Points as users hold them, in arrays or in tables, and the trials as a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, as_floats, first_fault, in_row, row_labels
from .names import Names, is_labelled
from .report import TrialTable

Points: TypeAlias = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


def by_name(argument: str, given: Any, names: Names, count: int) -> Any:
    """A table's columns for `count` variables, in their order. Anything else stays as it is.

    A table is a DataFrame, a structured array, a dict of columns, a dict or a Series for one
    point, or a list of those. If the variables have no names, only the columns that `as_table`
    writes are read by name, and other tables by position.
    """
    if isinstance(given, (list, tuple)) and given and is_labelled(given[0]):
        return [by_name(argument, row, names, count) for row in given]
    if (columns := _columns(given)) is None:
        return given
    titles = [names.title(axis) for axis in range(count)]
    if missing := [title for title in titles if title not in columns]:
        if names.given:
            raise ValueError(f"{argument} lacks the variables {missing}: it has {columns}")
        if isinstance(given, Mapping):
            raise TypeError(f"{argument} can be a dict only if bounds is one")
        return given
    if repeated := [title for title in titles if columns.count(title) > 1]:
        raise ValueError(f"{argument} has more than one column for {repeated}")
    cells = [np.asarray(given[title], object) for title in titles]
    if len({column.shape for column in cells}) > 1:
        lengths = {title: column.size for title, column in zip(titles, cells)}
        raise ValueError(f"{argument} must have columns of equal length, got {lengths}")
    return np.stack(cells, axis=-1)


def _columns(given: Any) -> list[Any] | None:
    """A table's headings. One that has no text among them is only an array."""
    if isinstance(given, (np.ndarray, np.void)):
        return list(given.dtype.names) if given.dtype.names else None
    headings = list(given.keys() if hasattr(given, "keys") else getattr(given, "columns", ()))
    has_text = any(isinstance(heading, str) for heading in headings)
    return headings if has_text or isinstance(given, Mapping) else None


def read_points(argument: str, given: Any, names: Names, count: int) -> Floats:
    """One point or many, as rows of `count` numbers."""
    cells = by_name(argument, given, names, count)
    try:
        rows = as_floats(argument, cells)
    except TypeError:
        table = np.asarray(cells, object)
        if table.shape[-1:] != (count,):
            raise
        index, cell = first_fault(table)
        row, axis = divmod(index, count)
        where = names.phrase(axis) + in_row(row_labels(given, table.size // count), row)
        raise TypeError(
            f"{argument} must hold real numbers, got {cell!r} as the value {where}"
        ) from None
    if rows.ndim < 2 and (rows.size in (0, count) or count == 1):
        rows = rows.reshape(-1, count)
    if rows.ndim != 2 or rows.shape[1] != count:
        raise ValueError(f"{argument} must have shape ({count},) or (k, {count}), got {rows.shape}")
    return rows + 0.0  # −0.0 and 0.0 are one point


def as_table(trials: TrialTable, names: Names) -> dict[str, Floats]:
    """A column for each variable, each objective and each constraint."""
    table = {names.title(axis): column.copy() for axis, column in enumerate(trials.x.T)}
    results = {"fun": trials.fun} if trials.fun.ndim == 1 else _numbered("fun", trials.fun)
    for title, column in (results | _numbered("constraints", trials.constraints)).items():
        while title in table:
            title += "_"
        table[title] = column.copy()
    return table


def _numbered(title: str, rows: Floats) -> dict[str, Floats]:
    return {f"{title}[{number}]": column for number, column in enumerate(rows.T)}
