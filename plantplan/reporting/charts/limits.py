"""How close each limit comes to binding: those under `limits`, and those on purchases and sales."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plantplan.folder.wording import counted
from plantplan.reporting import palette
from plantplan.reporting.chart import Line, Mark
from plantplan.reporting.charts.profiles import OUT_OF_SIGHT, over_time, small_panel
from plantplan.reporting.charts.spread import MOST_LINES, by_scenario, to_the_edges
from plantplan.reporting.page import Listing, Section
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import rounded
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Replay
from sppy_models.plant.replay.limits import bounded
from sppy_models.plant.replay.sizes import TOLERANCE


@dataclass(frozen=True, eq=False)
class Gauge:
    """The tables are (scenario, period). A bound is infinite where it does not hold."""

    name: str
    amount: np.ndarray
    bounds: dict[str, np.ndarray]
    """By "at most" and "at least"."""
    label: str = ""
    summed: bool = False


def gauges(plan: Plan, replayed: Replay) -> Iterator[Gauge]:
    """Yield each limit of the plant with what the plan uses of it."""
    case = replayed.case
    for limit in case.limits:
        amount, lowest, highest = bounded(case, limit, replayed.limit_amounts[limit.name])
        if limit.over:
            amount = amount[:, np.minimum(np.arange(case.periods), max(limit.over[1], 0))]
        sides = {"at most": highest, "at least": lowest}
        bounds = {word: np.broadcast_to(row, amount.shape) for word, row in sides.items() if np.isfinite(row).any()}
        yield Gauge(limit.name, amount, bounds, summed=limit.over is not None)
    for index, resource in enumerate(case.resources):
        for word, most, amounts in (
            ("Purchases", resource.purchase_limit, plan.dispatch.purchased),
            ("Sales", resource.sale_limit, plan.dispatch.sold),
        ):
            if most is not None:
                yield Gauge(
                    f"{word} of {resource.name}", amounts[:, index], {"at most": case.table(most)}, resource.unit
                )


def limits(plan: Plan, replayed: Replay, timeline: Timeline) -> Section | None:
    """Return the section on the room that the plan leaves in each limit, if the case has any."""
    case, found = replayed.case, list(gauges(plan, replayed))
    drawn = [gauge for gauge in found if gauge.amount.any()] or found
    panels = [small_panel(gauge.name + ", so far" * gauge.summed, _marks(case, gauge), gauge.label) for gauge in drawn]
    caption = "How close each limit comes to binding, in the period and scenario that leave the least room."
    if not (chart := over_time("limits", "Limits", caption, timeline, panels)):
        return None
    rows = [row for gauge in found for row in _rows(case, gauge, timeline)]
    listing = Listing(rows, ["Limit", "Bound", "Binds", "Closest", "Room left"], text_columns=3)
    return Section(chart.name, chart.title, caption, chart, listing, folded=False)


def _marks(case: Case, gauge: Gauge) -> list[Mark]:
    marks: list[Mark] = []
    for word, bound in gauge.bounds.items():
        if gauge.summed:
            bound = np.full(bound.shape, bound[np.isfinite(bound)][0])
        if np.abs(bound).min() > OUT_OF_SIGHT * np.abs(gauge.amount).max() > 0:
            continue
        rows = np.unique(bound, axis=0)
        for row in rows if len(rows) <= MOST_LINES else (bound.min(axis=0), bound.max(axis=0)):
            marks.append(Line(word.capitalize(), *to_the_edges(row), palette.INK, "dot", "middle", 1.2))
    return marks + by_scenario(case, gauge.amount, "none" if gauge.summed else "middle")


def _rows(case: Case, gauge: Gauge, timeline: Timeline) -> Iterator[list[str]]:
    if not gauge.bounds:
        yield [gauge.name, "none within the horizon", "no", rounded(gauge.amount[:, -1].min()), "-"]
    for word, bound in gauge.bounds.items():
        room = bound - gauge.amount if word == "at most" else gauge.amount - bound
        room = np.where(np.abs(room) <= TOLERANCE * np.abs(gauge.amount).max(), 0.0, room)
        cell = np.unravel_index(room.argmin(), room.shape)
        periods, scenarios = (np.flatnonzero((room <= 0).any(axis=axis)) for axis in (0, 1))
        binds = "no"
        if len(periods):
            binds = f"in {timeline.name(periods[0]) if len(periods) == 1 else counted(len(periods), 'period')}"
            if len(scenarios) < len(case.scenarios):
                binds += (
                    f", in {case.scenarios[scenarios[0]] if len(scenarios) == 1 else f'{len(scenarios)} scenarios'}"
                )
        share = f" ({room[cell] / abs(bound[cell]):.1%})" if bound[cell] and room[cell] else ""
        yield [
            gauge.name,
            f"{word} {rounded(bound[cell], gauge.label)}{' in all' * gauge.summed}",
            binds,
            rounded(gauge.amount[cell], gauge.label),
            rounded(room[cell], gauge.label) + share,
        ]
