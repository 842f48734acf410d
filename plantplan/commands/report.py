"""`report`: the page, the figures and the workbook of a result folder, from that folder alone."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.folder import files
from plantplan.folder.holding import Folder, hold
from plantplan.folder.summary import RESULT_FORMAT
from plantplan.plumbing.job import ending_together
from plantplan.reporting.comparison_page import COMPARISON_FORMAT, comparison_page
from plantplan.reporting.model_page import model_page

if TYPE_CHECKING:
    from plantplan.results import Results

FIGURE_FORMATS = ("svg", "pdf")


@ending_together()
def report(folder: str | os.PathLike[str], *, figures: str | None = None, xlsx: bool = False) -> Path:
    """Write the folder's report.html from its other files, and return its path.

    `figures` ("svg" or "pdf") also saves each figure under `figures/`, and `xlsx` all tables as `results.xlsx`.
    Under mpiexec every rank calls this, and one writes.
    """
    if figures not in (None, *FIGURE_FORMATS):
        raise InputError(f"--figures is {figures!r}; choose {' or '.join(FIGURE_FORMATS)}")

    def write() -> Path:
        if not Path(folder).is_dir():
            raise InputError(f"{folder}: is not a folder; name a folder written by solve or roll")
        with hold(folder) as held:
            return report_folder(held, figures=figures, xlsx=xlsx)

    return on_root(world(), write)


def report_folder(held: Folder, *, figures: str | None = None, xlsx: bool = False) -> Path:
    """Do what `report` does, on this rank alone and in a folder that is held already."""
    folder = held.path
    is_comparison = (folder / files.COMPARISON).exists() and not (folder / files.SUMMARY).exists()
    if is_comparison and xlsx:
        raise InputError(f"{folder}: a comparison has no tables; name a plan's folder, such as {folder / 'stochastic'}")
    results = None
    if is_comparison:
        summary = files.read_json(folder / files.COMPARISON, COMPARISON_FORMAT)
        page = comparison_page(summary)
    else:
        summary = files.read_json(folder / files.SUMMARY, RESULT_FORMAT)
        results = None if "model" in summary else _read(folder)
        page = results.page() if results else model_page(summary, folder)
    contents: dict[str, str | bytes] = {files.REPORT: page.html()}
    if figures:
        from plantplan.reporting.printed import printed

        contents |= {f"{files.FIGURES}/{chart.name}.{figures}": printed(chart, figures) for chart in page.charts}
    if xlsx:
        from plantplan.reporting.workbook import workbook

        contents[files.WORKBOOK] = workbook(summary, folder, results)
    held.write(contents)
    return folder / files.REPORT


def _read(folder: Path) -> Results:
    """The plant is imported late, since the report of another model needs little of it."""
    from plantplan.results import read

    return read(folder)
