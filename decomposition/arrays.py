"""The type of a numpy array in a dataclass that is stored as JSON."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np


class _StoredFlat:
    """Tells pydantic to store an array as its element type, its shape and the flat list of its values."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        writer = core_schema.plain_serializer_function_ser_schema(_document)
        return core_schema.no_info_plain_validator_function(_array, serialization=writer)


def _document(array: np.ndarray) -> dict[str, Any]:
    """JSON has no infinity and no NaN, so those are written as text."""
    values = array.ravel().tolist()
    if not np.isfinite(array).all():
        values = [value if np.isfinite(value) else str(value) for value in values]
    return {"type": array.dtype.name, "shape": list(array.shape), "values": values}


def _array(document: Any) -> np.ndarray:
    try:
        return np.array(document["values"], dtype=document["type"]).reshape(document["shape"])
    except (KeyError, TypeError) as error:
        raise ValueError(f"is no array ({error!r})") from error


Array = Annotated[np.ndarray, _StoredFlat()]
