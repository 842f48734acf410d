"""Numbers and lists as a reader wants them."""

from collections.abc import Sequence

from plantplan.folder.wording import amount

MOST_LISTED = 6


def rounded(value: float | None, label: str = "") -> str:
    """Return a number as `amount` does, but shorter: whole from 1,000 up, and with four significant digits below."""
    if value is None:
        return "-"
    text = amount(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))
    text = text if "e" in text else text.rstrip("0").rstrip(".")
    return f"{text} {label}" if label else text


def titled(title: str, label: str) -> str:
    """Return a title with its unit of measure, if the case gives one."""
    return f"{title} ({label})" if label else title


def per(currency: str, unit: str) -> str:
    """Return the label of a price."""
    return f"{currency} per {unit}".strip() if unit else currency


def duration(seconds: float) -> str:
    """Return some seconds in the unit that suits them."""
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def listed(names: Sequence[str]) -> str:
    """Return the first of some names as one text."""
    more = len(names) - MOST_LISTED
    return ", ".join(names[:MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def shortened(name: str, length: int = 28) -> str:
    """Return a name that fits beside an axis. Its end is kept, since that is often what tells units apart."""
    return name if len(name) <= length else f"{name[: length - 9]}…{name[-8:]}"
