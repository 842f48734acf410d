"""The Newton step of the interior-point method.

Once the continuous variables are eliminated, the rows form one banded system per scenario and the columns a small dense
one, so a step is linear in the number of scenarios.
"""

from typing import NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.cholesky import dense_envelope, factorise, solve_lower, solve_lower_many, solve_upper
from decomposition.dantzig_wolfe.program import (
    Point,
    Program,
    add_by_owner,
    along_directions,
    by_owner,
    flat,
    subtract_directions,
    times,
    transposed_times,
)
from decomposition.dantzig_wolfe.protocol import ContinuousVariables
from decomposition.kernels import inner


class System(NamedTuple):
    """The factorised Newton system at an iterate."""

    inverse: np.ndarray
    """1 / (amount * spare_slack + spare * amount_slack)"""
    row_factor: np.ndarray
    row_envelope: np.ndarray
    columns: np.ndarray
    """The columns at their continuous variables' current shares, solved with the row factor."""
    column_factor: np.ndarray
    column_envelope: np.ndarray
    blocks: np.ndarray
    """(block, column): block membership, solved with the column factor."""
    block_factor: np.ndarray
    block_envelope: np.ndarray
    row_residual: np.ndarray
    column_residual: np.ndarray


@inner
def new_system(program: Program, blocks: int) -> System:
    """Return the arrays of a Newton system for this program, not yet filled."""
    scenarios, rows, columns = program.matrix.shape
    continuous = program.continuous
    envelope, size = np.empty((2, rows), np.uint64), 0
    for row in range(rows):
        envelope[0, row] = row
    for d in range(len(continuous.start) - 1):
        for k in range(continuous.start[d], continuous.start[d + 1]):
            row = continuous.row[k]
            envelope[0, row] = min(int(envelope[0, row]), continuous.row[continuous.start[d]])
    for row in range(rows):
        envelope[1, row] = size - int(envelope[0, row])
        size += row + 1 - int(envelope[0, row])
    return System(
        np.empty(continuous.width.size),
        np.empty((scenarios, size)),
        envelope,
        np.empty(program.matrix.shape),
        np.empty(columns * columns),
        dense_envelope(columns),
        np.empty((blocks, columns)),
        np.empty(blocks * blocks),
        dense_envelope(blocks),
        np.empty((scenarios, rows)),
        np.empty(columns),
    )


@inner
def _factorise_rows(
    continuous: ContinuousVariables,
    curvature: np.ndarray,
    damping: np.ndarray,
    envelope: np.ndarray,
    factor: np.ndarray,
) -> None:
    start, row, value = continuous.start, continuous.row, continuous.value
    totals = np.zeros(len(start) - 1)
    for i in range(len(curvature)):
        totals[np.uint64(continuous.direction[i])] += curvature[i]
    factor.fill(0.0)
    for r in range(len(damping)):
        factor[envelope[1, r] + np.uint64(r)] = damping[r]
    for d in range(len(totals)):
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1])):
            own, scaled = envelope[1, np.uint64(row[k])], totals[d] * value[k]
            for other in range(np.uint64(start[d]), k + np.uint64(1)):
                factor[own + np.uint64(row[other])] += scaled * value[other]
    factorise(factor, envelope)


@inner
def _shift_columns(program: Program, scenario: int, shares: np.ndarray, columns: np.ndarray) -> None:
    start, row, value = program.continuous.start, program.continuous.row, program.continuous.value
    source, target = program.matrix[scenario].ravel(), columns.ravel()
    for k in range(len(source)):
        target[k] = source[k]
    for j in range(len(program.cost)):
        for i in range(np.uint64(program.owner_start[j]), np.uint64(program.owner_start[j + 1])):
            d = np.uint64(program.continuous.direction[i])
            for k in range(np.uint64(start[d]), np.uint64(start[d + np.uint64(1)])):
                columns[np.uint64(row[k]), j] += shares[i] * value[k]


@inner
def factorise_system(program: Program, point: Point, damping: np.ndarray, system: System) -> None:
    """Fill the Newton system at an iterate, and factorise it."""
    continuous, columns = program.continuous, len(program.cost)
    count = continuous.width.shape[1]
    curvature, shares, stiffness = np.empty(count), np.empty(count), np.empty(count)
    diagonal = np.zeros(columns)
    for s in range(len(damping)):
        part = slice(s * count, (s + 1) * count)
        amount, spare, inverse = point.amount[part], point.spare[part], system.inverse[part]
        amount_slack, spare_slack, width = point.amount_slack[part], point.spare_slack[part], continuous.width[s]
        for i in range(count):
            inverse[i] = 1.0 / (amount[i] * spare_slack[i] + spare[i] * amount_slack[i])
        for i in range(count):
            curvature[i] = amount[i] * spare[i] * inverse[i]
            shares[i] = width[i] * amount[i] * spare_slack[i] * inverse[i]
            stiffness[i] = width[i] * amount_slack[i] * spare_slack[i] * inverse[i]
        add_by_owner(program.owner_start, width, stiffness, diagonal)
        _factorise_rows(continuous, curvature, damping[s], system.row_envelope, system.row_factor[s])
        _shift_columns(program, s, shares, system.columns[s])
        solve_lower_many(system.row_factor[s], system.row_envelope, system.columns[s])
    np.dot(flat(system.columns).T, flat(system.columns), system.column_factor.reshape((columns, columns)))
    for j in range(columns):
        system.column_factor[j * columns + j] += diagonal[j] + point.weight_slack[j] / point.weight[j]
    factorise(system.column_factor, system.column_envelope)
    for block in range(len(system.blocks)):
        for j in range(columns):
            system.blocks[block, j] = program.block[j] == block
        solve_lower(system.column_factor, system.column_envelope, system.blocks[block])
    np.dot(system.blocks, system.blocks.T, system.block_factor.reshape((len(system.blocks), len(system.blocks))))
    factorise(system.block_factor, system.block_envelope)


@inner
def measure_residuals(program: Program, point: Point, centre: np.ndarray, damping: np.ndarray, system: System) -> None:
    """Store in the system by how much an iterate misses each of the optimality conditions."""
    count, rows, columns = program.continuous.width.shape[1], system.row_residual, system.column_residual
    for j in range(len(columns)):
        columns[j] = point.weight_slack[j] + point.block_duals[program.block[j]] - program.cost[j]
    transposed_times(flat(program.matrix), point.duals.ravel(), 1.0, columns)
    for s in range(len(rows)):
        part = slice(s * count, (s + 1) * count)
        add_by_owner(program.owner_start, program.continuous.width[s], point.spare_slack[part], columns)
        for r in range(rows.shape[1]):
            rows[s, r] = program.right_side[s, r] - damping[s, r] * (point.duals[s, r] - centre[s, r])
        subtract_directions(program.continuous, point.amount[part], rows[s])
    times(flat(program.matrix), point.weight, -1.0, rows.ravel())


@inner
def _solve_reduced(system: System, step: Point) -> None:
    """Turn the right sides held in the step's duals and weights into the step itself."""
    envelope, block_envelope = system.column_envelope, system.block_envelope
    for s in range(len(step.duals)):
        solve_lower(system.row_factor[s], system.row_envelope, step.duals[s])
    transposed_times(flat(system.columns), step.duals.ravel(), 1.0, step.weight)
    solve_lower(system.column_factor, envelope, step.weight)
    step.block_duals.fill(0.0)
    times(system.blocks, step.weight, -1.0, step.block_duals)
    solve_lower(system.block_factor, block_envelope, step.block_duals)
    solve_upper(system.block_factor, block_envelope, step.block_duals)
    transposed_times(system.blocks, step.block_duals, 1.0, step.weight)
    solve_upper(system.column_factor, envelope, step.weight)
    times(flat(system.columns), step.weight, -1.0, step.duals.ravel())
    for s in range(len(step.duals)):
        solve_upper(system.row_factor[s], system.row_envelope, step.duals[s])


@inner
def newton_step(program: Program, point: Point, system: System, step: Point) -> None:
    """Compute a Newton step. Its slack arrays come in holding the change wanted in each complementary product."""
    continuous = program.continuous
    count = continuous.width.shape[1]
    pull, moved = np.empty(count), np.empty(count)
    for j in range(len(step.weight)):
        step.weight[j] = step.weight_slack[j] / point.weight[j] + system.column_residual[j]
    for s in range(len(step.duals)):
        part = slice(s * count, (s + 1) * count)
        amount, spare, inverse = point.amount[part], point.spare[part], system.inverse[part]
        amount_slack, spare_slack = point.amount_slack[part], point.spare_slack[part]
        for_amount, for_spare = step.amount_slack[part], step.spare_slack[part]
        for i in range(count):
            moved[i] = (for_amount[i] * spare[i] - for_spare[i] * amount[i]) * inverse[i]
            pull[i] = (for_amount[i] * spare_slack[i] + for_spare[i] * amount_slack[i]) * inverse[i]
        for r in range(step.duals.shape[1]):
            step.duals[s, r] = system.row_residual[s, r]
        subtract_directions(continuous, moved, step.duals[s])
        add_by_owner(program.owner_start, continuous.width[s], pull, step.weight)
    _solve_reduced(system, step)
    for j in range(len(step.weight)):
        step.weight_slack[j] = (step.weight_slack[j] - point.weight_slack[j] * step.weight[j]) / point.weight[j]
    by_owner(program.owner_start, step.weight, 0.0, moved)
    for s in range(len(step.duals)):
        along_directions(continuous, step.duals[s], pull)
        _continuous_steps(
            point, system.inverse, slice(s * count, (s + 1) * count), continuous.width[s], moved, pull, step
        )


@inner
def _continuous_steps(
    point: Point, inverses: np.ndarray, part: slice, width: np.ndarray, owner: np.ndarray, gain: np.ndarray, step: Point
) -> None:
    """Back-substitute one scenario's continuous variables, given the steps of their owners' weights and of their
    reduced costs.
    """
    amount, spare, inverse = point.amount[part], point.spare[part], inverses[part]
    amount_slack, spare_slack = point.amount_slack[part], point.spare_slack[part]
    amount_step, spare_step = step.amount[part], step.spare[part]
    for_amount, for_spare = step.amount_slack[part], step.spare_slack[part]
    for i in range(len(width)):
        own = (for_amount[i] + amount[i] * gain[i]) * spare[i]
        amount_step[i] = (own + amount[i] * (spare_slack[i] * width[i] * owner[i] - for_spare[i])) * inverse[i]
    for i in range(len(width)):
        spare_step[i] = width[i] * owner[i] - amount_step[i]
    for i in range(len(width)):
        own = (for_amount[i] + amount[i] * gain[i]) * spare_slack[i]
        for_spare[i] = (own + amount_slack[i] * (for_spare[i] - spare_slack[i] * width[i] * owner[i])) * inverse[i]
    for i in range(len(width)):
        for_amount[i] = for_spare[i] - gain[i]
