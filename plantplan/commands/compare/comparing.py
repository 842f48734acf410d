"""A comparison from its options to its results."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

from decomposition.errors import InputError
from decomposition.methods import AUTO
from decomposition.mpi import from_all, on_root, world
from plantplan.commands.compare.planners import Planner
from plantplan.commands.compare.record import Comparison, claim_comparison, write_comparison
from plantplan.commands.compare.study import Study
from plantplan.commands.roll.run import DEFAULT_STEP, DEFAULT_WINDOW, DEFAULT_WINDOW_SECONDS, roll
from plantplan.folder.handover import start_state_file
from plantplan.folder.holding import held_by_root
from plantplan.plumbing import clock
from plantplan.plumbing.controls import ControlOptions, controlled, listing_controls, noted, seconds_allowed
from plantplan.plumbing.interrupts import interruption
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import DEFAULT_GAP, checked_limits, planned_case, recorded
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.reading import Written
from sppy_models.plant.rolling.policy import DEFAULT_POLICY

DEFAULT_ENTRY_SECONDS = 120.0


@ending_together()
@listing_controls
def compare(
    case: Case | Written,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    method: str = AUTO,
    formulation: str = "strong",
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    periods: int | None = None,
    state: FilePath | None = None,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    rolled: bool = False,
    window: int = DEFAULT_WINDOW,
    step: int = DEFAULT_STEP,
    policy: str = DEFAULT_POLICY,
    window_time_limit: float | None = None,
    on_progress: Callable[[int, int, str], None] | None = None,
    **controls: Unpack[ControlOptions],
) -> Comparison:
    """Set the stochastic plan beside the mean-value plan, perfect information and sequential planning.

    `time_limit` holds for each of them. `rolled` adds the rolled plan and perfect foresight of the realized outcomes.
    `on_progress` gets the entries done, their total and a note. Under mpiexec every rank calls this.
    """
    started, comm = clock.started(), world()
    time_limit = seconds_allowed(time_limit, DEFAULT_ENTRY_SECONDS, controls)
    limits = controlled(checked_limits(time_limit, gap, solver), method, controls)
    window_default = seconds_allowed(None, DEFAULT_WINDOW_SECONDS, controls)
    window_time_limit = window_default if window_time_limit is None else window_time_limit
    rolling: dict[str, Any] = {"window": window, "step": step, "policy": policy, "time_limit": window_time_limit}
    if not rolled and (*rolling.values(),) != (DEFAULT_WINDOW, DEFAULT_STEP, DEFAULT_POLICY, window_default):
        raise InputError("--window, --step, --policy and --window-time-limit have no effect without --rolled; add it")
    reading: dict[str, Any] = {"periods": periods, "state": state, "risk_level": risk_level, "risk_weight": risk_weight}
    planned, texts = on_root(comm, lambda: (planned_case(case, **reading), start_state_file(state)))
    solving: dict[str, Any] = {"method": method, "formulation": formulation, "solver": solver, "gap": gap}
    options = {"case": recorded(case), **solving, "time_limit": time_limit, **reading}
    options |= {"rolled": rolling if rolled else None, **noted(controls)}
    study = Study(planned, options, texts, on_progress)
    with held_by_root(out, partial(claim_comparison, overwrite=overwrite)) as folder:
        if rolled:  # First, so that a case without outcomes is refused before any time is spent.
            study.announce("rolled")
            study.add_rolled(roll(case, **reading, **solving, **rolling, **controls))
        with interruption() as signalled:
            planner = Planner(method, formulation, limits, comm, lambda: study.interrupted or signalled())
            study.run(planner)
            study.interrupted = any(from_all(comm, planner.interrupted()))

            def finish() -> Comparison:
                comparison = study.comparison(clock.now() - started, comm.size)
                if folder:
                    folder.deliver(partial(write_comparison, comparison, study.foresight(comparison)))
                return comparison

            return on_root(comm, finish)
