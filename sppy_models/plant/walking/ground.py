"""What all walks on a plant share: the dispatch of the whole horizon as a matrix, and its values under a plan."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sppy_models.plant.pricing.actions import IDLE
from sppy_models.plant.pricing.charges import LEVEL
from sppy_models.plant.pricing.columns import NARROWEST
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.stretch import Carried, PlantStretch

MOST_BYTES = 2e8
"""Of a walk's inverses."""


def _rows_without_wear(fleet: Fleet, size: int) -> np.ndarray:
    return np.setdiff1d(np.arange(size), fleet.terms["row"][fleet.terms["kind"] > LEVEL])


def longest_walk(fleet: Fleet, size: int) -> int:
    """In periods that have `size` rows each."""
    return int((MOST_BYTES / 16 / len(fleet.probabilities)) ** 0.5 / max(len(_rows_without_wear(fleet, size)), 1))


class Ground:
    """The variables are the table's, then those that lower and raise each level.

    `soft_ends` is (unit, 2): the wear that may be left, and the price of more. `dispatched` gives the values of the
    table's variables, (scenario, period, variable), and the levels, (scenario, unit, period), under some actions.
    """

    def __init__(
        self,
        whole: PlantStretch,
        state: Carried,
        allowed: np.ndarray,
        soft_ends: np.ndarray,
        dispatched: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    ) -> None:
        self.whole, self.state, self.allowed, self.soft_ends = whole, state, allowed.copy(), soft_ends
        self._dispatched, self._known = dispatched, (np.empty(0), np.empty(0))
        fleet, coupling, free = whole.fleet, whole.coupling, whole.rows.variables
        self.rows = _rows_without_wear(fleet, coupling.size)
        shape = coupling.periods * coupling.size, len(free.direction)
        period, self._kind = np.nonzero(whole.free)
        self._taken = np.flatnonzero(self._kind < coupling.variables)
        table = sparse.csc_array((free.value, free.row, free.start), shape)[:, self._taken]
        self.width, self.cost, self._kind = (
            free.width[:, self._taken],
            free.cost[:, self._taken],
            self._kind[self._taken],
        )
        self.matrix = sparse.hstack([table, self._level_columns(shape[0])], format="csc")
        self.period = np.concatenate([period[self._taken], np.nonzero(self.variable >= 0)[1]])
        self.allowed[self._gratis(), :, IDLE] = False
        self.limits = coupling.limits[self.rows]
        self.scale = whole.rows.scale[self.rows]

    def _level_columns(self, rows: int) -> sparse.csc_array:
        fleet, size = self.whole.fleet, self.whole.coupling.size
        room = np.zeros((*self.allowed.shape[:2], len(fleet.run_actions), 2), bool)
        self._signature = np.zeros((len(room), size))
        for unit, rules in enumerate(fleet.rules):
            for _, first, last, run in fleet.openings[unit, : rules["openings"]].tolist():
                runs = fleet.runs[unit, :, run : run + last - first]
                room[unit, :, first:last] |= np.stack([runs["down"], runs["up"]], -1).max(axis=2) > NARROWEST
        self.variable = np.where(room, len(self._taken) + room.cumsum().reshape(room.shape) - 1, -1)
        entries = [np.empty((3, 0))]
        for unit, rules in enumerate(fleet.rules):
            for index in range(rules["first_term"], rules["last_term"]):
                kind, mode, row, lag = fleet.terms[index].tolist()
                if kind == LEVEL:
                    self._signature[unit, row] += np.sign(fleet.weights[index].sum())
                    t, side = np.nonzero(room[unit, : room.shape[1] - lag, mode])
                    column = self.variable[unit, t, mode, side] - len(self._taken)
                    entries.append(np.array([(2 * side - 1) * fleet.weights[index, t], (t + lag) * size + row, column]))
        value, row, column = np.hstack(entries)
        return sparse.csc_array((value, (row.astype(int), column.astype(int))), (rows, int(room.sum())))

    def _gratis(self) -> np.ndarray:
        """The units that lose nothing by running, and so need never be stopped: that would only waste trials."""
        fleet, own, rules = self.whole.fleet, self.whole.own, self.whole.fleet.rules
        passage = np.where(np.isfinite(own.passage), own.passage, 0.0)
        ties = [own.action, passage, fleet.days["cold_cost"], (fleet.runs["nearest"] - fleet.runs["down"])[..., 0]]
        ties += [rules[:, None][name] for name in ("limit", "max_run")]
        others = np.append(0, np.cumsum(fleet.terms["kind"] != LEVEL))
        tied = np.any([one.reshape(len(rules), -1).any(axis=1) for one in ties], axis=0)
        return ~tied & (others[rules["first_term"]] == others[rules["last_term"]])

    def partners(self, random: np.random.Generator) -> np.ndarray:
        signs = self._signature / np.maximum(np.linalg.norm(self._signature, axis=1, keepdims=True), 1e-9)
        alike = signs @ signs.T
        chances = (np.maximum(alike, 0) ** 2 + 0.15 * abs(alike) + 0.01) * (1 - np.eye(len(signs))) + 1e-9
        return np.array([random.choice(len(signs), 64, p=row / row.sum()) for row in chances])

    def level_variables(self, periods: np.ndarray) -> np.ndarray:
        """(unit, period, side): those of the modes that the units run in."""
        return np.take_along_axis(self.variable, np.maximum(periods["mode"], 0)[:, :, None, None], 2)[:, :, 0]

    def values(self, actions: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """(scenario, variable), in the best dispatch."""
        if not np.array_equal(actions, self._known[0]):
            table, levels = self._dispatched(actions)
            values = np.zeros((len(table), len(self.period) + 1))
            count = len(self._kind)
            table = table - self.whole.coupling.lowest[:, :, : table.shape[2]]
            values[:, :count] = table[:, self.period[:count], self._kind]
            own = self.level_variables(periods)
            for side in range(2):
                values[:, own[:, :, side]] = np.maximum((2 * side - 1) * (levels - periods["nearest"]), 0.0)
            self._known = actions.copy(), values[:, :-1]
        return self._known[1]
