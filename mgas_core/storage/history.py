"""A run as its settings and its calls: noting them, storing them and replaying them."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..archive import Archive
from ..arrays import Floats, Mask, as_floats, row_keys
from ..warn import warn
from . import checkpoint, disk

if TYPE_CHECKING:
    from ..optimizer import MGAS

# A checkpoint belongs to the problem that these settings describe. The others may change.
PROBLEM = ("bounds", "integrality", "categorical", "log", "variant", "objectives")


class Call(NamedTuple):
    """One call that changed a run. Its points are given as trial numbers."""

    call: str
    trials: Sequence[int]
    n: int | None = None
    fun: Floats | None = None
    constraints: Floats | None = None
    active: Mask | None = None
    residuals: Floats | None = None
    length: int | None = None
    gradients: Floats | None = None
    breaches: Floats | None = None


class _Link(NamedTuple):
    """A checkpoint, and how its lines correspond to the calls in memory."""

    journal: disk.Journal
    calls: int  # how many calls were in memory when the journal was opened
    number: int  # the number of the file's last call then; a replay may have taken other calls


class History:
    """Every call of a search, and the checkpoint to which they are appended if there is one.

    A call has happened once it is in `calls`. What the file still lacks is worked out from that
    list, so an interrupt can neither drop a line nor repeat one.
    """

    def __init__(self, settings: dict[str, Any], archive: Archive) -> None:
        self.settings, self._archive = settings, archive
        self.calls: list[Call] = []
        self._link: _Link | None = None

    def note(self, call: Call) -> None:
        """Note a call. The next `flush` writes it."""
        trials = array("I", call.trials)  # a tenth of a list's memory
        self.calls.append(Call(call.call, trials, *call[2:]))

    def flush(self) -> None:
        """Append to the checkpoint the calls that it lacks."""
        if (link := self._link) is not None:
            written = link.journal.entries
            calls = enumerate(self.calls[link.calls + written :], link.number + written + 1)
            link.journal.append([self._line(number, call) for number, call in calls])

    def dumps(self) -> bytes:
        lines = (self._line(number, call) for number, call in enumerate(self.calls, 1))
        return b"".join([checkpoint.header(self.settings, len(self.calls)), *lines])

    def save(self, path: Path) -> None:
        if self._link is None or self._link.journal.path != path.resolve():
            disk.replace(path, self.dumps())
        elif path.exists():
            self.flush()
        else:
            self.rewrite(path)

    def rewrite(self, path: Path) -> None:
        """Write the whole checkpoint anew, atomically, and append to it from now on."""
        data, count = self.dumps(), len(self.calls)
        link = _Link(disk.Journal(path, data, len(data)), count, count)
        try:
            disk.replace(path, data)
            self._link = link
        except KeyboardInterrupt:  # it may have come just after the file was replaced
            if path.exists() and path.read_bytes() == data:
                self._link = link
            raise

    def follow(self, journal: disk.Journal, number: int, in_step: bool) -> None:
        """Append to a checkpoint from now on, whose calls up to `number` have been replayed."""
        self._link = _Link(journal, len(self.calls) - journal.entries, number - journal.entries)
        if not in_step:
            self.note(Call("ask", [], 0))  # see `replay`

    def take_over(self, other: History, in_step: bool) -> None:
        """Go on with the checkpoint of a history whose calls have been replayed."""
        if (link := other._link) is not None:
            if link.calls + link.journal.entries < len(other.calls):
                other.flush()
            self.follow(link.journal, link.number + link.journal.entries, in_step)

    def _line(self, number: int, call: Call) -> bytes:
        given = {name: getattr(call, name) for name in checkpoint.FIELDS[call.call]}
        for name in checkpoint.OPTIONAL:
            if (value := getattr(call, name)) is not None:
                given[name] = value
        x = self._archive.points.take(call.trials, axis=0)
        return checkpoint.line({"call": call.call, "number": number, "x": x} | given)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any error about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot use checkpoint {str(path)!r}: {error}") from error
    except (TypeError, OverflowError, RecursionError) as error:  # a field of the wrong kind
        raise ValueError(f"cannot use checkpoint {str(path)!r}: it is damaged: {error}") from error


def open_checkpoint(
    path: Path, settings: dict[str, Any]
) -> tuple[disk.Journal, checkpoint.Content]:
    """Start or continue the file for a problem."""
    disk.check_target(path)
    if not path.exists():
        path.touch()
    if checkpoint.is_empty(data := path.read_bytes()):
        first = disk.Journal(path, data, 0)
        first.append([data := checkpoint.header(settings, 0)])
    content = checkpoint.parse(data)
    for name in PROBLEM:
        if (stored := checkpoint.plain(content.settings[name])) != checkpoint.plain(settings[name]):
            raise ValueError(f"it is for another problem, with {name}={stored!r}")
    opening = b"\n" if content.line_open else b""
    return disk.Journal(path, data, content.end, content.encoding, opening), content


def warn_of_gaps(content: checkpoint.Content) -> None:
    """Tell the user who opens a file that some of its calls are missing."""
    if missing := content.last_number - len(content.records):
        warn(
            f"the checkpoint lacks {missing} of its {content.last_number} calls, as Ctrl-C could "
            "cause in earlier releases. Every trial that it holds is kept",
            RuntimeWarning,
        )


def replay(search: MGAS, records: list[dict[str, Any]]) -> bool:
    """Repeat a run's calls on a new search, and say whether it still asks for the same points.

    Once it does not, it is only given the run's points, which costs no search. An `ask` for no
    points marks where a run went on from such a replay, so the two may be in step from there.
    """
    in_step = can_ask = not search._known.missing
    for record in records:
        call, points = record["call"], as_floats("points", record["x"])
        if call == "tell":
            given = (record[name] for name in (*checkpoint.FIELDS[call], *checkpoint.OPTIONAL))
            search._tell(points, *given)
            if record["active"] is not None and not np.atleast_2d(record["active"]).any(1).all():
                in_step = False  # it stands for every point, so a search for a new one is in vain
        elif call == "reserve":
            search.reserve(points, active=record["active"] or None)
        elif call == "cancel":
            _cancel(search, points)
        elif in_step or (record["n"] == 0 and can_ask):
            # More than one point beyond the stored ones would only cost time.
            count = record["n"] if record["n"] is None else min(record["n"], len(points) + 1)
            asked = search.ask(count)
            in_step = np.array_equal(asked, points) or asked.size == points.size == 0
            if not in_step:
                search.cancel(asked)
                search.reserve(points)
        else:
            search.reserve(points)
    return in_step


def _cancel(search: MGAS, points: Floats) -> None:
    """Cancel points, but for those that this search has given the result of a twin."""
    try:
        search.cancel(points)
    except ValueError:
        if points.shape[1:] != search.pending.shape[1:]:
            raise
        out = set(row_keys(search.pending))
        search.cancel(points[[key in out for key in row_keys(points)]])
