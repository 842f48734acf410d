"""The restricted master: columns and free-standing variables put together over the active rows."""

from typing import NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.interior_point import solve_program
from decomposition.dantzig_wolfe.program import Program, along_directions, reduced_costs, subtract_directions
from decomposition.dantzig_wolfe.protocol import ColumnCoefficients, ContinuousVariables
from decomposition.kernels import inner, kernel

NARROWEST = 1e-7
"""An interior point needs some room in every scenario."""


class MasterSolution(NamedTuple):
    """A solution of the restricted master."""

    weights: np.ndarray
    amounts: np.ndarray
    """Of the columns' continuous variables."""
    values: np.ndarray
    """Of the free-standing variables."""
    duals: np.ndarray
    violation: float
    """The most by which an active row is missed, in typical terms."""
    column_costs: np.ndarray
    block_costs: np.ndarray
    """The least reduced cost among each block's columns."""
    steps: int
    """Of the interior-point method."""


class _Master(NamedTuple):
    program: Program
    own_place: np.ndarray
    """Where each of the columns' continuous variables stands in the program; -1 if it meets no active row and is
    settled.
    """
    variable_place: np.ndarray
    """The same for the free-standing variables."""


@inner
def _net_costs(variables: ContinuousVariables, duals: np.ndarray) -> np.ndarray:
    costs = np.empty(variables.cost.shape)
    for s in range(len(duals)):
        along_directions(variables, duals[s], costs[s])
        for i in range(len(variables.direction)):
            costs[s, i] = variables.cost[s, i] - costs[s, i]
    return costs


@kernel
def unmet(variables: ContinuousVariables, values: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Return the right side less the terms of the free-standing variables."""
    rest = right_side.copy()
    for s in range(len(rest)):
        subtract_directions(variables, values[s], rest[s])
    return rest


@inner
def _places(meets_rows: np.ndarray, direction: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    place = np.empty(len(direction), np.int64)
    for i in range(len(direction)):
        place[i] = count if meets_rows[direction[i] + 1] > meets_rows[direction[i]] else -1
        count += place[i] >= 0
    return place, count


@inner
def _take(
    source: ContinuousVariables, costs: np.ndarray, place: np.ndarray, shift: int, target: ContinuousVariables
) -> np.ndarray:
    """Copy the continuous variables that have a place; return what each of the others gains at its best."""
    gains = np.zeros(len(place))
    for i in range(len(place)):
        for s in range(len(costs)):
            if place[i] < 0:
                gains[i] += min(costs[s, i], 0.0) * source.width[s, i]
            else:
                target.direction[place[i]] = source.direction[i] + shift
                target.width[s, place[i]], target.cost[s, place[i]] = max(source.width[s, i], NARROWEST), costs[s, i]
    return gains


@inner
def _assemble(
    block: np.ndarray,
    coefficients: ColumnCoefficients,
    variables: ContinuousVariables,
    variable_costs: np.ndarray,
    position: np.ndarray,
    right_side: np.ndarray,
) -> _Master:
    own, scenarios = coefficients.continuous, len(right_side)
    shift, terms = len(own.start) - 1, own.start[-1]
    start = np.empty(shift + len(variables.start), np.int64)
    row, value = np.empty(terms + len(variables.row), np.int64), np.empty(terms + len(variables.row))
    for d in range(shift + 1):
        start[d] = own.start[d]
    for k in range(terms):
        row[k], value[k] = own.row[k], own.value[k]
    for d in range(len(variables.start) - 1):
        for k in range(variables.start[d], variables.start[d + 1]):
            if position[variables.row[k]] >= 0:
                row[terms], value[terms] = position[variables.row[k]], variables.value[k]
                terms += 1
        start[shift + d + 1] = terms
    own_place, count = _places(own.start, own.direction, 0)
    variable_place, count = _places(start[shift:], variables.direction, count)
    widths, costs = np.empty((scenarios, count)), np.empty((scenarios, count))
    continuous = ContinuousVariables(np.empty(count, np.int64), widths, costs, start, row, value)
    gains = _take(own, own.cost, own_place, 0, continuous)
    _take(variables, variable_costs, variable_place, shift, continuous)
    cost, owner_start = coefficients.cost.copy(), np.zeros(len(block) + 1, np.int64)
    for j in range(len(block)):
        owner_start[j + 1] = owner_start[j]
        for i in range(coefficients.owner_start[j], coefficients.owner_start[j + 1]):
            cost[j] += gains[i]
            owner_start[j + 1] += own_place[i] >= 0
    program = Program(block, cost, coefficients.matrix, owner_start, continuous, right_side)
    return _Master(program, own_place, variable_place)


@inner
def _spread_out(amounts: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The program's amounts in their first order, with zero for the settled ones."""
    spread = np.zeros((len(amounts), len(place)))
    for s in range(len(amounts)):
        for i in range(len(place)):
            if place[i] >= 0:
                spread[s, i] = amounts[s, place[i]]
    return spread


@kernel
def rows_value(variables: ContinuousVariables, duals: np.ndarray, right_side: np.ndarray) -> float:
    """Return the Lagrangian without the blocks' share."""
    costs, value = _net_costs(variables, duals), 0.0
    for s in range(len(duals)):
        for i in range(costs.shape[1]):
            value += min(costs[s, i], 0.0) * variables.width[s, i]
        for row in range(duals.shape[1]):
            value += duals[s, row] * right_side[s, row]
    return value


@inner
def _of_active(table: np.ndarray, position: np.ndarray, size: int) -> np.ndarray:
    active = np.empty((len(table), size))
    for s in range(len(table)):
        for row in range(len(position)):
            if position[row] >= 0:
                active[s, position[row]] = table[s, row]
    return active


@kernel
def solve_master(
    block: np.ndarray,
    coefficients: ColumnCoefficients,
    variables: ContinuousVariables,
    position: np.ndarray,
    right_side: np.ndarray,
    duals: np.ndarray,
    damping: np.ndarray,
    scale: np.ndarray,
    gap: float,
    final_gap: float,
) -> MasterSolution:
    """Move the duals of the active rows, starting from these. The other rows keep theirs."""
    size, moved, miss = coefficients.matrix.shape[1], duals.copy(), 0.0
    for s in range(len(duals)):
        for row in range(len(position)):
            moved[s, row] *= position[row] < 0
    wanted, centre = _of_active(right_side, position, size), _of_active(duals, position, size)
    master = _assemble(block, coefficients, variables, _net_costs(variables, moved), position, wanted)
    stiffness = _of_active(damping, position, size)
    weights, amounts, found, steps = solve_program(master.program, centre, stiffness, gap, final_gap)
    for s in range(len(duals)):
        for row in range(len(position)):
            if position[row] >= 0:
                moved[s, row] = found[s, position[row]]
                miss = max(miss, damping[s, row] * abs(moved[s, row] - duals[s, row]) / scale[row])
    column_costs, block_costs = reduced_costs(master.program, found)[0], np.full(block.max() + 1, np.inf)
    for j in range(len(block)):
        block_costs[block[j]] = min(block_costs[block[j]], column_costs[j])
    own, free = _spread_out(amounts, master.own_place), _spread_out(amounts, master.variable_place)
    return MasterSolution(weights, own, free, moved, miss, column_costs, block_costs, steps)


def master_work(coefficients: ColumnCoefficients, solution: MasterSolution) -> float:
    """Return the work of one solve of the master, with the iteration of column generation that it is part of."""
    (scenarios, rows, columns), amounts = coefficients.matrix.shape, solution.amounts.size + solution.values.size
    step = 2.3e-8 * amounts + scenarios * rows * (2.3e-7 + 1e-10 * columns**2) + 4e-11 * columns**3
    return 3e-4 + (solution.steps + 1) * step
