"""Decisions that are already taken. The paper has none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sppy_models.inputs import limits
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.values import Flag, Name
from sppy_models.inputs.wording import hint, quoted
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.case.units import Unit
from sppy_models.plant.compiled.actions import Action
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, UnitDraft
from sppy_models.plant.keys.names import mode_names
from sppy_models.plant.keys.sections import LIST_MAY_BE_BLANK, Section
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import (
    Formulation,
    Model,
    cleaned_online,
    cleaning_starts,
    impossible,
    in_mode,
    pyo,
)
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording

DECISIONS = ("running", "product", "online_cleaning", "offline_start")


class Pin(Section):
    """Decisions already taken, for one `period` or for each of `from` through `to`. What is left out stays free."""

    period: times.OnePeriod | None = Field(None, description="The one period, or a whole day.")
    first: times.Beginning | None = Field(None, alias="from", description="The first period of a range.")
    last: times.Ending | None = Field(
        None, alias="to", description="Its last period or day, or the time at which it ends."
    )
    running: Flag | None = Field(None, description="Whether the unit runs.")
    product: Name | None = Field(None, description="The unit runs on this product, or in this mode.")
    online_cleaning: Flag | None = Field(None, description="Whether it is cleaned online.")
    offline_start: Name | None = Field(None, description="The cleaning option that starts, or `false` for none.")


class PinKeys(Section):
    pins: Annotated[list[Pin], LIST_MAY_BE_BLANK] = Field([], description="Decisions already taken.")


class Pins(Rule):
    """Each pinned decision has its given value. Pins that contradict each other are refused."""

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            unit.fields["pins"] = _merged(unit)

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            periods: dict[unit_data.Pin, list[int]] = defaultdict(list)
            for pin in (pin for pin in unit.pins if 0 <= pin.period < plant.case.periods):
                periods[replace(pin, period=0)].append(pin.period)
            machine = compiled.machine
            for pin, pinned in periods.items():
                against = (
                    k for k, (move, _) in enumerate(machine.operations) if not _keeps(unit, machine.moves[move], pin)
                )
                compiled.forbid(sum(1 << k for k in against), np.isin(np.arange(plant.case.periods), pinned))

    def formulate(self, formulation: Formulation) -> None:
        """Pins are constraints, because L-shaped would undo a fixed variable."""
        model, case = formulation.model, formulation.case
        pinned = [
            (i, p, decision)
            for i, unit in enumerate(case.units)
            for p, pin in enumerate(unit.pins)
            for decision in DECISIONS
            if 0 <= pin.period < case.periods and getattr(pin, decision) is not None
        ]

        @model.Constraint(pinned)
        def pin(_: Any, i: int, p: int, decision: str) -> Any:
            given = case.units[i].pins[p]
            holds = _indicator(model, case, i, given.period, decision, getattr(given, decision))
            if isinstance(holds, int):
                return pyo.Constraint.Skip if holds else impossible(model)
            return holds == 1

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def pin(i: int, p: int, decision: str) -> Clause:
            unit = wording.case.units[i]
            return Clause(
                Requirement(f"{unit.name} is pinned {_pinned(unit.pins[p], decision)}", "pins"), unit.pins[p].period
            )

        return {"pin": pin}

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        def later(unit: Unit) -> Unit:
            pins = tuple(replace(pin, period=pin.period - shift) for pin in unit.pins if pin.period >= shift)
            return replace(unit, pins=pins) if unit.pins else unit

        return replace(case, units=tuple(map(later, case.units)))

    def can_merge(self, case: Case, count: int) -> bool:
        return not any(unit.pins for unit in case.units)


def _keeps(unit: Unit, action: Action, pin: unit_data.Pin) -> bool:
    product = unit.modes[action.mode].name if action.running else ""
    option = "" if action.offline_start == NONE else unit.cleaning_options[action.offline_start].name
    taken = action.running, product, action.online_cleaning, option
    return all(getattr(pin, decision) in (None, value) for decision, value in zip(DECISIONS, taken, strict=True))


def _merged(unit: UnitDraft) -> tuple[unit_data.Pin, ...]:
    """Spread the ranges over their periods, and merge the pins of each period."""
    pinned: dict[int, dict[str, Any]] = {}
    document, room = unit.document, limits.PERIODS
    for index, pin in enumerate(unit.keys.pins):
        place = (*unit.place, "pins", index)
        periods, decisions = _periods(document, place, pin), _decisions(document, place, pin, unit.name)
        if (room := room - len(periods)) < 0:
            document.fault(place, f"pins more than the limit of {limits.PERIODS:,} periods; shorten the range")
            break
        for period in periods:
            if conflict := _conflict(unit.keys, period, pinned.setdefault(period, {}), decisions):
                document.fault(place, f"in period {period}, {conflict}; change or remove one of the two")
                break
            pinned[period] |= decisions
    return tuple(unit_data.Pin(period - 1, **decisions) for period, decisions in sorted(pinned.items()))


def _periods(document: Document, place: Place, pin: Pin) -> range:
    if pin.period and pin.first is None and pin.last is None:
        return range(max(pin.period[0], 1), pin.period[1] + 1)
    if pin.period or pin.first is None or pin.last is None:
        document.fault(place, "does not say when; give either `period`, or both `from` and `to`")
    elif pin.first > pin.last:
        document.fault(place, f"`from`, {pin.first}, is after `to`, {pin.last}; swap them")
    else:
        return range(max(pin.first, 1), pin.last + 1)
    return range(0)


def _decisions(document: Document, place: Place, pin: Pin, name: str) -> dict[str, Any]:
    decisions = {key: getattr(pin, key) for key in DECISIONS if getattr(pin, key) is not None}
    if not decisions:
        document.fault(place, f"decides nothing; add one of {', '.join(DECISIONS)}")
    options = document.names("units", name, "offline_cleaning", "options")
    if pin.offline_start and pin.offline_start not in options and pin.offline_start.lower() in ("false", "no", "none"):
        decisions["offline_start"] = ""
    known = {"product": mode_names(document, name), "offline_start": options}
    for key, names in known.items():
        if (chosen := decisions.get(key)) and chosen not in names:
            document.fault((*place, key), f"the unit has no {quoted(chosen)}; {hint(chosen, names)}")
    if pin.online_cleaning and "online_cleaning" not in document.names("units", name):
        document.fault((*place, "online_cleaning"), "the unit has no `online_cleaning`; add it, or remove the pin")
    return decisions


def _conflict(unit: Any, period: int, earlier: dict[str, Any], later: dict[str, Any]) -> str | None:
    for key, value in later.items():
        if earlier.get(key, value) != value:
            return f"`{key}` differs from an earlier pin"
    both = earlier | later
    runs = next((key for key in DECISIONS[:3] if both.get(key)), None)
    if runs is None:
        return None
    if both.get("running") is False or both.get("offline_start"):
        stops = "offline_start" if both.get("offline_start") else "running: false"
        return f"`{runs}` has the unit running but `{stops}` has it off"
    # An outage that becomes known later may overtake a decision taken in good faith.
    if any(outage.first <= period <= outage.last and outage.known_from <= 1 for outage in unit.outages):
        return f"`{runs}` has the unit running but an outage has it off"
    return None


def _indicator(model: Model, case: Case, i: int, t: int, decision: str, value: bool | str) -> Any:
    """1 if the decision takes this value."""
    unit = case.units[i]
    if decision == "product":
        chosen = sum(in_mode(model, i, m, t) for m, mode in enumerate(unit.modes) if mode.name == value)
        return chosen if value else chosen + 1 - model.running[i, t]
    if decision == "offline_start":
        chosen = sum(
            model.offline_start[i, q, t] for q, option in enumerate(unit.cleaning_options) if option.name == value
        )
        return chosen if value else 1 - cleaning_starts(model, case, i, [t])
    taken = model.running[i, t] if decision == "running" else cleaned_online(model, case, i, t)
    return taken if value else 1 - taken


def _pinned(pin: unit_data.Pin, decision: str) -> str:
    value = getattr(pin, decision)
    if decision == "running":
        return "to run" if value else "to be off"
    if decision == "product":
        return f"to make {value or 'no product'}"
    if decision == "online_cleaning":
        return "to be cleaned online" if value else "not to be cleaned online"
    return f"to start the offline cleaning {value}" if value else "not to start an offline cleaning"
