"""The laboratory example, on its file as spreadsheets and people save it."""

import runpy
import subprocess
import sys

import pytest

from tests.benchmarks.reports.campaign import EXAMPLE

plan_round = runpy.run_path(str(EXAMPLE))["plan_round"]

HEADER = "temperature,ph,catalyst,solvent,impurity"
ROWS = [
    *("40.0,5.5,0.8,ethanol,9.5", "22.5,2.4,1.31,water,21.25", "55.0,8.1,0.2,acetone,4.0"),
    *("31.0,7.3,0.55,water,failed", "47.5,3.9,1.05,acetone,13.1", "59.0,6.6,0.4,ethanol,3.2"),
    *("26.0,8.8,0.95,ethanol,15.7", "51.5,4.7,0.12,water,8.8", "36.5,6.0,1.44,acetone,17.4"),
    "44.0,7.7,0.66,water,",
]
CLEAN = "\n".join([HEADER, *ROWS, ""])


def appended(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_bytes(old := text.encode())
    plan_round(path, 60)
    assert path.read_bytes().startswith(old)
    return path.read_bytes()[len(old) :].decode()


def in_german(text):
    return text.replace(",", ";").replace(".", ",")


def reversed_columns(text):
    return "".join(",".join(row.split(",")[::-1]) + "\n" for row in text.splitlines())


def same(text):
    return text


@pytest.mark.parametrize(
    ("saved", "style"),
    [
        (in_german, in_german),
        (reversed_columns, reversed_columns),
        (lambda text: text.replace(",", "\t"),) * 2,
        (lambda text: text.replace("\n", "\r\n"),) * 2,
        (lambda text: "\ufeff" + text, same),
        (lambda text: text.upper().replace(",", " , "), same),
        (lambda text: text.replace("4.0\n", "4.0\n,,,,\n\n") + ",,,,\n", same),
        (str.rstrip, lambda text: "\n" + text),
        (
            lambda text: text.replace("\n", ',0001,1.10,123456789012345678,"é, ü"\n'),
            lambda text: text.replace("\n", ",,,,\n"),
        ),
    ],
)
def test_the_same_rows_are_appended_in_the_files_own_style(saved, style, tmp_path):
    expected = appended(tmp_path, CLEAN)
    assert expected.count("\n") == 6
    assert appended(tmp_path, saved(CLEAN)) == style(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (HEADER, "Campaign 7\n" + HEADER, "row 1 must be the header"),
        (HEADER, "\n" + HEADER, "row 1 must be the header"),
        ("21.25", "<0.05", "'impurity' in row 3 is '<0.05'"),
        ("21.25", '"1,250"', "'impurity' in row 3 is '1,250'"),
        ("8.1", "6.87", "6.87 of 'ph' is not a whole number of steps .* row 4"),
        ("8.1", "", "'ph' in row 4 is ''"),
        ("44.0", "75", "75.0 of 'temperature' is outside bounds .* row 11"),
        ("water,8.8", "oil,8.8", "'solvent' in row 9 is 'oil'"),
    ],
)
def test_a_fault_is_named_and_the_file_stays(old, new, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        appended(tmp_path, text := CLEAN.replace(old, new))
    assert (tmp_path / "table.csv").read_bytes() == text.encode()


def run(path, **options):
    return subprocess.run(
        [sys.executable, EXAMPLE, path], capture_output=True, text=True, **options
    )


@pytest.mark.slow
def test_it_prints_the_estimate_and_saves_the_picture(tmp_path):
    path = tmp_path / "table.csv"
    assert "no estimate yet" in run(path, check=True).stdout
    path.write_text(CLEAN)
    assert "+/-" in run(path, check=True).stdout
    assert (tmp_path / "table.png").exists()


@pytest.mark.slow
def test_another_encoding_gets_a_short_message(tmp_path):
    (path := tmp_path / "table.csv").write_text(CLEAN, "utf-16")
    assert run(path).stderr.splitlines() == [f"{path} is not in UTF-8: save it as 'CSV UTF-8'"]


@pytest.mark.slow
def test_a_write_that_fails_halfway_leaves_the_file_as_it_was(tmp_path):
    resource, room = pytest.importorskip("resource"), len(CLEAN) + 30
    (path := tmp_path / "table.csv").write_text(CLEAN)
    limit = f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({room}, {room}))"
    script = f"import resource, runpy; {limit}; runpy.run_path({str(EXAMPLE)!r}, None, '__main__')"
    ended = subprocess.run([sys.executable, "-B", "-c", script, path], capture_output=True)
    assert b"File too large" in ended.stderr and b"Traceback" not in ended.stderr
    assert path.read_text() == CLEAN
