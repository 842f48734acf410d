"""How much can be worth buying into a tank, from which it could be sold or dumped at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sppy_models.plant.case.data import Case, Series
from sppy_models.plant.linear import Budget, Key


def most_resold(
    case: Case, index: int, kept: np.ndarray, budgets: Sequence[Budget], prices: Mapping[Key, np.ndarray]
) -> np.ndarray:
    """`kept` is the most that can be used or held. Any more passes through: only if that pays, or a limit asks."""
    resource, ample = case.resources[index], kept.copy()
    assert resource.purchase_price
    price, gains = case.table(resource.purchase_price) + prices.get(("purchased", index), 0.0), np.zeros(kept.shape)
    outlets = ("sold", resource.sale_price, resource.sale_limit, 1), ("surplus", resource.surplus_cost, None, -1)
    for name, worth, limit, sign in outlets:
        if worth is None:
            continue
        gain = sign * case.table(worth) - prices.get((name, index), 0.0) - price
        ample += sum(_asked(case, budget, ("purchased", index), (name, index)) for budget in budgets)
        if limit is None:
            gains = np.maximum(gains, gain)
        else:
            ample += np.where(gain > 0, case.table(limit), 0.0)
    if charge := resource.peak_charge:
        # A resale that does not pay for a higher peak still fills the periods up to the one that is paid for.
        stretch = (np.arange(case.periods) + charge.elapsed) // (charge.every or np.inf)
        for inside in (stretch == number for number in np.unique(stretch)):
            repaid = gains[:, inside].sum(axis=1, keepdims=True) > charge.price
            filled = np.where(repaid, np.inf, max(float(ample.max()), charge.initial))
            ample[:, inside] = np.where(gains[:, inside] > 0, filled, ample[:, inside])
        return ample
    return np.where(gains > 0, np.inf, ample)


def _asked(case: Case, budget: Budget, *passing: Key) -> float:
    """The most that must pass through for the sake of this budget."""
    weights = {key: weight for key, weight in budget.weights.items() if weight.max() > 0}
    easing = -np.sum([budget.weights.get(key, np.zeros(case.periods)) for key in passing], axis=0)
    if easing.max() <= 0:
        return 0.0
    against = sum(float(np.maximum(weight, 0).sum()) * _most(case, key) for key, weight in weights.items())
    return max(against - float(budget.at_most.min()), 0.0) / float(easing[easing > 0].min())


def _most(case: Case, key: Key) -> float:
    def greatest(series: Series | None) -> float:
        return float(case.table(series).max()) if series else np.inf

    name, index = key[:2]
    if name in ("purchased", "sold", "surplus"):
        resource = case.resources[index]
        price, limit = {
            "purchased": (resource.purchase_price, resource.purchase_limit),
            "sold": (resource.sale_price, resource.sale_limit),
            "surplus": (resource.surplus_cost, None),
        }[name]
        return greatest(limit) if price else 0.0
    if name == "stock":
        return case.tanks[index].capacity
    unit = case.units[index]
    if name == "wear":
        return max(unit.degradation.limit if unit.degradation else 0.0, unit.initial_wear)
    return greatest(unit.modes[key[2]].max_level) if name == "level" else 1.0
