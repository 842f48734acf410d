"""Lot sizing with lost sales and synthetic demand: an mpi-sppy module, and a model for the rolling loop.

Set-ups and lots are chosen before demand is known. What is not sold is kept in stock, and what is missing is lost.

    plantplan solve --module sppy_models.lot_sizing --scenarios 3 --out lots
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from decomposition.interface import Solution
from decomposition.rolling import Attempt, Step
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from decomposition.sppy import sputils

CAPACITY = 100.0
SETUP_COST = 120.0
UNIT_COST = 2.0
HOLDING_COST = 1.0
LOST_SALE_COST = 12.0


def demand(scenario: int, period: int) -> float:
    """Return a weekly wave with noise, the same whichever window asks for it."""
    noise = np.random.default_rng([scenario, period]).uniform(0.7, 1.3)
    return round(float(noise * (35 + 15 * np.sin(2 * np.pi * period / 7))), 1)


def scenario_creator(name: str, *, num_scens: int = 3, periods: int = 6, first: int = 0, stock: float = 0.0) -> Any:
    """Return the Pyomo model of one scenario."""
    scenario = int(name.removeprefix("scen"))
    model, horizon = pyo.ConcreteModel(name), range(periods)
    model.setup = pyo.Var(horizon, within=pyo.Binary)
    model.lot = pyo.Var(horizon, bounds=(0, CAPACITY))
    model.stock = pyo.Var(horizon, within=pyo.NonNegativeReals)
    model.lost = pyo.Var(horizon, bounds=lambda _, period: (0, demand(scenario, first + period)))

    def balance(m: Any, period: int) -> Any:
        sold = demand(scenario, first + period) - m.lost[period]
        return m.stock[period] == (m.stock[period - 1] if period else stock) + m.lot[period] - sold

    model.balance = pyo.Constraint(horizon, rule=balance)
    model.capacity = pyo.Constraint(horizon, rule=lambda m, period: m.lot[period] <= CAPACITY * m.setup[period])
    making = sum(SETUP_COST * model.setup[period] + UNIT_COST * model.lot[period] for period in horizon)
    selling = sum(HOLDING_COST * model.stock[period] + LOST_SALE_COST * model.lost[period] for period in horizon)
    model.cost = pyo.Objective(expr=making + selling)
    model._mpisppy_probability = 1 / num_scens
    sputils.attach_root_node(model, making, [model.setup, model.lot])
    return model


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    """Return the names of so many scenarios, from the number `start` on."""
    return [f"scen{index + (start or 0)}" for index in range(num_scens)]


def inparser_adder(cfg: Any) -> None:
    """Add this module's options to mpi-sppy's configuration."""
    cfg.add_to_config("num_scens", description="Number of scenarios", domain=int, default=3)
    cfg.add_to_config("periods", description="Periods to plan", domain=int, default=6)


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Return the keyword arguments of `scenario_creator` for a configuration."""
    return {"num_scens": cfg.num_scens, "periods": cfg.periods}


def scenario_denouement(rank: int, name: str, scenario: Any) -> None:
    """Do nothing. mpi-sppy's driver calls this for each scenario at the end."""


@dataclass(frozen=True)
class Inventory:
    """The state between two windows."""

    period: int = 0
    stock: float = 0.0


@dataclass(frozen=True)
class Day:
    """An applied period."""

    lot: float
    lost: float
    cost: float


@dataclass(frozen=True)
class RollingLots:
    """Implements `decomposition.rolling.RollingModel`, applying one period of each window."""

    outcomes: Sequence[float]
    window: int = 4
    scenarios: int = 3

    def finished(self, state: Inventory) -> bool:
        """Tell whether all periods have been applied."""
        return state.period >= len(self.outcomes)

    def attempts(self, state: Inventory) -> Iterator[Attempt]:
        """Yield the one problem of the window that opens in this state."""
        periods = min(self.window, len(self.outcomes) - state.period)
        create = partial(
            scenario_creator, num_scens=self.scenarios, periods=periods, first=state.period, stock=state.stock
        )
        yield Attempt(ScenarioProblem(ScenarioSource("lot sizing", scenario_names_creator(self.scenarios), create)))

    def apply(self, state: Inventory, attempt: Attempt, solution: Solution) -> Step[Inventory, Day]:
        """Make the first lot, meet the real demand, and return the next state."""
        problem = cast(ScenarioProblem, attempt.problem)
        setup, lot = problem.first_stage(solution).reshape(2, -1)[:, 0].tolist()
        left = state.stock + lot - self.outcomes[state.period]
        stock, lost = max(left, 0.0), max(-left, 0.0)
        cost = SETUP_COST * setup + UNIT_COST * lot + HOLDING_COST * stock + LOST_SALE_COST * lost
        return Step(Day(lot, lost, cost), Inventory(state.period + 1, stock))

    def explain(self, state: Inventory) -> list[str]:
        """Return nothing: sales can always be lost, so no window is infeasible."""
        return []
