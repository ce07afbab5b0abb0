"""One round of a laboratory campaign, whose only memory is a CSV file.

    python lab_campaign.py experiments.csv
    python lab_campaign.py experiments.csv --hottest 95

Each run appends six experiments with an empty result. Do them, and write each one's impurity, or
"failed", into the file. A row that is still empty counts as under way. If the best experiments lie
at the highest temperature, raise `--hottest`: every row is kept. It needs pandas.
"""

import argparse
from pathlib import Path

import pandas as pd

from mgas_core import MGAS

SETTINGS = ["temperature", "ph", "catalyst"]
STEPS = [0.5, 0.1, 0.01]


def plan_round(path, hottest):
    search = MGAS([(20, hottest), (2, 9), (0.1, 1.5)], step=STEPS)
    tables = []
    if path.exists():
        table = pd.read_csv(path, dtype={"impurity": str}, keep_default_na=False)
        results = table["impurity"].str.strip().str.lower()
        is_done = results != ""
        values = results[is_done].replace("failed", "nan").astype(float)
        search.tell(table.loc[is_done, SETTINGS], values)
        search.reserve(table.loc[~is_done, SETTINGS])
        tables.append(table)
    new = pd.DataFrame(search.ask(6), columns=SETTINGS).assign(impurity="")
    pd.concat([*tables, new]).to_csv(path, index=False)
    return new, search.best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Append six experiments to a table.")
    parser.add_argument("path", type=Path, nargs="?", default="experiments.csv")
    parser.add_argument("--hottest", type=float, default=60, help="the highest temperature")
    arguments = parser.parse_args()
    new, best = plan_round(arguments.path, arguments.hottest)
    if best:
        print(f"The least impurity so far is {best.fun:g}, at {best.x.tolist()}.")
    print(new[SETTINGS].to_string(index=False))
