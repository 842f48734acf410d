"""Defaults and checks of the options that several functions take."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from decomposition.errors import InputError
from decomposition.interface import Limits
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case, Risk
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.reading import Written

if TYPE_CHECKING:
    from sppy_models.plant.reading.loading import Loaded


DEFAULT_GAP = 0.01
DEFAULT_SECONDS = 300.0
DEFAULT_RISK_LEVEL = 0.95
MOST_FOR_WRITING = 0.75
"""The largest share of the time limit that a search leaves for the writing of its results."""
LEAST_SECONDS = 1.0
"""What a search gets even if reading its input used up the time limit."""


def checked_limits(time_limit: float, gap: float, solver: str) -> Limits:
    """Return the limits of a search. Raises InputError if one is out of range."""
    faults = []
    if not time_limit > 0:
        faults.append(f"--time-limit is {time_limit:g}; give seconds above 0, or inf for no limit")
    if not 0 <= gap <= 1:
        faults.append(f"--gap is {gap:g}; give a fraction from 0 to 1, such as 0.01 for 1%")
    if faults:
        raise InputError(*faults)
    return Limits(float(time_limit), float(gap), solver)


def search_limits(limits: Limits, spent: float, writing: float = 0.0) -> Limits:
    """Return the limits for a search whose clock begins at `spent` seconds, and after which `writing` seconds are
    needed.
    """
    seconds = limits.seconds - min(writing, MOST_FOR_WRITING * limits.seconds)
    return replace(limits, seconds=max(seconds, spent + min(limits.seconds, LEAST_SECONDS)))


def planned_case(
    case: Case | Written,
    *,
    periods: int | None = None,
    state: FilePath | None = None,
    risk_level: float | None = None,
    risk_weight: float | None = None,
) -> Case:
    """Return the case that a run plans: read if it is a path, with the options applied."""
    return _with_risk(loaded_case(case, periods=periods, state=state).warned(), risk_level, risk_weight)


def loaded_case(case: Case | Written, *, periods: int | None, state: FilePath | None) -> Loaded:
    """Return the case, and what in its file is valid but may not be meant."""
    from sppy_models.plant.reading.loading import Loaded, read_case

    if periods is not None and periods < 1:
        raise InputError(f"--periods is {periods}; give 1 or more")
    if not isinstance(case, Case):
        return read_case(case, periods, state)
    if state is not None:
        raise InputError("`state` needs the path of the case file; or give it to plantplan.load")
    return Loaded(case if periods is None else _with_periods(case, periods), [], [], [])


def recorded(source: object) -> FilePath | None:
    """Return what result.json says of an input: its path, if it is a file."""
    return source if isinstance(source, str | os.PathLike) else None


def _with_periods(case: Case, periods: int) -> Case:
    available = available_periods(case)
    if available is not None and periods > available:
        raise InputError(f"--periods is {periods}, but the series of the case end after period {available}")
    return replace(case, periods=periods)


def _with_risk(case: Case, level: float | None, weight: float | None) -> Case:
    """Each option replaces its part of the case's own `risk`."""
    return case if level is None and weight is None else replace(case, risk=checked_risk(level, weight, case.risk))


def checked_risk(level: float | None, weight: float | None, own: Risk | None = None) -> Risk | None:
    """Return the risk term that the options ask for, if any. Raises InputError if one is out of range."""
    if level is not None and not 0 <= level < 1:
        raise InputError(f"--risk-level is {level:g}; give a fraction from 0 to below 1, such as 0.95")
    if weight is not None and not 0 <= weight < math.inf:
        raise InputError(f"--risk-weight is {weight:g}; give a number of 0 or more")
    if level is not None and weight is None and own is None:
        raise InputError("--risk-level has no effect alone; give --risk-weight too")
    own = own or Risk(DEFAULT_RISK_LEVEL, 0.0)
    risk = Risk(own.level if level is None else level, own.weight if weight is None else weight)
    return risk if risk.weight else None
