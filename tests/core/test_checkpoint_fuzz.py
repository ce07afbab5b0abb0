"""Spoiled files give a whole run or a ValueError.

For a longer search, `python -m tests.core.test_checkpoint_fuzz SECONDS` runs further seeds.
"""

import json
import random
import sys
import tempfile
import time
import zlib
from itertools import count
from pathlib import Path

import pytest

from mgas_core import MGAS
from tests.benchmarks.harness import drive
from tests.support import FIXTURES, wavy

ODD = [None, True, -1, 0, 1, 2, 50, 10**7, 10**400, 0.5, 1e308, -1e308, 5e-324, "", "nan", "inf"]
ODD += ["-inf", "ask", "tell", "cancel", "reserve", "paper", [], [[]], [0], [[1], [1, 2]], {}]
INSERTS = [b"\n", b"\r", b"\0", b" ", b"\xff\xfe", b"[" * 5000, b"9" * 5000, b"NaN", b'"']


def make_samples():
    searches = [
        drive(wavy, [(-5, 5)] * 2, 12, variant="paper"),
        drive(wavy, [(None, 3), (0, 4)], 12, integrality=[0, 1], seed=1),
        drive(wavy, [(0, 2)] * 2, 9, categorical=True),
    ]
    stored = [path.read_bytes() for path in sorted(FIXTURES.glob("checkpoint-*.jsonl"))]
    return stored + [search.__getstate__() for search in searches]


def spoil_bytes(data, rng):
    at, size = rng.randrange(len(data)), rng.choice([1, 1, 7, 300])
    lines = data.splitlines(keepends=True)
    return rng.choice(
        [
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + data[at + size :],
            data[:at] + bytes(size) + data[at + size :],
            data[:at] + rng.choice(INSERTS) + data[at:],
            data[:at] + bytes(size - 1),
            b"".join(rng.choice(lines) if rng.random() < 0.1 else line for line in lines),
        ]
    )


def spoil_value(value, rng):
    if not value or not isinstance(value, (list, dict)) or rng.random() < 0.15:
        return rng.choice(ODD)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    chance = rng.random()
    if chance < 0.08:
        del value[key]
    elif chance < 0.16 and isinstance(value, list):
        value.append(value[key])
    elif chance < 0.1:
        value[rng.choice(["checkpoint", "n", "active", "self"])] = "other"
    else:
        value[key] = spoil_value(value[key], rng)
    return value


def spoil_and_reseal(data, rng):
    lines = data.splitlines()
    for row in {rng.choice([0, rng.randrange(len(lines))]) for _ in range(rng.choice([1, 1, 3]))}:
        fields = json.loads(lines[row])
        del fields["crc"]
        body = json.dumps(spoil_value(fields, rng), separators=(",", ":")).encode()[:-1]
        if rng.random() < 0.05:
            body = body.replace(b"[", b"[" * 400, 1).replace(b"]", b"]" * 400, 1)
        lines[row] = body + b',"crc":"%08x"}' % zlib.crc32(body)
    return b"\n".join(lines) + b"\n"


def values_in(data):
    """How many values the lines of a file tell, as far as any JSON reader sees them."""
    total = 0
    for line in data.splitlines():
        try:
            fields = json.loads(line.strip(b"\0 \x1a"))
        except (ValueError, RecursionError):
            continue
        if isinstance(fields, dict) and fields.get("call") == "tell":
            total += len(fields["fun"]) if isinstance(fields["fun"], list) else 1
    return total


def check(seed, samples, path):
    """Whether the spoiled file opened."""
    rng = random.Random(seed)
    spoil = rng.choice([spoil_bytes, spoil_and_reseal, spoil_and_reseal])
    path.write_bytes(data := spoil(rng.choice(samples), rng))
    try:
        search = MGAS.load(path)
    except ValueError as error:
        assert path.name in str(error)
        return False
    assert search.nfev == values_in(data)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (data, [path])
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_spoiled_file_opens_whole_or_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = make_samples()
    opened = [check(seed, samples, tmp_path / "run") for seed in range(400)]
    assert 10 < sum(opened) < 200


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        files, slowest = make_samples(), (0.0, 0)
        for seed in count(400):
            if (began := time.process_time()) > float(sys.argv[1]):
                break
            try:
                check(seed, files, Path(folder, "run"))
            except Exception as error:
                print(f"seed {seed}: {error!r}")
            slowest = max(slowest, (time.process_time() - began, seed))
    print(f"{seed - 400} files; the slowest took {slowest[0]:.2f} s (seed {slowest[1]})")
