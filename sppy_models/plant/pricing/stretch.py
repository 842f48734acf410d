"""Consecutive periods of the plant, as branch-and-price sees them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decomposition.branch_price.protocol import Expansion, Priced
from sppy_models.plant.linear import Key
from sppy_models.plant.pricing.actions import OFF
from sppy_models.plant.pricing.charges import Charges
from sppy_models.plant.pricing.columns import NARROWEST, described, expand_columns, follow_mixture
from sppy_models.plant.pricing.coupling import Coupling
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.pricing.keys import UNSERVED, advance
from sppy_models.plant.pricing.labels import LABEL, Labels
from sppy_models.plant.pricing.schedules import FORESEEING, GUIDING, PROVING, Endings, price_units

WEAR_ALLOWANCE = 1e-3
"""Wear carried out of a master's solution is shaded by this share, lest its inexactness break a limit."""


class Carried(NamedTuple):
    """What the periods before a stretch leave behind."""

    history: np.ndarray
    wear: np.ndarray
    """(unit, scenario)"""
    carried: np.ndarray
    """(scenario, row): their terms in the rows of the first periods."""


class Outlook(NamedTuple):
    """The cost of going on after a stretch: each unit's labels, and the duals that price the stocks left."""

    endings: Endings
    duals: np.ndarray


class PlantStretch:
    def __init__(self, coupling: Coupling, fleet: Fleet, own: Charges, first: int, last: int, outlook: Outlook | None):
        self.coupling, self.fleet, self.own, self.first, self.last = coupling, fleet, own, first, last
        self.rows, self._right_side, self.free = coupling.rows(first, last, outlook.duals if outlook else None)
        self.outlook = outlook
        self._endings = outlook.endings if outlook else self._open_endings()

    def _open_endings(self) -> Endings:
        """Labels that ask nothing: a run or a rest may be cut short, and an unfinished window served or not."""
        final, labels, start = self.last == self.coupling.periods, [], [0]
        for rules, day in zip(self.fleet.rules, self.fleet.days[:, self.last], strict=True):
            marks = {UNSERVED} if final or day["furthest"] < self.last else {UNSERVED, day["soonest"]}
            cap = rules["terminal_limit" if final else "most_wear"]
            openings = range(1 if final else rules["openings"])
            labels += [(0, mark, opening, 0, 0, 0.0, cap, 0.0, 0.0) for mark in marks for opening in openings]
            labels += [(0, UNSERVED, 1, 0, 0, 0.0, cap, 0.0, 0.0)] * final
            start.append(len(labels))
        slopes = np.zeros((len(labels), len(self.fleet.probabilities)))
        return Endings(np.array(start), Labels(np.array(labels, LABEL), slopes))

    def right_side(self, state: Carried) -> np.ndarray:
        right_side, size = self._right_side.copy(), min(state.carried.shape[1], self._right_side.shape[1])
        right_side[:, :size] -= state.carried[:, :size]
        return right_side

    def price(
        self,
        state: Carried,
        duals: np.ndarray,
        blocks: np.ndarray,
        allowed: np.ndarray,
        to_beat: np.ndarray,
        proving: bool,
        most_labels: int,
    ) -> Priced:
        return self._price(state, duals, blocks, allowed, to_beat, PROVING if proving else GUIDING, most_labels)[0]

    def outlooks(
        self, state: Carried, duals: np.ndarray, allowed: np.ndarray, periods: Sequence[int], most_labels: int
    ) -> tuple[dict[int, Outlook], float]:
        found: dict[int, list[Labels]] = {period: [] for period in periods}
        work, size, anything = 0.0, self.coupling.size, np.full(1, np.inf)
        for unit in np.arange(len(allowed))[:, None]:
            priced, known, ends = self._price(state, duals, unit, allowed[unit], anything, FORESEEING, most_labels)
            work += priced.work
            for period, labels in found.items():
                begin, end = ends[period - self.first + 1], ends[period - self.first]
                alive = begin + np.flatnonzero(known.label["key"][begin:end] >= 0)
                labels.append(Labels(known.label[alive], known.slope[alive]))
        outlooks = {}
        for period, labels in found.items():
            start = np.cumsum([0, *(len(own.label) for own in labels)])
            endings = Endings(start, Labels(*map(np.concatenate, zip(*labels, strict=True))))
            outlooks[period] = Outlook(endings, duals[:, (period - self.first) * size :][:, :size])
        return outlooks, work

    def _price(
        self, state: Carried, duals: np.ndarray, units: np.ndarray, *task: Any
    ) -> tuple[Priced, Labels, np.ndarray]:
        duals = duals.reshape(len(duals), self.last - self.first, self.coupling.size)
        bounds, costs, columns, labels, known, ends = price_units(
            self.fleet, self.own, self.first, duals, self._endings, state.history, state.wear, units, *task
        )
        scenarios, steps = len(duals), len(units) * (self.last - self.first)
        work = labels * (1.1e-7 + 2.5e-9 * scenarios) + steps * (
            7.5e-7 + 8.5e-9 * scenarios * len(self.fleet.decisions)
        )
        return Priced(bounds, costs, columns, work), known, ends

    def expand(self, state: Carried, columns: np.ndarray, position: np.ndarray) -> Expansion:
        rows, active = position.reshape(self.last - self.first, self.coupling.size), int(position.max(initial=-1)) + 1
        return expand_columns(self.fleet, self.own, self.first, columns, self._endings, *state[:2], rows, active)

    def activity(self, state: Carried, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return self._follow(state, columns, weights, amounts, self.last - self.first, 0)[0]

    def _follow(
        self, state: Carried, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray, periods: int, later: int
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = np.arange((periods + later) * self.coupling.size).reshape(periods + later, self.coupling.size)
        terms, wear = follow_mixture(self.fleet, self.first, columns, weights, amounts, *state[:2], periods, rows)
        return terms[:, :, 0], wear

    def mixture(
        self, state: Carried, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray, values: np.ndarray
    ) -> dict[Key, np.ndarray]:
        """The (scenario, period) value of each mode, level and variable in a master's solution."""
        periods, scenarios = described(self.fleet, self.first, columns, state.history), len(amounts)
        shape = len(self.fleet.rules), len(self.fleet.run_actions), self.last - self.first, scenarios
        modes, levels = np.zeros((2, *shape))
        column, t = np.nonzero(periods["mode"] >= 0)
        place = columns[column, 0], periods["mode"][column, t], t
        np.add.at(modes, place, weights[column, None])
        np.add.at(levels, place, (weights[column] * periods["nearest"][column, t])[:, None])
        # A column's adjustments come last period first.
        column, back, side = np.nonzero(np.stack([periods["down"], periods["up"]], axis=2)[:, ::-1] > NARROWEST)
        t = shape[2] - 1 - back
        np.add.at(levels, (columns[column, 0], periods["mode"][column, t], t), ((2 * side - 1) * amounts).T)
        variables = self.coupling.lowest[:, self.first : self.last].copy()
        variables[:, self.free] += values
        point: dict[Key, np.ndarray] = {("variable", n): variables[:, :, n] for n in range(self.coupling.variables)}
        for unit, mode in np.ndindex(shape[:2]):
            point["mode", unit, mode], point["level", unit, mode] = modes[unit, mode].T, levels[unit, mode].T
        return point

    def state_after(
        self,
        state: Carried,
        periods: int,
        columns: np.ndarray,
        weights: np.ndarray,
        amounts: np.ndarray,
        values: np.ndarray,
    ) -> Carried:
        fleet, size, history = self.fleet, self.coupling.size, state.history.copy()
        terms, wear = self._follow(state, columns, weights, amounts, periods, int(fleet.terms["lag"].max(initial=1)))
        terms[:, : state.carried.shape[1]] += state.carried
        before, free, last = int(self.free[: periods - 1].sum()), self.free[periods - 1], self.first + periods - 1
        stocks = self.coupling.lowest[:, last : last + 1].copy()
        stocks[:, 0, free] += values[:, before : before + int(free.sum())]
        carried = terms[:, periods * size :].copy()
        carried[:, :size] += self.coupling.terms_of(stocks, slice(last, last + 1), 1)[:, 0]
        for unit, past in enumerate(history):
            heaviest = columns[np.argmax(weights * (columns[:, 0] == unit))]
            for offset, (mode, online, option) in enumerate(fleet.decisions[heaviest[1 : 1 + periods]].tolist()):
                stance = OFF if mode < 0 else fleet.openings[unit, fleet.leads_to[unit, OFF, mode]]["stance"]
                cleaning = 0 if option < 0 else fleet.duration[unit, option]
                advance(past, fleet.days[unit, self.first + offset :], stance, online, cleaning)
        return Carried(history, wear * (1 - WEAR_ALLOWANCE), carried)
