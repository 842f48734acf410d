"""The manual's figures: `python -m benchmarks.publishing FOLDER` puts the runs recorded there into the committed CSV.

The benchmark page's tables are made from that CSV alone. Each table and plot stands after a comment that picks runs by
their names. A plot needs the whole records, so it is drawn again only if FOLDER holds all of its runs.
"""

from __future__ import annotations

import csv
import json
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from benchmarks import medians, plots
from benchmarks.launching import PROJECT
from benchmarks.medians import Row
from benchmarks.runs import Record, Run
from benchmarks.tables import rows_as_csv

DOCS = PROJECT / "docs"
FIGURES, PAGE = DOCS / "benchmarks.csv", DOCS / "explanation" / "benchmarks.md"
TABLES = {table.__name__: table for table in (medians.gaps, medians.table_3, medians.speed_ups, medians.rolled)}
PLOTS: dict[str, Callable[[Sequence[Record], Path], None]] = {
    "gap_over_time": plots.gap_over_time,
    "scaling": partial(plots.scaling, axes=["periods", "scenarios", "units"]),
}
TABLE = re.compile(rf"(<!-- ({'|'.join(TABLES)}): (.*?) -->\n)(?:\|.*\n)*")
PLOT = re.compile(rf"<!-- ({'|'.join(PLOTS)}): (.*?) -->")


def stored_rows() -> list[Row]:
    lines = FIGURES.read_text("utf-8").splitlines() if FIGURES.exists() else []
    return [{key: _value(cell) for key, cell in row.items()} for row in csv.DictReader(lines)]


def _value(cell: str) -> Any:
    with suppress(ValueError):
        return json.loads(cell)
    return cell or None


def with_tables(page: str, rows: Sequence[Row]) -> str:
    def table(found: re.Match[str]) -> str:
        return found[1] + TABLES[found[2]]([row for row in rows if re.search(found[3], row["run"])]).grid()

    return TABLE.sub(table, page)


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Put the runs that FOLDER holds and the benchmark page shows into the manual."""
    page = PAGE.read_text("utf-8")
    stored = (json.loads(path.read_bytes()) for path in sorted(folder.glob("runs/*.json")))
    records = [Record(Run.from_json(json.dumps(values["run"])), values) for values in stored if "run" in values]
    shown = {one.run.name: one for one in records for *_, name in TABLE.findall(page) if re.search(name, one.run.name)}
    if failed := [name for name, one in shown.items() if one.failed]:
        raise click.ClickException(f"these runs failed: {', '.join(failed)}")
    if not shown:
        raise click.ClickException(f"{folder}: holds none of the runs that {PAGE.name} shows")
    rows = {row["run"]: row for row in [*stored_rows(), *map(medians.row_of, shown.values())]}
    FIGURES.write_text(rows_as_csv([rows[name] for name in sorted(rows)], rows[min(shown)]), "utf-8")
    PAGE.write_text(with_tables(page, stored_rows()), "utf-8")
    for plot, pattern in PLOT.findall(page):
        if (names := [name for name in sorted(rows) if re.search(pattern, name)]) and shown.keys() >= set(names):
            with tempfile.TemporaryDirectory() as scratch:
                PLOTS[plot]([shown[name] for name in names], Path(scratch))
                shutil.copy(Path(scratch) / f"{plot}.png", DOCS / "images")
        else:
            click.echo(f"{plot}.png is unchanged: {folder} does not hold all of its runs")


if __name__ == "__main__":
    command()
