"""A morning's run from its options to its results."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from decomposition import methods, rolling
from decomposition.errors import InputError
from decomposition.interface import Limits, Progress, Result, Solution, is_proven, relative_gap
from decomposition.mpi import from_all, on_root, world
from plantplan.commands.replan.morning import Morning, OneMorning
from plantplan.commands.replan.previous import Previous, read_previous, state_of
from plantplan.commands.roll.run import DEFAULT_WINDOW, check_policy, method_for_run
from plantplan.folder import effort, files
from plantplan.folder.handover import basis_of_state, start_state_file, state_text
from plantplan.folder.holding import held_by_root
from plantplan.folder.summary import summarise
from plantplan.folder.tables import progress_table
from plantplan.plumbing import clock
from plantplan.plumbing.controls import ControlOptions, controlled, listing_controls, noted, seconds_allowed
from plantplan.plumbing.interrupts import interruption
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import DEFAULT_GAP, LEAST_SECONDS, checked_limits, planned_case, recorded
from plantplan.results import REPLANNED_FILES, Results
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading import Written
from sppy_models.plant.replay import replay
from sppy_models.plant.rolling.model import RollingPlant
from sppy_models.plant.rolling.policy import DEFAULT_POLICY, POLICIES, Policy
from sppy_models.plant.rolling.stability import ChangeCost
from sppy_models.plant.state import actual_case

DEFAULT_MORNING_SECONDS = 25.0
SEARCH_SHARE, BOUND_SHARE = 0.45, 0.08
"""The shares of the limits for the window's search, and for the bound on the published periods.

The rest is for a window that must be posed again, for the reasons and for the report.
"""


@ending_together()
@listing_controls
def replan(
    case: Case | Written,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    state: FilePath | None = None,
    previous: FilePath | None = None,
    change_cost: float | None = None,
    apply: int = 1,
    window: int = DEFAULT_WINDOW,
    policy: str | Policy = DEFAULT_POLICY,
    method: str = methods.AUTO,
    formulation: str = "strong",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    solver: str = "highs",
    periods: int | None = None,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    **controls: Unpack[ControlOptions],
) -> Results:
    """Plan the next `window` periods by the rolling policy, and give one setpoint for each unit in the first `apply`.

    `previous` is the folder of the last plan. The search starts from that plan, pays `change_cost` for each decision
    that it changes, and starts from that folder's state unless `state` is given. No outcome need be known. Under
    mpiexec every rank must call this, and each gets the same results.
    """
    watch, comm = clock.Stopwatch(), world()
    _check_options(window, apply, policy, previous, change_cost)
    seconds = seconds_allowed(time_limit, DEFAULT_MORNING_SECONDS, controls)
    limits = controlled(checked_limits(seconds, gap, solver), method, controls)
    reading: dict[str, Any] = {"periods": periods, "risk_level": risk_level, "risk_weight": risk_weight}
    state, planned, earlier, texts = on_root(comm, partial(_read, case, state, previous, apply, reading))
    price = earlier.default_price if earlier and change_cost is None else change_cost
    options: dict[str, Any] = {"case": recorded(case), "state": state, "previous": previous, "change_cost": price}
    options |= {"apply": apply, "window": window, "policy": policy if isinstance(policy, str) else asdict(policy)}
    options |= {"method": method, "formulation": formulation, "solver": solver, "time_limit": seconds, "gap": gap}
    options |= reading | noted(controls)
    # The published periods keep their own scenarios, so that the plan holds in each of them.
    settings = replace(POLICIES[policy] if isinstance(policy, str) else policy, distinct_periods=None)
    if method == methods.AUTO:
        method = on_root(comm, lambda: method_for_run(planned, window + settings.longest_tail))
    own = _share(limits, SEARCH_SHARE, from_all(comm, watch.seconds)[0])
    plant = RollingPlant(
        planned,
        replace(settings, own_dispatch=False, patience=0),
        window=window,
        step=apply,
        method=method,
        formulation=formulation,
        limits=own,
        actual=actual_case(planned, assume_likeliest=True),
        additions=[ChangeCost(earlier.announced, price)] if earlier and price else [],
    )

    def seconds_left() -> float:
        return (1 - BOUND_SHARE) * seconds - watch.seconds - effort.report_seconds(replace(planned, periods=window))

    names = (*REPLANNED_FILES, *texts)
    with (
        held_by_root(out, lambda folder: folder.claim(names, overwrite=overwrite, remove=files.RESULT_FILES)) as folder,
        interruption() as interrupted,
    ):
        start, found = plant.start(), list[tuple[rolling.Window, Morning]]()
        start = replace(start, intent=earlier.intent, completion=earlier.completion) if earlier else start
        model = OneMorning(plant, earlier.announced if earlier else None, seconds_left)
        stop = rolling.roll(
            model,
            start,
            method,
            own,
            comm,
            on_window=lambda one, morning, _: found.append((one, morning)),
            interrupted=interrupted,
        )
        proof = _bound(found[0][1], plant, _share(limits, BOUND_SHARE, 0.0), interrupted) if found else None
        facts: dict[str, Any] = {
            "method": method,
            "ranks": comm.size,
            "options": options,
            "diagnosis": stop.reasons if stop else (),
        }
        watch.meet(comm)
        facts |= {"interrupted": any(from_all(comm, interrupted())), **watch.figures()}

        def finish() -> Results:
            if proof:
                results = _results(plant, *found[0], proof, facts | {"seconds": watch.seconds}, texts)
            else:
                status = "infeasible" if stop and stop.cause == "infeasible" else "no_plan"
                summary = summarise("replan", status=status, cost=None, bound=None, seconds=watch.seconds, **facts)
                results = Results.of(planned, None, summary, files=texts)
            if folder:
                folder.deliver(partial(results.write_into, elapsed=lambda: watch.seconds, time_limit=seconds))
            return results

        return on_root(comm, finish)


def _read(
    case: Case | Written, state: FilePath | None, previous: FilePath | None, apply: int, reading: dict[str, Any]
) -> tuple[FilePath | None, Case, Previous | None, dict[str, bytes]]:
    """A case that is loaded already has its state. The scenarios are those that the case generated as it was read."""
    if state is None and previous is not None and not isinstance(case, Case):
        state = state_of(Path(previous))
    planned = replace(planned_case(case, state=state, **reading), uncertainty=None)
    if apply > planned.periods:
        raise InputError(f"--apply is {apply}; give a number of periods from 1 to {planned.periods}")
    return state, planned, None if previous is None else read_previous(Path(previous), planned), start_state_file(state)


def _share(limits: Limits, share: float, spent: float) -> Limits:
    seconds = max(share * limits.seconds - spent, share * min(limits.seconds, LEAST_SECONDS))
    return replace(limits, seconds=seconds, work=share * limits.work)


def _bound(morning: Morning, plant: RollingPlant, limits: Limits, interrupted: Callable[[], bool]) -> Result:
    """Search the published periods by themselves, for a bound that no end value and no price of a change is part of."""
    problem = PlantProblem(morning.case, plant.formulation)
    start = Solution(replay(morning.case, morning.plan).cost, morning.plan)
    return methods.solve(problem, plant.method, limits, world(), start=start, interrupted=interrupted)


def _results(
    plant: RollingPlant, window: rolling.Window, morning: Morning, proof: Result, facts: dict, texts: dict
) -> Results:
    cost, changes = replay(morning.case, morning.plan).cost, morning.tables.get("changes")
    objective = replay(morning.outlook.case, morning.outlook.plan, plant.additions).cost
    bound = window.bound if window.bound is None else min(window.bound, objective)
    concessions = [part for part in window.fallback.split("; ") if part and part != rolling.KEPT_START]
    summary = summarise(
        "replan",
        status="optimal" if is_proven(cost, proof.bound, plant.limits.gap) else "feasible",
        cost=cost,
        bound=proof.bound,
        applied_periods=morning.applied,
        look_ahead={
            "periods": morning.outlook.case.periods,
            "cost": objective,
            "bound": bound,
            "gap": relative_gap(objective, bound),
        },
        changes=len(changes["period"]) if changes else None,
        fallbacks=[{"window": 1, "first_period": 1, "fallback": one} for one in concessions],
        work=window.work,
        **facts,
    )
    basis = basis_of_state(plant.case, morning.applied)
    texts = texts | {files.STATE: state_text(morning.state, plant.case, basis)}
    tables = morning.tables | {"progress": progress_table([Progress(summary["seconds"], cost, proof.bound)])}
    results = Results.of(morning.case, morning.plan, summary, tables=tables, files=texts)
    results.know_reasons(morning.reasons)
    results.outlook = morning.outlook
    return results


def _check_options(
    window: int, apply: int, policy: str | Policy, previous: FilePath | None, change_cost: float | None
) -> None:
    faults = check_policy(window, apply, "apply", policy)
    if change_cost is not None and not 0 <= change_cost < math.inf:
        faults.append(f"--change-cost is {change_cost:g}; give an amount of money, 0 or more")
    if faults:
        raise InputError(*faults)
