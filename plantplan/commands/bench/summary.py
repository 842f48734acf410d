"""What a study's records add up to: medians over seeds, shifted geometric means, and a performance profile."""

from __future__ import annotations

import io
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from decomposition.interface import is_proven
from plantplan.commands.bench.study import Run, Study
from plantplan.commands.bench.tables import Table
from plantplan.folder.files import write_atomically
from plantplan.plumbing.options import DEFAULT_SECONDS

Row = dict[str, Any]
SOLVED = ("optimal", "infeasible")
_SHOWN = ("ranks", "status", "cost", "bound", "gap", "seconds", "cpu_seconds", "work", "megabytes")


def judged(records: Sequence[tuple[Run, Mapping[str, Any]]], marks: Sequence[float]) -> list[Row]:
    """Return a row for each run. Its `fault` says why it failed, or which known cost or bound it contradicts."""
    rows = []
    for run, record in records:
        row = {"run": run.name, "problem": run.problem, "method": run.method, "seed": run.seed}
        row |= {key: record.get(key) for key in _SHOWN} | {
            "time_limit": float(run.settings.get("time_limit", DEFAULT_SECONDS))
        }
        history = record.get("history") or [(record["seconds"], row["cost"], row["bound"])]
        plans = [point for point in history if point[1] is not None]
        row["first plan (s)"] = plans[0][0] if plans else None
        for mark in marks:
            row[f"to {100 * mark:g}% (s)"] = next(
                (when for when, cost, bound in plans if is_proven(cost, bound, mark)), None
            )
        same = [other for one, other in records if _instance(one) == _instance(run)]
        fault = record.get("reason") if record["status"] == "failed" else _contradiction(record, same, run)
        rows.append(row | {"fault": fault, "note": record.get("reason") if record["status"] == "refused" else None})
    return rows


def _instance(run: Run) -> tuple:
    """Runs solve the same problem unless they sample it, roll it, or change it by an option."""
    is_sampled = "scenarios" in run.settings or "{seed}" in run.settings.get("prepare", "")
    changes = [
        run.settings.get(key) for key in ("periods", "risk_weight", "risk_level", "pin", "module_options", "run")
    ]
    return run.problem, run.seed * is_sampled, run.name * (run.settings.get("run") == "roll"), changes


def _contradiction(record: Mapping[str, Any], same: Iterable[Mapping[str, Any]], run: Run) -> str | None:
    optimum = float(run.settings.get("optimum", math.inf))
    least = min([optimum, *(one["cost"] for one in same if one.get("cost") is not None)])
    bound, rounding = (
        math.inf if record["status"] == "infeasible" else record.get("bound"),
        1e-5 * max(abs(least), 1e-3),
    )
    if bound is not None and bound > least + rounding:
        return f"its bound {bound:.10g} is above the known cost {least:.10g}"
    if record.get("cost") is not None and math.isfinite(optimum) and record["cost"] < optimum - rounding:
        return f"its cost {record['cost']:.10g} is below the optimum {optimum:.10g}"
    return None


def _is_solved(row: Row) -> bool:
    return row["status"] in SOLVED and not row["fault"]


def _median(rows: Sequence[Row], key: str) -> float | None:
    """A run without the figure counts as the worst."""
    worst = -math.inf if key == "bound" else math.inf
    middle = median(worst if row[key] is None else row[key] for row in rows)
    return middle if math.isfinite(middle) else None


def _grouped(rows: Iterable[Row], *keys: str) -> dict[tuple, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float:
    """Return the geometric mean of the values plus a shift, less that shift, which keeps tiny times from ruling it."""
    return geometric_mean(max(value + shift, 1e-9) for value in values) - shift


def profile(rows: Sequence[Row]) -> dict[str, np.ndarray]:
    """Return, for each method, its runs' times over the best time on that problem and seed. Unsolved is infinite."""
    ratios = defaultdict(list)
    for runs in _grouped(rows, "problem", "seed").values():
        times = [max(row["seconds"], 1e-3) if _is_solved(row) else math.inf for row in runs]
        for row, time in zip(runs, times, strict=True):
            ratios[row["method"]].append(time / min(times) if time < math.inf else time)
    return {method: np.sort(own) for method, own in ratios.items()}


def write_summary(rows: Sequence[Row], study: Study, folder: Path) -> list[Table]:
    """Write the tables and the profile, and return the tables of runs, medians and means."""
    medians, means, times = [], [], [key for key in rows[0] if key.endswith("(s)")]
    for (problem, method), runs in _grouped(rows, "problem", "method").items():
        line = {"problem": problem, "method": method, "solved": f"{sum(map(_is_solved, runs))} of {len(runs)}"}
        line |= {key: _median(runs, key) for key in ("cost", "bound", "gap", *times)}
        medians.append(line | {"time (s)": _median(runs, "seconds"), "peak (MB)": _median(runs, "megabytes")})
    for (method,), runs in _grouped(rows, "method").items():
        limits = (row["time_limit"] if math.isfinite(row["time_limit"]) else 0.0 for row in runs)
        charged = (max(row["seconds"], limit * (not _is_solved(row))) for row, limit in zip(runs, limits, strict=True))
        counts = {"method": method, "runs": len(runs), "solved": sum(map(_is_solved, runs))}
        means.append(counts | {"mean (s)": shifted_geometric_mean(charged, study.shift)})
    note = f"Geometric means of the time, shifted by {study.shift:g} s. An unsolved run counts as its time limit."
    tables = [
        Table("runs", "Runs", rows),
        Table(
            "medians", "Medians over seeds", medians, "A run is solved once it has proven the gap that was asked for."
        ),
        Table("means", "Shifted geometric means", means, note),
    ]
    ratios = profile(rows)
    steps = [
        {"method": method, "ratio": float(ratio), "share": (rank + 1) / len(own)}
        for method, own in ratios.items()
        for rank, ratio in enumerate(own[np.isfinite(own)])
    ]
    contents: dict[str, str | bytes] = {"runs.csv": tables[0].csv(), "profile.csv": Table("profile", "", steps).csv()}
    for table in tables[1:]:
        contents |= {
            f"{table.name}.csv": table.csv(),
            f"{table.name}.md": table.markdown(),
            f"{table.name}.tex": table.latex(),
        }
    for name, content in (contents | _drawn(ratios)).items():
        write_atomically(folder / name, content)
    return tables


def _drawn(ratios: Mapping[str, np.ndarray]) -> dict[str, str | bytes]:
    """Return the performance profile (Dolan and Moré, 2002) as PDF and PNG. Line styles keep it legible in grey."""
    from matplotlib import rc_context, ticker
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.0, 3.4), layout="constrained")
    panel, end = figure.add_subplot(), 2 * max(own[np.isfinite(own)].max(initial=2.0) for own in ratios.values())
    for (method, own), style in zip(ratios.items(), itertools.cycle(("-", "--", "-.", ":")), strict=False):
        places = np.array([1.0, *own[np.isfinite(own)], end])
        panel.step(
            places,
            own.searchsorted(places, "right") / len(own),
            style,
            where="post",
            label=" " + method.replace("$", r"\$"),
        )
    panel.set(
        xscale="log",
        xlim=(1, end),
        ylim=(-0.02, 1.02),
        xlabel="Time as a multiple of the fastest method's",
        ylabel="Share of its runs solved",
    )
    panel.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    panel.xaxis.set_minor_locator(ticker.NullLocator())
    panel.grid(color="0.9")
    figure.legend(loc="outside right center", frameon=False)
    drawn: dict[str, str | bytes] = {}
    for suffix in ("pdf", "png"):
        with rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default Type 3 fonts.
            figure.savefig(content := io.BytesIO(), format=suffix, dpi=200)
        drawn[f"profile.{suffix}"] = content.getvalue()
    return drawn
