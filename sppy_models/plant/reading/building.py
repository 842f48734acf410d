"""Build the immutable case from a validated case file. Periods count from 1 there and from 0 here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import fsum
from typing import Any, Literal, cast

import numpy as np

from sppy_models.inputs.document import Place
from sppy_models.plant.case import data
from sppy_models.plant.reading import schema
from sppy_models.plant.reading.network_schema import LIMIT_TERMS, AnyFlow, Flow, Limit, PeakCharge
from sppy_models.plant.reading.pins import built_pins
from sppy_models.plant.reading.sections import Section
from sppy_models.plant.reading.series import Plain, SeriesReader, overlap
from sppy_models.plant.reading.times import Billing

_NEVER_NEGATIVE = {"demand", "cleaning_crew", "min", "max", "min_level", "max_level", "reference_level"}
_NEVER_NEGATIVE |= {"purchase_limit", "sale_limit"}
_AMOUNTS = _NEVER_NEGATIVE - {"cleaning_crew"}
"""The keys whose values are amounts per period, and so grow with the length of a period."""
_FLOWS = {"level", "purchased", "sold", "surplus"}


def built_case(case: schema.CaseFile, periods: int, reader: SeriesReader) -> data.Case:
    total = fsum(case.scenarios.values())
    divisor = total if abs(total - 1) > 1e-12 and total else 1.0
    return data.Case(
        **_series(reader, (), case, "energy_price", "cleaning_crew"),
        periods=periods,
        resources=tuple(_resource(reader, *entry) for entry in case.resources.items()),
        tanks=tuple(_tank(reader, *entry) for entry in case.tanks.items()),
        units=tuple(_unit(reader, name, unit, _kind(case, unit)) for name, unit in case.units.items()),
        limits=tuple(_limit(reader, *entry) for entry in case.limits.items() if not _is_over(entry[1])),
        scenarios=tuple(case.scenarios),
        probabilities=tuple(probability / divisor for probability in case.scenarios.values()),
        realized=case.realized or None,
        name=case.name or "",
        currency=case.currency or "",
        start=case.start and case.calendar.as_start(0),
        period=case.period,
        timezone=case.timezone,
        wall_clock=case.wall_clock and bool(case.timezone),
        risk=data.Risk(case.risk.level, case.risk.weight) if case.risk else None,
    )


def built_initial(initial: schema.Initial, rates: schema.Degradation | None) -> data.Initial:
    """A measured wear becomes the runtime, or else the deviation, that amounts to it."""
    runtime, deviation = initial.runtime, initial.deviation
    if initial.wear is not None:
        runtime = initial.wear / rates.per_period if rates and rates.per_period else 0.0
        deviation = initial.wear / rates.per_deviation if rates and rates.per_deviation and not runtime else 0.0
    cleaning = initial.cleaning if initial.cleaning and initial.cleaning.periods_left else None
    return data.Initial(
        running=initial.running,
        for_periods=min(initial.for_periods or data.LONG_AGO, data.LONG_AGO),
        runtime=float(runtime),
        deviation=float(deviation),
        since_online_cleaning=min(initial.since_online_cleaning or data.LONG_AGO, data.LONG_AGO),
        cleaning_periods_left=cleaning.periods_left if cleaning else 0,
        cleaning_crew=cleaning.crew if cleaning else 0.0,
        mode=initial.mode,
        level=initial.level,
    )


def _series(reader: SeriesReader, place: Place, section: Section, *keys: str, amounts: bool = False) -> dict[str, Any]:
    """Return the series that a section gives, by key. With `amounts`, all of them are amounts per period."""
    read = {
        key: reader.read(
            (*place, key), getattr(section, key), signed=key not in _NEVER_NEGATIVE, amount=amounts or key in _AMOUNTS
        )
        for key in keys
    }
    return {key: series for key, series in read.items() if series is not None}


def _range(
    reader: SeriesReader, place: Place, section: Section, low: str, high: str, amounts: bool = False
) -> dict[str, Any]:
    series = _series(reader, place, section, low, high, amounts=amounts)
    if len(series) == 2:
        lows, highs = overlap(series[low], series[high])
        message = f"is above `{high}`{{when}}; lower it, or raise `{high}`"
        series[low] = reader.until((*place, low), series[low], lows > highs, message)
    return series


def _resource(reader: SeriesReader, name: str, resource: schema.Resource) -> data.Resource:
    keys = ("demand", "purchase_price", "purchase_limit", "sale_price", "sale_limit", "surplus_cost")
    return data.Resource(
        name,
        cast(Literal["utility", "product"] | None, resource.kind),
        **_series(reader, ("resources", name), resource, *keys),
        peak_charge=_peak_charge(resource.peak_charge) if resource.peak_charge else None,
        unit=resource.unit or "",
    )


def _peak_charge(charge: PeakCharge) -> data.PeakCharge:
    every = charge.every or Billing(None)
    return data.PeakCharge(charge.price, every.periods, float(charge.initial), days=every.days, months=every.months)


def _is_over(limit: Limit) -> bool:
    return limit.over is not None and limit.over[1] < 1


def _limit(reader: SeriesReader, name: str, limit: Limit) -> data.PlantLimit:
    terms = tuple(
        data.Term(cast(data.Quantity, quantity), *entry)
        for quantity in LIMIT_TERMS
        for entry in getattr(limit, quantity).items()
    )
    over = (limit.over[0] - 1, limit.over[1] - 1) if limit.over else None
    limits_flows = not over and all(term.quantity in _FLOWS for term in terms)
    bounds = _range(reader, ("limits", name), limit, "at_least", "at_most", amounts=limits_flows)
    return data.PlantLimit(name, terms, **bounds, over=over)


def _tank(reader: SeriesReader, name: str, tank: schema.Tank) -> data.Tank:
    return data.Tank(
        name=name,
        resource=tank.resource,
        capacity=tank.capacity,
        minimum=float(tank.minimum),
        initial=float(tank.initial),
        loss=float(tank.loss),
        terminal_fraction=tank.terminal_fraction,
        inflow=data.FlowLimits(**_range(reader, ("tanks", name, "inflow"), tank.inflow, "min", "max")),
        outflow=data.FlowLimits(**_range(reader, ("tanks", name, "outflow"), tank.outflow, "min", "max")),
        sources=None if tank.sources is None else tuple(dict.fromkeys(tank.sources)),
        consumers=None if tank.consumers is None else tuple(dict.fromkeys(tank.consumers)),
        **_series(reader, ("tanks", name), tank, "holding_cost"),
        stores_purchases=tank.stores_purchases,
        inline=tank.inline,
    )


def _kind(case: schema.CaseFile, unit: schema.Unit) -> Literal["utility", "production"]:
    """As given; else production if it yields a product, or an unlabelled resource that is only demanded or sold."""
    if unit.kind:
        return "utility" if unit.kind == "utility" else "production"
    needed = {name for other in case.units.values() for *_, mode in schema.placed_modes(other) for name in mode.needs}
    for name in {name for *_, mode in schema.placed_modes(unit) for name in mode.yields} & case.resources.keys():
        resource = case.resources[name]
        delivered = name not in needed and (resource.demand is not None or resource.sale_price is not None)
        if resource.kind == "product" or (resource.kind is None and delivered):
            return "production"
    return "utility"


def _unit(reader: SeriesReader, name: str, unit: schema.Unit, kind: Literal["utility", "production"]) -> data.Unit:
    place = ("units", name)
    modes = tuple(_mode(reader, (*place, *keys), label, mode, unit) for keys, label, mode in schema.placed_modes(unit))
    outages = tuple(
        data.Outage(max(outage.first - 1, 0), outage.last - 1, max(outage.known_from - 1, 0))
        for outage in unit.outages
        if outage.last > 0
    )
    return data.Unit(
        name=name,
        kind=kind,
        modes=modes,
        **_series(reader, place, unit, "startup_cost", "shutdown_cost"),
        min_run=max(unit.min_run, 1),
        min_idle=max(unit.min_idle, 1),
        max_run=unit.max_run,
        degradation=data.Degradation(**dict(unit.degradation)) if unit.degradation else None,
        online_cleaning=_online_cleaning(reader, (*place, "online_cleaning"), unit.online_cleaning),
        offline_cleaning=_offline_cleaning(reader, (*place, "offline_cleaning"), unit.offline_cleaning),
        outages=(*outages, *_without_any_mode(modes)),
        initial=built_initial(unit.initial, unit.degradation),
        pins=built_pins(reader.document, name, unit),
        changeovers=tuple(
            data.Changeover(
                change.source,
                change.target,
                **_series(reader, (*place, "changeovers", index), change, "cost"),
                derating=float(change.derating),
                forbidden=change.forbidden,
            )
            for index, change in enumerate(unit.changeovers)
        ),
        cold_start=_cold_start(reader, (*place, "cold_start", "cost"), unit),
    )


def _without_any_mode(modes: tuple[data.Mode, ...]) -> Iterator[data.Outage]:
    """Yield an outage for each stretch of periods in which no mode is available."""
    bounds = [series for mode in modes for series in (mode.min_level, mode.max_level)]
    periods = min((series.length for series in bounds if series.length is not None), default=0)
    out = np.all([mode.unavailable(periods) for mode in modes], axis=0)
    edges = np.flatnonzero(np.diff(out, prepend=False, append=False)).reshape(-1, 2)
    return (data.Outage(first, end - 1) for first, end in edges.tolist())


def _cold_start(reader: SeriesReader, place: Place, unit: schema.Unit) -> data.ColdStart | None:
    if unit.cold_start is None:
        return None
    cost = reader.plain(place, unit.cold_start.cost, reader.required, reader.used, signed=False)
    return data.ColdStart(min(max(unit.cold_start.after, 1), data.LONG_AGO), cost)


def _mode(reader: SeriesReader, place: Place, name: str, mode: schema.Mode, unit: schema.Unit) -> data.Mode:
    needs, made = (
        {resource: _flow(reader, (*place, key, resource), flow) for resource, flow in getattr(mode, key).items()}
        for key in ("needs", "yields")
    )
    yields = {resource: flow.per_unit for resource, flow in made.items()}
    if isinstance(unit, schema.ProductionUnit):
        own = yields.pop(name, 0.0)
        yields = {name: replace(own, values=own.values + 1) if isinstance(own, data.Series) else own + 1} | yields
    ramp = {key: _rate(reader, (*place, "ramp", key), step) for key, step in mode.ramp or () if step is not None}
    return data.Mode(
        name,
        yields=yields,
        fixed_yields={resource: flow.fixed for resource, flow in made.items() if flow.fixed != 0},
        needs=needs,
        wear_factor=float(mode.wear_factor),
        ramp=data.Ramp(**ramp),
        **_operation(reader, place, mode, unit),
    )


def _flow(reader: SeriesReader, place: Place, flow: AnyFlow) -> data.Need:
    if isinstance(flow, Flow):
        return data.Need(**{key: _rate(reader, (*place, key), part, key == "fixed") for key, part in flow})
    return data.Need(0.0, _rate(reader, place, flow))


def _rate(reader: SeriesReader, place: Place, spec: Plain, amount: bool = False) -> data.Rate:
    series = reader.plain(place, spec, reader.required, reader.used, signed=False, amount=amount)
    return series.values.item() if series.constant else series


def _operation(reader: SeriesReader, place: Place, operation: schema.Mode, unit: schema.Unit) -> dict[str, Any]:
    # A maximum that falls under the minimum in some periods only makes the mode unavailable then.
    constants = isinstance(operation.min_level, float) and isinstance(operation.max_level, float)
    series = (_range if constants else _series)(reader, place, operation, "min_level", "max_level")
    series |= _series(reader, place, operation, "reference_level", "fixed_cost", "variable_cost")
    if unit.degradation and unit.degradation.per_deviation and reader.document.sound((*place, "reference_level")):
        key = "reference_level" if "reference_level" in series else "max_level"
        message = "is 0{when}, but deviation is measured relative to it; give a `reference_level` above 0"
        reference, lowest, highest = overlap(series[key], series["min_level"], series["max_level"])
        series[key] = reader.until((*place, key), series[key], (reference == 0) & (highest >= lowest), message)
    return series


def _online_cleaning(
    reader: SeriesReader, place: Place, cleaning: schema.OnlineCleaning | None
) -> data.OnlineCleaning | None:
    if cleaning is None:
        return None
    cost = _series(reader, place, cleaning, "cost")
    return data.OnlineCleaning(cleaning.recovery, cleaning.derating, max(cleaning.min_gap, 1), cleaning.crew, **cost)


def _offline_cleaning(
    reader: SeriesReader, place: Place, cleaning: schema.OfflineCleaning | None
) -> data.OfflineCleaning | None:
    if cleaning is None:
        return None
    options = tuple(
        data.CleaningOption(
            name, option.duration, option.crew, **_series(reader, (*place, "options", name), option, "cost")
        )
        for name, option in cleaning.options.items()
    )
    return data.OfflineCleaning(options, None if cleaning.windows is None else built_windows(cleaning.windows))


def built_windows(windows: list[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    """What is left of them from period 1 on."""
    return tuple(sorted({(max(earliest - 1, 0), latest - 1) for earliest, latest in windows if latest > 0}))
