"""Consecutive periods of the plant, as branch-and-price sees them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.protocol import Expansion
from sppy_models.plant.pricing.charges import Endings
from sppy_models.plant.pricing.columns import expand_columns, follow_mixture
from sppy_models.plant.pricing.coupling import Coupling
from sppy_models.plant.pricing.fleet import IDLE, Charges, Fleet
from sppy_models.plant.pricing.keys import RUNNING
from sppy_models.plant.pricing.schedules import opening_layers, price_units

WEAR_ALLOWANCE = 1e-3
"""Wear carried out of a master's solution is shaded by this share, lest its inexactness break a limit."""


class Past(NamedTuple):
    """What the periods before a stretch leave behind."""

    history: np.ndarray
    wear: np.ndarray
    """(unit, scenario)"""
    carried: np.ndarray
    """(scenario, row): the terms of the stocks in the first period's rows."""


class Outlook(NamedTuple):
    """The cost of going on after a stretch: each unit's labels, and the duals that price the stocks left."""

    endings: Endings
    duals: np.ndarray


class PlantStretch:
    def __init__(self, coupling: Coupling, fleet: Fleet, own: Charges, first: int, last: int, outlook: Outlook | None):
        self.coupling, self.fleet, self.own, self.first, self.last = coupling, fleet, own, first, last
        self.rows, self._right_side, self._free = coupling.rows(first, last, outlook.duals if outlook else None)
        self._endings = outlook.endings if outlook else self._open_endings()

    def _open_endings(self) -> Endings:
        """Labels that ask nothing: a run or a rest may be cut short, and an unfinished window served or not."""
        fleet, final = self.fleet, self.last == self.coupling.case.periods
        in_window = (fleet.window[:, self.last] > 0) & (fleet.window_opens[:, self.last] == 0) & (not final)
        counts = np.where(in_window, 4, 2)
        keys = np.concatenate([np.arange(count) << RUNNING for count in counts])
        caps = np.repeat(fleet.rules["terminal_limit" if final else "most_wear"], counts)
        slopes = np.zeros((len(keys), len(fleet.probabilities)))
        return Endings(np.cumsum([0, *counts]), keys, np.zeros(len(keys)), caps, slopes)

    def _at(self, duals: np.ndarray) -> tuple[Fleet, Charges, int, np.ndarray]:
        return self.fleet, self.own, self.first, duals.reshape(len(duals), self.last - self.first, self.coupling.size)

    def right_side(self, state: Past) -> np.ndarray:
        right_side, size = self._right_side.copy(), self.coupling.size
        right_side[:, :size] -= state.carried
        if self.fleet.crew_row >= 0:
            for past in state.history[state.history["cleaning_left"] > 0]:
                right_side[:, self.fleet.crew_row : past["cleaning_left"] * size : size] -= past["crew"]
        return right_side

    def price(
        self,
        state: Past,
        duals: np.ndarray,
        blocks: np.ndarray,
        allowed: np.ndarray,
        to_beat: np.ndarray,
        proving: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        return price_units(
            *self._at(duals), self._endings, state.history, state.wear, blocks, allowed, to_beat, proving
        )

    def outlook(self, duals: np.ndarray, allowed: np.ndarray) -> Outlook:
        """For the stretch that ends where this one begins."""
        layers = opening_layers(*self._at(duals), self._endings, allowed)
        fields = (np.concatenate([getattr(layer, name) for layer in layers]) for name in Endings._fields[1:])
        endings = Endings(np.cumsum([0, *(len(layer.key) for layer in layers)]), *fields)
        return Outlook(endings, duals[:, : self.coupling.size])

    def expand(self, state: Past, columns: np.ndarray, position: np.ndarray, fixed_duals: np.ndarray) -> Expansion:
        return expand_columns(*self._at(fixed_duals), columns, self._endings, state.history, state.wear, position)

    def activity(self, state: Past, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return follow_mixture(self.fleet, self.first, columns, weights, amounts, state.wear, self.last - self.first)[0]

    def state_after(
        self,
        state: Past,
        periods: int,
        columns: np.ndarray,
        weights: np.ndarray,
        amounts: np.ndarray,
        values: np.ndarray,
    ) -> Past:
        wear = follow_mixture(self.fleet, self.first, columns, weights, amounts, state.wear, periods)[1]
        history = state.history.copy()
        for unit, past in enumerate(history):
            heaviest = columns[np.argmax(weights * (columns[:, 0] == unit))]
            for offset, action in enumerate(heaviest[1 : 1 + periods].tolist()):
                self._record(past, unit, self.first + offset, action)
        stocks = self.coupling.lowest[:, self.first + periods - 1].copy()
        before = int(self._free[: periods - 1].sum())
        free = self._free[periods - 1]
        stocks[:, free] += values[:, before : before + int(free.sum())]
        return Past(history, wear * (1 - WEAR_ALLOWANCE), stocks @ self.coupling.carried)

    def _record(self, past: np.void, unit: int, period: int, action: int) -> None:
        fleet, run = self.fleet, action - 1 - self.fleet.duration.shape[1]
        past["for_periods"] = past["for_periods"] + 1 if past["running"] == (run >= 0) else 1
        past["running"] = run >= 0
        past["since_online"] = 1 if run >= 0 and run % 2 else past["since_online"] + 1
        if run < 0 and action != IDLE:
            past["cleaning_left"], past["crew"] = fleet.duration[unit, action - 1], fleet.crew[unit, action - 1]
            past["served"] = 1
        past["cleaning_left"] = max(past["cleaning_left"] - 1, 0)
        if not fleet.window[unit, period + 1] or fleet.window_opens[unit, period + 1]:
            past["served"] = 0
