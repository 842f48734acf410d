"""Validate a document against its sections, and keep what is sound so that later checks can run on it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.values import read_number
from sppy_models.inputs.wording import hint, nearest, quoted
from sppy_models.plant.keys.other_words import our_word

MAY_BE_BLANK = BeforeValidator(lambda value: {} if value == "" else value)
LIST_MAY_BE_BLANK = BeforeValidator(lambda value: [] if value == "" else value)
TAG = "\0"
"""Begins the name of each branch of a union, which pydantic puts among the keys of an error's place."""


class Section(BaseModel):
    """A mapping with fixed keys. `null` is the same as leaving a key out."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    misplaced: ClassVar[Mapping[str, str]] = {}
    """Where keys belong that are often put here."""

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, entries: Any) -> Any:
        if not isinstance(entries, dict):
            return entries
        # The error for an unknown key shows its value, so that value becomes advice, or the keys to suggest.
        known = [field.alias or name for name, field in cls.model_fields.items()]
        given = {key: value for key, value in entries.items() if value is not None or key not in known}
        return {key: value if key in known else cls._advice(key) or known for key, value in given.items()}

    @classmethod
    def _advice(cls, key: str) -> str | None:
        ours = our_word(key, cls.misplaced)
        return f"the word is `{ours[0]}`; {cls.misplaced[ours[0]]}" if ours else cls.misplaced.get(key)


Root = TypeVar("Root", bound=Section)


def validated(
    document: Document, root: type[Root], version: int, stand_ins: Mapping[str, Any], calendar: Calendar
) -> Root:
    """Return the document less its faulty entries, each of which is recorded.

    `stand_ins` replace faulty required keys.
    """
    _check_format(document, version)
    entries, first_pass = document.root, True
    while True:
        try:
            return root.model_validate(entries, context=calendar)
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        if first_pass:
            _record(document, errors)
        places = [_place(error)[: -1 if error["type"] == "missing" else None] for error in errors]
        kept = _without(entries, [place for place in places if place])
        kept |= {key: value for key, value in {"format": str(version), **stand_ins}.items() if kept.get(key) is None}
        if kept == entries:
            raise InputError(*document.faults)
        entries, first_pass = kept, False


def _check_format(document: Document, version: int) -> None:
    if not isinstance(document.root, dict):
        found = "is empty" if document.root is None else "holds no keys"
        raise document.stop((), f"{found}; expected YAML that begins with `format: {version}`")
    try:
        given = read_number(document.root.get("format"))
    except ValueError:
        return
    if given != version:
        fix = "upgrade plantplan" if given > version else f"write `format: {version}`"
        raise document.stop(("format",), f"this version reads format {version}, not {given:g}; {fix}")


def _place(error: Any) -> Place:
    return tuple(part for part in error["loc"] if part != "[key]" and not str(part).startswith(TAG))


def _record(document: Document, errors: list[Any]) -> None:
    misspelt = set()
    for error in sorted(errors, key=lambda error: error["type"] == "missing"):
        place = _place(error)
        if error["type"] == "extra_forbidden" and isinstance(error["input"], list):
            key, known = str(place[-1]), error["input"]
            misspelt.add((*place[:-1], (our_word(key, known) or [nearest(key, known)])[0]))
        if error["type"] != "missing" or place not in misspelt:
            document.fault(place, _message(error, str(place[-1]) if place else ""))


def _message(error: Any, key: str) -> str:
    match error["type"]:
        case "value_error":
            return str(error["ctx"]["error"])
        case "missing":
            return f"is required but missing; add `{key}`"
        case "extra_forbidden" if ":" in key:
            return "unknown key; put a space after the colon"
        case "extra_forbidden" if isinstance(error["input"], str):
            return f"unknown key here; {error['input']}"
        case "extra_forbidden" if ours := our_word(key, error["input"]):
            return f"unknown key; did you mean {quoted(ours[0])}?{ours[1]}"
        case "extra_forbidden":
            return f"unknown key; {hint(key, error['input'])}"
        case "too_short":
            return "is empty; give at least one entry"
    expected = "a list such as [a, b]" if error["type"] == "list_type" else "`key: value` entries, indented under it"
    found = "has no value" if error["input"] in ("", None) else f"is {quoted(error['input'])}"
    return f"{found}; give {expected}"


def _without(entries: dict[str, Any], places: list[Place]) -> dict[str, Any]:
    """A copy without the given places. A list goes as a whole, so that positions in lists never shift."""
    inner: dict[str | int, list[Place]] = {}
    for place in places:
        inner.setdefault(place[0], []).append(place[1:])
    return {
        key: _without(value, inner[key]) if key in inner else value
        for key, value in entries.items()
        if key not in inner or (isinstance(value, dict) and all(inner[key]))
    }
