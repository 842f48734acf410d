"""New cases made from a case: other series, fewer scenarios, no terminal rules."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.case.state import AnyCase
from sppy_models.plant.case.units import Mode, Unit

Change = Callable[[str, Series], Series]

_RATES = {
    "yields": "yields.{}.per_unit",
    "fixed_yields": "yields.{}.fixed",
    "yield_extras": "yields.{}",
    "need_extras": "needs.{}",
}
"""The keys of the series in the mappings whose fields are not named as in the case file."""
_WITHOUT_SERIES = {
    "pins",
    "outages",
    "windows",
    "terms",
    "initial",
    "cost_curve",
    "ending",
    "uncertainty",
    "scenarios",
    "probabilities",
}


def map_series(case: AnyCase, change: Change) -> AnyCase:
    """Return the case with each series replaced by `change(key, series)`. A key reads like `resources.e3.demand`."""
    # Scenarios are drawn for the series in this order, so it must not change.
    sections: dict[str, Any] = {
        name: _changed(getattr(case, name), name, change) for name in ("resources", "tanks", "units", "limits")
    }
    own: dict[str, Any] = {name: change(name, value) for name, value in vars(case).items() if isinstance(value, Series)}
    return replace(case, **sections, **own)


def _changed(entry: Any, key: str, change: Change) -> Any:
    if isinstance(entry, Series):
        return change(key, entry)
    if isinstance(entry, tuple) and entry and is_dataclass(entry[0]):
        return tuple(_changed(part, f"{key}.{label(part)}", change) for part in entry)
    if not hasattr(entry, "__dataclass_fields__"):
        return entry
    fields: dict[str, Any] = {}
    for name, value in sorted(vars(entry).items(), key=lambda field: isinstance(field[1], Series)):
        if name in _WITHOUT_SERIES or value is None or isinstance(value, int | float | str):
            continue
        if name == "modes":
            fields[name] = tuple(_changed(mode, mode_key(entry, mode), change) for mode in value)
        elif isinstance(value, Mapping):
            pattern = _RATES.get(name, name + ".{}")
            fields[name] = {own: _changed(part, f"{key}.{pattern.format(own)}", change) for own, part in value.items()}
        else:
            fields[name] = _changed(value, f"{key}.{name}", change)
    return replace(entry, **fields) if fields else entry


def label(part: Any) -> str:
    """Return what stands for one of several like parts in a dotted key: its name, its rest, or where it leads from and
    to.
    """
    if hasattr(part, "after"):
        return str(part.after)
    return part.name if hasattr(part, "name") else f"{part.source}.{part.target}"


def mode_key(unit: Unit, mode: Mode) -> str:
    """Return the dotted key under which the case file has the mode's entries."""
    section = "products" if unit.kind == "production" and mode.name in mode.yields else "modes"
    return f"units.{unit.name}.{section}.{mode.name}" if mode.name else f"units.{unit.name}"


def named_series(case: Case) -> dict[str, Series]:
    """Return every series of the case by its key."""
    found: dict[str, Series] = {}
    map_series(case, found.setdefault)
    return found


def available_periods(case: Case) -> int | None:
    """Return how far every series has values; None if all are constant."""
    return min((series.length for series in named_series(case).values() if series.length is not None), default=None)


def with_nominal_amounts(case: Case) -> Case:
    """Return the case with each amount as it was written, before it was scaled by the lengths of the periods."""

    def nominal(key: str, series: Series) -> Any:
        actual = series.actual and nominal(key, series.actual)
        if series.nominal is None:
            return replace(series, actual=actual) if actual else series
        return series.nominal[0] if key.endswith(".fixed") else Series(np.array(series.nominal)[:, None], True, actual)

    return map_series(case, nominal)


def mixed_scenarios(case: Case, names: Sequence[str], probabilities: Sequence[float], weights: np.ndarray) -> Case:
    """Return the case with new scenarios, each a row of `weights` over the old ones."""

    def mix(_: str, series: Series) -> Series:
        return replace(series, values=weights @ series.values) if series.uncertain else series

    mixed = map_series(case, mix)
    return replace(mixed, scenarios=tuple(names), probabilities=tuple(map(float, probabilities)), realized=None)


def some_scenarios(case: Case, rows: Sequence[int]) -> Case:
    """Return the case as if only these scenarios could come."""
    chances = np.take(case.probabilities, rows)
    chances = chances / chances.sum() if chances.any() else np.full(len(rows), 1 / len(rows))
    kept = map_series(case, lambda _, one: replace(one, values=one.values[list(rows)]) if one.uncertain else one)
    names = tuple(case.scenarios[row] for row in rows)
    return replace(kept, scenarios=names, probabilities=tuple(chances.tolist()), realized=None)


def single_scenario(case: Case, index: int) -> Case:
    """Return the case as if one scenario were certain."""
    return some_scenarios(case, [index])


def mean_scenario(case: Case) -> Case:
    """Return the case with every uncertain series at its expected value."""
    return mixed_scenarios(case, ["mean"], [1.0], np.array([case.probabilities]))


def extremes(case: Case, series: Rate | None, missing: float = 0.0) -> tuple[float, float]:
    """Return the least and the greatest value of a series over the horizon, or `missing` twice if there is none."""
    if not isinstance(series, Series):
        return (missing, missing) if series is None else (series, series)
    if series.values.size == 1:
        return series.values.item(), series.values.item()
    values = series.values[:, : case.periods]
    return float(values.min()), float(values.max())
