"""Build the immutable case from a validated case file. Periods count from 1 there and from 0 here."""

from __future__ import annotations

from math import fsum
from typing import Literal

from sppy_models.inputs.document import Document
from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft, ModeDraft, PartDraft, UnitDraft
from sppy_models.plant.keys.names import mode_names
from sppy_models.plant.keys.series import SeriesReader
from sppy_models.plant.reading import schema
from sppy_models.plant.rules import RULES


def built_case(file: schema.CaseFile, periods: int, reader: SeriesReader) -> data.Case:
    """Let every rule check and read its keys, and return the case. Faults go to the reader's document."""
    document = reader.document

    def drafts(section: str) -> list[PartDraft]:
        return [
            PartDraft(document, (section, name), keys, reader=reader) for name, keys in getattr(file, section).items()
        ]

    def unit_draft(name: str, unit: schema.Unit) -> UnitDraft:
        place, product = ("units", name), isinstance(unit, schema.ProductionUnit)
        modes = [
            ModeDraft(document, (*place, *keys), mode, reader=reader, label=label, product=product)
            for keys, label, mode in schema.placed_modes(unit)
        ]
        return UnitDraft(document, place, unit, reader=reader, modes=modes)

    units = [unit_draft(*entry) for entry in file.units.items()]
    case = CaseDraft(
        document,
        (),
        file,
        reader=reader,
        resources=drafts("resources"),
        tanks=drafts("tanks"),
        units=units,
        horizon=max(periods, file.periods),
    )
    for rule in RULES:
        rule.read(case)
    total = fsum(file.scenarios.values())
    divisor = total if abs(total - 1) > 1e-12 and total else 1.0
    needed = {name for unit in units for mode in unit.modes for name in mode.keys.needs}
    return data.Case(
        **case.fields,
        periods=periods,
        resources=tuple(
            data.Resource(one.name, one.keys.kind, unit=one.keys.unit or "", **one.fields) for one in case.resources
        ),
        tanks=tuple(data.Tank(tank.name, **tank.fields) for tank in case.tanks),
        units=tuple(_unit(unit, _kind(file, unit, needed)) for unit in units),
        scenarios=tuple(file.scenarios),
        probabilities=tuple(probability / divisor for probability in file.scenarios.values()),
        realized=file.realized or None,
        name=file.name or "",
        currency=file.currency or "",
        start=file.start and file.calendar.as_start(0),
        period=file.period,
        timezone=file.timezone,
        wall_clock=file.wall_clock and bool(file.timezone),
        risk=data.Risk(file.risk.level, file.risk.weight) if file.risk else None,
    )


def built_initial(
    document: Document,
    name: str,
    keys: schema.Initial,
    case_document: Document,
    unit: schema.Unit | None,
    complete: bool = False,
) -> unit_data.Initial:
    """Let every rule check and read a unit's `initial`, in a case file or a state file.

    `unit` is None if it is faulty.
    """
    modes = [mode for *_, mode in schema.placed_modes(unit)] if unit else []
    names = mode_names(case_document, name)
    draft = InitialDraft(
        document, ("units", name, "initial"), keys, unit=unit, mode_names=names, modes=modes, complete=complete
    )
    for rule in RULES:
        rule.read_initial(draft)
    return unit_data.Initial(**draft.fields)


def _unit(unit: UnitDraft, kind: Literal["utility", "production"]) -> unit_data.Unit:
    initial = built_initial(
        unit.document, unit.name, unit.keys.initial, unit.document, unit.keys if unit.sound() else None
    )
    return unit_data.Unit(
        unit.name,
        kind,
        tuple(unit_data.Mode(mode.label, **mode.fields) for mode in unit.modes),
        initial=initial,
        **unit.fields,
    )


def _kind(file: schema.CaseFile, unit: UnitDraft, needed: set[str]) -> Literal["utility", "production"]:
    """As given; else production if it yields a product, or an unlabelled resource that is only demanded or sold."""
    if unit.keys.kind:
        return "utility" if unit.keys.kind == "utility" else "production"
    for name in {name for mode in unit.modes for name in mode.keys.yields} & file.resources.keys():
        resource = file.resources[name]
        delivered = name not in needed and (resource.demand is not None or resource.sale_price is not None)
        if resource.kind == "product" or (resource.kind is None and delivered):
            return "production"
    return "utility"
