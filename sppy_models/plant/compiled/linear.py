"""The case's limits and the user's additions, both as weighted sums of the plant's quantities."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.additions import Addition, Limit, PlantView
from sppy_models.plant.case.data import OF_UNITS, Case, PlantLimit, Term

NOT_LINEAR = "it must be linear; a plant's quantities cannot be multiplied together, compared or put in max or abs"

Key = tuple[Any, ...]
"""A quantity as `PlantView` reads it, less the period: ("level", unit, mode), ("stock", tank) and so on."""


class Sum(NamedTuple):
    """`constant`, and a weight for each (key, period)."""

    weights: Mapping[tuple[Key, int], float]
    constant: float


@dataclass(frozen=True, eq=False)
class LinearAddition(Addition):
    """An addition as plain numbers. For each scenario it has a cost, and named sums that may not pass zero."""

    label: str
    costs: Sequence[Sum]
    excesses: Sequence[Sequence[tuple[str, Sum]]]

    @property
    def name(self) -> str:
        return self.label

    def of_scenarios(self, rows: Sequence[int]) -> LinearAddition:
        return LinearAddition(self.label, [self.costs[row] for row in rows], [self.excesses[row] for row in rows])

    def limits(self, plant: PlantView) -> Iterable[Limit]:
        for name, excess in self.excesses[plant.case.scenarios.index(plant.scenario)]:
            yield Limit(name, _value(excess, plant), -excess.constant)

    def cost(self, plant: PlantView, period: int) -> Any:
        cost = self.costs[plant.case.scenarios.index(plant.scenario)]
        return 0.0 if period else cost.constant + _value(cost, plant)


def _value(total: Sum, plant: PlantView) -> Any:
    return sum(weight * plant.read(*key, period) for (key, period), weight in total.weights.items())


def linearised(case: Case, addition: Addition) -> LinearAddition:
    """Return an addition as plain numbers. Raises InputError unless the addition is linear."""
    import pyomo.environ as pyo
    from pyomo.common.errors import PyomoException
    from pyomo.repn import generate_standard_repn

    variables: dict[tuple[Key, int], Any] = {}
    places: dict[int, tuple[Key, int]] = {}

    def read(*key: Any) -> Any:
        if (place := (key[:-1], key[-1])) not in variables:
            variables[place] = pyo.Var()
            variables[place].construct()
            places[id(variables[place])] = place
        return variables[place]

    def refusal(cause: str) -> InputError:
        return InputError(f"addition {addition.name}: {cause}")

    def plain(amounts: Sequence[Any], at_most: Any = 0.0) -> Sum:
        if not all(isinstance(amount, Real) or hasattr(amount, "is_expression_type") for amount in amounts):
            raise refusal("its costs and amounts must be numbers or sums of quantities")
        if not (isinstance(at_most, Real) and float(at_most) > -np.inf):
            raise refusal("at_most must be a number; move the quantities into amount")
        form = generate_standard_repn(sum(amounts), quadratic=False)
        if not form.is_linear():
            raise refusal(NOT_LINEAR)
        if not all(id(variable) in places for variable in form.linear_vars):
            raise refusal("it cannot bring variables of its own")
        if not np.isfinite([form.constant, *form.linear_coefs]).all():
            raise refusal("its costs and amounts must be finite")
        terms = zip(form.linear_vars, form.linear_coefs, strict=True)
        return Sum({places[id(one)]: float(weight) for one, weight in terms}, float(form.constant) - float(at_most))

    costs, excesses = [], []
    for plant in (PlantView(case, scenario, read) for scenario in range(len(case.scenarios))):
        try:
            excesses.append([(limit.name, plain([limit.amount], limit.at_most)) for limit in addition.limits(plant)])
            costs.append(plain([addition.cost(plant, period) for period in plant.periods]))
        except PyomoException as error:
            raise refusal(NOT_LINEAR) from error
    return LinearAddition(addition.name, costs, excesses)


@dataclass(eq=False)
class Budget:
    """total[t] = weighted quantities of period t + total[t - 1] if that one `carries`; it stays within `at_most`."""

    at_most: np.ndarray
    """(scenario, period); infinite where the total is free."""
    carries: np.ndarray
    weights: dict[Key, np.ndarray] = field(default_factory=dict)
    softening_price: float | None = None
    size: float | None = None
    """Of a typical term, unless that is the largest weight."""
    binding: bool = False
    """It is sure to bind in many periods."""


def budgets(case: Case, additions: Sequence[LinearAddition]) -> list[Budget]:
    """Return the case's limits and the additions' limits as budgets."""
    return [*(budget for limit in case.limits for budget in _sides(case, limit)), *added_budgets(case, additions)]


def term_keys(case: Case, term: Term) -> list[Key]:
    """Return the quantities that a term of a limit adds up."""
    places: Sequence[Any] = {"stock": case.tanks}.get(term.quantity, case.resources)
    if term.quantity in OF_UNITS:
        places = case.units
    index = next(index for index, place in enumerate(places) if place.name == term.name)
    if term.quantity not in ("level", "headroom"):
        return [(term.quantity, index)]
    modes = (m for m, mode in enumerate(places[index].modes) if term.quantity == "level" or not mode.duration)
    return [(term.quantity, index, m) for m in modes if term.mode in (None, m)]


def _sides(case: Case, limit: PlantLimit) -> Iterator[Budget]:
    periods = np.arange(case.periods)
    first, last = limit.over or (0, case.periods - 1)
    inside, closing = (first <= periods) & (periods <= last), min(last, case.periods - 1)
    for sign, bound in ((1, limit.at_most), (-1, limit.at_least if last < case.periods else None)):
        if bound is None or not inside.any():
            continue
        at_most = sign * case.table(bound)
        if limit.over:
            at_most = np.where(periods == closing, at_most - sign * limit.used, np.inf)
        budget = Budget(at_most, inside & (periods < closing) & bool(limit.over), {}, limit.softening_price)
        for term in limit.terms:
            for key in term_keys(case, term):
                budget.weights[key] = budget.weights.get(key, 0.0) + sign * term.weight * inside
        yield budget


def added_budgets(case: Case, additions: Sequence[LinearAddition]) -> list[Budget]:
    """Return the additions' limits.

    Sums that several scenarios have are one, and those over separate periods share a budget.
    """
    bounds: dict[tuple, np.ndarray] = defaultdict(lambda: np.full(len(case.scenarios), np.inf))
    for addition in additions:
        for scenario, excesses in enumerate(addition.excesses):
            for _, excess in excesses:
                bound = bounds[tuple(sorted(excess.weights.items()))]
                bound[scenario] = min(bound[scenario], -excess.constant)
    shelves: dict[bool, list[tuple[Budget, np.ndarray]]] = {False: [], True: []}
    for terms, bound in bounds.items():
        periods = [period for (_, period), _ in terms] or [0]
        first, last = min(periods), max(periods)
        shelf = shelves[first < last]
        budget, taken = next((pair for pair in shelf if not pair[1][first : last + 1].any()), (None, None))
        if budget is None or taken is None:
            taken = np.zeros(case.periods, bool)
            budget = Budget(np.full((len(case.scenarios), case.periods), np.inf), taken.copy())
            shelf.append((budget, taken))
        taken[first : last + 1] = budget.carries[first:last] = True
        budget.at_most[:, last] = bound
        for (key, period), weight in terms:
            budget.weights.setdefault(key, np.zeros(case.periods))[period] = weight
    return [budget for shelf in shelves.values() for budget, _ in shelf]


def added_costs(case: Case, additions: Sequence[LinearAddition]) -> dict[Key, np.ndarray]:
    """Return the additions' (scenario, period) price of each quantity."""
    prices: dict[Key, np.ndarray] = defaultdict(lambda: np.zeros((len(case.scenarios), case.periods)))
    for addition in additions:
        for scenario, cost in enumerate(addition.costs):
            for (key, period), weight in cost.weights.items():
                prices[key][scenario, period] += weight
    return dict(prices)


def quantities_read(case: Case, scenario: int, additions: Sequence[Addition]) -> set[str]:
    """Return the kinds of quantity that the additions depend on."""
    linear = [one if isinstance(one, LinearAddition) else linearised(case, one) for one in additions]
    sums = [one.costs[scenario] for one in linear] + [total for one in linear for _, total in one.excesses[scenario]]
    return {key[0] for total in sums for key, _ in total.weights}
