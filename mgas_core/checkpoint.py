"""The file format: a run's settings and calls, one checksummed JSON object a line.

docs/parallel-and-resume.md describes it. It holds points and values and none of our internals.
"""

from __future__ import annotations

import json
import math
import os
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Mask

VERSION = 2
# A checkpoint belongs to the problem that these settings describe. The others may change.
PROBLEM = ("bounds", "integrality", "categorical", "log", "variant", "objectives")
_FIELDS = {
    "ask": ("n",),
    "tell": ("fun", "constraints", "active"),
    "cancel": (),
    "reserve": ("active",),
}
_SEAL = b',"crc":"%08x"}'
_SEAL_SIZE = len(_SEAL % 0)


class Call(NamedTuple):
    """One call that changed a run. Its points are given as trial numbers."""

    call: str
    trials: Sequence[int]
    n: int | None = None
    fun: Floats | None = None
    constraints: Floats | None = None
    active: Mask | None = None


def as_path(name: str, given: Any) -> Path:
    if not isinstance(given, (str, os.PathLike)):
        raise TypeError(f"{name} must be a file's path, got {given!r}")
    return Path(given)


def _plain(value: Any) -> Any:
    """`value` as strict JSON, which has no NaN or inf: those become strings."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _line(fields: dict[str, Any]) -> bytes:
    plain = {name: _plain(value) for name, value in fields.items()}
    body = json.dumps(plain, separators=(",", ":"), allow_nan=False).encode()[:-1]
    return body + _SEAL % zlib.crc32(body) + b"\n"


def _call_line(number: int, call: Call, points: Floats) -> bytes:
    given = {name: getattr(call, name) for name in _FIELDS[call.call]}
    x = points.take(call.trials, axis=0)
    return _line({"call": call.call, "number": number, "x": x} | given)


def _is_sealed(line: bytes) -> bool:
    return line[-_SEAL_SIZE:] == _SEAL % zlib.crc32(line[:-_SEAL_SIZE])


def _fields(line: bytes, number: int) -> dict[str, Any]:
    if not _is_sealed(line):
        raise ValueError(f"it is damaged: line {number} does not match its checksum")
    fields: dict[str, Any] = json.loads(line)
    del fields["crc"]
    if fields.get("number", 0) != number - 1:
        raise ValueError(f"it is damaged: lines are missing or repeated at line {number}")
    for name in ("bounds", "fun", "constraints"):
        if fields.get(name) is not None:
            fields[name] = np.array(fields[name], dtype=object).astype(float)
    return fields


def dumps(settings: dict[str, Any], calls: list[Call], points: Floats) -> bytes:
    header = _line({"format": "mgas", "version": VERSION, "calls": len(calls)} | settings)
    return b"".join([header, *(_call_line(n, call, points) for n, call in enumerate(calls, 1))])


def parse(data: bytes) -> tuple[dict[str, Any], list[dict[str, Any]], int]:
    """A file's settings, its calls, and the length of its sound part.

    An appended last line that a kill cut short is no damage: it is left out.
    """
    *lines, tail = data.split(b"\n")
    try:
        header = json.loads(lines[0] if lines else tail)
        version = header["version"] if header["format"] == "mgas" else None
    except (ValueError, KeyError, TypeError):
        version = None
    if not isinstance(version, int):
        raise ValueError("it is damaged, or not an MGAS file: line 1 is no MGAS header")
    if version > VERSION:
        raise ValueError(f"it has format version {version}, from a newer release; upgrade mgas")
    if _is_sealed(tail):
        lines, tail = [*lines, tail], b""
    elif not lines or not b'{"call":"'.startswith(tail[:9]) or _is_sealed(tail[:-1]):
        raise ValueError(f"it is damaged: line {len(lines) + 1} is not a call")
    settings, *records = (_fields(line.rstrip(b"\r"), n) for n, line in enumerate(lines, 1))
    if len(records) < settings.pop("calls"):
        raise ValueError("it is damaged: its end is missing")
    del settings["format"], settings["version"]
    return {"seed": None, "objectives": 1} | settings, records, len(data) - len(tail)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any error about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot use checkpoint {str(path)!r}: {error}") from error


def write(path: Path, data: bytes) -> None:
    """Replace a file's content, wholly or not at all."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write checkpoint {str(path)!r}: no such folder")
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


class Journal:
    """A file that grows by one line for each call."""

    def __init__(self, path: Path, data: bytes, end: int) -> None:
        self.path, self._end, self._torn = path.resolve(), end, data[end:]
        self._unwritten = b"" if data.endswith(b"\n", 0, end) else b"\n"
        self._calls = data.count(b"\n", 0, end) + len(self._unwritten) - 1

    @classmethod
    def open(
        cls, path: Path, settings: dict[str, Any]
    ) -> tuple[Journal, dict[str, Any], list[dict[str, Any]]]:
        """Start or continue the file for a problem. Also return its settings and its calls."""
        if not path.exists():
            write(path, dumps(settings, [], np.empty(0)))
        data = path.read_bytes()
        with reading(path):
            stored, records, end = parse(data)
            for name in PROBLEM:
                if _plain(stored[name]) != _plain(settings[name]):
                    raise ValueError(
                        f"it is for another problem, with {name}={_plain(stored[name])!r}"
                    )
        return cls(path, data, end), stored, records

    def append(self, call: Call, points: Floats) -> None:
        self._calls += 1
        self._unwritten += _call_line(self._calls, call, points)
        self.flush()

    def flush(self) -> None:
        """Write after the last whole line. What a full disk refuses is tried again next time."""
        with self.path.open("r+b") as file:
            file.seek(self._end - 1)
            rest = file.read()
            if not rest or not (rest[1:] == self._torn or self._unwritten.startswith(rest[1:])):
                raise OSError(
                    f"cannot write checkpoint {str(self.path)!r}: another run has changed it. "
                    "Open it again, or save this search to another file"
                )
            file.truncate(self._end)
            file.seek(self._end)
            file.write(self._unwritten)
        self._end, self._unwritten, self._torn = self._end + len(self._unwritten), b"", b""
