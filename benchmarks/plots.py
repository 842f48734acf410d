"""Figures for papers, as PDF and PNG. Each method keeps its colour, line and marker, so they survive grey print."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median, mode
from typing import Any, TypeVar

from matplotlib import rc_context, ticker
from matplotlib.figure import Figure

from benchmarks.runs import Record
from benchmarks.summaries import perfect_bounds

Key = TypeVar("Key")

STYLES: dict[str, dict[str, Any]] = {
    "default": {"color": "#0072B2", "linestyle": "-", "marker": "o"},
    "baseline": {"color": "#D55E00", "linestyle": "--", "marker": "s"},
    "strong ef": {"color": "#009E73", "linestyle": "-.", "marker": "^"},
    "ph": {"color": "#CC79A7", "linestyle": ":", "marker": "D"},
    "benders": {"color": "#555555", "linestyle": (0, (5, 1, 1, 1, 1, 1)), "marker": "v"},
}
SMALLEST_GAP = 0.01
"""In percent. A smaller gap is drawn at this one, since the axis is logarithmic."""
MEASURES: dict[str, Callable[[Record], float | None]] = {
    "Proven gap (%)": lambda record: None if (gap := record.gap_at()) is None else _in_percent(gap),
    "Time to first plan (s)": lambda record: record.first_plan_seconds,
    "Time to 10% (s)": lambda record: record.seconds_to(0.1),
    "Peak memory of a rank (MB)": lambda record: record.peak_megabytes,
}


def gap_over_time(records: Sequence[Record], folder: Path) -> None:
    """A panel for each instance, with each contender's median run, by its last gap and then its time."""
    groups = _grouped([each for each in records if each.gaps and each.run.task == "solve"], _instance_title)
    most_ranks = max(record.run.ranks for record in records)
    figure, panels = _panels(len(groups))
    for panel, (title, group) in zip(panels, groups.items(), strict=True):
        for (contender, ranks), same in _grouped(group, lambda each: (each.run.contender, each.run.ranks)).items():
            longest = max(each.run.seconds for each in same)
            ranked = sorted((each for each in same if each.run.seconds == longest), key=_outcome)
            record = ranked[len(ranked) // 2]
            times, gaps = zip(*record.gaps, (record["seconds"], record.gaps[-1][1]), strict=True)
            style = STYLES[contender] | {"label": contender, "markevery": [-1], "markersize": 4}
            if contender == "default" and ranks < most_ranks:
                style |= {"label": f"default, {ranks} of {most_ranks} ranks", "alpha": 0.3 + 0.4 * ranks / most_ranks}
            panel.step(times, list(map(_in_percent, gaps)), where="post", **style)
        tried = {each.run.contender for each in records if _instance_title(each) == title}
        if absent := sorted(tried - {each.run.contender for each in group}):
            panel.text(0.03, 0.03, f"No gap proven: {', '.join(absent)}", transform=panel.transAxes, fontsize=7)
        panel.set(title=title, xlabel="Time (s)", ylabel="Proven gap (%)")
        _logarithmic(panel, "x", "y")
    _save(figure, folder / "gap_over_time")


def scaling(records: Sequence[Record], folder: Path, axes: Sequence[str]) -> None:
    """A column for each axis, of the runs that have the most usual place on the other axes."""
    usual = {axis: mode(_position(record, axis) for record in records) for axis in axes}
    figure, panels = _panels(len(MEASURES) * len(axes), columns=max(len(axes), 2))
    for panel, (label, axis) in zip(panels, product(MEASURES, axes), strict=True):
        along = [each for each in records if all(_position(each, key) == usual[key] for key in axes if key != axis)]
        _against(panel, along, axis, MEASURES[label])
        panel.set(xlabel="Horizon (days)" if axis == "periods" else axis.title(), ylabel=label)
    _save(figure, folder / "scaling")


def _against(panel: Any, records: Sequence[Record], axis: str, measure: Callable[[Record], float | None]) -> None:
    """A faint mark per run, and a line through the medians where most runs have one."""
    position = partial(_position, axis=axis)
    for contender, group in _grouped(records, lambda each: each.run.contender).items():
        values = {at: list(map(measure, same)) for at, same in sorted(_grouped(group, position).items())}
        marks = [(at, value) for at, column in values.items() for value in column if value is not None]
        medians = [median(math.inf if value is None else value for value in column) for column in values.values()]
        if marks:
            faint = STYLES[contender] | {"linestyle": "none", "alpha": 0.3, "markersize": 3}
            panel.plot(*zip(*marks, strict=True), **faint)
            panel.plot(list(values), medians, label=contender, markersize=4, **STYLES[contender])
    _logarithmic(panel, "x", "y")
    positions = sorted(set(map(position, records)))
    panel.set_xticks(positions, map(str, positions))
    panel.set_xlim(positions[0] / 1.15, positions[-1] * 1.15)


def _position(record: Record, axis: str) -> int:
    return getattr(record.run if axis == "ranks" else record.run.instance, axis)


def rolled(records: Sequence[Record], folder: Path) -> None:
    bounds = perfect_bounds(records)
    rolls = [
        each for each in records if each.run.task == "roll" and each["cost"] and bounds.get(each.run.instance.name)
    ]
    groups = _grouped(rolls, _instance_title)
    figure, panels = _panels(len(groups))
    for panel, (title, group) in zip(panels, groups.items(), strict=True):
        for policy, same in _grouped(group, lambda each: each.run.options["policy"]).items():
            windows = _grouped(same, lambda each: each.run.options["window"])
            ratios = [median(each["cost"] / bounds[each.run.instance.name] for each in own) for own in windows.values()]
            style = STYLES["baseline" if policy == "paper" else "default"]
            panel.plot(list(windows), ratios, label=f"{policy} policy", **style)
        panel.axhline(1, color="black", linewidth=0.8, label="perfect-information bound")
        panel.set(title=title, xlabel="Window (days)", ylabel="Realized cost / bound")
        panel.set_xticks(sorted({each.run.options["window"] for each in group}))
    _save(figure, folder / "rolled")


def risk(records: Sequence[Record], folder: Path) -> None:
    groups = _grouped([record for record in records if record["cvar"] is not None], _instance_title)
    figure, panels = _panels(len(groups))
    for panel, (title, group) in zip(panels, groups.items(), strict=True):
        points = _grouped(group, lambda each: (round(each["expected_cost"]), round(each["cvar"])))
        panel.plot(*zip(*points, strict=True), label="plans, marked with the weights on CVaR", **STYLES["default"])
        for point, same in points.items():
            weights = ", ".join(f"{each.run.options['risk_weight']:g}" for each in same)
            panel.annotate(weights, point, xytext=(4, 4), textcoords="offset points", fontsize=8)
        panel.set(title=title, xlabel="Expected cost", ylabel=f"CVaR at {group[0].run.options['risk_level']:.0%}")
        panel.margins(0.25)
        panel.ticklabel_format(useOffset=False)
        panel.locator_params(nbins=4)
    _save(figure, folder / "risk")


def _outcome(record: Record) -> tuple[float, float]:
    return max(record.gaps[-1][1], record.run.gap), record["seconds"]


def _in_percent(gap: float) -> float:
    return max(100 * gap, SMALLEST_GAP)


def _instance_title(record: Record) -> str:
    instance = record.run.instance
    parts = [instance.plant, f"{instance.periods} periods"]
    parts += [f"{instance.scenarios} scenarios"] * (instance.scenarios != 3)
    return ", ".join(parts + [f"{instance.units} units"] * (instance.units != 8))


def _grouped(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def _panels(count: int, columns: int = 3) -> tuple[Figure, list[Any]]:
    columns = max(1, min(count, 2 if count == 4 else columns))
    rows = max(1, math.ceil(count / columns))
    figure = Figure(figsize=(7.2 if columns > 1 else 4.2, 2.3 * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _logarithmic(panel: Any, *axes: str) -> None:
    for name in axes:
        panel.set(**{f"{name}scale": "log"})
        low, high = getattr(panel, f"get_{name}lim")()
        if high < 10 * low:
            middle = math.sqrt(low * high)
            panel.set(**{f"{name}lim": (middle / 3.2, middle * 3.2)})
        axis = getattr(panel, f"{name}axis")
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(ticker.NullLocator())


def _save(figure: Figure, stem: Path) -> None:
    if not figure.axes:
        return
    entries = {}
    for panel in figure.axes:
        panel.grid(color="0.9", linewidth=0.6)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        for text in (panel.title, panel.xaxis.label, panel.yaxis.label):
            text.set_fontsize(9)
        entries.update({label: handle for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)})
    columns = 5 if len(figure.axes) > 1 else 3
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False, fontsize=8)
    with rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default Type 3 fonts.
        figure.savefig(stem.with_suffix(".pdf"))
    figure.savefig(stem.with_suffix(".png"), dpi=200)
