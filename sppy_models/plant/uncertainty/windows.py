"""The scenarios that a rolling window may know."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.uncertainty import Source, Uncertainty
from sppy_models.plant.case.views import named_series
from sppy_models.plant.uncertainty.sampling import draw_and_reduce, outcome, stretch, with_scenarios

LOOK_AHEAD = 366
"""A window's scenarios are drawn this far past its end at most, so that its cost does not grow with the data."""


def window_scenarios(case: Case, first_period: int, periods: int) -> Case:
    """Return the case with fresh scenarios from `first_period` on, given the outcomes and forecasts known as it opens.

    Periods still count from the case's own start. Outside the stretch drawn, every scenario holds the forecast.
    A case that plans with its own scenarios is returned as it is.
    """
    if case.uncertainty is None or case.uncertainty.scenarios is None:
        return case
    count = case.uncertainty.scenarios
    ahead = _advanced(case, case.uncertainty, first_period, first_period + periods + LOOK_AHEAD)
    periods = min([periods, *(series.length for series in ahead.forecasts.values() if series.length)])
    drawn, reduction = draw_and_reduce(ahead, count, ahead.draws or count, periods)
    values = {}
    for key, table in drawn.items():
        forecast, end = case.uncertainty.forecasts[key], first_period + table.shape[1]
        length = forecast.length or max(end, case.periods) + LOOK_AHEAD
        values[key] = np.tile(stretch(forecast, length)[0], (len(table), 1))
        values[key][:, first_period:end] = table
    return with_scenarios(case, values, reduction.probabilities)


def uncertainty_after(case: Case, periods: int) -> Uncertainty | None:
    """Return the uncertainty of what is left of the case after its first `periods` periods."""
    return case.uncertainty and _advanced(case, case.uncertainty, periods, None)


def _advanced(case: Case, uncertainty: Uncertainty, first: int, end: int | None) -> Uncertainty:
    def cut(series: Series) -> Series:
        return series if series.constant else Series(series.values[:, first:end])

    def later(source: Source) -> Source:
        """Past the last forecast issued, the standing one serves."""
        issued = tuple(map(cut, source.issued))
        return replace(source, issued=issued if all(series.values.size for series in issued) else ())

    return replace(
        uncertainty,
        sources={key: later(source) for key, source in uncertainty.sources.items()},
        forecasts={key: cut(series) for key, series in uncertainty.forecasts.items()},
        elapsed=uncertainty.elapsed + first,
        last_error=_errors_in(case, uncertainty, first - 1) if first else uncertainty.last_error,
    )


def _errors_in(case: Case, uncertainty: Uncertainty, period: int) -> np.ndarray:
    """How far each source's outcome was from its standing forecast; NaN where that is unknown."""
    series = named_series(case)
    errors = []
    for key, source in uncertainty.sources.items():
        forecast = _value(uncertainty.forecasts[key], period)
        error = _value(outcome(case, series[key]), period) - forecast
        errors.append(error / (forecast or np.nan) if source.relative else error)
    return np.array(errors)


def _value(series: Series | None, period: int) -> float:
    if series is None or (series.length is not None and period >= series.length):
        return np.nan
    return float(stretch(series, period + 1)[0, period])
