"""A tiny solved plant, and ways to read and edit its result folder that share no code with the product."""

import csv
import json
import shutil
from functools import cache

import plantplan
from tests.launch import ROOT

WORKS = ROOT / "tests" / "cases" / "works.yaml"
BOILER, REACTOR = "'=boiler", 'the "big" one'
"""The units as the tables spell them."""
NUMBERS = {"level", "wear", "purchased", "surplus", "stock", "inflow", "outflow", "cost", "sold", "stored"}


@cache
def solved_works():
    return plantplan.solve(WORKS, method="ef", gap=0)


def works_folder(path):
    solved_works().write(path, report=False)
    return path


def edited_works(path, old, new):
    text = WORKS.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


def summary_of(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "result.json").read_text(encoding="utf-8"), parse_constant=refuse)


def edit_summary(folder, **changes):
    (folder / "result.json").write_text(json.dumps(summary_of(folder) | changes))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows, encoding="utf-8", columns=None, **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, columns or list(rows[0]), extrasaction="ignore", **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def edit_row(path, where, **changes):
    """Change the first row that has the cells `where`; a change is a value, or a function of the old number."""
    rows = rows_of(path)
    row = next(row for row in rows if where.items() <= row.items())
    row |= {name: change(float(row[name])) if callable(change) else change for name, change in changes.items()}
    write_rows(path, rows)


def resave(folder, number="{:.10g}", decimal=".", **dialect):
    """As a spreadsheet does: fewer digits, its own marks, and 007 taken for a number."""
    for path in folder.glob("*.csv"):
        rows = rows_of(path)
        for row in rows:
            row |= {key: number.format(float(row[key])).replace(".", decimal) for key in NUMBERS & {*row} if row[key]}
            row |= {key: "7" for key, cell in row.items() if cell == "007"}
        if rows:
            write_rows(path, rows, **dialect)


def strip_to_contract(folder):
    """Leave only the files, columns and keys that any writer of the format must give."""
    bare = folder.with_name("bare")
    bare.mkdir()
    columns = {
        "schedule": ["period", "unit", "running", "product", "online_cleaning", "offline_start"],
        "levels": ["scenario", "period", "unit", "level", "wear"],
        "resources": ["scenario", "period", "resource", "purchased", "surplus", "sold"],
    }
    for name, kept in columns.items():
        write_rows(bare / f"{name}.csv", rows_of(folder / f"{name}.csv"), columns=kept)
    keys = ("format", "status", "method", "cost", "bound", "gap", "seconds", "ranks")
    (bare / "result.json").write_text(json.dumps({key: summary_of(folder)[key] for key in keys}))
    shutil.rmtree(folder)
    return bare
