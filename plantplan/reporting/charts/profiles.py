"""Small multiples over time: levels, production, stocks, performance, purchases and the series of the case."""

from __future__ import annotations

from typing import Literal

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Chart, Grid, Line, Mark, Panel
from plantplan.reporting.charts.spread import by_scenario, expected
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import per, shortened, titled
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Replay
from sppy_models.plant.replay.flows import outputs_and_uses

MOST_LONG_PANELS = 12
LONG_HORIZON = 60
OUT_OF_SIGHT = 100
"""A bound this many times the highest amount is not drawn, as it would flatten the rest."""


def levels(case: Case, plan: Plan, timeline: Timeline) -> Chart | None:
    """Return the paper's Figures 5 and 13."""
    level = plan.dispatch.level
    highest = np.array([max(case.row(mode.max_level).max() for mode in unit.modes) for unit in case.units])
    if _is_crowded(case, len(case.units)):
        share = 100 * expected(case, level) / np.where(highest > 0, highest, 1.0)[:, None]
        panel = _map([unit.name for unit in case.units], share, "% of highest level", timeline)
        return over_time("levels", "Levels", "Each unit's expected level.", timeline, [panel])
    panels = [
        small_panel(unit.name, _under(case, "Highest level", highest[index], level[:, index], "middle"))
        for index, unit in enumerate(case.units)
    ]
    return over_time("levels", "Levels", "How hard each unit runs.", timeline, panels)


def production(case: Case, plan: Plan, timeline: Timeline) -> Chart | None:
    """Return the paper's Figures 6 and 14."""
    panels = []
    for resource in case.resources:
        outputs, _ = outputs_and_uses(case, plan, resource)
        if outputs:
            made = np.sum(list(outputs.values()), axis=0)
            panels.append(small_panel(resource.name, by_scenario(case, made), resource.unit))
    return over_time("production", "Production", "What all units together make of each resource.", timeline, panels)


def stocks(case: Case, stock: np.ndarray, timeline: Timeline) -> Chart | None:
    """Return the paper's Figures 7 and 15."""
    panels, labels = [], {resource.name: resource.unit for resource in case.resources}
    for index, tank in enumerate(case.tanks):
        marks = _under(case, "Capacity", tank.capacity, stock[:, index], "none")
        if tank.minimum:
            marks.insert(0, _rule(case, "Minimum", tank.minimum, palette.INK))
        panels.append(small_panel(f"{tank.name} ({tank.resource})", marks, labels[tank.resource]))
    return over_time("stocks", "Stocks", "What each tank holds at the end of a period.", timeline, panels)


def performance(case: Case, wear: np.ndarray, timeline: Timeline) -> Chart | None:
    """Return the paper's Figures 8, 9 and 16."""
    percents = {
        unit.name: 100 * (1 - wear[:, index] / unit.degradation.limit)
        for index, unit in enumerate(case.units)
        if unit.degradation and unit.degradation.limit > 0
    }
    caption = "At the end of a period: 100% is a clean unit and 0% is its wear limit."
    if _is_crowded(case, len(percents)):
        means = np.array([expected(case, percent) for percent in percents.values()])
        panels = [_map(list(percents), means, "Expected performance, %", timeline)]
    else:
        panels = [
            Panel(by_scenario(case, percent, "none"), Axis("%", (min(0, percent.min()) - 3, 103)), shortened(name), 110)
            for name, percent in percents.items()
        ]
    return over_time("performance", "Performance", caption, timeline, panels)


def purchases(plan: Plan, replayed: Replay, timeline: Timeline) -> Chart | None:
    """Return the chart of purchases, sales and surplus, if there are any."""
    case, flows = replayed.case, plan.dispatch
    panels = []
    for index, resource in enumerate(case.resources):
        amounts = {
            "purchased": flows.purchased[:, index],
            "billed peak": replayed.peaks.get(resource.name, np.zeros(1)),
            "sold": flows.sold[:, index],
            "surplus": flows.surplus[:, index],
        }
        panels += [
            small_panel(f"{resource.name}, {word}", by_scenario(case, table), resource.unit)
            for word, table in amounts.items()
            if table.any()
        ]
    caption = "What is bought in, what is sold, and what is vented or dumped."
    if replayed.peaks:
        caption += " A billed peak is the highest purchase so far in its billing stretch."
    return over_time("purchases", "Trade and surplus", caption, timeline, panels)


def demand(case: Case, timeline: Timeline) -> Chart | None:
    """Return the paper's Figures 3 and 11, and the prices that change."""
    series = {f"Demand for {resource.name}": (resource.demand, resource.unit) for resource in case.resources}
    series["Energy price"] = case.energy_price, case.currency
    for resource in case.resources:
        for word, price in (("Purchase", resource.purchase_price), ("Sale", resource.sale_price)):
            if price is not None and np.ptp(case.table(price)):
                series[f"{word} price of {resource.name}"] = price, per(case.currency, resource.unit)
    panels = [
        small_panel(title, by_scenario(case, case.table(values)[: len(values.values)]), label)
        for title, (values, label) in series.items()
        if case.table(values).any()
    ]
    return over_time("demand", "Demand and price", "The series that the plan answers to.", timeline, panels)


def small_panel(title: str, marks: list[Mark], label: str = "") -> Panel:
    """Return one of several like panels of a chart."""
    return Panel(marks, Axis(from_zero=True), titled(shortened(title, 40), shortened(label)), height=110)


def _under(case: Case, name: str, most: float, values: np.ndarray, steps: Literal["none", "middle"]) -> list[Mark]:
    """The values under the rule of their maximum, unless that is out of sight."""
    rules: list[Mark] = [] if most > OUT_OF_SIGHT * values.max() > 0 else [_rule(case, name, most)]
    return rules + by_scenario(case, values, steps)


def _rule(case: Case, name: str, value: float, colour: str = palette.MUTED) -> Line:
    return Line(name, np.array([0.5, case.periods + 0.5]), np.full(2, value), colour, "dot", width=1, hover=False)


def _is_crowded(case: Case, panels: int) -> bool:
    """Too many long lines to read, so one row of colour per unit serves better."""
    return panels > MOST_LONG_PANELS and case.periods > LONG_HORIZON


def _map(names: list[str], percents: np.ndarray, meaning: str, timeline: Timeline) -> Panel:
    grid = Grid(meaning, timeline.positions, np.arange(len(names)), percents, top=100)
    return Panel([grid], Axis.of_rows([shortened(name) for name in names]), height=18 * len(names))


def over_time(name: str, title: str, caption: str, timeline: Timeline, panels: list[Panel]) -> Chart | None:
    """Return a chart of these panels over the periods, or None if there are none."""
    if not panels:
        return None
    if len(panels) == 1 or timeline.periods > 2 * LONG_HORIZON:
        columns = 1
    else:
        columns = 4 if len(panels) > MOST_LONG_PANELS else 3 if len(panels) in (3, 5, 6, 9) else 2
    return Chart(name, title, caption, Axis.of_time(timeline), panels, columns)
