"""One run as a process of its own, so that it shares no memory with another and cannot hang the study."""

from __future__ import annotations

import csv
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from decomposition.interface import is_proven, relative_gap
from decomposition.parallel import let_others_claim
from plantplan.commands.bench.study import Run
from plantplan.folder.files import json_text, read_json, write_atomically, writing
from plantplan.plumbing.options import DEFAULT_GAP, DEFAULT_SECONDS

RECORD_FORMAT = 1
FAILED = {"status": "failed"}
GRACE_SECONDS = 120
"""A run is stopped once it has taken twice its time limit and this much."""
_OF_A_LAUNCH = (
    "PMI_",
    "PMIX_",
    "OMPI_COMM_",
    "OMPI_MCA_ess",
    "OMPI_MCA_orte",
    "MV2_COMM_",
    "HYDI_",
    "MPI_LOCAL",
    "SLURM_STEP",
)
"""How the variables begin that would make a run take itself for a rank of the study's own job."""
_FIGURES = ("cost", "bound", "seconds", "cpu_seconds", "work")


def record_of(folder: Path, run: Run) -> dict[str, Any] | None:
    """Return what a run has left, unless its settings or its input files have changed since."""
    path = folder / "runs" / run.name / "run.json"
    record = read_json(path, RECORD_FORMAT) if path.exists() else None
    return record if record and record.get("digest") == run.digest else None


def launch(folder: Path, run: Run) -> dict[str, Any]:
    """Do a run, and write and return its record. One that crashes or overruns has the status `failed`."""
    own, settings = folder / "runs" / run.name, run.settings
    if (own / "output.log").exists():
        shutil.rmtree(own)
    with writing(own):
        own.mkdir(parents=True, exist_ok=True)
    command, ranks = run.arguments(own), int(settings.get("ranks", 1))
    if ranks > 1:
        launcher = shutil.which("mpiexec", path=os.path.dirname(sys.executable)) or "mpiexec"
        command = [launcher, "-n", str(ranks), *command]
    is_timed = settings.get("run") != "roll" and ("time_limit" in settings or "work_limit" not in settings)
    allowed = 2 * float(settings.get("time_limit", DEFAULT_SECONDS)) + GRACE_SECONDS if is_timed else math.inf
    with (own / "output.log").open("w") as log:
        code = _follow(run.filled(settings["prepare"], own), run.home, log, math.inf)[0] if "prepare" in settings else 0
        code, measured = (code, {"seconds": 0.0}) if code else _follow(command, run.home, log, allowed)
    record = measured | _reported(own, code, "command" in settings, float(settings.get("gap", DEFAULT_GAP)))
    record |= {"format": RECORD_FORMAT, "digest": run.digest, "exit_status": code, "ranks": ranks}
    write_atomically(own / "run.json", json_text(record))
    return record


def _follow(command: list[str], home: Path, log: TextIO, seconds: float) -> tuple[int, dict[str, float]]:
    """Return a command's exit status, which is 124 if it overran, and the time and memory that it took."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_OF_A_LAUNCH)}
    started = time.monotonic()
    try:
        process = subprocess.Popen(
            command, cwd=home, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0
        )
    except OSError as error:
        print(f"Error: {command[0]}: {error.strerror}", file=log)
        return 127, {"seconds": 0.0}
    try:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if (taken := time.monotonic() - started) > seconds:
                return 124, {"seconds": taken}
            let_others_claim()
            time.sleep(min(0.05, 0.001 + taken / 200))
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    usage = ended[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    measured = {
        "seconds": time.monotonic() - started,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": megabytes,
    }
    return os.waitstatus_to_exitcode(ended[1]), measured


def _reported(folder: Path, code: int, is_outside: bool, asked_gap: float) -> dict[str, Any]:
    """Return what a run says of itself: in its result.json, or else in the last line of its output that is JSON."""
    lines = (folder / "output.log").read_text(errors="replace").splitlines()
    files = [path for path in (folder / "result" / "result.json", folder / "result.json") if path.exists()]
    said: Any = None
    for text in [path.read_text() for path in files] or reversed(lines):
        with suppress(ValueError):
            said = said or (found if isinstance(found := json.loads(text), dict) else None)
    if said is None or code not in ((0,) if is_outside else (0, 3, 4)):
        last = next((line.strip() for line in reversed(lines) if line.startswith(("Error", "Failed", "  "))), "")
        reason = (
            "it overran its time limit"
            if code == 124
            else last or (f"exit status {code}" if code else "it printed no JSON")
        )
        return {"status": "refused" if code == 2 and not is_outside else "failed", "reason": reason}
    record = {key: said[key] for key in _FIGURES if isinstance(said.get(key), int | float) and math.isfinite(said[key])}
    cost, bound = record.get("cost"), record.get("bound")
    found = "no_plan" if cost is None else "optimal" if is_proven(cost, bound, asked_gap) else "feasible"
    record |= {
        "status": "infeasible" if said.get("status") == "infeasible" else found,
        "gap": relative_gap(cost, bound),
    }
    if said.get("complete") is False:
        record |= {"status": "no_plan", "cost": None}
    if (progress := folder / "result" / "progress.csv").exists():
        rows = csv.DictReader(progress.read_text("utf-8-sig").splitlines())
        record["history"] = [
            [float(row[key]) if row.get(key) else None for key in ("seconds", "cost", "bound")] for row in rows
        ]
    return record
