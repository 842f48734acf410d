"""A case's uncertainty, from its past forecast errors or else from its own scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from decomposition.errors import InputError
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.error_model import ErrorModel
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.uncertainty import Source, Uncertainty
from sppy_models.plant.case.views import named_series
from sppy_models.plant.uncertainty.sampling import scenario_series, stretch
from sppy_models.plant.uncertainty.windows import window_scenarios

MIN_PAST_ERRORS = 5
MAX_DRAWS = 5000
"""Reduction holds the distance between every two draws."""

AMOUNTS = ("demand", "purchase_limit", "sale_limit")
SECOND_STAGE = (
    *AMOUNTS,
    "energy_price",
    "purchase_price",
    "sale_price",
    "surplus_cost",
    "variable_cost",
    "holding_cost",
)


def with_uncertainty(
    case: Case,
    sources: Mapping[str, Source],
    *,
    seed: int = 0,
    scenarios: int | None = None,
    draws: int | None = None,
    first_period: int = 0,
) -> Case:
    """Return the case with its `uncertainty`; given `scenarios`, with that many generated ones in place of its own."""
    series = named_series(case)
    faults = [*_source_faults(sources, series, scenarios), *count_faults(scenarios, draws, "uncertainty.draws")]
    if faults:
        raise InputError(*faults)
    sources = {key: _with_minimum(key, source, series[key]) for key, source in sorted(sources.items())}
    forecasts = scenario_series(case) | {key: _expected(case, series[key]) for key in sources}
    errors = ErrorModel.fit(_past_errors(sources)[None])
    uncertainty = Uncertainty(sources, errors, forecasts, case.probabilities, seed, scenarios, draws)
    return window_scenarios(replace(case, uncertainty=uncertainty), first_period, case.periods)


def uncertainty_of(case: Case) -> Uncertainty:
    """Return the case's `uncertainty`. Without one, errors are fitted to how its scenarios stray from their mean.

    They are relative for a series that is positive throughout.
    """
    if case.uncertainty:
        return case.uncertainty
    series = dict(sorted(scenario_series(case).items()))
    if not series:
        raise InputError(
            "uncertainty: nothing in the case is uncertain, so there are no scenarios to draw; "
            "give a series `scenarios`, or its `past_errors` under `uncertainty.series`"
        )
    sources, errors = {}, []
    for key, each in series.items():
        table = case.table(each)
        mean, relative = np.array(case.probabilities) @ table, bool((table > 0).all())
        sources[key] = _with_minimum(key, Source(relative=relative), each)
        errors.append((table - mean) / (mean if relative else 1.0))
    model = ErrorModel.fit(np.stack(errors, axis=-1), case.probabilities)
    return Uncertainty(sources, model, {key: _expected(case, each) for key, each in series.items()}, (1.0,))


def count_faults(scenarios: int | None, draws: int | None, place: str) -> Iterator[str]:
    """Yield what is wrong with the numbers of scenarios and draws."""
    if draws is None:
        return
    if scenarios is None:
        yield f"{place}: says how many scenarios to draw, but not how many to keep; add `scenarios`"
    elif draws < scenarios:
        yield f"{place}: {draws} draws cannot be reduced to {scenarios} scenarios; draw at least as many"
    elif draws > max(scenarios, MAX_DRAWS):
        yield f"{place}: at most {MAX_DRAWS} draws can be reduced, not {draws}"


def _source_faults(sources: Mapping[str, Source], series: Mapping[str, Series], scenarios: int | None) -> Iterator[str]:
    allowed = [key for key in series if key.rpartition(".")[2] in SECOND_STAGE]
    if not sources:
        yield "uncertainty.series: names no series; add one, such as energy_price, or remove `uncertainty`"
    for key, source in sources.items():
        place = f"uncertainty.series.{key}"
        if key in series and key not in allowed:
            yield f"{place}: must be the same in all scenarios; only {', '.join(SECOND_STAGE)} can be uncertain"
        elif key not in series:
            yield f"{place}: the case has no such series; did you mean {get_close_matches(key, allowed, 1, 0)[0]}?"
        if source.past_errors is None and not source.issued:
            yield f"{place}: give `past_errors`, `issued` or both"
        if source.past_errors is not None and (source.past_errors.length or 0) < MIN_PAST_ERRORS:
            yield f"{place}.past_errors: needs the errors of at least {MIN_PAST_ERRORS} past periods"
        if source.issued and scenarios is None:
            yield f"{place}.issued: only generated scenarios follow issued forecasts; add `uncertainty.scenarios`"
        if (kind := key.rpartition(".")[2]) in AMOUNTS and (source.minimum or 0) < 0:
            yield f"{place}.minimum: {kind} cannot be negative; use 0 or more"
    lengths = {key: source.past_errors.length for key, source in sources.items() if source.past_errors}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{key} has {length or 1}" for key, length in lengths.items())
        yield f"uncertainty.series: all `past_errors` must cover the same periods, to show their correlation; {counts}"


def _past_errors(sources: Mapping[str, Source]) -> np.ndarray:
    """(period, series); a source that gives none is taken to be exact."""
    given = [source.past_errors or Series.of(0.0) for source in sources.values()]
    periods = max(series.length or 1 for series in given)
    return np.column_stack([stretch(series, periods)[0] for series in given])


def _with_minimum(key: str, source: Source, series: Series) -> Source:
    """Only the energy price, and a series that is negative somewhere already, may be drawn below zero unasked."""
    if source.minimum is not None or key == "energy_price" or (series.values < 0).any():
        return source
    return replace(source, minimum=0.0)


def _expected(case: Case, series: Series) -> Series:
    values = np.array([case.probabilities]) @ series.values if series.uncertain else series.values
    return Series(values, series.constant)
