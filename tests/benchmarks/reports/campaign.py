"""The laboratory campaign of docs/examples, beside one living search in the final box.

The campaign builds a new search from its table in each round. It begins in a box that is too cold
for the best settings, which is widened after half the rounds that the living search has needed.
For both, experiments fail in one corner, and one result of each round comes a round late.
"""

import csv
import math
import runpy
import tempfile
from pathlib import Path

import numpy as np

from ..harness import geometric_mean, print_table, run_all

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "lab_campaign.py"
BOX, SOLVENTS = np.array([(20, 95), (2, 9), (0.1, 1.5)]), ["water", "ethanol", "acetone"]
COLD, WIDTH, MOST_ROUNDS = 60, 6, 60
# The impurity runs from 1 at the best settings to about 30, and this ends a campaign.
TARGET = 1.03


def laboratory(seed):
    """The impurity of an experiment, to the digits that are written down, or NaN."""
    random, (low, high) = np.random.default_rng(seed), BOX.T
    best = random.uniform([0.6, 0.2, 0.2], [0.9, 0.8, 0.7])
    mixing = np.linalg.qr(random.normal(size=(3, 3)))[0] * [1, 1.5, 2.5]
    solvents = random.permutation([0, 2, 5])

    def impurity(x):
        shares = (np.asarray(x[:3]) - low) / (high - low)
        if shares[0] + shares[2] > 1.7 or shares[1] < 0.05:
            return math.nan
        offsets = (shares - best) @ mixing
        offsets[0] += offsets[1] ** 2
        return round(1 + solvents[int(x[3])] + 10 * math.log1p(4 * offsets @ offsets), 3)

    return impurity


def living(seed):
    """The experiments that one search has asked for when a result reaches the target."""
    impurity, search = laboratory(seed), runpy.run_path(str(EXAMPLE))["new_search"](BOX[0, 1])
    for rounds in range(1, MOST_ROUNDS + 1):
        search.ask(WIDTH)
        done = search.pending[:-1]
        search.tell(done, [impurity(x) for x in done])
        if search.best and search.best.fun <= TARGET:
            return rounds * WIDTH
    return math.inf


def fill_in(path, impurity):
    """Write every missing result but the last into the table. Returns the least of them."""
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    least = math.inf
    for row in rows[:-1]:
        if not row[4]:
            value = impurity([*map(float, row[:3]), SOLVENTS.index(row[3])])
            row[4], least = "failed" if math.isnan(value) else str(value), min(least, value)
    path.write_text("".join(",".join(row) + "\n" for row in [header, *rows]), "utf-8")
    return least


def campaign(seed, path, plan_round, cold_rounds):
    """The same count as `living`, for `plan_round(path, hottest)`."""
    impurity = laboratory(seed)
    for rounds in range(1, MOST_ROUNDS + 1):
        plan_round(path, COLD if rounds <= cold_rounds else BOX[0, 1])
        if fill_in(path, impurity) <= TARGET:
            return rounds * WIDTH
    return math.inf


def both(seed):
    plan_round, alone = runpy.run_path(str(EXAMPLE))["plan_round"], living(seed)
    with tempfile.TemporaryDirectory() as folder:
        return alone, campaign(seed, Path(folder) / "table.csv", plan_round, alone // WIDTH // 2)


def main(args):
    alone, from_table = np.transpose(
        list(run_all(both, [(seed,) for seed in range(40)], "campaign").values())
    )
    columns = {"One living search": alone, "The campaign": from_table, "Ratio": from_table / alone}
    rows = [[name, f"{geometric_mean(of):.3g}", f"{max(of):.3g}"] for name, of in columns.items()]
    print_table("Experiments in 40 laboratories", ["", "Geometric mean", "Most"], rows)
    print(f"The campaign needed more than twice as many in {(from_table > 2 * alone).sum()}.")
