"""Case files and the immutable case they are read into."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sppy_models.plant.case.loading import load, vary

__all__ = ["load", "vary"]


def __getattr__(name: str) -> Any:
    """The schema is slow to import, and the case's data needs none of it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("sppy_models.plant.case.loading"), name)
