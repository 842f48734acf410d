"""The course of a Benders search: a stabilised root, and then one tree or a sequence of mixed-integer masters."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from decomposition.benders.master import Cut, Master, Point
from decomposition.benders.subproblems import Description, Exact, Subproblems, Value
from decomposition.errors import UnsupportedError
from decomposition.interface import is_proven
from decomposition.parallel import Task, Workers
from decomposition.rounds import Rounds
from decomposition.scenario_arrays import Unsettled, plan_from_parts, program_of_model, scenario_program
from decomposition.solver import Watch, time_slice
from decomposition.solver.integer import compile_small_search, solve_once
from decomposition.solver.resolving import LinearProgram
from decomposition.work import OutOfTime

STEP = 0.3
"""The root tries the point this far from the best one towards the master's solution (the in-out method)."""
ROOT_ROUNDS = 60
"""The most rounds at the root before a search over integers."""
MOST_FOR_A_TREE = 64
"""With more first-stage integers, the cuts and heuristics of a MILP solver are worth solving the master anew."""
ROUNDS_TO_STALL, PROGRESS_NEEDED = 3, 0.25
"""So many mixed-integer masters must close this share of the gap. Otherwise more scenarios join the master."""
INWARD = 1e-4
"""The first cuts at a whole solution are taken this far towards the middle of the bounds. Of the many cuts that touch
there, that picks strong ones (Magnanti and Wong, 1981).
"""
WHOLE = 1e-6
FARTHEST = 1e10


class BendersSearch:
    """Lives on rank 0. Its methods raise OutOfTime at a limit, and Unsettled if only the extensive form can go on."""

    def __init__(self, workers: Workers[Subproblems], more_cuts: Callable[[np.ndarray], Iterable[Cut]] | None) -> None:
        self.problem, self.search, self._more_cuts = workers.context.problem, workers.context.search, more_cuts
        self._rounds, self._iterations = Rounds(workers), 0
        self._exact: dict[bytes, float] = {}
        """For each whole first stage that has been tried, a bound on its cost."""
        self._least_excluded = math.inf
        """The least bound of the first stages that a cut has taken out of the master."""
        self._visits = Counter[bytes]()

    def run(self) -> None:
        """Search until the gap is proven, or nothing more can be learnt."""
        scenarios: list[Description] = self._by_scenario(Subproblems.describe)
        if any(one.least_cost == math.inf for one in scenarios):
            self.search.prove(math.inf)
            return
        self.master = master = Master(scenarios, self.search.limits)
        self._integer_recourse, free = any(one.integer_recourse for one in scenarios), np.diff(master.bounds)[:, 0] > 0
        if self._integer_recourse:
            if not (master.integer & (np.diff(master.bounds)[:, 0] == 1))[free].all():
                raise UnsupportedError(
                    "benders takes integer recourse only with a first stage of binaries, and this one has other "
                    "variables too; use dw, which is exact for it, or ef or ph"
                )
            compile_small_search(self.search)
        self.search.prove(master.least_cost if (master.bounds[:, 0] <= master.bounds[:, 1]).all() else math.inf)
        large = master.integer[free].sum() > MOST_FOR_A_TREE
        outside = self._begin_to_hold() if large else []
        self._solve_root()
        if master.integer.any() and not self.search.proven:
            if large:
                self._solve_masters(outside)
            else:
                self._branch()

    def _by_scenario(self, task: Callable[..., list], *arguments: Any) -> list:
        shares = self._rounds.workers.size
        parts = self._rounds.run([Task(task, (share, shares, *arguments), share) for share in range(shares)])
        return [parts[index % shares][index // shares] for index in range(len(self.problem.scenario_names))]

    def _solve_master(self, bounds: np.ndarray) -> tuple[float, Point | None]:
        """Return the bound and the solution of the linear master, with the first stage within (variable, 2) bounds."""
        master, columns = self.master, np.arange(self.master.count)
        master.linear.set_bounds(columns, bounds)
        ending = master.linear.solve(self.search.remaining)
        self._rounds.spend(master.linear.work)
        if ending == "infeasible":
            return math.inf, None
        if ending != "optimal":
            raise Unsettled
        master.note_duals()
        return master.cost(master.linear.objective), master.point(master.linear.values)

    def _cut(self, at: np.ndarray, point: Point | None) -> tuple[float, np.ndarray]:
        """Add the cuts at a first stage. Returns its cost with relaxed recourse, and what `Master.add_cuts` does."""
        if self._iterations == self.search.limits.controls.max_iterations:
            raise OutOfTime
        values: list[Value] = self._by_scenario(Subproblems.relaxed, at)
        master, self._iterations = self.master, self._iterations + 1
        master.drop_idle_cuts()
        missed = master.add_cuts(at, values, point)
        for cut in self._more_cuts(at.copy()) if self._more_cuts else ():
            master.add(cut)
        self.search.end_iteration(self._iterations, float(missed.max()))
        if not all(one.feasible for one in values):
            return math.inf, missed
        return float(master.probabilities @ [one.cost for one in values]) + master.constant, missed

    def _evaluate(self, first_stage: np.ndarray) -> None:
        """Offer the plan of a whole first stage. With integer recourse, add its integer L-shaped cut."""
        if first_stage.tobytes() in self._exact:
            return
        found: list[Exact] = self._by_scenario(Subproblems.exact, first_stage)
        master, bounds = self.master, np.array([one.bound for one in found])
        bound = math.inf if bounds.max() == math.inf else float(master.probabilities @ bounds) + master.constant
        self._exact[first_stage.tobytes()] = bound
        if bound < self.search.cost:
            self.search.offer(plan_from_parts(self.problem, first_stage, [one.part for one in found]))
        if self._integer_recourse:
            # The number of binaries that differ from this first stage is signs . (first stage - this one).
            signs = np.where(first_stage == master.bounds[:, 0], 1.0, -1.0)
            least = min(self.search.bound, self.search.cost)
            if bound >= self.search.cost or not math.isfinite(least):
                self._least_excluded = min(self._least_excluded, bound)
                master.add(Cut(signs, 1 + signs @ first_stage))
            elif bound > least:
                master.add(Cut((bound - least) * signs, bound + (bound - least) * signs @ first_stage, 1.0))

    def _prove(self, bound: float) -> None:
        self.search.prove(min(bound, self._least_excluded))

    def _solve_root(self) -> None:
        """Solve the linear master by the in-out method.

        While it is unbounded, its first stage is held in a growing box.
        """
        master, search, centre, least, step = self.master, self.search, None, math.inf, 1.0
        has_integers, reach = master.integer.any() or self._integer_recourse, 1e3
        for _ in range(ROOT_ROUNDS) if has_integers else itertools.count():
            try:
                bound, point = self._solve_master(master.bounds)
                self._prove(bound)
            except Unsettled:
                if (reach := 4 * reach) > FARTHEST:
                    raise
                self._cut(self._within(reach), None)
                continue
            if point is None or search.proven:
                return
            at = point.first_stage if centre is None else step * point.first_stage + (1 - step) * centre
            cost, missed = self._cut(at, point)
            centre, least = (at, cost) if cost < least else (centre, least)
            done = not missed.any() and (step == 1 or centre is None)
            if centre is not None and not master.integer.any():
                due = done or is_proven(least, bound, search.limits.gap) or least - bound < (search.cost - bound) / 4
                if due or not search.best:
                    self._evaluate(centre)
            if done or (has_integers and least - bound <= max(search.limits.gap, 1e-4) * abs(bound)):
                return
            step = STEP if missed.any() else 1.0

    def _within(self, reach: float) -> np.ndarray:
        """Return the master's best first stage within so far from zero, or any while some estimate has no cut."""
        program = self.master.program()
        middle = np.clip(0.0, *program.bounds.T)[:, None]
        limit = np.where(np.arange(len(middle)) < self.master.count, reach, reach**2)[:, None]
        boxed = LinearProgram(replace(program, bounds=np.clip(program.bounds, middle - limit, middle + limit)))
        if boxed.solve(self.search.remaining) != "optimal":
            raise Unsettled
        return self.master.point(boxed.values).first_stage

    def _branch(self) -> None:
        """Search one tree, best first, with cuts at its whole solutions (branch-and-Benders-cut).

        Integer recourse is dear, so it is solved only once a node has become the best one with all its linear cuts.
        """
        master, search, order, closed = self.master, self.search, itertools.count(), math.inf
        finite = np.isfinite(master.bounds).all(axis=1)
        centre = np.where(finite, np.where(finite[:, None], master.bounds, 0.0).mean(axis=1), np.nan)
        waiting, relaxed_costs = [(search.bound, next(order), master.bounds)], dict[bytes, float]()
        while waiting and not search.proven:
            before, _, bounds = heapq.heappop(waiting)
            bound, point = self._solve_master(bounds)
            bound, children = max(bound, before), []
            search.statistics["nodes"] = search.statistics.get("nodes", 0) + 1
            if point and not is_proven(search.cost, bound, search.limits.gap, search.cost_unit):
                whole = np.where(master.integer, point.first_stage.round(), point.first_stage) + 0.0
                fractions, key = abs(point.first_stage - whole) * (bounds[:, 0] < bounds[:, 1]), whole.tobytes()
                if fractions.max() <= WHOLE:
                    is_best = not waiting or bound <= waiting[0][0] or bound == before
                    if relaxed_costs.get(key, math.inf) > bound + 1e-7 * search.size_of(bound):
                        is_first = key not in relaxed_costs
                        cost, missed = self._cut(whole + is_first * INWARD * np.nan_to_num(centre - whole), point)
                        relaxed_costs[key] = math.inf if is_first else cost
                        children = [bounds] if is_first or (missed.any() and self._is_news(key)) else []
                    if not children and key not in self._exact:
                        children = [bounds]
                        relaxed_costs[key] = -math.inf
                        if is_best or not (self._integer_recourse and search.best):
                            self._evaluate(whole)
                    elif not search.best and relaxed_costs[key] < math.inf:
                        self._evaluate(whole)
                children = children or self._split(bounds, point.first_stage, fractions)
            closed = closed if children else min(closed, bound)
            for child in children:
                heapq.heappush(waiting, (bound, next(order), child))
            self._prove(min(closed, waiting[0][0]) if waiting else closed)

    def _is_news(self, key: bytes) -> bool:
        """Cuts that the master keeps missing at one first stage are missed only by rounding."""
        self._visits[key] += 1
        return self._visits[key] <= 5

    def _split(self, bounds: np.ndarray, first_stage: np.ndarray, fractions: np.ndarray) -> list[np.ndarray]:
        """Branch on the integer that is furthest from whole. Even a sliver of one can matter beside a big number."""
        free = self.master.integer & (bounds[:, 0] < bounds[:, 1]) & ((fractions > 0) | np.isfinite(bounds).all(axis=1))
        if not free.any():
            return []
        variable, down, up = int(np.argmax(np.where(free, fractions, -1.0))), bounds.copy(), bounds.copy()
        down[variable, 1] = np.clip(math.floor(first_stage[variable]), bounds[variable, 0], bounds[variable, 1] - 1)
        up[variable, 0] = down[variable, 1] + 1
        return [down, up]

    def _begin_to_hold(self) -> list[int]:
        """Put the mean scenario into the master if that is a bound, or else the likeliest group. Returns the others."""
        master, mean = self.master, getattr(self.problem, "mean_scenario", lambda: None)()
        outside = np.argsort(-master.weights, kind="stable").tolist()
        if mean is None:
            self._hold(outside.pop(0))
        elif (program := program_of_model(mean).program).constant >= master.constant:
            master.hold([(program, 1.0)], master.weights)
        return outside

    def _hold(self, group: int) -> None:
        master, names = self.master, self.problem.scenario_names
        members = np.flatnonzero(master.group_of == group)
        shares = master.probabilities[members] / (master.weights[group] or 1.0)
        programs = [scenario_program(self.problem, names[member]).program for member in members.tolist()]
        master.hold(list(zip(programs, shares, strict=True)), np.eye(len(master.weights))[group])
        self.search.statistics["root_scenarios"] = self.search.statistics.get("root_scenarios", 0) + len(members)

    def _solve_masters(self, outside: list[int]) -> None:
        """Solve the mixed-integer master again and again. Where that stalls, the worst described scenarios join it."""
        master, search, bounds, misses = self.master, self.search, [], np.zeros(len(self.master.weights))
        master.linear.set_bounds(np.arange(master.count), master.bounds)
        master.drop_idle_cuts(2)
        while not search.proven:
            gap = (search.cost - search.bound) / search.size_of(search.cost) if search.best else math.inf
            seconds = time_slice(search.remaining, 0.3) if math.isinf(search.limits.work) else search.remaining
            limits = replace(search.limits, seconds=seconds, gap=max(search.limits.gap / 2, min(0.02, gap / 5)))
            watch = Watch(lambda: search.finished, self._prove, work=0.3 * self._rounds.work_left + 0.1)
            answer = solve_once(master.program(), limits, watch, repeated=True)
            self._prove(answer.bound)
            self._rounds.spend(answer.work)
            if answer.solution is not None and not search.proven:
                point = master.point(answer.solution)
                cost, missed = self._cut(point.first_stage, point)
                misses = misses / 2 + missed
                if cost < (math.inf if self._integer_recourse else search.cost):
                    self._evaluate(point.first_stage)
            bounds.append(search.bound)
            earlier = bounds[-1 - ROUNDS_TO_STALL] if len(bounds) > ROUNDS_TO_STALL else None
            if earlier is not None and not search.bound - earlier > PROGRESS_NEEDED * (search.cost - earlier):
                if len(outside) <= 1:
                    return
                outside.remove(group := max(outside, key=misses.__getitem__))
                self._hold(group)
                bounds = []
