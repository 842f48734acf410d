"""Numbers and lists as a reader wants them."""

from collections.abc import Sequence

MOST_LISTED = 6


def rounded(value: float | None) -> str:
    """Whole numbers from 1,000 up, four significant digits below."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:,.4g}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_LISTED
    return ", ".join(names[:MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def shortened(name: str, length: int = 28) -> str:
    """A name that fits beside an axis. Its end is kept, since that is often what tells units apart."""
    return name if len(name) <= length else f"{name[: length - 9]}…{name[-8:]}"
