"""Checksums of all that the applied periods rest on, so that a resumed run can tell a changed past."""

from __future__ import annotations

import dataclasses
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sppy_models.plant.case.data import Case, Pin, Series, Unit
from sppy_models.plant.case.views import named_series
from sppy_models.plant.state import periods_before

Checksums = Mapping[str, int]

_DATED = ("outages", "pins", "windows")
"""Fields that are checked period by period, since their later entries may change."""


class Past:
    """Each checksum is a running CRC-32, so adding a window's periods costs the same however many came before."""

    def __init__(self, case: Case, actual: Case) -> None:
        self.periods = case.periods
        self._case = case
        self._pins = {(unit.name, pin.period): pin for unit in case.units for pin in unit.pins}
        self._tables = {key: [actual.table(series)] for key, series in named_series(actual).items()}
        # Generated scenarios are drawn anew whenever their series grow, so there only the outcomes count.
        if case.uncertainty is None:
            for key, series in named_series(case).items():
                self._tables[key].append(case.table(series))

    def at_start(self) -> Checksums:
        """Of the plant and its initial state."""
        case = self._case
        groups: dict[str, Any] = {"resources": case.resources, "tanks": case.tanks, "units": case.units}
        facts: dict[str, Any] = {kind: [part.name for part in parts] for kind, parts in groups.items()}
        facts |= {f"{kind}.{part.name}": _fixed(part) for kind, parts in groups.items() for part in parts}
        facts["--state"] = periods_before(case)
        return {key: zlib.crc32(_text(fact)) for key, fact in facts.items()}

    def extended(self, checksums: Checksums, first: int, end: int) -> Checksums:
        """With the periods from `first` up to, but without, `end` added."""
        chunks = {
            key: (np.vstack([table[:, first:end] for table in tables]).T + 0.0).astype("<f8").tobytes()
            for key, tables in self._tables.items()
        }
        for unit in self._case.units:
            events = (_text(_events(unit, period, self._pins.get((unit.name, period)))) for period in range(first, end))
            chunks[f"units.{unit.name} (outages, cleaning windows, pins)"] = b"".join(events)
        return {**checksums, **{key: zlib.crc32(chunk, checksums.get(key, 0)) for key, chunk in chunks.items()}}

    def changes(self, checksums: Checksums, periods: int) -> list[str]:
        """The keys at which the case's first periods are no longer those that the checksums were made of."""
        now = self.extended(self.at_start(), 0, periods)
        return [key for key in {**checksums, **now} if checksums.get(key) != now.get(key)]


def _events(unit: Unit, period: int, pin: Pin | None) -> list[Any]:
    windows = unit.offline_cleaning.windows if unit.offline_cleaning else None
    return [
        any(outage.first <= period <= outage.last for outage in unit.outages),
        None if windows is None else [latest for earliest, latest in windows if earliest == period],
        _fixed(pin),
    ]


def _fixed(value: Any) -> Any:
    """What does not depend on the period. Defaults are left out, so that a new optional key changes no checksum."""
    if dataclasses.is_dataclass(value):
        given = {field.name: (getattr(value, field.name), field.default) for field in dataclasses.fields(value)}
        return {
            name: _fixed(item)
            for name, (item, default) in given.items()
            if name not in _DATED and not isinstance(item, Series) and _fixed(item) != _fixed(default)
        }
    if isinstance(value, Mapping):
        return {key: _fixed(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_fixed(item) for item in value]
    return float(value) if isinstance(value, int | float) else value


def _text(fact: Any) -> bytes:
    return json.dumps(fact, sort_keys=True).encode()
