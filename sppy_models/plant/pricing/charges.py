"""What units pay in a stretch and after it, at given duals."""

from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.pricing.fleet import Charges, Fleet


class Endings(NamedTuple):
    """The labels that follow a stretch, for all units: unit u's begin at `start[u]`."""

    start: np.ndarray
    key: np.ndarray
    cost: np.ndarray
    cap: np.ndarray
    slope: np.ndarray


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inner
def charges_at(fleet: Fleet, own: Charges, first: int, duals: np.ndarray) -> Charges:
    """The charges of a stretch at its (scenario, period, row) duals."""
    (units, modes, rows), (scenarios, periods, _) = fleet.level_terms.shape, duals.shape
    options, ends = fleet.duration.shape[1], first + periods == own.action.shape[1]
    action, level = np.empty((units, periods, own.action.shape[2])), np.empty((units, periods, modes, scenarios))
    wear, last_wear = np.empty((units, periods, scenarios)), np.zeros((units, scenarios))
    for unit in range(units):
        _copy(own.action[unit, first:].ravel(), action[unit].ravel())
        _copy(own.level[unit, first:].ravel(), level[unit].ravel())
        _copy(own.wear[unit, first:].ravel(), wear[unit].ravel())
    totals = np.zeros((periods, rows))
    for s in range(scenarios):
        for t in range(periods):
            for row in range(rows):
                totals[t, row] += duals[s, t, row]
    for unit in range(units):
        rules = fleet.rules[unit]
        for mode in range(modes):
            for row in range(rows):
                per_level, fixed = fleet.level_terms[unit, mode, row], fleet.fixed_terms[unit, mode, row]
                if row == rules["wear_row"]:
                    fixed = -rules["limit"]
                online = rules["online_crew"] if row == fleet.crew_row else 0.0
                for t in range(periods if per_level or fixed or online else 0):
                    action[unit, t, 1 + options + 2 * mode] -= fixed * totals[t, row]
                    action[unit, t, 2 + options + 2 * mode] -= (fixed + online) * totals[t, row]
                    for s in range(scenarios):
                        level[unit, t, mode, s] -= per_level * duals[s, t, row]
        for t in range(periods):
            for option in range(options if fleet.crew_row >= 0 else 0):
                for during in range(t, min(t + fleet.duration[unit, option], periods)):
                    action[unit, t, 1 + option] -= fleet.crew[unit, option] * totals[during, fleet.crew_row]
            for s in range(scenarios if rules["wear_row"] >= 0 else 0):
                wear[unit, t, s] -= duals[s, t, rules["wear_row"]]
        for s in range(scenarios if ends else 0):
            terminal = duals[s, -1, rules["terminal_row"]] if rules["terminal_row"] >= 0 else 0.0
            last_wear[unit, s] = own.last_wear[unit, s] - terminal
    return Charges(action, level, wear, last_wear)
