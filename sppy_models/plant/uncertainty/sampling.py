"""Seeded scenarios. Each has its own random stream, so its values depend on no other draw and on no rank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.uncertainty import Source, Uncertainty
from sppy_models.plant.case.views import map_series, named_series
from sppy_models.plant.uncertainty.reduction import Reduction, forward_selection

Values = dict[str, np.ndarray]
"""(scenario, period) values by series key."""


class Stream(IntEnum):
    """Draws for one purpose are independent of those for another, at the same seed too."""

    PLANNING = 0
    EVALUATION = 1
    GAP = 2


def draw(uncertainty: Uncertainty, indices: Sequence[int], periods: int, stream: Stream) -> Values:
    """Return a chart as a matplotlib figure."""
    forecasts = {key: _forecast(uncertainty, key, periods) for key in uncertainty.forecasts}
    last_error = _last_error(uncertainty)
    values = {key: np.empty((len(indices), periods)) for key in forecasts}
    for row, index in enumerate(indices):
        random = np.random.default_rng([uncertainty.seed, int(stream), uncertainty.elapsed, int(index)])
        origin = np.searchsorted(np.cumsum(uncertainty.probabilities)[:-1], random.random())
        for key, forecast in forecasts.items():
            values[key][row] = forecast[origin if len(forecast) > 1 else 0]
        errors = uncertainty.errors.path(random, periods, last_error)
        for (key, source), error in zip(uncertainty.sources.items(), errors.T, strict=True):
            values[key][row] = _outcome(values[key][row], error, source)
    return values


def draw_and_reduce(uncertainty: Uncertainty, count: int, draws: int, periods: int) -> tuple[Values, Reduction]:
    """Return at most `count` planning scenarios that stand for `draws`, as judged over the first `periods` periods.

    The values run as far as the forecasts do.
    """
    if draws > count:
        points = _standardised(draw(uncertainty, range(draws), periods, Stream.PLANNING))
        reduction = forward_selection(points, np.full(draws, 1 / draws), count)
    else:
        reduction = Reduction(np.arange(count), np.full(count, 1 / count), 0.0, 0.0)
    length = _common_length(uncertainty.forecasts, periods)
    return draw(uncertainty, reduction.kept.tolist(), length, Stream.PLANNING), reduction


def reduce_own(case: Case, count: int) -> tuple[Values, Reduction]:
    """Return at most `count` of the case's own scenarios, to stand for all of them."""
    series = scenario_series(case)
    points = _standardised({key: case.table(each) for key, each in series.items()})
    reduction = forward_selection(points, np.array(case.probabilities), count)
    length = _common_length(series, case.periods)
    return {key: stretch(each, length)[reduction.kept] for key, each in series.items()}, reduction


def sampled_case(case: Case, uncertainty: Uncertainty, indices: Sequence[int], stream: Stream) -> Case:
    """Return the case in the scenarios with these numbers, all equally likely."""
    values = draw(uncertainty, indices, case.periods, stream)
    return with_scenarios(case, values, np.full(len(indices), 1 / len(indices)))


def with_scenarios(case: Case, values: Values, probabilities: Sequence[float] | np.ndarray) -> Case:
    """Return the case with the scenarios s1, s2, ... in place of its own. What `realized` named becomes `actual`."""

    def change(key: str, series: Series) -> Series:
        return Series(values[key], actual=outcome(case, series)) if key in values else series

    return replace(
        map_series(case, change),
        scenarios=tuple(f"s{index + 1}" for index in range(len(probabilities))),
        probabilities=tuple(map(float, probabilities)),
        realized=None,
    )


def outcome(case: Case, series: Series) -> Series | None:
    """Return what really happens, where the case says: `actual`, else the only scenario, else the `realized` ones."""
    actual = series.actual
    if actual and actual.constant:
        return actual
    if not series.uncertain and not actual:
        return series
    realized = [case.scenarios.index(name) for name in (case.realized or ())[: series.length]]
    rows = realized if series.uncertain else [0] * (series.length or case.periods)
    known = stretch(series, len(rows))[rows, range(len(rows))]
    if actual:
        known = np.append(actual.values[0], known[actual.length :])
    return Series.of(known) if len(known) else None


def stretch(series: Series, periods: int) -> np.ndarray:
    """Return the first periods of a series, constant or not."""
    return np.broadcast_to(series.values[:, :periods], (len(series.values), periods))


def scenario_series(case: Case) -> dict[str, Series]:
    """Return the series that differ by scenario."""
    return {key: series for key, series in named_series(case).items() if series.uncertain}


def _common_length(series: Mapping[str, Series], default: int) -> int:
    return min((each.length for each in series.values() if each.length), default=default)


def _forecast(uncertainty: Uncertainty, key: str, periods: int) -> np.ndarray:
    """The standing forecast, overwritten by the one issued as the first period opens as far as that reaches."""
    forecast = stretch(uncertainty.forecasts[key], periods).copy()
    if source := uncertainty.sources.get(key):
        for lead, issued in enumerate(source.issued[:periods]):
            forecast[:, lead] = issued.values[0, 0]
    return forecast


def _last_error(uncertainty: Uncertainty) -> np.ndarray:
    """A forecast just issued has taken in all that happened, so no surprise carries over into it."""
    fresh = [bool(source.issued) for source in uncertainty.sources.values()]
    seen = np.nan if uncertainty.last_error is None else uncertainty.last_error
    return np.where(fresh, uncertainty.errors.mean, seen)


def _outcome(forecast: np.ndarray, error: np.ndarray, source: Source) -> np.ndarray:
    values = forecast * (1 + error) if source.relative else forecast + error
    return values if source.minimum is None else np.maximum(values, source.minimum)


def _standardised(values: Values) -> np.ndarray:
    """One point per scenario, scaled so that distances are root mean squares in each series' standard deviations."""
    scaled = [table / (np.sqrt((table - table[0]).var(axis=0).mean()) or 1.0) for table in values.values()]
    points = np.hstack(scaled)
    return points / np.sqrt(points.shape[1])
