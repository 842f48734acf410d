"""A case, and its additions, in other units of measure. Each rule says what its numbers are measured in."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import is_dataclass, replace
from functools import cache
from typing import Any, NamedTuple, cast

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import times_factor
from sppy_models.plant.case.units import Unit
from sppy_models.plant.case.views import extremes
from sppy_models.plant.compiled.linear import LinearAddition, Sum
from sppy_models.plant.compiled.sizes import Measure, Sizes, power_of_two
from sppy_models.plant.rules import RULES

Change = Callable[[str, Any, Measure, float], Any]
"""Gets a number's dotted key, its value, its unit of measure, and the size of that unit apart from money."""


def _measures_of(part: object) -> dict[str, Measure]:
    """Return the unit of measure of each number in a part of the case, by its field."""
    return _measures_by_class(cast(Hashable, type(part)))


@cache
def _measures_by_class(kind: Any) -> dict[str, Measure]:
    return {
        name: measure
        for rule in RULES
        for base in kind.__mro__
        for name, measure in rule.measures.get(base, {}).items()
    }


class _Sizes(NamedTuple):
    """The sizes of an amount, a level, a wear and a crew at one place in the case."""

    amount: float = 1.0
    level: float = 1.0
    wear: float = 1.0
    crew: float = 1.0

    def of(self, measure: Measure) -> float:
        return math.prod(size**power for size, power in zip(self, measure[1:], strict=True))


def converted(case: Case, sizes: Sizes) -> Case:
    """Return the case with each number divided by the size of its unit of measure."""
    scaled = _measured(
        case, sizes, lambda _, value, measure, size: times_factor(value, 1 / size / sizes.money**measure.money)
    )
    for rule in RULES:
        scaled = rule.rescale(case, scaled, sizes)
    return replace(scaled, uncertainty=None)


def typical_costs(case: Case, sizes: Sizes) -> list[tuple[float, str]]:
    """List what each price of the case comes to on a typical amount, with its key."""
    costs = []

    def note(key: str, value: Any, measure: Measure, size: float) -> Any:
        if measure.money:
            costs.append((max(map(abs, extremes(case, value))) / size, key))
        return value

    _measured(case, sizes, note)
    return costs + [cost for rule in RULES for cost in rule.prices(case, sizes)]


def converted_addition(addition: LinearAddition, sizes: Sizes) -> LinearAddition:
    """Return the addition in the scaled case's units. Each of its limits is scaled by its own largest term."""

    def measured(total: Sum, size: float | None = None) -> Sum:
        weights = {place: weight * sizes.of(place[0]) for place, weight in total.weights.items()}
        size = size or power_of_two(max(map(abs, weights.values()), default=abs(total.constant)))
        return Sum({place: weight / size for place, weight in weights.items()}, total.constant / size)

    costs = [measured(cost, sizes.money) for cost in addition.costs]
    excesses = [[(name, measured(excess)) for name, excess in some] for some in addition.excesses]
    return LinearAddition(addition.name, costs, excesses)


def _measured(case: Case, sizes: Sizes, change: Change) -> Case:
    """Return the case with each number that has a unit of measure changed. A mapping's keys are resources."""

    def changed(entry: Any, key: str, here: _Sizes, measure: Measure | None = None) -> Any:
        if isinstance(entry, Mapping):
            return {
                name: changed(part, f"{key}.{name}", here._replace(amount=sizes.resources[name]), measure)
                for name, part in entry.items()
            }
        if measure:
            return entry if entry is None else change(key, entry, measure, here.of(measure))
        if isinstance(entry, tuple) and entry and _measures_of(entry[0]):
            return tuple(changed(part, key, here) for part in entry)
        return within(entry, key + ".", here) if _measures_of(entry) or _holds_parts(entry) else entry

    def within(part: Any, prefix: str, here: _Sizes, **done: Any) -> Any:
        measures, others = _measures_of(part), (item for item in vars(part).items() if item[0] not in done)
        return replace(
            part, **done, **{name: changed(value, prefix + name, here, measures.get(name)) for name, value in others}
        )

    def scaled_unit(index: int, unit: Unit) -> Unit:
        prefix, here = (
            f"units.{unit.name}.",
            _Sizes(1.0, sizes.levels[index, unit.initial_mode or 0], sizes.wear[index], sizes.crew),
        )
        modes = (within(mode, prefix, here._replace(level=sizes.levels[index, m])) for m, mode in enumerate(unit.modes))
        return within(unit, prefix, here, modes=tuple(modes))

    return within(
        case,
        "",
        _Sizes(crew=sizes.crew),
        resources=tuple(
            within(one, f"resources.{one.name}.", _Sizes(sizes.resources[one.name])) for one in case.resources
        ),
        tanks=tuple(within(one, f"tanks.{one.name}.", _Sizes(sizes.resources[one.resource])) for one in case.tanks),
        units=tuple(scaled_unit(index, unit) for index, unit in enumerate(case.units)),
        **{
            name: value
            for name, value in vars(case).items()
            if isinstance(value, Mapping) or name in ("ending", "uncertainty")
        },
    )


def _holds_parts(entry: Any) -> bool:
    return is_dataclass(entry) and any(
        isinstance(value, tuple) and value and _measures_of(value[0]) for value in vars(entry).values()
    )
