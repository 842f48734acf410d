"""What a case is read from: a file, or Python's own values with pandas tables among them; and changes to either."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta, tzinfo
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.clock import is_zone
from sppy_models.inputs.document import Document, Place, dotted
from sppy_models.inputs.tables.columns import Files
from sppy_models.inputs.tables.frames import frame_grid, is_frame, is_series
from sppy_models.inputs.values import read_number
from sppy_models.inputs.wording import hint
from sppy_models.plant.case.series import Series

Change = Callable[[Any], Any]

_NAMED = ("units", "resources", "tanks", "limits")


@dataclass(frozen=True, eq=False)
class Source:
    """`root` holds the entries as a file's text would give them; without it, they are read from `path`."""

    path: Path
    root: dict[str, Any] | None = None
    files: Files = field(default_factory=dict)
    changes: tuple[tuple[Place, Change], ...] = ()
    """Functions for the values of every series at or under a place."""
    zones: dict[Place, str] = field(default_factory=dict)
    """The named time zones of `start` and of the pandas indexes."""

    @staticmethod
    def of(case: str | os.PathLike[str] | Mapping[str, Any]) -> Source:
        """Return the source of a case that is given as a path or as a mapping."""
        if not isinstance(case, Mapping):
            return Source(Path(case))
        source = Source(Path("case"))
        return replace(source, root=source._entry({"format": 1, **case}, ()))._with_zone()

    def _with_zone(self) -> Source:
        """Give a case without a `timezone` the zone of its `start`, or else the one zone of its pandas indexes."""
        zones = {zone for place, zone in self.zones.items() if place == ("start",)} or set(self.zones.values())
        if self.root is None or self.root.get("timezone") or not self.root.get("start") or len(zones) != 1:
            return self
        return replace(self, root=self.root | {"timezone": zones.pop()})

    def document(self) -> Document:
        """Return a fresh document, in which faults can be recorded."""
        return Document(self.path, self.root)

    def changed(self, place: Place, series: Series) -> Series:
        """Return a series after any function that `vary` has put on it."""
        for at, change in self.changes:
            if place[: len(at)] == at:
                values = np.array(change(series.values[0].copy()), dtype=float)
                unknown = np.isnan(series.values[0])
                if values.shape != unknown.shape or not (unknown | (np.abs(values) <= limits.LARGEST_NUMBER)).all():
                    raise InputError(f"{dotted(place)}: the function must return a finite number for each one given")
                series = replace(series, values=values[None])
        return series

    def varied(self, changes: Mapping[str, Any]) -> Source:
        """Return the source with each dotted key set to its value, removed for None, or passed through its function."""
        source = replace(self, root=self.document().root, files=dict(self.files), zones={})
        for key, value in changes.items():
            place, old = _find(source.root, str(key))
            _refuse_unknown_name(source.root or {}, place, adds=len(place) == 2 and value is not None)
            if callable(value) and isinstance(old, dict | list):
                source = replace(source, changes=(*source.changes, (place, value)))
                continue
            try:
                value = value(read_number(old, share=True)) if callable(value) else value
            except ValueError as error:
                raise InputError(f"{key}: a function needs a number or a series to change, but this {error}") from None
            kept = tuple((at, change) for at, change in source.changes if at[: len(place)] != place)
            entry = source._entry({place[-1]: value}, place[:-1])[str(place[-1])]
            source = replace(source, root=_with(source.root, place, entry), changes=kept)
        return source._with_zone()

    def _entry(self, value: Any, place: Place) -> Any:
        if len(place) > limits.NESTING:
            raise InputError(f"{dotted(place[:3])}: nested deeper than the limit of {limits.NESTING} levels")
        if isinstance(value, Mapping):
            table = value.get("file")
            if is_series(table) or is_frame(table):
                value = {"column": "value" if is_series(table) else None, **value, "file": self._table(table, place)}
            return {_text(key, place): self._entry(item, (*place, str(key))) for key, item in value.items()}
        if is_frame(value):
            columns = {name: value[name] for name in value.columns}
            return self._entry({"actual": columns.pop("actual", None), "scenarios": columns}, place)
        if is_series(value) and place[-1:] in (("scenarios",), ("running",), ("starts",), ("yields",), ("needs",)):
            return self._entry(value.to_dict(), place)
        if is_series(value) and (value.index.dtype.kind not in "iuf" or value.index.name == "period"):
            return self._entry({"file": value, "stamps": "start"}, place)
        if isinstance(value, np.ndarray) and not value.ndim:
            return self._entry(value.item(), place)
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
            return [self._entry(item, (*place, index)) for index, item in enumerate(value)]
        if place == ("start",):
            self._note_zone(getattr(value, "tzinfo", None), place)
        return None if value is None else _text(value, place)

    def _note_zone(self, zone: tzinfo | None, place: Place) -> None:
        """An index in UTC says nothing of where the plant is."""
        name = str(getattr(zone, "_filename", zone)).rpartition("zoneinfo/")[2]
        if "/" in name and not name.startswith("Etc/") and is_zone(name):
            self.zones[place] = name

    def _table(self, table: Any, place: Place) -> str:
        self._note_zone(getattr(table.index, "tz", None), place)
        name = f"table {len(self.files) + 1}"
        self.files[self.path.parent / name] = frame_grid(table, f"the pandas table of {dotted(place)}")
        return name


def _text(value: Any, place: Place) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{type(value).__name__}[s]").item() if value.dtype != "datetime64[D]" else value.item()
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 60:.12g}min"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, np.floating) and math.isfinite(value):
        return repr(float(value))
    if isinstance(value, str | Number | tzinfo | os.PathLike):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    expected = "a number, text, a date, a list, a dict or a pandas series"
    raise InputError(f"case: {dotted(place)}: is of type {type(value).__name__}; give {expected}")


def _find(node: Any, key: str) -> tuple[Place, Any]:
    """The place of a dotted key, and what stands there. Names may hold dots, so those that are written come first."""
    place: Place = ()
    while key:
        if isinstance(node, dict):
            written = [name for name in node if key == name or key.startswith(name + ".")]
        elif node in (None, ""):
            written = []
        else:
            raise InputError(f"{dotted(place)}: has no key {key!r}; give its new value as a whole")
        name = max(written, key=len, default=key.partition(".")[0])
        place, node, key = (*place, name), node[name] if written else None, key[len(name) + 1 :]
    if not place:
        raise InputError("changes: a key is empty; name one such as 'units.boiler.min_run'")
    return place, node


def _refuse_unknown_name(root: dict[str, Any], place: Place, adds: bool) -> None:
    """A misspelt unit would otherwise be a new one, which lacks all its other keys."""
    if len(place) > 1 and place[0] in _NAMED and not adds:
        names = root.get(str(place[0]))
        if place[1] not in (known := list(names) if isinstance(names, dict) else []):
            raise InputError(f"{dotted(place)}: {place[0]} has no {place[1]!r}; {hint(str(place[1]), known)}")


def _with(node: Any, place: Place, entry: Any) -> dict[str, Any]:
    """A copy along the way to the place, since aliases and earlier cases share their mappings."""
    entries = dict(node or {})
    key = str(place[0])
    if len(place) > 1:
        entries[key] = _with(entries.get(key), place[1:], entry)
    elif entry is None and key in entries:
        del entries[key]
    else:
        entries[key] = entry
    return entries
