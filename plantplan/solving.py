"""`solve`: plan the whole horizon at once, or cost a given schedule."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from decomposition import methods
from decomposition.errors import InputError
from decomposition.interface import Limits, Progress, Result
from decomposition.mpi import from_all, on_root, world
from plantplan import clock
from plantplan.errors import BreachError
from plantplan.handover import start_state_file, state_file
from plantplan.interrupts import interruption
from plantplan.job import ending_together
from plantplan.options import DEFAULT_GAP, DEFAULT_SECONDS, FilePath, checked_limits, planned_case
from plantplan.results import Results, progress_table, summarise
from plantplan.results.files import claim
from plantplan.results.plans import dated_sheet, parse_schedule, read_pins
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import schedule_breaches
from sppy_models.plant.sequential import pinned_unit

LEAST_SECONDS = 1.0
"""What a search or a diagnosis gets even if reading the case used up the time limit."""

LONGEST_DIAGNOSIS = 60.0

WRITING_SECONDS_PER_ROW = 1e-5


@ending_together()
def solve(
    case: Case | FilePath,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    method: str = "auto",
    formulation: str = "strong",
    solver: str = "highs",
    time_limit: float = DEFAULT_SECONDS,
    gap: float = DEFAULT_GAP,
    periods: int | None = None,
    state: FilePath | None = None,
    pin: FilePath | None = None,
    schedule: FilePath | None = None,
    apply: int = 1,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    additions: Sequence[Addition] = (),
    on_progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Plan a case, given as a path or as `load` returned it, and write the result folder `out` if one is named.

    The options are those of `plantplan solve`. Under mpiexec every rank calls this and gets the same results.
    A case without a plan is no error: see `Results.status`. A `schedule` that breaks a rule raises BreachError.
    """
    started, comm = clock.started(), world()
    limits = checked_limits(time_limit, gap, solver)
    planned = on_root(comm, lambda: _prepared(case, periods, state, pin, apply, risk_level, risk_weight))
    problem = PlantProblem(planned, formulation, additions)
    texts = on_root(comm, lambda: start_state_file(state))
    if out is not None:
        on_root(comm, lambda: claim(out, overwrite))
    options = {
        **{"case": None if isinstance(case, Case) else case, "method": method, "formulation": formulation},
        **{"solver": solver, "time_limit": time_limit, "gap": gap, "periods": periods, "state": state, "pin": pin},
        **{"schedule": schedule, "apply": apply, "additions": [addition.name for addition in problem.additions]},
        **{"risk_level": risk_level, "risk_weight": risk_weight},
    }
    with interruption() as interrupted:
        run = _Run(problem, limits, started)
        if schedule is None:
            method = methods.choose_method(problem) if method == methods.AUTO else method
            result = run.search(method, on_progress, interrupted)
        else:
            method, result = "schedule", on_root(comm, lambda: run.cost(Path(schedule)))
        stopped = any(from_all(comm, interrupted()))

        def finish() -> Results:
            results = run.results(result, method, options, texts, stopped)
            if out is not None:
                results.write(out)
            return results

        return on_root(comm, finish)


def _prepared(
    case: Case | FilePath,
    periods: int | None,
    state: FilePath | None,
    pin: FilePath | None,
    apply: int,
    risk_level: float | None,
    risk_weight: float | None,
) -> Case:
    planned = planned_case(case, periods=periods, state=state, risk_level=risk_level, risk_weight=risk_weight)
    if not 1 <= apply <= planned.periods:
        raise InputError(f"--apply is {apply}; give a number of periods from 1 to {planned.periods}")
    return planned if pin is None else read_pins(pin, planned)


class _Run:
    """A problem and the clock of the whole command."""

    def __init__(self, problem: PlantProblem, limits: Limits, started: float) -> None:
        self.problem = problem
        self.case = problem.case
        self.limits = limits
        self.started = started

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """The time limit, less what is spent and what writing the results will take."""
        case, limit = self.case, self.limits.seconds
        rows = len(case.scenarios) * case.periods * (len(case.units) + len(case.resources) + len(case.tanks) + 10)
        writing = min(rows * WRITING_SECONDS_PER_ROW, limit / 2)
        return max(limit - self.elapsed - writing, min(limit, LEAST_SECONDS))

    def search(
        self, method: str, on_progress: Callable[[Progress], None] | None, interrupted: Callable[[], bool]
    ) -> Result:
        comm, before = world(), self.elapsed

        def later(point: Progress) -> Progress:
            return replace(point, seconds=before + point.seconds)

        show = (lambda point: on_progress(later(point))) if on_progress and comm.rank == 0 else None
        limits = replace(self.limits, seconds=self.remaining)
        result = methods.solve(self.problem, method, limits, comm, on_progress=show, interrupted=interrupted)
        return replace(result, history=tuple(map(later, result.history)))

    def cost(self, path: Path) -> Result:
        """The best dispatch of a given schedule. It proves no bound on other schedules."""
        schedule, breaches = parse_schedule(dated_sheet(path, self.case), self.case)
        breaches += [breach.message for breach in schedule_breaches(self.case, schedule)]
        if breaches:
            raise BreachError(*breaches)
        solution = self.problem.solution(schedule)
        if solution is None:
            units = tuple(pinned_unit(unit, schedule, row) for row, unit in enumerate(self.case.units))
            reasons = self._explain(replace(self.case, units=units))
            raise BreachError(f"{path}: no levels and flows keep every rule under this schedule", *reasons)
        return Result("feasible", solution, None, self.elapsed, (Progress(self.elapsed, solution.cost, None),), {})

    def results(self, result: Result, method: str, options: dict, texts: dict, stopped: bool) -> Results:
        plan = result.solution.plan if result.solution else None
        texts = texts | (state_file(self.case, plan, options["apply"]) if plan else {})
        summary = summarise(
            "solve",
            status=result.status,
            method=method,
            cost=result.cost,
            bound=result.bound,
            diagnosis=self._explain(self.case) if result.status == "infeasible" and not stopped else [],
            seconds=self.elapsed,
            ranks=world().size,
            options=options,
            interrupted=stopped,
            statistics=result.statistics,
        )
        tables = {"progress": progress_table(result.history)}
        return Results.of(self.case, plan, summary, tables=tables, files=texts, additions=self.problem.additions)

    def _explain(self, case: Case) -> list[str]:
        from sppy_models.plant.diagnosis import explain

        return explain(case, min(self.remaining, LONGEST_DIAGNOSIS), additions=self.problem.additions)
