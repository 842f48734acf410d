"""One local search: a window is cut out of the plant and handed to the compiled loop."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomposition.dantzig_wolfe.protocol import ContinuousVariables
from decomposition.temporal.protocol import Span
from sppy_models.plant.backends.local_search.appraisal import BORDER, NO_OPERATION, STEP, Units, surround
from sppy_models.plant.backends.local_search.dispatch_matrix import DispatchMatrix
from sppy_models.plant.backends.local_search.loop import SLIGHT, Score, search
from sppy_models.plant.backends.local_search.moves import MOST_CHANGED, Draft
from sppy_models.plant.backends.local_search.simplex import KEPT, new_change, new_simplex
from sppy_models.plant.backends.local_search.wear import MOST_PROBES
from sppy_models.plant.backends.transitions import initial_histories

WIDEST_MISS = 1e3
"""The most by which a row may be missed, in typical terms of it."""
WORK_PER_NUMBER = 2.2e-10
TERMS_IN_A_WEAR_LIMIT = 16
"""Passing a wear limit by its whole size is penalised like missing a row by this many typical terms."""


class PlantSearch:
    """Implements `LocalSearch`.

    The first variables of its dispatch raise each row, and the next lower it. Raising an inequality is its slack, and
    the others are misses. Then come the plant's variables, and last the moves of the levels.
    """

    def __init__(
        self, matrix: DispatchMatrix, actions: np.ndarray, patterns: np.ndarray, span: Span, random: np.random.Generator
    ) -> None:
        self._matrix, plant, actions = matrix, matrix.plant.compiled, actions.astype(np.int64, order="C")
        (count, horizon), scenarios, first, last = actions.shape, plant.shape[0], span.first, span.last
        position = np.full((min(last + 1, horizon) - first, len(plant.rows)), -1)
        position[:, matrix.rows] = np.arange(len(position) * len(matrix.rows)).reshape(len(position), len(matrix.rows))
        self._kinds = np.tile(np.arange(len(matrix.rows)), 2 * len(position))
        variables, (numbers, levels) = (
            matrix.variables(first, last, len(position)),
            matrix.levels(first, last, len(position)),
        )
        steps, borders = np.zeros((2, count, horizon + 1), STEP), np.zeros((count, scenarios), BORDER)
        steps["operation"], steps[["state", "counts"]][:, :, 0] = NO_OPERATION, initial_histories(plant)
        borders["excess"], borders["price"] = (
            -matrix.final_excess[:, :1],
            np.outer(matrix.final_excess[:, 1], matrix.costs.weights),
        )
        self._units = Units(
            first=first,
            last=last,
            steps=steps,
            changed=np.full((count, 2), first),
            costs=np.zeros((2, count, 2)),
            borders=borders,
            direction=matrix.direction,
            variable=np.where(numbers < 0, -1, numbers + len(self._kinds) + len(variables.direction)),
            position=position,
            slopes=np.zeros(scenarios),
            penalised=np.zeros(count, np.int64),
        )
        self._open_dispatch(actions, variables, levels)
        self._draft = Draft(
            actions=actions.copy(),
            kept=actions.copy(),
            allowed=matrix.allowed | (actions[:, :, None] == np.arange(matrix.allowed.shape[2])),
            habits=matrix.habits,
            duration=matrix.durations,
            partners=matrix.partners(random),
            patterns=np.ascontiguousarray(patterns, np.int32),
            changed=np.zeros(MOST_CHANGED + 1, np.int64),
            seed=random.integers(2**63, size=1, dtype=np.uint64),
            first_run=plant.actions.first_run,
            first=span.begin,
            last=span.end,
        )
        self.limits = len(matrix.rows) + count
        missing = np.flatnonzero(
            ~matrix.inequalities[self._kinds] | (np.arange(len(self._kinds)) >= len(self._kinds) / 2)
        )
        self._score = Score(
            np.zeros(count),
            np.zeros((2, self.limits)),
            np.array([missing, self._kinds[missing]]),
            actions,
            np.full(2, np.inf),
        )
        self.work = 2e-3 + 2e-9 * self._lp.inverse.size + 3e-7 * actions.size + 2e-8 * actions.size * scenarios

    def _open_dispatch(self, actions: np.ndarray, variables: ContinuousVariables, levels: sparse.csc_array) -> None:
        """Make an empty program, and the change that gives it its right sides and the plant's variables."""
        matrix, units, arrays, misses = self._matrix, self._units, self._matrix.arrays, len(self._kinds)
        rows, scenarios, operations = np.flatnonzero(units.position >= 0), len(units.slopes), matrix.operations(actions)
        own = sparse.csc_array(
            (variables.value, variables.row, variables.start), (levels.shape[0], len(variables.direction))
        )
        identity = sparse.eye_array(len(rows))
        self._lp = new_simplex(
            sparse.hstack([identity, -identity, sparse.hstack([own, levels], format="csr")[rows]]), scenarios
        )
        held = matrix.held(actions, operations) if units.last - units.first < actions.shape[1] else None
        sides = np.ascontiguousarray(
            matrix.right_sides(units.first, units.last, held).reshape(scenarios, -1)[:, rows].T
        )
        surround(
            arrays,
            matrix.costs,
            units,
            operations,
            held.moved if held else np.zeros((*actions.shape, scenarios)),
            sides,
        )
        self._scale = matrix.plant_rows.scale[matrix.rows]
        self._widths = (WIDEST_MISS * self._scale[self._kinds] + np.tile(abs(sides).max(axis=1), 2))[:, None]
        entries = [
            part["end_entry"] - part[name]
            for part, name in ((arrays.operations, "first_entry"), (arrays.settings, "first_level_entry"))
        ]
        most_rows = len(rows) + 2 * len(actions) * len(units.position) * int(sum(map(np.max, entries)))
        change = self._change = new_change(most_rows, (MOST_PROBES + 1) * self._lp.state.shape[3], scenarios)
        count = misses + len(variables.direction)
        change.row[: len(rows)], change.added[: len(rows)] = np.arange(len(rows)), sides
        change.width[misses:count], change.cost[misses:count] = variables.width.T, variables.cost.T
        change.variable[:count], change.sizes[:] = np.arange(count), (len(rows), count)

    @property
    def actions(self) -> np.ndarray:
        """Return the (unit, period) actions at which the search stands."""
        return self._draft.kept.copy()

    @property
    def best(self) -> np.ndarray:
        """Return the cheapest (unit, period) actions so far that broke no limit."""
        return self._score.best.copy()

    @property
    def costs(self) -> tuple[float, float]:
        """Return the costs of `actions` and of `best`, up to a constant."""
        return float(self._score.values[1]), float(self._score.values[0])

    def restore(self) -> None:
        """Let the next `advance` begin at `best`."""
        self._draft.actions[:] = self._score.best

    def advance(self, temperature: float, penalties: np.ndarray, work: float) -> np.ndarray | None:
        """Search for so much work. Returns which limits are then broken, or None if the search cannot go on."""
        matrix, change, lp, score, count = self._matrix, self._change, self._lp, self._score, len(self._kinds)
        change.variable[:count], change.width[:count], change.cost[:count] = np.arange(count), self._widths, 0.0
        change.cost[score.misses[0]] = (penalties[: len(matrix.rows)] / self._scale)[score.misses[1], None]
        score.wear_prices[:], lp.work[0] = TERMS_IN_A_WEAR_LIMIT * penalties[len(matrix.rows) :], 0.0
        plant = matrix.arrays, matrix.machines.transitions, matrix.costs
        sound = search(
            *plant,
            self._units,
            self._draft,
            matrix.has_worn_rows,
            lp,
            change,
            score,
            float(temperature),
            work / WORK_PER_NUMBER,
        )
        self.work, change.sizes[:] = 1e-4 + lp.work[0] * WORK_PER_NUMBER, (0, count)
        return score.breaches[KEPT] > SLIGHT if sound else None
