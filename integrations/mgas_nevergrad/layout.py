"""A parametrization as axes of the core."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from nevergrad import p

from .layers import Floats, Mask, Stack

# A softmax weight that leaves the other options a chance of e^-100.
DECISIVE = 100.0
# The paper variant needs a box, so an open axis is bent into one that reaches this many sigmas.
REACH = 1000.0
# The core takes integers up to here.
LARGEST_INTEGER = 2.0**52


class _Leaf(NamedTuple):
    data: Any  # an array
    choice: Any  # the one that it makes, if any
    active: bool | None  # whether it is in use
    path: str  # the keys that lead to it


def _leaves(parameter: Any, active: bool | None = None, path: str = "") -> Iterator[_Leaf]:
    """Each array. Which of them are in use is worked out only if `active` is given."""
    if isinstance(parameter, p.Data):
        yield _Leaf(parameter, None, active, path or "x")
    elif isinstance(parameter, p.BaseChoice):
        chosen, path = parameter.indices.value if active else (), path or "x"
        for index, option in enumerate(parameter.choices):
            yield from _leaves(option, active and index in chosen, f"{path}.{index}")
        yield _Leaf(parameter.indices, parameter, active, path)
    elif isinstance(parameter, p.Container):
        is_call = isinstance(parameter, p.Instrumentation)  # of its args and its kwargs
        for key, child in sorted(parameter._content.items()):
            yield from _leaves(child, active, path if is_call else _joined(path, key))


def _joined(path: str, key: object) -> str:
    if not isinstance(key, str):
        return f"{path or 'x'}[{key}]"
    return f"{path}.{key}" if path else key


def _names(leaf: _Leaf, size: int) -> list[str]:
    """One for each number of an array."""
    if size == 1 and (leaf.choice is not None or not np.ndim(leaf.data.value)):
        return [leaf.path]
    shape = (size,) if leaf.choice is not None else np.shape(leaf.data.value)
    return [f"{leaf.path}{list(index)}" for index in np.ndindex(*shape)]


def cheap_constraints(parameter: Any) -> Iterator[tuple[Callable[[Any], Any], Any]]:
    """Each cheap constraint, with the parameter whose value it checks."""
    for check in parameter._constraint_checkers:
        yield check, parameter
    if isinstance(parameter, p.Container):
        for child in parameter._content.values():
            yield from cheap_constraints(child)


class _Options:
    """The indices of a Choice or a TransitionChoice."""

    integer, log, coding = True, False, "index"

    def __init__(self, data: Any, choice: Any) -> None:
        self._count, self._softmax = len(choice), isinstance(choice, p.Choice)
        self.categorical = self._softmax or choice._ref is not None
        # A Choice's own first value is a random draw.
        self.start = data._value.argmax(axis=1).astype(float) if self._softmax else self.read(data)
        self.low, self.high = np.zeros(len(self.start)), np.full(len(self.start), self._count - 1.0)

    def read(self, data: Any) -> Floats:
        return np.array(data.value, float).ravel()

    def write(self, data: Any, coordinates: Floats) -> None:
        if self._softmax:
            del data.value
            data._layered_set_value(DECISIVE * (coordinates[:, None] == np.arange(self._count)))
        else:
            data.value = coordinates


class _Integers:
    """An array with integer casting, by the values that the user gets."""

    integer, categorical, coding = True, False, ""

    def __init__(self, data: Any, stack: Stack, boxed: bool) -> None:
        self._stack, self.start = stack, self.read(data)
        low, high = np.sort([stack.forward(end) for end in stack.limits], axis=0)
        reach = REACH * stack.sigma if boxed else np.inf
        if stack.exponential:  # it never gets to 0
            low = np.where(low == 0, np.minimum(self.start, 1), low)
        low = np.where(np.isinf(low), self.start - reach, np.maximum(low, -LARGEST_INTEGER))
        high = np.where(np.isinf(high), self.start + reach, np.minimum(high, LARGEST_INTEGER))
        rounding = 1e-9 + 1e-14 * np.minimum(np.abs([low, high]), 1e13)
        self.low, self.high = np.ceil(low - rounding[0]), np.floor(high + rounding[1])
        self.log = stack.exponential and bool(((self.low > 0) & (self.high < np.inf)).all())

    def read(self, data: Any) -> Floats:
        return np.array(data.value, float).ravel()

    def write(self, data: Any, coordinates: Floats) -> None:
        self._stack.write(data, self._stack.backward(coordinates))


class _Reals:
    """An array of floats, on its own scale: a Log by its exponent, for example."""

    integer = categorical = log = False

    def __init__(self, stack: Stack, boxed: bool, version: int) -> None:
        unbounded = np.isinf(stack.own if version == 1 else stack.limits).any(axis=0)
        # The hybrid takes an axis's scale from the size of x0, so it gets the user's own numbers.
        # A sigma that was set tells the scale better, and the size of an exponent tells nothing:
        # those axes count from the first value.
        relative = unbounded
        if version > 1 and not boxed:
            relative = (unbounded & (stack.sigma != 1)) | stack.exponential
        self._stack, self._bent = stack, unbounded & boxed
        self._origin = np.where(relative, stack.first, 0.0)
        self._scale = np.where(unbounded, stack.sigma, 1.0)
        self.low, self.high = map(self._coordinates, stack.limits)
        self.start = self._coordinates(stack.first)
        # What their name has to say of the coordinates, if they are not the values.
        probes = np.array([stack.first, stack.first + 1])
        is_plain = all(np.array_equal(stack.forward(x), self._coordinates(x)) for x in probes)
        self.coding = "exponent" if stack.exponential else "" if is_plain else "rescaled"

    def _coordinates(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = (values - self._origin) / self._scale
        return np.where(self._bent, np.arctan(np.clip(scaled, -REACH, REACH)), scaled)

    def read(self, data: Any) -> Floats:
        return self._coordinates(self._stack.read(data))

    def write(self, data: Any, coordinates: Floats) -> None:
        scaled = np.where(self._bent, np.tan(coordinates), coordinates)
        with np.errstate(over="ignore"):
            self._stack.write(data, self._origin + self._scale * scaled)


def _part(data: Any, choice: Any, boxed: bool, version: int) -> _Options | _Integers | _Reals:
    if choice is not None:
        return _Options(data, choice)
    stack = Stack(data, at_last_bound=version == 1)
    return _Integers(data, stack, boxed) if data.integer else _Reals(stack, boxed, version)


class CandidateLayout:
    """Converts between candidates and the core's points.

    `boxed` leaves no axis open. A dump's points are in the coordinates of its `version`: 1 takes
    each array at its last bound, and every open axis in sigmas from its first value.
    """

    def __init__(self, parametrization: Any, boxed: bool, version: int) -> None:
        self._parametrization = parametrization
        leaves = list(_leaves(parametrization.copy()))
        self._parts = [_part(leaf.data, leaf.choice, boxed, version) for leaf in leaves]
        self._sizes = [len(part.start) for part in self._parts]
        self._low = np.concatenate([part.low for part in self._parts])
        self._high = np.concatenate([part.high for part in self._parts])
        self._names: dict[str, None] = {}  # an ordered set
        for leaf, part, size in zip(leaves, self._parts, self._sizes):
            for name in _names(leaf, size):
                name = f"{name} ({part.coding})" if part.coding else name
                while name in self._names:  # a key may look like a path
                    name += "_"
                self._names[name] = None

    def arguments(self) -> dict[str, Any]:
        """The space, as arguments of `MGAS`."""
        start = np.concatenate([part.start for part in self._parts])
        return {
            "bounds": dict(zip(self._names, zip(self._low, self._high))),
            "x0": np.clip(start, self._low, self._high),
            "integrality": np.repeat([part.integer for part in self._parts], self._sizes),
            "categorical": np.repeat([part.categorical for part in self._parts], self._sizes),
            "log": np.repeat([part.log for part in self._parts], self._sizes),
        }

    def candidate(self, point: Floats) -> Any:
        child = self._parametrization.spawn_child()
        self._write(child, point)
        return child

    def known_constraints(self) -> SimpleNamespace:
        """`cheap_limits` for the core. Nevergrad excuses no rounding, so the limit is explicit."""
        return SimpleNamespace(fun=self.cheap_limits(), lb=-np.inf, ub=0.0)

    def cheap_limits(self) -> Callable[[Floats], list[float]]:
        """The cheap constraints that are registered now, as values of which ≤ 0 is feasible."""
        # It is called many times a trial, and a new candidate would be most of each call's cost.
        scratch = self._parametrization.spawn_child()
        checks = list(cheap_constraints(scratch))

        def limits(point: Floats) -> list[float]:
            self._write(scratch, point)
            results = [check(owner.value) for check, owner in checks]
            return [
                1.0 - 2 * bool(result) if isinstance(result, (bool, np.bool_)) else -result
                for result in results
            ]

        return limits

    def _write(self, candidate: Any, point: Floats) -> None:
        start = 0
        for part, size, leaf in zip(self._parts, self._sizes, _leaves(candidate)):
            part.write(leaf.data, point[start : start + size])
            start += size

    def point(self, candidate: Any) -> Floats | None:
        """None if a value in use is no number, as when `suggest` gives a Log a negative one."""
        pieces = [part.read(leaf.data) for part, leaf in zip(self._parts, _leaves(candidate))]
        point: Floats = np.clip(np.concatenate(pieces), self._low, self._high)
        if not (lost := ~np.isfinite(point)).any():
            return point
        if (active := self.active(candidate)) is None or (lost & active).any():
            return None
        return np.where(lost, self.arguments()["x0"], point)

    def values(self, candidate: Any) -> bytes:
        """The same for all candidates that give the objective the same arguments."""
        used = [np.ravel(leaf.data.value) for leaf in _leaves(candidate, True) if leaf.active]
        return bytes((np.concatenate(used) + 0.0).tobytes())

    def active(self, candidate: Any) -> Mask | None:
        """The axes that are not inside an option that the candidate passed over; None for all."""
        used = [bool(leaf.active) for leaf in _leaves(candidate, True)]
        return None if all(used) else np.repeat(used, self._sizes)
