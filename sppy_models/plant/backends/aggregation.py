"""Fewer scenarios for the search, and their weights under a risk term."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sppy_models.plant.case import views
from sppy_models.plant.case.data import Risk
from sppy_models.plant.compiled.linear import LinearAddition, Sum
from sppy_models.plant.compiled.unit import Factor, UnitQuantity
from sppy_models.plant.scaling import Scaled

AMOUNTS = (".demand", ".purchase_limit", ".sale_limit", ".at_least", ".at_most")
"""The series that only bound the dispatch."""


class Merged(NamedTuple):
    """A plant with the weighted mean of each group of scenarios."""

    plant: Scaled
    members: np.ndarray
    shares: np.ndarray
    """Both (group, scenario)."""


def merged(plant: Scaled, groups: Sequence[np.ndarray], weights: np.ndarray) -> Merged:
    """Return the plant with one scenario for each group: the mean of its members by their (scenario) weights."""
    members = np.zeros((len(groups), len(weights)))
    for row, group in zip(members, groups, strict=True):
        row[group] = 1.0
    shares = members * np.where((members @ weights > 0)[:, None], weights, 1.0)
    shares /= shares.sum(axis=1, keepdims=True)
    names = [f"group {number}" for number in range(len(groups))]
    case = views.mixed_scenarios(plant.case, names, members @ weights / weights.sum(), shares)
    return Merged(Scaled(case, tuple(_mixed(one, shares) for one in plant.additions), plant.sizes), members, shares)


def _mixed(addition: LinearAddition, shares: np.ndarray) -> LinearAddition:
    """A group keeps the limits that all its members have."""
    costs, excesses = [], []
    for row in shares:
        prices: dict[tuple, float] = defaultdict(float)
        constants: dict[frozenset, list[float]] = defaultdict(list)
        for scenario in (members := np.flatnonzero(row).tolist()):
            for place, price in addition.costs[scenario].weights.items():
                prices[place] += row[scenario] * price
            loosest_first = sorted((one for _, one in addition.excesses[scenario]), key=lambda one: one.constant)
            for terms, constant in {frozenset(one.weights.items()): one.constant for one in loosest_first}.items():
                constants[terms].append(row[scenario] * constant)
        costs.append(Sum(dict(prices), float(row @ [cost.constant for cost in addition.costs])))
        excesses.append(
            [("", Sum(dict(terms), sum(own))) for terms, own in constants.items() if len(own) == len(members)]
        )
    return LinearAddition(addition.label, costs, excesses)


def traits(plant: Scaled) -> tuple[np.ndarray, np.ndarray]:
    """Return two (scenario, trait) arrays: how the amounts, and how the prices, differ from the first scenario's."""
    case, none = plant.case, np.empty((len(plant.case.scenarios), 0))
    amounts, prices = [none], [none]
    for key, series in views.named_series(case).items():
        if series.uncertain and key.endswith(AMOUNTS):
            # Stocks add up what differs, so its running sum matters too.
            own = np.minimum(case.table(series), 4.0) / 4 if key.endswith("_limit") else case.table(series)
            amounts += [own, own.cumsum(axis=1) / np.sqrt(case.periods)]
        elif series.uncertain:
            prices.append(case.table(series))
    for addition in plant.additions:
        places = list(dict.fromkeys(place for cost in addition.costs for place in cost.weights))
        prices.append(np.array([[cost.weights.get(place, 0.0) for place in places] for cost in addition.costs]))
        amounts.append(np.nan_to_num([[sum(one.constant for _, one in own)] for own in addition.excesses], neginf=0))
    first, second = (one - one[0] for one in map(np.hstack, (amounts, prices)))
    return first[:, first.any(axis=0)], second[:, second.any(axis=0)]


def is_convex(plant: Scaled) -> bool:
    """Tell whether the dispatch is convex.

    It is not if wear may pay while a level can lie on both sides of its base.
    """
    compiled, arrays, levels = plant.compiled, plant.arrays, plant.arrays.levels
    two_sided = (levels["down"] * levels["up"] * levels["strain"]).max(axis=1) > 0
    terms = (
        (item, weight if compiled.rows[row].inequality else -1.0) for (item, row, _), weight in compiled.terms.items()
    )
    return not any(
        two_sided[arrays.units[item.unit]["first_setting"] : arrays.units[item.unit]["end_setting"]].any()
        for item, weight in (*compiled.costs, *terms)
        if isinstance(item, UnitQuantity) and item.factor == Factor.WEAR and np.min(weight) < 0
    )


def grouped(traits: np.ndarray, weights: np.ndarray, count: int, alone: Sequence[int]) -> list[np.ndarray]:
    """Halve the most varied group along its main direction until there are `count`, besides the scenarios `alone`."""
    rest = np.setdiff1d(np.arange(len(weights)), alone)
    groups = [_Group(traits, weights, rest)] if len(rest) else []
    while 0 < len(groups) < count and (widest := max(groups, key=lambda group: group.variation)).variation > 0:
        groups.remove(widest)
        groups += [_Group(traits, weights, half) for half in widest.halves()]
    return [np.array([index]) for index in dict.fromkeys(alone)] + [group.members for group in groups]


class _Group:
    def __init__(self, traits: np.ndarray, weights: np.ndarray, members: np.ndarray) -> None:
        self.members, own = members, weights[members] + 1e-3 * weights.mean()
        self._apart = traits[members] - own @ traits[members] / own.sum()
        self.variation = float(own @ (self._apart**2).sum(axis=1)) if np.ptp(traits[members], axis=0).any() else 0.0

    def halves(self) -> tuple[np.ndarray, np.ndarray]:
        direction = self._apart[np.argmax((self._apart**2).sum(axis=1))]
        for _ in range(8):
            direction = (self._apart @ direction) @ self._apart
            direction /= np.linalg.norm(direction)
        position = self._apart @ direction
        order, cut = np.argsort(position), int(np.clip((position < 0).sum(), 1, len(position) - 1))
        return self.members[order[:cut]], self.members[order[cut:]]


def risk_weights(probabilities: np.ndarray, risk: Risk, costs: Sequence[np.ndarray]) -> np.ndarray:
    """Return (scenario) weights under which no plan's mean cost exceeds its risk-averse cost, and which fit plans with
    these `costs`.

    CVaR is the highest mean under any weights of at most probability / (1 - level). Later plans count for more.
    """
    tails = [_tail(probabilities, risk.level, one) for one in costs] or [probabilities]
    return probabilities + risk.weight * np.average(tails, axis=0, weights=np.arange(1, len(tails) + 1) ** 2)


def _tail(probabilities: np.ndarray, level: float, costs: np.ndarray) -> np.ndarray:
    order, tail = np.argsort(-costs), np.empty(len(costs))
    tail[order] = np.diff(np.minimum(np.cumsum(probabilities[order]) / (1 - level), 1.0), prepend=0.0)
    return tail
