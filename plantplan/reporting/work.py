"""The coming periods: a dated list of the work to do, and the reason for each decision."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from plantplan.folder.outlook import Outlook
from plantplan.folder.reasons import action
from plantplan.folder.tables import Table
from plantplan.reporting.orders import planned_level
from plantplan.reporting.page import Listing, Section
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import listed, rounded
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.reasons.decisions import Decision

ORDER = ("stop", "offline_cleaning", "changeover", "start", "online_cleaning")


def work_list(outlook: Outlook, timeline: Timeline, shortages: Collection[str] = ()) -> Section:
    """Return the section that lists the work of the coming periods."""
    rows = []
    for period in range(len(outlook.coming)):
        for number, work in enumerate(_work(outlook, period, timeline, shortages)):
            rows.append(["" if number else timeline.heading(period), *work])
    caption = f"Starts, stops, changeovers, cleanings and purchases in {timeline.name(0, len(outlook.coming) - 1)}"
    ranges = " Ranges are over the scenarios." if len(outlook.case.scenarios) > 1 else ""
    listing = Listing(rows, ["When", "What", "Work", "Details"], text_columns=4) if rows else None
    return Section(
        "work", "Work list", caption + (f".{ranges}" if rows else ": none."), table=listing, printable=bool(rows)
    )


def _work(
    outlook: Outlook, period: int, timeline: Timeline, shortages: Collection[str]
) -> Iterator[tuple[str, str, str]]:
    case = outlook.case
    for unit in case.units:
        if not period and (left := unit.initial.cleaning_periods_left):
            crew = rounded(unit.initial.cleaning_crew)
            yield unit.name, "Go on cleaning offline", f"crew {crew}, {timeline.through(left - 1)}"
    for decision in sorted(outlook.coming[period], key=lambda decision: ORDER.index(decision.kind)):
        yield case.units[decision.unit].name, action(case, decision), _details(outlook, decision, timeline)
    bought = list(zip(case.resources, outlook.plan.dispatch.purchased[:, :, period].T, strict=True))
    for short, words in ((False, ("Purchases", "Buy")), (True, ("Shortages", "Buy in, or go short"))):
        own = (pair for pair in bought if pair[1].any() and (pair[0].name in shortages) == short)
        if purchases := [_purchase(case, resource, amounts) for resource, amounts in own]:
            yield *words, "; ".join(purchases)


def _details(outlook: Outlook, decision: Decision, timeline: Timeline) -> str:
    unit = outlook.case.units[decision.unit]
    if decision.kind == "offline_cleaning":
        option = unit.cleaning_options[decision.choice]
        return f"crew {rounded(option.crew)}, {timeline.through(decision.period + option.duration - 1)}"
    if decision.kind == "online_cleaning" and unit.online_cleaning:
        return f"crew {rounded(unit.online_cleaning.crew)}"
    if decision.kind == "stop":
        return "outage" if any(outage.first <= decision.period <= outage.last for outage in unit.outages) else ""
    levels = outlook.plan.dispatch.level[:, decision.unit, decision.period]
    return planned_level(outlook.case, decision.unit, decision.choice, levels)


def _purchase(case: Case, resource: Resource, amounts: np.ndarray) -> str:
    buyers = [case.scenarios[scenario] for scenario in np.flatnonzero(amounts)]
    only = "" if amounts.all() else f" (only in {listed(buyers)})"
    return f"{resource.name} {_span(amounts[amounts > 0], resource.unit)}{only}"


def _span(values: np.ndarray, label: str = "") -> str:
    """Over the scenarios."""
    low, high = rounded(values.min()), rounded(values.max())
    return ("" if low == high else f"{low} to ") + rounded(values.max(), label)


def why(outlook: Outlook, reasons: Table | None, timeline: Timeline) -> Section | None:
    """Return the section that gives the reason for each coming decision."""
    if reasons is None:
        return None
    keys = zip(reasons["period"], reasons["unit"], reasons["decision"], strict=True)
    said, case, rows = dict(zip(keys, reasons["reason"], strict=True)), outlook.case, []
    for decision in (decision for some in outlook.coming for decision in some):
        name = case.units[decision.unit].name
        if reason := said.get((outlook.before + decision.period + 1, name, decision.kind)):
            rows.append([timeline.heading(decision.period), name, action(case, decision), reason])
    caption = (
        "A forcing rule is proven. A difference in cost is that between two replayed plans, the other being the best "
        "of a few nearby ones. For a full search, run: plantplan explain DIR --unit U --period P"
    )
    listing = Listing(rows, ["When", "Unit", "Decision", "Reason"], text_columns=4)
    return Section("why", "Why", caption, table=listing) if rows else None
