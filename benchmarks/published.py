"""Writes a published problem as a case file: `python -m benchmarks.published FILE FOLDER`.

It reads the JSON files of pglib-uc (unit commitment) and the `.psp` files of CSPLib's problem 58 (lot sizing).
"""

from __future__ import annotations

import json
from itertools import permutations
from pathlib import Path
from typing import Any

import click
import numpy as np

IMBALANCE_PRICE = 5000
"""For each MWh that is missing or left over. The library allows none, and no good plan has any."""


def lot_sizing(text: str) -> dict[str, Any]:
    """Return the case of a `.psp` file: periods, items, demands, the holding cost, and changeover costs."""
    periods, items, *numbers = map(int, text.split())
    demands, (holding, *rest) = np.reshape(numbers[: periods * items], (items, periods)), numbers[periods * items :]
    costs, names = np.reshape(rest[: items * items], (items, items)), [f"item_{item + 1}" for item in range(items)]
    line = {
        "kind": "production",
        "products": {name: {"min_level": 1, "max_level": 1} for name in names},
        "changeovers": [
            {"from": names[one], "to": names[other], "cost": int(costs[one, other])}
            for one, other in permutations(range(items), 2)
        ],
    }
    return {
        "periods": periods,
        "resources": {name: {"demand": demand} for name, demand in zip(names, demands.tolist(), strict=True)},
        "tanks": {f"{name}_store": {"resource": name, "capacity": periods, "holding_cost": holding} for name in names},
        "units": {"line": line},
    }


def unit_commitment(text: str) -> dict[str, Any]:
    """Return the case of a pglib-uc file. The renewables are one unit, and their least output comes off the demand."""
    data = json.loads(text)
    periods, renewables = data["time_periods"], data["renewable_generators"].values()
    least, most = (
        sum((np.array(one[f"power_output_{end}"]) for one in renewables), np.zeros(periods))
        for end in ("minimum", "maximum")
    )
    units = {name: _generator(one, periods) for name, one in data["thermal_generators"].items()}
    reserve = {"headroom": dict.fromkeys(units, 1), "at_least": data["reserves"]}
    if (most > least).any():
        units["renewables"] = {"kind": "utility", "min_level": 0, "max_level": (most - least).tolist()}
        units["renewables"]["yields"] = {"power": 1}
    power = {"demand": (data["demand"] - least).tolist(), "purchase_price": IMBALANCE_PRICE}
    return {
        "periods": periods,
        "period": "1h",
        "resources": {"power": power | {"surplus_cost": IMBALANCE_PRICE}},
        "units": units,
        "limits": {"reserve": reserve} if any(data["reserves"]) else {},
    }


def _generator(data: dict[str, Any], periods: int) -> dict[str, Any]:
    """The library's ramps count from the minimum, so a start or a stop is held to the ordinary ramp above that too."""
    low, high, (hot, *colder) = data["power_output_minimum"], data["power_output_maximum"], data["startup"]
    up, down, running = data["ramp_up_limit"], data["ramp_down_limit"], bool(data["unit_on_t0"])
    ramps = {"up": (up, high - low), "down": (down, high - low)}
    ramps["start"] = min(data["ramp_startup_limit"], low + up), high
    ramps["stop"] = min(data["ramp_shutdown_limit"], low + down), high
    initial = {"running": running, "for_periods": data["time_up_t0" if running else "time_down_t0"]}
    return {
        "kind": "utility",
        "min_level": low,
        "max_level": high,
        "yields": {"power": 1},
        "startup_cost": hot["cost"],
        "cold_start": [{"after": one["lag"], "cost": one["cost"] - hot["cost"]} for one in colder] or None,
        "min_run": max(data["time_up_minimum"], 1),
        "min_idle": max(data["time_down_minimum"], 1),
        "initial": initial | ({"level": data["power_output_t0"]} if running else {}),
        "cost_curve": [[point["mw"], point["cost"]] for point in data["piecewise_production"]],
        "ramp": {key: limit for key, (limit, needless) in ramps.items() if limit < needless},
        "pins": [{"from": 1, "to": periods, "running": True}] if data["must_run"] else [],
    }


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def command(file: Path, folder: Path) -> None:
    """Write FILE, from pglib-uc (.json) or CSPLib's problem 58 (.psp), as FOLDER/case.yaml."""
    read = unit_commitment if file.suffix.lower() == ".json" else lot_sizing
    try:
        case = {"format": 1, "name": file.stem} | read(file.read_text(encoding="utf-8"))
    except (ValueError, KeyError) as error:
        raise click.ClickException(f"{file} is no file of pglib-uc or of CSPLib's problem 58: {error!r}") from error
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.yaml").write_text(json.dumps(case, indent=1), encoding="utf-8")


if __name__ == "__main__":
    command()
