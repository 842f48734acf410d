"""What a figure shows, free of any drawing library. `interactive` and `printed` draw the same description.

All text is plain: each renderer escapes it. A mark with a `name` gets one legend entry per chart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plantplan.reporting.palette import INK
from plantplan.reporting.timeline import Timeline

TALL = 420
"""In pixels of the report."""


@dataclass(frozen=True, eq=False)
class Line:
    """`middle` holds each value around its x, `after` until the next x."""

    name: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    dash: Literal["solid", "dash", "dot", "dashdot"] = "solid"
    steps: Literal["none", "middle", "after"] = "none"
    width: float = 1.8
    hover: bool = True


@dataclass(frozen=True, eq=False)
class Band:
    name: str
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    colour: str
    steps: Literal["none", "middle"] = "none"


@dataclass(frozen=True)
class Box:
    left: float
    right: float
    middle: float
    height: float
    label: str = ""
    hover: str = ""


@dataclass(frozen=True, eq=False)
class Boxes:
    name: str
    boxes: Sequence[Box]
    colour: str
    hatched: bool = False
    outline: str | None = None


@dataclass(frozen=True, eq=False)
class Points:
    name: str
    x: np.ndarray
    y: np.ndarray
    hover: Sequence[str]
    colour: str = INK
    size: float = 9


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` is (y, x), coloured from 0 to `top`; NaN is left blank."""

    name: str
    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    top: float


Mark = Line | Band | Boxes | Points | Grid


@dataclass(frozen=True, eq=False)
class Axis:
    """`rows` names the positions 0, 1, ...; with a `timeline`, positions are period numbers."""

    title: str = ""
    span: tuple[float, float] | None = None
    rows: Sequence[str] | None = None
    timeline: Timeline | None = None
    from_zero: bool = False
    whole: bool = False
    hidden: bool = False

    @staticmethod
    def of_rows(names: Sequence[str]) -> Axis:
        """Return an axis with one row per name, the first on top."""
        return Axis(span=(len(names) - 0.5, -0.5), rows=names)

    @staticmethod
    def of_time(timeline: Timeline, periods: int | None = None) -> Axis:
        """Return an axis over the periods of a timeline."""
        title = "" if timeline.dated else "Period"
        return Axis(title, (0.5, (periods or timeline.periods) + 0.5), timeline=timeline, whole=True)

    @property
    def dated(self) -> bool:
        """Tell whether it shows dates."""
        return self.timeline is not None and self.timeline.dated

    def place(self, positions: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return positions as they are drawn: moments on a dated axis, else numbers."""
        values = np.asarray(positions, dtype=float)
        return self.timeline.moments(values) if self.timeline and self.dated else values


@dataclass(frozen=True, eq=False)
class Panel:
    marks: Sequence[Mark]
    y: Axis
    title: str = ""
    height: int = 130
    """In pixels of the report."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels that share an x axis, filled in row by row."""

    name: str
    title: str
    caption: str
    x: Axis
    panels: Sequence[Panel]
    columns: int = 1

    @property
    def row_heights(self) -> list[int]:
        """Return the height of each row of panels."""
        rows = math.ceil(len(self.panels) / self.columns)
        return [self.panels[row * self.columns].height for row in range(rows)]

    @property
    def is_tall(self) -> bool:
        """Tell whether the first panel is a long way from the x axis under the last."""
        return sum(self.row_heights) > TALL and not self.x.hidden

    def has_ticks(self, index: int) -> bool:
        """Tell whether the x axis is labelled under this panel."""
        return self.is_lowest(index) or (self.is_tall and bool(self.panels[index].title))

    @property
    def has_ticks_on_top(self) -> bool:
        """Tell whether the time axis is repeated above the chart."""
        return self.is_tall and not self.panels[0].title

    def is_lowest(self, index: int) -> bool:
        """Tell whether no panel lies under this one."""
        return index + self.columns >= len(self.panels)

    @property
    def legend(self) -> list[Mark]:
        """Return the first mark of each name."""
        first: dict[str, Mark] = {}
        for panel in self.panels:
            for mark in panel.marks:
                if mark.name and not isinstance(mark, Grid):
                    first.setdefault(mark.name, mark)
        return list(first.values())
