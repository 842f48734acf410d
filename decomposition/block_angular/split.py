"""A program split into blocks and linking rows.

A variable that stands in the rows of one block belongs to that block, and any other to the master. If it stands in
several blocks, each gets a copy that a linking row ties to the master's. So with a block for each scenario, the linking
rows say that the first stage is the same in all of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.block_angular.whole import LINKING, Whole
from decomposition.solver.program import Program, whole_bounds


@dataclass(frozen=True, eq=False)
class Block:
    """Its integer variables come first."""

    program: Program
    variables: np.ndarray
    """(variable): the column of the whole program."""
    rows: np.ndarray
    """The linking rows that it stands in."""
    linking: Any
    """(variable, one of `rows`): the sparse coefficients."""

    def net_costs(self, duals: np.ndarray) -> np.ndarray:
        """Return the (variable) costs less what the (linking row) dual prices pay. What is mere rounding becomes 0."""
        net = self.program.cost - self.linking @ duals[self.rows]
        return np.where(abs(net) > 1e-11 * abs(self.program.cost), net, 0.0)

    @cached_property
    def transposed(self) -> Any:
        """Return the coefficients by (one of `rows`, variable)."""
        return sparse.csr_array(self.linking.T)

    @property
    def key(self) -> bytes:
        """Return what is the same for blocks that can take each other's place."""
        own = self.program
        arrays = own.cost, own.bounds, own.integer, own.limits, own.rows, own.columns, own.values, self.rows
        sizes = np.array([array.size for array in arrays])
        return b"".join(
            one.tobytes() for one in (sizes, *arrays, self.linking.indptr, self.linking.indices, self.linking.data)
        )


class Split:
    """The last of the `blocks` holds the master's own variables, and has no rows."""

    def __init__(self, whole: Whole) -> None:
        program, owner, count = whole.program, whole.block_of[whole.program.rows], len(whole.program.cost)
        bounds = np.where(program.integer[:, None], whole_bounds(program.bounds), program.bounds)
        self.program, self.master = replace(program, bounds=bounds), len(whole.block_names)
        self.block_names, self.names, self.units = whole.block_names, whole.names, np.array(whole.units)

        # Each block's variables, and then the master's, are the columns of one wider program.
        block, variable = np.divmod(
            np.unique((owner.astype(np.int64) * count + program.columns)[owner != LINKING]), count
        )
        uses = np.bincount(variable, minlength=count)
        copies, own = np.flatnonzero(uses[variable] > 1), np.flatnonzero(uses != 1)
        block, variable = np.append(block, np.full(len(own), self.master)), np.append(variable, own)
        home = np.empty(count, int)
        home[variable] = np.arange(len(variable))  # The master's come last, and so prevail.
        matrix, linking_rows = program.matrix, np.flatnonzero(whole.block_of == LINKING)
        identity = sparse.eye_array(len(variable), format="csr")
        ties = identity[copies] - identity[home[variable[copies]]]
        linking = sparse.csr_array(sparse.vstack([matrix[linking_rows] @ identity[home], ties]).T)
        cost = np.where(home[variable] == np.arange(len(variable)), program.cost[variable], 0.0)
        self.limits = np.vstack([program.limits[linking_rows], np.zeros((len(copies), 2))])
        """(linking row, 2)"""

        members, rows = _positions(block, self.master + 1), _positions(whole.block_of + 1, self.master + 2)[1:]
        self.blocks = [
            self._block(matrix[own_rows][:, variable[at]], own_rows, variable[at], cost[at], linking[at])
            for at, own_rows in zip(members, rows, strict=True)
        ]
        first: dict[bytes, int] = {}
        self.like = np.array(
            [*(first.setdefault(one.key, number) for number, one in enumerate(self.blocks[:-1])), self.master]
        )
        """(block): the first block that is identical to it."""

    def _block(self, matrix: Any, rows: np.ndarray, variables: np.ndarray, cost: np.ndarray, linking: Any) -> Block:
        """Variables and rows are sorted by their numbers, so that identical blocks come out alike in any order."""
        whole, touched = self.program, np.unique(linking.indices)
        marks = linking @ np.sqrt(np.arange(2, linking.shape[1] + 2)), matrix.T @ np.ones(len(rows))
        order = np.lexsort((*marks, *whole.bounds[variables].T, cost, ~whole.integer[variables]))
        matrix, variables = matrix[:, order].sorted_indices(), variables[order]
        by_row = np.lexsort((matrix @ np.sqrt(np.arange(2, len(order) + 2)), *whole.limits[rows].T))
        own = matrix[by_row], whole.limits[rows[by_row]], whole.bounds[variables], whole.integer[variables], cost[order]
        return Block(Program.of(*own), variables, touched, linking[order][:, touched].sorted_indices())

    def widened(self) -> Program:
        """Return the program over all blocks' variables, with the linking rows first."""
        identity, programs = sparse.eye_array(len(self.limits), format="csc"), [one.program for one in self.blocks]
        linking = sparse.hstack([identity[:, block.rows] @ block.transposed for block in self.blocks])
        matrix = sparse.vstack([linking, sparse.block_diag([one.matrix for one in programs])])
        columns = (np.concatenate([getattr(one, key) for one in programs]) for key in ("bounds", "integer", "cost"))
        bounds, integer, cost = columns
        limits = np.vstack([self.limits, *(one.limits for one in programs)])
        return Program.of(matrix, limits, bounds, integer, cost, self.program.constant)

    def solution(self, parts: np.ndarray) -> np.ndarray:
        """Return the whole program's (column) values, given each block's as a (block, variable) array."""
        solution = np.zeros(len(self.program.cost))
        for block, values in zip(self.blocks, parts, strict=True):
            solution[block.variables] = values[: len(block.variables)]
        return solution

    @cached_property
    def cost_step(self) -> float:
        """Return a number of which any two solutions' costs differ by a multiple, or 0 if none is evident."""
        costs = self.program.cost[self.program.cost != 0]
        if not len(costs) or not self.program.integer[self.program.cost != 0].all():
            return 0.0
        multiples = costs / abs(costs).min()
        denominators = (
            Fraction(value).limit_denominator(1000).denominator for value in np.unique(abs(multiples))[:200]
        )
        factor = min(math.lcm(*denominators), 10**6)
        is_whole = np.allclose(multiples * factor, np.round(multiples * factor), rtol=1e-13, atol=0)
        return float(abs(costs).min() / factor) if is_whole and factor < 10**6 else 0.0


def _positions(numbers: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the positions of each number from 0 up to `count`."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.searchsorted(numbers[order], np.arange(1, count)))
