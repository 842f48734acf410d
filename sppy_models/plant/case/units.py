"""The units of the immutable case. Periods count from 0 here and from 1 in every file and message."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from sppy_models.plant.case.series import ZERO, Rate, Series

LONG_AGO = 10**6
"""The count of periods since something that never happened, or too long ago to matter."""


@dataclass(frozen=True)
class Need:
    fixed: Rate = 0.0
    per_unit: Rate = 0.0


@dataclass(frozen=True)
class Ramp:
    """How far the level may rise and fall into a period, from one in the same mode."""

    up: Rate | None = None
    down: Rate | None = None
    start: Rate | None = None
    stop: Rate | None = None
    """These two are the most level in the first and in the last period of a run."""


@dataclass(frozen=True)
class FlowExtras:
    """A flow's term in the wear, and when it happens: `delay` periods later, and in a batch perhaps only `once`."""

    per_wear: Rate = 0.0
    delay: int = 0
    once: bool = False


_PLAIN = FlowExtras()


class ModeFlow(NamedTuple):
    """One resource that a mode has `made`, or else needs: `fixed` + `per_unit` * level + `per_wear` * wear."""

    resource: str
    made: bool
    fixed: Rate
    per_unit: Rate
    per_wear: Rate = 0.0
    delay: int = 0
    once: bool = False


@dataclass(frozen=True, eq=False)
class Mode:
    """One way to run. A utility unit has one, named ""; a product is one that yields its level of that product.

    It makes `fixed_yields` + `yields` * level. `yields` names every resource that it makes.
    """

    name: str
    min_level: Series
    max_level: Series
    yields: Mapping[str, Rate]
    needs: Mapping[str, Need] = field(default_factory=dict)
    fixed_cost: Series = ZERO
    variable_cost: Series = ZERO
    reference_level: Series | None = None
    fixed_yields: Mapping[str, Rate] = field(default_factory=dict)
    wear_factor: float = 1.0
    ramp: Ramp = Ramp()
    duration: int = 0
    """The periods of a batch, or 0 if it does not run in batches."""
    capacity_loss: float = 0.0
    cost_curve: tuple[tuple[float, float], ...] = ()
    yield_extras: Mapping[str, FlowExtras] = field(default_factory=dict)
    need_extras: Mapping[str, FlowExtras] = field(default_factory=dict)

    @property
    def flows(self) -> list[ModeFlow]:
        """List what the mode yields, and then what it needs."""
        made = [(name, True, self.fixed_yields.get(name, 0.0), rate) for name, rate in self.yields.items()]
        flows = [*made, *((name, False, need.fixed, need.per_unit) for name, need in self.needs.items())]
        extras = ((self.yield_extras if flow[1] else self.need_extras).get(flow[0], _PLAIN) for flow in flows)
        return [ModeFlow(*flow, own.per_wear, own.delay, own.once) for flow, own in zip(flows, extras, strict=True)]

    @property
    def span(self) -> int:
        """Return the periods from the beginning of a batch through its last period or flow."""
        return max([self.duration, *(flow.delay + 1 for flow in self.flows if flow.once)])

    def unavailable(self, periods: int) -> np.ndarray:
        """Return whether the mode cannot run in each of the first periods, because its maximum is under its minimum."""
        lowest, highest = (series.values[0, :periods] for series in (self.min_level, self.max_level))
        return np.broadcast_to(highest < lowest * (1 - 1e-9), periods)

    @property
    def reference(self) -> Series:
        """Return the level from which deviation is measured."""
        return self.max_level if self.reference_level is None else self.reference_level


@dataclass(frozen=True, eq=False)
class Changeover:
    """From the mode named `source` to another, `target`. The cost is that of the new mode's first period."""

    source: str
    target: str
    cost: Series = ZERO
    derating: float = 0.0
    forbidden: bool = False


@dataclass(frozen=True, eq=False)
class ColdStart:
    """A start after `after` or more idle periods costs `cost`, which is never negative, on top of the usual."""

    after: int
    cost: Series


@dataclass(frozen=True)
class Degradation:
    """A unit of wear costs `energy` times the energy price. That factor is 1, except in a scaled case."""

    per_period: float
    per_deviation: float
    limit: float
    terminal_fraction: float | None = None
    energy: float = 1.0
    shedding: float = 0.0


@dataclass(frozen=True, eq=False)
class OnlineCleaning:
    recovery: float
    derating: float
    min_gap: int
    crew: float
    cost: Series


@dataclass(frozen=True, eq=False)
class CleaningOption:
    name: str
    duration: int
    crew: float
    cost: Series


@dataclass(frozen=True, eq=False)
class OfflineCleaning:
    """`windows` holds inclusive (earliest, latest) starts. None allows any start; an empty tuple allows none."""

    options: tuple[CleaningOption, ...]
    windows: tuple[tuple[int, int], ...] | None = None


@dataclass(frozen=True)
class Outage:
    """Off from `first` through `last`. A run that ends just before an outage period is free of `min_run`."""

    first: int
    last: int
    known_from: int = 0


@dataclass(frozen=True)
class Initial:
    """`mode` is the one that the unit last ran in, and `level` counts only while it is `running`."""

    running: bool = False
    for_periods: int = LONG_AGO
    runtime: float = 0.0
    deviation: float = 0.0
    since_online_cleaning: int = LONG_AGO
    cleaning_periods_left: int = 0
    cleaning_crew: float = 0.0
    mode: str | None = None
    level: float | None = None
    cannot_stop: bool = False
    batch_periods_left: int = 0
    in_transit: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    still_needed: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """These two are the yields and the needs of the coming periods that are already under way, by resource."""


@dataclass(frozen=True)
class Pin:
    """Decisions already taken for one period. None leaves a decision free; `offline_start=""` forbids a start."""

    period: int
    running: bool | None = None
    product: str | None = None
    online_cleaning: bool | None = None
    offline_start: str | None = None


@dataclass(frozen=True, eq=False)
class Unit:
    """`kind` only says under which terms its costs are listed."""

    name: str
    kind: Literal["utility", "production"]
    modes: tuple[Mode, ...]
    startup_cost: Series = ZERO
    shutdown_cost: Series = ZERO
    min_run: int = 1
    min_idle: int = 1
    max_run: int | None = None
    degradation: Degradation | None = None
    online_cleaning: OnlineCleaning | None = None
    offline_cleaning: OfflineCleaning | None = None
    outages: tuple[Outage, ...] = ()
    initial: Initial = Initial()
    pins: tuple[Pin, ...] = ()
    changeovers: tuple[Changeover, ...] = ()
    cold_start: ColdStart | None = None
    stop_clears_changeovers: bool = False
    colder_starts: tuple[ColdStart, ...] = ()
    """Those after ever longer rests than `cold_start`. Each replaces the one before."""

    @property
    def cold_starts(self) -> tuple[ColdStart, ...]:
        """Return all its cold starts, by the length of the rest."""
        return (self.cold_start, *self.colder_starts) if self.cold_start else ()

    def out_of_service(self, periods: int) -> np.ndarray:
        """Return whether the unit has an outage in each of the first periods."""
        out = np.zeros(periods, bool)
        for outage in self.outages:
            out[max(outage.first, 0) : max(outage.last + 1, 0)] = True
        return out

    @property
    def cleaning_options(self) -> tuple[CleaningOption, ...]:
        """Return its options for an offline cleaning, if it has any."""
        return self.offline_cleaning.options if self.offline_cleaning else ()

    @property
    def initial_wear(self) -> float:
        """Return its wear before the first period."""
        rates, initial = self.degradation, self.initial
        return rates.per_period * initial.runtime + rates.per_deviation * initial.deviation if rates else 0.0

    @property
    def last_mode(self) -> int | None:
        """Return the position of the mode that it last ran in before the horizon, or None if that is not known."""
        names = [mode.name for mode in self.modes]
        return names.index(self.initial.mode) if self.initial.mode in names else 0 if len(names) == 1 else None

    @property
    def initial_mode(self) -> int | None:
        """Return the position of its mode just before the horizon, or None if it was off or that is not known."""
        return self.last_mode if self.initial.running else None
