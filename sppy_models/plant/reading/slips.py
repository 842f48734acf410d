"""Warnings for what is valid, but surely not meant."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from sppy_models.inputs.clock import DAY, HOUR, length_in_words, seconds
from sppy_models.inputs.document import Document, Place, dotted
from sppy_models.inputs.numbers import is_number
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case.data import Case, Mode, Resource, Unit
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.reading import schema

_THREE_DECIMALS = re.compile(r"-?(\d+)\.(\d{3})")
_TEXT_KEYS = {"name", "column", "where", "sheet", "file", "mode", "product"}
_LIKE_A_DATE = re.compile(r"(19|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d")
_MOST_NAMED = 5
_OTHER_UNIT = 200
"""Amounts that differ by this factor are hardly in the same unit of measure."""
_WRONG_YEAR = 300 * DAY
"""From a state, a date just past the data is routine: it waits for its day."""
_ROUNDING = 1 + 1e-6


def note_thousands(document: Document) -> None:
    """20.000 is twenty. A file that pads other numbers to three decimals, as 0.250, means that too."""
    texts = ((place, document.at(place)) for place in document.lines if _TEXT_KEYS.isdisjoint(place))
    padded = [
        (place, match)
        for place, text in texts
        if isinstance(text, str) and text.endswith("0") and (match := _THREE_DECIMALS.fullmatch(text))
    ]
    if all(len(match[1]) <= 3 and match[1][0] != "0" for _, match in padded):
        for place, match in padded[:_MOST_NAMED]:
            meant = f"write {match[0].replace('.', '')} if the dot marks thousands, or else {float(match[0]):g}"
            document.note(place, f"{quoted(match[0])} is read as {float(match[0]):g}; {meant}")


def note_moved_start(document: Document, file: schema.CaseFile, undated: list[Place], moved: int) -> None:
    numbered = (place for place, *_ in _events(file) if _has_period_number(document.at(place)))
    places = [*map(dotted, undated), *map(dotted, numbered), *["realized"] * bool(file.realized)]
    if moved and places:
        named = ", ".join(places[:_MOST_NAMED]) + (", ..." if len(places) > _MOST_NAMED else "")
        problem = f"has moved by {length_in_words(abs(moved) * file.calendar.length)} since the state was written"
        document.note(("start",), f"{problem}; these go by period, not by date, and now count from it: {named}")


def note_moving_shifts(document: Document, case: Case) -> None:
    """Not a warning, since periods of a fixed length are the default."""
    calendar = case.calendar
    if case.start and calendar.length > HOUR and "wall_clock" not in document.names():
        elapsed = seconds(case.instant(case.periods)) - seconds(case.instant(0))
        if elapsed != case.periods * calendar.length:
            fix = "`wall_clock: true` keeps their times of day"
            document.notes.append(f"{document.path}: the clocks change, and the periods move against them; {fix}")


def slips(document: Document, file: schema.CaseFile, case: Case, passed: int | None) -> Iterator[tuple[Place, str]]:
    """Of the case as it will be planned, from a state after `passed` periods or without one."""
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


def _events(file: schema.CaseFile) -> Iterator[tuple[Place, int, int]]:
    """All that is set for certain periods, with the first and the last of them."""
    for name, unit in file.units.items():
        for index, outage in enumerate(unit.outages):
            yield ("units", name, "outages", index), outage.first, outage.last
        for index, window in enumerate((unit.offline_cleaning and unit.offline_cleaning.windows) or ()):
            yield ("units", name, "offline_cleaning", "windows", index), *window
        for index, pin in enumerate(unit.pins):
            yield ("units", name, "pins", index), *(pin.period or (pin.first or 0, pin.last or 0))
    yield from ((("limits", name, "over"), *limit.over) for name, limit in file.limits.items() if limit.over)


def _has_period_number(entry: Any) -> bool:
    cells = [entry.get(key) for key in ("period", "from", "to")] if isinstance(entry, dict) else entry
    return any(isinstance(cell, str) and is_number(cell) for cell in cells or ())


def _out_of_reach(
    document: Document, file: schema.CaseFile, case: Case, passed: int | None
) -> Iterator[tuple[Place, str]]:
    end = max((passed or 0) + (available_periods(case) or case.periods), file.periods)
    for place, first, last in _events(file):
        dated = [number for number in map(str, (first, last)) if _LIKE_A_DATE.fullmatch(number)]
        if dated:
            fix = f"for a date, write {dated[0][:4]}-{dated[0][4:6]}-{dated[0][6:]}"
            yield place, f"{dated[0]} is read as a period's number, far past the last, {end}; {fix}"
        elif first > end and _has_period_number(document.at(place)):
            yield place, f"begins in period {first}, after the last that the case has data for, {end}; it has no effect"
        elif first > end + (passed is not None) * _WRONG_YEAR // file.calendar.length:
            yield place, f"begins after the case's data end, at {file.calendar.label(end)}; it has no effect"
        elif last < 1 and passed is None:
            yield place, f"is over before `start`, {file.calendar.label(0)}; it has no effect"
        elif first < 1 and passed is None and place[0] == "limits":
            yield place, "begins before `start`, and is taken to be unused so far; a state can say what is `used`"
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
