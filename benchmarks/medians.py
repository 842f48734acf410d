"""Tables of medians and ranges over seeds. They are made from a flat row for each run, which a CSV can hold."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import Any

from benchmarks import projection
from benchmarks.runs import Record
from benchmarks.summaries import SYNTHETIC
from benchmarks.tables import Table, seconds

PUBLISHED = {7: (3041, 1807, 511, 2), 14: (5947, 3514, 923, 43_202), 21: (8838, 5257, 1371, 86_400)}
"""Table 3 of Zulkafli and Kopanos (2018): equations, continuous variables, binaries and CPU seconds by horizon."""
SIZES = ("constraints", "continuous", "binaries")
PLANT = "Plant, periods × scenarios"
RIVALS = ("strong ef", "baseline", "ph", "benders")
NOTE = f"Medians over seeds, with their range. {SYNTHETIC}"

Row = dict[str, Any]


def row_of(record: Record) -> Row:
    run, instance = record.run, record.run.instance
    added = [key for key, value in run.options.items() if isinstance(value, dict)]
    row: Row = {"run": run.name, "plant": " + ".join([instance.plant, *added]), "periods": instance.periods}
    row |= {"scenarios": instance.scenarios, "units": instance.units, "method": run.contender, "ranks": run.ranks}
    row |= {"limit": run.seconds, "asked_gap": run.gap}
    row |= {key: run.options.get(key) for key in ("policy", "window", "step")}
    row |= {key: record[key] for key in ("cost", "bound", "gap", "seconds", "work")}
    row |= {"first_plan": record.first_plan_seconds, "to_10_percent": record.seconds_to(0.1)}
    row |= {"megabytes": record.peak_megabytes} | record.model_size
    alone = (run.ranks, run.contender, run.task) == (1, "default", "solve") and record["statistics"]
    row |= {f"projected_{ranks}": projection.speed_up(record, ranks) if alone else None for ranks in projection.RANKS}
    return {key: float(f"{value:.7g}") if isinstance(value, float) else value for key, value in row.items()}


def gaps(rows: Sequence[Row]) -> Table:
    """The default method, and beside it the others that were asked for the same gap."""
    lines = []
    marks = {"First plan (s)": "first_plan", "To 10% (s)": "to_10_percent"}
    for (plant, _), group in _groups(rows, "asked_gap").items():
        rivals = {name: _outcome([row for row in group if row["method"] == name]) for name in RIVALS}
        for own in _groups((row for row in group if row["method"] == "default"), "ranks", "limit").values():
            times = {title: _spread(own, key) for title, key in marks.items()}
            lines.append({PLANT: plant, "Runs": len(own)} | times | _ending(own) | rivals)
    return Table("medians", "Proven gaps", lines, NOTE)


def table_3(rows: Sequence[Row]) -> Table:
    lines: list[Row] = []
    for periods, (*sizes, time) in PUBLISHED.items():
        if ours := _groups((row for row in rows if (row["plant"], row["periods"]) == ("case1", periods)), "method"):
            published = {name.title(): size for name, size in zip(SIZES, sizes, strict=True)}
            lines.append({"Days": periods, "Method": "published", **published, "Gap (%)": None, "Seconds": f"{time:,}"})
        for (_, method), group in ours.items():
            size = {name.title(): group[0][name] for name in SIZES if method != "default"}
            lines.append({"Days": periods, "Method": method} | size | _ending(group))
    note = (
        "The published rows are Table 3 of Zulkafli and Kopanos (2018), in CPU seconds on CPLEX; ours are wall-clock "
        "seconds. Data and hardware differ: our costs and capacities are synthetic."
    )
    return Table("table3", "Case study 1 by planning horizon", lines, note)


def speed_ups(rows: Sequence[Row]) -> Table:
    lines = []
    for (plant,), group in _groups(rows).items():
        counts = {ranks: same for (_, ranks), same in _groups(group, "ranks").items()}
        if alone := counts.pop(1, None):
            line = {PLANT: plant, "1 rank (s)": _spread(alone, "seconds")}
            for ranks, same in counts.items():
                ratio = median(row["seconds"] for row in alone) / median(row["seconds"] for row in same)
                line |= {f"{ranks} ranks (s)": _spread(same, "seconds"), f"Measured on {ranks}": f"{ratio:.1f}"}
            for ranks in projection.RANKS:
                line[f"Projected to {ranks}"] = _spread(alone, f"projected_{ranks}", "{:.1f}".format)
            lines.append(line)
    return Table("projection", "Speed-up over one rank", lines, f"A projection is not a measured figure. {NOTE}")


def rolled(rows: Sequence[Row]) -> Table:
    """Runs without a policy are those with perfect information."""
    bounds = {plant: group[0]["bound"] for (plant,), group in _groups(row for row in rows if not row["policy"]).items()}
    lines = []
    for key, group in _groups((row for row in rows if row["policy"]), "policy", "window", "step").items():
        if bound := bounds.get(key[0]):
            ratios = [{"ratio": row["cost"] and row["cost"] / bound} for row in group]
            line = dict(zip((PLANT, "Policy", "Window", "Step"), key, strict=True))
            line["Cost / bound"] = _spread(ratios, "ratio", "{:.3f}".format)
            lines.append(line | {"Seconds": _spread(group, "seconds")})
    return Table("medians", "Rolled cost over the perfect-information bound", lines, NOTE)


def _groups(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """By the plant with its size, and by these columns. Plants generated from one layout count as one."""

    def plant(row: Row) -> str:
        return re.sub(r"(.*?)-?seed\d+", r"generated \1", row["plant"].replace("-seed0", "")).strip()

    groups: dict[tuple[Any, ...], list[Row]] = {}
    order = ("periods", "scenarios", "units", *keys)
    for row in sorted(rows, key=lambda row: (plant(row), *(row[key] for key in order))):
        units = f", {row['units']} units" if plant(row) == "generated" and row["units"] != 8 else ""
        size = f"{plant(row)}, {row['periods']} × {row['scenarios']}{units}"
        groups.setdefault((size, *(row[key] for key in keys)), []).append(row)
    return groups


def _ending(rows: Sequence[Row]) -> Row:
    return {"Gap (%)": _spread(rows, "gap", lambda gap: f"{100 * gap:.1f}"), "Seconds": _spread(rows, "seconds")}


def _outcome(rows: Sequence[Row]) -> str | None:
    """The gap in percent, and the median time."""
    return f"{_ending(rows)['Gap (%)']} in {median(row['seconds'] for row in rows):.0f} s" if rows else None


def _spread(rows: Sequence[Row], key: str, shown: Callable[[float], str] = seconds) -> str:
    """The median and the range. A run without the figure counts as the worst."""
    values = sorted(math.inf if row[key] is None else row[key] for row in rows)
    least, middle, most = ("none" if one == math.inf else shown(one) for one in (values[0], median(values), values[-1]))
    return middle if least == most else f"{middle} ({least} to {most})"
