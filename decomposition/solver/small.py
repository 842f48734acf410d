"""Branch-and-bound for a tiny mixed-integer program, compiled, by the dual simplex method on a dense tableau.

Pricing solves thousands of programs with a few rows each, and a general solver takes longer to set one up than this
takes to solve it. No bound rests on the tableau: a node is closed only by a Lagrangian that is worked out from the
program's own numbers. Where that fails, or the search grows too long, it gives up and the caller asks the solver.

Each row has a slack that equals its sum. Arrays over variables hold the columns first and then the slacks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.kernels import kernel, lean

PIVOT, FEASIBLE, WHOLE, SAME = 1e-9, 1e-9, 1e-9, 1e-9
OPTIMAL, STUCK = -1, -2


class Tableau(NamedTuple):
    """Each basic variable is a weighted sum of the nonbasic ones."""

    weights: np.ndarray
    """(basic, nonbasic)"""
    reduced: np.ndarray
    """(nonbasic)"""
    basic: np.ndarray
    nonbasic: np.ndarray
    """These two hold the numbers of the variables."""
    lower: np.ndarray
    upper: np.ndarray
    value: np.ndarray
    """These three are (variable)."""
    work: np.ndarray


@lean
def _pivot(tableau: Tableau, row: int, column: int) -> None:
    weights, reduced = tableau.weights, tableau.reduced
    inverse = 1 / weights[row, column]
    for j in range(len(reduced)):
        weights[row, j] *= -inverse
    weights[row, column] = inverse
    for i in range(len(weights)):
        factor = weights[i, column]
        if i != row and factor != 0:
            weights[i, column] = 0.0
            for j in range(len(reduced)):
                weights[i, j] += factor * weights[row, j]
    factor, reduced[column] = reduced[column], 0.0
    for j in range(len(reduced)):
        reduced[j] += factor * weights[row, j]
    tableau.basic[row], tableau.nonbasic[column] = tableau.nonbasic[column], tableau.basic[row]


@lean
def _dual_simplex(tableau: Tableau, held: np.ndarray) -> int:
    """Return OPTIMAL, STUCK, or a row that no values can keep. `held` (nonbasic) is room for their values."""
    weights, reduced, lower, upper, value = (
        tableau.weights,
        tableau.reduced,
        tableau.lower,
        tableau.upper,
        tableau.value,
    )
    for j, variable in enumerate(tableau.nonbasic):
        at_top = reduced[j] < -PIVOT or (reduced[j] <= PIVOT and value[variable] >= upper[variable])
        at_top = at_top or (lower[variable] == -np.inf and reduced[j] <= PIVOT)
        held[j] = value[variable] = upper[variable] if at_top else lower[variable]
        if abs(held[j]) == np.inf:
            return STUCK
    for _ in range(20 + 4 * len(value)):
        tableau.work[0] += weights.size + 4 * len(value)
        row, worst = OPTIMAL, 0.0
        for i, variable in enumerate(tableau.basic):
            total = 0.0
            for j in range(len(held)):
                total += weights[i, j] * held[j]
            value[variable], miss = total, max(lower[variable] - total, total - upper[variable])
            if miss > max(worst, FEASIBLE * (1 + abs(total))):
                row, worst = i, miss
        if row == OPTIMAL:
            return OPTIMAL
        leaving = tableau.basic[row]
        sign, column, least, largest = 1.0 if value[leaving] < lower[leaving] else -1.0, -1, np.inf, 0.0
        for j, variable in enumerate(tableau.nonbasic):
            effect = sign * weights[row, j] * (1.0 if held[j] == lower[variable] else -1.0)
            if effect > PIVOT and lower[variable] < upper[variable]:
                ratio = abs(reduced[j]) / effect
                if ratio < least - 1e-12 or (ratio <= least + 1e-12 and effect > largest):
                    column, least, largest = j, ratio, effect
        if column < 0:
            return row
        held[column] = value[leaving] = lower[leaving] if sign > 0 else upper[leaving]
        _pivot(tableau, row, column)
    return STUCK


@lean
def _lagrangian(tableau: Tableau, matrix: np.ndarray, net: np.ndarray) -> float:
    """`net` (variable) comes with the columns' costs and the rows' duals, and leaves with the reduced costs."""
    columns, total = matrix.shape[1], 0.0
    for i in range(len(matrix)):
        if net[columns + i] != 0:
            for j in range(columns):
                net[j] -= net[columns + i] * matrix[i, j]
    for variable, cost in enumerate(net):
        end = tableau.lower[variable] if cost > 0 else tableau.upper[variable]
        if abs(end) < np.inf:
            total += cost * end
        elif abs(cost) > PIVOT:
            return -np.inf
    return total


@lean
def _bound(tableau: Tableau, matrix: np.ndarray, cost: np.ndarray, row: int, net: np.ndarray) -> float:
    """Return the bound that the tableau's duals prove, or infinity if its broken `row` proves that there is no
    solution.
    """
    columns, sign = matrix.shape[1], 0.0
    for variable in range(len(net)):
        net[variable] = cost[variable] if variable < columns and row < 0 else 0.0
    if row >= 0:
        leaving = tableau.basic[row]
        sign = 1.0 if tableau.value[leaving] < tableau.lower[leaving] else -1.0
        net[leaving] = sign if leaving >= columns else 0.0
    for j, variable in enumerate(tableau.nonbasic):
        if variable >= columns:
            net[variable] = tableau.reduced[j] if row < 0 else -sign * tableau.weights[row, j]
    value = _lagrangian(tableau, matrix, net)
    return value if row < 0 else np.inf if value > FEASIBLE else -np.inf


@kernel
def branch_and_bound(
    matrix: np.ndarray, cost: np.ndarray, ranges: np.ndarray, integer: np.ndarray, to_beat: float, most_work: float
) -> tuple[float, float, np.ndarray, float]:
    """Minimise over a dense (row, column) matrix, with (variable, 2) ranges. Integer columns must have finite ones.

    Returns the bound, the least cost under `to_beat` or else that itself, its (column) solution, and the number of
    operations. The bound is minus infinity if the search gave up.
    """
    rows, columns = matrix.shape
    lower, upper, value = ranges[:, 0].copy(), ranges[:, 1].copy(), np.zeros(rows + columns)
    basic, work = np.arange(columns, columns + rows), np.zeros(1)
    tableau = Tableau(matrix.copy(), cost.copy(), basic, np.arange(columns), lower, upper, value, work)
    held, net, best, proven = np.zeros(columns), np.zeros(rows + columns), np.zeros(columns), np.inf
    # The trail holds each changed (column, lower, upper), and the stack each (trail length, column, lower, upper).
    trail, stack, changes, waiting = np.empty((8 * columns + 64, 3)), np.empty((2 * columns + 64, 4)), 0, 0
    while True:
        row = _dual_simplex(tableau, held)
        bound = -np.inf if row == STUCK else _bound(tableau, matrix, cost, row, net)
        if bound == -np.inf or work[0] > most_work or changes + columns + 2 > len(trail) or waiting == len(stack):
            return -np.inf, to_beat, best, work[0]
        column, furthest, room = -1, WHOLE, to_beat - SAME * (1 + abs(bound)) - bound
        for j in range(columns if bound < np.inf and room > 0 else 0):
            if integer[j] and lower[j] < upper[j]:
                fraction = abs(value[j] - np.rint(value[j]))
                column, furthest = (j, fraction) if fraction > furthest else (column, furthest)
                if abs(net[j]) > room and fraction == 0:  # Any step from its bound costs too much.
                    trail[changes, 0], trail[changes, 1], trail[changes, 2], changes = (
                        j,
                        lower[j],
                        upper[j],
                        changes + 1,
                    )
                    lower[j] = upper[j] = lower[j] if net[j] > 0 else upper[j]
                    proven = min(proven, bound + abs(net[j]))
        if column >= 0:
            below = np.floor(value[column])
            near, far = (below + 1, upper[column]), (lower[column], below)
            near, far = (near, far) if value[column] - below > 0.5 else (far, near)
            stack[waiting, 0], stack[waiting, 1], stack[waiting, 2], stack[waiting, 3] = changes, column, far[0], far[1]
            waiting += 1
        else:
            proven = min(proven, bound)
            if bound < np.inf and room > 0:
                found = 0.0
                for j in range(columns):
                    best[j] = np.rint(value[j]) if integer[j] else min(max(value[j], lower[j]), upper[j])
                    found += cost[j] * best[j]
                to_beat = found
            if not waiting:
                return min(proven, to_beat), to_beat, best, work[0]
            waiting -= 1
            while changes > stack[waiting, 0]:
                changes -= 1
                lower[int(trail[changes, 0])], upper[int(trail[changes, 0])] = trail[changes, 1], trail[changes, 2]
            column, near = int(stack[waiting, 1]), (stack[waiting, 2], stack[waiting, 3])
        trail[changes, 0], trail[changes, 1], trail[changes, 2], changes = (
            column,
            lower[column],
            upper[column],
            changes + 1,
        )
        lower[column], upper[column] = near
