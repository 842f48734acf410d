"""The check that every resource which is wanted can be had at all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sppy_models.inputs.document import Document
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.case.units import Mode
from sppy_models.plant.reading import schema


def check_supply(document: Document, file: schema.CaseFile, case: Case, stocks: Mapping[str, float]) -> None:
    """Check that each resource can be had.

    One that is demanded or needed must be made, bought or in stock; `stocks` are those of a state file.

    A plant of the paper's two layers is valid without: it gets a warning, and the solve says whether it has a plan.
    """
    if not document.sound(("resources",), ("units",), ("tanks",)):
        return
    modes = [(unit.name, mode) for unit in case.units for mode in unit.modes]
    supplied = {name for _, mode in modes for name in _made(mode)}
    supplied |= {tank.resource for tank in case.tanks if tank.initial or stocks.get(tank.name)}
    supplied |= {name for unit in case.units for name in unit.initial.in_transit}
    report = document.note if _has_two_layers(file) else document.fault
    for resource in case.resources:
        if resource.name in supplied or resource.purchase_price is not None:
            continue
        needs = ((unit, mode.needs[resource.name]) for unit, mode in modes if resource.name in mode.needs)
        user = next((unit for unit, need in needs if _positive(need.fixed) or _positive(need.per_unit)), None)
        if user or _positive(resource.demand):
            wanted = f"is needed by {quoted(user)}" if user else "has a demand"
            fix = "give it a `purchase_price`, a unit that yields it, or a tank with an `initial` stock"
            report(("resources", resource.name), f"{wanted}, but nothing can supply it; {fix}")


def _made(mode: Mode) -> Iterator[str]:
    return (
        flow.resource
        for flow in mode.flows
        if flow.made and any(map(_positive, (flow.fixed, flow.per_unit, flow.per_wear)))
    )


def _positive(rate: Rate) -> bool:
    return bool((rate.values > 0).any()) if isinstance(rate, Series) else rate > 0


def _has_two_layers(file: schema.CaseFile) -> bool:
    """Whether utility units only make utilities, and production units only turn utilities into products."""
    kinds = {name: resource.kind for name, resource in file.resources.items()}

    def fits(unit: schema.Unit) -> bool:
        if isinstance(unit, schema.UtilityUnit):
            return not unit.needs and all(kinds[name] == "utility" for name in unit.yields)
        return isinstance(unit, schema.ProductionUnit) and all(
            kinds[name] == "product" and not product.yields and all(kinds[need] == "utility" for need in product.needs)
            for name, product in unit.products.items()
        )

    return all(kinds.values()) and all(map(fits, file.units.values()))
