"""Where the money goes: by term and scenario, over the scenarios, and over time against perfect foresight."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Box, Boxes, Chart, Line, Mark, Panel
from plantplan.reporting.charts.spread import MOST_LINES, expected
from plantplan.reporting.page import Listing
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import rounded, shortened, titled
from sppy_models.plant.case.data import Case

Costs = Mapping[str, np.ndarray]
"""Each term's cost as (scenario, period)."""

LABELLED_SHARE = 0.08
SALES = "sales"


def cost_rows(case: Case, costs: Costs) -> tuple[list[str], dict[str, np.ndarray]]:
    """Return the scenarios worth a row, after the expected value, and each term's total in those rows."""
    totals = {term: values.sum(axis=1) for term, values in costs.items()}
    picked = dict(enumerate(case.scenarios))
    if len(picked) == 1:
        return list(case.scenarios), totals
    if len(picked) > MOST_LINES:
        order = np.argsort(np.sum(list(totals.values()), axis=0), kind="stable")
        middle = np.searchsorted(np.cumsum(np.array(case.probabilities)[order]), 0.5)
        roles = {"Cheapest": order[0], "Median": order[middle], "Dearest": order[-1]}
        picked = {index: f"{role}: {case.scenarios[index]}" for role, index in roles.items()}
    rows = {term: np.append(expected(case, total), total[list(picked)]) for term, total in totals.items()}
    return ["Expected", *picked.values()], rows


def term_name(term: str) -> str:
    """Return the name of a cost term as the report shows it."""
    return "Revenue from sales" if term == SALES else term.replace("_", " ").capitalize()


def breakdown(case: Case, costs: Costs) -> Chart:
    """Return the paper's Figures 10 and 17. Negative terms stack to the left of zero."""
    names, terms = cost_rows(case, costs)
    widest = np.abs(list(terms.values())).sum(axis=0).max()
    reached = {True: np.zeros(len(names)), False: np.zeros(len(names))}
    marks: list[Mark] = []
    for (term, values), colour in zip(terms.items(), cycle(palette.TERMS), strict=False):
        boxes = []
        for row in np.flatnonzero(values).tolist():
            value = float(values[row])
            start = reached[value > 0][row]
            reached[value > 0][row] += value
            left, right = sorted((start, start + value))
            label = rounded(value) if abs(value) >= LABELLED_SHARE * widest else ""
            boxes.append(Box(left, right, row, 0.66, label, f"{term_name(term)}: {rounded(value)}\n{names[row]}"))
        if boxes:
            marks.append(
                Boxes(term_name(term), boxes, palette.GREEN if term == SALES else colour, outline=palette.WHITE)
            )
    panel = Panel(marks, Axis.of_rows([shortened(name) for name in names]), height=max(46 * len(names), 70))
    caption = "Each term over the whole horizon." + (" Revenue lies to the left of zero." if SALES in terms else "")
    return Chart("costs", "Costs", caption, Axis(titled("Cost", case.currency), from_zero=True), [panel])


def cost_listing(case: Case, costs: Costs) -> Listing:
    """Return the table of the cost terms."""
    names, terms = cost_rows(case, costs)
    sales = terms.pop(SALES, None)
    spent = np.sum(list(terms.values()), axis=0)
    rows = [(term_name(term), values) for term, values in terms.items() if values.any()]
    if sales is None:
        rows.append(("Total", spent))
    else:
        rows += [("Total spent", spent), (term_name(SALES), -sales), ("Net cost", spent + sales)]
    return Listing([[name, *map(rounded, values)] for name, values in rows], [titled("Term", case.currency), *names])


def distribution(case: Case, costs: Costs) -> Chart | None:
    """Return the chart of the chance of each total cost, if there are several scenarios."""
    if len(case.scenarios) <= MOST_LINES:
        return None
    totals = np.sum(list(costs.values()), axis=(0, 2))
    order = np.argsort(totals)
    chance = 100 * np.cumsum(np.array(case.probabilities)[order])
    marks = [
        Line("Scenarios", np.append(totals.min(), totals[order]), np.append(0, chance), palette.BLUE, steps="after"),
        Line("Expected cost", np.full(2, expected(case, totals)), np.array([0, 100]), palette.INK, "dash", width=1.2),
    ]
    panel = Panel(marks, Axis("Probability, %", (0, 103)), height=220)
    axis = Axis(titled("Cost", case.currency))
    return Chart("cost_distribution", "Cost risk", "The chance that the plan costs at most this.", axis, [panel])


def cumulative(costs: Costs, foresight: np.ndarray | None, timeline: Timeline, currency: str) -> Chart:
    """Return the paper's Figure 18, for a rolled plan. `foresight` is the cost by period with the outcomes known."""
    realized = np.sum(list(costs.values()), axis=(0, 1))
    marks = [Line("Rolled plan", timeline.positions, realized.cumsum(), palette.BLUE, width=2.2)]
    caption = "What the applied periods cost. For perfect information beside it, run compare with --rolled."
    if foresight is not None:
        marks.append(Line("Perfect information", timeline.positions, foresight.cumsum(), palette.VERMILION, "dash"))
        caption = "What the applied periods cost, beside the best plan found with all outcomes known in advance."
    panel = Panel(marks, Axis(titled("Cost so far", currency), from_zero=True), height=260)
    return Chart("cumulative_cost", "Cumulative cost", caption, Axis.of_time(timeline), [panel])
