"""The restricted master: columns and free-standing variables put together over the active rows."""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import kernel
from decomposition.branch_price.interior import Program, along_directions, subtract_directions
from decomposition.branch_price.protocol import Adjustments, Expansion

NARROWEST = 1e-7
"""An interior point needs some room in every scenario."""


class Master(NamedTuple):
    program: Program
    constant: float
    own_place: np.ndarray
    """Where each of the columns' adjustments stands in the program; -1 if it meets no active row and is settled."""
    variable_place: np.ndarray
    """The same for the free-standing variables."""


@kernel
def net_costs(variables: Adjustments, duals: np.ndarray) -> np.ndarray:
    costs = np.empty(variables.cost.shape)
    for s in range(len(duals)):
        along_directions(variables, duals[s], costs[s])
        for i in range(costs.shape[1]):
            costs[s, i] = variables.cost[s, i] - costs[s, i]
    return costs


@kernel
def unmet(variables: Adjustments, values: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """The right side less the terms of the free-standing variables."""
    rest = right_side.copy()
    for s in range(len(rest)):
        subtract_directions(variables, values[s], rest[s])
    return rest


@kernel
def _places(meets_rows: np.ndarray, direction: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    place = np.empty(len(direction), np.int64)
    for i in range(len(direction)):
        place[i] = count if meets_rows[direction[i] + 1] > meets_rows[direction[i]] else -1
        count += place[i] >= 0
    return place, count


@kernel
def _take(source: Adjustments, costs: np.ndarray, place: np.ndarray, shift: int, target: Adjustments) -> np.ndarray:
    """Copy the adjustments that have a place; return what each of the others gains at its best."""
    gains = np.zeros(len(place))
    for i in range(len(place)):
        for s in range(len(costs)):
            if place[i] < 0:
                gains[i] += min(costs[s, i], 0.0) * source.width[s, i]
            else:
                target.direction[place[i]] = source.direction[i] + shift
                target.width[s, place[i]], target.cost[s, place[i]] = max(source.width[s, i], NARROWEST), costs[s, i]
    return gains


@kernel
def assemble(
    block: np.ndarray,
    expansion: Expansion,
    variables: Adjustments,
    variable_costs: np.ndarray,
    position: np.ndarray,
    right_side: np.ndarray,
) -> Master:
    own, scenarios = expansion.adjustments, len(right_side)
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
    adjustments = Adjustments(np.empty(count, np.int64), widths, costs, start, row, value)
    gains = _take(own, own.cost, own_place, 0, adjustments)
    constant = _take(variables, variable_costs, variable_place, shift, adjustments).sum()
    cost, owner_start = expansion.cost.copy(), np.zeros(len(block) + 1, np.int64)
    for j in range(len(block)):
        owner_start[j + 1] = owner_start[j]
        for i in range(expansion.owner_start[j], expansion.owner_start[j + 1]):
            cost[j] += gains[i]
            owner_start[j + 1] += own_place[i] >= 0
    program = Program(block, cost, expansion.matrix, owner_start, adjustments, right_side)
    return Master(program, constant, own_place, variable_place)


@kernel
def spread_out(amounts: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The program's amounts in their first order, with zero for the settled ones."""
    spread = np.zeros((len(amounts), len(place)))
    for s in range(len(amounts)):
        for i in range(len(place)):
            if place[i] >= 0:
                spread[s, i] = amounts[s, place[i]]
    return spread
