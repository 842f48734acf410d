"""Tanks: their stock [17, 18], their flow limits [16, 19], and the terminal rule on their stock [23]."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs import values
from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount, Fraction, Name
from sppy_models.inputs.wording import hint, quoted
from sppy_models.plant.case import data
from sppy_models.plant.case.data import Case, Tank
from sppy_models.plant.case.rewriting import multiplied
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.case.views import extremes
from sppy_models.plant.compiled.plant import CompiledPlant, Term, Variable
from sppy_models.plant.compiled.sizes import AMOUNT, PRICE, Allowances
from sppy_models.plant.keys.drafts import CaseDraft, StateDraft
from sppy_models.plant.keys.names import check_known
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries, UncertainSeries
from sppy_models.plant.rules.algebra import Formulation, Model, at, pyo
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.wording import BoundClause, Clause, Wording

ROUNDING = 1e-7
"""The share of a tank's size by which a solver's rounding may take its stock past either end."""
EMPTY_SHARE = 1e-3


class FlowLimits(Section):
    """Bounds on what enters or leaves a tank in a period."""

    min: SharedSeries | None = Field(None, description="The least flow.")
    max: SharedSeries | None = Field(None, description="The most flow.")


class TankKeys(Section):
    resource: Name = Field(description="What it holds.")
    capacity: Amount = Field(description="The most stock.")
    minimum: Amount = Field(0, description="The least stock at the end of each period.")
    initial: Amount = Field(0, description="The stock before period 1.")
    loss: Fraction = Field(0, description="The share of the stock lost in each period.")
    terminal_fraction: Fraction | None = Field(None, description="The least final stock, as a share of `capacity`.")
    inflow: FlowLimits = Field(default_factory=dict, validate_default=True, description="Limits on what enters.")
    outflow: FlowLimits = Field(default_factory=dict, validate_default=True, description="Limits on what leaves.")
    holding_cost: UncertainSeries | None = Field(None, description="For each unit of stock at the end of a period.")
    final_value: values.Number = Field(0, description="What each unit of the last stock is worth. It may be negative.")


class StockStateKeys(Section):
    initial: values.Number = Field(description="The stock, from 0 to the tank's capacity.")


class Tanks(Rule):
    """A tank loses its share in every period, the first included. The balances put its stock into their rows."""

    measures: ClassVar = {
        Tank: {"capacity": AMOUNT, "minimum": AMOUNT, "initial": AMOUNT, "holding_cost": PRICE, "final_value": PRICE},
        data.FlowLimits: {"min": AMOUNT, "max": AMOUNT},
    }

    def read(self, case: CaseDraft) -> None:
        for tank in case.tanks:
            keys = tank.keys
            check_known(
                tank.document, (*tank.place, "resource"), [keys.resource], tank.document.names("resources"), "resource"
            )
            for key in ("initial", "minimum"):
                if (stock := getattr(keys, key)) > keys.capacity:
                    tank.fault(
                        f"{stock:.12g} is above the capacity, {keys.capacity:.12g}; lower it, or raise `capacity`", key
                    )
            tank.fields |= {
                key: float(getattr(keys, key)) for key in ("capacity", "minimum", "initial", "loss", "final_value")
            }
            tank.fields |= {"resource": keys.resource, "terminal_fraction": keys.terminal_fraction}
            for key in ("inflow", "outflow"):
                tank.fields[key] = data.FlowLimits(**tank.inner(getattr(keys, key), key).range("min", "max"))
            tank.fields |= tank.series("holding_cost")

    def allow(self, case: Case, allowances: Allowances) -> None:
        for z, tank in enumerate(case.tanks):
            if extremes(case, tank.holding_cost)[0] < 0 or _last_worth(case, tank) > 0:
                allowances.wanted.add(("stock", z))

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        _add_tanks(model, case)
        _add_terminal_stock(formulation)
        for (z, t), stock in model.stock.items():
            formulation.pay_in_dispatch(case.tanks[z].holding_cost, t, stock)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def terminal_stock(z: int) -> Clause:
            tank = wording.case.tanks[z]
            least = (tank.terminal_fraction or 0.0) * tank.capacity
            requirement = wording.in_scenario(f"tank {tank.name} must end with at least {least:g}", "terminal_fraction")
            facts = f"it starts with {tank.initial:g}", _filling(wording.case, tank)
            return Clause(requirement, wording.case.periods - 1, "; ".join(filter(None, facts)))

        def flow_limits(flow: str, z: int, t: int) -> Clause:
            tank = wording.case.tanks[z]
            bounds = [wording.value(side, series, t) for side, series in vars(getattr(tank, flow)).items() if series]
            return Clause(
                wording.in_scenario(f"tank {tank.name} must keep its {flow} within limits", flow), t, ", ".join(bounds)
            )

        return {"terminal_stock": terminal_stock} | {
            f"{flow}_limits": partial(flow_limits, flow) for flow in ("inflow", "outflow")
        }

    def explain_bounds(self, wording: Wording, model: Model) -> Iterator[BoundClause]:
        for (z, t), stock in model.stock.items():
            tank = wording.case.tanks[z]
            full = wording.in_scenario(f"tank {tank.name} may hold at most {tank.capacity:g}", "capacity")
            yield BoundClause(stock, Clause(full, t), (None, stock.ub))
            if tank.minimum > 0:
                empty = wording.in_scenario(f"tank {tank.name} must hold at least {tank.minimum:g}", "minimum")
                yield BoundClause(stock, Clause(empty, t, _filling(wording.case, tank)), (stock.lb, None))

    def without_terminal_rule(self, case: Case) -> Case:
        return replace(case, tanks=tuple(replace(tank, terminal_fraction=None, final_value=0.0) for tank in case.tanks))

    def opening_state(self, case: Case) -> Mapping[str, Any]:
        return {"stocks": {tank.name: tank.initial for tank in case.tanks}}

    def carry(self, applied: Applied) -> None:
        """A solver's -1e-9 must not become an invalid initial stock."""
        left = zip(applied.case.tanks, applied.replayed.stock[applied.scenario, :, -1], strict=True)
        applied.state["stocks"] = {
            tank.name: float(np.clip(stock, tank.minimum, tank.capacity)) for tank, stock in left
        }

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        return replace(
            case, tanks=tuple(replace(tank, initial=state.stocks.get(tank.name, tank.initial)) for tank in case.tanks)
        )

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return ((("tanks", name, "initial"), stock) for name, stock in state.stocks.items())

    def read_state(self, state: StateDraft) -> None:
        known, stocks = state.case_document.names("tanks"), {}
        for name, given in state.keys.tanks.items():
            if name not in known:
                state.fault(f"{quoted(name)} is no tank of the case; {hint(name, known)}", "tanks", name)
            elif tank := state.case.tanks.get(name):
                # A capacity may mean no limit, and then says nothing of what is small.
                usual = max(tank.initial, tank.minimum) or tank.capacity * EMPTY_SHARE
                if not -ROUNDING * usual <= given.initial <= tank.capacity * (1 + ROUNDING):
                    message = (
                        f"{given.initial:.12g} is not between 0 and the capacity, {tank.capacity:.12g}; correct it"
                    )
                    state.fault(message, "tanks", name, "initial")
                stocks[name] = min(max(given.initial, 0.0), tank.capacity)
        for name in state.case.tanks:
            state.require(("tanks", name), "its stock as `initial`")
        state.fields["stocks"] = stocks

    def merged(self, case: Case, count: int) -> Case:
        factors = {"holding_cost": count**2, "final_value": count} | dict.fromkeys(
            ("capacity", "minimum", "initial"), 1 / count
        )
        tanks = (replace(multiplied(tank, **factors), loss=1 - (1 - tank.loss) ** count) for tank in case.tanks)
        return replace(case, tanks=tuple(tanks))


def add_stock(plant: CompiledPlant, z: int, row: int) -> None:
    """Put a tank's stock into the row of its balance [17, 18, 23].

    A softened terminal rule takes a second variable: the stock short of the target, counted downwards.
    """
    tank, ending = plant.case.tanks[z], plant.case.ending
    target = None if tank.terminal_fraction is None else max(tank.minimum, tank.terminal_fraction * tank.capacity)
    cost = plant.at_end(-_last_worth(plant.case, tank))
    cost = cost + plant.case.numbers(tank.holding_cost) if tank.holding_cost else cost
    stock = plant.add_variable(Variable(tank.minimum, tank.capacity, cost, target=target), {row: -1.0}, ("stock", z))
    plant.add_terms(row, [Term(stock, 1 - tank.loss, lag=1)])
    plant.rows[row].opening += (1 - tank.loss) * tank.initial
    if target is not None and ending.softening_price is not None:
        short = Variable(0.0, plant.at_end(target - tank.minimum), ending.short_price(tank.name) - cost)
        stock.lowest, stock.target = plant.at_end(target, tank.minimum), None
        plant.quantities["stock", z].append(Term(plant.add_variable(short, {row: 1.0}), -1.0))


def add_flow_limits(plant: CompiledPlant, bounds: data.FlowLimits, size: float) -> dict[int, float]:
    """Add a row that keeps a flow within its limits [16, 19].

    Returns the weight, by row, that a part of the flow has.
    """
    if bounds.min is None and bounds.max is None:
        return {}
    row = plant.add_row(0.0, size)
    plant.add_variable(Variable(plant.case.row(bounds.min or 0.0), plant.case.row(bounds.max or np.inf)), {row: -1.0})
    return {row: 1.0}


def _last_worth(case: Case, tank: Tank) -> float:
    """Return what a unit of the last stock earns, by the case itself and by a rolling window's ending."""
    return tank.final_value + case.ending.stock_value.get(tank.name, 0.0)


def _filling(case: Case, tank: Tank) -> str:
    bought = any(resource.name == tank.resource and resource.purchase_price for resource in case.resources)
    return "purchases can fill it only with stores_purchases" if bought and not tank.stores_purchases else ""


def _add_tanks(model: Model, case: Case) -> None:
    places = model.inflow.index_set()
    model.stock = pyo.Var(places, bounds=lambda _, z, t: (case.tanks[z].minimum, case.tanks[z].capacity))  # [18]

    @model.Constraint(places)
    def stock_balance(_: Any, z: int, t: int) -> Any:
        """[17] The loss applies in the first period too."""
        previous = model.stock[z, t - 1] if t else case.tanks[z].initial
        return model.stock[z, t] == (1 - case.tanks[z].loss) * previous + model.inflow[z, t] - model.outflow[z, t]

    def within(lowest: Series | None, amount: Any, highest: Series | None, t: int) -> Any:
        if lowest is None and highest is None:
            return pyo.Constraint.Skip
        return at(lowest, t) if lowest else None, amount, at(highest, t) if highest else None

    @model.Constraint(places)
    def inflow_limits(_: Any, z: int, t: int) -> Any:
        """[16]"""
        return within(case.tanks[z].inflow.min, model.inflow[z, t], case.tanks[z].inflow.max, t)

    @model.Constraint(places)
    def outflow_limits(_: Any, z: int, t: int) -> Any:
        """[19]"""
        return within(case.tanks[z].outflow.min, model.outflow[z, t], case.tanks[z].outflow.max, t)


def _add_terminal_stock(formulation: Formulation) -> None:
    model, case = formulation.model, formulation.case
    last, ending, soft = case.periods - 1, case.ending, case.ending.softening_price is not None
    least = {
        z: tank.terminal_fraction * tank.capacity
        for z, tank in enumerate(case.tanks)
        if tank.terminal_fraction is not None
    }
    model.stock_short = pyo.Var(list(least) if soft else [], within=pyo.NonNegativeReals)

    @model.Constraint(list(least))
    def terminal_stock(_: Any, z: int) -> Any:
        """[23] The last stock is at least a share of the capacity."""
        return model.stock[z, last] + (model.stock_short[z] if soft else 0) >= least[z]

    formulation.ending_costs += [-_last_worth(case, tank) * model.stock[z, last] for z, tank in enumerate(case.tanks)]
    formulation.ending_costs += [
        ending.short_price(case.tanks[z].name) * short for z, short in model.stock_short.items()
    ]
