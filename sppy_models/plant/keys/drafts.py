"""A case, or a state, while the rules read it. Each rule checks its own keys and adds its own fields to the drafts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sppy_models.inputs.document import Document, Place
from sppy_models.plant.case.series import Rate
from sppy_models.plant.keys.series import Plain, SeriesReader, overlap


@dataclass
class Draft:
    """One section of a file. `keys` are its validated entries, and `fields` become those of its data class."""

    document: Document
    place: Place
    keys: Any
    fields: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Return the name under which the file has the section."""
        return str(self.place[-1])

    def fault(self, message: str, *keys: str | int) -> None:
        """Record a fault in the section, or at these keys inside it."""
        self.document.fault((*self.place, *keys), message)

    def sound(self, *keys: str | int) -> bool:
        """Tell whether no fault has been found in the section, or at these keys inside it."""
        return self.document.sound((*self.place, *keys))


@dataclass(kw_only=True)
class PartDraft(Draft):
    """A section of a case file, which may have series."""

    reader: SeriesReader

    def inner(self, keys: Any, *place: str | int) -> PartDraft:
        """Return the draft of a section inside this one."""
        return PartDraft(self.document, (*self.place, *place), keys, reader=self.reader)

    def series(self, *keys: str, signed: bool = True, amounts: bool = False) -> dict[str, Any]:
        """Read the series that the section gives under these keys, by key.

        Unless they are `signed`, a negative value is a fault. `amounts` per period grow with the length of a period.
        """
        read = {
            key: self.reader.read((*self.place, key), getattr(self.keys, key), signed=signed, amount=amounts)
            for key in keys
        }
        return {key: series for key, series in read.items() if series is not None}

    def range(self, low: str, high: str, *, signed: bool = False, amounts: bool = True) -> dict[str, Any]:
        """Read two series, of which the first may not be above the second."""
        series = self.series(low, high, signed=signed, amounts=amounts)
        if len(series) == 2:
            lows, highs = overlap(series[low], series[high])
            message = f"is above `{high}`{{when}}; lower it, or raise `{high}`"
            series[low] = self.reader.until((*self.place, low), series[low], lows > highs, message)
        return series

    def rate(self, written: Plain, *keys: str, signed: bool = False, amount: bool = False) -> Rate:
        """Read a series that all scenarios share, as a plain number if it is constant."""
        reader = self.reader
        series = reader.plain((*self.place, *keys), written, reader.required, reader.used, signed=signed, amount=amount)
        return series.values.item() if series.constant else series


@dataclass(kw_only=True)
class ModeDraft(PartDraft):
    """One mode of a unit. A `product` also yields its level of the resource that it is named after."""

    label: str
    product: bool


@dataclass(kw_only=True)
class UnitDraft(PartDraft):
    """A unit, with the drafts of its modes."""

    modes: list[ModeDraft]


@dataclass(kw_only=True)
class CaseDraft(PartDraft):
    """A whole case file."""

    resources: list[PartDraft]
    tanks: list[PartDraft]
    units: list[UnitDraft]
    horizon: int
    """The periods that the file gives, or that are planned if those are more."""


@dataclass(kw_only=True)
class InitialDraft(Draft):
    """A unit's `initial`, in a case file or a state file. `unit` has the unit's keys, unless they are faulty."""

    unit: Any
    mode_names: list[str]
    modes: list[Any]
    """The keys of the unit's modes."""
    complete: bool = False
    """It comes from a state file, which may leave out nothing that the unit's rules depend on."""

    def require(self, key: str, what: str) -> None:
        """Record a fault if the `initial` must be complete and lacks the key."""
        if self.complete:
            require(self.document, (*self.place, key), what)


@dataclass(kw_only=True)
class StateDraft(Draft):
    """A state file. `case` has the keys of its case file, whose `start` has `moved` by some periods since it was
    written.
    """

    case: Any
    case_document: Document
    passed: int
    moved: int
    complete: bool

    def require(self, place: Place, what: str) -> None:
        """Record a fault if the state must be complete and has nothing at the place."""
        if self.complete:
            require(self.document, place, what)


def require(document: Document, place: Place, what: str) -> None:
    """Record a fault if the document has nothing at the place, since no default would be true."""
    if document.at(place) in (None, "") and document.sound(place):
        document.fault(place, f"is missing; give {what}")
