"""Contradictions among the keys of a process network: trade, changeovers, limits and supply."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case.data import Case, Mode
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.reading import schema
from sppy_models.plant.reading.checks import check_known, check_mode, mode_names
from sppy_models.plant.reading.network_schema import LIMIT_TERMS, Limit

_PRICES = {"purchase_limit": "purchase_price", "peak_charge": "purchase_price", "sale_limit": "sale_price"}


def check_network(document: Document, case: schema.CaseFile) -> None:
    for name, resource in case.resources.items():
        for key, price in _PRICES.items():
            if getattr(resource, key) is not None and _lacks(document, case, name, price):
                document.fault(("resources", name, key), f"has no effect without a `{price}`; add one, or remove it")
    for name, tank in case.tanks.items():
        if tank.stores_purchases and _lacks(document, case, tank.resource, "purchase_price"):
            message = f"{quoted(tank.resource)} cannot be bought; give it a `purchase_price`, or remove this key"
            document.fault(("tanks", name, "stores_purchases"), message)
    for name, unit in case.units.items():
        _check_changeovers(document, name, unit)
        _note_unknown_mode(document, name, unit)
    for name, limit in case.limits.items():
        _check_limit(document, ("limits", name), limit)


def _lacks(document: Document, case: schema.CaseFile, name: str, price: str) -> bool:
    """A price that is misspelt or faulty has been reported as such."""
    written = set(document.names("resources", name))
    if name not in case.resources or getattr(case.resources[name], price) is not None:
        return False
    return document.sound(("resources", name, price)) and written <= set(schema.Resource.model_fields)


def _check_changeovers(document: Document, name: str, unit: schema.Unit) -> None:
    seen: dict[tuple[str, str], Place] = {}
    for index, changeover in enumerate(unit.changeovers):
        place, pair = ("units", name, "changeovers", index), (changeover.source, changeover.target)
        check_mode(document, (*place, "from"), changeover.source, mode_names(document, name))
        check_mode(document, (*place, "to"), changeover.target, mode_names(document, name))
        if changeover.source == changeover.target:
            document.fault(place, f"goes from {quoted(changeover.source)} to itself; name two different modes")
        elif seen.setdefault(pair, place) != place:
            first = f"first on line {document.line(seen[pair])}"
            document.fault(place, f"{quoted(pair[0])} to {quoted(pair[1])} is given twice, {first}; remove one")


def _note_unknown_mode(document: Document, name: str, unit: schema.Unit) -> None:
    initial = unit.initial
    unknown = initial.running and initial.mode is None and len(mode_names(document, name)) > 1
    if unknown and (unit.changeovers or initial.level is not None):
        document.note(("units", name, "initial"), "names no `mode`, so no changeover or ramp binds in period 1")


def _check_limit(document: Document, place: Place, limit: Limit) -> None:
    if document.sound(place):
        if not any(getattr(limit, quantity) for quantity in LIMIT_TERMS):
            document.fault(place, f"limits nothing; give weights under one of {', '.join(LIMIT_TERMS)}")
        if limit.at_least is None and limit.at_most is None:
            document.fault(place, "has no bound; add `at_least` or `at_most`")
    for quantity, what in LIMIT_TERMS.items():
        known = document.names(what + "s")
        for name in getattr(limit, quantity):
            check_known(document, (*place, quantity, name), [name], known, what)
            if not known and what == "tank" and document.sound(("tanks",)):
                document.fault((*place, quantity, name), f"{quoted(name)} is no tank of the case; add it to `tanks`")
    for key in ("at_least", "at_most"):
        if limit.over and not isinstance(getattr(limit, key), float | None):
            message = "is a series, but `over` makes one sum; give one number, or remove `over` to bound each period"
            document.fault((*place, key), message)


def check_supply(document: Document, file: schema.CaseFile, case: Case, stocks: Mapping[str, float]) -> None:
    """A resource that is demanded or needed must be made, bought or in stock; `stocks` are those of a state file.

    A plant of the paper's two layers is valid without: it gets a warning, and the solve says whether it has a plan.
    """
    if not document.sound(("resources",), ("units",), ("tanks",)):
        return
    modes = [(unit.name, mode) for unit in case.units for mode in unit.modes]
    supplied = {name for _, mode in modes for name in _made(mode)}
    supplied |= {tank.resource for tank in case.tanks if tank.initial or stocks.get(tank.name)}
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
    return (name for name, rate in mode.yields.items() if _positive(rate) or _positive(mode.fixed_yields.get(name, 0)))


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
