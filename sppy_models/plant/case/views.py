"""New cases made from a case: other series, fewer scenarios, no terminal rules."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sppy_models.plant.case.data import Case, Mode, Tank, Unit
from sppy_models.plant.case.series import Rate, Series

Part = TypeVar("Part")
Change = Callable[[str, Series], Series]


def _changed(part: Part, prefix: str, change: Change, **others: Any) -> Part:
    series = {key: change(prefix + key, value) for key, value in vars(part).items() if isinstance(value, Series)}
    return replace(part, **series, **others)  # type: ignore[type-var]


def _changed_tank(tank: Tank, change: Change) -> Tank:
    prefix = f"tanks.{tank.name}."
    return _changed(
        tank,
        prefix,
        change,
        inflow=_changed(tank.inflow, prefix + "inflow.", change),
        outflow=_changed(tank.outflow, prefix + "outflow.", change),
    )


def _mode_prefix(unit: Unit, mode: Mode) -> str:
    section = "products" if unit.kind == "production" and mode.name in mode.yields else "modes"
    return f"units.{unit.name}.{section}.{mode.name}." if mode.name else f"units.{unit.name}."


def _changed_mode(mode: Mode, prefix: str, change: Change) -> Mode:
    def rates(yields: Mapping[str, Rate], part: str) -> dict[str, Rate]:
        return {
            name: change(f"{prefix}yields.{name}.{part}", rate) if isinstance(rate, Series) else rate
            for name, rate in yields.items()
        }

    return _changed(
        mode,
        prefix,
        change,
        yields=rates(mode.yields, "per_unit"),
        fixed_yields=rates(mode.fixed_yields, "fixed"),
        needs={name: _changed(need, f"{prefix}needs.{name}.", change) for name, need in mode.needs.items()},
        ramp=_changed(mode.ramp, prefix + "ramp.", change),
    )


def _changed_unit(unit: Unit, change: Change) -> Unit:
    prefix = f"units.{unit.name}."
    modes = tuple(_changed_mode(mode, _mode_prefix(unit, mode), change) for mode in unit.modes)
    changeovers = tuple(_changed(c, f"{prefix}changeovers.{c.source}.{c.target}.", change) for c in unit.changeovers)
    cold_start = unit.cold_start and _changed(unit.cold_start, prefix + "cold_start.", change)
    online, offline = unit.online_cleaning, unit.offline_cleaning
    if online:
        online = _changed(online, prefix + "online_cleaning.", change)
    if offline:
        options = (_changed(o, f"{prefix}offline_cleaning.options.{o.name}.", change) for o in offline.options)
        offline = replace(offline, options=tuple(options))
    cleanings = {"online_cleaning": online, "offline_cleaning": offline}
    return _changed(unit, prefix, change, modes=modes, changeovers=changeovers, cold_start=cold_start, **cleanings)


def map_series(case: Case, change: Change) -> Case:
    """The case with each series replaced by `change(key, series)`; a key reads like `resources.e3.demand`."""
    return _changed(
        case,
        "",
        change,
        resources=tuple(_changed(r, f"resources.{r.name}.", change) for r in case.resources),
        tanks=tuple(_changed_tank(tank, change) for tank in case.tanks),
        units=tuple(_changed_unit(unit, change) for unit in case.units),
        limits=tuple(_changed(limit, f"limits.{limit.name}.", change) for limit in case.limits),
    )


def named_series(case: Case) -> dict[str, Series]:
    """Every series of the case by its key."""
    found: dict[str, Series] = {}
    map_series(case, found.setdefault)
    return found


def available_periods(case: Case) -> int | None:
    """How far every series has values; None if all are constant."""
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
    """The case with new scenarios, each a row of `weights` over the old ones."""

    def mix(_: str, series: Series) -> Series:
        return replace(series, values=weights @ series.values) if series.uncertain else series

    mixed = map_series(case, mix)
    return replace(mixed, scenarios=tuple(names), probabilities=tuple(map(float, probabilities)), realized=None)


def some_scenarios(case: Case, rows: Sequence[int]) -> Case:
    """The case as if only these scenarios could come."""
    chances = np.take(case.probabilities, rows)
    chances = chances / chances.sum() if chances.any() else np.full(len(rows), 1 / len(rows))
    kept = map_series(case, lambda _, one: replace(one, values=one.values[list(rows)]) if one.uncertain else one)
    names = tuple(case.scenarios[row] for row in rows)
    return replace(kept, scenarios=names, probabilities=tuple(chances.tolist()), realized=None)


def single_scenario(case: Case, index: int) -> Case:
    """The case as if one scenario were certain."""
    return some_scenarios(case, [index])


def mean_scenario(case: Case) -> Case:
    """The case with every uncertain series at its expected value."""
    return mixed_scenarios(case, ["mean"], [1.0], np.array([case.probabilities]))


def without_terminal_rules(case: Case) -> Case:
    units = tuple(
        replace(unit, degradation=replace(unit.degradation, terminal_fraction=None)) if unit.degradation else unit
        for unit in case.units
    )
    return replace(case, units=units, tanks=tuple(replace(tank, terminal_fraction=None) for tank in case.tanks))
