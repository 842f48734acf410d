"""The unit of each row and continuous variable.

Coefficients tie the units of rows and variables to each other. Amounts (limits, bounds and the coefficients of
integers) say how large they are. Many amounts only mean "no limit", so the smaller ones are believed first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomposition.mpi import from_all, on_root
from decomposition.rescaling.matrix import Matrix
from decomposition.solver.numbers import NOISE

# All sizes here are logarithms to base 2.
ORDINARY_COEFFICIENTS = (-10, 14)
ORDINARY_AMOUNTS = (-14, 24)
ORDINARY_LOW_AMOUNT = (-4, 14)
LOW_QUANTILE = 0.25
RESIDUE_BITS = 10
GREATEST_RESIDUE = -20

Vertex = tuple[str, str]
"""A row or a column, and its name."""


@dataclass(frozen=True)
class Factors:
    """By name, so that all scenarios share them."""

    rows: dict[str, float]
    columns: dict[str, float]

    def of_rows(self, matrix: Matrix) -> np.ndarray:
        """Return the scaling factor of each row of the matrix."""
        return np.array([self.rows.get(constraint.name, 1.0) for constraint in matrix.constraints])

    def of_columns(self, variables: Sequence[Any]) -> np.ndarray:
        """Return the scaling factor of each of these variables."""
        return np.array([self.columns.get(variable.name, 1.0) for variable in variables])


def is_ordinary(matrix: Matrix) -> bool:
    """Tell whether solvers do well on the model as it is."""
    sizes = np.sort(_amount_sizes(_without_residues(matrix)))
    low = sizes[int(LOW_QUANTILE * (len(sizes) - 1)) :][:1]
    checks = ((_sizes(matrix.values), ORDINARY_COEFFICIENTS), (sizes, ORDINARY_AMOUNTS), (low, ORDINARY_LOW_AMOUNT))
    return all(least <= each.min() and each.max() <= most for each, (least, most) in checks if len(each))


def fit_factors(matrices: Sequence[Matrix], comm: Any) -> Factors:
    """Return scaling factors from the matrices of all ranks. Collective."""
    own = {m.variables[at].name for m in matrices for at in np.flatnonzero(m.integer | m.entangled)}
    parts = from_all(comm, _evidence(matrices, set().union(*from_all(comm, own))))
    return on_root(comm, lambda: _fitted(parts))


def _evidence(matrices: Sequence[Matrix], pinned: set[str]) -> tuple[list[Vertex], np.ndarray, np.ndarray]:
    """The nodes, and the ties and amounts that refer to them by position."""
    nodes: dict[Vertex, int] = {}
    ties, amounts = [np.empty((0, 3))], [np.empty((0, 3))]
    for matrix in map(_without_residues, matrices):
        names = [variable.name for variable in matrix.variables]
        rows = np.array([nodes.setdefault(("row", each.name), len(nodes)) for each in matrix.constraints], dtype=int)
        columns = np.array([-1 if name in pinned else nodes.setdefault(("column", name), len(nodes)) for name in names])
        row, column, scaled = rows[matrix.rows], columns[matrix.columns], columns[matrix.columns] >= 0
        ties.append(np.column_stack([row, column, np.round(_sizes(matrix.values))])[scaled])
        amounts += [_amounts(rows, matrix.limits), _amounts(columns[columns >= 0], matrix.bounds[columns >= 0])]
        amounts.append(np.column_stack([row, np.round(_sizes(matrix.values)), np.zeros(len(row))])[~scaled])
    return list(nodes), _distinct(ties), _distinct(amounts)


def _distinct(tables: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate(tables).astype(int), axis=0)


def _fitted(parts: Sequence[tuple[list[Vertex], np.ndarray, np.ndarray]]) -> Factors:
    from decomposition.rescaling.fitting import fit  # Pyomo makes the import of scipy take a second.

    nodes = {node: index for index, node in enumerate(sorted({node for part in parts for node in part[0]}))}
    ties, amounts = [], []
    for own_nodes, own_ties, own_amounts in parts:
        index = np.array([nodes[node] for node in own_nodes], dtype=int)
        ties.append(np.column_stack([index[own_ties[:, :2]], own_ties[:, 2]]))
        amounts.append(np.column_stack([index[own_amounts[:, 0]], own_amounts[:, 1:]]))
    fitted = fit(len(nodes), _distinct(ties), _distinct(amounts), LOW_QUANTILE)
    units = dict(zip(nodes, np.exp2(np.round(fitted)).tolist(), strict=True))
    return Factors(*({name: unit for (kind, name), unit in units.items() if kind == of} for of in ("row", "column")))


def _without_residues(matrix: Matrix) -> Matrix:
    """What is left when two amounts all but cancel says nothing of units.

    It is tiny, no more than the rounding of another amount, and unlike a true tiny amount it has only a few bits.
    """
    rounding = NOISE * 2.0 ** (_amount_sizes(matrix).max(initial=-np.inf) + RESIDUE_BITS)

    def cleared(ranges: np.ndarray) -> np.ndarray:
        tiny = np.where(np.abs(ranges) <= min(rounding, 2.0**GREATEST_RESIDUE), ranges, 0.0)
        return np.where(np.frexp(tiny)[0] * 2**RESIDUE_BITS % 1 == 0, ranges - tiny, ranges)

    return replace(matrix, limits=cleared(matrix.limits), bounds=cleared(matrix.bounds))


def _amount_sizes(matrix: Matrix) -> np.ndarray:
    amounts = [matrix.limits.ravel(), matrix.bounds[~matrix.integer].ravel()]
    return _sizes(np.concatenate([*amounts, matrix.values[matrix.integer[matrix.columns]]]))


def _sizes(numbers: np.ndarray) -> np.ndarray:
    return np.log2(np.abs(numbers[np.isfinite(numbers) & (numbers != 0)]))


def _amounts(nodes: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """For each end of a range that has a size: the node, the size, and whether it keeps the range from zero."""
    sized = np.isfinite(ranges) & (ranges != 0)
    demanding = ranges * (1, -1) > 0
    return np.column_stack([nodes[np.nonzero(sized)[0]], np.round(_sizes(ranges[sized])), demanding[sized]])
