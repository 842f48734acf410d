"""What branch-and-price needs of a model: blocks that can be priced, and the linking rows that tie them together.

The linking rows are equalities, so an inequality brings its slack as a variable. They may come in several copies, one
for each scenario, and arrays over them are (scenario, row). A column fixes the integer decisions of one block. It may
leave some continuous variables free for the master, and then stands for a whole face of the block's polyhedron.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np


class Columns(NamedTuple):
    """Some columns. Only the model knows what the last two fields mean."""

    block: np.ndarray
    """(column)"""
    decisions: np.ndarray
    """(column, decision)"""
    ending: np.ndarray
    """(column): one more whole number that tells columns apart."""

    def take(self, chosen: np.ndarray) -> Columns:
        """Return the columns that a mask or a list of positions chooses."""
        return Columns(self.block[chosen], self.decisions[chosen], self.ending[chosen])

    @staticmethod
    def join(parts: Sequence[Columns]) -> Columns:
        """Return the columns of all the parts, in order."""
        return parts[0] if len(parts) == 1 else Columns(*map(np.concatenate, zip(*parts, strict=True)))


class Bounds(NamedTuple):
    """The range of each integer variable that can be branched on, as two (block, variable) arrays."""

    lower: np.ndarray
    upper: np.ndarray

    def take(self, blocks: np.ndarray) -> Bounds:
        """Return the bounds of some blocks."""
        return Bounds(self.lower[blocks], self.upper[blocks])


class ContinuousVariables(NamedTuple):
    """Variables from 0 to `width`. Each moves the linking rows along a direction, which several of them may share."""

    direction: np.ndarray
    """(variable)"""
    width: np.ndarray
    """(scenario, variable)"""
    cost: np.ndarray
    """(scenario, variable), weighted by probability."""
    start: np.ndarray
    """With `row` and `value`: the directions, as compressed sparse columns."""
    row: np.ndarray
    value: np.ndarray


class ColumnCoefficients(NamedTuple):
    """Columns written out over the active rows."""

    cost: np.ndarray
    """(column)"""
    matrix: np.ndarray
    """(scenario, active row, column)"""
    owner_start: np.ndarray
    """Column j owns the continuous variables from `owner_start[j]` to `owner_start[j + 1]`.

    Its weight scales their widths.
    """
    continuous: ContinuousVariables


class LinkingRows(NamedTuple):
    """The rows of the master problem, and its variables that belong to no block."""

    right_side: np.ndarray
    """(scenario, row)"""
    variables: ContinuousVariables
    constant: float
    """The part of the objective that no decision changes."""
    ceiling: float
    """No feasible solution costs more, so a higher bound proves that there is none."""
    probabilities: np.ndarray
    """(scenario)"""
    scale: np.ndarray
    """(row): the size of a typical term."""
    lazy: np.ndarray
    """(row): inequalities that are left out of the master until a solution breaks them."""
    repeat: int
    """Rows this far apart are much alike, so of several that are broken the worst is taken in first."""


class Priced(NamedTuple):
    """The answer of pricing, with one entry for each block that was asked."""

    bounds: np.ndarray
    """No column of the block has a lower reduced cost. They are under `costs` only if the search was cut short."""
    costs: np.ndarray
    columns: Columns
    """At most one for each block."""
    work: float


class Mixture(NamedTuple):
    """A solution of the restricted master."""

    columns: Columns
    weights: np.ndarray
    """(column)"""
    amounts: np.ndarray
    """(scenario, continuous variable of the columns)"""
    values: np.ndarray
    """(scenario, variable of the linking rows)"""


class Blocks(Protocol):
    """A model in Dantzig-Wolfe form."""

    @property
    def bounds(self) -> Bounds:
        """Return the bounds at the root of the tree."""

    def price(
        self, duals: np.ndarray, blocks: np.ndarray, bounds: Bounds, to_beat: np.ndarray, proving: bool, effort: int
    ) -> Priced:
        """Find the column of least reduced cost of each of these blocks, within its row of `bounds`.

        The reduced costs leave out the blocks' convexity duals. A block with no column under `to_beat` gives that value
        and no column. `Priced.bounds` are proven only if `proving`. A larger `effort` cuts the search short less often.
        """

    def values(self, columns: Columns) -> np.ndarray:
        """Return the (column, variable) values of the integer variables."""

    def tightened(self, bounds: Bounds) -> Bounds:
        """Return the bounds with what they imply for each other."""


class LinkedBlocks(Blocks, Protocol):
    """Blocks that also write out their linking rows, as the proximal bundle method needs."""

    @property
    def rows(self) -> LinkingRows:
        """Return the linking rows."""

    def coefficients(self, columns: Columns, position: np.ndarray) -> ColumnCoefficients:
        """Write columns out. `position` (row) numbers the active rows, and is -1 for the others."""

    def activity(self, mixture: Mixture) -> np.ndarray:
        """Return what the mixture's columns add to every (scenario, row). Only lazy rows call for this."""
