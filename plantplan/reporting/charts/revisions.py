"""How successive windows revised the plan."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Box, Boxes, Chart, Grid, Panel
from plantplan.reporting.charts.gantt import Bars, unit_rows
from plantplan.reporting.revisions import Revision
from plantplan.reporting.timeline import Timeline
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Schedule

SHOWN_WINDOWS = 3


def _overlap(revisions: Sequence[Revision]) -> bool:
    """Some period was planned more than once."""
    return any(later.first < earlier.end for earlier, later in pairwise(revisions))


def first_windows(case: Case, revisions: Sequence[Revision], timeline: Timeline) -> Chart | None:
    """Return the upper part of the paper's Figure 12."""
    if not _overlap(revisions):
        return None
    shown = revisions[:SHOWN_WINDOWS]
    bars = Bars(case, timeline, shown=max(revision.end for revision in shown))
    units = len(case.units)
    applied_until = [*(revision.first for revision in revisions[1:]), case.periods]
    panels = []
    for revision, end in zip(shown, applied_until, strict=False):
        applied = Boxes("Applied", [Box(revision.first + 0.5, end + 0.5, (units - 1) / 2, units)], palette.PALE_BLUE)
        marks = [applied, *bars.of(revision.schedule, revision.first)]
        height = max(40, units * (26 if units <= 16 else 14))
        panels.append(Panel(marks, unit_rows(case), f"Window {revision.window}", height))
    caption = "Each window plans ahead, but only its shaded periods are applied. The next window plans the rest anew."
    return Chart("first_windows", "First windows", caption, Axis.of_time(timeline, bars.shown), panels)


def changes(applied: Schedule, revisions: Sequence[Revision]) -> Chart | None:
    """Return a chart of how many units later did something else, for each window and each of its periods."""
    if not _overlap(revisions):
        return None
    length = max(revision.end - revision.first for revision in revisions)
    counts = np.full((length, len(revisions)), np.nan)
    for column, revision in enumerate(revisions):
        known = min(revision.end, applied.mode.shape[1]) - revision.first
        pairs = zip(vars(applied).values(), vars(revision.schedule).values(), strict=True)
        differs = [done[:, revision.first :][:, :known] != planned[:, :known] for done, planned in pairs]
        counts[:known, column] = np.any(differs, axis=0).sum(axis=0)
    windows = np.array([revision.window for revision in revisions], dtype=float)
    grid = Grid("Units that changed", windows, np.arange(1.0, length + 1), counts, max(1.0, np.nanmax(counts)))
    panel = Panel([grid], Axis("Period of the window", (0.5, length + 0.5), whole=True), height=220)
    caption = "How many units ended up doing something other than a window had planned. Pale cells went as planned."
    axis = Axis("Window", (windows[0] - 0.5, windows[-1] + 0.5), whole=True)
    return Chart("revisions", "Revisions", caption, axis, [panel])
