"""Size the ten parts of a low-pass filter with the circuit simulator ngspice.

The gain should be flat up to 1 MHz, and at most -45 dB from 1.5 MHz on. docs/external-program.md
explains the program. An argument sets the number of trials, and a second run resumes the first.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mgas_scipy import mgas_method

NETLIST = """LC ladder between 50 ohm terminations
V1 in 0 AC 2
Rsource in n0 50
{sections}
Rload n5 0 50
.ac lin 40 50k 2Meg
.print ac vdb(n5)
.end
"""
# A coil in microhenries with its resistance, and a capacitor in nanofarads.
SECTION = "L{k} n{j} m{k} {coil:.6g}u\nR{k} m{k} n{k} 5\nC{k} n{k} 0 {capacitor:.6g}n"
NAMES = [f"{kind}{k}" for k in range(1, 6) for kind in "LC"]
BOUNDS = [(0.5, 50), (0.2, 20)] * 5
# Butterworth's values for coils without loss.
TEXTBOOK = np.sin(np.arange(1, 20, 2) * np.pi / 20) / np.pi * ([50, 1000 / 50] * 5)
TIMEOUT = 30


def netlist(parts):
    sections = [
        SECTION.format(j=j, k=j + 1, coil=coil, capacitor=capacitor)
        for j, (coil, capacitor) in enumerate(parts.reshape(5, 2))
    ]
    return NETLIST.format(sections="\n".join(sections))


def simulate(parts):
    """The frequencies in MHz, and the gain at each in dB."""
    folder = Path(tempfile.mkdtemp(dir="runs")).resolve()
    (folder / "filter.cir").write_text(netlist(parts))
    command = ["ngspice", "-b", "-o", "filter.log", str(folder / "filter.cir")]
    subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=TIMEOUT)
    rows = re.findall(r"^\d+\s+(\S+)\s+(\S+)", (folder / "filter.log").read_text(), re.M)
    if len(rows) != 40:
        raise subprocess.SubprocessError(f"the log in {folder} has {len(rows)} of 40 gains")
    shutil.rmtree(folder)
    hertz, gains = np.array(rows, float).T
    return hertz / 1e6, gains


def objective(parts):
    frequencies, gains = simulate(parts)
    errors = gains[frequencies <= 1] + 2  # the coils lose 2 dB
    return {"terms": np.r_[errors, -errors], "constraints": gains[frequencies >= 1.5].max() + 45}


def optimize(trials):
    Path("runs").mkdir(exist_ok=True)
    return mgas_method(
        objective,
        TEXTBOOK,
        bounds=BOUNDS,
        log=True,
        maxfev=trials,
        workers=2,
        catch=subprocess.SubprocessError,
        checkpoint="filter.jsonl",
    )


def write_table(search):
    header = ",".join([*NAMES, "error", "excess"])
    np.savetxt("trials.csv", np.column_stack(search.trials), "%s", ",", header=header, comments="")


if __name__ == "__main__":
    result = optimize(int(sys.argv[1]) if sys.argv[1:] else 600)
    write_table(result.search)
    for k, (coil, capacitor) in enumerate(result.x.reshape(5, 2), 1):
        print(f"L{k} = {coil:6.3f} uH   C{k} = {capacitor:6.3f} nF")
    print(f"Largest error after {result.nfev} trials: {result.fun:.3f} dB. {result.message}")
