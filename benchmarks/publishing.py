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

from benchmarks import plots, projection
from benchmarks.launching import PROJECT
from benchmarks.runs import Record, Run
from benchmarks.summaries import PUBLISHED
from benchmarks.tables import seconds
from plantplan.folder.tables import csv_text

DOCS = PROJECT / "docs"
FIGURES, PAGE = DOCS / "benchmarks.csv", DOCS / "explanation" / "benchmarks.md"
TABLE = re.compile(r"(<!-- (runs|speed-ups|rolled): (.*?) -->\n)(?:\|.*\n)*")
DRAWN = ("case1-14d", "case2-28d", "year-365d", "mill-28d", "gases-96d", "site-28d")

PLANT = "Plant, periods × scenarios"

Row = dict[str, Any]


def row_of(record: Record) -> Row:
    run, instance = record.run, record.run.instance
    added = [key for key, value in run.options.items() if isinstance(value, dict)]
    setting: Row = {"run": run.name, "plant": " + ".join([instance.plant, *added]), "periods": instance.periods}
    setting |= {"scenarios": instance.scenarios, "method": run.contender, "ranks": run.ranks, "limit": run.seconds}
    measured = {key: record[key] for key in ("cost", "bound", "gap", "seconds")}
    measured |= {"first_plan": record.first_plan_seconds, "megabytes": record.peak_megabytes}
    alone = (run.ranks, run.contender, run.task) == (1, "default", "solve")
    measured |= {
        f"projected_{ranks}": projection.speed_up(record, ranks) if alone else None for ranks in projection.RANKS
    }
    setting |= {"policy": run.options.get("policy", ""), "window": run.options.get("window", "")}
    return setting | {key: "" if value is None else f"{value:.7g}" for key, value in measured.items()}


def stored_rows() -> list[Row]:
    return list(csv.DictReader(FIGURES.read_text("utf-8").splitlines())) if FIGURES.exists() else []


def with_tables(page: str, rows: Sequence[Row]) -> str:
    def table(found: re.Match[str]) -> str:
        lines = {"runs": _runs, "speed-ups": _speed_ups, "rolled": _rolled}[found[2]]
        head, *body = lines([row for row in rows if re.search(found[3], row["run"])])
        return found[1] + "".join(f"| {' | '.join(line)} |\n" for line in [head, ["---"] * len(head), *body])

    return TABLE.sub(table, page)


def _groups(rows: Sequence[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    """By the plant with its size, and by these columns."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in sorted(rows, key=lambda row: (row["plant"], int(row["periods"]), int(row["scenarios"]), row["method"])):
        size = f"{row['plant']}, {row['periods']} × {row['scenarios']}"
        groups.setdefault((size, *(row[key] for key in keys)), []).append(row)
    return groups


def _runs(rows: Sequence[Row]) -> list[list[str]]:
    groups = _groups(rows, "method", "ranks", "limit")
    lines = [[PLANT, "Method", "Runs", "First plan (s)", "Gap (%)", "Seconds"]]
    for (size, method, *_), group in groups.items():
        gaps = _spread(group, "gap", lambda gap: f"{100 * gap:.1f}")
        lines.append([size, method, str(len(group)), _spread(group, "first_plan"), gaps, _spread(group, "seconds")])
    if rows and all(row["plant"] == "case1" and int(row["periods"]) in PUBLISHED for row in rows):
        theirs = (f"{PUBLISHED[int(group[0]['periods'])][-1]:,}" for group in groups.values())
        lines = [[*line, cell] for line, cell in zip(lines, ["The paper (CPU s)", *theirs], strict=True)]
    return lines


def _speed_ups(rows: Sequence[Row]) -> list[list[str]]:
    lines = [
        [PLANT, "One rank (s)", "Two ranks (s)", "Measured on 2", *(f"Projected to {n}" for n in projection.RANKS)]
    ]
    for (size,), group in _groups(rows).items():
        one, two = ([row for row in group if row["ranks"] == ranks] for ranks in "12")
        if one and two:
            first, second = (median(float(row["seconds"]) for row in own) for own in (one, two))
            projected = (_spread(one, f"projected_{ranks}", "{:.1f}".format) for ranks in projection.RANKS)
            lines.append([size, _spread(one, "seconds"), _spread(two, "seconds"), f"{first / second:.1f}", *projected])
    return lines


def _rolled(rows: Sequence[Row]) -> list[list[str]]:
    """Runs without a policy are those with perfect information."""
    groups, lines = _groups(rows, "policy", "window"), [[PLANT, "Policy", "Window", "Runs", "Cost / bound", "Seconds"]]
    for (size, policy, window), group in groups.items():
        if policy and (perfect := groups.get((size, "", ""))):
            ratios = [{"ratio": row["cost"] and float(row["cost"]) / float(perfect[0]["bound"])} for row in group]
            ratio = _spread(ratios, "ratio", "{:.3f}".format)
            lines.append([size, policy, window, str(len(group)), ratio, _spread(group, "seconds")])
    return lines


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
    shown = [one for one in records if any(re.search(name, one.run.name) for *_, name in TABLE.findall(page))]
    if failed := [one.run.name for one in shown if one.failed]:
        raise click.ClickException(f"these runs failed: {', '.join(failed)}")
    rows = list({row["run"]: row for row in [*stored_rows(), *map(row_of, shown)]}.values())
    if not shown:
        raise click.ClickException(f"{folder}: holds none of the runs that {PAGE.name} shows")
    FIGURES.write_text(csv_text({key: [row.get(key, "") for row in rows] for key in rows[-1]}), "utf-8")
    PAGE.write_text(with_tables(page, stored_rows()), "utf-8")
    listed = "|".join(name for _, kind, name in TABLE.findall(page) if kind == "runs")
    drawn = [one for one in shown if re.search(listed, one.run.name) and one.run.instance.name.startswith(DRAWN)]
    if any(one.gaps for one in drawn):
        with tempfile.TemporaryDirectory() as scratch:
            plots.gap_over_time(drawn, Path(scratch))
            shutil.copy(Path(scratch) / "gap_over_time.png", DOCS / "images")


if __name__ == "__main__":
    command()
