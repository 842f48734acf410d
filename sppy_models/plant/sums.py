"""What the periods add up to and carry over: the sums of limits, and the peaks of billing stretches."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sppy_models.inputs.clock import DAY
from sppy_models.plant.case.data import Case, PeakCharge, PlantLimit, Resource
from sppy_models.plant.plan import Plan

if TYPE_CHECKING:
    from sppy_models.plant.replay import Replay

ROUNDING = 1e-7
"""The share of its bound by which a solver's rounding may take a sum past it."""


def amounts(replayed: Replay, limit: PlantLimit, scenario: int = 0) -> np.ndarray:
    """What each period adds to a summed limit."""
    assert limit.over
    periods, total = np.arange(replayed.case.periods), replayed.limit_amounts[limit.name][scenario]
    return np.where((limit.over[0] <= periods) & (periods <= limit.over[1]), total, 0.0)


def used_after(replayed: Replay, periods: int, scenario: int) -> dict[str, float]:
    """Of each sum that covers the last of the first `periods` periods."""
    used = {}
    for limit in replayed.case.limits:
        if limit.over and limit.over[0] < periods <= limit.over[1] + 1:
            total = limit.used + float(amounts(replayed, limit, scenario)[:periods].sum())
            # A budget that is spent to the last digit must not leave the next window without a plan.
            most = float(limit.at_most.values[0, 0]) if limit.at_most else np.inf
            used[limit.name] = most if most < total <= most + ROUNDING * abs(most) else total
    return used


def peaks_after(case: Case, plan: Plan, periods: int, scenario: int) -> dict[str, float]:
    """What is already paid for in the billing stretch of the period after the first `periods`."""
    peaks = {}
    for resource, bought in zip(case.resources, plan.dispatch.purchased[scenario], strict=True):
        if charge := resource.peak_charge:
            later = _later_charge(case, charge, periods)
            peaks[resource.name] = float(bought[max(periods - later.elapsed, 0) : periods].max(initial=later.initial))
    return peaks


def later_limits(case: Case, shift: int, used: Mapping[str, float]) -> tuple[PlantLimit, ...]:
    """The limits that still hold after `shift` periods, counted from there."""

    def later(limit: PlantLimit) -> PlantLimit:
        if limit.over is None:
            return limit
        first, last = limit.over
        return replace(limit, over=(first - shift, last - shift), used=used.get(limit.name, limit.used))

    return tuple(later(limit) for limit in case.limits if limit.over is None or limit.over[1] >= shift)


def later_resource(case: Case, resource: Resource, shift: int, peaks: Mapping[str, float]) -> Resource:
    if resource.peak_charge is None:
        return resource
    charge = _later_charge(case, resource.peak_charge, shift)
    return replace(resource, peak_charge=replace(charge, initial=peaks.get(resource.name, charge.initial)))


def only_grows(limit: PlantLimit) -> bool:
    return all(term.weight >= 0 for term in limit.terms)


def unfinished(case: Case) -> Case:
    """The case as the beginning of a longer plan: without the sums that later periods may yet bring down."""
    limits = (limit for limit in case.limits if not limit.over or limit.over[1] < case.periods or only_grows(limit))
    return replace(case, limits=tuple(limits))


def periods_left(case: Case, charge: PeakCharge) -> int | None:
    """Return how many periods the first billing stretch has left, or None if it never ends."""
    if not (charge.days or charge.months):
        return charge.every and charge.every - charge.elapsed
    longest = (charge.days + 31 * charge.months + 1) * DAY // case.calendar.length + 1
    return int((case.billing_stretches(charge, longest) == 0).sum())


def _later_charge(case: Case, charge: PeakCharge, shift: int) -> PeakCharge:
    stretches = case.billing_stretches(charge, shift + 1)
    if stretches[-1] == 0:
        return replace(charge, elapsed=charge.elapsed + shift)
    return replace(charge, elapsed=int((stretches[:-1] == stretches[-1]).sum()), initial=0.0)
