"""The variables' names: in arguments that are dicts, and in messages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .arrays import Floats, as_floats


@dataclass(frozen=True)
class Names:
    """`given` has the name of each variable, or is None if they are known by their numbers."""

    given: tuple[str, ...] | None = None

    @classmethod
    def of(cls, bounds: Any) -> Names:
        if not isinstance(bounds, Mapping):
            return cls()
        for name in bounds:
            if not isinstance(name, str):
                raise TypeError(f"bounds must have strings as its keys, got {name!r}")
        return cls(tuple(map(str.__str__, bounds)))

    def title(self, axis: int) -> str:
        """For a column of a table, or an axis of a picture."""
        return self.given[axis] if self.given else f"x[{axis}]"

    def entry(self, argument: str, axis: int) -> str:
        """As in bounds[1], or bounds['ph']."""
        return f"{argument}[{self.given[axis] if self.given else int(axis)!r}]"

    def phrase(self, axis: int) -> str:
        """What follows "the value 6.87" in a message."""
        return f"of {self.given[axis]!r}" if self.given else f"on axis {axis}"

    def shown(self, point: Floats) -> str:
        return str(dict(zip(self.given, point.tolist())) if self.given else point)

    def arranged(self, argument: str, given: Any, default: Any = None) -> Any:
        """A dict or a labelled Series as a list in the variables' order. Others stay as they are.

        A variable that it leaves out gets the `default`, if there is one.
        """
        if not isinstance(given, Mapping) and not (self.given and is_labelled(given)):
            return given
        if not self.given:
            raise TypeError(f"{argument} can be a dict only if bounds is one")
        entries = dict(given)
        for name in entries:
            if name not in self.given:
                raise ValueError(
                    f"{argument} has {name!r}, but the variables are {list(self.given)}"
                )
        for name, entry in entries.items():
            as_floats(f"{argument}[{name!r}]", 0 if entry is None else entry)
        if default is None and (missing := [name for name in self.given if name not in entries]):
            raise ValueError(f"{argument} must have a value for each variable, but lacks {missing}")
        return [entries.get(name, default) for name in self.given]


def is_labelled(given: Any) -> bool:
    """Whether it is like a dict, a Series or a DataFrame, with text among its keys."""
    return hasattr(given, "keys") and any(isinstance(key, str) for key in list(given.keys()))
