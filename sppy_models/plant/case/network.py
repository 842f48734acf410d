"""How each resource's makers and consumers are connected to its tanks."""

from __future__ import annotations

from dataclasses import dataclass

from sppy_models.plant.case.data import Case


@dataclass(frozen=True)
class Group:
    """Units that reach the same tanks, so that their flows can be pooled. Both are positions in the case."""

    tanks: tuple[int, ...]
    units: tuple[int, ...]


@dataclass(frozen=True)
class Network:
    """The first group on each side reaches every tank, and may have no units. The first consumers hold the demand.

    Where the tanks stand `beside_the_line`, or there are none, there are only those two groups, joined directly too.
    """

    tanks: tuple[int, ...]
    sources: tuple[Group, ...]
    consumers: tuple[Group, ...]
    beside_the_line: bool


def network(case: Case, resource: str) -> Network:
    """Return how a resource's makers and consumers are connected to its tanks."""
    tanks = {index: tank for index, tank in enumerate(case.tanks) if tank.resource == resource}
    sources: dict[tuple[int, ...], list[int]] = {tuple(tanks): []}
    consumers: dict[tuple[int, ...], list[int]] = {tuple(tanks): []}
    for index, unit in enumerate(case.units):
        if any(resource in mode.yields for mode in unit.modes):
            reach = tuple(n for n, tank in tanks.items() if tank.sources is None or unit.name in tank.sources)
            sources.setdefault(reach, []).append(index)
        if any(resource in mode.needs for mode in unit.modes):
            reach = tuple(n for n, tank in tanks.items() if tank.consumers is None or unit.name in tank.consumers)
            consumers.setdefault(reach, []).append(index)
    beside = not any(tank.is_in_the_line for tank in tanks.values())
    return Network(tuple(tanks), _groups(sources), _groups(consumers), beside)


def _groups(units_by_reach: dict[tuple[int, ...], list[int]]) -> tuple[Group, ...]:
    return tuple(Group(reach, tuple(units)) for reach, units in units_by_reach.items())
