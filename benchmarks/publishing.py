"""The manual's figures: `python -m benchmarks.publishing FOLDER` puts the runs recorded there into the committed CSV.

The benchmark page's tables are made from that CSV alone. Each stands after a comment that picks runs by their names.
"""

from __future__ import annotations

import csv
import json
import math
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import click

from benchmarks import plots
from benchmarks.launching import PROJECT
from benchmarks.runs import Record, Run
from benchmarks.summaries import PUBLISHED
from benchmarks.tables import seconds
from plantplan.folder.tables import csv_text

DOCS = PROJECT / "docs"
FIGURES, PAGE = DOCS / "benchmarks.csv", DOCS / "explanation" / "benchmarks.md"
TABLE = re.compile(r"(<!-- runs: (.*?) -->\n)(?:\|.*\n)*")
DRAWN = ("case1-14d", "case2-28d", "year-365d", "mill-28d", "gases-96d", "site-28d")

Row = dict[str, Any]


def row_of(record: Record) -> Row:
    run, instance = record.run, record.run.instance
    added = [key for key, value in run.options.items() if isinstance(value, dict)]
    setting: Row = {"run": run.name, "plant": " + ".join([instance.plant, *added]), "periods": instance.periods}
    setting |= {"scenarios": instance.scenarios, "method": run.contender, "ranks": run.ranks, "limit": run.seconds}
    measured = {key: record[key] for key in ("cost", "bound", "gap", "seconds")}
    measured |= {"first_plan": record.first_plan_seconds, "megabytes": record.peak_megabytes}
    return setting | {key: "" if value is None else f"{value:.7g}" for key, value in measured.items()}


def stored_rows() -> list[Row]:
    return list(csv.DictReader(FIGURES.read_text("utf-8").splitlines())) if FIGURES.exists() else []


def with_tables(page: str, rows: Sequence[Row]) -> str:
    return TABLE.sub(lambda found: found[1] + _table([row for row in rows if re.search(found[2], row["run"])]), page)


def _table(rows: Sequence[Row]) -> str:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in sorted(rows, key=lambda row: (row["plant"], int(row["periods"]), int(row["scenarios"]), row["method"])):
        size = f"{row['plant']}, {row['periods']} × {row['scenarios']}"
        groups.setdefault((size, row["method"], row["ranks"], row["limit"]), []).append(row)
    lines = [["Plant, periods × scenarios", "Method", "Runs", "First plan (s)", "Gap (%)", "Seconds"], ["---"] * 6]
    for (size, method, *_), group in groups.items():
        gaps = _spread(group, "gap", lambda gap: f"{100 * gap:.1f}")
        lines.append([size, method, str(len(group)), _spread(group, "first_plan"), gaps, _spread(group, "seconds")])
    if rows and all(row["plant"] == "case1" and int(row["periods"]) in PUBLISHED for row in rows):
        theirs = (f"{PUBLISHED[int(group[0]['periods'])][-1]:,}" for group in groups.values())
        lines = [[*line, cell] for line, cell in zip(lines, ["The paper (CPU s)", "---", *theirs], strict=True)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _spread(rows: Sequence[Row], key: str, shown: Callable[[float], str] = seconds) -> str:
    """The median and the range. A run without the figure counts as the worst."""
    values = sorted(float(row[key] or "inf") for row in rows)
    least, middle, most = ("none" if one == math.inf else shown(one) for one in (values[0], median(values), values[-1]))
    return middle if least == most else f"{middle} ({least} to {most})"


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Put the runs that FOLDER holds and the benchmark page shows into the manual."""
    page = PAGE.read_text("utf-8")
    stored = (json.loads(path.read_bytes()) for path in sorted(folder.glob("runs/*.json")))
    records = [Record(Run.from_json(json.dumps(values["run"])), values) for values in stored if "run" in values]
    shown = [one for one in records if any(re.search(name, one.run.name) for _, name in TABLE.findall(page))]
    if failed := [one.run.name for one in shown if one.failed]:
        raise click.ClickException(f"these runs failed: {', '.join(failed)}")
    rows = list({row["run"]: row for row in [*stored_rows(), *map(row_of, shown)]}.values())
    if not shown:
        raise click.ClickException(f"{folder}: holds none of the runs that {PAGE.name} shows")
    FIGURES.write_text(csv_text({key: [row[key] for row in rows] for key in rows[0]}), "utf-8")
    PAGE.write_text(with_tables(page, stored_rows()), "utf-8")
    drawn = [one for one in shown if one.run.task == "solve" and one.run.instance.name.startswith(DRAWN)]
    if any(one.gaps for one in drawn):
        with tempfile.TemporaryDirectory() as scratch:
            plots.gap_over_time(drawn, Path(scratch))
            shutil.copy(Path(scratch) / "gap_over_time.png", DOCS / "images")


if __name__ == "__main__":
    command()
