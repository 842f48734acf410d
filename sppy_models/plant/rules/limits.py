"""The case's own limits on weighted sums of quantities, in each period or summed over a range. The paper has none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from sppy_models.inputs import values
from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Name
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case import data
from sppy_models.plant.case.data import OF_UNITS, Case, PlantLimit, Quantity
from sppy_models.plant.case.rewriting import multiplied, times_factor
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.compiled.linear import Key, budgets, term_keys
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import Sizes, power_of_two
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, PartDraft, StateDraft
from sppy_models.plant.keys.names import check_known
from sppy_models.plant.keys.sections import MAY_BE_BLANK, Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import Formulation, Model, at, exceeds, impossible, pyo
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording, period_list

AT_LEAST, AT_MOST = -1, 1
"""A limit's sides, as the sign that turns each into an upper bound."""
ROUNDING = 1e-7
"""The share of its bound by which a solver's rounding may take a sum past it."""
FLOWS = {"level", "headroom", "purchased", "sold", "surplus"}
"""The quantities that are amounts per period, and so grow with the length of a period."""

LIMIT_TERMS = {
    **dict.fromkeys(OF_UNITS, "unit"),
    **dict.fromkeys(("purchased", "sold", "surplus"), "resource"),
    "stock": "tank",
}
"""What each quantity of a limit is measured on."""


Weights = Annotated[dict[Name, values.Factor], MAY_BE_BLANK]


class Limit(Section):
    """Bounds on a weighted sum, in every scenario. It takes at least one weight and one bound."""

    running: Weights = Field({}, description="By unit: counts while it runs.")
    starts: Weights = Field({}, description="By unit: counts when it starts.")
    level: Weights = Field({}, description="By unit.")
    headroom: Weights = Field(
        {}, description="By unit: how much higher its level could have been. With `at_least` only."
    )
    purchased: Weights = Field({}, description="By resource.")
    sold: Weights = Field({}, description="By resource.")
    surplus: Weights = Field({}, description="By resource.")
    stock: Weights = Field({}, description="By tank, at the period's end.")
    at_least: SharedSeries | None = Field(None, description="One number beside `over`.")
    at_most: SharedSeries | None = Field(None, description="One number beside `over`.")
    over: times.Span | None = Field(
        None,
        description="Bounds the sum over these periods, not each period. If they run past the horizon, "
        "`at_most` binds on the part inside and `at_least` does not bind.",
    )


class LimitKeys(Section):
    limits: Annotated[dict[Name, Limit], MAY_BE_BLANK] = Field({}, description="Budgets, reserves, contracts, staff.")


class SumStateKeys(Section):
    used: values.Number = Field(description="What the periods that have passed added to the sum.")


class PlantLimits(Rule):
    """A limit holds in every scenario. If its range ends after the horizon, only `at_most` binds."""

    def read(self, case: CaseDraft) -> None:
        drafts = [case.inner(keys, "limits", name) for name, keys in case.keys.limits.items()]
        for limit in drafts:
            _check(limit)
        case.fields["limits"] = tuple(
            _built(limit) for limit in drafts if not limit.keys.over or limit.keys.over[1] > 0
        )

    def rescale(self, case: Case, scaled: Case, sizes: Sizes) -> Case:
        return replace(scaled, limits=tuple(_rescaled(case, limit, sizes) for limit in case.limits))

    def compile(self, plant: CompiledPlant) -> None:
        for budget in budgets(plant.case, ()):
            plant.add_budget(budget)

    def formulate(self, formulation: Formulation) -> None:
        _add_limits(formulation.model, formulation.case)
        formulation.ending_costs.append(formulation.model.missed_cost)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def plant_limit(k: int, side: int, t: int) -> Clause:
            limit = wording.case.limits[k]
            scenario = (
                None if all(term.quantity in ("running", "starts") for term in limit.terms) else wording.scenario_name
            )
            word = "most" if side == AT_MOST else "least"
            key, bound = f"limits.{limit.name}.at_{word}", f"at {word} {_bound_of(limit, side, t):g}"
            if limit.over is None:
                return Clause(Requirement(f"the limit {limit.name} must be kept", key, scenario), t, bound)
            span = period_list(range(max(limit.over[0], 0), limit.over[1] + 1), wording.first_period)
            used = f", of which earlier periods used {limit.used:g}" if limit.used else ""
            return Clause(
                Requirement(f"the limit {limit.name} must be kept over {span}", key, scenario), None, bound + used
            )

        return {"plant_limit": plant_limit}

    def opening_state(self, case: Case) -> Mapping[str, Any]:
        return {"used": {limit.name: limit.used for limit in case.limits if limit.over and limit.over[0] < 0}}

    def carry(self, applied: Applied) -> None:
        used = {}
        for limit in applied.case.limits:
            if limit.over and limit.over[0] < applied.periods <= limit.over[1] + 1:
                total = limit.used + float(
                    applied.replayed.limit_amounts[limit.name][applied.scenario, max(limit.over[0], 0) :].sum()
                )
                # A budget that is spent to the last digit must not leave the next window without a plan.
                most = float(limit.at_most.values[0, 0]) if limit.at_most else np.inf
                used[limit.name] = most if most < total <= most + ROUNDING * abs(most) else total
        applied.state["used"] = used

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        def later(limit: PlantLimit) -> PlantLimit:
            if limit.over is None:
                return limit
            return replace(
                limit, over=(limit.over[0] - shift, limit.over[1] - shift), used=state.used.get(limit.name, limit.used)
            )

        return replace(
            case, limits=tuple(later(limit) for limit in case.limits if limit.over is None or limit.over[1] >= shift)
        )

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return ((("limits", name, "used"), used) for name, used in state.used.items())

    def read_state(self, state: StateDraft) -> None:
        used = {name: keys.used for name, keys in state.keys.limits.items()}
        for name in used:
            check_known(state.document, ("limits", name), [name], state.case_document.names("limits"), "limit")
        for name, limit in state.case.limits.items():
            if not state.case_document.sound(("limits", name)):
                continue
            if name in used and not limit.over:
                state.fault("has no `over` in the case, so nothing adds up; remove it", "limits", name)
            elif used.get(name) and limit.over[0] > state.passed:
                message = f"the sum begins with period {limit.over[0]}, so nothing of it can be used yet; remove it"
                state.fault(message, "limits", name, "used")
            elif limit.over and limit.over[0] <= state.passed < limit.over[1]:
                past = f"periods {limit.over[0]} to {state.passed}" if limit.over[0] > 0 else "the periods so far"
                state.require(("limits", name, "used"), f"what {past} added to the sum")
        state.fields["used"] = used

    def merged(self, case: Case, count: int) -> Case:
        def change(limit: PlantLimit) -> PlantLimit:
            factors = {"stock": count, "starts": 1 / count if limit.over else 1}
            terms = tuple(multiplied(term, weight=factors.get(term.quantity, 1)) for term in limit.terms)
            if not limit.over:
                return replace(limit, terms=terms)
            first, last = limit.over
            merged = multiplied(limit, **dict.fromkeys(("at_least", "at_most", "used"), 1 / count))
            return replace(merged, terms=terms, over=(first // count, last // count))

        return replace(case, limits=tuple(map(change, case.limits)))


def only_grows(limit: PlantLimit) -> bool:
    """Tell whether no period can lower the limit's sum."""
    return all(term.weight >= 0 for term in limit.terms)


def unfinished(case: Case) -> Case:
    """Return the case as the beginning of a longer plan: without the sums that later periods may yet bring down."""
    kept = (limit for limit in case.limits if not limit.over or limit.over[1] < case.periods or only_grows(limit))
    return replace(case, limits=tuple(kept))


def _check(limit: PartDraft) -> None:
    document, keys = limit.document, limit.keys
    if limit.sound():
        if not any(getattr(keys, quantity) for quantity in LIMIT_TERMS):
            limit.fault(f"limits nothing; give weights under one of {', '.join(LIMIT_TERMS)}")
        if keys.at_least is None and keys.at_most is None:
            limit.fault("has no bound; add `at_least` or `at_most`")
    for quantity, what in LIMIT_TERMS.items():
        known = document.names(what + "s")
        for name in getattr(keys, quantity):
            check_known(document, (*limit.place, quantity, name), [name], known, what)
            if not known and what == "tank" and document.sound(("tanks",)):
                limit.fault(f"{quoted(name)} is no tank of the case; add it to `tanks`", quantity, name)
    if keys.headroom and keys.at_most is not None:
        limit.fault("a limit on `headroom` can only ask for more of it; give `at_least` alone", "at_most")
    for name in (name for name, weight in keys.headroom.items() if weight <= 0):
        limit.fault("is not above 0; give headroom a positive weight", "headroom", name)
    for key in ("at_least", "at_most"):
        if keys.over and not isinstance(getattr(keys, key), float | None):
            limit.fault(
                "is a series, but `over` makes one sum; give one number, or remove `over` to bound each period", key
            )


def _built(limit: PartDraft) -> PlantLimit:
    keys = limit.keys
    terms = tuple(
        data.Term(cast(Quantity, quantity), *weight)
        for quantity in LIMIT_TERMS
        for weight in getattr(keys, quantity).items()
    )
    over = (keys.over[0] - 1, keys.over[1] - 1) if keys.over else None
    amounts = not over and all(term.quantity in FLOWS for term in terms)
    return PlantLimit(limit.name, terms, **limit.range("at_least", "at_most", signed=True, amounts=amounts), over=over)


def _rescaled(case: Case, limit: PlantLimit, sizes: Sizes) -> PlantLimit:
    """Each mode's level has its own size, so a term on a level becomes one for each mode."""
    terms = [
        replace(term, weight=term.weight * sizes.of(key), mode=key[2] if len(key) > 2 else None)
        for term in limit.terms
        for key in term_keys(case, term)
    ]
    size = power_of_two(max((abs(term.weight) for term in terms), default=0.0))
    return replace(
        limit,
        terms=tuple(replace(term, weight=term.weight / size) for term in terms),
        softening_price=times_factor(limit.softening_price, size / sizes.money),
        **{name: times_factor(getattr(limit, name), 1 / size) for name in ("at_least", "at_most", "used")},
    )


def _add_limits(model: Model, case: Case) -> None:
    """Defines `missed_cost`. A row is indexed by limit, side and period; a sum has the one period 0."""
    rows = [
        (k, side, t)
        for k, limit in enumerate(case.limits)
        for side in _sides(case, limit)
        for t in range(1 if limit.over else case.periods)
        if _periods(case, limit, t)
    ]
    weights = [_weights(case, limit) for limit in case.limits]
    prices = {k: limit.softening_price for k, limit in enumerate(case.limits) if limit.softening_price is not None}
    model.missed = pyo.Var([row for row in rows if row[0] in prices], within=pyo.NonNegativeReals)

    @model.Constraint(rows)
    def plant_limit(_: Any, k: int, side: int, t: int) -> Any:
        limit = case.limits[k]
        amount = sum(
            weight * model.component(name)[*place, period]
            for (name, *place), weight in weights[k].items()
            for period in _periods(case, limit, t)
        )
        used, bound = limit.used if limit.over else 0.0, _bound_of(limit, side, t)
        if k in prices:
            return side * amount - model.missed[k, side, t] <= side * (bound - used)
        if pyo.polynomial_degree(amount) == 0:
            return impossible(model) if exceeds(side * used, side * bound) else pyo.Constraint.Skip
        return side * amount <= side * (bound - used)

    model.missed_cost = pyo.Expression(expr=sum(prices[k] * missed for (k, _, _), missed in model.missed.items()))


def _bound_of(limit: PlantLimit, side: int, t: int) -> float:
    return at((limit.at_most if side == AT_MOST else limit.at_least) or ZERO, t)


def _sides(case: Case, limit: PlantLimit) -> list[int]:
    """What a sum lacks may still come after the horizon."""
    closed = limit.over is None or limit.over[1] < case.periods
    return [side for side, binds in ((AT_LEAST, limit.at_least and closed), (AT_MOST, limit.at_most)) if binds]


def _periods(case: Case, limit: PlantLimit, t: int) -> range:
    first, last = limit.over or (t, t)
    return range(max(first, 0), min(last + 1, case.periods))


def _weights(case: Case, limit: PlantLimit) -> dict[Key, float]:
    weights: dict[Key, float] = defaultdict(float)
    for term in limit.terms:
        for quantity, *place in term_keys(case, term):
            weights["startup" if quantity == "starts" else quantity, *place] += term.weight
    return {key: weight for key, weight in weights.items() if weight}
