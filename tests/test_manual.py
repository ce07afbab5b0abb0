"""Every code block, example and link of the manual, and every example in a docstring."""

import doctest
import re
import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from mgas_core import MGAS
from tests.benchmarks.__main__ import reports
from tests.benchmarks.reports import campaign
from tests.support import ROOT, code_blocks, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REPORTS = reports()
EXAMPLES = ROOT / "docs" / "examples"
EXTERNAL = ROOT / "docs" / "external-program.md"  # its code runs as part of the example
TUTORIAL = ROOT / "docs" / "tutorial.md"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "page",
    [slow(page) if page == TUTORIAL else page for page in PAGES if page != EXTERNAL],
    ids=lambda page: page.name,
)
def test_code_blocks(page, tmp_path):
    names = {}
    for language, code in code_blocks(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "jsonl":
            (tmp_path / "block").write_text(code)
            assert MGAS.load(tmp_path / "block").nfev
        elif language != "text":  # .ci/run runs the README's two commands
            assert page.name == "README.md"
            assert language in ("sh", "bibtex")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands_exist(page):
    text = page.read_text("utf-8")
    for name, anchor in re.findall(r"(?<!\")\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    assert set(re.findall(r"-m tests\.benchmarks[ .](\w+)", text)) <= {*REPORTS, "REPORT"}


def test_every_example_is_linked():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert not [
        path.name for path in EXAMPLES.glob("*.py") if f"examples/{path.name}" not in manual
    ]


def test_the_layout_names_every_part_of_the_core():
    text, named = (ROOT / "docs" / "contributing.md").read_text("utf-8"), set()
    core = Path(find_spec("mgas_core").origin).parent
    for cell in re.findall(r"^\| `mgas_core/(.*?)` \|", text, re.M):
        first, *others = cell.split("`, `")
        named |= {core / first, *((core / first).parent / other for other in others)}
    assert named == {*core.glob("[a-z]*"), *core.glob("hybrid/[a-z]*")} - {
        core / "hybrid",
        core / "py.typed",
    }


def modules_with_examples():
    """Those of the installed packages, which need not lie beside the tests."""
    for package in ("mgas_core", "mgas_nevergrad", "mgas_optuna", "mgas_scipy"):
        folder = Path(find_spec(package).origin).parent
        for path in sorted(folder.rglob("*.py")):
            if ">>>" in path.read_text("utf-8"):
                name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
                yield name.removesuffix(".__init__")


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(import_module(name), verbose=False)
    assert attempted
    assert not failed


def test_every_example_has_a_test():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == {
        name.removeprefix("test_example_") for name in globals() if "test_example_" in name
    }


def test_example_three_doors(capsys):
    runpy.run_path(str(EXAMPLES / "three_doors.py"))
    assert capsys.readouterr().out.count("-6.5511 at (0.2283, -1.6255)") == 3


@pytest.mark.slow
def test_example_fit_eeg(capsys):
    signal = runpy.run_path(str(EXAMPLES / "fit_eeg.py"), run_name="__main__")["SIGNAL"]
    strongest = np.abs(np.fft.rfft(signal - signal.mean(), 80_000)).argmax() / 1000
    local, ours = map(float, re.findall(r"([\d.]+) Hz", capsys.readouterr().out))
    assert abs(ours - strongest) < 0.01 < abs(local - strongest)


@pytest.mark.slow
def test_example_compare_optimizers(tmp_path):
    command = [sys.executable, EXAMPLES / "compare_optimizers.py", "1"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    medians = [float(value) for value in re.findall(r"median ([\d.]+)", output)]
    assert len(medians) == 6
    assert 0.877 < min(medians) <= max(medians) < 1
    assert (tmp_path / "comparison.png").exists()


@pytest.mark.slow
def test_example_error_against_size(tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / "error_against_size.py"))
    front = np.array(re.findall(r"(\d+) nodes, +([\d.]+)%", capsys.readouterr().out), float)
    assert len(front) >= 8
    assert front[0, 0] < 50
    assert front[-1, 1] < 3.5
    assert (tmp_path / "front.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 10))])
def test_example_lab_campaign(seed):
    living, from_table = campaign.both(seed)
    assert from_table <= 2 * living < 200


@pytest.mark.slow
def test_each_round_of_the_campaign_can_be_a_new_process(tmp_path):
    def plan_round(path, hottest):
        command = [sys.executable, campaign.EXAMPLE, path, "--hottest", str(hottest)]
        subprocess.run(command, capture_output=True, check=True)

    path, living = tmp_path / "table.csv", campaign.living(0)
    count = campaign.campaign(0, path, plan_round, living // 12)
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    assert len({tuple(row[:4]) for row in rows}) == len(rows) == count <= 2 * living
    assert max(len(cell) for row in rows for cell in row[:3]) == 4
    assert {"", "failed"} < {row[4] for row in rows}


@pytest.mark.slow
def test_example_pictures(tmp_path):
    runpy.run_path(str(EXAMPLES / "pictures.py"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["hybrid.png", "paper.png"]


def test_the_page_on_an_external_program_quotes_its_example():
    blocks = code_blocks(EXTERNAL.read_text("utf-8"))
    example = (EXAMPLES / "size_filter.py").read_text("utf-8")
    assert [code in example for _, code in blocks] == [True] * 4


# Stands in for ngspice. The netlist decides whether it crashes, hangs, says nothing or works.
UNSTEADY = """#!/bin/sh
case $(( $(cksum < "$4" | cut -d " " -f 1) % 16 )) in
    0 | 1) kill -KILL $$ ;;
    2) exec sleep 60 ;;
    3 | 4) : > filter.log ;;
    *) exec {ngspice} "$@" ;;
esac
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_example_size_filter(tmp_path, monkeypatch):  # .ci/run runs it in full
    def run(trials):
        command = [sys.executable, "size_filter.py", str(trials)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return done, np.loadtxt("trials.csv", delimiter=",", skiprows=1)

    script = (EXAMPLES / "size_filter.py").read_text("utf-8")
    Path("size_filter.py").write_text(script.replace("TIMEOUT = 30", "TIMEOUT = 2"), "utf-8")
    Path("ngspice").write_text(UNSTEADY.format(ngspice=shutil.which("ngspice")))
    Path("ngspice").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    (_, first), (done, table) = run(20), run(120)

    assert table.shape == (120, 12)
    assert np.array_equal(table[:20], first, equal_nan=True)
    has_failed = np.isnan(table[:, 10])
    assert len(list(Path("runs").iterdir())) == has_failed.sum()
    assert f"There were {has_failed[20:].sum()}, and" in done.stderr
    best = table[table[:, 11] <= 0, 10].min()
    assert f"{best:.3f} dB" in done.stdout
    assert best < 4.4  # the textbook's error, which is not even feasible


@pytest.mark.slow
def test_example_dask_cluster():
    command = [sys.executable, EXAMPLES / "dask_cluster.py"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    values = [float(value) for value in re.findall(r": (\S+) at", output)]
    assert len(values) == 2
    assert max(values) < 1
