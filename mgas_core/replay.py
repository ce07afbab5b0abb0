"""Building a search again from its calls: those of a file or a pickle, or its own after Ctrl-C."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats, as_floats, row_keys
from .feasible import first_point
from .known.given import with_stored
from .problem import Problem, from_header
from .recorder import Recorder
from .storage.checkpoint import FIELDS, OPTIONAL, parse
from .storage.history import open_checkpoint, reading, warn_of_gaps


def opened(data: bytes, known_constraints: Any) -> Recorder:
    """The search that the content of a file describes."""
    return _replayed(data, known_constraints)[0]


def mended(broken: Recorder) -> Recorder:
    """The search as it was before the change that was cut short, with the same checkpoint."""
    recorder, in_step = _replayed(broken.history.dumps(), broken.problem.known or None)
    recorder.history.take_over(broken.history, in_step)
    return recorder


def resumed(problem: Problem, path: Path, known_constraints: Any) -> Recorder:
    """Go on from a checkpoint, or begin it. The run keeps its first x0: a new one is tried next.

    It also keeps its names, or takes the given ones if it has none. A file that holds a run stays
    as it is until the next call.
    """
    x0, header = problem.box.x0, problem.header()
    # If no point is feasible, this raises before a file is made.
    start = first_point(*problem.searched(), problem.settings)[None]
    with reading(path):
        journal, content = open_checkpoint(path, header)
        warn_of_gaps(content)
        known = with_stored(known_constraints, content.settings)
        kept = {"x0": content.settings["x0"], "names": content.settings["names"] or header["names"]}
        recorder = Recorder(from_header(header | kept, known))
        in_step = replay(recorder, content.records)
    is_outdated = not (known.header() | kept).items() <= content.settings.items()
    recorder.history.follow(journal, content.last_number, in_step, is_outdated)
    has_moved = x0 is not None and x0.tolist() != content.settings["x0"]
    if has_moved and recorder.engine.archive.find(start) == [None]:
        recorder.put_first(start)
    return recorder


def _replayed(data: bytes, known_constraints: Any) -> tuple[Recorder, bool]:
    """The search of a file's content, and whether it still asks for the stored points."""
    content = parse(data)
    warn_of_gaps(content)
    known = with_stored(known_constraints, content.settings)
    recorder = Recorder(from_header(content.settings, known))
    return recorder, replay(recorder, content.records)


def replay(recorder: Recorder, records: list[dict[str, Any]]) -> bool:
    """Repeat a run's calls on a new search, and say whether it still asks for the same points.

    Once it does not, it is only given the run's points, which costs no search. An `ask` for no
    points marks where a run went on from such a replay, so the two may be in step from there.
    """
    recorder.history.is_shared = True
    in_step = can_ask = not recorder.problem.known.missing
    for record in records:
        call, points = record["call"], as_floats("points", record["x"])
        if call == "tell":
            given = (record[name] for name in (*FIELDS[call], *OPTIONAL))
            recorder.tell(points, *given, is_stored=True)
            if record["active"] is not None and not np.atleast_2d(record["active"]).any(1).all():
                in_step = False  # it stands for every point, so a search for a new one is in vain
        elif call == "reserve":
            recorder.reserve(points, record["active"] or None)
        elif call == "cancel":
            _cancel(recorder, points)
        elif in_step or (record["n"] == 0 and can_ask):
            # More than one point beyond the stored ones would only cost time.
            count = record["n"] if record["n"] is None else min(record["n"], len(points) + 1)
            asked = recorder.ask(count)
            in_step = np.array_equal(asked, points) or asked.size == points.size == 0
            if not in_step:
                recorder.cancel(asked)
                recorder.reserve(points)
        else:
            recorder.reserve(points)
    return in_step


def _cancel(recorder: Recorder, points: Floats) -> None:
    """Cancel points, but for those that this search has given the result of a twin."""
    try:
        recorder.cancel(points)
    except ValueError:
        if points.shape[1:] != recorder.pending.shape[1:]:
            raise
        out = set(row_keys(recorder.pending))
        recorder.cancel(points[[key in out for key in row_keys(points)]])
