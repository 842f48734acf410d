"""Seeded synthetic plants in the manner of case study 2.

A seed fixes the plant and the start of every series, whatever the horizon and the number of scenarios.

    python -m benchmarks.generator FOLDER --seed 1 --periods 28
"""

from __future__ import annotations

import copy
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import click
import numpy as np
from ruamel.yaml import YAML

from sppy_models.plant.case.data import Case
from sppy_models.plant.reading.loading import load

Document = dict[str, Any]

SHAPES = {
    "site": (28, 3, 32),
    "station": (182, 3, 11),
    "dairy": (168, 3, 6),
    "shifts": (126, 3, 10),
    "fan": (14, 250, 10),
}
"""The plants in `cases/`, each with its periods, scenarios and units."""

LOOK_AHEAD = 35
"""Periods of data past the horizon, for rolling windows."""

MEAN_DEMAND = {"e3": 66.0, "e4": 70.0}
THREE_SCENARIOS = ((1.0, 0.3), (1.13, 0.4), (0.9, 0.3))
"""The demand factor and probability of case study 2's scenarios."""

PLANT, PRICE, DEMAND, SCENARIO, OUTCOME = range(5)
"""Independent random streams of one seed."""


def generate(seed: int, *, periods: int, scenarios: int = 3, units: int = 8) -> Case:
    """A fresh plant. Seed 0 is case study 2's own plant, on the series of the `year` example while they last."""
    with tempfile.TemporaryDirectory() as folder:
        return load(write_case(Path(folder), seed, periods=periods, scenarios=scenarios, units=units))


def write_case(folder: Path, seed: int, *, periods: int, scenarios: int = 3, units: int = 8) -> Path:
    """Write the case that `generate` returns, and give the path of its case file."""
    if units < 8 or units % 8:
        raise ValueError(f"units must be a multiple of 8, not {units}")
    document = _plant(seed, lines=units // 8)
    names = [f"n{index + 1}" for index in range(scenarios)]
    probabilities = [chance for _, chance in THREE_SCENARIOS] if scenarios == 3 else [1 / scenarios] * scenarios
    for product in MEAN_DEMAND:
        columns = {name: {"file": "series.csv", "column": f"{product}_{name}"} for name in names}
        document["resources"][product]["demand"] = {"scenarios": columns}
    document["name"] = f"synthetic plant {seed}"
    document["periods"] = periods
    document["scenarios"] = dict(zip(names, probabilities, strict=True))
    document["realized"] = stream(seed, OUTCOME).choice(names, size=periods, p=probabilities).tolist()
    return write_files(folder, document, _series(seed, periods + LOOK_AHEAD, scenarios, lines=units // 8))


def write_files(folder: Path, document: Document, series: dict[str, np.ndarray]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    table = np.column_stack(list(series.values()))
    np.savetxt(folder / "series.csv", table, fmt="%.10g", delimiter=",", header=",".join(series), comments="")
    yaml = YAML(typ="safe")
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.width = 120
    yaml.dump(document, folder / "case.yaml")
    return folder / "case.yaml"


def example(name: str) -> Path:
    """The case file of a reference case: a starter case, or one of the shapes."""
    if name in SHAPES:
        return Path(__file__).parent / "cases" / name / "case.yaml"
    return Path(str(files("plantplan") / "examples" / name / "case.yaml"))


def stream(*keys: int) -> np.random.Generator:
    return np.random.default_rng(keys)


def _plant(seed: int, lines: int) -> Document:
    """Case study 2's eight units, `lines` times over, sharing tanks and a crew as many times larger."""
    document = YAML(typ="safe").load(example("case2"))
    random = stream(seed, PLANT)
    for tank in document["tanks"].values():
        if seed:
            _scale(tank, ["capacity", "initial"], random.uniform(0.85, 1.15))
            tank["initial"] = min(tank["capacity"], round(tank["initial"] * random.uniform(0.8, 1.3), 2))
        _scale(tank, ["capacity", "initial"], lines)
    document["cleaning_crew"] *= lines
    units = [copy.deepcopy(unit) for _ in range(lines) for unit in document["units"].values()]
    for unit in units if seed else units[8:]:
        _perturb(unit, random)
    document["units"] = {f"i{index + 1}": unit for index, unit in enumerate(units)}
    return document


def _scale(part: Document, keys: list[str], factor: float) -> None:
    part.update({key: round(part[key] * factor, 2) for key in keys})


def _perturb(unit: Document, random: np.random.Generator) -> None:
    def vary(part: Document, spread: float, *keys: str) -> None:
        _scale(part, list(keys), random.uniform(1 - spread, 1 + spread))

    for mode in unit.get("products", {"": unit}).values():
        vary(mode, 0.1, "min_level", "max_level")
        vary(mode, 0.15, "fixed_cost")
        vary(mode, 0.15, "variable_cost")
        for need in mode.get("needs", {}).values():
            vary(need, 0.05, "fixed", "per_unit")
    vary(unit, 0.15, "startup_cost", "shutdown_cost")
    for key in ("per_period", "per_deviation", "limit"):
        vary(unit["degradation"], 0.12, key)
    vary(unit["online_cleaning"], 0.15, "cost")
    factor = random.uniform(0.85, 1.15)
    for option in unit["offline_cleaning"]["options"].values():
        _scale(option, ["cost"], factor)
    unit["initial"] = _initial_state(unit, random)


def _initial_state(unit: Document, random: np.random.Generator) -> Document:
    """A running unit whose wear lets it finish its minimum run at any level, and still meet the terminal rule."""
    wear = unit["degradation"]
    for_periods, deviation = int(random.integers(1, 19)), int(random.integers(1, 5))
    bound_to_run = max(0, unit["min_run"] - for_periods)
    room = wear["terminal_fraction"] * wear["limit"] - wear["per_deviation"] * (deviation + bound_to_run)
    runtime = min(int(random.integers(2, 11)), int(room / wear["per_period"]) - bound_to_run)
    return {
        "running": True,
        "for_periods": for_periods,
        "runtime": max(0, runtime),
        "deviation": deviation,
        "since_online_cleaning": int(random.integers(4, 21)),
    }


def wave(length: int, cycle: float, phase: float) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(length) / cycle + phase))


def _price(seed: int, length: int) -> np.ndarray:
    random = stream(seed, PRICE)
    cycles = 0.8 * wave(length, 7, random.random()) + 0.6 * wave(length, 365, random.random())
    return np.round(4.5 + cycles + random.normal(0, 0.35, length), 2)


def _demand(seed: int, product: int, mean: float, length: int) -> np.ndarray:
    random = stream(seed, DEMAND, product)
    cycles = 0.04 * wave(length, 7, random.random()) + 0.07 * wave(length, 365, random.random())
    return mean * (1 + cycles) * random.uniform(0.73, 1.27, length)


def _scenario_factor(seed: int, scenario: int, product: int, length: int) -> np.ndarray:
    """A level that both products share, times daily noise. The first scenario is the base demand itself."""
    if scenario == 0:
        return np.ones(length)
    level = THREE_SCENARIOS[scenario][0] if scenario < 3 else stream(seed, SCENARIO, scenario).uniform(0.88, 1.16)
    return level * stream(seed, SCENARIO, scenario, product + 1).normal(1, 0.043, length)


def _series(seed: int, length: int, scenarios: int, lines: int) -> dict[str, np.ndarray]:
    year = np.genfromtxt(example("year").with_name("series.csv"), delimiter=",", names=True)[:length]

    def spliced(column: str, values: np.ndarray) -> np.ndarray:
        if seed == 0 and column in (year.dtype.names or ()):
            values[: len(year)] = year[column]
        return values

    series = {"period": np.arange(1, length + 1), "price": spliced("price", _price(seed, length))}
    for product, (name, mean) in enumerate(MEAN_DEMAND.items()):
        base = spliced(f"{name}_n1", _demand(seed, product, mean, length))
        for scenario in range(scenarios):
            column = f"{name}_n{scenario + 1}"
            demand = spliced(column, base * _scenario_factor(seed, scenario, product, length))
            series[column] = np.round(lines * demand, 1)
    return series


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seed", type=click.IntRange(min=0), required=True, help="0 is case study 2's own plant.")
@click.option("--periods", type=click.IntRange(min=1), required=True)
@click.option("--scenarios", type=click.IntRange(min=1), default=3, show_default=True)
@click.option("--units", type=click.IntRange(min=8), default=8, show_default=True, help="A multiple of 8.")
def command(folder: Path, seed: int, periods: int, scenarios: int, units: int) -> None:
    """Write a synthetic case to FOLDER."""
    click.echo(write_case(folder, seed, periods=periods, scenarios=scenarios, units=units))


if __name__ == "__main__":
    command()
