"""Contradictions between the entries of a case file, each of which is valid by itself."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import timedelta
from math import fsum

from sppy_models.inputs import limits
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.wording import hint, quoted
from sppy_models.plant.reading import schema

_PROBABILITY_TOLERANCE = 1.5e-6
_LAST_YEAR = 9000


def count_parts(case: schema.CaseFile) -> int:
    """Return how many modes, resources, tanks and limits the case has. Memory grows with this number."""
    modes = sum(len(schema.placed_modes(unit)) for unit in case.units.values())
    return max(modes + len(case.resources) + len(case.tanks) + len(case.limits), 1)


def check_size(document: Document, case: schema.CaseFile, periods: int) -> None:
    """Stop at a case that is too large, before any table is read."""
    scenarios = max(len(case.scenarios), (case.uncertainty and case.uncertainty.scenarios) or 0)
    if periods > limits.PERIODS:
        raise document.stop(("periods",), f"{periods:,} is above the limit of {limits.PERIODS:,}; plan fewer")
    parts = count_parts(case)
    of_parts, of_scenarios = f" × {parts:,} modes, resources, tanks and limits", f" × {scenarios:,} scenarios"
    for factor, words, most in (
        (parts, of_parts, limits.PART_PERIODS),
        (scenarios, of_scenarios, limits.SCENARIO_PERIODS),
        (parts * scenarios, of_parts + of_scenarios, limits.SIZE),
    ):
        if periods * factor > most:
            cause = f"{periods:,} periods{words} is above the limit of {most:,}"
            raise document.stop(("periods",), f"{cause}; plan fewer at once")
    if case.start and case.start.year + periods * ((case.period or timedelta(days=1)) / timedelta(365)) > _LAST_YEAR:
        raise document.stop(("periods",), f"the horizon runs past the year {_LAST_YEAR}; plan fewer periods")


def check_case(document: Document, case: schema.CaseFile) -> None:
    for key in ("resources", "units"):
        if not document.names(key) and document.sound((key,)):
            document.fault((key,), "is empty; give at least one entry")
    _check_scenarios(document, case)
    for name, tank in case.tanks.items():
        _check_tank(document, ("tanks", name), tank)
    for name, unit in case.units.items():
        _check_unit(document, ("units", name), unit)
        _check_resources(document, ("units", name), unit)
        check_mode(document, ("units", name, "initial", "mode"), unit.initial.mode, mode_names(document, name))
    clock_keys = document.sound(("start",), ("timezone",))
    if case.wall_clock and "wall_clock" in case.model_fields_set and not (case.start and case.timezone) and clock_keys:
        document.fault(("wall_clock",), "needs a clock to follow; give the case a `start` and a `timezone`")
    if case.risk and case.risk.level == 1:
        document.fault(("risk", "level"), "must be below 1; give a level such as 0.95")


def check_known(document: Document, place: Place, names: Iterable[str], known: list[str], what: str) -> None:
    """A fault for each name that is not known. With none known, the fault lies where they should be listed."""
    for name in dict.fromkeys(names):
        if known and name not in known:
            document.fault(place, f"{quoted(name)} is no {what} of the case; {hint(name, known)}")


def mode_names(document: Document, unit: str) -> list[str]:
    """The unit's modes or products, as written."""
    return document.names("units", unit, "modes") or document.names("units", unit, "products")


def check_mode(document: Document, place: Place, mode: str | None, known: list[str]) -> None:
    if mode is not None and mode not in known:
        fix = hint(mode, known) if known else "it has no `modes` or `products` to name, so remove this"
        document.fault(place, f"{quoted(mode)} is no mode or product of the unit; {fix}")


def check_initial(document: Document, place: Place, initial: schema.Initial, unit: schema.Unit | None) -> None:
    """`unit` is None if it is faulty."""
    rates = unit and unit.degradation
    if initial.wear and unit and not (rates and (rates.per_period or rates.per_deviation)):
        document.fault((*place, "wear"), "the unit does not wear; give it a `degradation`, or remove this")
    if initial.running and initial.cleaning and initial.cleaning.periods_left:
        message = "the unit is both running and being cleaned offline; set `running: false` or remove `cleaning`"
        document.fault(place, message)


def _check_scenarios(document: Document, case: schema.CaseFile) -> None:
    if document.sound(("scenarios",)):
        total = fsum(case.scenarios.values())
        if abs(total - 1) > _PROBABILITY_TOLERANCE:
            fix = "correct them (1/3 is read as a fraction)"
            document.fault(("scenarios",), f"the probabilities sum to {total:.9g}, not 1; {fix}")
    for name, probability in case.scenarios.items():
        if probability == 0:
            document.fault(("scenarios", name), "has probability 0; give it some, or remove the scenario")
    known = document.names("scenarios") or (list(case.scenarios) if document.sound(("scenarios",)) else [])
    check_known(document, ("realized",), case.realized or (), known, "scenario")


def _check_tank(document: Document, place: Place, tank: schema.Tank) -> None:
    check_known(document, (*place, "resource"), [tank.resource], document.names("resources"), "resource")
    for key, names in (("from", tank.sources), ("to", tank.consumers)):
        check_known(document, (*place, key), names or (), document.names("units"), "unit")
    for key, stock in (("initial", tank.initial), ("minimum", tank.minimum)):
        if stock > tank.capacity:
            message = f"{stock:.12g} is above the capacity, {tank.capacity:.12g}; lower it, or raise `capacity`"
            document.fault((*place, key), message)


def _check_unit(document: Document, place: Place, unit: schema.Unit) -> None:
    if unit.max_run and unit.min_run > unit.max_run:
        document.fault((*place, "min_run"), f"{unit.min_run} is above `max_run`, {unit.max_run}; correct one of them")
    check_initial(document, (*place, "initial"), unit.initial, unit if document.sound(place) else None)
    for index, outage in enumerate(unit.outages):
        if outage.first > outage.last:
            message = f"`from`, {outage.first}, is after `to`, {outage.last}; swap them"
            document.fault((*place, "outages", index), message)
        elif outage.known_from > max(outage.first, 1):
            known, first = (document.at((*place, "outages", index, key)) for key in ("known_from", "from"))
            message = f"{known} is after the outage begins; give {first} at the latest"
            document.fault((*place, "outages", index, "known_from"), message)


def _check_resources(document: Document, place: Place, unit: schema.Unit) -> None:
    known = document.names("resources")
    if isinstance(unit, schema.UtilityUnit) and not (unit.yields or unit.needs) and document.sound(place):
        document.fault((*place, "yields"), "is empty or missing; say what the unit `yields`, or what it `needs`")
    for keys, name, mode in schema.placed_modes(unit):
        if isinstance(unit, schema.ProductionUnit):
            check_known(document, (*place, *keys), [name], known, "resource")
            if name in mode.yields:
                document.note(
                    (*place, *keys, "yields", name), "comes on top of the level, which a product yields anyway"
                )
        for key in ("needs", "yields"):
            for resource in getattr(mode, key):
                check_known(document, (*place, *keys, key, resource), [resource], known, "resource")
