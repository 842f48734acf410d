"""What each action is worth in each scenario at given duals. It steers hedging, and proves nothing."""

from __future__ import annotations

import numpy as np

from sppy_models.plant.pricing.actions import OFF
from sppy_models.plant.pricing.charges import LEVEL, STARTS, Charges, counts
from sppy_models.plant.pricing.fleet import Fleet


def action_costs(fleet: Fleet, own: Charges, duals: np.ndarray) -> np.ndarray:
    """(scenario, unit, period, action), less some that are alike in all scenarios.

    `duals` are (scenario, period, row). A run is at its best level. Wear is left out: it hardly changes the weights.
    """
    costs = np.array([_of_unit(fleet, own, unit, duals) for unit in range(len(fleet.rules))])
    return np.moveaxis(costs / np.where(fleet.probabilities > 0, fleet.probabilities, np.inf), 3, 0)


def _of_unit(fleet: Fleet, own: Charges, unit: int, duals: np.ndarray) -> np.ndarray:
    """(period, action, scenario)"""
    scenarios, periods, _ = duals.shape
    costs = np.zeros((periods, len(fleet.decisions), scenarios))
    level = own.level[unit].copy()
    for index in range(fleet.rules["first_term"][unit], fleet.rules["last_term"][unit]):
        kind, choice, row, lag = (int(fleet.terms[key][index]) for key in ("kind", "choice", "row", "lag"))
        price = np.zeros((periods, scenarios))
        price[: max(periods - lag, 0)] = duals[:, lag:, row].T
        price *= fleet.weights[index, :, None]
        if kind == LEVEL:
            level[:, choice] -= price
        elif kind < STARTS:
            costs[:, np.array([counts(kind, choice, decision) for decision in fleet.decisions])] -= price[:, None]
    for mode, actions in enumerate(fleet.run_actions):
        opening = fleet.openings[unit, fleet.leads_to[unit, OFF, mode]]
        if opening["first_mode"] <= mode < opening["last_mode"]:
            run = fleet.runs[unit, :, opening["first_run"] + mode - opening["first_mode"], :, None]
            slope = level[:, mode, None]
            costs[:, actions] += slope * (run["nearest"] + np.where(slope < 0, run["up"], -run["down"]))
    return costs
