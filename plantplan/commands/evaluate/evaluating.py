"""`plantplan.evaluate`"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from decomposition.errors import InputError, UnsupportedError
from decomposition.mpi import on_root, world
from plantplan.commands.evaluate.estimates import cost_estimates, share_estimates
from plantplan.commands.evaluate.record import EVALUATION_FORMAT, FILES, Evaluation
from plantplan.commands.evaluate.sample import Sample, dispatch_sample
from plantplan.folder import files
from plantplan.folder.holding import held_by_root
from plantplan.folder.plans import read_schedule
from plantplan.folder.summary import added_terms
from plantplan.folder.tables import option_names
from plantplan.plumbing import clock
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import checked_limits, planned_case
from plantplan.results import Results, read_summary
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import periods_before
from sppy_models.plant.plan import Schedule
from sppy_models.plant.reading import Written
from sppy_models.plant.replay import schedule_breaches
from sppy_models.plant.rules.limits import unfinished
from sppy_models.plant.state import without_terminal_rules
from sppy_models.plant.uncertainty import uncertainty_of

DEFAULT_SCENARIOS = 1000
MAX_SCENARIOS = 1_000_000
DEFAULT_BATCH_SIZE = 10
DEFAULT_BATCH_SECONDS = 30.0
BATCH_GAP = 1e-4
"""Whatever a batch leaves unproven widens the interval, so batches are solved tightly."""


@ending_together()
def evaluate(
    case: Case | Written,
    results: Results | FilePath,
    *,
    scenarios: int = DEFAULT_SCENARIOS,
    seed: int | None = None,
    confidence: float = 0.95,
    batches: int = 0,
    batch_size: int = DEFAULT_BATCH_SIZE,
    method: str = "auto",
    solver: str = "highs",
    time_limit: float = DEFAULT_BATCH_SECONDS,
    out: FilePath | None = None,
    overwrite: bool = False,
    on_progress: Callable[[int, int, str], None] = lambda done, total, note: None,
) -> Evaluation:
    """Hold the schedule of `results`, and dispatch it in fresh scenarios of `case`. Collective under mpiexec.

    With `batches`, also bound its optimality gap; `method`, `solver` and `time_limit` then apply to each batch.
    """
    started, comm = clock.now(), world()
    if faults := list(_option_faults(scenarios, seed, confidence, batches, batch_size)):
        raise InputError(*faults)
    limits = checked_limits(time_limit, BATCH_GAP, solver)
    held, schedule = on_root(comm, lambda: _held(case, results))
    uncertainty = uncertainty_of(held)
    uncertainty = uncertainty if seed is None else replace(uncertainty, seed=seed)
    total = scenarios + batches * batch_size

    def gap_of(sample: Sample) -> dict[str, Any]:
        from plantplan.commands.evaluate.batches import Batches
        from plantplan.commands.evaluate.optimality import gap_interval

        def advance(done: int) -> None:
            on_progress(scenarios + done * batch_size, total, f"batch {done} of {batches}")

        if not sample.feasible.all():
            return {"interval": None, "reason": "the schedule has no feasible dispatch in some scenarios"}
        estimator = Batches(held, uncertainty, schedule, method, limits, comm, advance)
        return gap_interval(estimator.estimate, batches, batch_size, confidence) | {"time_limit": limits.seconds}

    with held_by_root(out, lambda folder: folder.claim(FILES, overwrite=overwrite)) as folder:
        sample = dispatch_sample(
            held, uncertainty, schedule, scenarios, comm, lambda done: on_progress(done, total, "")
        )
        summary = {
            "format": EVALUATION_FORMAT,
            "scenarios": scenarios,
            "source": "uncertainty" if held.uncertainty else "scenarios",
            "seed": uncertainty.seed,
            "periods": held.periods,
            "confidence": confidence,
            "cost": cost_estimates(sample.cost, confidence),
            "purchases": share_estimates(sample.buys, confidence),
            "infeasible": share_estimates(~sample.feasible, confidence),
            "optimality_gap": gap_of(sample) if batches else None,
            "seconds": clock.now() - started,
            "ranks": comm.size,
        }
        evaluation = Evaluation(files.plain(summary), sample, held.resources)
        on_root(comm, lambda: folder.deliver(evaluation.write_into) if folder else None)
    return evaluation


def _option_faults(scenarios: int, seed: int | None, confidence: float, batches: int, size: int) -> Iterator[str]:
    if not 2 <= scenarios <= MAX_SCENARIOS:
        yield f"--scenarios is {scenarios}; give from 2 to {MAX_SCENARIOS:,}"
    if seed is not None and seed < 0:
        yield f"--seed is {seed}; give 0 or more"
    if not 0.5 <= confidence < 1:
        yield f"--confidence is {confidence:g}; give a fraction from 0.5 to below 1, such as 0.95"
    if batches < 0 or batches == 1:
        yield f"--batches is {batches}; an interval takes 2 or more, and 0 asks for none"
    if not 1 <= size <= DEFAULT_SCENARIOS:
        yield f"--batch-size is {size}; give from 1 to {DEFAULT_SCENARIOS:,}"


def _held(source: Case | Written, results: Results | FilePath) -> tuple[Case, Schedule]:
    """The case over the periods that were planned, without a risk term, and the schedule, which must obey it."""
    if isinstance(results, Results):
        summary, place, state = results.summary, "results", None
    else:
        folder = Path(results)
        summary = read_summary(folder) if (folder / files.SUMMARY).exists() else {}
        place = str(folder / "schedule.csv")
        state = folder / files.START_STATE if (folder / files.START_STATE).exists() else None
    if summary and summary.get("cost") is None:
        raise InputError(f"{place}: the run has the status {summary.get('status')}, and no schedule to evaluate")
    if names := ", ".join(added_terms(summary)):
        raise UnsupportedError(f"{place}: was planned with the addition {names}, which evaluate cannot honour")
    case = planned_case(source, periods=summary.get("periods"), state=None if isinstance(source, Case) else state)
    if (after := summary.get("after_period", periods_before(case))) != periods_before(case):
        raise InputError(f"{place}: starts after period {after}, unlike the case; load the case from the same state")
    if summary.get("command") == "roll":
        case = without_terminal_rules(case if summary.get("complete", True) else unfinished(case))
    schedule = _schedule_of(results, case) if isinstance(results, Results) else read_schedule(place, case)
    if breaches := schedule_breaches(case, schedule):
        raise InputError(*(f"{place}: {breach.message}" for breach in breaches[:20]))
    return replace(case, risk=None), schedule


def _schedule_of(results: Results, case: Case) -> Schedule:
    def layout(of: Case) -> list[object]:
        return [(unit.name, [mode.name for mode in unit.modes], option_names(unit)) for unit in of.units]

    if results.plan is None or layout(results.case) != layout(case):
        raise InputError("results: were planned for other units than the case has; give the case that was solved")
    return results.plan.schedule
