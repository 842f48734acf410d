"""How much can be worth buying into a tank, from which it could be sold or dumped at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.linear import Budget, Key

Most = Callable[[Key], np.ndarray]
"""The most of a quantity in each period."""


def most_resold(
    case: Case, index: int, kept: np.ndarray, budgets: Sequence[Budget], prices: Mapping[Key, np.ndarray], most: Most
) -> np.ndarray:
    """Return the most that is worth buying in each (scenario, period).

    `kept` is the most that can be used or held. Any more passes through the tank, and only if that pays or a limit
    asks.
    """
    resource, ample = case.resources[index], kept.copy()
    assert resource.purchase_price
    price, gains = case.table(resource.purchase_price) + prices.get(("purchased", index), 0.0), np.zeros(kept.shape)
    outlets = ("sold", resource.sale_price, resource.sale_limit, 1), ("surplus", resource.surplus_cost, None, -1)
    for name, worth, limit, sign in outlets:
        if worth is None:
            continue
        gain = sign * case.table(worth) - prices.get((name, index), 0.0) - price
        ample += sum(_asked(case, budget, most, ("purchased", index), (name, index)) for budget in budgets)
        if limit is None:
            gains = np.maximum(gains, gain)
        else:
            ample += np.where(gain > 0, case.table(limit), 0.0)
    if charge := resource.peak_charge:
        # A resale that does not pay for a higher peak still fills the periods up to the one that is paid for.
        stretch = case.billing_stretches(charge)
        for inside in (stretch == number for number in np.unique(stretch)):
            repaid = gains[:, inside].sum(axis=1, keepdims=True) > charge.price
            filled = np.where(repaid, np.inf, max(float(ample.max()), charge.initial))
            ample[:, inside] = np.where(gains[:, inside] > 0, filled, ample[:, inside])
        return ample
    return np.where(gains > 0, np.inf, ample)


def _asked(case: Case, budget: Budget, most: Most, *passing: Key) -> float:
    """The most that must pass through for the sake of this budget."""
    easing = -np.sum([budget.weights.get(key, np.zeros(case.periods)) for key in passing], axis=0)
    if easing.max() <= 0:
        return 0.0
    against = sum(float(weight[weight > 0] @ most(key)[weight > 0]) for key, weight in budget.weights.items())
    return max(against - float(budget.at_most.min()), 0.0) / float(easing[easing > 0].min())
