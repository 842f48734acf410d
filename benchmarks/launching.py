"""Each run is an MPI job of its own, so that it shares no memory and no cache with another, and cannot hang a suite."""

from __future__ import annotations

import math
import shutil
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path

from benchmarks.runs import RECORD_FORMAT, Record, Run
from plantplan.folder.files import json_text, write_atomically

PROJECT = Path(__file__).resolve().parent.parent
GRACE_SECONDS = 120
UNTIMED_SECONDS = 3600
"""What a run gets whose length its time limit does not fix."""


def launch(folder: Path, run: Run) -> Record:
    """Do the run and return its record. A job that crashes or overruns leaves the status `failed`, and its log."""
    path = Record.path(folder, run).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    job = [_mpiexec(), "-n", str(run.ranks), sys.executable, "-m", "benchmarks.worker", run.to_json(), str(path)]
    started, log = time.monotonic(), path.with_suffix(".log")
    with log.open("w") as output:
        status = _within(allowed_seconds(run), job, output.fileno())
    record = Record.read(folder, run)
    values = record.values if record and status == 0 else {"status": "failed", "exit_status": status, "log": str(log)}
    values = {"format": RECORD_FORMAT, "run": asdict(run), "job_seconds": time.monotonic() - started} | values
    write_atomically(path, json_text(values))
    return Record(run, values)


def planned_seconds(run: Run) -> float:
    """The time that the run takes if it uses its whole limit."""
    windows = math.ceil((run.instance.periods or 1) / run.options.get("step", 1)) if run.task == "roll" else 1
    return run.seconds * windows


def allowed_seconds(run: Run) -> float:
    untimed = run.task in ("evaluation", "studies", "endurance")
    return 2 * planned_seconds(run) + (UNTIMED_SECONDS if untimed else GRACE_SECONDS)


def _within(seconds: float, job: list[str], output: int) -> int:
    """The job's exit status. Like `timeout`, asks it to stop when time is up, then kills it and gives 124."""
    with subprocess.Popen(job, cwd=PROJECT, stdin=subprocess.DEVNULL, stdout=output, stderr=output) as process:
        try:
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            return 124
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def _mpiexec() -> str:
    """The launcher beside this Python, which belongs to its MPI; else the site's."""
    return shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
