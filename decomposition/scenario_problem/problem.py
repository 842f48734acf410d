"""The problem in the model's own units, and its twin in those that solvers get."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomposition.interface import Limits, Problem, Solution
from decomposition.mpi import alone, wait_for_all
from decomposition.rescaling import Rescaling
from decomposition.scenario_problem.choice import structure_of, suited_method
from decomposition.scenario_problem.recourse import Recourse, solve_together
from decomposition.scenario_problem.source import Scenario, ScenarioSource
from decomposition.scenario_problem.stack import Part, Stack
from decomposition.scenario_problem.subtree import Subtree
from decomposition.scenario_problem.survey import Stop, Survey
from decomposition.solver.protocol import SHORTEST_SLICE
from decomposition.work import OutOfTime

EVALUATION_SHARE = 0.25
"""Of the time limit. A hard second stage is then left at its best solution so far, which is still a feasible plan."""
SOLVED_TOGETHER = 50


def _never() -> bool:
    return False


class ScenarioProblem:
    """Implements `Problem`. A maximised objective is negated into a cost. The scenarios of a tree are its subtrees.

    A plan is one vector: the first stage, then the values of each scenario's variables. Building the problem is
    collective over `comm`, and raises OutOfTime once `stop` says so. `keep` keeps the models for `solved`.
    """

    def __init__(
        self,
        source: ScenarioSource,
        limits: Limits = Limits(),  # noqa: B008
        comm: Any = None,
        *,
        stop: Stop = _never,
        keep: bool = False,
    ) -> None:
        self.source, self._survey = source, Survey(source, comm or alone(), stop, keep)
        self.tree = tree = self._survey.tree
        self.scenario_names, self.stages = list(tree.subtrees), tree.stages
        first = tree.outlines[source.names[0]]
        self.maximising, self.first_stage_names = first.maximising, list(first.labels[0])
        data = [(each.digest, each.path, tree.probabilities[name]) for name, each in tree.outlines.items()]
        self.fingerprint = hashlib.blake2b(repr(data).encode(), digest_size=16).hexdigest()
        self._twin = Rescaled(self._survey, limits)

    def create_scenario(self, name: str) -> Any:
        """Return a fresh Pyomo model of the named scenario."""
        return Subtree(self._survey, name, Rescaling()).model

    def evaluate(self, first_stage: np.ndarray) -> Solution | None:
        """Return the best checked plan with this first stage, or None if there is none."""
        solution = self._twin.evaluate(first_stage / self._survey.first_stage_units)
        return solution and solution.times(self._survey.units.cost)

    def first_stage(self, solution: Solution) -> np.ndarray:
        """Return the values of the first-stage variables in a solution."""
        return solution.plan[: self.tree.first_stage]

    def rescaled(self) -> tuple[Problem, float]:
        """Return the same problem with costs near 1, and what one unit of those costs is worth."""
        return self._twin, self._survey.units.cost

    def suited_method(self, comm: Any) -> tuple[str, str]:
        """Return the method that `auto` stands for, and the reason for it. Collective."""
        source, survey = self.source, self._survey
        own = [survey.pieces[name] for name in source.names[comm.rank :: comm.size]]
        rows = (
            source.create(source.names[0]).component_data_objects(pyo.Constraint, active=True)
            if source.block_of
            else ()
        )
        blocks = {source.block_of(row) for row in rows} - {None} if source.block_of else set()
        structure = structure_of(own, self.tree.first_stage, comm)
        return suited_method(structure, len(self.scenario_names), self.stages, len(blocks) > 1)

    def held(self, first_stage: np.ndarray, stop: Stop) -> tuple[float, Solution] | None:
        """Return the cost with all of the first stage held, a risk term's threshold too, and what `evaluate` gives."""
        scaled = first_stage / self._survey.first_stage_units
        if (part := self._twin.recourse(scaled, self.scenario_names, stop)) is None:
            return None
        cost = sum(self.tree.probabilities[name] * part[name][0] for name in part)
        return cost, self._twin.solution(scaled, [part]).times(self._survey.units.cost)

    def risk_cost(self, solution: Solution) -> float:
        """Return the part of a plan's cost that is the risk term."""
        if self.source.risk is None:
            return 0.0
        ends = np.array([span.stop for span in self.tree.spans.values()])
        terms = self.source.risk.term(solution.plan[ends - 2], solution.plan[ends - 1])
        return float(terms @ list(self.tree.probabilities.values()))

    def solved(self, name: str, solution: Solution) -> Scenario:
        """Return one of the source's scenarios, whose variables hold their values in a plan."""
        scenario = self._survey.kept.get(name) or Scenario(self.source, name)
        for variable, value in zip(scenario.variables, solution.plan[self.tree.spans[name]].tolist(), strict=True):
            if value == value and not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return scenario


class Rescaled:
    """Implements `Problem` in the units that solvers get. Only its plans are in the model's own."""

    def __init__(self, survey: Survey, limits: Limits) -> None:
        self._survey, self._tree, self.first_stage_units = survey, survey.tree, survey.first_stage_units
        self.source, self.scenario_names, self.stages = survey.source, list(survey.tree.subtrees), survey.tree.stages
        seconds = max(EVALUATION_SHARE * limits.seconds / len(self.scenario_names), SHORTEST_SLICE)
        self._limits = limits = replace(limits, seconds=seconds, gap=0.0)
        self._recourse = {name: Recourse(survey, name, limits) for name in self.scenario_names}
        self._refusals = dict.fromkeys(self.scenario_names, 0)

    def create_scenario(self, name: str) -> Any:
        """Return a fresh Pyomo model of the named scenario."""
        return Subtree(self._survey, name, self._survey.units).model

    def evaluate(self, first_stage: np.ndarray, stop: Stop = _never) -> Solution | None:
        """Return the best checked plan with this first stage, or None if there is none."""
        part = self.recourse(first_stage, self.scenario_names, stop)
        return None if part is None else self.solution(first_stage, [part])

    def first_stage(self, solution: Solution) -> np.ndarray:
        """Return the values of the first-stage variables in a solution."""
        return solution.plan[: self._tree.first_stage] / self._survey.first_stage_units

    def recourse(self, first_stage: np.ndarray, names: Sequence[str], stop: Stop = _never) -> Part | None:
        """Return the best later decisions in these scenarios; None if one has none, or if told to stop first."""
        whole: Part = {}
        ordered = sorted(names, key=self._refusals.__getitem__, reverse=True)
        try:
            for index, name in enumerate(ordered):
                if index % SOLVED_TOGETHER == 1 and len(group := ordered[index : index + SOLVED_TOGETHER]) > 1:
                    whole |= solve_together(self._survey, group, first_stage, self._limits, stop)
                if name not in whole:
                    if (part := self._recourse[name].solve(first_stage, stop)) is None:
                        self._refusals[name] += 1  # It is the likeliest to refuse the next one too.
                        return None
                    whole |= part
        except OutOfTime:
            return None
        return whole

    def solution(self, first_stage: np.ndarray, parts: Iterable[Part]) -> Solution:
        """Return the plan that is made of the recourse of all scenarios."""
        tree, risk, found = self._tree, self._survey.source.risk, {k: v for part in parts for k, v in part.items()}
        plan = np.concatenate([first_stage * self._survey.first_stage_units, *(found[name][1] for name in tree.spans)])
        costs = np.array([found[name][0] for name in tree.spans])
        probabilities = np.array(list(tree.probabilities.values()))
        if risk:  # Only with the best threshold is the term the plan's CVaR.
            ends = np.array([span.stop for span in tree.spans.values()])
            costs -= risk.term(plan[ends - 2], plan[ends - 1])
            threshold = risk.best_threshold(costs, probabilities)
            plan[tree.outlines[self.scenario_names[0]].sizes[0] - 1] = plan[ends - 2] = threshold
            plan[ends - 1] = np.maximum(costs - threshold, 0.0)
            costs += risk.term(threshold, plan[ends - 1])
        return Solution(float(probabilities @ costs) / self._survey.units.cost, plan)

    def collect(self, comm: Any) -> None:
        """Give rank 0 the arrays of all ranks' scenarios. Collective."""
        if comm.size > 1:
            wait_for_all(comm)
            for pieces in comm.gather(self._survey.pieces) or ():
                self._survey.pieces.update(pieces)

    def stack(self, stop: Stop, name: str | None = None) -> Stack:
        """Return the extensive form as arrays: of all scenarios, or of the named one."""
        return Stack(self._survey, list(self._tree.outlines) if name is None else self._tree.subtrees[name], stop)
