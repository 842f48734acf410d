"""Dataclasses to JSON and back, by pydantic. A field that a document lacks takes its default."""

from __future__ import annotations

import json
from functools import cache
from typing import Any


def encode(value: Any, kind: Any = None) -> Any:
    """Return the value, of the type `kind` or else its own, in the types of strict JSON and without loss."""
    kind = kind or type(value)
    return json.loads(_adapter(kind).dump_json((value,), warnings=False, fallback=_number))[0]


def decode(kind: Any, document: Any) -> Any:
    """Return the value of the type `kind` that `encode` turned into the document. Raises ValueError if it is none."""
    return _adapter(kind).validate_python((document,))[0]


@cache
def _adapter(kind: Any) -> Any:
    """pydantic takes settings for a plain dataclass only from a type around it, hence the tuple."""
    from pydantic import ConfigDict, TypeAdapter

    return TypeAdapter(tuple[kind], config=ConfigDict(ser_json_inf_nan="strings", ser_json_timedelta="float"))


def _number(value: Any) -> Any:
    """numpy's numbers may stand in fields that are declared as Python's."""
    return value.item()
