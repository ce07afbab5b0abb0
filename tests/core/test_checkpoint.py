import json
import math
import shutil

import pytest

from mgas_core import MGAS
from mgas_core.hybrid.local import trust_region
from tests.benchmarks.harness import drive
from tests.support import FIXTURES, Recorded, wavy

BOX = [(-5, 5)] * 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def test_the_file_is_strict_json_lines(path):
    search = MGAS([(0, None)])
    search.tell(search.ask(3), [1.5, math.nan, -math.inf])
    search.save(path)
    header, ask, tell = (json.loads(line, parse_constant=pytest.fail) for line in path.open())
    assert (header["format"], header["version"], header["bounds"]) == ("mgas", 2, [[0, "inf"]])
    assert (ask["call"], tell["x"], tell["fun"]) == ("ask", ask["x"], [1.5, "nan", "-inf"])
    assert list(path.parent.iterdir()) == [path]


def test_a_version_1_file_opens_whole(path):
    search = MGAS.load(FIXTURES / "checkpoint-v1.jsonl")
    calls = [json.loads(line) for line in (FIXTURES / "checkpoint-v1.jsonl").open()][1:]
    told = {tuple(x) for call in calls if call["call"] == "tell" for x in call["x"]}
    assert search.nfev == len(told) == 31
    assert len(search.pending) == 3
    assert search.best.feasible
    assert not told & {*map(tuple, search.ask(200))}


def test_a_release_that_searches_differently_keeps_every_trial(path, monkeypatch):
    before, after = Recorded(wavy), Recorded(wavy)
    old = drive(before, BOX, 60, checkpoint=path)
    monkeypatch.setattr(trust_region, "FIRST_RADIUS", 0.11)
    loaded = MGAS.load(path)
    assert (loaded.nfev, loaded.best.fun) == (60, old.best.fun)
    assert (loaded.pending == old.pending).all()
    assert drive(after, BOX, 400, checkpoint=path).best.fun < 1e-8
    assert not set(before.points) & set(after.points)
    assert MGAS.load(path).nfev == 400


def test_a_write_cut_at_any_byte_loses_only_that_call(path):
    drive(wavy, BOX, 3, checkpoint=path)
    data = path.read_bytes()
    for cut in range(data.index(b"\n") + 1, len(data) + 1):
        path.write_bytes(data[:cut])
        whole = [line for line in data[:cut].split(b"\n") if line.endswith(b'"}')]
        kept = sum(len(json.loads(line).get("fun", [])) for line in whole)
        MGAS(BOX, checkpoint=path).tell([4, 4], 1)
        assert MGAS.load(path).nfev == kept + 1


def test_a_checkpoint_only_grows_at_its_end(path):
    search = drive(wavy, BOX, 100, checkpoint=path)
    before = path.read_bytes()
    search.tell([4, 4], 1)
    search.save(path)
    assert path.read_bytes().startswith(before)
    assert len(path.read_bytes()) - len(before) < 120


def test_a_failed_write_is_made_up_for(path):
    search = MGAS(BOX, checkpoint=path)
    points = search.ask(2)
    away = shutil.move(path, path.with_suffix(".away"))
    with pytest.raises(OSError, match=r"run\.jsonl"):
        search.tell(points[0], 1)
    shutil.move(away, path)
    search.tell(points[1], 2)
    assert MGAS.load(path).nfev == 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "not an MGAS file"),
        (lambda data: b"x,y\n1,2\n", "not an MGAS file"),
        (lambda data: bytes(range(256)), "not an MGAS file"),
        (lambda data: data[: len(data) // 2], "its end is missing"),
        (lambda data: data.replace(b'"fun":[1', b'"fun":[2'), "does not match its checksum"),
        (lambda data: data + b"rubbish", "damaged"),
        (lambda data: data + data, "missing or repeated"),
        (lambda data: data + data.splitlines(keepends=True)[-1], "missing or repeated"),
        (lambda data: data.replace(data.splitlines(keepends=True)[4], b""), "missing or repeated"),
        (lambda data: data.replace(b'"version":2', b'"version":3'), "newer release"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(path, spoil, message):
    drive(wavy, BOX, 30).save(path)
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    for attempt in (MGAS.load, lambda path: MGAS(BOX, checkpoint=path)):
        with pytest.raises(ValueError, match=rf"run\.jsonl.*{message}"):
            attempt(path)
    assert path.read_bytes() == spoiled


def test_an_older_search_cannot_overwrite_a_later_ones_trials(path):
    older = drive(wavy, BOX, 10, checkpoint=path)
    drive(wavy, BOX, 50, checkpoint=path)
    before = path.read_bytes()
    for attempt in (lambda: older.save(path), older.ask):
        with pytest.raises(OSError, match="another run has changed it"):
            attempt()
    assert path.read_bytes() == before


def test_save_restores_a_deleted_checkpoint(path):
    search = drive(wavy, BOX, 10, checkpoint=path)
    path.unlink()
    search.save(path)
    search.tell([4, 4], 1)
    assert MGAS.load(path).nfev == 11


def test_resuming_with_another_x0_keeps_the_state(path):
    first = drive(wavy, BOX, 200, checkpoint=path)
    again = MGAS(BOX, x0=first.best.x, checkpoint=path)
    assert (again.nit, again.converged) == (first.nit, True)
    assert MGAS(BOX, x0=[4.5, 4.25], checkpoint=path).ask(1).tolist() == [[4.5, 4.25]]
    assert [4.5, 4.25] in MGAS.load(path).pending.tolist()


def test_windows_line_ends_are_read(path):
    drive(wavy, BOX, 30).save(path)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert MGAS.load(path).nfev == 30


@pytest.mark.parametrize(
    "other", [{"bounds": [(-5, 6)] * 2}, {"integrality": True}, {"variant": "paper"}]
)
def test_a_file_for_another_problem_is_refused(path, other):
    drive(wavy, BOX, 10, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem, with {next(iter(other))}"):
        MGAS(**{"bounds": BOX} | other, checkpoint=path)
    assert path.read_bytes() == before
