"""What to add to a case so that a period which stopped a run has a dispatch. Each piece of advice is tried first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from decomposition.errors import InputError
from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.case.data import Case, FlowLimits, Resource
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.plan import Schedule

AGAIN = "Then roll again with --overwrite, or go on from this run's state.yaml with --state and another --out."


@dataclass(frozen=True)
class _Remedy:
    words: str
    place: str
    changes: dict[str, Any]
    """To the fields of the resource, or with `tank` of the tank."""
    tank: bool = False


def advice(case: Case, schedules: Sequence[Schedule]) -> list[str]:
    """Return changes, none of them needless, that give one of the schedules a dispatch. Nothing if none do."""
    for schedule in schedules:
        needed = list(_remedies(case))
        if not _serves(case, needed, schedule):
            continue
        for remedy in reversed(list(needed)):
            fewer = [other for other in needed if other is not remedy]
            needed = fewer if _serves(case, fewer, schedule) else needed
        if needed:
            return ["If the plant allows it, this lets the period be served:", *(f"  {r.words}" for r in needed), AGAIN]
    return []


def _remedies(case: Case) -> Iterator[_Remedy]:
    """The mildest first."""
    for tank in (tank for tank in case.tanks if not tank.stores_purchases):
        words = f"tanks.{tank.name}: add `stores_purchases: true`, so that purchases can go into it"
        yield _Remedy(words, tank.name, {"stores_purchases": True}, tank=True)
    for resource in case.resources:
        name = resource.name
        if resource.purchase_price is None:
            words = f"resources.{name}: add a `purchase_price`, the cost of buying it or of going short"
            yield _Remedy(words, name, {"purchase_price": ZERO})
        if resource.surplus_cost is None:
            yield _Remedy(
                f"resources.{name}: add a `surplus_cost`, so that it can be let go", name, {"surplus_cost": ZERO}
            )
    for resource in (resource for resource in case.resources if resource.purchase_limit):
        words = f"resources.{resource.name}: raise `purchase_limit`"
        yield _Remedy(words, resource.name, {"purchase_limit": None})
    for tank in case.tanks:
        for side in (side for side in ("inflow", "outflow") if any(vars(getattr(tank, side)).values())):
            yield _Remedy(f"tanks.{tank.name}: widen `{side}`", tank.name, {side: FlowLimits()}, tank=True)


def _serves(case: Case, remedies: Sequence[_Remedy], schedule: Schedule) -> bool:
    def changed(part: Any, tank: bool) -> Any:
        own = (remedy.changes for remedy in remedies if (remedy.place, remedy.tank) == (part.name, tank))
        return replace(part, **{key: value for changes in own for key, value in changes.items()})

    def unpriced(resource: Resource) -> Resource:
        """So that no remedy opens a resale without end."""
        keys = ("purchase_price", "sale_price", "surplus_cost")
        prices: dict[str, Any] = {key: ZERO for key in keys if getattr(resource, key)}
        return replace(resource, **prices)

    resources = tuple(unpriced(changed(resource, False)) for resource in case.resources)
    tanks = tuple(changed(tank, True) for tank in case.tanks)
    try:
        return dispatch(replace(case, resources=resources, tanks=tanks), schedule) is not None
    except InputError:
        return False
