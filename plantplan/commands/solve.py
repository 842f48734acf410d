"""`solve`: plan the whole horizon at once, or cost a given schedule."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

from decomposition import methods
from decomposition.errors import InputError
from decomposition.interface import Limits, Progress, Result, Solution, check_bound, is_proven
from decomposition.mpi import from_all, on_root, world
from plantplan.folder import effort, files, migrations
from plantplan.folder.codec import decode, encode
from plantplan.folder.handover import start_state_file, state_file
from plantplan.folder.outlook import Outlook
from plantplan.folder.plans import ScheduleTable, dated_sheet, parse_schedule, read_pins
from plantplan.folder.reasons import bettered
from plantplan.folder.saved_search import Saving, Subject, saving, search_record
from plantplan.folder.stored_case import case_text
from plantplan.folder.summary import summarise
from plantplan.folder.tables import Table, progress_table
from plantplan.plumbing import clock
from plantplan.plumbing.controls import ControlOptions, controlled, listing_controls, noted, seconds_allowed
from plantplan.plumbing.errors import BreachError
from plantplan.plumbing.interrupts import interruption
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import (
    DEFAULT_GAP,
    DEFAULT_SECONDS,
    checked_limits,
    planned_case,
    recorded,
    search_limits,
)
from plantplan.results import PLAN_FILES, Results
from sppy_models.inputs.text import FilePath
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.linear import linearised
from sppy_models.plant.plan import Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading import Written
from sppy_models.plant.replay import replay, schedule_breaches
from sppy_models.plant.sequential import pinned_unit

NEARBY = "nearby schedules"
"""What found a plan that turned up while the reasons were sought."""
SHORTEST_DIAGNOSIS, LONGEST_DIAGNOSIS = 2.0, 60.0


@ending_together()
@listing_controls
def solve(
    case: Case | Written,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    method: str = "auto",
    formulation: str = "strong",
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    periods: int | None = None,
    state: FilePath | None = None,
    pin: ScheduleTable | None = None,
    schedule: ScheduleTable | None = None,
    apply: int = 1,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    additions: Sequence[Addition] = (),
    on_progress: Callable[[Progress], None] | None = None,
    **controls: Unpack[ControlOptions],
) -> Results:
    """Plan a case, given as a path or as `load` returned it, and write the result folder `out` if one is named.

    The options are those of `plantplan solve`. Under mpiexec every rank calls this and gets the same results.
    A case without a plan is no error: see `Results.status`. A `schedule` that breaks a rule raises BreachError.
    """
    watch, comm = clock.Stopwatch(), world()
    time_limit = seconds_allowed(time_limit, DEFAULT_SECONDS, controls)
    limits = controlled(checked_limits(time_limit, gap, solver), method, controls)
    reading: dict[str, Any] = {"periods": periods, "state": state, "risk_level": risk_level, "risk_weight": risk_weight}
    planned, texts = on_root(
        comm, lambda: (_prepared(planned_case(case, **reading), pin, apply), start_state_file(state))
    )
    problem = PlantProblem(planned, formulation, additions)
    if schedule is not None and resume:
        raise InputError("--resume does not go with --schedule, which makes no search")
    options: dict[str, Any] = {
        "case": recorded(case),
        "method": method,
        "formulation": formulation,
    }
    options |= {"solver": solver, "time_limit": time_limit, "gap": gap, **reading}
    options |= {"pin": recorded(pin), "schedule": recorded(schedule)}
    options |= {"apply": apply, "additions": [addition.name for addition in problem.additions]}
    options |= {"resume": resume, **noted(controls)}
    names = (*PLAN_FILES, files.SEARCH, *texts)
    with (
        saving(out, _subject(problem), names, overwrite=overwrite, resume=resume) as saved,
        interruption() as interrupted,
    ):
        run = _Run(problem, limits, watch, options, texts, saved, out is not None)
        if schedule is None:
            if method == methods.AUTO:
                method = on_root(comm, lambda: methods.choose_method(problem, once=math.isinf(limits.work)))
            result = run.search(method, on_progress if comm.rank == 0 else None, interrupted)
        else:
            method, result = "schedule", on_root(comm, lambda: run.cost(schedule))
        stopped = any(from_all(comm, interrupted()))
        watch.meet(comm)
        return on_root(comm, lambda: run.finish(result, method, stopped))


def _subject(problem: PlantProblem) -> Subject:
    """Only the schedule is saved. It is dispatched and replayed again."""

    case = problem.case

    def added() -> list[str]:
        return [repr(linearised(case, addition)) for addition in problem.additions]

    def earlier(fingerprint: str) -> bool | None:
        is_same_input = fingerprint in migrations.earlier_fingerprints(case, added())
        return migrations.means_the_same_as_before(case) if is_same_input else None

    return Subject(
        lambda: hashlib.sha256("".join([case_text(case), *added()]).encode()).hexdigest(),
        lambda best: encode(best.plan.schedule),
        lambda plan, _: problem.solution(decode(Schedule, plan)),
        earlier,
    )


def _prepared(case: Case, pin: ScheduleTable | None, apply: int) -> Case:
    if not 1 <= apply <= case.periods:
        raise InputError(f"--apply is {apply}; give a number of periods from 1 to {case.periods}")
    return case if pin is None else read_pins(pin, case)


@dataclass
class _Run:
    """A problem and the clock of the whole command. `texts` are files for the result folder, by name."""

    problem: PlantProblem
    limits: Limits
    watch: clock.Stopwatch
    options: dict[str, Any]
    texts: dict[str, bytes]
    saved: Saving
    to_folder: bool

    @property
    def elapsed(self) -> float:
        return self.watch.seconds

    def search(
        self, method: str, on_progress: Callable[[Progress], None] | None, interrupted: Callable[[], bool]
    ) -> Result:
        case, spent = self.problem.case, self.elapsed
        limits = search_limits(self.limits, spent, effort.writing_seconds(case, self.limits.seconds, self.to_folder))
        return methods.solve(
            self.problem,
            method,
            limits,
            world(),
            on_progress=on_progress,
            interrupted=interrupted,
            spent=spent,
            **self.saved.arguments,
        )

    def cost(self, source: ScheduleTable) -> Result:
        """The best dispatch of a given schedule. It proves no bound on other schedules."""
        case = self.problem.case
        sheet = dated_sheet(source, case)
        schedule, breaches = parse_schedule(sheet, case)
        breaches += [breach.message for breach in schedule_breaches(case, schedule)]
        if breaches:
            raise BreachError(*breaches)
        solution = self.problem.solution(schedule)
        if solution is None:
            units = tuple(pinned_unit(unit, schedule, row) for row, unit in enumerate(case.units))
            reasons = self._explain(replace(case, units=units))
            raise BreachError(f"{sheet.path}: no levels and flows keep every rule under this schedule", *reasons)
        return Result("feasible", solution, None, self.elapsed, (Progress(self.elapsed, solution.cost, None),), {})

    def finish(self, result: Result, method: str, stopped: bool) -> Results:
        """Return the results, and write them if there is a folder."""
        result, reasons = (result, None) if method == "schedule" else self._bettered(result)
        case, plan = self.problem.case, result.solution.plan if result.solution else None
        texts: dict[str, str | bytes] = {
            **self.texts,
            **self.saved.files(result),
            **(state_file(case, plan, self.options["apply"]) if plan else {}),
        }
        summary = summarise(
            "solve",
            status=result.status,
            method=method,
            cost=result.cost,
            bound=result.bound,
            diagnosis=self._explain(case) if result.status == "infeasible" and not stopped else [],
            seconds=self.elapsed,
            **self.watch.figures(),
            ranks=world().size,
            options=self.options,
            interrupted=stopped,
            resumed=self.saved.resumed is not None,
            **search_record(result),
        )
        tables = {"progress": progress_table(result.history)}
        results = Results.of(case, plan, summary, tables=tables, files=texts, additions=self.problem.additions)
        if reasons is not None:
            results.know_reasons(reasons)
        if self.saved.folder:
            self.saved.folder.deliver(
                partial(results.write_into, elapsed=lambda: self.elapsed, time_limit=self.limits.seconds)
            )
        return results

    def _bettered(self, result: Result) -> tuple[Result, Table | None]:
        """The reasons try plans near the best one. Return the result with any that is cheaper, and the reasons."""
        case, additions, best = self.problem.case, self.problem.additions, result.solution
        if best is None or (not self.to_folder and is_proven(best.cost, result.bound, 0.0)):
            return result, None
        spare = self.limits.seconds - self.elapsed - effort.writing_seconds(case, 0.0, self.to_folder)
        spare = max(spare - effort.marginal_seconds(case) * self.to_folder, effort.LEAST_FOR_FINDINGS)
        try:
            found, reasons = bettered(
                Outlook(case, best.plan), effort.dispatches(case, self.limits.seconds), additions, spare
            )
        except Exception:  # It must not cost the plan its folder. Writing tries again, and then warns.
            return result, None
        if found.plan is not best.plan:
            best = Solution(replay(case, found.plan, additions).cost, found.plan)
            check_bound(-math.inf if result.bound is None else result.bound, best.cost, self.problem.rescaled()[1])
            bound = result.bound if result.bound is None else min(result.bound, best.cost)
            result = replace(
                result,
                status="optimal" if is_proven(best.cost, bound, self.limits.gap) else result.status,
                solution=best,
                bound=bound,
                history=(*result.history, Progress(self.elapsed, best.cost, bound)),
                sources={**result.sources, "plan": NEARBY},
            )
            self.saved.keep(best, NEARBY)
        return result, reasons

    def _explain(self, case: Case) -> list[str]:
        from sppy_models.plant.diagnosis import explain

        seconds = min(
            max(self.limits.seconds - self.elapsed - effort.report_seconds(case), SHORTEST_DIAGNOSIS), LONGEST_DIAGNOSIS
        )
        return explain(case, seconds, additions=self.problem.additions)
