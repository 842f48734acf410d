"""What a case knows of its uncertain series: their forecasts, and how forecasts err."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from decomposition.arrays import Array
from sppy_models.plant.case.error_model import ErrorModel
from sppy_models.plant.case.series import Series


@dataclass(frozen=True, eq=False)
class Source:
    """One entry of a case file's `uncertainty.series`."""

    past_errors: Series | None = None
    """Outcome minus forecast, oldest first; as a fraction of the forecast if `relative`."""
    relative: bool = False
    minimum: float | None = None
    issued: tuple[Series, ...] = ()
    """`issued[lead]` holds in each period the forecast made as it opens, for `lead` periods later."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """All that a draw needs, so that it does not depend on the scenarios that the case holds at present."""

    sources: Mapping[str, Source]
    """The series that get errors, in the order of the error model."""
    errors: ErrorModel
    forecasts: Mapping[str, Series]
    """Each source's forecast, and each other series that differs by scenario, as the case file gave it."""
    probabilities: tuple[float, ...]
    """Of the case file's scenarios."""
    seed: int = 0
    scenarios: int | None = None
    """How many generated scenarios to plan with; None plans with the case file's own."""
    draws: int | None = None
    elapsed: int = 0
    """Periods that have been cut off the front of the case."""
    last_error: Array | None = None
    """Each source's error in the period before the first; NaN where it is unknown."""
