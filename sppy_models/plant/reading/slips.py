"""Warnings for what is valid, but surely not meant."""

from __future__ import annotations

from collections.abc import Iterator

from sppy_models.inputs.clock import DAY, HOUR, length_in_words
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.numbers import is_number
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.case.views import available_periods, with_nominal_amounts
from sppy_models.plant.reading import schema
from sppy_models.plant.reading.ambiguities import events, has_period_number

_OTHER_UNIT = 200
"""Amounts that differ by this factor are hardly in the same unit of measure."""
_WRONG_YEAR = 300 * DAY
"""From a state, a date just past the data is routine: it waits for its day."""
_ROUNDING = 1 + 1e-6


def slips(document: Document, file: schema.CaseFile, case: Case, passed: int | None) -> Iterator[tuple[Place, str]]:
    """Return warnings of likely slips of the case as it will be planned, from a state after `passed` periods or without
    one.
    """
    yield from _out_of_reach(document, file, case, passed)
    wearing = [unit.degradation for unit in case.units if unit.degradation]
    if file.energy_price is None and any(rates.per_period or rates.per_deviation for rates in wearing):
        yield ("energy_price",), "is not given, so wear costs nothing; give the cost of a unit of wear, or 0"
    if file.energy_price and not wearing and any(resource.demand is not ZERO for resource in case.resources):
        fix = "the price of power or fuel is its resource's `purchase_price`"
        yield ("energy_price",), f"only prices wear, and no unit has a `degradation`; {fix}"
    for unit in case.units:
        found = (*_crews(case, unit), *_wear(unit), *_counts(document, file, unit), *_last_level(unit))
        yield from ((("units", unit.name, *keys), message) for keys, message in found)
    for resource in case.resources:
        yield from ((("resources", resource.name), message) for message in _sizes(case, resource))
    for tank in case.tanks:
        if tank.loss == 1:
            yield ("tanks", tank.name, "loss"), "is 1, so the tank loses all its stock in every period; 1% is 0.01"


def _out_of_reach(
    document: Document, file: schema.CaseFile, case: Case, passed: int | None
) -> Iterator[tuple[Place, str]]:
    end = max((passed or 0) + (available_periods(with_nominal_amounts(case)) or case.periods), file.periods)
    for place, first, last in events(file):
        if first > end and has_period_number(document.at(place)):
            yield place, f"begins in period {first}, after the last that the case has data for, {end}; it has no effect"
        elif first > end + (passed is not None) * _WRONG_YEAR // file.calendar.length:
            yield place, f"begins after the case's data end, at {file.calendar.label(end)}; it has no effect"
        elif last < 1 and passed is None:
            yield place, f"is over before `start`, {file.calendar.label(0)}; it has no effect"
        elif first < 1 and passed is None and "windows" in place[2:]:
            yield place, "opens before `start`, and is taken to be unserved so far; remove it if it had its cleaning"


def _crews(case: Case, unit: Unit) -> Iterator[tuple[Place, str]]:
    crews: dict[Place, float] = {
        ("offline_cleaning", "options", option.name, "crew"): option.crew for option in unit.cleaning_options
    }
    crews |= {("online_cleaning", "crew"): unit.online_cleaning.crew} if unit.online_cleaning else {}
    most = case.cleaning_crew.values.max() if case.cleaning_crew else float("inf")
    for keys, crew in crews.items():
        if crew > most * _ROUNDING:
            yield keys, f"is {crew:g}, but `cleaning_crew` is at most {most:g}, so this cleaning can never take place"


def _wear(unit: Unit) -> Iterator[tuple[Place, str]]:
    rates, offline = unit.degradation, unit.offline_cleaning
    if rates is None:
        if unit.online_cleaning or (offline and offline.windows is None):
            yield (), "can be cleaned, but has no `degradation`, so a cleaning gains nothing"
        if unit.initial.runtime or unit.initial.deviation:
            yield (
                ("initial",),
                "has a `runtime` or `deviation`, but the unit does not wear; a run's age is `for_periods`",
            )
        return
    # A unit may well have been stopped a little above its limit, to wait for its cleaning.
    if unit.initial_wear > rates.limit * (2 if offline and not unit.initial.running else _ROUNDING):
        problem = f"amounts to a wear of {unit.initial_wear:.6g}, above the `limit` of {rates.limit:g}"
        yield ("initial",), f"{problem}, so the unit cannot run uncleaned; `runtime` counts periods"
    if not unit.online_cleaning and rates.per_period * min(m.wear_factor for m in unit.modes) > rates.limit * _ROUNDING:
        yield ("degradation", "per_period"), f"is above the `limit`, {rates.limit:g}, so the unit can never run"


def _counts(document: Document, file: schema.CaseFile, unit: Unit) -> Iterator[tuple[Place, str]]:
    """A bare number that outlasts the horizon was probably meant as hours."""
    counts: dict[Place, int] = {("min_run",): unit.min_run, ("min_idle",): unit.min_idle}
    counts |= {("offline_cleaning", "options", one.name, "duration"): one.duration for one in unit.cleaning_options}
    length = file.calendar.length
    for keys, count in counts.items() if (file.start or file.period) and length > HOUR else ():
        if count > max(file.periods, 7) and is_number(document.at(("units", unit.name, *keys))):
            problem = f"is {count} periods of {length_in_words(length)}, more than the whole horizon"
            yield keys, f"{problem}; for hours, write {count}h"


def _last_level(unit: Unit) -> Iterator[tuple[Place, str]]:
    level, most = unit.initial.level, max(mode.max_level.values.max() for mode in unit.modes)
    if level and most and level > 2 * most:
        yield ("initial", "level"), f"is {level:g}, far above the unit's `max_level` of {most:g}"


def _most_made(case: Case, mode: Mode, name: str) -> float:
    made = case.row(mode.yields.get(name, 0.0)) * case.row(mode.max_level) + case.row(mode.fixed_yields.get(name, 0.0))
    return float(made.max())


def _sizes(case: Case, resource: Resource) -> Iterator[str]:
    """Amounts in different units of measure show as makers that are far too small for the takers."""
    name, modes = resource.name, [(unit, mode) for unit in case.units for mode in unit.modes]
    made = sum(max(_most_made(case, mode, name) for mode in unit.modes) for unit in case.units)
    wanted = {"its demand is": float(case.table(resource.demand).mean())}
    for unit, mode in modes:
        if need := mode.needs.get(name):
            least = case.row(need.fixed) + case.row(need.per_unit) * case.row(mode.min_level)
            wanted[f"{quoted(unit.name)} needs at least"] = float(least.min())
    taker = max(wanted, key=wanted.__getitem__)
    if 0 < made * _OTHER_UNIT < wanted[taker]:
        problem = f"all units together make at most {made:.6g} a period, but {taker} {wanted[taker]:.6g}"
        yield f"{problem}; check the units of measure"
