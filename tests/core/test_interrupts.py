"""A KeyboardInterrupt at any line of a call loses no result, and the search goes on."""

import itertools
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import mgas_core
from mgas_core import MGAS
from tests.support import wavy

BOX = [(-5, 5)] * 2
CORE = str(Path(mgas_core.__file__).parent)


@contextmanager
def interrupt_at(line, folder=CORE):
    """Raise KeyboardInterrupt before the `line`th line that runs in a folder's code."""
    counter = itertools.count()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(folder):
            return None
        if event == "line" and next(counter) == line:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(None)


def run_on(search, rounds):
    for _ in range(rounds):
        points = search.ask(2)
        search.tell(points, [wavy(x) for x in points])


def save_anew(search, path):
    path.unlink()
    search.save(path)


CALLS = {
    "ask": lambda search, path: search.ask(2),
    "tell": lambda search, path: search.tell(search.pending, [3.0, 4.0]),
    "tell a new point": lambda search, path: search.tell([0.25, 0.5], 3.0),
    "cancel": lambda search, path: search.cancel(search.pending),
    "reserve": lambda search, path: search.reserve([0.25, 0.5]),
    "save": lambda search, path: search.save(path.with_name("copy")),
    "save anew": save_anew,
}


def state(search):
    return search.nfev, search.pending.tolist(), search.best.fun, search.ask(3).tolist()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.slow)])
def test_an_interrupted_call_has_happened_wholly_or_not_at_all(tmp_path, name, stride):
    def prepared(path):
        search = MGAS(BOX, checkpoint=path)
        run_on(search, 1)
        search.ask(2)
        return search

    before = state(prepared(tmp_path / "before"))
    CALLS[name](finished := prepared(tmp_path / "after"), tmp_path / "after")
    after = state(finished)
    for line in itertools.count(0, stride):
        search = prepared(path := tmp_path / str(line))
        try:
            with interrupt_at(line):
                CALLS[name](search, path)
        except KeyboardInterrupt:
            pass
        else:
            break
        if not path.exists():
            search.save(path)
        assert state(MGAS.load(path)) in (before, after)
        assert state(search) in (before, after)
        run_on(search, 1)
        assert state(MGAS.load(path)) == state(search)
    assert line > stride


def test_interrupts_in_a_row_leave_the_points_of_an_unbroken_run(tmp_path):
    rng = np.random.default_rng(0)
    search, unbroken = MGAS(BOX, checkpoint=tmp_path / "run"), MGAS(BOX)
    interrupts = 0
    while search.nfev < 30:
        try:
            with interrupt_at(rng.integers(1500 + 100 * interrupts)):
                points = search.pending if len(search.pending) else search.ask(2)
                search.tell(points, [wavy(x) for x in points])
                assert search.nfev
        except KeyboardInterrupt:
            interrupts += 1
    search.save(tmp_path / "run")
    run_on(unbroken, 15)
    assert interrupts > 3
    assert state(MGAS.load(tmp_path / "run")) == state(search) == state(unbroken)


@pytest.mark.parametrize("seed", range(6))
def test_a_file_in_which_an_interrupt_left_gaps_opens_with_every_trial(tmp_path, seed):
    run_on(MGAS(BOX, checkpoint=(path := tmp_path / "run")), 10)
    lines = path.read_bytes().splitlines(keepends=True)
    dropped = np.random.default_rng(seed).choice(range(1, 20), 1 + seed // 2, replace=False)
    path.write_bytes(b"".join(line for at, line in enumerate(lines) if at not in dropped))
    held = 2 * path.read_bytes().count(b'"tell"')
    with pytest.warns(RuntimeWarning, match=f"lacks {len(dropped)} of its 20 calls") as caught:
        search = MGAS(BOX, checkpoint=path)
    assert (search.nfev, [each.filename for each in caught]) == (held, [__file__])
    run_on(search, 2)
    with pytest.warns(RuntimeWarning):
        assert MGAS.load(path).nfev == held + 4
