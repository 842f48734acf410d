"""`plantplan bench`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from plantplan.cli import options
from plantplan.commands.bench import bench
from plantplan.plumbing import status


@click.command("bench")
@click.argument("study", type=options.PATH)
@click.option("--out", type=options.PATH, required=True, metavar="DIR", help="The folder for runs and tables.")
@click.option("--only", metavar="REGEX", help="Do only the runs whose name, problem/method/seed, matches.")
@click.option("--jobs", type=int, default=1, metavar="N", help="Runs at a time, outside mpiexec.")
@click.option("--again", is_flag=True, help="Redo finished runs.")
@click.option("--list", "list_only", is_flag=True, help="List the runs that are to do, and do none.")
def command(study: Path, **given: Any) -> int:
    """Run each method of STUDY on each of its problems with each seed, and write tables and a profile to DIR.

    Finished runs are kept, so the same command goes on after a stop. The ranks of an MPI job, or the tasks of a Slurm
    array, share the runs.
    """
    results = bench(study, on_progress=lambda line: click.echo(line, err=True), **given)
    for table in results.tables[1:]:
        click.echo(table.markdown())
    if results.faults:
        click.echo("\n  ".join(["These runs failed or are wrong:", *results.faults]))
    return status.FAILURE if results.faults else status.SUCCESS
