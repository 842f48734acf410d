"""The state file: where the plant stands after some periods of its case."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from sppy_models.plant.case import schema
from sppy_models.plant.case.building import built_initial, built_windows
from sppy_models.plant.case.checks import check_initial, check_known
from sppy_models.plant.case.document import Document
from sppy_models.plant.case.sections import validated
from sppy_models.plant.case.wording import hint, quoted

if TYPE_CHECKING:
    from sppy_models.plant.state import State

_STOCK_TOLERANCE = 1e-6


def read_state(path: Path, case_document: Document, case: schema.CaseFile) -> tuple[State, list[str]]:
    """The state and its faults."""
    # That module imports this package for the case's data classes.
    from sppy_models.plant.state import STATE_FORMAT, State

    document = Document(path)
    state = validated(document, schema.StateFile, STATE_FORMAT, {"after_period": "0"})
    for name, unit in state.units.items():
        check_known(document, ("units", name), [name], case_document.names("units"), "unit")
        if unit.initial:
            check_initial(document, ("units", name, "initial"), unit.initial)
        if name in case.units and case_document.sound(("units", name)):
            _check_windows(document, name, unit, case.units[name], state.after_period)
    for name in state.tanks:
        if name not in (tanks := case_document.names("tanks")):
            document.fault(("tanks", name), f"{quoted(name)} is no tank of the case; {hint(name, tanks)}")
    units = state.units.items()
    built = State(
        after_period=state.after_period,
        units={name: built_initial(unit.initial) for name, unit in units if unit.initial},
        stocks={
            name: _stock(document, name, tank.initial, case.tanks[name].capacity)
            for name, tank in state.tanks.items()
            if name in case.tanks
        },
        served_windows={name: built_windows(unit.served_windows) for name, unit in units if unit.served_windows},
    )
    return built, document.faults


def _check_windows(document: Document, name: str, state: schema.UnitState, unit: schema.Unit, passed: int) -> None:
    windows = (unit.offline_cleaning.windows if unit.offline_cleaning else None) or []
    for index, window in enumerate(state.served_windows):
        place = ("units", name, "served_windows", index)
        if window not in windows:
            known = ", ".join(str(list(other)) for other in windows) or "none"
            document.fault(place, f"{list(window)} is no cleaning window of the unit; the case has {known}")
        elif window[0] > passed:
            document.fault(place, f"{list(window)} opens after period {passed}, so it cannot be served; remove it")


def _stock(document: Document, name: str, stock: float, capacity: float) -> float:
    """A solver's rounding error past either end is no fault."""
    if not -_STOCK_TOLERANCE <= stock <= capacity + _STOCK_TOLERANCE:
        message = f"{stock:.12g} is not between 0 and the capacity, {capacity:.12g}; correct it"
        document.fault(("tanks", name, "initial"), message)
    return min(max(stock, 0.0), capacity)
