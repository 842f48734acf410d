"""Checksums of all that the applied periods rest on, so that a resumed run can tell a changed past."""

from __future__ import annotations

import dataclasses
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from plantplan.folder.migrations import LATER_KEYS, has_uneven_periods, is_bypassed
from sppy_models.inputs.calendar import Calendar
from sppy_models.plant.case import data, units
from sppy_models.plant.case.data import Case, PlantLimit
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import periods_before
from sppy_models.plant.case.units import Pin, Unit
from sppy_models.plant.case.views import named_series, with_nominal_amounts
from sppy_models.plant.rules.changeovers import remembers_mode

Checksums = Mapping[str, int]

_DATED = ("outages", "pins", "windows")
"""Fields that are checked period by period, since their later entries may change."""

_LABELS = ("unit",)
"""Fields that no plan depends on."""

_ALWAYS = ("needs",)
"""Fields that format 1 counts even at their default."""


class Past:
    """Each checksum is a running CRC-32, so adding a window's periods costs the same however many came before."""

    def __init__(self, case: Case, actual: Case) -> None:
        self.periods = case.periods
        self.case = case
        self._pins = {(unit.name, pin.period): pin for unit in case.units for pin in unit.pins}
        # A sum's bounds belong to the periods that it covers, and are checked with them.
        by_period = tuple(limit for limit in case.limits if limit.over is None)
        case, actual = (dataclasses.replace(each, limits=by_period) for each in (case, actual))
        self._tables = {key: [actual.table(series)] for key, series in named_series(actual).items()}
        # Generated scenarios are drawn anew whenever their series grow, so there only the outcomes count.
        if case.uncertainty is None:
            for key, series in named_series(case).items():
                self._tables[key].append(case.table(series))

    def at_start(self) -> Checksums:
        """Return the checksums of the plant and its initial state."""
        case = with_nominal_amounts(self.case)
        groups: dict[str, Any] = {"resources": case.resources, "tanks": case.tanks, "units": case.units}
        facts: dict[str, Any] = {kind: [part.name for part in parts] for kind, parts in groups.items()}
        facts |= {f"{kind}.{part.name}": _fixed(part) for kind, parts in groups.items() for part in parts}
        facts["--state"] = periods_before(case)
        if case.start:
            facts["start"] = _clock(case.calendar)
        facts |= {f"tanks.{tank.name}.inline": False for tank in case.tanks if is_bypassed(case, tank)}
        facts |= {f"units.{unit.name}.stop_clears_changeovers": False for unit in case.units if remembers_mode(unit)}
        return {key: zlib.crc32(_text(fact)) for key, fact in facts.items()}

    def extended(self, checksums: Checksums, first: int, end: int) -> Checksums:
        """Return the checksums with the periods from `first` up to, but without, `end` added."""
        chunks = {
            key: (np.vstack([table[:, first:end] for table in tables]).T + 0.0).astype("<f8").tobytes()
            for key, tables in self._tables.items()
        }
        for unit in self.case.units:
            events = (_text(_events(unit, period, self._pins.get((unit.name, period)))) for period in range(first, end))
            chunks[f"units.{unit.name} (outages, cleaning windows, pins)"] = b"".join(events)
        for resource in self.case.resources:
            if (charge := resource.peak_charge) and (charge.days or charge.months):
                regular = self.case.billing_stretches(dataclasses.replace(charge, days=0, months=0), end)[first:]
                stretches = self.case.billing_stretches(charge, end)[first:]
                if chunk := stretches[stretches != regular].astype("<i8").tobytes():
                    chunks[f"resources.{resource.name}.peak_charge.every"] = chunk
        for limit in self.case.limits:
            if chunk := b"".join(_text([period, _terms(limit)]) for period in _covered(limit, first, end)):
                chunks[f"limits.{limit.name}"] = chunk
        return {**checksums, **{key: zlib.crc32(chunk, checksums.get(key, 0)) for key, chunk in chunks.items()}}

    def through(self, periods: int) -> Checksums:
        """Return the checksums of the plant and its first periods."""
        return self.extended(self.at_start(), 0, periods)

    def changes(self, checksums: Checksums, periods: int) -> list[str]:
        """Return the keys at which the case's first periods are no longer those that the checksums were made of."""
        now, calendar = self.through(periods), self.case.calendar
        # Until the clocks change, it makes no difference whether periods follow them.
        other = dataclasses.replace(calendar, wall_clock=not calendar.wall_clock)
        same_times = calendar.start and other.instant(periods) == calendar.instant(periods)
        if same_times and checksums.get("start") == zlib.crc32(_text(_clock(other))):
            now = {**now, "start": checksums["start"]}
        changed = (key for key in {**checksums, **now} if checksums.get(key) != now.get(key))
        return [key for key in changed if key in checksums or not self._at_default(key, periods)]

    def _at_default(self, key: str, periods: int) -> bool:
        """Whether the key is a series with the values that it has when left out, as it was by an earlier release.

        Dates may be added to a run that had none, and a way past a tank leaves the periods applied valid.
        """
        if key == "start" or key.endswith(".inline"):
            return True
        series = named_series(self.case).get(key)
        if series and series.nominal and not has_uneven_periods(dataclasses.replace(self.case, periods=periods)):
            return key.endswith(".fixed")
        default = _default_series().get(key.rpartition(".")[2])
        if default is None or key not in self._tables:
            return False
        return all((table[:, :periods] == default.values).all() for table in self._tables[key])


def _clock(calendar: Calendar) -> list[Any]:
    return [calendar.label(0), calendar.length, calendar.follows_wall]


def _default_series() -> dict[str, Series]:
    kinds = (
        kind
        for kind in (vars(data) | vars(units)).values()
        if isinstance(kind, type) and dataclasses.is_dataclass(kind)
    )
    fields = (field for kind in kinds for field in dataclasses.fields(kind))
    return {field.name: field.default for field in fields if isinstance(field.default, Series)}


def _covered(limit: PlantLimit, first: int, end: int) -> range:
    return range(max(first, limit.over[0]), min(end, limit.over[1] + 1)) if limit.over else range(first, end)


def _terms(limit: PlantLimit) -> list[Any]:
    """All of the limit but its series, whatever the order of its terms."""
    bounds = [bound and float(bound.values[0, 0]) for bound in (limit.at_least, limit.at_most) if limit.over]
    return [_fixed(limit) | {"terms": sorted(_text(_fixed(term)).decode() for term in limit.terms)}, bounds]


def _events(unit: Unit, period: int, pin: Pin | None) -> list[Any]:
    windows = unit.offline_cleaning.windows if unit.offline_cleaning else None
    return [
        any(outage.first <= period <= outage.last for outage in unit.outages),
        None if windows is None else [latest for earliest, latest in windows if earliest == period],
        _fixed(pin),
    ]


def _fixed(value: Any) -> Any:
    """What does not depend on the period. Defaults are left out, so that a new optional key changes no checksum."""
    if isinstance(value, Series):
        return "series"
    if dataclasses.is_dataclass(value):
        given = {field.name: (getattr(value, field.name), _default(field)) for field in dataclasses.fields(value)}
        return {
            name: _fixed(item)
            for name, (item, default) in given.items()
            if name not in (*_DATED, *_LABELS, *LATER_KEYS)
            and not isinstance(item, Series)
            and _fixed(item) != _fixed(default)
        }
    if isinstance(value, Mapping):
        return {key: _fixed(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_fixed(item) for item in value]
    return float(value) if isinstance(value, int | float) else value


def _default(field: dataclasses.Field) -> Any:
    if field.default_factory is dataclasses.MISSING or field.name in _ALWAYS:
        return field.default
    return field.default_factory()


def _text(fact: Any) -> bytes:
    return json.dumps(fact, sort_keys=True).encode()
