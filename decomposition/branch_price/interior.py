"""A primal-dual interior-point method (Mehrotra) for the restricted master, started from duals alone.

    minimise    cost . weight + adjustment cost . amount
    such that   matrix weight + directions amount + damping * (duals - centre) = right side
                each block's weights sum to 1,   amount + spare = width * weight of the owner

The damping keeps the duals near the centre and the master feasible. Once the adjustments are eliminated, the rows form
one banded system per scenario and the columns a small dense one, so a step is linear in the number of scenarios.
No bound rests on this method's accuracy: it only proposes duals.
"""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import kernel
from decomposition.branch_price.factor import factorise, solve_lower, solve_lower_many, solve_upper
from decomposition.branch_price.protocol import Adjustments

MOST_STEPS = 40
STEP_FRACTION = 0.97


class Program(NamedTuple):
    """Adjustments after the last column's are the free-standing variables, whose owner has weight 1."""

    block: np.ndarray
    cost: np.ndarray
    matrix: np.ndarray
    owner_start: np.ndarray
    adjustments: Adjustments
    right_side: np.ndarray


class Point(NamedTuple):
    """An iterate, or a step. Each variable has a slack, its reduced cost; adjustments are flat by scenario."""

    weight: np.ndarray
    weight_slack: np.ndarray
    amount: np.ndarray
    amount_slack: np.ndarray
    spare: np.ndarray
    spare_slack: np.ndarray
    duals: np.ndarray
    block_duals: np.ndarray


class System(NamedTuple):
    """The factorised Newton system at an iterate."""

    inverse: np.ndarray
    """1 / (amount * spare_slack + spare * amount_slack)"""
    row_factor: np.ndarray
    row_reach: np.ndarray
    columns: np.ndarray
    """The columns at their adjustments' current shares, solved with the row factor."""
    column_factor: np.ndarray
    column_reach: np.ndarray
    blocks: np.ndarray
    """(block, column): block membership, solved with the column factor."""
    block_factor: np.ndarray
    row_residual: np.ndarray
    column_residual: np.ndarray


@kernel
def _new_point(program: Program) -> Point:
    columns, size = len(program.cost), program.adjustments.width.size
    duals, block_duals = np.zeros(program.right_side.shape), np.zeros(program.block.max() + 1)
    amounts = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    return Point(np.zeros(columns), np.zeros(columns), *amounts, duals, block_duals)


@kernel
def along_directions(adjustments: Adjustments, duals: np.ndarray, out: np.ndarray) -> None:
    """out[adjustment] = its direction . duals, for one scenario."""
    start, row, value, direction = adjustments.start, adjustments.row, adjustments.value, adjustments.direction
    products = np.empty(len(start) - 1)
    for d in range(len(products)):
        total = 0.0
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1])):
            total += value[k] * duals[np.uint64(row[k])]
        products[d] = total
    for i in range(len(direction)):
        out[i] = products[np.uint64(direction[i])]


@kernel
def subtract_directions(adjustments: Adjustments, amounts: np.ndarray, rows: np.ndarray) -> None:
    """rows -= directions amounts, for one scenario."""
    start, row, value, direction = adjustments.start, adjustments.row, adjustments.value, adjustments.direction
    totals = np.zeros(len(start) - 1)
    for i in range(len(direction)):
        totals[np.uint64(direction[i])] += amounts[i]
    for d in range(len(totals)):
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1])):
            rows[np.uint64(row[k])] -= value[k] * totals[d]


@kernel
def _add_by_owner(owner_start: np.ndarray, width: np.ndarray, terms: np.ndarray, totals: np.ndarray) -> None:
    for j in range(len(totals)):
        total = 0.0
        for i in range(np.uint64(owner_start[j]), np.uint64(owner_start[j + 1])):
            total += width[i] * terms[i]
        totals[j] += total


@kernel
def _by_owner(owner_start: np.ndarray, per_column: np.ndarray, free_standing: float, out: np.ndarray) -> None:
    for j in range(len(per_column)):
        for i in range(np.uint64(owner_start[j]), np.uint64(owner_start[j + 1])):
            out[i] = per_column[j]
    for i in range(np.uint64(owner_start[-1]), np.uint64(len(out))):
        out[i] = free_standing


@kernel
def _flat(matrix: np.ndarray) -> np.ndarray:
    return matrix.reshape((matrix.shape[0] * matrix.shape[1], matrix.shape[2]))


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray, sign: float, out: np.ndarray) -> None:
    """out += sign * matrix vector"""
    for i in range(len(out)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        out[i] += sign * total


@kernel
def _transposed_times(matrix: np.ndarray, vector: np.ndarray, sign: float, out: np.ndarray) -> None:
    """out += sign * vector matrix"""
    for i in range(len(vector)):
        multiplier = sign * vector[i]
        for j in range(len(out)):
            out[j] += matrix[i, j] * multiplier


@kernel
def reduced_costs(program: Program, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column with its adjustments at their best, and of each adjustment."""
    adjustments = program.adjustments
    columns, each = program.cost.copy(), np.empty(adjustments.width.shape)
    gains = np.empty(each.shape[1])
    _transposed_times(_flat(program.matrix), duals.ravel(), -1.0, columns)
    for s in range(len(duals)):
        along_directions(adjustments, duals[s], gains)
        for i in range(len(gains)):
            each[s, i] = adjustments.cost[s, i] - gains[i]
            gains[i] = min(each[s, i], 0.0)
        _add_by_owner(program.owner_start, adjustments.width[s], gains, columns)
    return columns, each


@kernel
def _centre_weights(program: Program, costs: np.ndarray, barrier: float, point: Point) -> None:
    """Weights inverse to reduced cost. A column feels the barrier once for itself and once for each adjustment."""
    scenarios = len(point.duals)
    for block in range(len(point.block_duals)):
        dual = np.inf
        for j in range(len(costs)):
            if program.block[j] == block:
                point.weight_slack[j] = barrier * (1 + 1.2 * scenarios * (program.owner_start[j + 1] - program.owner_start[j]))
                dual = min(dual, costs[j] - point.weight_slack[j])
        total = 1.0
        for _ in range(4):
            total, slope = 0.0, 0.0
            for j in range(len(costs)):
                if program.block[j] == block:
                    distance = max(costs[j] - dual, point.weight_slack[j])
                    point.weight[j] = point.weight_slack[j] / distance
                    total += point.weight[j]
                    slope += point.weight[j] / distance
            point.block_duals[block] = dual
            dual -= total * (total - 1) / slope
        for j in range(len(costs)):
            if program.block[j] == block:
                point.weight[j] /= total
                point.weight_slack[j] = barrier / point.weight[j]


@kernel
def _centred_point(program: Program, duals: np.ndarray, gap: float) -> Point:
    """The point at these duals whose complementary products are equal and sum to `gap`."""
    point, width = _new_point(program), program.adjustments.width
    count = width.shape[1]
    barrier = gap / (2 * width.size + len(program.cost))
    costs, each = reduced_costs(program, duals)
    _centre_weights(program, costs, barrier, point)
    owner_weight = np.empty(count)
    _by_owner(program.owner_start, point.weight, 1.0, owner_weight)
    for s in range(len(duals)):
        for r in range(duals.shape[1]):
            point.duals[s, r] = duals[s, r]
        for i in range(count):
            k = np.uint64(s * count + i)
            least, cost = barrier / (width[s, i] * owner_weight[i]), each[s, i]
            smaller = least + 2 * least * least / (abs(cost) + np.sqrt(cost * cost + 4 * least * least))
            point.amount_slack[k], point.spare_slack[k] = smaller + max(cost, 0.0), smaller + max(-cost, 0.0)
            point.amount[k], point.spare[k] = barrier / point.amount_slack[k], barrier / point.spare_slack[k]
    return point


@kernel
def _new_system(program: Program, blocks: int) -> System:
    scenarios, rows, columns = program.matrix.shape
    adjustments = program.adjustments
    reach = np.arange(rows)
    for d in range(len(adjustments.start) - 1):
        for k in range(adjustments.start[d], adjustments.start[d + 1]):
            row = adjustments.row[k]
            reach[row] = min(reach[row], adjustments.row[adjustments.start[d]])
    return System(
        np.empty(adjustments.width.size),
        np.empty((scenarios, rows, rows)),
        reach,
        np.empty(program.matrix.shape),
        np.empty((columns, columns)),
        np.zeros(columns, np.int64),
        np.empty((blocks, columns)),
        np.empty((blocks, blocks)),
        np.empty((scenarios, rows)),
        np.empty(columns),
    )


@kernel
def _factorise_rows(
    adjustments: Adjustments, curvature: np.ndarray, damping: np.ndarray, reach: np.ndarray, factor: np.ndarray
) -> None:
    start, row, value = adjustments.start, adjustments.row, adjustments.value
    totals = np.zeros(len(start) - 1)
    for i in range(len(curvature)):
        totals[np.uint64(adjustments.direction[i])] += curvature[i]
    for r in range(len(reach)):
        for k in range(np.uint64(reach[r]), np.uint64(r)):
            factor[r, k] = 0.0
        factor[r, r] = damping[r]
    for d in range(len(totals)):
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1])):
            for other in range(np.uint64(start[d]), k + np.uint64(1)):
                factor[np.uint64(row[k]), np.uint64(row[other])] += totals[d] * value[k] * value[other]
    factorise(factor, reach)


@kernel
def _shift_columns(program: Program, scenario: int, shares: np.ndarray, columns: np.ndarray) -> None:
    start, row, value = program.adjustments.start, program.adjustments.row, program.adjustments.value
    source, target = program.matrix[scenario].ravel(), columns.ravel()
    for k in range(len(source)):
        target[k] = source[k]
    for j in range(len(program.cost)):
        for i in range(np.uint64(program.owner_start[j]), np.uint64(program.owner_start[j + 1])):
            d = np.uint64(program.adjustments.direction[i])
            for k in range(np.uint64(start[d]), np.uint64(start[d + np.uint64(1)])):
                columns[np.uint64(row[k]), j] += shares[i] * value[k]


@kernel
def _factorise_system(program: Program, point: Point, damping: np.ndarray, system: System) -> None:
    adjustments, columns = program.adjustments, len(program.cost)
    count = adjustments.width.shape[1]
    curvature, shares, stiffness = np.empty(count), np.empty(count), np.empty(count)
    diagonal = np.zeros(columns)
    for s in range(len(damping)):
        part = slice(s * count, (s + 1) * count)
        amount, spare, inverse = point.amount[part], point.spare[part], system.inverse[part]
        amount_slack, spare_slack, width = point.amount_slack[part], point.spare_slack[part], adjustments.width[s]
        for i in range(count):
            inverse[i] = 1.0 / (amount[i] * spare_slack[i] + spare[i] * amount_slack[i])
        for i in range(count):
            curvature[i] = amount[i] * spare[i] * inverse[i]
            shares[i] = width[i] * amount[i] * spare_slack[i] * inverse[i]
            stiffness[i] = width[i] * amount_slack[i] * spare_slack[i] * inverse[i]
        _add_by_owner(program.owner_start, width, stiffness, diagonal)
        _factorise_rows(adjustments, curvature, damping[s], system.row_reach, system.row_factor[s])
        _shift_columns(program, s, shares, system.columns[s])
        solve_lower_many(system.row_factor[s], system.row_reach, system.columns[s])
    np.dot(_flat(system.columns).T, _flat(system.columns), system.column_factor)
    for j in range(columns):
        system.column_factor[j, j] += diagonal[j] + point.weight_slack[j] / point.weight[j]
    factorise(system.column_factor, system.column_reach)
    for block in range(len(system.blocks)):
        for j in range(columns):
            system.blocks[block, j] = program.block[j] == block
        solve_lower(system.column_factor, system.column_reach, system.blocks[block])
    np.dot(system.blocks, system.blocks.T, system.block_factor)
    factorise(system.block_factor, system.column_reach[: len(system.blocks)])


@kernel
def _measure_residuals(program: Program, point: Point, centre: np.ndarray, damping: np.ndarray, system: System) -> None:
    count, rows, columns = program.adjustments.width.shape[1], system.row_residual, system.column_residual
    for j in range(len(columns)):
        columns[j] = point.weight_slack[j] + point.block_duals[program.block[j]] - program.cost[j]
    _transposed_times(_flat(program.matrix), point.duals.ravel(), 1.0, columns)
    for s in range(len(rows)):
        part = slice(s * count, (s + 1) * count)
        _add_by_owner(program.owner_start, program.adjustments.width[s], point.spare_slack[part], columns)
        for r in range(rows.shape[1]):
            rows[s, r] = program.right_side[s, r] - damping[s, r] * (point.duals[s, r] - centre[s, r])
        subtract_directions(program.adjustments, point.amount[part], rows[s])
    _times(_flat(program.matrix), point.weight, -1.0, rows.ravel())


@kernel
def _solve_reduced(system: System, step: Point) -> None:
    """Turn the right sides held in the step's duals and weights into the step itself."""
    reach, block_reach = system.column_reach, system.column_reach[: len(step.block_duals)]
    for s in range(len(step.duals)):
        solve_lower(system.row_factor[s], system.row_reach, step.duals[s])
    _transposed_times(_flat(system.columns), step.duals.ravel(), 1.0, step.weight)
    solve_lower(system.column_factor, reach, step.weight)
    step.block_duals.fill(0.0)
    _times(system.blocks, step.weight, -1.0, step.block_duals)
    solve_lower(system.block_factor, block_reach, step.block_duals)
    solve_upper(system.block_factor, block_reach, step.block_duals)
    _transposed_times(system.blocks, step.block_duals, 1.0, step.weight)
    solve_upper(system.column_factor, reach, step.weight)
    _times(_flat(system.columns), step.weight, -1.0, step.duals.ravel())
    for s in range(len(step.duals)):
        solve_upper(system.row_factor[s], system.row_reach, step.duals[s])


@kernel
def _newton_step(program: Program, point: Point, system: System, step: Point) -> None:
    """The step's slack arrays come in holding the change wanted in each complementary product."""
    adjustments = program.adjustments
    count = adjustments.width.shape[1]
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
        subtract_directions(adjustments, moved, step.duals[s])
        _add_by_owner(program.owner_start, adjustments.width[s], pull, step.weight)
    _solve_reduced(system, step)
    for j in range(len(step.weight)):
        step.weight_slack[j] = (step.weight_slack[j] - point.weight_slack[j] * step.weight[j]) / point.weight[j]
    _by_owner(program.owner_start, step.weight, 0.0, moved)
    for s in range(len(step.duals)):
        along_directions(adjustments, step.duals[s], pull)
        _adjustment_steps(point, system.inverse, slice(s * count, (s + 1) * count), adjustments.width[s], moved, pull, step)


@kernel
def _adjustment_steps(
    point: Point, inverses: np.ndarray, part: slice, width: np.ndarray, owner: np.ndarray, gain: np.ndarray, step: Point
) -> None:
    """Back-substitute one scenario's adjustments, given the steps of their owners' weights and of their worth."""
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


@kernel
def _longest(values: np.ndarray, steps: np.ndarray, length: float) -> float:
    """Shorten `length` until no value turns negative."""
    for i in range(len(values)):
        if values[i] + length * steps[i] < 0.0:
            length = -values[i] / steps[i]
    return length


@kernel
def _pairs(point: Point) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    return (point.weight, point.weight_slack), (point.amount, point.amount_slack), (point.spare, point.spare_slack)


@kernel
def _step_lengths(point: Point, step: Point, fraction: float) -> tuple[float, float]:
    primal = dual = 1.0 / fraction
    for kind in range(3):
        (values, slacks), (value_steps, slack_steps) = _pairs(point)[kind], _pairs(step)[kind]
        primal, dual = _longest(values, value_steps, primal), _longest(slacks, slack_steps, dual)
    return primal * fraction, dual * fraction


@kernel
def _gap_after(point: Point, step: Point, primal: float, dual: float) -> float:
    total = 0.0
    for kind in range(3):
        (values, slacks), (value_steps, slack_steps) = _pairs(point)[kind], _pairs(step)[kind]
        for i in range(len(values)):
            total += (values[i] + primal * value_steps[i]) * (slacks[i] + dual * slack_steps[i])
    return total


@kernel
def _aim(point: Point, step: Point, target: float, second_order: float) -> None:
    """Ask each complementary product to reach `target`, allowing for the curvature that the last step showed."""
    for kind in range(3):
        (values, slacks), (value_steps, slack_steps) = _pairs(point)[kind], _pairs(step)[kind]
        if second_order:
            for i in range(len(values)):
                slack_steps[i] = target - values[i] * slacks[i] - second_order * value_steps[i] * slack_steps[i]
        else:
            for i in range(len(values)):
                slack_steps[i] = target - values[i] * slacks[i]


@kernel
def _add(values: np.ndarray, steps: np.ndarray, length: float) -> None:
    for i in range(len(values)):
        values[i] += length * steps[i]


@kernel
def _move(point: Point, step: Point, primal: float, dual: float) -> None:
    for kind in range(3):
        _add(_pairs(point)[kind][0], _pairs(step)[kind][0], primal)
        _add(_pairs(point)[kind][1], _pairs(step)[kind][1], dual)
    _add(point.duals.ravel(), step.duals.ravel(), dual)
    _add(point.block_duals, step.block_duals, dual)


@kernel
def solve_program(
    program: Program, centre: np.ndarray, damping: np.ndarray, gap: float, final_gap: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Weights, amounts, duals and the steps taken. `gap` is about how far from optimal the centre is."""
    point, step = _centred_point(program, centre, gap), _new_point(program)
    system = _new_system(program, len(point.block_duals))
    pairs = 2 * len(point.amount) + len(point.weight)
    infeasibility, steps = 1.0, 0
    while steps < MOST_STEPS and (gap > final_gap or infeasibility > 0.02):
        _measure_residuals(program, point, centre, damping, system)
        _factorise_system(program, point, damping, system)
        _aim(point, step, 0.0, 0.0)
        _newton_step(program, point, system, step)
        primal, dual = _step_lengths(point, step, 1.0)
        target = max(gap * min(_gap_after(point, step, primal, dual) / gap, 1.0) ** 2, 0.5 * final_gap)
        _aim(point, step, target / pairs, min(1.0, 2 * np.sqrt(primal * dual)))
        _newton_step(program, point, system, step)
        primal, dual = _step_lengths(point, step, STEP_FRACTION)
        gap = _gap_after(point, step, primal, dual)
        if not np.isfinite(gap):
            break
        _move(point, step, primal, dual)
        infeasibility *= 1 - primal
        steps += 1
    return point.weight, point.amount.reshape(program.adjustments.width.shape), point.duals, steps
