"""The farmer's problem (Birge and Louveaux, Introduction to Stochastic Programming), as an mpi-sppy module.

Land is shared among three crops before the yields are known. With three scenarios the least expected cost is -108,390.

    plantplan solve --module sppy_models.farmer --scenarios 3 --out farm
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

CROPS = ("wheat", "corn", "beets")
MEAN_YIELD = {"wheat": 2.5, "corn": 3.0, "beets": 20.0}
PLANTING_COST = {"wheat": 150, "corn": 230, "beets": 260}
SELLING_PRICE = {"wheat": 170, "corn": 150, "beets": 36}
FEED = {"wheat": 200, "corn": 240}
PURCHASE_PRICE = {"wheat": 238, "corn": 210}
BEET_QUOTA = 6000
PRICE_ABOVE_QUOTA = 10


def scenario_creator(name: str, *, num_scens: int = 3, land: float = 500.0) -> Any:
    """Return the model of one scenario.

    Yields are spread evenly from 20% below the mean to 20% above it. Further scenarios draw from that range.
    """
    from mpisppy.utils.sputils import attach_root_node

    index = int(name.removeprefix("scen"))
    weather = float(np.linspace(0.8, 1.2, num_scens)[index % num_scens]) if num_scens > 1 else 1.0
    if index >= num_scens:
        weather = float(np.random.default_rng(index).uniform(0.8, 1.2))
    model = pyo.ConcreteModel(name)
    model.area = pyo.Var(CROPS, bounds=(0, land))
    model.sold = pyo.Var(CROPS, bounds=lambda _, crop: (0, BEET_QUOTA if crop == "beets" else None))
    model.sold_above_quota = pyo.Var(within=pyo.NonNegativeReals)
    model.bought = pyo.Var(list(FEED), within=pyo.NonNegativeReals)

    harvest = {crop: weather * MEAN_YIELD[crop] * model.area[crop] for crop in CROPS}
    model.land = pyo.Constraint(expr=sum(model.area.values()) <= land)
    model.feed = pyo.Constraint(
        list(FEED), rule=lambda m, crop: harvest[crop] + m.bought[crop] - m.sold[crop] >= FEED[crop]
    )
    model.beets = pyo.Constraint(expr=model.sold["beets"] + model.sold_above_quota <= harvest["beets"])

    planting = sum(PLANTING_COST[crop] * model.area[crop] for crop in CROPS)
    purchases = sum(PURCHASE_PRICE[crop] * model.bought[crop] for crop in FEED)
    sales = sum(SELLING_PRICE[crop] * model.sold[crop] for crop in CROPS) + PRICE_ABOVE_QUOTA * model.sold_above_quota
    model.cost = pyo.Objective(expr=planting + purchases - sales)

    model._mpisppy_probability = 1 / num_scens
    attach_root_node(model, planting, [model.area])
    return model


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    """Return the names of so many scenarios, from the number `start` on."""
    return [f"scen{index}" for index in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg: Any) -> None:
    """Add this module's options to mpi-sppy's configuration."""
    cfg.add_to_config("num_scens", description="Number of scenarios", domain=int, default=3)
    cfg.add_to_config("land", description="Acres of land", domain=float, default=500.0)


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Return the keyword arguments of `scenario_creator` for a configuration."""
    return {"num_scens": cfg.num_scens, "land": cfg.land}


def scenario_denouement(rank: int, name: str, scenario: Any) -> None:
    """Do nothing. mpi-sppy's driver calls this for each scenario at the end."""
