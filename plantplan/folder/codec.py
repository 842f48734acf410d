"""Dataclasses to JSON and back, led by their type hints. A field that a document lacks takes its default."""

from __future__ import annotations

import dataclasses
import inspect
import math
import sys
import types
import typing
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import numpy as np


def encode(value: Any) -> Any:
    """Strict JSON, without loss: a number that is not finite is written as text."""
    if dataclasses.is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        flat = value.ravel().tolist()
        values = flat if np.isfinite(value).all() else encode(flat)
        return {"type": value.dtype.name, "shape": list(value.shape), "values": values}
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.generic):
        return encode(value.item())
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def decode(kind: Any, document: Any) -> Any:
    """The value of type `kind` that `encode` turned into the document."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if document is None:
        return None
    if origin in (types.UnionType, typing.Union):
        choices = [choice for choice in arguments if choice is not types.NoneType]
        if len(choices) > 1:
            choices = [choice for choice in choices if dataclasses.is_dataclass(choice) == isinstance(document, dict)]
        return decode(choices[0], document) if len(choices) == 1 else document
    if dataclasses.is_dataclass(kind):
        return _decode_fields(kind, document)
    if origin is tuple and Ellipsis not in arguments:
        return tuple(decode(part, item) for part, item in zip(arguments, document, strict=True))
    if origin in (tuple, list):
        return origin(decode(arguments[0], item) for item in document)
    if origin in (Mapping, dict):
        return {key: decode(arguments[1], item) for key, item in document.items()}
    return _decode_leaf(kind, document)


def _decode_fields(kind: Any, document: Mapping[str, Any]) -> Any:
    given = {field.name: document[field.name] for field in dataclasses.fields(kind) if field.name in document}
    return kind(**{name: None if item is None else decode(_hint(kind, name), item) for name, item in given.items()})


@cache
def _hint(kind: type, name: str) -> Any:
    """One field at a time, since another's type may be known to the type checker alone."""
    owner = next(base for base in kind.__mro__ if name in inspect.get_annotations(base))
    field = types.SimpleNamespace(__annotations__={name: inspect.get_annotations(owner)[name]})
    return typing.get_type_hints(field, vars(sys.modules[owner.__module__]))[name]


def _decode_leaf(kind: Any, document: Any) -> Any:
    if kind is np.ndarray:
        return np.array(document["values"], dtype=document["type"]).reshape(document["shape"])
    if kind is datetime:
        return datetime.fromisoformat(document)
    if kind is timedelta:
        return timedelta(seconds=document)
    return float(document) if kind is float and isinstance(document, str) else document
