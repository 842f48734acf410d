"""What each action is worth in each scenario at given dual prices. It steers hedging, and proves nothing."""

from __future__ import annotations

import numpy as np

from sppy_models.plant.backends.pricing.charges import Costs
from sppy_models.plant.compiled.arrays import UnitArrays
from sppy_models.plant.compiled.plant import CompiledPlant


def action_costs(plant: CompiledPlant, arrays: UnitArrays, costs: Costs, duals: np.ndarray) -> np.ndarray:
    """Return the (scenario, unit, period, action) reduced costs, less some that are alike in all scenarios.

    `duals` are (scenario, period, row). A run is at its best level. Wear is left out: it hardly changes the weights.
    """
    scenarios, periods, _ = duals.shape

    def earned(first: int, end: int) -> np.ndarray:
        total = np.zeros((scenarios, periods))
        for row, lag, term in arrays.entries[first:end].tolist():
            total[:, : periods - lag] += duals[:, lag:, row] * arrays.weights[term, : periods - lag]
        return total

    found = np.zeros((scenarios, len(plant.units), periods, len(plant.actions.all)))
    for unit, first in zip(plant.units, arrays.units["first_operation"], strict=True):
        # The operation with the fewest facts stands for its action, since it is written last.
        for number in np.argsort([-len(operation.facts) for operation in unit.machine.operations], kind="stable"):
            operation = arrays.operations[first + number]
            setting, level = arrays.settings[operation["setting"]], arrays.levels[operation["setting"]]
            price = costs.level[operation["setting"]].T - earned(
                setting["first_level_entry"], setting["first_wear_entry"]
            )
            best = level["base"] + np.where(price < 0, level["up"], -level["down"])
            found[:, unit.index, :, operation["action"]] = price * best - earned(
                operation["first_entry"], operation["end_entry"]
            )
    return found / np.where(costs.probabilities > 0, costs.probabilities, np.inf)[:, None, None, None]
