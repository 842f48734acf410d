"""`plantplan inputs`: the series of a case as CSV, and what was detected in its tables."""

from __future__ import annotations

import csv
import io
import os
import sys
from functools import cache
from pathlib import Path

import click

from decomposition.mpi import on_root, world
from plantplan.cli.options import case_argument, case_options
from plantplan.commands.inputs import COLUMNS, series_rows
from plantplan.folder.names import as_text
from sppy_models.plant.case.data import Case
from sppy_models.plant.reading.loading import load_with_notes


@click.command("inputs")
@case_argument
@case_options
def command(case: Path, periods: int | None, state: Path | None) -> None:
    """Print the series of CASE as they were read: name,scenario,period,value.

    What was detected in each table goes to standard error.
    """
    on_root(world(), lambda: _show(*load_with_notes(case, periods=periods, state=state)))


def _show(case: Case, notes: list[str]) -> None:
    for note in notes:
        click.echo(note, err=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer, text = csv.writer(sys.stdout, lineterminator="\n"), cache(as_text)
    try:
        writer.writerow(COLUMNS)
        writer.writerows(
            (name, text(scenario), period, f"{value + 0:.15g}") for name, scenario, period, value in series_rows(case)
        )
        sys.stdout.flush()
    except BrokenPipeError:
        # A reader such as `head` has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
