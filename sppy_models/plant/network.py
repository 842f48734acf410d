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

    A resource without tanks has only those two groups, and they are joined directly.
    """

    tanks: tuple[int, ...]
    sources: tuple[Group, ...]
    consumers: tuple[Group, ...]


def network(case: Case, resource: str) -> Network:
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
    return Network(tuple(tanks), _groups(sources), _groups(consumers))


def _groups(units_by_reach: dict[tuple[int, ...], list[int]]) -> tuple[Group, ...]:
    return tuple(Group(reach, tuple(units)) for reach, units in units_by_reach.items())
