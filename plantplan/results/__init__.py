"""What a run returns, and the folder that it writes."""

from typing import TYPE_CHECKING, Any

from plantplan.results.summary import summarise
from plantplan.results.tables import progress_table

if TYPE_CHECKING:
    from plantplan.results.record import Results, read

__all__ = ["Results", "progress_table", "read", "summarise"]


def __getattr__(name: str) -> Any:
    """A plant's record imports most of the plant, which the solve of another model does without."""
    if name not in ("Results", "read"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from plantplan.results import record

    return getattr(record, name)
