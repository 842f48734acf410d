"""The report of compare.json."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from plantplan.folder.wording import counted
from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Box, Boxes, Chart, Mark, Panel, Points
from plantplan.reporting.headline import Summary, settings
from plantplan.reporting.page import Headline, Listing, Page, Section
from plantplan.reporting.wording import rounded, titled

COMPARISON_FORMAT = 1

ENTRIES = {
    "perfect_information": "Perfect information",
    "stochastic": "Stochastic plan",
    "mean_value": "Mean-value plan",
    "sequential": "Sequential plan",
    "perfect_foresight": "Perfect foresight",
    "rolled": "Rolled plan",
}
VALUES = {
    "stochastic_solution": "Value of the stochastic solution",
    "perfect_information": "Value of perfect information",
    "integration": "Value of integration",
    "foresight": "Value of foresight",
}
_MEANINGS = {
    "stochastic_solution": "saved over planning for the mean",
    "perfect_information": "saved if the scenario were known",
    "integration": "saved over production first",
    "foresight": "saved over rolling, outcomes known",
}
_REALIZED = {"perfect_foresight", "rolled"}
_CHARTS = {
    "comparison": ("Ways of planning", "The cost of each way, over all scenarios.", ENTRIES.keys() - _REALIZED),
    "realized": (
        "Rolling against foresight",
        "For the realized outcomes and without terminal rules, so not to be compared with the costs above.",
        _REALIZED,
    ),
}


def entries(summary: Summary) -> dict[str, Mapping[str, Any]]:
    """Return the entries that the comparison has, by their label."""
    return {label: summary[key] for key, label in ENTRIES.items() if key in summary}


def notes(summary: Summary) -> list[str]:
    """Return the warnings of a comparison."""
    found = [f"{label}: {entry['note']}." for label, entry in entries(summary).items() if entry.get("note")]
    return found + (["The comparison was interrupted."] if summary.get("interrupted") else [])


def interval_text(value: Mapping[str, float | None]) -> str:
    """Return a range as text, or one number if its ends read the same."""
    low, high = rounded(value["low"]), rounded(value["high"])
    if value["low"] is None:
        return "not defined"
    if value["high"] is None:
        return f"at least {low}"
    return low if low == high else f"{low} to {high}"


def entry_listing(summary: Summary) -> Listing:
    """Return the table of the compared plans."""
    rows = [
        [label, entry["status"], rounded(entry["cost"]), rounded(entry["bound"])]
        for label, entry in entries(summary).items()
    ]
    return Listing(rows, ["Plan", "Status", titled("Cost", summary.get("currency", "")), "Proven bound"])


def comparison_page(summary: Summary) -> Page:
    """Return the report of a comparison."""
    answers = [
        Headline(titled(VALUES[key], summary.get("currency", "")), interval_text(value), _MEANINGS[key])
        for key, value in summary["values"].items()
    ]
    caption = "Each value above is the interval that these costs and bounds allow."
    sections = [
        *(Section.of(_costs(summary, name)) for name, (_, _, keys) in _CHARTS.items() if keys & summary.keys()),
        Section("entries", "Costs and bounds", caption, table=entry_listing(summary)),
        Section("run", "Run", "How these results were made.", table=Listing(settings(summary))),
    ]
    subtitle = f"{counted(summary['periods'], 'period')} · {counted(summary['scenarios'], 'scenario')}"
    title = f"What the plan is worth{': ' + summary['name'] if summary['name'] else ''}"
    return Page(title, subtitle, answers, notes(summary), sections)


def _costs(summary: Summary, name: str) -> Chart:
    title, caption, keys = _CHARTS[name]
    shown = entries({key: summary[key] for key in keys if key in summary})
    groups: dict[str, list[Box]] = {palette.BLUE: [], palette.GREY: []}
    bounds = {}
    for row, (label, entry) in enumerate(shown.items()):
        if (cost := entry["cost"]) is not None:
            ours = label in (ENTRIES["stochastic"], ENTRIES["rolled"])
            box = Box(min(cost, 0), max(cost, 0), row, 0.62, rounded(cost), f"{label}: {rounded(cost)}")
            groups[palette.BLUE if ours else palette.GREY].append(box)
        if entry["bound"] is not None:
            bounds[row] = entry["bound"]
    marks: list[Mark] = [Boxes("", boxes, colour) for colour, boxes in groups.items() if boxes]
    if bounds:
        hover = [f"Proven bound {rounded(bound)}" for bound in bounds.values()]
        marks.append(Points("Proven bound", np.array([*bounds.values()]), np.array([*bounds]), hover, palette.WHITE))
    rows = [label + (" (none)" if entry["cost"] is None else "") for label, entry in shown.items()]
    panel = Panel(marks, Axis.of_rows(rows), height=46 * len(rows))
    return Chart(name, title, caption, Axis(titled("Cost", summary.get("currency", "")), from_zero=True), [panel])
