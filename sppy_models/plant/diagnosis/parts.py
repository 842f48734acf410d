"""Parts of a case in which to look for a conflict. Each is a relaxation, so its conflicts are the case's too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import ZERO, Case, Ending, Unit
from sppy_models.plant.case.views import without_terminal_rules

SHORTEST, GROWTH = 7, 4
"""The first stretch of periods to look at, and the factor by which it grows."""


@dataclass(frozen=True, eq=False)
class Part:
    case: Case
    scenarios: tuple[int, ...]
    additions: Sequence[Addition] = ()

    @property
    def size(self) -> int:
        """About in proportion to the work of building it. Wear is most of a unit's rows."""
        return self.case.periods * len(self.scenarios) * sum(5 if unit.degradation else 1 for unit in self.case.units)


def parts(case: Case, additions: Sequence[Addition]) -> list[Part]:
    """Single units, the plant without wear, single scenarios and all scenarios, each over ever longer beginnings.

    The cheapest family comes first, and the last part is the whole case.
    """
    families = []
    for start in _beginnings(case):
        scenarios = _telling_scenarios(start)
        families.append([Part(replace(start, units=(unit,), resources=(), tanks=()), (0,)) for unit in start.units])
        if any(unit.degradation for unit in start.units):
            unworn = replace(start, units=tuple(map(_without_wear, start.units)))
            families.append([Part(unworn, (scenario,)) for scenario in scenarios])
        if len(scenarios) > 1:
            families.append([Part(start, (scenario,)) for scenario in scenarios])
        families.append([Part(start, scenarios)])
    families.sort(key=lambda family: sum(part.size for part in family))
    if additions:
        everything = tuple(range(len(case.scenarios)))
        families.append([Part(case, (scenario,), additions) for scenario in everything if len(everything) > 1])
        families.append([Part(case, everything, additions)])
    return [part for family in families for part in family]


def _without_wear(unit: Unit) -> Unit:
    pins = tuple(replace(pin, online_cleaning=None, offline_start=None) for pin in unit.pins)
    return replace(unit, degradation=None, online_cleaning=None, offline_cleaning=None, pins=pins)


def _beginnings(case: Case) -> Iterator[Case]:
    """Prices are left out: they decide nothing here, and negative ones would bring in binaries."""
    case = replace(case, energy_price=ZERO, ending=Ending(softening_price=case.ending.softening_price))
    periods = SHORTEST
    while 2 * periods <= case.periods:
        yield replace(without_terminal_rules(case), periods=periods)
        periods *= GROWTH
    yield case


def _telling_scenarios(case: Case) -> tuple[int, ...]:
    """The scenarios with distinct demands, the one farthest from the mean first."""
    demand = np.hstack([np.zeros((len(case.scenarios), 1)), *(case.table(r.demand) for r in case.resources)])
    distinct = np.sort(np.unique(demand, axis=0, return_index=True)[1])
    distance = np.abs(demand - demand.mean(axis=0)).max(axis=1)
    return tuple(sorted(distinct.tolist(), key=lambda scenario: -distance[scenario]))
