"""The file format: a run's settings and calls, one checksummed JSON object a line.

docs/checkpoints.md describes it. It holds points and values and none of our internals.
"""

from __future__ import annotations

import codecs
import json
import math
import re
import zlib
from typing import Any, NamedTuple

import numpy as np

VERSION = 5
_SETTINGS = {"bounds", "names", "variant", "x0", "integrality", "categorical", "log", "step"}
_SETTINGS |= {"level", "eta", "eps", "tol", "seed", "objectives"}
_SETTINGS |= {"linear_constraints", "constraint_functions"}
# The settings that each version added, as they are for older files.
_ADDED_SETTINGS: dict[int, dict[str, Any]] = {
    2: {"seed": None, "objectives": 1},
    3: {"linear_constraints": [], "constraint_functions": False},
    4: {"step": None},
    5: {"names": None},
}
# The fields of each call, besides its points.
FIELDS = {
    "ask": ("n",),
    "tell": ("fun", "constraints", "active"),
    "cancel": (),
    "reserve": ("active",),
}
# The fields that a `tell` has only where they say something.
OPTIONAL = ("residuals", "length", "gradients", "breaches", "terms", "instead_of")
_SEAL = b',"crc":"%08x"}'
_SEAL_SIZE = len(_SEAL % 0)
_ANY_SEAL = re.compile(rb',"crc":".{8}"}')
# What editors leave around a line, and a power cut after the last one.
_PADDING = b" \t\0\x1a"
# Byte-order marks. The first of UTF-32 begins like the first of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
    b"": "utf-8",
}


class Content(NamedTuple):
    """What a file holds, and how to append to it."""

    settings: dict[str, Any]
    records: list[dict[str, Any]]
    end: int  # the length of its sound part, in bytes
    line_open: bool  # whether that part lacks its last line break
    encoding: str

    @property
    def last_number(self) -> int:
        """The number of the last call. It exceeds their count if some are missing."""
        return int(self.records[-1]["number"]) if self.records else 0


def plain(value: Any) -> Any:
    """`value` as strict JSON, which has no NaN or inf: those become strings."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, list):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _numbers(value: Any) -> Any:
    """The inverse of `plain`."""
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return float(value) if value in ("nan", "inf", "-inf") else value


def line(fields: dict[str, Any]) -> bytes:
    fields = {name: plain(value) for name, value in fields.items()}
    body = json.dumps(fields, separators=(",", ":"), allow_nan=False).encode()[:-1]
    return body + _SEAL % zlib.crc32(body) + b"\n"


def header(settings: dict[str, Any], calls: int) -> bytes:
    return line({"format": "mgas", "version": VERSION, "calls": calls} | settings)


def is_empty(data: bytes) -> bool:
    return not _decode(data)[0].strip()


def check_header(data: bytes) -> None:
    """Raise ValueError unless this release can read what `header` began."""
    _read_header(1, data.partition(b"\n")[0])


def parse(data: bytes) -> Content:
    """Read a file, or raise ValueError. The values in its fields are for `MGAS` to check.

    An appended last line that a kill cut short is no damage: it is left out.
    """
    text, mark = _decode(data)
    if not text.strip():
        raise ValueError("it is empty, so it holds no run")
    end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    tail = text[end:].strip(_PADDING)
    if line_open := _is_sealed(tail):
        end, tail = len(text.rstrip(_PADDING)), b""
    rows = enumerate((row.strip(_PADDING) for row in text[:end].splitlines()), 1)
    lines = [(number, row) for number, row in rows if row] or [(1, tail)]
    settings, least = _read_header(*lines[0])
    records: list[dict[str, Any]] = []
    for number, row in lines[1:]:
        previous = records[-1]["number"] if records else 0
        records.append(_read_call(number, row, previous, was_appended=previous >= least))
    if not b'{"call":"'.startswith(tail[:9]) or _ANY_SEAL.search(tail):
        raise ValueError("it is damaged: its last line is no call, or does not match its checksum")
    if len(records) < least:
        raise ValueError("it is damaged: its end is missing")
    encoding = _MARKS[mark]
    return Content(settings, records, len(mark) + end * _width(encoding), line_open, encoding)


def _width(encoding: str) -> int:
    return len("{".encode(encoding))


def _decode(data: bytes) -> tuple[bytes, bytes]:
    """The text with one byte a character, and its byte-order mark. A sound file is all ASCII."""
    mark = next(mark for mark in _MARKS if data.startswith(mark))
    text, width = data[len(mark) :], _width(_MARKS[mark])
    if width > 1:
        whole = text[: len(text) - len(text) % width]
        text = whole.decode(_MARKS[mark], "replace").encode("ascii", "replace")
    return text, mark


def _is_sealed(row: bytes) -> bool:
    return row[-_SEAL_SIZE:] == _SEAL % zlib.crc32(row[:-_SEAL_SIZE])


def _object(row: bytes) -> dict[str, Any]:
    """A line's fields, or none if it is no JSON object."""
    try:
        fields = json.loads(row)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def _check_seal(number: int, row: bytes) -> None:
    if not _is_sealed(row):
        raise ValueError(f"it is damaged: line {number} does not match its checksum")


def _read_header(number: int, row: bytes) -> tuple[dict[str, Any], int]:
    """The settings, and how many calls were written with them."""
    fields = _object(row)
    version = fields.pop("version", None)
    if fields.pop("format", None) != "mgas" or type(version) is not int or version < 1:
        raise ValueError(f"it is damaged, or not an MGAS file: line {number} is no MGAS header")
    if version > VERSION:
        raise ValueError(f"it has format version {version}, from a newer release; upgrade mgas")
    _check_seal(number, row)
    calls, _ = fields.pop("calls", None), fields.pop("crc", None)
    settings = fields
    for later in range(version + 1, VERSION + 1):
        settings = _ADDED_SETTINGS[later] | settings
    if type(calls) is not int or settings.keys() != _SETTINGS:
        raise ValueError(f"it is damaged: line {number} does not have the fields of a header")
    decoded = {name: _numbers(settings[name]) for name in ("bounds", "linear_constraints")}
    return settings | decoded, calls


def _read_call(number: int, row: bytes, previous: int, was_appended: bool) -> dict[str, Any]:
    _check_seal(number, row)
    fields = _object(row)
    count = fields.get("number")
    # Releases that wrote versions 1 to 3 could skip a number when Ctrl-C came during an append.
    is_after_gap = was_appended and type(count) is int and count > previous
    if count != previous + 1 and not is_after_gap:
        raise ValueError(f"it is damaged: lines are missing or repeated at line {number}")
    call = fields.get("call")
    if call == "reserve":
        fields.setdefault("active", None)  # version 1 did not have it
    known = isinstance(call, str) and call in FIELDS
    required = fields.keys() - (OPTIONAL if call == "tell" else ())
    if not known or required != {"call", "number", "x", "crc", *FIELDS[fields["call"]]}:
        raise ValueError(f"it is damaged: line {number} does not have the fields of a call")
    if call == "tell":
        for name in ("fun", "constraints", *OPTIONAL):
            if (value := fields.setdefault(name)) is not None:
                fields[name] = _numbers(value)
    return fields
