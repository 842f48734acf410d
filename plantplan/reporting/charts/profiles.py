"""Small multiples over time: levels, production, stocks, performance, purchases and the series of the case."""

from __future__ import annotations

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Chart, Grid, Line, Mark, Panel
from plantplan.reporting.charts.spread import by_scenario, expected
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import shortened
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay.flows import outputs_and_uses

NEGLIGIBLE = 1e-6
MOST_LONG_PANELS = 12
LONG_HORIZON = 60


def levels(case: Case, plan: Plan, timeline: Timeline) -> Chart | None:
    """The paper's Figures 5 and 13."""
    level = plan.dispatch.level
    highest = [max(case.row(mode.max_level).max() for mode in unit.modes) for unit in case.units]
    if _is_crowded(case, len(case.units)):
        share = 100 * expected(case, level) / np.maximum(highest, NEGLIGIBLE)[:, None]
        panel = _map([unit.name for unit in case.units], share, "% of highest level", timeline)
        return _chart("levels", "Levels", "Each unit's expected level.", timeline, [panel])
    panels = [
        _panel(unit.name, [_rule(case, "Highest level", highest[index]), *by_scenario(case, level[:, index])])
        for index, unit in enumerate(case.units)
    ]
    return _chart("levels", "Levels", "How hard each unit runs.", timeline, panels)


def production(case: Case, plan: Plan, timeline: Timeline) -> Chart | None:
    """The paper's Figures 6 and 14."""
    panels = []
    for resource in case.resources:
        outputs, _ = outputs_and_uses(case, plan, resource)
        if outputs:
            panels.append(_panel(resource.name, by_scenario(case, np.sum(list(outputs.values()), axis=0))))
    return _chart("production", "Production", "What all units together make of each resource.", timeline, panels)


def stocks(case: Case, stock: np.ndarray, timeline: Timeline) -> Chart | None:
    """The paper's Figures 7 and 15."""
    panels = []
    for index, tank in enumerate(case.tanks):
        rules = [_rule(case, "Capacity", tank.capacity)]
        if tank.minimum:
            rules.append(_rule(case, "Minimum", tank.minimum, palette.INK))
        panels.append(_panel(f"{tank.name} ({tank.resource})", [*rules, *by_scenario(case, stock[:, index], "none")]))
    return _chart("stocks", "Stocks", "What each tank holds at the end of a period.", timeline, panels)


def performance(case: Case, wear: np.ndarray, timeline: Timeline) -> Chart | None:
    """The paper's Figures 8, 9 and 16."""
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
    return _chart("performance", "Performance", caption, timeline, panels)


def purchases(case: Case, plan: Plan, timeline: Timeline) -> Chart | None:
    panels = [
        _panel(f"{resource.name}, {word}", by_scenario(case, amounts[:, index]))
        for word, amounts in (("purchased", plan.dispatch.purchased), ("surplus", plan.dispatch.surplus))
        for index, resource in enumerate(case.resources)
        if amounts[:, index].max() > NEGLIGIBLE
    ]
    return _chart(
        "purchases", "Purchases and surplus", "What is bought in, and what is vented or dumped.", timeline, panels
    )


def demand(case: Case, timeline: Timeline) -> Chart | None:
    """The paper's Figures 3 and 11."""
    series = {f"Demand for {resource.name}": resource.demand for resource in case.resources}
    series["Energy price"] = case.energy_price
    panels = [
        _panel(title, by_scenario(case, case.table(values)[: len(values.values)]))
        for title, values in series.items()
        if case.table(values).any()
    ]
    return _chart("demand", "Demand and price", "The series that the plan answers to.", timeline, panels)


def _panel(title: str, marks: list[Mark]) -> Panel:
    return Panel(marks, Axis(from_zero=True), shortened(title, 40), height=110)


def _rule(case: Case, name: str, value: float, colour: str = palette.MUTED) -> Line:
    return Line(name, np.array([0.5, case.periods + 0.5]), np.full(2, value), colour, "dot", width=1, hover=False)


def _is_crowded(case: Case, panels: int) -> bool:
    """Too many long lines to read, so one row of colour per unit serves better."""
    return panels > MOST_LONG_PANELS and case.periods > LONG_HORIZON


def _map(names: list[str], percents: np.ndarray, meaning: str, timeline: Timeline) -> Panel:
    grid = Grid(meaning, timeline.positions, np.arange(len(names)), percents, top=100)
    return Panel([grid], Axis.of_rows([shortened(name) for name in names]), height=18 * len(names))


def _chart(name: str, title: str, caption: str, timeline: Timeline, panels: list[Panel]) -> Chart | None:
    if not panels:
        return None
    if len(panels) == 1 or timeline.periods > 2 * LONG_HORIZON:
        columns = 1
    else:
        columns = 4 if len(panels) > MOST_LONG_PANELS else 3 if len(panels) in (3, 5, 6, 9) else 2
    return Chart(name, title, caption, Axis.of_time(timeline), panels, columns)
