"""Peers' results, kept in data/ so that a benchmark need only run MGAS."""

import json
from pathlib import Path

FOLDER = Path(__file__).with_name("data")


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def save(name, results):
    """Write a dict, one entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in results.items()]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
