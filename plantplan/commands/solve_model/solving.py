"""`solve_model`: a model that is no plant, given as an mpi-sppy module or as SMPS files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from decomposition import methods
from decomposition.arrays import Array
from decomposition.errors import InputError
from decomposition.interface import Progress, Result, Solution
from decomposition.mpi import from_all, on_all, on_root, world
from decomposition.scenario_problem import ScenarioProblem
from decomposition.work import OutOfTime
from plantplan.commands.solve_model.record import (
    MODEL_FILES,
    ModelResults,
    call_denouement,
    later_stages,
    model_figures,
    write,
)
from plantplan.commands.solve_model.sources import model_source, with_risk
from plantplan.folder.codec import decode, encode
from plantplan.folder.effort import REPORT_SECONDS
from plantplan.folder.saved_search import Subject, saving, search_record
from plantplan.folder.summary import summarise
from plantplan.plumbing import clock
from plantplan.plumbing.controls import ControlOptions, controlled, described, listing_controls, noted, seconds_allowed
from plantplan.plumbing.interrupts import interruption
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import (
    DEFAULT_GAP,
    DEFAULT_SECONDS,
    checked_limits,
    recorded,
    search_limits,
)
from sppy_models.inputs.text import FilePath

DEFAULT_CONFIDENCE = 0.95
SEARCH_SHARE = 0.4
"""Of the time limit, where batches follow."""


@ending_together()
@listing_controls
def solve_model(
    *,
    module: FilePath | None = None,
    smps: FilePath | None = None,
    model: Any = None,
    blocks: FilePath | None = None,
    scenarios: int | None = None,
    module_options: Mapping[str, object] | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    method: str = "auto",
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    batches: int = 0,
    batch_size: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    second_stage: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
    **controls: Unpack[ControlOptions],
) -> ModelResults:
    """Solve a `module` (a dotted name or a file), an `smps` problem, or a single `model` with its `blocks`.

    The folder `out` is written if one is named.
    Under mpiexec every rank calls this and gets the same results. A maximised objective is reported as its negative,
    the cost; the summary's `objective` and `objective_bound` have the model's own sign.
    """
    watch, comm = clock.Stopwatch(), world()
    time_limit = seconds_allowed(time_limit, DEFAULT_SECONDS, controls)
    limits = controlled(checked_limits(time_limit, gap, solver), method, controls)
    if faults := list(_option_faults(batches, batch_size, confidence)):
        raise InputError(*faults)
    source = on_all(comm, lambda: model_source(module, smps, model, blocks, scenarios, module_options or {}, limits))
    name = module or smps or recorded(model) or source.place
    options = {
        **{
            "module": module,
            "smps": smps,
            "model": recorded(model),
            "blocks": blocks,
            "scenarios": scenarios,
            "method": method,
        },
        **{"module_options": described({key: str(value) for key, value in (module_options or {}).items()})},
        **{"solver": solver, "time_limit": time_limit, "gap": gap, "resume": resume, **noted(controls)},
        **{"risk_level": risk_level, "risk_weight": risk_weight, "second_stage": second_stage},
        **{"batches": batches, "batch_size": batch_size, "confidence": confidence},
    }
    source = replace(with_risk(source, risk_level, risk_weight), rho=source.rho if method == "ph" else None)

    def elapsed() -> float:
        return watch.seconds

    # The models are wanted again at the end. `ef` needs the memory anyway; the others build them anew.
    wanted, problem, replications, began = bool(second_stage or source.denouement), None, None, elapsed()
    last = search_limits(limits, began).seconds
    with suppress(OutOfTime):  # What a resumed run has saved can only be read once the problem is known.
        keep = wanted and method in ("ef", methods.AUTO)
        problem = ScenarioProblem(source, limits, comm, stop=lambda: not resume and elapsed() > last, keep=keep)
    rebuilding, reason = elapsed() - began if wanted and not keep else 0.0, None
    if method == methods.AUTO:
        method, reason = problem.suited_method(comm) if problem else ("ef", "time ran out while the model was read")
    if problem and batches:
        from plantplan.commands.solve_model.replications import Replications

        replications = Replications(problem, batches, batch_size or len(source.names), confidence)
        on_all(comm, replications.check)
    with (
        saving(out, _subject(problem), MODEL_FILES, overwrite=overwrite, resume=resume) as saved,
        interruption() as interrupted,
    ):
        result = Result("no_plan", None, None, elapsed(), (), {})
        figures: dict[str, Any] = {
            "model": name,
            "method_reason": reason,
            "scenarios": len(source.names),
            "sampled": source.sampled,
        }
        if problem:
            share = replace(limits, seconds=SEARCH_SHARE * limits.seconds) if batches else limits
            show = on_progress if comm.rank == 0 else None
            arguments = {"on_progress": show, "interrupted": interrupted, "spent": elapsed(), **saved.arguments}
            result = methods.solve(
                problem,
                method,
                search_limits(share, elapsed(), rebuilding + REPORT_SECONDS * (out is not None)),
                comm,
                **arguments,
            )
            figures |= model_figures(problem, result)
        best = result.solution
        if problem and best and replications:
            rest = replace(limits, seconds=limits.seconds - elapsed() - rebuilding)
            gap_found = replications.interval(problem.first_stage(best), method, rest, comm, interrupted)
            figures["optimality_gap"] = gap_found
        rows = later_stages(problem, best, comm) if problem and best and second_stage else []
        stopped = any(from_all(comm, interrupted()))
        watch.meet(comm)

        def finish() -> ModelResults:
            summary = summarise(
                "solve",
                status=result.status,
                method=method,
                cost=result.cost,
                bound=result.bound,
                seconds=elapsed(),
                **watch.figures(),
                ranks=comm.size,
                options=options,
                **figures | search_record(result) | {"interrupted": stopped, "resumed": saved.resumed is not None},
            )
            results = ModelResults.of(summary, problem, best, rows)
            if saved.folder:
                saved.folder.deliver(partial(write, results, result, rows, saved.files(result), elapsed))
            return results

        results = on_root(comm, finish)
    if problem and best:
        call_denouement(problem, best, comm)
    return results


def _option_faults(batches: int, size: int | None, confidence: float) -> Iterator[str]:
    if batches < 0 or batches == 1:
        yield f"--batches is {batches}; an interval takes 2 or more, and 0 asks for none"
    if size is not None and size < 1:
        yield f"--batch-size is {size}; give 1 or more"
    if not 0.5 <= confidence < 1:
        yield f"--confidence is {confidence:g}; give a fraction from 0.5 to below 1, such as 0.95"
    if not batches and (size is not None or confidence != DEFAULT_CONFIDENCE):
        yield "--batch-size and --confidence have no effect alone; give --batches too"


def _subject(problem: ScenarioProblem | None) -> Subject:
    return Subject(
        lambda: problem.fingerprint if problem else "",
        lambda best: encode(best.plan, Array),
        lambda plan, cost: Solution(cost, decode(Array, plan)),
    )
