"""The schedule as a Gantt chart, with the crew under it (the paper's Figures 4 and 12)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.activity import Spell, offline_cleanings, runs
from plantplan.reporting.chart import Axis, Box, Boxes, Chart, Line, Mark, Panel, Points
from plantplan.reporting.charts.spread import to_the_edges
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import rounded, shortened
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import Plan, Schedule
from sppy_models.plant.replay import crew_used

BAR_HEIGHT = 0.7
CHARACTERS_ACROSS = 110
"""How many characters of bar labels fit along the time axis."""


def gantt(case: Case, plan: Plan, timeline: Timeline) -> Chart:
    """Return the Gantt chart of a plan."""
    bars, schedule = Bars(case, timeline, case.periods, plan.dispatch.level), plan.schedule
    marks = [*bars.outages(), *bars.of(schedule)]
    height = len(case.units) * (32 if len(case.units) <= 16 else 20)
    panels = [Panel(marks, unit_rows(case), height=max(height, 64))]
    crew = crew_used(case, schedule).sum(axis=0)
    if crew.any() or case.cleaning_crew is not None:
        panels.append(_crew_panel(case, crew, timeline))
    caption = "Who runs, on which product or in which mode, and who is cleaned when."
    if len(case.scenarios) > 1:
        caption += " The schedule is the same in every scenario."
    return Chart("gantt", "Schedule", caption, Axis.of_time(timeline), panels)


def unit_rows(case: Case) -> Axis:
    """Return an axis with one row for each unit."""
    return Axis.of_rows([shortened(unit.name) for unit in case.units])


@dataclass(frozen=True)
class Bars:
    """Draws schedules on a time axis of `shown` periods."""

    case: Case
    timeline: Timeline
    shown: int
    levels: np.ndarray | None = None
    """(scenario, unit, period): if they are given, each batch is labelled with its size."""

    def of(self, schedule: Schedule, offset: int = 0) -> list[Mark]:
        """Return the marks of a schedule that starts `offset` periods into the horizon."""
        end = offset + schedule.mode.shape[1]
        running, cleaning = defaultdict(list), []
        modes = [mode for unit in self.case.units for mode in unit.modes]
        products = {mode.name for mode in modes} - {mode.name for mode in modes if mode.name not in mode.yields}
        for row, unit in enumerate(self.case.units):
            for run in runs(unit, schedule.mode[row]):
                doing = "runs" if not run.name else f"{'makes' if run.name in products else 'runs on'} {run.name}"
                labels: list[str] = []
                if self.levels is not None and unit.modes[schedule.mode[row, run.first]].duration:
                    sizes = self.levels[:, row, run.first]
                    size = " to ".join(dict.fromkeys(map(rounded, (sizes.min(), sizes.max()))))
                    doing, labels = f"{doing}, in a batch of {size}", [f"{run.name}: {size}".removeprefix(": "), size]
                running[run.name].append(self._box(row, run, offset, end, doing, labels=labels))
            for task in offline_cleanings(unit, schedule.offline_start[row]):
                if task.name or not offset:
                    doing = f"is cleaned offline ({task.name or 'carried over'}, crew {rounded(task.crew)})"
                    labels = [f"Cleaning ({task.name})" if task.name else "Cleaning", "Cleaning", "Clean"]
                    cleaning.append(self._box(row, task, offset, end, doing, labels=labels))
        marks: list[Mark] = [
            Boxes(
                f"{'Making' if name in products else 'Mode'} {shortened(name)}" if name else "Running",
                running[name],
                colour,
            )
            for name, colour in self._colours().items()
            if name in running
        ]
        if cleaning:
            marks.append(Boxes("Offline cleaning", cleaning, palette.INK))
        return marks + self._online_cleanings(schedule, offset)

    def outages(self) -> list[Mark]:
        """Return the marks of the units' outages."""
        boxes = [
            self._box(row, Spell(max(outage.first, 0), outage.last), 0, self.shown, "is out of service", height=0.95)
            for row, unit in enumerate(self.case.units)
            for outage in unit.outages
            if outage.first < self.shown and outage.last >= 0
        ]
        return [Boxes("Outage", boxes, palette.VERMILION, hatched=True)] if boxes else []

    def _colours(self) -> dict[str, str]:
        products = dict.fromkeys(mode.name for unit in self.case.units for mode in unit.modes if mode.name)
        return {"": palette.SKY, **dict(zip(products, cycle(palette.PRODUCTS), strict=False))}

    def _box(
        self,
        row: int,
        stretch: Spell,
        offset: int,
        end: int,
        doing: str,
        height: float = BAR_HEIGHT,
        labels: Sequence[str] = (),
    ) -> Box:
        """The box gets the first of the labels that fits, by default the name of the stretch."""
        first, last = stretch.first + offset, stretch.last + offset
        drawn = min(last + 1, end) - first
        room = CHARACTERS_ACROSS * drawn / self.shown
        label = next((one for one in labels or [stretch.name] if len(one) + 1 <= room), "")
        hover = self._hover(self.case.units[row], doing, first, last)
        return Box(first + 0.5, first + drawn + 0.5, row, height, label, hover)

    def _hover(self, unit: Unit, doing: str, first: int, last: int) -> str:
        return f"{unit.name} {doing}\n{self.timeline.name(first, last)}"

    def _online_cleanings(self, schedule: Schedule, offset: int) -> list[Mark]:
        """Set high on the bar, clear of its label."""
        rows, periods = np.nonzero(schedule.online_cleaning)
        hover = [
            self._hover(self.case.units[row], "is cleaned online", period, period)
            for row, period in zip(rows.tolist(), (periods + offset).tolist(), strict=True)
        ]
        size = 9 if self.shown <= 100 else 5
        return (
            [Points("Online cleaning", periods + offset + 1, rows - 0.3, hover, palette.WHITE, size)] if hover else []
        )


def _crew_panel(case: Case, crew: np.ndarray, timeline: Timeline) -> Panel:
    boxes = [
        Box(period + 0.5, period + 1.5, used / 2, used, hover=f"Crew of {rounded(used)}\n{timeline.name(period)}")
        for period, used in enumerate(crew.tolist())
        if used
    ]
    marks: list[Mark] = [Boxes("Crew in use", boxes, palette.GREY, outline=palette.GREY)] if boxes else []
    if case.cleaning_crew is not None:
        positions, available = to_the_edges(case.row(case.cleaning_crew))
        marks.append(Line("Crew available", positions, available, palette.VERMILION, "dash", "middle", 1.4, False))
    return Panel(marks, Axis("Crew", from_zero=True), height=84)
