"""How large each unit's level and each resource's flow is. Replay forgives a share of that, and nothing absolute.

A size is the most that the plan uses over the horizon, or the ordinary size in the case if that is more: a plan of one
quiet period still carries a solver's rounding of the whole plant.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate, Series

TOLERANCE = 1e-6
"""Rounding forgiven, as a share of the size of what is compared."""

FAINT = 1e-5
"""What counts of a number that may be far above the plant's real flows; with TOLERANCE, ten times a solver's 1e-12."""

Part = tuple[str, str]
"""("unit", name) or ("resource", name)"""

Links = dict[Part, list[tuple[Part, float]]]
"""The neighbours of each part, and the factor that turns a neighbour's size into its own."""


@dataclass(frozen=True)
class Ordinary:
    """`sizes` come from demands, minimum levels and fixed flows. Parts that none of those reach have `ceilings`."""

    sizes: dict[Part, float]
    ceilings: dict[Part, float]

    def size(self, part: Part, used: float) -> float:
        """Return the size against which breaches are measured.

        A ceiling may mean "no limit", so it only tells whether all that the plan uses is rounding.
        """
        if part in self.sizes:
            return max(used, self.sizes[part])
        faint = FAINT * self.ceilings.get(part, 0.0)
        return faint if used <= TOLERANCE * faint else used


_known: WeakKeyDictionary[Case, Ordinary] = WeakKeyDictionary()


def ordinary(case: Case) -> Ordinary:
    """Return the ordinary sizes of a case's numbers, which are worked out only once."""
    if case not in _known:
        amounts, links = _amounts_and_links(case)
        ceilings = _ceilings(case, links)
        sizes = {part: max(min(found), FAINT * max(found)) for part, found in _positive(amounts).items()}
        _known[case] = Ordinary(_spread(sizes, links, ceilings), _spread(ceilings, links, {}))
    return _known[case]


def _most(rate: Rate | None) -> float:
    return float(abs(rate.values).max(initial=0.0)) if isinstance(rate, Series) else abs(rate or 0.0)


def _positive(amounts: dict[Part, list[float]]) -> dict[Part, list[float]]:
    return {part: [amount for amount in found if amount > 0] for part, found in amounts.items() if any(found)}


def _amounts_and_links(case: Case) -> tuple[dict[Part, list[float]], Links]:
    amounts: dict[Part, list[float]] = defaultdict(list)
    links: Links = defaultdict(list)
    for resource in case.resources:
        amounts["resource", resource.name].append(_most(resource.demand))
    for tank in case.tanks:
        amounts["resource", tank.resource] += [_most(tank.inflow.min), _most(tank.outflow.min)]
    for unit in case.units:
        for mode in unit.modes:
            lowest = _most(mode.min_level)
            amounts["unit", unit.name].append(lowest)
            flows = [(name, mode.fixed_yields.get(name), rate) for name, rate in mode.yields.items()]
            for name, fixed, rate in flows + [(name, n.fixed, n.per_unit) for name, n in mode.needs.items()]:
                amounts["resource", name].append(_most(fixed) + _most(rate) * lowest)
                if factor := _most(rate):
                    links["resource", name].append((("unit", unit.name), factor))
                    links["unit", unit.name].append((("resource", name), 1 / factor))
    return amounts, links


def _ceilings(case: Case, links: Links) -> dict[Part, float]:
    """The least of the numbers that bound a part or a neighbour of it."""
    bounds: dict[Part, list[float]] = defaultdict(list)
    for unit in case.units:
        bounds["unit", unit.name].append(max(_most(mode.max_level) for mode in unit.modes))
    for resource in case.resources:
        bounds["resource", resource.name] += [_most(resource.purchase_limit), _most(resource.sale_limit)]
    for tank in case.tanks:
        bounds["resource", tank.resource] += [tank.capacity, _most(tank.inflow.max), _most(tank.outflow.max)]
    for limit in case.limits:
        for term in limit.terms:
            if term.weight and term.quantity in ("level", "purchased", "sold", "surplus"):
                part = "unit" if term.quantity == "level" else "resource", term.name
                bounds[part] += [_most(bound) / abs(term.weight) for bound in (limit.at_least, limit.at_most)]
    own = {part: min(found) for part, found in _positive(bounds).items()}
    return {
        part: min([least, *(own[other] * factor for other, factor in links.get(part, ()) if other in own)])
        for part, least in own.items()
    }


def _spread(sizes: dict[Part, float], links: Links, ceilings: dict[Part, float]) -> dict[Part, float]:
    """A part without a size takes the least that its neighbours imply, and a unit no more than it can run at."""
    while True:
        reached = {
            part: min(*implied, ceilings.get(part, implied[0]) if part[0] == "unit" else implied[0])
            for part, neighbours in links.items()
            if part not in sizes and (implied := [sizes[other] * by for other, by in neighbours if other in sizes])
        }
        if not reached:
            return sizes
        sizes = sizes | reached
