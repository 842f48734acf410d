"""From results, or from their folder alone, to files and notebook figures."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.job import ending_together
from plantplan.reporting.comparison_page import COMPARISON, COMPARISON_FORMAT, comparison_page
from plantplan.reporting.foresight import read_foresight
from plantplan.reporting.interactive import plotly_json
from plantplan.reporting.model_page import model_page
from plantplan.reporting.page import Page
from plantplan.results import files
from plantplan.results.summary import RESULT_FORMAT

if TYPE_CHECKING:
    from plantplan.results import Results

FIGURE_FORMATS = ("svg", "pdf")
FIGURES = "figures"
WORKBOOK = "results.xlsx"


@ending_together()
def report(folder: str | os.PathLike[str], *, figures: str | None = None, xlsx: bool = False) -> Path:
    """Write the folder's report.html from its other files, and return its path.

    `figures` ("svg" or "pdf") also saves each figure under `figures/`, and `xlsx` all tables as `results.xlsx`.
    Under mpiexec every rank calls this, and one writes.
    """
    return on_root(world(), lambda: report_folder(Path(folder), figures=figures, xlsx=xlsx))


def report_folder(folder: Path, *, figures: str | None = None, xlsx: bool = False) -> Path:
    """`report` on this rank alone."""
    if figures not in (None, *FIGURE_FORMATS):
        raise InputError(f"--figures is {figures!r}; choose {' or '.join(FIGURE_FORMATS)}")
    is_comparison = (folder / COMPARISON).exists() and not (folder / files.SUMMARY).exists()
    if is_comparison and xlsx:
        raise InputError(f"{folder}: a comparison has no tables; name a plan's folder, such as {folder / 'stochastic'}")
    results = None
    if is_comparison:
        summary = files.read_json(folder / COMPARISON, COMPARISON_FORMAT)
        page = comparison_page(summary)
    else:
        summary = files.read_json(folder / files.SUMMARY, RESULT_FORMAT)
        results = None if "model" in summary else _read(folder)
        page = _page(results, folder) if results else model_page(summary, folder)
    files.write_atomically(folder / files.REPORT, page.html())
    if figures:
        _save_figures(page, folder / FIGURES, figures)
    if xlsx:
        from plantplan.reporting.workbook import workbook

        files.write_atomically(folder / WORKBOOK, workbook(summary, folder, results))
    return folder / files.REPORT


def write_report(results: Results, folder: str | os.PathLike[str]) -> None:
    files.write_atomically(Path(folder) / files.REPORT, _page(results, Path(folder)).html())


def figures(results: Results) -> dict[str, Any]:
    """The report's figures by name, as plotly figures."""
    return plotly_figures(_page(results, results.folder))


def plotly_figures(page: Page) -> dict[str, Any]:
    from plotly.graph_objects import Figure

    return {chart.name: Figure(plotly_json(chart)) for chart in page.charts}


def _read(folder: Path) -> Results:
    """The plant is imported late, here and below, since the report of another model needs little of it."""
    from plantplan.results import read

    return read(folder)


def _page(results: Results, folder: Path | None) -> Page:
    from plantplan.reporting.plan_page import plan_page

    return plan_page(results, read_foresight(folder, results.cost))


def _save_figures(page: Page, folder: Path, suffix: str) -> None:
    from plantplan.reporting.printed import printed

    files.claim(folder, overwrite=True)
    files.write_together(folder, {f"{chart.name}.{suffix}": printed(chart, suffix) for chart in page.charts})
