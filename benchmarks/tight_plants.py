"""Seeded synthetic plants without uncertainty, whose limits leave little room, and a count of those that `roll`
finishes.

Each plant is first planned at random prices with everything on sale. Its limits are then drawn tightly around that
plan, and its prices are drawn anew. So it has a plan for the whole horizon, but not one that a short window would
choose.
"""

from __future__ import annotations

from typing import Any

import click
import numpy as np

import plantplan
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from sppy_models.plant.plan import Plan
from sppy_models.plant.problem import PlantProblem


def tight_plant(seed: int) -> dict[str, Any]:
    """Return the content of a case file with 20 to 30 periods that has a plan."""
    random = np.random.default_rng(seed)
    while True:
        case = _loose_plant(random, int(random.integers(20, 31)))
        _draw_prices(case, random)
        found = solve(PlantProblem(plantplan.load(case)), "units", Limits(gap=0.1, work=0.5), alone()).solution
        if found:
            _tighten(case, found.plan, random)
            _draw_prices(case, random)
            return case


def _loose_plant(random: np.random.Generator, periods: int) -> dict[str, Any]:
    units = {f"boiler{number}": _unit(random) for number in range(random.integers(1, 4))}
    most = sum(unit["max_level"] for unit in units.values())
    demand = random.uniform(0.2, 0.7, periods) * most * (random.random(periods) < random.choice([0.5, 1.0]))
    demand[random.integers(periods // 2, periods)] *= random.choice([1, 3])
    steam = {"demand": demand.round(1).tolist(), "surplus_cost": 1}
    gas = {"peak_charge": {"price": 20, "every": 12}} if random.random() < 0.2 else {}
    tank = {"resource": "steam", "capacity": int(most * random.integers(1, 6)), "holding_cost": random.uniform(0, 3)}
    tanks = {"store": tank | {"loss": float(random.choice([0, 0.02]))}} if random.random() < 0.7 else {}
    resources = {"steam": steam, "gas": gas, "co2": {"surplus_cost": 0}}
    return {"periods": periods, "energy_price": 1, "resources": resources, "units": units, "tanks": tanks}


def _unit(random: np.random.Generator) -> dict[str, Any]:
    most, shortest = int(random.integers(10, 40)), int(random.integers(1, 6))
    cleaning = {"options": {"wash": {"duration": int(random.integers(1, 4)), "crew": 1, "cost": 100}}}
    extras: list[dict[str, Any]] = [
        {"min_run": shortest},
        {"min_idle": int(random.integers(2, 5))},
        {"max_run": shortest + int(random.integers(1, 8))},
        {"ramp": dict.fromkeys(("up", "down"), round(most * random.uniform(0.05, 0.2), 1))},
        {"degradation": {"per_period": 1, "per_deviation": 0.5, "limit": 14}, "offline_cleaning": cleaning},
        {"initial": {"running": True, "for_periods": 1, "level": most}},
    ]
    unit = {"kind": "utility", "min_level": round(most * random.uniform(0.1, 0.9)), "max_level": most}
    unit |= {"needs": {"gas": 1}, "yields": {"steam": 1, "co2": 0.1}, "startup_cost": int(random.integers(0, 100))}
    return unit | {key: value for extra in extras if random.random() < 0.45 for key, value in extra.items()}


def _draw_prices(case: dict[str, Any], random: np.random.Generator) -> None:
    for name, (low, high) in {"gas": (5, 40), "steam": (20, 90)}.items():
        first, last = random.uniform(low, high, 2)
        trend = np.linspace(first, last, case["periods"]) * random.uniform(0.8, 1.2, case["periods"])
        case["resources"][name]["purchase_price"] = trend.round(1).tolist()


def _tighten(case: dict[str, Any], plan: Plan, random: np.random.Generator) -> None:
    """Add some of each kind of limit. The plan keeps them all, by a hair or a little more."""
    periods, names, running = case["periods"], list(case["units"]), plan.schedule.running
    bought, room = plan.dispatch.purchased[0], 1 + float(random.choice([1e-4, 0.03]))
    before = [[bool(unit.get("initial"))] for unit in case["units"].values()]
    starts = int((np.diff(running.astype(int), prepend=before) > 0).sum())
    limits: dict[str, dict[str, Any]] = {
        "permit": {"surplus": {"co2": 1}, "at_most": float(plan.dispatch.surplus[0, 2].sum() * room)},
        "take": {"purchased": {"gas": 1}, "at_least": float(bought[1].sum() / room)},
        "starts": {"starts": dict.fromkeys(names, 1), "at_most": starts},
        "hours": {"running": {names[0]: 1}, "at_most": int(running[0].sum())},
    }
    case["limits"] = {name: one | {"over": [1, periods]} for name, one in limits.items() if random.random() < 0.5}
    late = np.arange(periods) >= random.integers(periods)
    case["resources"]["steam"]["purchase_limit"] = np.where(late, bought[0] * room, 1000).round(6).tolist()
    if random.random() < 0.4:
        vented = plan.dispatch.surplus[0, 0] * room
        case["limits"]["venting"] = {"surplus": {"steam": 1}, "at_most": np.where(late, vented, 1000).round(6).tolist()}


@click.command()
@click.argument("first", type=int)
@click.argument("end", type=int)
@click.option("--time-limit", type=float, help="The seconds for each window.  [default: that of roll]")
def main(first: int, end: int, time_limit: float | None) -> None:
    """Roll the plants with the seeds from FIRST up to END, and say how many finish."""
    finished = 0
    for seed in range(first, end):
        results = plantplan.roll(tight_plant(seed), time_limit=time_limit)
        finished += results.summary["complete"]
        click.echo(f"seed {seed}: {results.summary['stopped'] or 'finished'}, {results.summary['seconds']:.1f} s")
    click.echo(f"{finished} of {end - first} finished")


if __name__ == "__main__":
    main()
