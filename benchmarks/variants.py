"""Seeded synthetic plants like `mill`, `gases` and `fan`: the same layout, with every number and series drawn anew.

All are feasible, since whatever is in demand can be bought, and each unit starts clean enough to finish its run.

    python -m benchmarks.variants mill FOLDER --seed 1
    python -m benchmarks.variants fan FOLDER --seed 0 --scenarios 1000
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from ruamel.yaml import YAML

from benchmarks.generator import DEMAND, OUTCOME, PLANT, PRICE, SCENARIO, Document, example, stream, wave, write_files
from sppy_models.plant.case.data import Case
from sppy_models.plant.reading.loading import load

Columns = dict[str, np.ndarray]

NETWORKS = ("mill", "gases")
FAN_SCENARIOS = 250
FACTORS = {"low": 0.9, "mid": 1.0, "high": 1.1}
"""What each scenario of a network makes of an uncertain series."""

SPREADS = {
    **dict.fromkeys(("per_unit", "purchase_limit"), 0.05),
    **dict.fromkeys(("min_level", "max_level", "variable_cost", "purchase_price", "sale_price", "fixed"), 0.1),
    **dict.fromkeys(("per_period", "per_deviation", "limit", "energy_price"), 0.12),
    **dict.fromkeys(("fixed_cost", "startup_cost", "shutdown_cost", "cost", "surplus_cost", "holding_cost"), 0.15),
    **dict.fromkeys(("sale_limit", "price", "up", "down"), 0.15),
}
"""By how much a number under each key varies, either way."""

PERMIT_SHARE = 0.95
"""The mill's permit, as a share of what it emits if it makes all that it delivers."""


def generate_network(name: str, seed: int) -> Case:
    """A fresh plant like `mill` or `gases`, with a budget that binds."""
    with tempfile.TemporaryDirectory() as folder:
        return load(write_network(Path(folder), name, seed))


def generate_fan(scenarios: int, seed: int = 0) -> Case:
    """Seed 0 is `fan` itself, with its own scenarios while they last."""
    with tempfile.TemporaryDirectory() as folder:
        return load(write_fan(Path(folder), scenarios, seed))


def write_network(folder: Path, name: str, seed: int) -> Path:
    """Write the case that `generate_network` returns, and give the path of its case file."""
    if name not in NETWORKS:
        raise ValueError(f"there is no network {name!r}; choose from {', '.join(NETWORKS)}")
    document = _redrawn(name, seed)
    length = document["periods"] * 3 // 2
    if name == "mill":
        series = _mill_series(seed, length)
        document["limits"]["permit"]["at_most"] = round(PERMIT_SHARE * _mill_emissions(document, series))
    else:
        series = _gases_series(seed, length)
        document["limits"]["starts"]["at_most"] = 2
    return _write(folder, document, series, seed)


def write_fan(folder: Path, scenarios: int, seed: int = 0) -> Path:
    """Write the case that `generate_fan` returns. A scenario is the same however many others there are."""
    document = _redrawn("fan", seed) if seed else YAML(typ="safe").load(example("fan"))
    own = np.genfromtxt(example("fan").with_name("series.csv"), delimiter=",", names=True)
    names = [f"s{index + 1}" for index in range(scenarios)]
    document["scenarios"] = dict.fromkeys(names, 1 / scenarios)
    series = {"price": _cycling(stream(seed, PRICE), len(own), 90, 0.17, 7, 0.03) if seed else own["price"]}
    for number, grade in enumerate(("grade_1", "grade_2")):
        columns = {name: {"file": "series.csv", "column": f"{grade}_{name}"} for name in names}
        document["resources"][grade]["demand"] = {"scenarios": columns}
        mean = np.mean([own[f"{grade}_s{index + 1}"] for index in range(FAN_SCENARIOS)], axis=0)
        base = _cycling(stream(seed, DEMAND, number), len(own), 256, 0.15, 7, 0.08) if seed else mean
        for index, name in enumerate(names):
            random, column = stream(seed, SCENARIO, index, number), f"{grade}_{name}"
            drawn = base * random.normal(1, 0.05) * random.normal(1, 0.03, len(own))
            series[column] = own[column] if not seed and index < FAN_SCENARIOS else drawn
    return _write(folder, document, series, seed)


def _write(folder: Path, document: Document, series: Columns, seed: int) -> Path:
    names, chances = zip(*document["scenarios"].items(), strict=True)
    document["realized"] = stream(seed, OUTCOME).choice(names, size=document["periods"], p=chances).tolist()
    return write_files(folder, document, {name: values.round(3) for name, values in series.items()})


def _redrawn(name: str, seed: int) -> Document:
    document = YAML(typ="safe").load(example(name))
    document["name"] = f"synthetic {name} {seed}"
    random = stream(seed, PLANT)
    for part in _parts(document):
        for key, value in part.items():
            if key in SPREADS and isinstance(value, int | float):
                part[key] = float(f"{value * random.uniform(1 - SPREADS[key], 1 + SPREADS[key]):.4g}")
    for tank in document["tanks"].values():
        capacity = tank["capacity"] * random.uniform(0.85, 1.15)
        share = max(tank["initial"] / tank["capacity"] * random.uniform(0.85, 1.15), tank.get("terminal_fraction", 0))
        tank.update(capacity=round(capacity), initial=round(share * round(capacity), 1))
    for unit in document["units"].values():
        if wear := unit.get("degradation"):
            runtime = random.uniform(0, 0.45) * wear["limit"] / wear["per_period"]
            unit["initial"].update(for_periods=int(random.integers(2, 13)), runtime=int(runtime))
    return document


def _parts(part: Any) -> Iterator[Document]:
    """Every mapping in a document."""
    if isinstance(part, dict):
        yield part
    for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _parts(inner)


def _cycling(
    random: np.random.Generator, length: int, mean: float, swing: float, cycle: float, noise: float
) -> np.ndarray:
    """A wave of `swing` times the mean, under a slower and smaller one, with noise."""
    waves = swing * (wave(length, cycle, random.random()) + 0.3 * wave(length, 2.6 * cycle, random.random()))
    return mean * random.uniform(0.95, 1.05) * (1 + waves) * random.normal(1, noise, length)


def _by_scenario(name: str, base: np.ndarray, random: np.random.Generator) -> Columns:
    return {f"{name}_{key}": base * factor * random.normal(1, 0.03, len(base)) for key, factor in FACTORS.items()}


def _mill_series(seed: int, length: int) -> Columns:
    prices, random = stream(seed, PRICE), stream(seed, DEMAND)
    price = _cycling(prices, length, 93, 0.28, 7, 0.08)
    series = {"price": price, "buy": price + 25, "sell": price, "gas": _cycling(prices, length, 38, 0.1, 19, 0.02)}
    series["heating"] = _cycling(random, length, 250, 0.19, 14, 0.06)
    series |= _by_scenario("bark", _cycling(random, length, 160, 0.25, 7, 0.1), random)
    for grade in ("liner", "kraft", "white"):
        series |= _by_scenario(grade, _cycling(random, length, 260, 0.16, 7, 0.09), random)
    return series


def _gases_series(seed: int, length: int) -> Columns:
    prices, random = stream(seed, PRICE), stream(seed, DEMAND)
    return (
        _by_scenario("price", _cycling(prices, length, 90, 0.6, 24, 0.08), prices)
        | _by_scenario("oxygen", _cycling(random, length, 42, 0.15, 24, 0.05), random)
        | _by_scenario("liquid", _cycling(random, length, 9, 0.65, 24, 0.1), random)
    )


def _mill_emissions(document: Document, series: Columns) -> float:
    """A low estimate for the scenario `high`: the stores are drawn down, all bark is burnt, and no steam is lost."""
    periods, units = document["periods"], document["units"]

    def total(column: str) -> float:
        return series[column][:periods].sum()

    def spare(store: str) -> float:
        tank = document["tanks"][store]
        return tank["initial"] - tank["terminal_fraction"] * tank["capacity"]

    def steam(amount: float, *kind: str) -> float:
        needs = [mode["needs"]["low_steam"] for name in kind for mode in units[name]["products"].values()]
        return np.mean([len(kind) * periods * need["fixed"] + amount * need["per_unit"] for need in needs])

    paper = sum(total(f"{grade}_high") - spare(f"{grade}_store") for grade in ("liner", "kraft", "white"))
    pulp = units["machine_1"]["products"]["liner"]["needs"]["pulp"] * paper - spare("pulp_tower")
    bark = total("bark_high") + units["digester_1"]["products"]["pulp"]["yields"]["bark"] * pulp + spare("bark_yard")
    burning = units["bark_boiler"]["modes"]["bark"]["needs"]["bark"]
    needed = total("heating") + steam(paper, "machine_1", "machine_2") + steam(pulp, "digester_1", "digester_2")
    from_gas = (
        needed / units["letdown"]["yields"]["low_steam"] - (bark - periods * burning["fixed"]) / burning["per_unit"]
    )
    emits = units["gas_boiler_1"]["yields"]["co2"]
    return float(periods * emits["fixed"] + from_gas * emits["per_unit"])


@click.command()
@click.argument("name", type=click.Choice([*NETWORKS, "fan"]))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seed", type=click.IntRange(min=0), required=True)
@click.option("--scenarios", type=click.IntRange(min=1), help=f"For fan; {FAN_SCENARIOS} by default.")
def command(name: str, folder: Path, seed: int, scenarios: int | None) -> None:
    """Write a synthetic case like NAME to FOLDER."""
    if name == "fan":
        click.echo(write_fan(folder, scenarios or FAN_SCENARIOS, seed))
    elif scenarios:
        raise click.UsageError(f"--scenarios is for fan; {name} has {len(FACTORS)}")
    else:
        click.echo(write_network(folder, name, seed))


if __name__ == "__main__":
    command()
