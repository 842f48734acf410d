"""Case files and the immutable case they are read into."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sppy_models.plant.case.loading import load

__all__ = ["load"]


def __getattr__(name: str) -> Any:
    """The schema is slow to import, and the case's data needs none of it."""
    if name != "load":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sppy_models.plant.case.loading import load

    return load
