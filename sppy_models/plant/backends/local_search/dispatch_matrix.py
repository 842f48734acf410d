"""What all local searches on a plant share, and the linear program of the dispatch in a window."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomposition.dantzig_wolfe.protocol import ContinuousVariables
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.scenarios import solutions
from sppy_models.plant.backends.linking_rows import PlantRows
from sppy_models.plant.backends.local_search.moves import HABITS
from sppy_models.plant.backends.machines import machines_of
from sppy_models.plant.backends.pricing.charges import Costs
from sppy_models.plant.case.units import Unit
from sppy_models.plant.compiled.actions import IDLE
from sppy_models.plant.compiled.arrays import expanded, operations_under
from sppy_models.plant.compiled.habits import habits_of
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.unit import Factor, UnitQuantity
from sppy_models.plant.scaling import Scaled

MOST_BYTES = 2e8
"""The most memory for the inverses of one search's bases."""


REORDERING = 80
"""The percentage of changes that reorder, for a unit that works in lots."""


def works_in_lots(unit: Unit) -> bool:
    """Tell whether a unit has batches, or several modes of one level each. Its other changes mostly upset a balance."""
    is_fixed = all(np.array_equal(mode.min_level.values, mode.max_level.values) for mode in unit.modes)
    return any(mode.duration for mode in unit.modes) or (is_fixed and len(unit.modes) > 1)


def longest_search(plant: CompiledPlant) -> int:
    """Return the most periods that one local search can hold."""
    return int((MOST_BYTES / 16 / plant.shape[0]) ** 0.5 / max(sum(not row.wear_limit for row in plant.rows), 1))


class Held(NamedTuple):
    """The best dispatch under some actions."""

    variables: np.ndarray
    """(scenario, period, variable)"""
    moved: np.ndarray
    """(unit, period, scenario): each level less its base."""


class DispatchMatrix:
    """The levels of one unit move along *directions*: one for each class of settings, side of the base, and segment."""

    def __init__(self, plant: Scaled, costs: Costs, rows: PlantRows, allowed: np.ndarray) -> None:
        self.plant, self.costs, self.plant_rows, self.machines = plant, costs, rows, machines_of(plant)
        compiled, self.arrays = plant.compiled, plant.arrays
        self.rows = np.flatnonzero([not row.wear_limit for row in compiled.rows])
        self.inequalities = np.array([compiled.rows[row].inequality for row in self.rows], bool)
        worn = (row for item, row, _ in compiled.terms if isinstance(item, UnitQuantity) and item.factor == Factor.WEAR)
        self.has_worn_rows = any(not compiled.rows[row].wear_limit for row in worn)
        self._known: tuple[np.ndarray, Held] | None = None
        self._number_directions()
        self.allowed = allowed.copy()
        self.allowed[self._run_for_nothing(), :, IDLE] &= ~allowed[
            self._run_for_nothing(), :, compiled.actions.first_run :
        ].any(axis=2)
        habits = [habits_of(unit.machine) for unit in compiled.units]
        self.habits = np.array(
            [
                (*one[:3], max(one.cleanings, default=0), REORDERING * works_in_lots(unit))
                for one, unit in zip(habits, plant.case.units, strict=True)
            ],
            HABITS,
        )
        self.durations = np.array(
            [[*one.cleanings, *[0] * (compiled.actions.options - len(one.cleanings))] for one in habits], np.int64
        )
        self.final_excess = np.array([unit.final_wear_excess for unit in compiled.units])
        """(unit, 2): the wear that may be left for nothing, and the price of more."""

    def _number_directions(self) -> None:
        """`direction` is by (setting, segment of it).

        The others say of each direction what it is, and when it has room.
        """
        arrays, numbers = self.arrays, dict[tuple[int, float, int], int]()
        counts = arrays.settings["end_segment"] - arrays.settings["first_segment"]
        self.direction, rooms = np.full((len(counts), counts.max()), -1), defaultdict[int, Any](bool)
        for setting, own in zip(arrays.settings, self.direction, strict=True):
            signs = arrays.segments["sign"][setting["first_segment"] : setting["end_segment"]].tolist()
            for k, sign in enumerate(signs):
                own[k] = numbers.setdefault((int(setting["level_class"]), sign, signs[:k].count(sign)), len(numbers))
                rooms[own[k]] |= arrays.widths[setting["first_segment"] + k] > 0
        self._room = (
            np.array([rooms[number] for number in range(len(numbers))], bool).reshape(-1, self.plant.case.periods).T
        )
        self._class, self._sign, _ = np.array(list(numbers), np.int64).reshape(-1, 3).T

    def _run_for_nothing(self) -> np.ndarray:
        """Return which units lose nothing by running. They need never be stopped, and trying that would waste time."""
        arrays, operations = self.arrays, self.arrays.operations
        bound = (arrays.levels["base"] - arrays.levels["down"]).max(axis=1)[operations["setting"]] > 0
        paid = np.where(self.costs.operation < np.inf, self.costs.operation != 0, True).any(axis=1)
        tied = np.logical_or.reduceat(
            bound | paid | (operations["end_entry"] > operations["first_entry"]), arrays.units["first_operation"]
        )
        simple = [unit.machine.allowed.all() and not unit.machine.separate for unit in self.plant.compiled.units]
        return ~tied & (arrays.units["most_wear"] == 0) & simple

    @cached_property
    def _likeness(self) -> np.ndarray:
        """Return the cumulative (unit, other unit) chances of a partner.

        Units that feed the same rows are likeliest.
        """
        compiled = self.plant.compiled
        signs = np.zeros((len(compiled.units), len(compiled.rows)))
        for (item, row, _), weight in compiled.terms.items():
            if isinstance(item, UnitQuantity) and item.factor == Factor.LEVEL and not compiled.rows[row].inequality:
                signs[item.unit, row] += np.sign(np.sum(weight))
        signs /= np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), 1e-9)
        alike = signs @ signs.T
        chances = ((np.maximum(alike, 0) ** 2 + 0.15 * abs(alike) + 0.01) * (1 - np.eye(len(signs))) + 1e-9).cumsum(
            axis=1
        )
        return chances / chances[:, -1:]

    def partners(self, random: np.random.Generator) -> np.ndarray:
        """Draw (unit, draw) other units, the more often the better they can stand in for the unit."""
        return np.array([row.searchsorted(random.random(64)) for row in self._likeness])

    def operations(self, actions: np.ndarray) -> np.ndarray:
        """Return the (unit, period) operations under these actions, numbered through all units."""
        compiled = self.plant.compiled
        return (
            operations_under(compiled.units, compiled.actions, compiled.actions.schedule(actions))
            + self.arrays.units["first_operation"][:, None]
        )

    def held(self, actions: np.ndarray, operations: np.ndarray) -> Held:
        """Return the best dispatch under (unit, period) actions. The last answer is remembered."""
        if self._known is None or not np.array_equal(actions, self._known[0]):
            program = DispatchProgram(self.plant, self.plant.compiled.actions.schedule(actions))
            values = np.array([np.zeros(program.columns.count) if one is None else one for one in solutions(program)])
            variables, levels = program.plant_values(values)
            base = self.arrays.levels["base"][
                self.arrays.operations["setting"][operations], np.arange(actions.shape[1])
            ]
            self._known = actions.copy(), Held(variables, np.ascontiguousarray(np.moveaxis(levels - base, 0, 2)))
        return self._known[1]

    def right_sides(self, first: int, last: int, held: Held | None) -> np.ndarray:
        """Return the (scenario, period, row) right sides of a window and the next period, less the held variables."""
        rows = self.plant_rows
        end = min(last + 1, rows.periods)
        sides = rows.sides[:, first:end].copy()
        sides[:, int(first == 0) :] -= rows.carried[:, max(first - 1, 0) : end - 1]
        for period, lag in ((first - 1, 1), (last, 0)) if held else ():
            if held and 0 <= period < rows.periods:
                above = np.zeros(rows.lowest[:, :1].shape)
                above[:, 0, : held.variables.shape[2]] = (
                    held.variables[:, period] - rows.lowest[:, period, : held.variables.shape[2]]
                )
                sides[:, period + lag - first] -= rows.terms_of(above, slice(period, period + 1), lag)[:, 0]
        return sides

    def variables(self, first: int, last: int, periods: int) -> ContinuousVariables:
        """Return the plant's variables in a window, without the slacks, over the rows of so many periods."""
        rows = self.plant_rows
        free = (rows.width[:, first:last] > 0).any(axis=0)
        free[:, len(self.plant.compiled.variables) :] = False
        return rows.variables(first, free, periods, rows.cost[:, first:last])

    def levels(self, first: int, last: int, periods: int) -> tuple[np.ndarray, sparse.csc_array]:
        """Return numbers for the (period, direction) moves of levels that have room in a window, and their matrix."""
        arrays, room, size = self.arrays, self._room[first:last], self.plant_rows.size
        period, direction = np.nonzero(room)
        settings = arrays.settings[self._class[direction]]
        column, number = expanded(settings["first_level_entry"], settings["first_wear_entry"])
        inside = period[column] + arrays.entries["lag"][number] < periods
        column, entries = column[inside], arrays.entries[number[inside]]
        values = self._sign[direction[column]] * arrays.weights[entries["term"], first + period[column]]
        matrix = sparse.csc_array(
            (values, ((period[column] + entries["lag"]) * size + entries["row"], column)), (periods * size, len(period))
        )
        return np.where(room, room.cumsum().reshape(room.shape) - 1, -1), matrix
