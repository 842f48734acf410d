"""The extensive form of some scenarios as arrays. Scenarios that share a node share its variables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from decomposition.scenario_problem.survey import Stop, Survey
from decomposition.solver.program import joined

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
        self.probability = sum(tree.probabilities[name] for name in names)
        self.whole = all(piece.whole for piece in self._pieces.values())
        weights = [tree.probabilities[name] / (self.probability * survey.units.cost) for name in self._pieces]
        self.program = joined([piece.program for piece in self._pieces.values()], list(self._columns.values()), weights)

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
