"""Checks that a name in a case file refers to something that the file has."""

from __future__ import annotations

from collections.abc import Iterable

from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.wording import hint, quoted


def check_known(document: Document, place: Place, names: Iterable[str], known: list[str], what: str) -> None:
    """Record a fault for each name that is not known. With none known, the fault lies where they should be listed."""
    for name in dict.fromkeys(names):
        if known and name not in known:
            document.fault(place, f"{quoted(name)} is no {what} of the case; {hint(name, known)}")


def mode_names(document: Document, unit: str) -> list[str]:
    """Return the unit's modes or products, as they are written."""
    return document.names("units", unit, "modes") or document.names("units", unit, "products")


def check_mode(document: Document, place: Place, mode: str | None, known: list[str]) -> None:
    """Record a fault if a mode is given and the unit does not have it."""
    if mode is not None and mode not in known:
        fix = hint(mode, known) if known else "it has no `modes` or `products` to name, so remove this"
        document.fault(place, f"{quoted(mode)} is no mode or product of the unit; {fix}")
