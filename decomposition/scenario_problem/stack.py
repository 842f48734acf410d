"""The extensive form of some scenarios as arrays. Scenarios that share a node share its variables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from decomposition.scenario_problem.survey import Stop, Survey
from decomposition.solver.program import Program

Part = dict[str, tuple[float, np.ndarray]]
"""For some scenarios, the cost and the values of `Scenario.variables` in the model's own units; NaN if unused."""


class Stack:
    """`program` minimises the expected cost, given that one of these scenarios happens. The first stage comes first."""

    def __init__(self, survey: Survey, names: Sequence[str], stop: Stop) -> None:
        self._tree = tree = survey.tree
        self._pieces = dict(zip(names, survey.pieces_of(names, stop), strict=True))
        self._columns: dict[str, np.ndarray] = {}
        starts: dict[str, int] = {}
        count = 0
        for name, piece in self._pieces.items():
            outline, columns = tree.outlines[name], list[int]()
            for node, size in zip(outline.path, outline.sizes, strict=True):
                if node not in starts:
                    starts[node], count = count, count + size
                columns += range(starts[node], starts[node] + size)
            columns += range(count, count := count + len(piece.slots) - len(columns))
            self._columns[name] = np.array(columns, dtype=np.int32)
        self.first_stage = tree.first_stage
        self.whole = all(piece.whole for piece in self._pieces.values())
        self.program = self._stacked(count, survey.units.cost)

    def part(self, solution: np.ndarray) -> Part:
        """Return the costs and the values in a solution of the stacked programs."""
        part = {}
        for name, piece in self._pieces.items():
            own, values = solution[self._columns[name]], np.full(self._tree.outlines[name].variables + 1, np.nan)
            values[piece.slots] = own * piece.units
            part[name] = float(piece.program.cost @ own + piece.program.constant), values[:-1]
        return part

    def solution_of(self, plan: np.ndarray) -> np.ndarray | None:
        """Return the program's solution that a plan holds, if it stands the check."""
        solution = np.zeros(len(self.program.cost))
        for name, piece in self._pieces.items():
            solution[self._columns[name]] = plan[self._tree.spans[name]][piece.slots] / piece.units
        return self.program.checked(np.nan_to_num(solution))

    def _stacked(self, count: int, cost_unit: float) -> Program:
        programs, places = [piece.program for piece in self._pieces.values()], list(self._columns.values())
        weights = np.array([self._tree.probabilities[name] for name in self._pieces])
        weights /= weights.sum() * cost_unit
        at, bounds = np.concatenate(places), np.concatenate([each.bounds for each in programs])
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(lower, at, bounds[:, 0])
        np.minimum.at(upper, at, bounds[:, 1])
        costs = np.concatenate([weight * each.cost for weight, each in zip(weights, programs, strict=True)])
        first_rows = np.cumsum([0, *(len(each.limits) for each in programs[:-1])])
        return Program(
            np.column_stack([lower, upper]),
            np.bincount(at, np.concatenate([each.integer for each in programs]), count) > 0,
            np.bincount(at, costs, count),
            float(weights @ [each.constant for each in programs]),
            np.concatenate([each.limits for each in programs]),
            np.concatenate([each.rows + first for each, first in zip(programs, first_rows, strict=True)]),
            np.concatenate([place[each.columns] for each, place in zip(programs, places, strict=True)]),
            np.concatenate([each.values for each in programs]),
        )
