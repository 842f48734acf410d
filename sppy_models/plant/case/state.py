"""Where a plant stands after some periods of its case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Initial

STATE_FORMAT = 1

Windows = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class State:
    """The plant after `after_period` periods of the case file. Whatever is left out starts as the case says.

    Served cleaning windows are as in `OfflineCleaning.windows` of the whole case: from 0, inclusive.
    """

    after_period: int = 0
    units: Mapping[str, Initial] = field(default_factory=dict)
    stocks: Mapping[str, float] = field(default_factory=dict)
    served_windows: Mapping[str, Windows] = field(default_factory=dict)
    peaks: Mapping[str, float] = field(default_factory=dict)
    """By resource: the peak that is already paid for in the billing stretch of the next period."""
    used: Mapping[str, float] = field(default_factory=dict)
    """By summed limit: what the periods that are over have added."""
    first_date: datetime | None = None
    """As `Case.first_date`, if a state file tells it."""
    backlogs: Mapping[str, float] = field(default_factory=dict)
    """By resource: the demand that is still owed."""


@dataclass(frozen=True, eq=False)
class LaterCase(Case):
    """A case cut from a longer one. It remembers its place there, so that states keep the case file's numbering."""

    after_period: int = 0
    cleaning_windows: Mapping[str, Windows] = field(default_factory=dict)
    served_windows: Mapping[str, Windows] = field(default_factory=dict)


AnyCase = TypeVar("AnyCase", bound=Case)


def periods_before(case: Case) -> int:
    """Return how many periods of the case file come before this case's first."""
    return case.after_period if isinstance(case, LaterCase) else 0
