"""One run, on every rank of its job: `python -m benchmarks.worker RUN_AS_JSON RECORD_FILE`."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

from plantplan.cli import use_one_thread


def main(text: str, path: Path) -> None:
    use_one_thread()
    from benchmarks.memory import peak_megabytes
    from benchmarks.runs import RECORD_FORMAT, Run
    from benchmarks.tasks import TASKS
    from decomposition.errors import UnsupportedError
    from decomposition.mpi import abort_on_error, from_all, refuse_foreign_launch, world
    from plantplan.folder.files import json_text, write_atomically
    from plantplan.folder.summary import versions

    run = Run.from_json(text)
    with abort_on_error():
        refuse_foreign_launch()
        try:
            values = TASKS[run.task](run, path.parent.parent)
        except UnsupportedError as refusal:
            values = {"status": "refused", "reason": str(refusal)}
        values["megabytes"] = from_all(world(), peak_megabytes())
        if world().rank == 0:
            setting = {"format": RECORD_FORMAT, "versions": versions(), "commit": _commit(), "machine": _machine()}
            write_atomically(path, json_text(setting | values))


def _commit() -> str | None:
    try:
        return subprocess.check_output(["git", "describe", "--always", "--dirty"], text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _machine() -> str:
    information = Path("/proc/cpuinfo")
    lines = information.read_text().splitlines() if information.exists() else []
    model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), None)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"Measured on {cores} cores of {model or platform.machine()}, {platform.system()}."


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
