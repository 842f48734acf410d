"""A node of branch-and-price: bounds on the integer variables, and all that is known about its relaxation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from decomposition.dantzig_wolfe.protocol import Bounds, Columns


@dataclass(eq=False)
class Node:
    """A node is handed from rank to rank, so it holds only arrays and numbers."""

    bounds: Bounds
    duals: np.ndarray
    """(scenario, row): the best dual prices so far."""
    active: np.ndarray
    """(row): the rows that its master has."""
    columns: Columns
    weights: np.ndarray
    """(column)"""
    block_bounds: np.ndarray
    """(block): each block's least reduced cost at `duals`, or NaN where that is not known."""
    unproven: np.ndarray
    """(block): those whose reduced costs are only the best that a short search found."""
    bound: float = -math.inf
    offset: float = 0.0
    """A constant that is added to the model's own costs."""
    solved: bool = False
    """The weights solve a master of this very node."""
    tolerance_factor: float = 1.0
    """A factor on the violation up to which its rows count as kept."""

    @staticmethod
    def new(bounds: Bounds, duals: np.ndarray, active: np.ndarray, columns: Columns) -> Node:
        """Return a node of which nothing is known but some dual prices and columns to start from."""
        unknown = np.full(len(bounds.lower), np.nan)
        return Node(bounds, duals, active, columns, np.zeros(len(columns.block)), unknown, unknown > 0)

    @property
    def covers(self) -> bool:
        """Tell whether it has a column for each block."""
        return bool(np.bincount(self.columns.block, minlength=len(self.block_bounds)).all())

    def child(self, bounds: Bounds, values: np.ndarray) -> Node:
        """Return the node with narrower bounds. `values` are its columns' (column, variable) values."""
        block = self.columns.block
        kept = ((bounds.lower[block] <= values) & (values <= bounds.upper[block])).all(axis=1)
        known = self.block_bounds.copy()
        known[block[~kept]] = np.nan
        known[np.bincount(block[kept], minlength=len(known)) == 0] = np.nan
        columns, weights = self.columns.take(kept), self.weights[kept]
        return Node(
            bounds,
            self.duals,
            self.active,
            columns,
            weights,
            known,
            self.unproven,
            self.bound,
            self.offset,
            False,
            self.tolerance_factor,
        )

    def add(self, columns: Columns) -> None:
        """Add those of the columns that it does not have yet, without weight."""
        own = self.columns
        if not len(own.block):
            self.columns, self.weights = columns, np.zeros(len(columns.block))
            return
        new, old = np.nonzero((columns.block[:, None] == own.block) & (columns.ending[:, None] == own.ending))
        unknown = np.ones(len(columns.block), bool)
        unknown[new[(columns.decisions[new] == own.decisions[old]).all(axis=1)]] = False
        self.columns = Columns.join([own, columns.take(unknown)])
        self.weights = np.concatenate([self.weights, np.zeros(unknown.sum())])

    def keep(self, kept: np.ndarray) -> None:
        """Drop all columns but those of a (column) mask."""
        self.columns, self.weights = self.columns.take(kept), self.weights[kept]

    def holds(self, values: np.ndarray) -> bool:
        """Tell whether (block, variable) values lie within its bounds."""
        return bool(((self.bounds.lower <= values) & (values <= self.bounds.upper)).all())

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Return the (block, variable) weighted mean of its columns' (column, variable) values."""
        block = self.columns.block
        order, totals = np.argsort(block, kind="stable"), np.bincount(block, self.weights)
        weighted = values[order] * (self.weights / totals[block])[order, None]
        return np.add.reduceat(weighted, np.searchsorted(block[order], np.arange(len(totals))))

    def best_of_each_block(self, scores: np.ndarray) -> np.ndarray:
        """Return, for each block, the position of its column with the highest of these (column) scores."""
        order = np.lexsort((-scores, self.columns.block))
        return order[np.searchsorted(self.columns.block[order], np.arange(len(self.block_bounds)))]

    @property
    def heaviest(self) -> Columns:
        """Return each block's column of the greatest weight."""
        return self.columns.take(self.best_of_each_block(self.weights))
