"""The restricted master of one node as a linear program, with its dual prices held in a box."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from decomposition.block_angular.pricing import POINT, RAY, SplitBlocks, narrowed
from decomposition.dantzig_wolfe.protocol import Bounds
from decomposition.interface import Limits
from decomposition.scenario_arrays import Unsettled
from decomposition.solver.program import Program
from decomposition.solver.resolving import LinearProgram
from decomposition.work import OutOfTime

COLUMNS_PER_ROW = 3
"""A master begins with so many columns from the pool, and sheds the worst when it has three times as many."""
MOST_POOLED = 2000


class Used(NamedTuple):
    """A column in the master's solution."""

    weight: float
    group: int
    ending: int
    values: np.ndarray


class Pool:
    """The columns found so far, for each kind of block. The oldest give way."""

    def __init__(self) -> None:
        self._columns: dict[int, dict[bytes, None]] = defaultdict(dict)

    def add(self, kind: int, values: np.ndarray, ending: int) -> None:
        """Keep a column."""
        known, key = self._columns[kind], np.append(values, ending).tobytes()
        known[key] = known.pop(key, None)
        if len(known) > MOST_POOLED:
            del known[next(iter(known))]

    def best(self, kind: int, costs: np.ndarray, ranges: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and endings of the cheapest columns within (variable, 2) bounds."""
        table = np.frombuffer(b"".join(self._columns[kind])).reshape(-1, len(costs) + 1)
        values, is_ray = table[:, :-1], table[:, -1:] == RAY
        ends = [np.where(is_ray & np.isfinite(side), 0.0, side) for side in ranges.T]
        fitting = np.flatnonzero(((ends[0] - 1e-7 <= values) & (values <= ends[1] + 1e-7)).all(axis=1))
        chosen = fitting[np.argsort(values[fitting] @ costs, kind="stable")[:most]]
        return values[chosen], table[chosen, -1]


class Master:
    """Identical blocks with the same bounds form a group, whose columns' weights add up to its number of blocks.

    The linear program begins with the master's own variables and, for each linking row, two that make up for missing it
    at a price. These prices are the sides of the box.
    """

    def __init__(self, blocks: SplitBlocks, bounds: Bounds, limits: Limits) -> None:
        self._blocks, self._split, split = blocks, blocks.split, blocks.split
        groups = defaultdict(list)
        for number in range(split.master):
            groups[split.like[number], bounds.lower[number].tobytes(), bounds.upper[number].tobytes()].append(number)
        self.groups = list(groups.values())
        self.leaders, self.sizes = np.array([group[0] for group in self.groups]), np.array(list(map(len, self.groups)))
        self.ranges = narrowed(own := split.blocks[-1], bounds.lower[-1], bounds.upper[-1])
        """(variable, 2): of the master's own variables."""
        costs, rows = abs(split.program.cost), len(split.limits)
        self.factor = 1 / np.median(costs[costs > 0]) if costs.any() else 1.0  # Tolerances suit costs near 1.
        identity = sparse.eye_array(rows + len(self.groups), format="csc")
        matrix = sparse.hstack([identity[:, own.rows] @ own.linking.T, identity[:, :rows], -identity[:, :rows]])
        limits_of_rows = np.vstack([split.limits, np.column_stack([self.sizes, self.sizes])])
        ranges = np.vstack([self.ranges, np.tile([0.0, np.inf], (2 * rows, 1))])
        cost = np.append(self.factor * own.program.cost, np.zeros(2 * rows))
        self.linear = LinearProgram(Program.of(matrix, limits_of_rows, ranges, cost < -np.inf, cost), limits)
        self._first, self._columns = len(cost), list[tuple[int, int, bytes]]()
        self._known: set[tuple[int, int, bytes]] = set()
        self.duals, self._convexity = np.zeros(rows), np.full(len(self.groups), np.inf)

    def add(self, columns: Iterable[tuple[int, np.ndarray, int]], *, improving: bool) -> int:
        """Add (group, values, ending) columns, or only those with a negative reduced cost. Returns how many."""
        rows, entries, costs = [], [], []
        for group, values, ending in columns:
            block, key = self._split.blocks[self.leaders[group]], (group, int(ending), values.tobytes())
            activity, cost = block.transposed @ values, block.program.cost @ values
            reduced = cost - activity @ self.duals[block.rows] - (self._convexity[group] if ending == POINT else 0.0)
            if key not in self._known and (not improving or reduced * self.factor < -1e-8):
                self._known.add(key)
                self._columns.append(key)
                used = np.flatnonzero(abs(activity) > 1e-9)
                rows.append(np.append(block.rows[used], len(self.duals) + group))
                entries.append(np.append(activity[used], float(ending == POINT)))
                costs.append(cost)
        if costs:
            starts = np.cumsum([0, *map(len, rows)])
            matrix = sparse.csc_array(
                (np.concatenate(entries), np.concatenate(rows), starts), (self.linear.shape[0], len(costs))
            )
            self.linear.add_columns(matrix, self.factor * np.array(costs), np.tile([0.0, np.inf], (len(costs), 1)))
        return len(costs)

    def solve(self, centre: np.ndarray, width: np.ndarray, seconds: float) -> float:
        """Solve with the (linking row) duals within `width` of the `centre`, and return the cost."""
        linear, rows, own = self.linear, len(centre), len(self.ranges)
        if len(self._columns) > 3 * COLUMNS_PER_ROW * linear.shape[0]:
            self._shed()
        linear.set_costs(np.arange(own, self._first), self.factor * np.append(centre + width, width - centre))
        if linear.solve(seconds, primal=True) != "optimal":
            raise Unsettled if seconds > 0 else OutOfTime
        duals, self._values = linear.duals / self.factor, linear.values
        self._reduced = linear.reduced_costs[self._first :]
        self.duals, self._convexity = signed(duals[:rows], self._split.limits), duals[rows:]
        self.missed = self._values[own : own + rows] + self._values[own + rows : self._first]
        """(linking row): by how much the solution misses it."""
        return linear.objective / self.factor + self._split.program.constant

    def _shed(self) -> None:
        kept = max(np.sort(self._reduced)[: 2 * COLUMNS_PER_ROW * self.linear.shape[0]][-1], 1e-6)
        dropped = np.flatnonzero(self._reduced > kept)
        self.linear.drop_columns(self._first + dropped)
        self._known -= {self._columns[at] for at in dropped}
        self._columns = [key for key in self._columns if key in self._known]

    def used(self) -> list[Used]:
        """Return the columns in the solution, the heaviest first."""
        weights = self._values[self._first :]
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-9)].tolist()
        columns = ((weights[at], self._columns[at]) for at in order)
        return [Used(weight, group, ending, np.frombuffer(values)) for weight, (group, ending, values) in columns]

    def parts(self) -> np.ndarray:
        """Return the solution as (block, variable) values. A group's blocks get whole columns as far as they can."""
        parts = np.zeros((len(self._split.blocks), self._blocks.width))
        parts[-1, : len(self.ranges)], filled = self._values[: len(self.ranges)], np.zeros(len(self.groups))
        used = self.used()
        wholes = [one._replace(weight=math.floor(one.weight + 1e-9) * (one.ending == POINT)) for one in used]
        rests = [one._replace(weight=one.weight - whole.weight) for one, whole in zip(used, wholes, strict=True)]
        for weight, group, ending, values in wholes + rests:
            members = self.groups[group]
            while weight > 1e-9:
                place = min(int(filled[group] + 1e-9), len(members) - 1)
                share = weight if ending == RAY or place == len(members) - 1 else min(weight, place + 1 - filled[group])
                parts[members[place], : len(values)] += share * values
                weight, filled[group] = weight - share, filled[group] + share * (ending == POINT)
        return parts


def signed(duals: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Return the dual prices without any whose sign calls on an infinite one of the (row, 2) limits."""
    return np.where(np.isfinite(np.where(duals > 0, *limits.T)), duals, 0.0)
