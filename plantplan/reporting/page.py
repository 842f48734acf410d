"""What a report says, and its rendering as one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, Literal

import jinja2

from plantplan.reporting.chart import Chart
from plantplan.reporting.interactive import plotly_json


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Order:
    """What one unit is to do in a period."""

    unit: str
    action: str
    detail: str
    kind: Literal["change", "running", "idle"]


@dataclass(frozen=True)
class Listing:
    """A table of text. Without a header, each row is a name and its value."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    text_columns: int = 1
    """How many columns hold words. Numbers follow."""


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    caption: str = ""
    chart: Chart | None = None
    table: Listing | None = None
    orders: Sequence[Order] = ()
    folded: bool = True
    """Whether a table under a chart is shown only on demand."""
    printable: bool = False
    """Whether it has a button that prints it alone."""

    @staticmethod
    def of(chart: Chart, table: Listing | None = None) -> Section:
        """Return the section that shows a chart."""
        return Section(chart.name, chart.title, chart.caption, chart, table)


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    answers: Sequence[Headline]
    warnings: Sequence[str]
    sections: Sequence[Section]

    @property
    def charts(self) -> list[Chart]:
        """Return the charts of all sections."""
        return [section.chart for section in self.sections if section.chart]

    def figures(self) -> dict[str, Any]:
        """Return the charts by name, as plotly figures."""
        from plotly.graph_objects import Figure

        return {chart.name: Figure(plotly_json(chart)) for chart in self.charts}

    def html(self) -> str:
        """Return the page as one HTML file."""
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        return environment.from_string(_packaged(__package__, "templates/report.html.j2")).render(
            page=self,
            figures={chart.name: plotly_json(chart) for chart in self.charts},
            style=_packaged(__package__, "templates/report.css"),
            script=_packaged(__package__, "templates/report.js"),
            plotly=_packaged("plotly", "package_data/plotly.min.js"),
        )


def _packaged(package: str, path: str) -> str:
    return resources.files(package).joinpath(path).read_text(encoding="utf-8")
