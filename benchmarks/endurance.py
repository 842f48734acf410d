"""Roll a tiny synthetic plant through 1,100 windows with each method in one launch, and watch time and memory.

mpiexec -n 2 python -m benchmarks.endurance FOLDER
"""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import plantplan
from benchmarks.memory import peak_megabytes
from decomposition.mpi import from_all, on_root, world
from plantplan.plumbing.job import ending_together

WINDOWS = 1100
METHODS = ("units", "ef", "ph", "benders")
ALLOWED_MEGABYTES = 30.0
"""Growth of a rank's peak memory, after the first fifth of the windows, that still counts as flat."""


def write_tiny_plant(folder: Path, periods: int) -> Path:
    """One boiler that wears and needs cleaning, one tank, and a demand in two scenarios."""
    random = np.random.default_rng(0)
    low = random.uniform(2, 7, periods + 2).round(2)
    boiler = {
        **{"kind": "utility", "min_level": 4, "max_level": 10, "yields": {"steam": 1}},
        **{"fixed_cost": 8, "variable_cost": 1, "startup_cost": 10, "min_run": 2},
        "degradation": {"per_period": 2, "per_deviation": 1, "limit": 8},
        "offline_cleaning": {"options": {"wash": {"duration": 1, "crew": 1, "cost": 6}}},
    }
    demand = {"scenarios": {"low": low.tolist(), "high": (low + 3).tolist()}}
    case = {
        **{"format": 1, "periods": periods, "scenarios": {"low": 0.5, "high": 0.5}, "energy_price": 1},
        "resources": {"steam": {"kind": "utility", "demand": demand, "purchase_price": 15, "surplus_cost": 1}},
        "tanks": {"store": {"resource": "steam", "capacity": 15, "loss": 0.02}},
        "units": {"boiler": boiler},
        "realized": random.choice(["low", "high"], periods).tolist(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "case.yaml"
    path.write_text(json.dumps(case))
    return path


@ending_together()
def run(out: Path, *, windows: int = WINDOWS, methods: Sequence[str] = METHODS) -> list[dict[str, Any]]:
    """A row for each method. Collective."""
    case = on_root(world(), lambda: write_tiny_plant(out, windows))
    return [_endure(case, out / method, method) for method in methods]


def _endure(case: Path, out: Path, method: str) -> dict[str, Any]:
    samples: list[tuple[float, float]] = []

    def sample(*_: object) -> None:
        samples.append((time.monotonic(), peak_megabytes()))

    options = {"method": method, "window": 2, "time_limit": 0.5, "gap": 0.05}
    results = plantplan.roll(case, out=out, overwrite=True, on_progress=sample, **options)
    times, memory = np.array(samples).T
    fifth = max(len(times) // 5, 1)
    seconds = np.diff(times)
    growth = max(from_all(world(), float(memory[-1] - memory[fifth])))
    return {
        "method": method,
        "ranks": world().size,
        "windows": results.summary["windows"],
        "complete": results.summary["complete"],
        "cost": results.cost,
        "early_window_seconds": float(np.median(seconds[:fifth])),
        "late_window_seconds": float(np.median(seconds[-fifth:])),
        "megabytes_gained": growth,
        "flat_memory": growth <= ALLOWED_MEGABYTES,
    }


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--windows", default=WINDOWS, show_default=True)
@click.option("--method", "methods", multiple=True, default=METHODS, show_default=True)
def main(out: Path, windows: int, methods: Sequence[str]) -> None:
    """Print a row for each method, and fail if a run stopped early or its memory grew."""
    rows = run(out, windows=windows, methods=methods)
    if world().rank == 0:
        click.echo("\n".join(map(json.dumps, rows)))
    raise SystemExit(not all(row["complete"] and row["flat_memory"] for row in rows))


if __name__ == "__main__":
    main()
