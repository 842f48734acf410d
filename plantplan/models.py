"""`solve_model`: a two-stage model that is no plant, given as an mpi-sppy module or as SMPS files."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from decomposition import methods
from decomposition.errors import InputError
from decomposition.interface import Limits, Progress, Result, Solution
from decomposition.mpi import from_all, on_all, on_root, world
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from plantplan import clock
from plantplan.controls import ControlOptions, controlled, listing_controls, noted, seconds_allowed
from plantplan.interrupts import interruption
from plantplan.job import ending_together
from plantplan.options import DEFAULT_GAP, DEFAULT_SECONDS, FilePath, checked_limits, search_limits
from plantplan.results import files, progress_table, summarise
from plantplan.results.codec import decode
from plantplan.results.summary import Answer
from plantplan.results.tables import csv_text
from plantplan.saving import Subject, saving, search_record
from sppy_models.module import read_module
from sppy_models.smps import read_smps


@dataclass(frozen=True)
class ModelResults(Answer):
    """`summary` is result.json. `first_stage` holds each variable's value by name, and is empty without a plan."""

    summary: dict[str, Any]
    first_stage: dict[str, float]


@ending_together()
@listing_controls
def solve_model(
    *,
    module: FilePath | None = None,
    smps: FilePath | None = None,
    scenarios: int | None = None,
    module_options: Mapping[str, object] | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    method: str = "auto",
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    on_progress: Callable[[Progress], None] | None = None,
    **controls: Unpack[ControlOptions],
) -> ModelResults:
    """Solve a `module` (a dotted name or a file) or an `smps` problem, and write the folder `out` if one is named.

    Under mpiexec every rank calls this and gets the same results. A maximised objective is reported as its negative,
    the cost; the summary's `objective` and `objective_bound` have the model's own sign.
    """
    started, comm = clock.started(), world()
    time_limit = seconds_allowed(time_limit, DEFAULT_SECONDS, controls)
    limits = controlled(checked_limits(time_limit, gap, solver), method, controls)
    problem = ScenarioProblem(
        on_all(comm, lambda: _source(module, smps, scenarios, module_options or {}, limits)), limits, comm
    )
    options = {
        **{"module": module, "smps": smps, "scenarios": scenarios, "method": method},
        **{"module_options": {key: str(value) for key, value in (module_options or {}).items()}},
        **{"solver": solver, "time_limit": time_limit, "gap": gap, "resume": resume, **noted(controls)},
    }
    method = methods.choose_method(problem) if method == methods.AUTO else method
    subject = Subject(
        lambda: problem.fingerprint, lambda best: best.plan, lambda plan, cost: Solution(cost, decode(np.ndarray, plan))
    )
    with saving(out, subject, overwrite=overwrite, resume=resume) as saved, interruption() as interrupted:
        spent = time.monotonic() - started
        limits = search_limits(limits, spent)
        show = on_progress if comm.rank == 0 else None
        result = methods.solve(
            problem, method, limits, comm, on_progress=show, interrupted=interrupted, spent=spent, **saved.arguments
        )
        stopped = any(from_all(comm, interrupted()))

        def finish() -> ModelResults:
            results = _results(problem, result, method, options, stopped)
            results.summary["resumed"] = saved.resumed is not None
            if out is not None:
                _write(results, result, Path(out), saved.files(result))
            return results

        return on_root(comm, finish)


def _source(
    module: FilePath | None, smps: FilePath | None, scenarios: int | None, options: Mapping[str, object], limits: Limits
) -> ScenarioSource:
    if scenarios is not None and scenarios < 1:
        raise InputError(f"scenarios: {scenarios} is too few; give 1 or more")
    if module is not None and smps is None:
        return read_module(module, scenarios, options, limits.solver)
    if smps is None or module is not None:
        raise InputError("give either a module or an SMPS problem")
    if scenarios is not None or options:
        raise InputError("--scenarios and --module-option go with --module; an SMPS problem lists its own scenarios")
    return read_smps(Path(smps))


def _results(problem: ScenarioProblem, result: Result, method: str, options: dict, stopped: bool) -> ModelResults:
    def signed(value: float | None) -> float | None:
        return -value if problem.maximising and value else value

    summary = summarise(
        "solve",
        status=result.status,
        method=method,
        cost=result.cost,
        bound=result.bound,
        seconds=result.seconds,
        ranks=world().size,
        options=options,
        model=options["module"] or options["smps"],
        scenarios=len(problem.scenario_names),
        sense="maximize" if problem.maximising else "minimize",
        objective=signed(result.cost),
        objective_bound=signed(result.bound),
        interrupted=stopped,
        **search_record(result),
    )
    values = (
        problem.first_stage(result.solution).tolist()[: len(problem.first_stage_names)] if result.solution else None
    )
    return ModelResults(summary, dict(zip(problem.first_stage_names, values, strict=True)) if values else {})


def _write(results: ModelResults, result: Result, folder: Path, more: Mapping[str, str]) -> None:
    contents = {**more, "progress.csv": csv_text(progress_table(result.history))}
    if results.first_stage:
        table = {"variable": list(results.first_stage), "value": list(results.first_stage.values())}
        contents["first_stage.csv"] = csv_text(table)
    contents[files.SUMMARY] = files.json_text(results.summary)
    files.write_together(folder, contents, remove=files.RESULT_FILES)
    try:
        from plantplan.reporting.writing import report_folder

        report_folder(folder)
    except Exception as error:
        warnings.warn(f"the results are in {folder}, but their report failed: {error}", RuntimeWarning, stacklevel=2)
