"""A run as its settings and its calls: noting them, and keeping a file in step with them."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import Floats, Mask
from ..warn import warn
from . import checkpoint, disk

# A checkpoint belongs to the problem that these settings describe. The others may change.
PROBLEM = ("bounds", "integrality", "categorical", "log", "step", "variant", "objectives")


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
    terms: list[Floats | None] | None = None
    instead_of: Floats | None = None


class _Link(NamedTuple):
    """A checkpoint, and how its lines correspond to the calls in memory."""

    journal: disk.Journal
    calls: int  # how many calls were in memory when the journal was opened
    number: int  # the number of the file's last call then; a replay may have taken other calls
    is_outdated: bool = False  # whether the file's header lacks the names or known constraints


class History:
    """Every call of a search, and the checkpoint to which they are appended if there is one.

    A call has happened once it is in `calls`. What the file still lacks is worked out from that
    list, so an interrupt can neither drop a line nor repeat one.
    """

    def __init__(self, settings: dict[str, Any], points: Callable[[Sequence[int]], Floats]) -> None:
        """`points` gives the user's point for each of some trials."""
        self.settings, self._points = settings, points
        self.calls: list[Call] = []
        self.is_shared = False  # whether a file or a copy has some of the same calls
        self._link: _Link | None = None

    def note(self, call: str, trials: list[int], *fields: Any, **named: Any) -> None:
        """Note a call, given as the fields of `Call`. The next `flush` writes it."""
        numbers = array("I", trials)  # a tenth of a list's memory
        self.calls.append(Call(call, numbers, *fields, **named))

    def flush(self) -> None:
        """Append to the checkpoint the calls that it lacks."""
        if (link := self._link) is not None and link.is_outdated:
            link.journal.append([])  # raises if another run has changed the file
            self.rewrite(link.journal.path)
        elif link is not None:
            written = link.journal.entries
            calls = enumerate(self.calls[link.calls + written :], link.number + written + 1)
            link.journal.append([self._line(number, call) for number, call in calls])

    def dumps(self) -> bytes:
        self.is_shared = True
        lines = (self._line(number, call) for number, call in enumerate(self.calls, 1))
        return b"".join([checkpoint.header(self.settings, len(self.calls)), *lines])

    def save(self, path: Path) -> None:
        if self._link is None or self._link.journal.path != path.resolve():
            disk.check_target(path)
            # The first `save` of a new search replaces any file, as when a script runs again.
            may_be_stale, data = self.is_shared and path.exists(), self.dumps()
            if may_be_stale and (lost := _results_lost(path.read_bytes(), data)):
                raise OSError(
                    f"cannot write checkpoint {str(path)!r}: it holds {lost} trials of this run "
                    "that this search lacks. Resume it with checkpoint=, or save to another file"
                )
            disk.replace(path, data)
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

    def follow(self, journal: disk.Journal, number: int, in_step: bool, is_outdated: bool) -> None:
        """Append to a checkpoint from now on, whose calls up to `number` have been replayed."""
        written = journal.entries
        self._link = _Link(journal, len(self.calls) - written, number - written, is_outdated)
        if not in_step:
            self.note("ask", [], 0)  # marks where a replay may get back in step

    def take_over(self, other: History, in_step: bool) -> None:
        """Go on with the checkpoint of a history whose calls have been replayed."""
        if (link := other._link) and link.calls + link.journal.entries < len(other.calls):
            other.flush()
        if link := other._link:
            self.follow(link.journal, link.number + link.journal.entries, in_step, link.is_outdated)

    def _line(self, number: int, call: Call) -> bytes:
        given = {name: getattr(call, name) for name in checkpoint.FIELDS[call.call]}
        for name in checkpoint.OPTIONAL:
            if (value := getattr(call, name)) is not None:
                given[name] = value
        x = self._points(call.trials)
        return checkpoint.line({"call": call.call, "number": number, "x": x} | given)


def _results_lost(old: bytes, new: bytes) -> int:
    """How many results a run would lose if a copy of it replaced its file.

    Two contents are of one run if they have the same problem and first result.
    """
    try:
        stored = checkpoint.parse(old)
    except ValueError:
        return 0
    ours = checkpoint.parse(new)
    if any(stored.settings[name] != ours.settings[name] for name in PROBLEM):
        return 0
    held, kept = _results(stored), _results(ours)
    return (Counter(held) - Counter(kept)).total() if kept[:1] in (held[:1], []) else 0


def _results(content: checkpoint.Content) -> list[str]:
    """Each point that was told, with its value. As text, NaN equals NaN."""
    tells = (record for record in content.records if record["call"] == "tell")
    return [repr(result) for tell in tells for result in zip(tell["x"], tell["fun"])]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any error about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot use checkpoint {str(path)!r}: {error}") from error
    except (TypeError, OverflowError, RecursionError) as error:  # a field of the wrong kind
        raise ValueError(f"cannot use checkpoint {str(path)!r}: it is damaged: {error}") from error


@contextmanager
def stored_run(path: Path) -> Iterator[bytes]:
    """The content of a file, which is named in any error about it."""
    with reading(path):
        yield path.read_bytes()


def open_checkpoint(
    path: Path, settings: dict[str, Any]
) -> tuple[disk.Journal, checkpoint.Content]:
    """Start or continue the file for a problem."""
    disk.check_target(path)
    if not path.exists():
        path.touch()
    if checkpoint.is_empty(data := path.read_bytes()):
        first = disk.Journal(path, data, 0)
        data = checkpoint.header(settings, 0)
        first.append([data])
    content = checkpoint.parse(data)
    both_have_names = content.settings["names"] and settings["names"]
    for name in ("names", *PROBLEM) if both_have_names else PROBLEM:
        if (stored := checkpoint.plain(content.settings[name])) != checkpoint.plain(settings[name]):
            raise ValueError(
                f"it is for another problem, with {name}={stored!r}. To keep its trials, give the "
                "new search a new file, and tell it those of MGAS.load(path).trials"
            )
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
