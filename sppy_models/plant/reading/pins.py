"""A unit's pins: ranges spread over their periods, merged, and refused where they contradict each other."""

from __future__ import annotations

from typing import Any

from sppy_models.inputs import limits
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.wording import hint, quoted
from sppy_models.plant.case import data
from sppy_models.plant.reading import schema
from sppy_models.plant.reading.checks import mode_names

_DECISIONS = ("running", "product", "online_cleaning", "offline_start")


def built_pins(document: Document, name: str, unit: schema.Unit) -> tuple[data.Pin, ...]:
    pinned: dict[int, dict[str, Any]] = {}
    room = limits.PERIODS
    for index, pin in enumerate(unit.pins):
        place = ("units", name, "pins", index)
        periods, decisions = _periods(document, place, pin), _decisions(document, place, pin, name)
        if (room := room - len(periods)) < 0:
            document.fault(place, f"pins more than the limit of {limits.PERIODS:,} periods; shorten the range")
            break
        for period in periods:
            if conflict := _conflict(unit, period, pinned.setdefault(period, {}), decisions):
                document.fault(place, f"in period {period}, {conflict}; change or remove one of the two")
                break
            pinned[period] |= decisions
    return tuple(data.Pin(period - 1, **decisions) for period, decisions in sorted(pinned.items()))


def _periods(document: Document, place: Place, pin: schema.Pin) -> range:
    if pin.period and pin.first is None and pin.last is None:
        return range(max(pin.period[0], 1), pin.period[1] + 1)
    if pin.period or pin.first is None or pin.last is None:
        document.fault(place, "does not say when; give either `period`, or both `from` and `to`")
    elif pin.first > pin.last:
        document.fault(place, f"`from`, {pin.first}, is after `to`, {pin.last}; swap them")
    else:
        return range(max(pin.first, 1), pin.last + 1)
    return range(0)


def _decisions(document: Document, place: Place, pin: schema.Pin, name: str) -> dict[str, Any]:
    decisions = {key: getattr(pin, key) for key in _DECISIONS if getattr(pin, key) is not None}
    if not decisions:
        document.fault(place, f"decides nothing; add one of {', '.join(_DECISIONS)}")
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


def _conflict(unit: schema.Unit, period: int, earlier: dict[str, Any], later: dict[str, Any]) -> str | None:
    for key, value in later.items():
        if earlier.get(key, value) != value:
            return f"`{key}` differs from an earlier pin"
    both = earlier | later
    runs = next((key for key in _DECISIONS[:3] if both.get(key)), None)
    if runs is None:
        return None
    if both.get("running") is False or both.get("offline_start"):
        stops = "offline_start" if both.get("offline_start") else "running: false"
        return f"`{runs}` has the unit running but `{stops}` has it off"
    # An outage that becomes known later may overtake a decision taken in good faith.
    if any(outage.first <= period <= outage.last and outage.known_from <= 1 for outage in unit.outages):
        return f"`{runs}` has the unit running but an outage has it off"
    return None
