"""`report`: the page, the figures and the workbook of a result folder, from that folder alone."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.folder import files
from plantplan.folder.summary import RESULT_FORMAT
from plantplan.plumbing.job import ending_together
from plantplan.reporting.comparison_page import COMPARISON, COMPARISON_FORMAT, comparison_page
from plantplan.reporting.model_page import model_page
from plantplan.reporting.page import Page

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
        page = results.page() if results else model_page(summary, folder)
    files.write_atomically(folder / files.REPORT, page.html())
    if figures:
        _save_figures(page, folder / FIGURES, figures)
    if xlsx:
        from plantplan.reporting.workbook import workbook

        files.write_atomically(folder / WORKBOOK, workbook(summary, folder, results))
    return folder / files.REPORT


def _read(folder: Path) -> Results:
    """The plant is imported late, since the report of another model needs little of it."""
    from plantplan.results import read

    return read(folder)


def _save_figures(page: Page, folder: Path, suffix: str) -> None:
    from plantplan.reporting.printed import printed

    files.claim(folder, overwrite=True)
    files.write_together(folder, {f"{chart.name}.{suffix}": printed(chart, suffix) for chart in page.charts})
