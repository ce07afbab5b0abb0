"""One round of a laboratory campaign, whose only memory is a CSV file.

    python lab_campaign.py experiments.csv
    python lab_campaign.py experiments.csv --hottest 95

Each run appends six experiments with an empty result. Do them, and write each one's impurity, or
"failed", into the file. A row that is still empty counts as under way. Further columns are yours:
old rows are never written again. The run also prints the settings that are believed best, and draws
what each setting does into experiments.png. If the best experiments lie at the highest temperature,
raise `--hottest`: every row is kept. It needs pandas and matplotlib.
"""

import argparse
import io
import os
import re
import sys
from pathlib import Path

import pandas as pd

from mgas_core import MGAS, plot

SOLVENTS = ["water", "ethanol", "acetone"]
STEPS = {"temperature": 0.5, "ph": 0.1, "catalyst": 0.01}
RESULT = "impurity"
COLUMNS = [*STEPS, "solvent", RESULT]


def new_search(hottest):
    bounds = {"temperature": (20, hottest), "ph": (2, 9), "catalyst": (0.1, 1.5)}
    bounds["solvent"] = (0, len(SOLVENTS) - 1)
    return MGAS(bounds, step=STEPS, categorical={"solvent": True})


def read_table(text):
    """The cells as text, under the spreadsheet's row numbers, and the separator of the columns."""
    separator = max(",;\t", key=text.partition("\n")[0].count)
    options = {"header": None, "dtype": str, "na_filter": False, "skip_blank_lines": False}

    def cells(**limit):
        table = pd.read_csv(io.StringIO(text), sep=separator, **options, **limit)
        return table.apply(lambda column: column.str.strip().str.lower())

    header = cells(nrows=1).iloc[0].tolist() if text.partition("\n")[0].strip() else []
    if lacking := [name for name in COLUMNS if header.count(name) != 1]:
        raise ValueError(f"row 1 must be the header, with one column for each of {lacking}")
    table = cells().iloc[1:].set_axis(header, axis=1).rename(index=lambda row: row + 1)
    return table[(table[COLUMNS] != "").any(axis=1)], separator


def decimal_mark(table, separator):
    """The settings show it, since most have decimals."""
    cells = "".join(table[list(STEPS)].to_numpy().ravel())
    return "," if "," in cells or (separator == ";" and "." not in cells) else "."


def numbers(column, decimal, words):
    """A column's numbers. `words` has the text that may stand for one."""
    for row, cell in column[column.str.fullmatch(r"[1-9]\d*,\d{3}") & (decimal == ".")].items():
        raise ValueError(f"{column.name!r} in row {row} is {cell!r}: write it without the comma")
    found = pd.to_numeric(column.str.replace(",", "."), errors="coerce").astype(float)
    for row, cell in column[found.isna() & ~column.isin(words)].items():
        others = f" or one of {list(words)}" if words else ""
        raise ValueError(f"{column.name!r} in row {row} is {cell!r}, but must be a number{others}")
    return found.fillna(column.map(words).astype(float))


def tell_table(search, table, decimal):
    for row, cell in table["solvent"][~table["solvent"].isin(SOLVENTS)].items():
        raise ValueError(f"'solvent' in row {row} is {cell!r}, but must be one of {SOLVENTS}")
    settings = pd.DataFrame({name: numbers(table[name], decimal, {}) for name in STEPS})
    settings["solvent"] = table["solvent"].map(SOLVENTS.index)
    is_done = table[RESULT] != ""
    results = numbers(table[RESULT][is_done], decimal, {"failed": float("nan")})
    search.tell(settings[is_done], results)
    search.reserve(settings[~is_done])


def as_table(search, points):
    table = pd.DataFrame(points, columns=search.names)
    return table.assign(solvent=[SOLVENTS[int(code)] for code in table["solvent"]])


def append(path, text):
    """All of the text or none: half a row would later be read as an experiment."""
    data = text.encode()
    with path.open("ab", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[file.write(data) :]
        except BaseException:
            file.truncate(size)
            raise


def plan_round(path, hottest):
    old = path.read_bytes().decode("utf-8-sig") if path.exists() else ""
    text = old or ",".join(COLUMNS) + "\n"
    search, (table, separator) = new_search(hottest), read_table(text)
    decimal = decimal_mark(table, separator)
    tell_table(search, table, decimal)
    new = as_table(search, search.ask(6))

    # The new rows follow the file's own style.
    line_end = (re.findall("\r\n|\r|\n", text) or ["\n"])[0]
    rows = new.reindex(columns=table.columns).to_csv(
        sep=separator, decimal=decimal, lineterminator=line_end, header=False, index=False
    )
    append(path, text[len(old) :] + ("" if text[-1] in "\r\n" else line_end) + rows)
    return new, search


def report(search, picture):
    try:
        panels = plot.effects(search)
    except ValueError as error:
        return print(f"There is no estimate yet: {error}.")
    panels[0].set_ylabel(RESULT)
    panels[search.names.index("solvent")].set_xticks(range(len(SOLVENTS)), SOLVENTS)
    panels[0].figure.savefig(picture)
    best = search.estimate
    error = search.predict(best.x).std[0]
    print(f"The estimated impurity is {best.fun:.3g} +/- {error:.2g} (one standard deviation) at")
    print(as_table(search, [best.x]).to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Append six experiments to a table.")
    parser.add_argument("path", type=Path, nargs="?", default="experiments.csv")
    parser.add_argument("--hottest", type=float, default=60, help="the highest temperature")
    arguments = parser.parse_args()
    try:
        new, search = plan_round(arguments.path, arguments.hottest)
        print(f"New experiments:\n{new.to_string(index=False)}\n")
        report(search, arguments.path.with_suffix(".png"))
    except UnicodeDecodeError:
        sys.exit(f"{arguments.path} is not in UTF-8: save it as 'CSV UTF-8'")
    except (ValueError, OSError) as error:
        sys.exit(f"{arguments.path}: {error}")
