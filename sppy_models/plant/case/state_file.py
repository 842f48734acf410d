"""The state file: where the plant stands after some periods of its case."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from sppy_models.plant.case import schema, state_schema
from sppy_models.plant.case.building import built_initial, built_windows
from sppy_models.plant.case.checks import check_initial, check_known, check_mode, mode_names
from sppy_models.plant.case.document import Document
from sppy_models.plant.case.sections import validated
from sppy_models.plant.case.wording import hint, quoted

if TYPE_CHECKING:
    from sppy_models.plant.state import State

_ROUNDING = 1e-7
"""As a share of a tank's size."""
_EMPTY_SHARE = 1e-3


def read_state(path: Path, case_document: Document, case: schema.CaseFile) -> tuple[State, list[str]]:
    """The state and its faults."""
    # That module imports this package for the case's data classes.
    from sppy_models.plant.state import STATE_FORMAT, State

    document = Document(path)
    state = validated(document, state_schema.StateFile, STATE_FORMAT, {"after_period": "0"})
    for name, unit in state.units.items():
        check_known(document, ("units", name), [name], case_document.names("units"), "unit")
        if unit.initial:
            check_initial(document, ("units", name, "initial"), unit.initial)
        if name in case.units and case_document.sound(("units", name)):
            mode = unit.initial.mode if unit.initial else None
            check_mode(document, ("units", name, "initial", "mode"), mode, mode_names(case_document, name))
            _check_windows(document, name, unit, case.units[name], state.after_period)
    for name in state.tanks:
        if name not in (tanks := case_document.names("tanks")):
            document.fault(("tanks", name), f"{quoted(name)} is no tank of the case; {hint(name, tanks)}")
    _check_sums(document, state, case_document, case)
    units = state.units.items()
    built = State(
        after_period=state.after_period,
        units={name: built_initial(unit.initial) for name, unit in units if unit.initial},
        stocks={
            name: _stock(document, name, tank.initial, case.tanks[name])
            for name, tank in state.tanks.items()
            if name in case.tanks
        },
        served_windows={name: built_windows(unit.served_windows) for name, unit in units if unit.served_windows},
        peaks={name: resource.peak for name, resource in state.resources.items()},
        used={name: limit.used for name, limit in state.limits.items()},
    )
    return built, document.faults


def _check_sums(
    document: Document, state: state_schema.StateFile, case_document: Document, case: schema.CaseFile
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
        elif given and given.used and limit.over and limit.over[0] > state.after_period:
            message = f"the sum begins with period {limit.over[0]}, so nothing of it can be used yet; remove it"
            document.fault(("limits", name, "used"), message)
        elif not given and limit.over and limit.over[0] <= state.after_period < limit.over[1]:
            advice = f"give what periods {limit.over[0]} to {state.after_period} added as `limits.{name}.used`"
            warnings.warn(f"{document.path}: the limit {name} is taken to be unused so far; {advice}", stacklevel=2)


def _check_windows(
    document: Document, name: str, state: state_schema.UnitState, unit: schema.Unit, passed: int
) -> None:
    windows = (unit.offline_cleaning.windows if unit.offline_cleaning else None) or []
    for index, window in enumerate(state.served_windows):
        place = ("units", name, "served_windows", index)
        if window not in windows:
            known = ", ".join(str(list(other)) for other in windows) or "none"
            document.fault(place, f"{list(window)} is no cleaning window of the unit; the case has {known}")
        elif window[0] > passed:
            document.fault(place, f"{list(window)} opens after period {passed}, so it cannot be served; remove it")


def _stock(document: Document, name: str, stock: float, tank: schema.Tank) -> float:
    """A solver's rounding error past either end is no fault."""
    capacity = tank.capacity
    # A capacity may mean no limit, and then says nothing of what is small.
    usual = max(tank.initial, tank.minimum) or capacity * _EMPTY_SHARE
    if not -_ROUNDING * usual <= stock <= capacity * (1 + _ROUNDING):
        message = f"{stock:.12g} is not between 0 and the capacity, {capacity:.12g}; correct it"
        document.fault(("tanks", name, "initial"), message)
    return min(max(stock, 0.0), capacity)
