"""A unit's schedule as a column of the master: its cost, its terms in the rows, and its continuous variables.

A column holds an operation for each period, and runs at the base level of each. Its continuous variables are the
segments of those operations that have any width, from the last period to the first.
"""

from __future__ import annotations

import numpy as np

from decomposition.dantzig_wolfe.protocol import ColumnCoefficients, Columns, ContinuousVariables
from decomposition.kernels import kernel, lean
from sppy_models.plant.backends.pricing.charges import Costs
from sppy_models.plant.backends.pricing.recursion import Endings
from sppy_models.plant.compiled.arrays import UnitArrays

FADED = 1e-4
"""Once this little of a period's wear is left, the master no longer follows it. No bound rests on the master."""


@lean
def _follow(
    arrays: UnitArrays,
    first: int,
    operations: np.ndarray,
    wear: np.ndarray,
    moved: np.ndarray,
    position: np.ndarray,
    share: float,
    out: np.ndarray,
    j: int,
) -> None:
    """Add a `share` of a column's terms to `out` (scenario, active row, j), and carry `wear` (scenario) to its end.

    `moved` (period, 2, scenario) has each level's change from its base, and its distance. `position` is (period, row).
    """
    entries, weights = arrays.entries, arrays.weights
    for t in range(len(operations)):
        operation = arrays.operations[operations[t]]
        setting, level = arrays.settings[operation["setting"]], arrays.levels[operation["setting"], first + t]
        for s in range(len(wear)):
            wear[s] = wear[s] * setting["carry"] + level["gain"] + level["strain"] * moved[t, 1, s]
        counted = operation["end_entry"] - operation["first_entry"]
        for number in range(counted + setting["end_entry"] - setting["first_level_entry"]):
            index = (
                operation["first_entry"] + number
                if number < counted
                else setting["first_level_entry"] + number - counted
            )
            entry = entries[index]
            place = position[t + entry["lag"], entry["row"]] if t + entry["lag"] < len(position) else -1
            if place >= 0:
                weight = share * weights[entry["term"], first + t]
                for s in range(len(wear)):
                    amount = (
                        1.0
                        if number < counted
                        else level["base"] + moved[t, 0, s]
                        if index < setting["first_wear_entry"]
                        else wear[s]
                    )
                    out[s, place, j] += weight * amount


@kernel
def follow_mixture(
    arrays: UnitArrays,
    first: int,
    columns: Columns,
    weights: np.ndarray,
    amounts: np.ndarray,
    wear: np.ndarray,
    periods: int,
    position: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the first periods of weighted columns add to each (scenario, row), and the (unit, scenario) wear
    then.
    """
    scenarios, item = wear.shape[1], 0
    total, last_wear = np.zeros((scenarios, position.size, 1)), np.zeros(wear.shape)
    moved = np.zeros((columns.decisions.shape[1], 2, scenarios))
    for j in range(len(weights)):
        moved.fill(0.0)
        for t in range(len(moved) - 1, -1, -1):
            setting = arrays.settings[arrays.operations[columns.decisions[j, t]]["setting"]]
            for segment in range(setting["first_segment"], setting["end_segment"]):
                if arrays.widths[segment, first + t] > 0.0:
                    for s in range(scenarios):
                        moved[t, 0, s] += arrays.segments[segment]["sign"] * amounts[s, item] / weights[j]
                        moved[t, 1, s] += amounts[s, item] / weights[j]
                    item += 1
        if weights[j] > FADED:
            own_wear = wear[columns.block[j]].copy()
            _follow(arrays, first, columns.decisions[j, :periods], own_wear, moved, position, weights[j], total, 0)
            for s in range(scenarios):
                last_wear[columns.block[j], s] += weights[j] * own_wear[s]
    return total, last_wear


@lean
def _enter(rows: np.ndarray, values: np.ndarray, begin: int, end: int, row: int, value: float) -> int:
    """Add a term to those from `begin` to `end`, which stay in the order of their rows. Returns the new end."""
    place = end
    while place > begin and rows[place - 1] > row:
        place -= 1
    if place > begin and rows[place - 1] == row:
        values[place - 1] += value
        return end
    for later in range(end, place, -1):
        rows[later], values[later] = rows[later - 1], values[later - 1]
    rows[place], values[place] = row, value
    return end + 1


@lean
def _count_variables(arrays: UnitArrays, first: int, columns: Columns) -> int:
    count = 0
    for j in range(len(columns.block)):
        for t in range(columns.decisions.shape[1]):
            setting = arrays.settings[arrays.operations[columns.decisions[j, t]]["setting"]]
            for segment in range(setting["first_segment"], setting["end_segment"]):
                count += arrays.widths[segment, first + t] > 0.0
    return count


@kernel
def write_columns(
    arrays: UnitArrays,
    costs: Costs,
    first: int,
    columns: Columns,
    endings: Endings,
    wear: np.ndarray,
    position: np.ndarray,
    active: int,
    room: int,
) -> ColumnCoefficients:
    """Write columns out over the `active` rows, which `position` (period, row) numbers.

    Each column is read backwards, so that it is known what a unit of wear costs later and which rows it enters. The
    directions may have `room` terms. If they need more, `start` of the result is empty.
    """
    scenarios, periods, count, items = (
        wear.shape[1],
        len(position),
        len(columns.block),
        _count_variables(arrays, first, columns),
    )
    cost, owner_start, matrix = np.empty(count), np.zeros(count + 1, np.int64), np.zeros((scenarios, active, count))
    direction, width, item_cost = np.empty(items, np.int64), np.empty((scenarios, items)), np.empty((scenarios, items))
    start, term_row, term_value = np.zeros(items + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    shared, entries, weights = np.zeros((len(arrays.settings), periods, 2), np.int32), arrays.entries, arrays.weights
    slope, unmoved, most = np.empty(scenarios), np.zeros((periods, 2, scenarios)), 0
    for setting in arrays.settings:
        most = max(most, setting["end_entry"] - setting["first_wear_entry"])
    worn_row, worn_share, item, directions = np.empty(most * periods, np.int64), np.empty(most * periods), 0, 0
    for j in range(count):
        unit = columns.block[j]
        ending, oldest, worn = endings.start[unit] + columns.ending[j], 0, 0
        _follow(arrays, first, columns.decisions[j], wear[unit].copy(), unmoved, position, 1.0, matrix, j)
        total = endings.labels.label[ending]["cost"]
        for s in range(scenarios):
            slope[s] = endings.labels.slope[ending, s]
        for t in range(periods - 1, -1, -1):
            number, period = arrays.operations[columns.decisions[j, t]]["setting"], first + t
            setting, level = arrays.settings[number], arrays.levels[number, period]
            total += costs.operation[columns.decisions[j, t], period]
            for index in range(setting["first_wear_entry"], setting["end_entry"]):
                entry = entries[index]
                if (
                    t + entry["lag"] < periods
                    and position[t + entry["lag"], entry["row"]] >= 0
                    and weights[entry["term"], period]
                ):
                    worn_row[worn], worn_share[worn] = (
                        position[t + entry["lag"], entry["row"]],
                        weights[entry["term"], period],
                    )
                    worn += 1
            for s in range(scenarios):
                slope[s] += costs.wear[number, period, s]
                total += slope[s] * level["gain"] + costs.level[number, period, s] * level["base"]
            for index in range(setting["first_segment"], setting["end_segment"]):
                sign, strain, side = (
                    arrays.segments[index]["sign"],
                    level["strain"],
                    int(arrays.segments[index]["sign"] > 0),
                )
                if arrays.widths[index, period] == 0.0:
                    continue
                for s in range(scenarios):
                    width[s, item] = arrays.widths[index, period]
                    item_cost[s, item] = (
                        slope[s] * strain
                        + sign * costs.level[number, period, s]
                        + arrays.segments[index]["slope"] * costs.weights[s]
                    )
                wearing = worn > oldest and strain != 0.0
                direction[item] = -1 if wearing else shared[setting["level_class"], t, side] - 1
                if direction[item] < 0:
                    begin = end = start[directions]
                    if begin + worn - oldest + setting["first_wear_entry"] - setting["first_level_entry"] > room:
                        return ColumnCoefficients(
                            cost,
                            matrix,
                            owner_start,
                            ContinuousVariables(direction, width, item_cost, start[:0], term_row, term_value),
                        )
                    for entry in entries[setting["first_level_entry"] : setting["first_wear_entry"]]:
                        if (
                            t + entry["lag"] < periods
                            and position[t + entry["lag"], entry["row"]] >= 0
                            and weights[entry["term"], period]
                        ):
                            end = _enter(
                                term_row,
                                term_value,
                                begin,
                                end,
                                position[t + entry["lag"], entry["row"]],
                                sign * weights[entry["term"], period],
                            )
                    for k in range(worn - 1 if wearing else -1, oldest - 1, -1):
                        end = _enter(term_row, term_value, begin, end, worn_row[k], strain * worn_share[k])
                    if not wearing:
                        shared[setting["level_class"], t, side] = directions + 1
                    direction[item], start[directions + 1], directions = directions, end, directions + 1
                item += 1
            for s in range(scenarios):
                slope[s] *= setting["carry"]
            for k in range(oldest, worn if setting["carry"] != 1.0 else 0):
                worn_share[k] *= setting["carry"]
            while oldest < worn and abs(worn_share[oldest]) <= FADED * abs(worn_share[worn - 1]):
                oldest += 1
        for s in range(scenarios):
            total += slope[s] * wear[unit, s]
        cost[j], owner_start[j + 1] = total, item
    terms = start[directions]
    continuous = ContinuousVariables(
        direction, width, item_cost, start[: directions + 1], term_row[:terms], term_value[:terms]
    )
    return ColumnCoefficients(cost, matrix, owner_start, continuous)
