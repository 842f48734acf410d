"""The ways of planning that are compared. Each call is collective and gives every rank the same entry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomposition import methods
from decomposition.interface import Limits, Result, Solution, Status
from decomposition.mpi import from_all, on_root, share_of
from plantplan.commands.compare.entry import Entry
from plantplan.plumbing import clock
from plantplan.reporting.wording import listed
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.views import mean_scenario, single_scenario
from sppy_models.plant.plan import Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import conditional_value_at_risk
from sppy_models.plant.sequential import production_case, production_units, utility_case

LEAST_SHARE = 0.5
"""A step gets at least this part of its even share of the time, however long the earlier ones took."""

_FAILURES = {"infeasible": "has no plan", "no_plan": "found no plan within the limits"}


@dataclass(frozen=True)
class Planner:
    """Solves cases by one method. `limits` are those of a whole entry, however many solves it takes."""

    method: str
    formulation: str
    limits: Limits
    comm: Any
    interrupted: Callable[[], bool]

    def solve(self, case: Case, limits: Limits, starts: Sequence[Schedule] = ()) -> Result:
        """Solve the model within these limits, and report its plans and its bound to the search."""
        problem = PlantProblem(case, self.formulation)
        start = on_root(self.comm, lambda: _cheapest([problem.solution(schedule) for schedule in starts]))
        return methods.solve(problem, self.method, limits, self.comm, start=start, interrupted=self.interrupted)

    def best(self, case: Case, starts: Sequence[Schedule]) -> Entry:
        """Search from the best of some schedules, and return the entry."""
        return Entry.of(self.solve(case, self.limits, starts))

    def mean_value(self, case: Case) -> Entry:
        """Plan for the mean of every series, then hold that schedule in all scenarios.

        The cost is exact for this schedule. The bound of the mean-value problem bounds nothing here.
        """
        planned = self.solve(replace(mean_scenario(case), risk=None), self.limits)
        details = {"planned": Entry.of(planned).document()}
        if planned.solution is None:
            note = f"the case with mean values {_FAILURES[planned.status]}"
            return Entry(planned.status, details=details | {"note": note})
        schedule = planned.solution.plan.schedule
        held = on_root(self.comm, lambda: PlantProblem(case).solution(schedule))
        if held:
            return Entry(planned.status, held.cost, None, held, details)
        failing = on_root(self.comm, lambda: _failing_scenarios(case, schedule))
        note = f"its schedule cannot keep the rules in scenario {listed(failing)}"
        return Entry("infeasible", details=details | {"fails_in": failing, "note": note})

    def sequential(self, case: Case) -> Entry:
        """Plan production as if utilities were free, then plan the utilities around that schedule.

        The bound holds for every plan that keeps this production schedule.
        """
        started = clock.now()
        if (count := len(production_units(case))) in (0, len(case.units)):
            kind = "utility" if count else "production"
            note = (
                f"has no meaning in a plant without {kind} units, so all units are planned at once; "
                f"give some `kind: {kind}` to plan them apart"
            )
            return replace(self.best(case, ()), details={"note": note})
        production = self.solve(production_case(case), self._share(started, 2, 2))
        details = {"production": Entry.of(production).document()}
        if production.solution is None:
            note = f"production, even with free utilities, {_FAILURES[production.status]}"
            return Entry(production.status, details=details | {"note": note})
        whole = self.solve(utility_case(case, production.solution.plan.schedule), self._share(started, 1, 2))
        if whole.solution is None:
            note = f"with the production schedule held, the utility system {_FAILURES[whole.status]}"
            return Entry(whole.status, bound=whole.bound, details=details | {"note": note})
        return replace(Entry.of(whole, **details), status=_worst([production.status, whole.status]))

    def perfect_information(self, case: Case, stochastic: Entry) -> Entry:
        """Plan each scenario as if it were certain, starting from the stochastic schedule."""
        if len(case.scenarios) == 1:
            parts = [replace(stochastic, solution=None)]
            return replace(parts[0], details={"scenarios": {case.scenarios[0]: parts[0].document()}})
        parts = self._each_scenario(case, schedules_of(stochastic))
        details: dict[str, Any] = {
            "scenarios": {name: part.document() for name, part in zip(case.scenarios, parts, strict=True)}
        }
        status = _worst([part.status for part in parts])
        if status in _FAILURES:
            names = [name for name, part in zip(case.scenarios, parts, strict=True) if part.status == status]
            details["note"] = f"even when known in advance, scenario {listed(names)} {_FAILURES[status]}"
        cost, bound = _objective(case, [part.cost for part in parts]), _objective(case, [part.bound for part in parts])
        return Entry(status, cost, bound, None, details)

    def _each_scenario(self, case: Case, starts: Sequence[Schedule]) -> list[Entry]:
        """The ranks form groups, and each group takes its share of the scenarios."""
        started, groups = clock.now(), min(self.comm.size, len(case.scenarios))
        mine = range(self.comm.rank % groups, len(case.scenarios), groups)
        found = {}
        with share_of(self.comm, mine[0]) as group:
            planner = replace(self, comm=group)
            for done, index in enumerate(mine):
                certain = replace(single_scenario(case, index), risk=None)
                result = planner.solve(certain, planner._share(started, len(mine) - done, len(mine)), starts)
                found[index] = replace(Entry.of(result), solution=None)
        for others in from_all(self.comm, found):
            found = found | others
        return [found[index] for index in range(len(case.scenarios))]

    def _share(self, started: float, steps_left: int, steps: int) -> Limits:
        """For the next step of an entry. Time that earlier steps left is passed on; work is shared evenly."""
        seconds = self.limits.seconds
        remaining = on_root(self.comm, lambda: seconds - (clock.now() - started))
        share = max(remaining / steps_left, LEAST_SHARE * seconds / steps)
        return replace(self.limits, seconds=share, work=self.limits.work / steps)


def schedules_of(*entries: Entry) -> list[Schedule]:
    """Return the schedules of those entries that have a plan."""
    return [entry.solution.plan.schedule for entry in entries if entry.solution]


def _cheapest(solutions: Sequence[Solution | None]) -> Solution | None:
    return min((solution for solution in solutions if solution), key=lambda solution: solution.cost, default=None)


def _failing_scenarios(case: Case, schedule: Schedule) -> list[str]:
    problems = (PlantProblem(single_scenario(case, index)) for index in range(len(case.scenarios)))
    return [problem.case.scenarios[0] for problem in problems if problem.solution(schedule) is None]


def _worst(statuses: Sequence[Status]) -> Status:
    return min(statuses, key=["infeasible", "no_plan", "feasible", "optimal"].index)


def _objective(case: Case, costs: Sequence[float | None]) -> float | None:
    """The case's objective at these scenario costs. It grows with each of them, so bounds on them bound it."""
    if None in costs:
        return None
    values = np.array(costs, dtype=float)
    tail = case.risk.weight * conditional_value_at_risk(values, case.probabilities, case.risk.level) if case.risk else 0
    return float(np.dot(case.probabilities, values) + tail)
