"""The state file: where the plant stands after some periods of its case."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.wording import hint, quoted
from sppy_models.plant.reading import schema, state_schema
from sppy_models.plant.reading.ambiguities import refuse_dotted_thousands
from sppy_models.plant.reading.building import built_initial, built_windows
from sppy_models.plant.reading.checks import check_initial, check_known, check_mode, mode_names
from sppy_models.plant.reading.sections import validated
from sppy_models.plant.reading.state_time import periods_passed
from sppy_models.plant.reading.times import Billing

if TYPE_CHECKING:
    from sppy_models.plant.state import State

_ROUNDING = 1e-7
"""As a share of a tank's size."""
_EMPTY_SHARE = 1e-3


def read_state(document: Document, case_document: Document, case: schema.CaseFile) -> tuple[State, int]:
    """The state as the case now counts, and by how many periods its `start` has moved. Faults go to the document."""
    # That module imports this package for the case's data classes.
    from sppy_models.plant.state import STATE_FORMAT, State

    calendar = case.calendar
    state = validated(document, state_schema.StateFile, STATE_FORMAT, {}, calendar)
    passed, moved = state.after_period or 0, 0
    if case_document.sound(("start",), ("period",), ("timezone",), ("wall_clock",)):
        passed, moved = periods_passed(document, state, calendar)
    if moved:
        then = replace(calendar, start=calendar.as_start(-moved))
        state = validated(document, state_schema.StateFile, STATE_FORMAT, {}, then)
        _check_stretches(document, state, case, moved)
    initials, served = {}, {}
    for name, given in state.units.items():
        check_known(document, ("units", name), [name], case_document.names("units"), "unit")
        unit = case.units.get(name) if case_document.sound(("units", name)) else None
        if given.initial:
            check_initial(document, ("units", name, "initial"), given.initial, unit)
            initials[name] = built_initial(given.initial, unit.degradation if unit else None)
        windows = [(earliest - moved, latest - moved) for earliest, latest in given.served_windows]
        served[name] = built_windows(windows)
        if unit:
            mode = given.initial.mode if given.initial else None
            check_mode(document, ("units", name, "initial", "mode"), mode, mode_names(case_document, name))
            _check_windows(document, name, windows, unit, passed, moved)
    for name in state.tanks:
        if name not in (tanks := case_document.names("tanks")):
            document.fault(("tanks", name), f"{quoted(name)} is no tank of the case; {hint(name, tanks)}")
    _check_sums(document, state, case_document, case, passed)
    if state.after_period != 0 and not document.faults:
        _refuse_omissions(document, state, case, passed)
    refuse_dotted_thousands(document)
    built = State(
        after_period=passed,
        units=initials,
        stocks={
            name: _stock(document, name, tank.initial, case.tanks[name])
            for name, tank in state.tanks.items()
            if name in case.tanks
        },
        served_windows={name: windows for name, windows in served.items() if windows},
        peaks={name: resource.peak for name, resource in state.resources.items()},
        used={name: limit.used for name, limit in state.limits.items()},
        first_date=None if case.start else state.start and state.start.replace(tzinfo=None),
    )
    return built, moved


def _check_stretches(document: Document, state: state_schema.StateFile, case: schema.CaseFile, moved: int) -> None:
    for name in state.resources.keys() & case.resources.keys():
        every = (charge := case.resources[name].peak_charge) and charge.every
        if every and every.months != 1 and not _begins_a_stretch(case.calendar, every, *sorted((-moved, 0))):
            problem = "billing stretches count from the case's `start`, which has moved since this state was written"
            document.fault(("resources", name), f"{problem}; put `start` back, or move it by whole stretches")


def _begins_a_stretch(calendar: Calendar, every: Billing, first: int, period: int) -> bool:
    """Return whether a billing stretch begins with `period`, if the stretches count from the period `first`."""
    if every.days or every.months:
        return period in calendar.stretch_starts(first, period + 1, every.days, every.months) or period == first
    return (period - first) % (every.periods or 1) == 0


def _refuse_omissions(document: Document, state: state_schema.StateFile, case: schema.CaseFile, passed: int) -> None:
    """Refuse a state that leaves something out, since neither the case's old value nor a default would be true."""

    def require(place: Place, what: str) -> None:
        if document.at(place) in (None, "") and document.sound(place):
            document.fault(place, f"is missing; give {what}")

    for name, unit in case.units.items():
        place, given = ("units", name, "initial"), state.units.get(name)
        require(place, "the unit's state, at least whether it is `running`")
        if given and (initial := given.initial):
            require((*place, "running"), "true or false")
            rates, modes = unit.degradation, [mode for *_, mode in schema.placed_modes(unit)]
            wears = rates and (rates.per_period or rates.per_deviation) and not initial.cleaning
            if wears and initial.model_fields_set.isdisjoint(("runtime", "deviation")):
                require((*place, "wear"), "the unit's `wear`, or its `runtime` and `deviation`")
            ramps = initial.running and any(mode.ramp for mode in modes)
            if len(modes) > 1 and (ramps or (initial.running and unit.changeovers)):
                require((*place, "mode"), "the mode or product that the unit runs in")
            if ramps:
                require((*place, "level"), "the unit's last level, from which it ramps")
    for name in case.tanks:
        require(("tanks", name), "its stock as `initial`")
    for name, resource in case.resources.items():
        charge = resource.peak_charge
        every = charge and charge.every
        # A case that starts within a month starts within its billing stretch.
        first = -1 if every and every.months == 1 else 0
        if charge and not (every and _begins_a_stretch(case.calendar, every, first, passed)):
            require(("resources", name, "peak"), "the highest purchase so far in this billing stretch")
    for name, limit in case.limits.items():
        if limit.over and limit.over[0] <= passed < limit.over[1]:
            past = f"periods {limit.over[0]} to {passed}" if limit.over[0] > 0 else "the periods so far"
            require(("limits", name, "used"), f"what {past} added to the sum")


def _check_sums(
    document: Document, state: state_schema.StateFile, case_document: Document, case: schema.CaseFile, passed: int
) -> None:
    for name in state.resources:
        check_known(document, ("resources", name), [name], case_document.names("resources"), "resource")
        if name in case.resources and case_document.sound(("resources", name)) and not case.resources[name].peak_charge:
            document.fault(("resources", name), "has no `peak_charge` in the case; remove it")
    for name in state.limits:
        check_known(document, ("limits", name), [name], case_document.names("limits"), "limit")
    for name, limit in case.limits.items():
        if not case_document.sound(("limits", name)):
            continue
        given = state.limits.get(name)
        if given and not limit.over:
            document.fault(("limits", name), "has no `over` in the case, so nothing adds up; remove it")
        elif given and given.used and limit.over and limit.over[0] > passed:
            message = f"the sum begins with period {limit.over[0]}, so nothing of it can be used yet; remove it"
            document.fault(("limits", name, "used"), message)


def _check_windows(
    document: Document, name: str, served: list[tuple[int, int]], unit: schema.Unit, passed: int, moved: int
) -> None:
    windows = built_windows((unit.offline_cleaning.windows if unit.offline_cleaning else None) or [])
    for index, window in enumerate(served):
        place, shown = ("units", name, "served_windows", index), list(window)
        if not set(built_windows([window])) <= set(windows):
            known = ", ".join(str([earliest + 1, latest + 1]) for earliest, latest in windows) or "none"
            counting = ", counted from the moved `start`," * bool(moved)
            document.fault(place, f"{shown}{counting} is no cleaning window of the unit; the case has {known}")
        elif window[0] > passed:
            document.fault(place, f"{shown} opens after period {passed}, so it cannot be served; remove it")


def _stock(document: Document, name: str, stock: float, tank: schema.Tank) -> float:
    """A solver's rounding error past either end is no fault."""
    capacity = tank.capacity
    # A capacity may mean no limit, and then says nothing of what is small.
    usual = max(tank.initial, tank.minimum) or capacity * _EMPTY_SHARE
    if not -_ROUNDING * usual <= stock <= capacity * (1 + _ROUNDING):
        message = f"{stock:.12g} is not between 0 and the capacity, {capacity:.12g}; correct it"
        document.fault(("tanks", name, "initial"), message)
    return min(max(stock, 0.0), capacity)
