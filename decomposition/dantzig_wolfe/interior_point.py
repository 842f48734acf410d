"""A primal-dual interior-point method (Mehrotra) for the restricted master, warm-started from duals alone.

No bound rests on its accuracy: it only proposes duals.
"""

import numpy as np

from decomposition.dantzig_wolfe.newton import factorise_system, measure_residuals, new_system, newton_step
from decomposition.dantzig_wolfe.program import Point, Program, by_owner, reduced_costs
from decomposition.kernels import inner

MOST_STEPS = 40
STEP_FRACTION = 0.97
INFEASIBILITY = 0.05
"""The share of the starting point's infeasibility that may remain."""


@inner
def new_point(program: Program) -> Point:
    """Return an iterate of the program's shape, filled with zeros."""
    columns, size = len(program.cost), program.continuous.width.size
    duals, block_duals = np.zeros(program.right_side.shape), np.zeros(program.block.max() + 1)
    amounts = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    return Point(np.zeros(columns), np.zeros(columns), *amounts, duals, block_duals)


@inner
def _centre_weights(program: Program, costs: np.ndarray, barrier: float, point: Point) -> None:
    """Weights inverse to reduced cost.

    A column feels the barrier once for itself and once for each continuous variable.
    """
    scenarios = len(point.duals)
    for block in range(len(point.block_duals)):
        dual = np.inf
        for j in range(len(costs)):
            if program.block[j] == block:
                point.weight_slack[j] = barrier * (
                    1 + 1.2 * scenarios * (program.owner_start[j + 1] - program.owner_start[j])
                )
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


@inner
def centred_point(program: Program, duals: np.ndarray, gap: float) -> Point:
    """Return the point at these duals whose complementary products are equal and sum to `gap`."""
    point, width = new_point(program), program.continuous.width
    count = width.shape[1]
    barrier = gap / (2 * width.size + len(program.cost))
    costs, each = reduced_costs(program, duals)
    _centre_weights(program, costs, barrier, point)
    owner_weight = np.empty(count)
    by_owner(program.owner_start, point.weight, 1.0, owner_weight)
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


@inner
def _longest(values: np.ndarray, steps: np.ndarray, length: float) -> float:
    """Shorten `length` until no value turns negative."""
    for i in range(len(values)):
        if values[i] + length * steps[i] < 0.0:
            length = -values[i] / steps[i]
    return length


@inner
def _pairs(point: Point) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    return (point.weight, point.weight_slack), (point.amount, point.amount_slack), (point.spare, point.spare_slack)


@inner
def _step_lengths(point: Point, step: Point, fraction: float) -> tuple[float, float]:
    primal = dual = 1.0 / fraction
    for kind in range(3):
        (values, slacks), (value_steps, slack_steps) = _pairs(point)[kind], _pairs(step)[kind]
        primal, dual = _longest(values, value_steps, primal), _longest(slacks, slack_steps, dual)
    return primal * fraction, dual * fraction


@inner
def _gap_after(point: Point, step: Point, primal: float, dual: float) -> float:
    total = 0.0
    for kind in range(3):
        (values, slacks), (value_steps, slack_steps) = _pairs(point)[kind], _pairs(step)[kind]
        for i in range(len(values)):
            total += (values[i] + primal * value_steps[i]) * (slacks[i] + dual * slack_steps[i])
    return total


@inner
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


@inner
def _add(values: np.ndarray, steps: np.ndarray, length: float) -> None:
    for i in range(len(values)):
        values[i] += length * steps[i]


@inner
def _move(point: Point, step: Point, primal: float, dual: float) -> None:
    for kind in range(3):
        _add(_pairs(point)[kind][0], _pairs(step)[kind][0], primal)
        _add(_pairs(point)[kind][1], _pairs(step)[kind][1], dual)
    _add(point.duals.ravel(), step.duals.ravel(), dual)
    _add(point.block_duals, step.block_duals, dual)


@inner
def solve_program(
    program: Program, centre: np.ndarray, damping: np.ndarray, gap: float, final_gap: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Return the weights, the amounts, the duals and the number of steps.

    `gap` is about how far from optimal the centre is.
    """
    point, step = centred_point(program, centre, gap), new_point(program)
    system = new_system(program, len(point.block_duals))
    pairs = 2 * len(point.amount) + len(point.weight)
    infeasibility, steps = 1.0, 0
    while steps < MOST_STEPS and (gap > final_gap or infeasibility > INFEASIBILITY):
        measure_residuals(program, point, centre, damping, system)
        factorise_system(program, point, damping, system)
        _aim(point, step, 0.0, 0.0)
        newton_step(program, point, system, step)
        primal, dual = _step_lengths(point, step, 1.0)
        target = max(gap * min(_gap_after(point, step, primal, dual) / gap, 1.0) ** 2, 0.5 * final_gap)
        _aim(point, step, target / pairs, min(1.0, 2 * np.sqrt(primal * dual)))
        newton_step(program, point, system, step)
        primal, dual = _step_lengths(point, step, STEP_FRACTION)
        gap = _gap_after(point, step, primal, dual)
        if not np.isfinite(gap):
            break
        _move(point, step, primal, dual)
        infeasibility *= 1 - primal
        steps += 1
    return point.weight, point.amount.reshape(program.continuous.width.shape), point.duals, steps
