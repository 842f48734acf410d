"""Read a well-formed case file."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from sppy_models.plant.case import data


def load(path: str | Path, *, periods: int | None = None, state: str | Path | None = None) -> data.Case:
    path = Path(path)
    top = YAML(typ="safe").load(path)
    scenarios = top.get("scenarios", {"base": 1.0})

    def series(spec: Any) -> Any:
        if spec is None:
            return None
        if not isinstance(spec, dict):
            return data.Series.of(spec)
        if "file" in spec:
            rows = csv.DictReader((path.parent / spec["file"]).read_text().splitlines())
            return data.Series.of([float(row[spec["column"]]) * spec.get("scale", 1) for row in rows])
        parts = np.broadcast_arrays(*(series(spec["scenarios"][name]).values[0] for name in scenarios))
        return data.Series(np.array(parts), actual=series(spec.get("actual")))

    def keys(spec: Any, *names: str) -> Any:
        return {name: series(spec[name]) for name in names if name in spec}

    def mode(name: str, spec: Any) -> data.Mode:
        needs = {key: data.Need(**need) for key, need in spec.get("needs", {}).items()}
        rest = keys(spec, "min_level", "max_level", "fixed_cost", "variable_cost", "reference_level")
        return data.Mode(name, yields=spec.get("yields", {name: 1.0}), needs=needs, **rest)

    def unit(name: str, spec: Any) -> data.Unit:
        parts = keys(spec, "startup_cost", "shutdown_cost")
        parts |= {key: spec[key] for key in ("min_run", "min_idle", "max_run") if key in spec}
        if "degradation" in spec:
            parts["degradation"] = data.Degradation(**spec["degradation"])
        if online := spec.get("online_cleaning"):
            parts["online_cleaning"] = data.OnlineCleaning(**online | keys(online, "cost"))
        if offline := spec.get("offline_cleaning"):
            options = tuple(data.CleaningOption(n, **o | keys(o, "cost")) for n, o in offline["options"].items())
            windows = tuple((a - 1, b - 1) for a, b in offline["windows"]) if "windows" in offline else None
            parts["offline_cleaning"] = data.OfflineCleaning(options, windows)
        initial = dict(spec.get("initial", {}))
        initial |= {"cleaning_" + key: value for key, value in initial.pop("cleaning", {}).items()}
        outages = tuple(
            data.Outage(o["from"] - 1, o["to"] - 1, o.get("known_from", 1) - 1) for o in spec.get("outages", ())
        )
        modes = tuple(mode(*item) for item in spec.get("products", {"": spec}).items())
        return data.Unit(name, spec["kind"], modes, outages=outages, initial=data.Initial(**initial), **parts)

    return data.Case(
        periods or top["periods"],
        tuple(
            data.Resource(name, spec["kind"], **keys(spec, "demand", "purchase_price", "surplus_cost"))
            for name, spec in top["resources"].items()
        ),
        tuple(unit(*item) for item in top["units"].items()),
        tuple(data.Tank(name, **spec) for name, spec in top.get("tanks", {}).items()),
        tuple(scenarios),
        tuple(scenarios.values()),
        realized=tuple(top["realized"]) if "realized" in top else None,
        name=top.get("name", ""),
        **keys(top, "energy_price", "cleaning_crew"),
    )
