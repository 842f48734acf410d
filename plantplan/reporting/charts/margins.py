"""The marginal cost of each resource, and the worth of each limit."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from plantplan.folder.tables import FINDINGS, Table
from plantplan.reporting.chart import Chart
from plantplan.reporting.charts.profiles import over_time, small_panel
from plantplan.reporting.charts.spread import by_scenario
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import per
from sppy_models.plant.case.data import Case

TITLES = {
    "demand": "{}",
    "purchase_limit": "Purchase limit of {}",
    "sale_limit": "Sale limit of {}",
    "at_most": "Limit {}, at most",
    "at_least": "Limit {}, at least",
}


def margins(case: Case, table: Table | None, timeline: Timeline, rolled: bool) -> Chart | None:
    """Return the chart of the marginal costs, if there are any."""
    if table is None or not len(table["period"]):
        return None
    found: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.full((len(case.scenarios), case.periods), np.nan))
    rows = {name: row for row, name in enumerate(case.scenarios)}
    for scenario, period, kind, name, value in zip(*(table[c] for c in FINDINGS["marginal_costs"]), strict=True):
        if scenario in rows:
            found[kind, name][rows[scenario], period - 1] = value
    labels, panels = {resource.name: resource.unit for resource in case.resources}, []
    for (kind, name), values in found.items():
        if np.isfinite(values).any() and (kind == "demand" or values.any()):
            label = per(case.currency, "" if kind.startswith("at_") else labels.get(name, ""))
            panels.append(small_panel(TITLES[kind].format(name), by_scenario(case, values), label))
    caption = (
        "With the schedule held: what one more unit of demand for a resource costs, and what one more unit of room in "
        "a limit saves. A line breaks where no more can be had. Limits whose room saves nothing are left out."
    )
    caption += " These are in hindsight, with every outcome known." if rolled else ""
    return over_time("marginal_costs", "Marginal costs", caption, timeline, panels)
