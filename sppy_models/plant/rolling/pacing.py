"""Sums and billing stretches that outlast a window: its fair share of each budget, and what a peak is worth to it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sppy_models.plant.case.data import Case, PeakCharge, PlantLimit, Resource, Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import State
from sppy_models.plant.rolling.penalties import Penalties
from sppy_models.plant.rolling.reserves import OutlinePlan, foresee
from sppy_models.plant.rules.limits import only_grows, unfinished
from sppy_models.plant.rules.peaks import later_charge, periods_left
from sppy_models.plant.state import window

NUDGE = 1e-6
"""The share of a limit's penalty that decides between plans which cost about the same."""


@dataclass(frozen=True, eq=False)
class Part(PlantLimit):
    """A limit on the first periods of the sum `whole`."""

    whole: str = ""


@dataclass(frozen=True, eq=False)
class Pacing:
    """Periods count from the window's first."""

    run: int
    """How many periods the run has left."""
    ends: bool = False
    """The data end with the run, so nothing is kept for later."""
    foreseen: OutlinePlan | None = None

    def wanted(self, case: Case) -> int:
        """Return the periods until every sum and billing stretch that the window begins is over."""
        sums = [self._end(limit) for limit in case.limits if limit.over and limit.over[0] < case.periods]
        stretches = [self._stretch(case, one.peak_charge) for one in case.resources if one.peak_charge]
        return max([*sums, *stretches], default=0)

    def informed(self, case: Case, longer: Case) -> Pacing:
        """Return the pacing with the shares and the reserves of an outline of `longer`, which is the window's case over
        more periods.
        """
        penalties = Penalties(case)
        hints: list[PlantLimit] = []
        for limit in self._open(case):
            hints += _nudge(limit, self._even(limit, case.periods), case.periods, penalties.limit(limit))
        # The window has to leave its terminal stocks, and so needs the share that it takes to make them.
        last = (case.periods - 1,) * 2
        for tank in case.tanks:
            if tank.terminal_fraction:
                terms, least = (Term("stock", tank.name, 1.0),), Series.of(tank.terminal_fraction * tank.capacity)
                price = penalties.resource(tank.resource)
                hints.append(PlantLimit(f"{tank.name} (terminal)", terms, least, None, last, 0.0, price))
        paced = self.paced(longer)
        return replace(self, foreseen=foresee(replace(paced, limits=(*paced.limits, *hints)), case))

    def paced(self, case: Case) -> Case:
        """Return the case with a soft limit on its share of each open sum, and with its peaks judged by all of their
        stretch.

        A sum that only grows keeps its hard `at_most`. Any other binds only where it or the run ends.
        """
        parts = []
        if limits := self._open(case):
            penalties = Penalties(case)
            parts = [self._pace(limit, case.periods, penalties.limit(limit)) for limit in limits]
        for limit in case.limits:
            if limit.over and limit.over[0] < self.run <= min(limit.over[1], case.periods) and not only_grows(limit):
                parts.append(_part(limit, "run", self.run, at_least=None))
        resources = tuple(self._judged(case, resource) for resource in case.resources)
        kept = (*unfinished(case).limits, *(part for part in parts if part.at_least or part.at_most))
        case = replace(case, limits=kept, resources=resources)
        return self.foreseen.reserved(case) if self.foreseen else case

    def _open(self, case: Case) -> list[PlantLimit]:
        return [limit for limit in case.limits if limit.over and limit.over[0] < case.periods < self._end(limit)]

    def _end(self, limit: PlantLimit) -> int:
        assert limit.over
        return min(limit.over[1] + 1, self.run) if self.ends else limit.over[1] + 1

    def _stretch(self, case: Case, charge: PeakCharge) -> int:
        """How many periods the first billing stretch has left."""
        left = periods_left(case, charge) or self.run
        return min(left, self.run) if self.ends else left

    def _pace(self, limit: PlantLimit, periods: int, price: float) -> Part:
        assert limit.over
        # An `at_least` whose range the run never finishes does not bind.
        bounds = (limit.at_least if self._end(limit) > limit.over[1] else None), limit.at_most
        least, most = (
            bound and Series.of(self._share(limit, float(bound.values[0, 0]), periods, side))
            for bound, side in zip(bounds, (-1, 1), strict=True)
        )
        return _part(limit, "pace", periods, at_least=least, at_most=most, softening_price=price)

    def _share(self, limit: PlantLimit, bound: float, periods: int, side: int) -> float:
        """Where the sum should stand after the first periods: what the outline adds, and a part of what it leaves."""
        assert limit.over
        first, end, quantities = limit.over[0], self._end(limit), {term.quantity for term in limit.terms}
        share = limit.used + (bound - limit.used) * _fraction(first, periods, end)
        if self.foreseen and limit.name in self.foreseen.amounts:
            added, seen = self.foreseen.amounts[limit.name], min(end, self.foreseen.periods)
            spare = (bound - limit.used) * _fraction(first, seen, end) - added[:seen].sum()
            share = limit.used + added[:periods].sum() + spare * _fraction(first, periods, seen)
        step = min((abs(term.weight) for term in limit.terms if term.weight), default=0.0)
        if not step or not quantities <= {"running", "starts"}:
            return share
        if "starts" not in quantities:
            return limit.used + step * math.floor((share - limit.used) / step + 0.5 + side * NUDGE)
        # A few starts cannot be spread over many windows, so each is released when its part of the range begins.
        due = bound * (periods - first) / (end - first) - limit.used
        steps = side * math.ceil(side * due / step - NUDGE)
        return limit.used + step * (max(steps, 0) if only_grows(limit) else steps)

    def _even(self, limit: PlantLimit, periods: int) -> float:
        assert limit.over
        return _target(limit, _fraction(limit.over[0], periods, self._end(limit)))

    def _judged(self, case: Case, resource: Resource) -> Resource:
        """A peak that later periods need anyway is free. Unless they are foreseen, they bear their part of it."""
        charge, periods = resource.peak_charge, case.periods
        if charge is None or (left := self._stretch(case, charge)) <= periods:
            return resource
        if self.foreseen is None:
            return replace(resource, peak_charge=replace(charge, price=charge.price * periods / left))
        peak = float(self.foreseen.purchased[resource.name][:left].max(initial=charge.initial))
        return replace(resource, peak_charge=replace(charge, initial=peak))


def carried(case: Case, state: State, periods: int) -> Case:
    """Return what is left of a paced case in a later state."""
    used = {part.name: state.used.get(part.whole, part.used) for part in case.limits if isinstance(part, Part)}
    foreseen = {
        r.name: r.peak_charge and later_charge(case, r.peak_charge, case.periods - periods) for r in case.resources
    }
    peaks = {name: max(state.peaks.get(name, 0.0), charge.initial) for name, charge in foreseen.items() if charge}
    return window(case, replace(state, used={**state.used, **used}, peaks=peaks), periods)


def guarded(case: Case) -> Case:
    """Return a paced case whose first period keeps each budget even if later ones cannot, and else spends it evenly."""

    def guards(limit: PlantLimit) -> Iterator[PlantLimit]:
        if limit.over is None or not limit.over[0] <= 0 < limit.over[1]:
            return
        if limit.softening_price is None and limit.at_most and only_grows(limit):
            yield _part(limit, "now", 1, at_least=None)
        elif isinstance(limit, Part) and limit.softening_price:
            yield from _nudge(limit, _target(limit, 1 / (limit.over[1] + 1)), 1, limit.softening_price)

    return replace(case, limits=(*case.limits, *(guard for limit in case.limits for guard in guards(limit))))


def _fraction(first: int, periods: int, end: int) -> float:
    """Of the periods from `first` to `end` that are still to come, the share that the first `periods` hold."""
    return (periods - max(first, 0)) / (end - max(first, 0))


def _target(limit: PlantLimit, fraction: float) -> float:
    bound = limit.at_most or limit.at_least
    return limit.used + (float(bound.values[0, 0]) - limit.used) * fraction if bound else limit.used


def _nudge(limit: PlantLimit, target: float, periods: int, penalty: float) -> Iterator[Part]:
    if any(term.quantity != "starts" for term in limit.terms):
        level = Series.of(target)
        yield _part(limit, "even", periods, at_least=level, at_most=level, softening_price=NUDGE * penalty)


def _part(limit: PlantLimit, label: str, periods: int, **changes: Any) -> Part:
    assert limit.over
    changes |= {"name": f"{limit.name} ({label})", "whole": limit.name, "over": (limit.over[0], periods - 1)}
    return Part(**vars(limit) | changes)
