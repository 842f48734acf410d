"""`bench`: a study of problems, methods and seeds, with each run in a process of its own."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from decomposition.parallel import Task, Workers, coordinate
from plantplan.commands.bench.launching import FAILED, launch, record_of
from plantplan.commands.bench.study import Run, read_study
from plantplan.commands.bench.summary import judged, write_summary
from plantplan.commands.bench.tables import Table, percent
from plantplan.folder.files import writing
from plantplan.plumbing.job import ending_together
from sppy_models.inputs.text import FilePath


@dataclass(frozen=True)
class StudyResults:
    """`runs` has a row for each finished run. `faults` names those that failed or contradict a known cost or bound."""

    runs: list[dict[str, Any]]
    tables: list[Table]
    faults: list[str]


@ending_together()
def bench(
    study: FilePath,
    *,
    out: FilePath,
    only: str | None = None,
    jobs: int = 1,
    again: bool = False,
    list_only: bool = False,
    on_progress: Callable[[str], None] | None = None,
) -> StudyResults:
    """Do the runs of a study that the folder `out` does not hold yet, and write the tables of all that it holds.

    Under mpiexec every rank calls this, and takes the next run as it comes free. In a Slurm array, each task takes
    every so many runs.
    """
    comm, folder, say = world(), Path(out).resolve(), on_progress or (lambda line: None)
    if jobs < 1:
        raise InputError(f"--jobs is {jobs}; give 1 or more")
    try:
        pattern = re.compile(only or "")
    except re.error as error:
        raise InputError(f"--only: {only!r} is no regular expression ({error})") from None
    read = on_root(comm, lambda: read_study(Path(study)))
    if not (chosen := [run for run in read.runs if pattern.search(run.name)]):
        raise InputError(f"--only: no run matches {only!r}; they have names such as {read.runs[0].name}")

    def lead(workers: Workers[Any]) -> StudyResults:
        pending = [run for run in _share(chosen) if again or (record_of(folder, run) or FAILED)["status"] == "failed"]
        say(f"{len(pending)} of {len(chosen)} runs to do")
        if list_only:
            say("\n".join(run.name for run in pending))
            return StudyResults([], [], [])
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        workers.run([Task(_do, (folder, run)) for run in pending])
        rows = judged([(run, record) for run in read.runs if (record := record_of(folder, run))], read.marks)
        tables = write_summary(rows, read, folder) if rows else []
        faults = [f"{row['run']}: {row['fault']}" for row in rows if row["fault"]]
        return StudyResults(rows, tables, faults)

    return coordinate(comm, say, lead, jobs)


def _do(say: Callable[[str], None], folder: Path, run: Run) -> None:
    record = launch(folder, run)
    say(f"{run.name}: {record['status']}, gap {percent(record.get('gap'))}, {record['seconds']:.1f} s")


def _share(runs: list[Run]) -> list[Run]:
    """Return the runs of this task of a Slurm array, or all of them."""
    given = (os.environ.get(f"SLURM_ARRAY_TASK_{key}", "") for key in ("ID", "MIN", "STEP", "COUNT"))
    task, first, step, count = (int(text) if text.isdecimal() else None for text in given)
    if task is None or count is None:
        return runs
    if (position := (task - (first or 0)) // (step or 1)) >= count:
        raise InputError("the tasks of the Slurm array are not evenly numbered; give a range, such as --array=0-9")
    return runs[position::count]
