"""Mixed-integer rounding (Marchand and Wolsey, 2001) of balances that are summed over a few periods.

It is part of the proof. A cut holds for every plan, since it follows from equalities of the compiled plant, the ranges
of levels and variables, and whole operations. The point that it is sought for only chooses among such cuts.

The relaxation likes to have a fraction of a unit idle for some periods, which the tanks can bridge although they could
not bridge the whole unit. So the cuts are strengthened for the plans in which a unit is idle, or runs, throughout a
sum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sppy_models.plant.compiled.linear import Key, Sum
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.unit import Factor, UnitQuantity

FRACTIONS = 0.05, 0.98
"""Rounding a right side with any other is not worth it, or not safe."""
LEAST_DEPTH = 0.01
ALLOWANCE = 1e-6
"""Every cut is eased by this, for the error in its numbers."""

Point = Mapping[Key, np.ndarray]
"""The (scenario, period) value of each `UnitQuantity`, and of each ("variable", number)."""


class Rounding(NamedTuple):
    """A rounding of the sum from period `first` until `last`. `depth` is about how far it cuts off the point."""

    depth: float
    first: int
    last: int
    divisor: float


class _Part(NamedTuple):
    """Terms that count from the nearer end of their range: (term, period). Those that cannot be negative are kept."""

    keys: Sequence[Key]
    kept: np.ndarray
    """Their weights; zero for the others, which are dropped."""
    end: np.ndarray
    settled: np.ndarray
    """(period): all the terms at those ends."""
    value: np.ndarray
    """(period): what the kept ones add to that at the point."""


def roundable_balances(plant: CompiledPlant) -> list[list[int]]:
    """Return the rows of each balance in which the units have no wear and no delay."""
    others = {
        row for item, row, lag in plant.terms if isinstance(item, UnitQuantity) and (lag or item.factor == Factor.WEAR)
    }
    return [rows for rows in plant.balances if others.isdisjoint(rows)]


def commitment_counts(plant: CompiledPlant, unit: int) -> tuple[UnitQuantity, UnitQuantity]:
    """Return the quantities that say whether a unit runs, and whether it starts."""
    running, starts = (plant.quantities[name, unit][0].item for name in ("running", "starts"))
    assert isinstance(running, UnitQuantity)
    assert isinstance(starts, UnitQuantity)
    return running, starts


class _Throughout:
    """Two events for each unit of a balance: it is idle in all periods of a sum, or it runs in all of them.

    Some of the unit's flags are sure to be 1 in such an event. Their steps can then be added up before they are
    rounded, which never gives more than rounding each of them. Arrays over events have the idle ones first.
    """

    def __init__(self, plant: CompiledPlant, counts: Sequence[UnitQuantity], turned: np.ndarray) -> None:
        units = sorted({count.unit for count in counts})
        pairs = {unit: commitment_counts(plant, unit) for unit in units}
        self.running, self.starts = ([pair[place] for pair in pairs.values()] for place in range(2))
        self.owner = np.equal.outer([count.unit for count in counts], units).astype(float)
        """(flag, unit)"""
        sets = [(count.operations, pairs[count.unit][0].operations) for count in counts]
        needs_running = np.array([not own & ~running for own, running in sets], bool)
        follows_from_running = np.array([not running & ~own for own, running in sets], bool)
        self.sure = np.array([turned & needs_running[:, None], ~turned & follows_from_running[:, None]])
        """(event, flag, period)"""

    @staticmethod
    def least(running: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Return (event, sum, unit) lower bounds on the events' indicators, from (sum, period, unit) values."""
        return np.array([1 - running[:, 0], running[:, -1]]) - starts[:, 1:].sum(axis=1)

    def added_up(self, steps: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Return the (event, sum, unit) totals of those (sum, period, flag) steps that are sure to be taken."""
        return (self.sure.transpose(0, 2, 1)[:, periods] * steps).sum(axis=2) @ self.owner

    def saved(self, steps: np.ndarray, periods: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        """Return how much less each (event, sum, unit) total rounds to than its (sum, period, flag) steps do."""
        apart = self.added_up(_rounded(steps, fraction[:, None, None]), periods)
        return np.maximum(apart - _rounded(self.added_up(steps, periods), fraction[:, None]), 0.0)


class Balance:
    """The sum of some equalities, or its negative, as: steps . flags + kept terms >= needed.

    A flag says whether a unit takes one of some operations, or is 1 less that.
    """

    def __init__(
        self, plant: CompiledPlant, rows: Sequence[int], sign: int, scenario: int, sides: np.ndarray, point: Point
    ) -> None:
        self._plant, self.scenario, self._point, case = plant, scenario, point, plant.case
        self.rows, self.sign = rows, sign
        numbers = {variable: number for number, variable in enumerate(plant.variables)}
        weights: dict[tuple[Key, int], np.ndarray] = defaultdict(lambda: np.zeros(case.periods))
        for (item, row, lag), weight in plant.terms.items():
            if row in rows:
                weights[item if isinstance(item, UnitQuantity) else ("variable", numbers[item]), lag] += sign * weight
        counts = sorted({key._replace(factor=Factor.ONE) for key, _ in weights if isinstance(key, UnitQuantity)})
        self._modes: list[Key] = list(counts)
        levels = [count._replace(factor=Factor.LEVEL) for count in counts]
        variables = [("variable", number) for number in numbers.values()]
        variables = [key for key in variables if (key, 0) in weights or (key, 1) in weights]
        now, later = (self._stacked([weights[key, lag] for key in variables]) for lag in (0, 1))
        self.has_stock = bool(later.any())
        """The balance of one period holds something of the period before."""
        self._before, self._inside, self._last = (self._variables(variables, one) for one in (later, now + later, now))

        share, ranges = (
            self._values(counts),
            [plant.units[count.unit].level_range(count.operations) for count in counts],
        )
        low, high = (self._stacked([own[end] for own in ranges]) for end in range(2))
        rates, level = self._stacked([weights[key, 0] for key in levels]), self._values(levels)
        top = high * share - level <= level - low * share + 1e-6
        end, kept = np.where(top, high, low), rates * ((rates > 0) != top)
        self._levels = _Part(levels, kept, end, np.zeros(case.periods), (kept * (level - end * share)).sum(axis=0))
        steps, self._turned = rates * end + self._stacked([weights[key, 0] for key in self._modes]), share > 0.5
        self._steps, self._flags = np.where(self._turned, -steps, steps), np.where(self._turned, 1 - share, share)
        self._needed = sign * sides[:, rows].sum(axis=1) - (steps * self._turned).sum(axis=0)
        self._throughout = _Throughout(plant, counts, self._turned)
        self.work = 2e-3 + 1e-6 * len(plant.terms)

    def _stacked(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        return np.array(rows).reshape(-1, self._plant.case.periods)

    def _values(self, keys: Sequence[Key]) -> np.ndarray:
        return self._stacked([self._point[key][self.scenario] for key in keys])

    def _variables(self, keys: Sequence[Key], weights: np.ndarray) -> _Part:
        plant, value = self._plant, self._values(keys)
        ranges = ([getattr(plant.variables[key[1]], end) for key in keys] for end in ("lowest", "highest"))
        low, high = (plant.stacked(ends)[self.scenario].T for ends in ranges)
        top = high - value < value - low
        end, kept = np.where(top, high, low), weights * ((weights > 0) != top)
        return _Part(keys, kept, end, (weights * end).sum(axis=0), (kept * (value - end)).sum(axis=0))

    def _sums(self, first: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Over so many periods from each of these: what is needed, and the value of the kept terms."""
        periods, before = first[:, None] + np.arange(length), first > 0
        settled, value = (
            getattr(self._before, name)[first - 1] * before
            + getattr(self._inside, name)[periods[:, :-1]].sum(axis=1)
            + getattr(self._last, name)[periods[:, -1]]
            for name in ("settled", "value")
        )
        return self._needed[periods].sum(axis=1) - settled, value + self._levels.value[periods].sum(axis=1)

    def _lasting(self, periods: np.ndarray) -> np.ndarray:
        """Return how much of the point is sure to be in each (event, sum, unit), for (sum, period) periods."""
        running, starts = (
            self._values(keys).T[periods] for keys in (self._throughout.running, self._throughout.starts)
        )
        least = self._throughout.least(running, starts)
        return least * (least > 0.01) * (periods.shape[1] > 1)

    def roundings(self, longest: int) -> Iterator[Rounding]:
        """Yield the best rounding of each run of up to so many periods.

        The divisors that are tried are the steps of fractional flags, their totals in an event, and half of those.
        """
        count = len(self._needed)
        for length in range(1, min(longest, count) + 1 if (self._flags > 0.01).any() else 0):
            needed, value = self._sums(first := np.arange(count + 1 - length), length)
            periods = first[:, None] + np.arange(length)
            steps, shares, lasting = self._steps.T[periods], self._flags.T[periods], self._lasting(periods)
            totals = abs(self._throughout.added_up(steps, periods)) * (lasting > 0.02)
            divisors = np.hstack([(abs(steps) * (shares > 0.02)).max(axis=1), *totals])
            divisors = np.hstack([divisors, divisors / 2])
            run, choice = np.nonzero(divisors > np.maximum(value, 1e-3)[:, None])
            divisor = divisors[run, choice]
            steps, shares, fraction = steps[run] / divisor[:, None, None], shares[run], needed[run] / divisor % 1
            safe = np.clip(fraction, *FRACTIONS)
            rounded = _rounded(steps, safe[:, None, None])
            short = np.ceil(needed[run] / divisor) - (rounded * shares).sum(axis=(1, 2)) - value[run] / divisor / safe
            short += (self._throughout.saved(steps, periods[run], safe) * lasting[:, run]).sum(axis=(0, 2))
            # The plain Euclidean distance would hold too much against long sums, whose flags move together.
            size = np.sqrt((rounded**2 * (shares > 0.01)).sum(axis=(1, 2)))
            depth = short * (safe == fraction) / np.sqrt(1 + size)
            self.work += 3e-4 + 6e-8 * steps.size + 2e-8 * self._steps.size * length
            deep = np.flatnonzero(depth > LEAST_DEPTH)
            for start, best in {int(run[one]): one for one in deep[np.argsort(depth[deep])]}.items():
                yield Rounding(depth[best], start, start + length, divisor[best])

    def _unit_terms(
        self, periods: slice, fraction: np.ndarray | float, divisor: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a rounding's (mode, period) weights of the counts and of the levels, and its (period) constants."""
        rounded, turned = _rounded(self._steps[:, periods] / divisor, fraction), self._turned[:, periods]
        of_levels = self._levels.kept[:, periods] / (divisor * fraction)
        of_counts = np.where(turned, -rounded, rounded) - of_levels * self._levels.end[:, periods]
        return of_counts, of_levels, (rounded * turned).sum(axis=0)

    def values_in(self, period: int) -> dict[Key, float]:
        """Return the values of the point in one period, as far as they choose among the cuts."""
        keys = *self._modes, *self._levels.keys, *self._last.keys
        return {key: float(self._point[key][self.scenario, period]) for key in keys}

    def each_period(self, divisors: np.ndarray) -> tuple[dict[Key, np.ndarray], np.ndarray]:
        """Round each period of a balance without stock by its own divisor, where that is finite and it is safe.

        Returns (period) weights, and the (period) values that their sum is at most. Elsewhere those are infinite.
        """
        assert not self.has_stock
        needed = (self._needed - self._last.settled) / divisors
        fraction = np.clip(needed % 1, *FRACTIONS)
        is_cut, of_variables = fraction == needed % 1, self._last.kept / (divisors * fraction)
        of_counts, of_levels, constants = self._unit_terms(slice(None), fraction, divisors)
        least = np.ceil(needed) - constants + (of_variables * self._last.end).sum(axis=0)
        keys, weights = (*self._modes, *self._levels.keys, *self._last.keys), (*of_counts, *of_levels, *of_variables)
        negated = {key: -own * is_cut for key, own in zip(keys, weights, strict=True)}
        return negated, np.where(is_cut, ALLOWANCE - least, np.inf)

    def excess(self, rounding: Rounding) -> Sum:
        """Return the cut, as a sum that no plan has above zero."""
        _, first, last, divisor = rounding
        needed = float(self._sums(np.array([first]), last - first)[0][0]) / divisor
        scale, periods = 1 / (divisor * (needed % 1)), range(first, last)
        of_counts, of_levels, constants = self._unit_terms(slice(first, last), needed % 1, divisor)
        least, weights = np.ceil(needed) - constants.sum(), defaultdict[tuple[Key, int], float](float)
        for t in periods:
            weights |= {(key, t): weight for key, weight in zip(self._modes, of_counts[:, t - first], strict=True)}
            weights |= {
                (key, t): weight for key, weight in zip(self._levels.keys, of_levels[:, t - first], strict=True)
            }
        for t in range(max(first - 1, 0), last):
            part = self._before if t < first else self._inside if t < last - 1 else self._last
            weights |= {(key, t): scale * weight for key, weight in zip(part.keys, part.kept[:, t], strict=True)}
            least += scale * part.kept[:, t] @ part.end[:, t]
        events, own = self._throughout, np.array([periods])
        saved = events.saved(self._steps.T[own] / divisor, own, np.array([needed % 1])) * (self._lasting(own) > 0)
        for running, starts, if_idle, if_running in zip(events.running, events.starts, *saved[:, 0], strict=True):
            least += if_idle
            weights[running, first] += if_idle
            weights[running, last - 1] -= if_running
            for t in periods[1:]:
                weights[starts, t] += if_idle + if_running
        negated = {place: -float(weight) for place, weight in weights.items() if weight}
        return Sum(negated, float(least) - ALLOWANCE)


def _rounded(steps: np.ndarray, fraction: np.ndarray | float) -> np.ndarray:
    return np.floor(steps) + np.minimum(steps % 1 / fraction, 1.0)
