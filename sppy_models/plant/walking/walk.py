"""A walk: a window cut out of the ground, and handed to the compiled loop."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomposition.branch_price.simplex import KEPT, new_change, new_simplex
from sppy_models.plant.pricing.columns import described
from sppy_models.plant.pricing.keys import UNSERVED
from sppy_models.plant.walking.appraisal import BORDER, Window
from sppy_models.plant.walking.ground import Ground
from sppy_models.plant.walking.moves import MOST_CHANGED, Draft
from sppy_models.plant.walking.steps import SLIGHT, Score, walk
from sppy_models.plant.walking.wear import MOST_PROBES

WIDEST_MISS = 1e3
"""In typical terms of the row."""
WORK_PER_NUMBER = 2.2e-10
TERMS_IN_A_WEAR_LIMIT = 16


class PlantWalk:
    """Implements `Walk`. The dispatch is free from `first` until `last`, and actions `margin` periods inside that.

    The first variables raise each row and then lower it. Raising a limit is its slack; the others are misses.
    """

    def __init__(
        self,
        ground: Ground,
        actions: np.ndarray,
        patterns: np.ndarray,
        first: int,
        last: int,
        margin: int,
        random: np.random.Generator,
    ) -> None:
        self._ground, fleet, (units, horizon) = ground, ground.whole.fleet, actions.shape
        scenarios, actions = len(fleet.probabilities), actions.astype(np.int64)
        columns = np.column_stack([np.arange(units), actions, np.zeros(units)]).astype(np.int32)
        periods = described(fleet, 0, columns, ground.state.history)
        held = (ground.period < first) | (ground.period >= last)
        values = ground.values(actions, periods) * held if held.any() else np.zeros((scenarios, len(held)))
        position = np.full((min(last + 1, horizon) - first, ground.whole.coupling.size), -1)
        position[:, ground.rows] = np.arange(len(position) * len(ground.rows)).reshape(len(position), -1)
        self._kinds = np.tile(np.arange(len(ground.rows)), 2 * len(position))
        self._open_dispatch(first * position.shape[1] + np.flatnonzero(position >= 0), columns, held, values)

        number = np.append(np.where(held, -1, len(self._kinds) + np.cumsum(~held) - 1), -1)
        self._window = Window(
            first=first,
            history=ground.state.history,
            keys=np.tile([0, UNSERVED], (units, horizon + 1, 1)),
            periods=np.array([periods[:, first:last]] * 2),
            costs=np.full((2, units), np.inf),
            borders=_borders(ground, periods, values, first, last),
            variable=np.ascontiguousarray(number[ground.variable[:, first:last]]),
            position=position,
            slopes=np.zeros(scenarios),
            dear=np.zeros(units, np.int64),
        )
        self._draft = Draft(
            *(actions.copy(), actions.copy(), ground.allowed, fleet.rules, fleet.duration, ground.partners(random)),
            patterns=np.ascontiguousarray(patterns, np.int32),
            changed=np.zeros(MOST_CHANGED + 1, np.int64),
            seed=random.integers(2**63, size=1, dtype=np.uint64),
            first_run=int(fleet.run_actions[0, 0]),
            first=first + margin * (first > 0),
            last=last - margin * (last < horizon),
        )
        self.limits = len(ground.rows) + units
        missing = np.flatnonzero(~ground.limits[self._kinds] | (np.arange(len(self._kinds)) >= len(self._kinds) / 2))
        misses = np.array([missing, self._kinds[missing]])
        self._score = Score(np.zeros(units), np.zeros((2, self.limits)), misses, actions, np.full(2, np.inf))
        self.work = 2e-3 + 2e-9 * self._lp.inverse.size + 2e-5 * horizon + 1e-7 * actions.size * scenarios

    def _open_dispatch(self, rows: np.ndarray, columns: np.ndarray, held: np.ndarray, values: np.ndarray) -> None:
        """An empty program, and the change that gives it the right side and the table's variables."""
        ground, whole, scenarios, misses = self._ground, self._ground.whole, len(values), len(self._kinds)
        matrix, identity = ground.matrix[rows], sparse.eye_array(len(rows))
        self._lp = new_simplex(sparse.hstack([identity, -identity, matrix[:, ~held]]), scenarios)
        fixed = whole.activity(ground.state, columns, np.ones(len(columns)), np.zeros((scenarios, 2 * columns.size)))
        sides = (whole.right_side(ground.state) - fixed)[:, rows].T - matrix @ values.T
        self._widths = (WIDEST_MISS * ground.scale[self._kinds] + np.tile(abs(sides).max(axis=1), 2))[:, None]
        most_rows = len(rows) + len(rows) // len(ground.rows) * len(whole.fleet.terms)
        change = self._change = new_change(most_rows, (MOST_PROBES + 1) * self._lp.state.shape[3], scenarios)
        own = np.flatnonzero(~held[: ground.width.shape[1]])
        count = misses + len(own)
        change.row[: len(rows)], change.added[: len(rows)] = np.arange(len(rows)), sides
        change.width[misses:count], change.cost[misses:count] = ground.width.T[own], ground.cost.T[own]
        change.variable[:count], change.sizes[:] = np.arange(count), (len(rows), count)

    @property
    def actions(self) -> np.ndarray:
        return self._draft.kept.copy()

    @property
    def best(self) -> np.ndarray:
        return self._score.best.copy()

    @property
    def costs(self) -> tuple[float, float]:
        return float(self._score.values[1]), float(self._score.values[0])

    def advance(self, temperature: float, prices: np.ndarray, work: float) -> np.ndarray | None:
        ground, change, lp, score, count = self._ground, self._change, self._lp, self._score, len(self._kinds)
        change.variable[:count], change.width[:count], change.cost[:count] = np.arange(count), self._widths, 0.0
        change.cost[score.misses[0]] = (prices[: len(ground.rows)] / ground.scale)[score.misses[1], None]
        score.wear_prices[:], lp.work[0] = TERMS_IN_A_WEAR_LIMIT * prices[len(ground.rows) :], 0.0
        task = self._window, self._draft, lp, change, score, float(temperature), work / WORK_PER_NUMBER
        sound = walk(ground.whole.fleet, ground.whole.own, *task)
        self.work, change.sizes[:] = 1e-4 + lp.work[0] * WORK_PER_NUMBER, (0, count)
        return score.breaches[KEPT] > SLIGHT if sound else None


def _borders(ground: Ground, periods: np.ndarray, values: np.ndarray, first: int, last: int) -> np.ndarray:
    """(unit, scenario)"""
    own, rules = ground.whole.own, ground.whole.fleet.rules
    units, running = np.arange(len(periods)), periods["mode"] >= 0
    variable = ground.level_variables(periods)
    away = np.moveaxis(np.pad(values, ((0, 0), (0, 1)))[:, variable].sum(axis=3), 0, 2)
    # One more scenario stands for levels that never stray.
    away, wear = np.pad(away, ((0, 0), (0, 0), (0, 1))), np.pad(ground.state.wear, ((0, 0), (0, 1)), "edge")
    gains, shares = periods["gain"][..., None] + periods["strain"][..., None] * away, periods["kept"][..., None]
    borders = np.zeros(wear.shape, BORDER)
    for t in range(first):
        wear = (wear + gains[:, t]) * shares[:, t]
    borders["opening"] = wear
    # From the window's end on, wear is `kept` times that at its end, plus `added`.
    kept, added, cap = np.ones_like(wear), np.zeros_like(wear), np.full_like(wear, np.inf)
    for t in range(last, periods.shape[1]):
        kept, added = kept * shares[:, t], (added + gains[:, t]) * shares[:, t]
        if not kept.any():
            break
        borders["slope"][:, :-1] += kept[:, :-1] * own.wear[units, t, running[:, t].astype(int)]
        cap = np.minimum(cap, _room(rules["limit"][:, None] - added, kept * running[:, t, None]))
    borders["cap"] = np.minimum(cap, _room(rules["terminal_limit"][:, None] - added, kept))
    borders["kept"], borders["excess"] = kept, added - ground.soft_ends[:, :1]
    borders["least"], borders["loosest"] = wear[:, -1:], borders["cap"][:, -1:]
    borders = borders[:, :-1].copy()
    borders["price"] = ground.soft_ends[:, 1:] * ground.whole.fleet.probabilities
    return borders


def _room(left: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.divide(left, kept, out=np.full_like(left, np.inf), where=kept > 1e-9)
