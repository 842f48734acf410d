"""The opening of a morning's report: today's orders, how to move them, and what has changed since the last plan."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plantplan.folder.plans import names_of
from plantplan.folder.tables import Table
from plantplan.folder.wording import counted
from plantplan.reporting.orders import level_text, orders
from plantplan.reporting.page import Listing, Section
from plantplan.reporting.shown import Shown
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import rounded, titled
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.state import assumed_outcome


def setpoints_of(results: Shown) -> np.ndarray | None:
    """Return the (unit, applied period) setpoints, if the run gave any."""
    table = results.table("setpoints")
    return None if table is None else _levels(results.case, table, np.ones(len(table["unit"]), bool))


def _levels(case: Case, table: Table, chosen: np.ndarray) -> np.ndarray:
    names, levels = names_of(case, "unit"), np.zeros((len(case.units), int(np.max(table["period"], initial=1))))
    for row in np.flatnonzero(chosen):
        if (unit := names.find(table["unit"][row])) is not None:
            levels[unit, int(table["period"][row]) - 1] = table["level"][row]
    return levels


def today(results: Shown, schedule: Schedule, setpoints: np.ndarray, timeline: Timeline) -> Iterator[Section]:
    """Yield the sections on the periods that are about to be applied."""
    case, applied = results.case, setpoints.shape[1]
    caption = f"Orders for {timeline.span(0)}. Starts, stops, changeovers and cleanings are highlighted."
    header = ["Unit", *map(timeline.heading, range(applied))]
    rows = [[unit.name, *_cells(case, schedule, row, setpoints[row])] for row, unit in enumerate(case.units)]
    table = Listing(rows, header) if applied > 1 else None
    yield Section(
        "next",
        "Today",
        caption,
        table=table,
        orders=orders(case, schedule, setpoints[None], 0, timeline),
        printable=True,
    )
    if (changes := results.table("changes")) is not None:
        yield _changes(changes, timeline, case.currency)
    if (adjustments := results.table("adjustments")) is not None and len(adjustments["unit"]):
        yield _adjustments(case, schedule, setpoints, adjustments)


def _cells(case: Case, schedule: Schedule, row: int, levels: np.ndarray) -> list[str]:
    modes = schedule.mode[row]
    return [
        level_text(case, row, mode, level) if mode != NONE else "off"
        for mode, level in zip(modes, levels, strict=False)
    ]


def _adjustments(case: Case, schedule: Schedule, setpoints: np.ndarray, table: Table) -> Section:
    names = [name for name in dict.fromkeys(table["scenario"]) if name in case.scenarios]
    levels = [_levels(case, table, np.array(table["scenario"], object) == name)[:, 0] for name in names]
    rows = []
    for resource in (resource for resource in case.resources if np.ptp(case.table(resource.demand)[:, 0])):
        demands = case.table(resource.demand)[[case.scenarios.index(name) for name in names], 0]
        assumed = assumed_outcome(replace(case, periods=1), resource.demand)[0]
        rows.append(
            [f"If the demand for {resource.name} is", *(rounded(one, resource.unit) for one in (assumed, *demands))]
        )
    for row, unit in enumerate(case.units):
        cells = [_cells(case, schedule, row, own[[row]])[0] for own in (setpoints[:, 0], *levels)]
        rows += [[f"Set {unit.name} to", *cells]] if len(set(cells)) > 1 else []
    caption = (
        "Go by the column that is nearest to what really happens, or between two of them. "
        "Units that are not listed stay as ordered."
    )
    listing = Listing(rows, ["", "As ordered", *(f"Scenario {name}" for name in names)]) if rows else None
    return Section(
        "adjust", "If today differs", caption if rows else "The orders hold in every scenario.", table=listing
    )


def _changes(table: Table, timeline: Timeline, currency: str) -> Section:
    columns = (table[name] for name in ("period", "unit", "previous", "now", "reason"))
    savings = (None if math.isnan(saving) else saving for saving in np.array(table["saving"], float).tolist())
    rows = [
        [timeline.heading(int(period) - 1), *words, rounded(saving)]
        for period, *words, saving in zip(*columns, savings, strict=True)
    ]
    caption = (
        f"{counted(len(rows), 'decision')} changed. A saving is what the best plan found with the previous decision "
        "costs more, with the periods after this plan counted."
    )
    listing = Listing(rows, ["When", "Unit", "Was", "Is now", "Why", titled("Saving", currency)], text_columns=5)
    title = "Changes since the last plan"
    return (
        Section("changes", title, caption, table=listing) if rows else Section("changes", title, "Nothing has changed.")
    )
