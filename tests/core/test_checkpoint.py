import copy
import errno
import io
import json
import math
import os
import pickle
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from mgas_core import MGAS
from mgas_core.storage.checkpoint import line, parse
from tests.benchmarks.harness import drive
from tests.support import FIXTURES, Recorded, spawn, wavy

BOX = [(-5, 5)] * 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def test_the_file_is_strict_json_lines(path):
    search = MGAS([(0, None)])
    search.tell(search.ask(3), [1.5, math.nan, -math.inf])
    search.save(path)
    header, ask, tell = (
        json.loads(line, parse_constant=pytest.fail) for line in path.read_text().splitlines()
    )
    assert (header["format"], header["version"], header["bounds"]) == ("mgas", 5, [[0, "inf"]])
    assert (ask["call"], tell["x"], tell["fun"]) == ("ask", ask["x"], [1.5, "nan", "-inf"])
    assert list(path.parent.iterdir()) == [path]


def test_a_version_1_file_opens_whole(path):
    search = MGAS.load(FIXTURES / "checkpoint-v1.jsonl")
    calls = [
        json.loads(line) for line in (FIXTURES / "checkpoint-v1.jsonl").read_text().splitlines()
    ][1:]
    told = {tuple(x) for call in calls if call["call"] == "tell" for x in call["x"]}
    assert search.nfev == len(told) == 31
    assert len(search.pending) == 3
    assert search.best.feasible
    assert not told & {*map(tuple, search.ask(200))}


def test_a_version_1_file_is_resumed_and_appended_to(path):
    def resume(trials):
        search = MGAS(**settings, checkpoint=path)
        while search.nfev < trials:
            search.reserve(point := search.ask(1), active=[True] * 4)
            search.tell(point, wavy(point[0]), [-1])
        return search

    path.write_bytes(old := (FIXTURES / "checkpoint-v1.jsonl").read_bytes())
    settings = {name: parse(old).settings[name] for name in ("bounds", "x0", "integrality", "log")}
    assert (resume(31).nfev, path.read_bytes()) == (31, old)
    unbroken = resume(70)
    path.write_bytes(old)
    resume(50)
    assert resume(70).best.fun == unbroken.best.fun
    assert path.read_bytes().startswith(old)
    assert MGAS.load(path).ask(5).tolist() == copy.deepcopy(unbroken).ask(5).tolist()


def test_a_version_2_file_opens_whole_and_goes_on(path):
    shutil.copy(FIXTURES / "checkpoint-v2.jsonl", path)
    header, *calls = map(json.loads, path.read_text().splitlines())
    told = [row for call in calls if call["call"] == "tell" for row in zip(call["x"], call["fun"])]
    values = np.array([fun for _, fun in told], float)
    search = MGAS(header["bounds"], categorical=[0, 0, 1], objectives=2, seed=7, checkpoint=path)
    assert (header["version"], search.nfev, len(search.pending)) == (2, 24, 3)
    assert all(row in told for row in zip(search.front.x.tolist(), search.front.fun.tolist()))
    assert search.front.fun.min(axis=0).tolist() == np.nanmin(values, axis=0).tolist()
    points = search.ask(40)
    assert not [x for x in points.tolist() if x[2] == 2]  # a pending point stands for them all
    search.tell(points, points[:, :2], np.zeros(40))
    assert MGAS.load(path).nfev == 64


def test_a_version_3_file_opens_whole_and_goes_on():
    search = MGAS.load(FIXTURES / "checkpoint-v3.jsonl")
    archive = search._engine.archive
    assert (search.nfev, len(search.pending)) == (7, 1)
    assert (len(archive.residuals), len(archive.gradients)) == (2, 4)
    assert search.best.x.tolist() == [0.5, 0.25, 0.25]  # a lower value broke the function
    with pytest.raises(ValueError, match=r"residuals must have shape \(1, 600\)"):
        search.tell(search.pending, 1, residuals=np.ones(512))
    # A row that is told today is folded as the stored ones were.
    search.tell(search.pending, 1, residuals=np.arange(600) % 3 - 0.5)
    first, _, last = archive.residuals.values()
    assert first.tolist() == last.tolist()


@pytest.mark.parametrize("length", [3, 2000])
def test_an_older_file_goes_on_with_residuals_and_gradients(path, length):
    path.write_bytes(old := (FIXTURES / "checkpoint-v1.jsonl").read_bytes())
    settings = {name: parse(old).settings[name] for name in ("bounds", "x0", "integrality", "log")}
    search = MGAS(**settings, checkpoint=path)
    rows = np.random.default_rng(0).normal(size=(4, length))
    rows[0, 0] = math.nan
    search.tell(points := search.ask(4), [1, 2, 3, 4], [0] * 4, residuals=rows, gradients=points)
    loaded = MGAS.load(path)
    assert (loaded.nfev, path.read_bytes().startswith(old)) == (35, True)
    for name, count in (("residuals", 3), ("gradients", 4)):
        ours, theirs = (list(getattr(s._engine.archive, name).values()) for s in (search, loaded))
        assert len(ours) == count
        assert np.array_equal(ours, theirs)


def test_a_pickle_is_replayed_only_when_it_is_used(monkeypatch):
    search = drive(wavy, BOX, 30)
    data = pickle.dumps(search)
    with monkeypatch.context() as patch:
        patch.setattr("mgas_core.replay.replay", lambda *_: pytest.fail("replayed"))
        loaded = pickle.loads(data)
        assert pickle.dumps(loaded) == data
        assert not hasattr(loaded, "shape")
    assert copy.deepcopy(loaded).nfev == 30
    assert loaded.ask(3).tolist() == search.ask(3).tolist()
    assert pickle.dumps(loaded) == pickle.dumps(search)


def test_a_cancel_of_a_point_that_a_twin_has_answered_is_passed_over(path):
    search = MGAS(BOX)
    search.tell([1, 1], 5, active=[True, False])
    calls = [{"call": "reserve", "x": [[1, 1], [2, 2]]}, {"call": "cancel", "x": [[1, 1], [2, 2]]}]
    lines = [line(call | {"number": number}) for number, call in enumerate(calls, 2)]
    path.write_bytes(search.__getstate__() + b"".join(lines))
    assert MGAS.load(path).ask(1).tolist() == [[2, 2]]


def test_a_result_that_depends_on_no_axis_starts_no_search(path):
    search = MGAS(BOX, variant="paper")
    search.tell(search.ask(), [1, 2, 3], active=False)
    path.write_bytes(search.__getstate__() + line({"call": "ask", "number": 3, "x": [], "n": 1}))
    assert (MGAS.load(path).nfev, MGAS.load(path).nit) == (3, 1)


@pytest.mark.slow
def test_a_release_that_searches_differently_keeps_every_trial(path, monkeypatch):
    before, after = Recorded(wavy), Recorded(wavy)
    old = drive(before, BOX, 60, checkpoint=path)
    monkeypatch.setattr("mgas_core.hybrid.descents.protocol.FIRST_RADIUS", 0.1)
    assert drive(wavy, BOX, 60).__getstate__() != old.__getstate__()
    loaded = MGAS.load(path)
    assert (loaded.nfev, loaded.best.fun) == (60, old.best.fun)
    assert (loaded.pending == old.pending).all()
    assert drive(after, BOX, 400, checkpoint=path).best.fun < 1e-8
    assert not set(before.points) & set(after.points)
    assert MGAS.load(path).nfev == 400


@pytest.mark.slow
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


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: bytes(len(data)), "not an MGAS file"),
        (lambda data: data[:40], "not an MGAS file"),
        (lambda data: b"x,y\n1,2\n", "not an MGAS file"),
        (lambda data: bytes(range(256)), "not an MGAS file"),
        (lambda data: data[: len(data) // 2], "its end is missing"),
        (lambda data: data.replace(b'"fun":[1', b'"fun":[2'), "does not match its checksum"),
        (lambda data: data + b"rubbish", "damaged"),
        (lambda data: data[:-30] + b"!" + data[-29:-1], "does not match its checksum"),
        (lambda data: data[:-30] + bytes(30), "its end is missing"),
        (lambda data: data[:900] + bytes(400) + data[1300:], "damaged"),
        (lambda data: data + data, "missing or repeated"),
        (lambda data: data + data.splitlines(keepends=True)[-1], "missing or repeated"),
        (lambda data: data.replace(data.splitlines(keepends=True)[4], b""), "missing or repeated"),
        (lambda data: data.replace(b'"version":5', b'"version":6'), "newer release"),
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


@pytest.mark.slow
def test_resuming_with_another_x0_keeps_the_state(path):
    first = drive(wavy, BOX, 200, checkpoint=path)
    again = MGAS(BOX, x0=first.best.x, checkpoint=path)
    assert (again.nit, again.converged) == (first.nit, True)
    assert MGAS(BOX, x0=[4.5, 4.25], checkpoint=path).ask(1).tolist() == [[4.5, 4.25]]
    assert [4.5, 4.25] in MGAS.load(path).pending.tolist()


VARIANTS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian and torn": lambda text: f"\ufeff{text}{{".encode("utf-16-be") + b"\0",
    "UTF-32": lambda text: text.rstrip().encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "spaces": lambda text: text.replace("\n", " \n\t").encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "zeros": lambda text: text.encode() + bytes(4096),
    "zeros for the last line break": lambda text: text.rstrip().encode() + bytes(9),
    "zeros after a torn line": lambda text: text.encode() + b'{"call":"tell","nu' + bytes(99),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_with_no_damaged_trial_opens_whole_and_is_appended_to(path, name):
    drive(wavy, BOX, 12).save(path)
    path.write_bytes(VARIANTS[name](path.read_text()))
    assert MGAS.load(path).nfev == 12
    for count in (13, 15):
        search = MGAS(BOX, checkpoint=path)
        search.tell([4, count / 4], 1)
        assert MGAS.load(path).nfev == count
        search.tell([3, count / 4], 1)


@pytest.mark.parametrize("data", [b"", b"\r\n", b"\xef\xbb\xbf", b"\xff\xfe"])
def test_an_empty_file_starts_a_run(path, data):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"run\.jsonl.*empty"):
        MGAS.load(path)
    with path.open("rb") as held:  # as by whoever made it with mkstemp
        drive(wavy, BOX, 5, checkpoint=path)
        assert held.read() == path.read_bytes()
    assert MGAS.load(path).nfev == 5


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_save_keeps_the_mode_and_a_link(path, mode):
    path.touch()
    path.chmod(mode)
    (link := path.with_name("link")).symlink_to(path)
    drive(wavy, BOX, 3).save(link)
    assert (path.stat().st_mode & 0o777, MGAS.load(path).nfev, link.is_symlink()) == (mode, 3, True)


def test_a_folder_is_refused(tmp_path):
    for attempt in (MGAS(BOX).save, lambda path: MGAS(BOX, checkpoint=path)):
        with pytest.raises(IsADirectoryError, match="no ordinary file"):
            attempt(tmp_path)
        with pytest.raises(FileNotFoundError, match="no such folder"):
            attempt(tmp_path / "missing" / "run")


def with_a_full_disk(name):
    """In a process of its own, where the system refuses to let a file grow."""
    import resource

    path, (_, most) = Path(name), resource.getrlimit(resource.RLIMIT_FSIZE)

    def refused(call, *arguments, **options):
        size = path.stat().st_size if path.exists() else 0
        resource.setrlimit(resource.RLIMIT_FSIZE, (size + 20, most))
        with pytest.raises(OSError, match="too large"):
            call(*arguments, **options)
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    refused(MGAS, BOX, checkpoint=path)
    search = drive(wavy, BOX, 10, checkpoint=path)
    refused(search.ask, 3)
    assert MGAS.load(path).nfev == 10
    refused(search.tell, [4, 4], 1)
    search.tell(search.ask(1), 2)
    loaded = MGAS.load(path)
    assert (loaded.nfev, loaded.pending.tolist()) == (12, search.pending.tolist())
    assert loaded.ask(9).tolist() == search.ask(9).tolist()
    before = path.read_bytes()
    refused(drive(wavy, BOX, 40).save, path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_loses_nothing(path):
    assert spawn(with_a_full_disk, str(path)).wait() == 0


def test_of_two_writers_at_once_one_is_refused(path, monkeypatch):
    def tell(search, value):
        with suppress(OSError):
            search.tell([value, value], value)
            return value

    class Slow(io.FileIO):
        def write(self, data):  # after one writer's check, the other gets its chance
            with suppress(threading.BrokenBarrierError):
                both.wait(0.2)
            return super().write(data)

    both, searches = threading.Barrier(2), [MGAS(BOX, checkpoint=path) for _ in range(2)]
    monkeypatch.setattr(Path, "open", lambda self, mode, *_, **__: Slow(self, mode))
    with ThreadPoolExecutor(2) as pool:
        stored = [value for value in pool.map(tell, searches, [1, 2]) if value]
    monkeypatch.undo()
    assert stored == [MGAS.load(path).best.fun]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP, 524])
def test_a_file_system_without_locks_is_written_unlocked(path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr("mgas_core.storage.disk._set_lock", refuse)
    drive(wavy, BOX, 5, checkpoint=path)
    assert MGAS.load(path).nfev == 5


def test_a_second_writer_of_the_same_calls_is_refused(path):
    first, second = MGAS(BOX, checkpoint=path), MGAS(BOX, checkpoint=path)
    first.ask()
    with pytest.raises(OSError, match="another run has changed it"):
        second.ask()
    first.tell(first.pending, 1)
    assert MGAS.load(path).nfev == 1


@pytest.mark.parametrize(
    "other", [{"bounds": [(-5, 6)] * 2}, {"integrality": True}, {"variant": "paper"}]
)
def test_a_file_for_another_problem_is_refused(path, other):
    drive(wavy, BOX, 10, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem, with {next(iter(other))}"):
        MGAS(**{"bounds": BOX} | other, checkpoint=path)
    assert path.read_bytes() == before


COPIES = {
    "load": lambda search, path: MGAS.load(path),
    "deepcopy": lambda search, path: copy.deepcopy(search),
    "pickle": lambda search, path: pickle.loads(pickle.dumps(search)),
    "saved": lambda search, path: (new := drive(wavy, BOX, search.nfev)).save(path) or new,
}


@pytest.mark.parametrize("kind", COPIES)
@pytest.mark.parametrize(("early", "own"), [(2, 0), (0, 0), (5, 30)])
def test_a_copy_cannot_be_saved_over_trials_that_it_lacks(path, kind, early, own):
    stale = COPIES[kind](drive(wavy, BOX, early, checkpoint=path), path)
    drive(wavy, BOX, early + 20, checkpoint=path)
    stale.tell(np.random.default_rng(own).uniform(-5, 5, (own, 2)), np.arange(own))
    before = path.read_bytes()
    with pytest.raises(OSError, match="holds 20 trials of this run that this search lacks"):
        stale.save(path)
    assert path.read_bytes() == before


def test_save_replaces_its_own_earlier_state_and_the_file_of_another_run(path):
    drive(wavy, BOX, 9, checkpoint=path).tell([4, 4], math.nan)
    (later := MGAS.load(path)).tell([3, 3], 1)
    others = [drive(wavy, BOX, 3), copy.deepcopy(drive(sum, BOX, 2))]
    for search in (later, later, *others):
        search.save(path)
        assert MGAS.load(path).nfev == search.nfev
