"""What a running unit needs and yields of each resource [13, 21]."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Discriminator, Field, Tag

from sppy_models.inputs.values import Name
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Mode
from sppy_models.plant.compiled.actions import mode_fact
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import AMOUNT, Measure
from sppy_models.plant.keys.drafts import CaseDraft, ModeDraft
from sppy_models.plant.keys.names import check_known
from sppy_models.plant.keys.sections import MAY_BE_BLANK, TAG, Section
from sppy_models.plant.keys.series_schema import PATTERNS, SharedSeries, TableSeries
from sppy_models.plant.rules.algebra import Formulation, at, in_mode
from sppy_models.plant.rules.batches import first_facts, first_period_of
from sppy_models.plant.rules.delays import DelayKeys
from sppy_models.plant.rules.fouling import WornFlowKeys
from sppy_models.plant.rules.rule import Rule


class RateKeys(Section):
    fixed: SharedSeries = Field(0, description="Whatever the level. Not negative.")
    per_unit: SharedSeries = Field(0, description="For each unit of level. Not negative.")


class Flow(DelayKeys, WornFlowKeys, RateKeys):
    """What a running unit needs or yields of one resource in a period, or in a batch. A bare series is `per_unit`."""


def _flow_form(value: Any) -> str:
    if not isinstance(value, dict):
        return TAG + "series"
    bare = value.keys() & {"scenarios", "actual", *PATTERNS, *TableSeries.model_fields}
    return TAG + ("series" if bare and not value.keys() & Flow.model_fields else "parts")


AnyFlow = Annotated[
    Annotated[SharedSeries, Tag(TAG + "series")] | Annotated[Flow, Tag(TAG + "parts")], Discriminator(_flow_form)
]


Flows = Annotated[dict[Name, AnyFlow], MAY_BE_BLANK]


class FlowKeys(Section):
    needs: Flows = Field({}, description="By resource.")
    yields: Flows = Field({}, description="By resource. What is made in a period can be used in it.")


class NeedsAndYields(Rule):
    """Each flow is `fixed` + `per_unit` * level.

    A product also yields its level of the resource that it is named after.
    """

    measures: ClassVar = {
        Mode: {"yields": Measure(amount=1, level=-1), "fixed_yields": AMOUNT},
        unit_data.Need: {"fixed": AMOUNT, "per_unit": Measure(amount=1, level=-1)},
    }

    def read(self, case: CaseDraft) -> None:
        known = case.document.names("resources")
        for unit in case.units:
            for mode in unit.modes:
                if not (mode.label or mode.keys.yields or mode.keys.needs) and unit.sound():
                    mode.fault("is empty or missing; say what the unit `yields`, or what it `needs`", "yields")
                _check_names(mode, known)
                _read_flows(mode)

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        exchanges = {
            resource.name: exchange for resource, exchange in zip(case.resources, plant.exchanges, strict=True)
        }
        for unit, compiled in zip(case.units, plant.units, strict=True):
            for m, mode in enumerate(unit.modes):
                for flow in mode.flows:
                    if exchange := exchanges.get(flow.resource):
                        facts = first_facts(mode, m) if flow.once else (mode_fact(m),)
                        rates = (compiled.level(*facts), flow.per_unit), (compiled.count(*facts), flow.fixed)
                        form = (exchange.made if flow.made else exchange.needed)[compiled.index]
                        form += [Term(quantity, case.row(rate), flow.delay) for quantity, rate in rates if rate]

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes):
                for flow in mode.flows:
                    for t in range(case.periods):
                        running, level = (
                            first_period_of(model, i, m, t)
                            if flow.once
                            else (in_mode(model, i, m, t), model.level[i, m, t])
                        )
                        amount = at(flow.fixed, t) * running + at(flow.per_unit, t) * level
                        formulation.add_flow(flow.made, flow.resource, i, t + flow.delay, amount)


def _check_names(mode: ModeDraft, known: list[str]) -> None:
    if mode.product:
        check_known(mode.document, mode.place, [mode.label], known, "resource")
        if mode.label in mode.keys.yields:
            mode.document.note(
                (*mode.place, "yields", mode.label), "comes on top of the level, which a product yields anyway"
            )
    for key in ("needs", "yields"):
        for resource in getattr(mode.keys, key):
            check_known(mode.document, (*mode.place, key, resource), [resource], known, "resource")


def _read_flows(mode: ModeDraft) -> None:
    def read(flow: AnyFlow, *keys: str) -> unit_data.Need:
        if isinstance(flow, Flow):
            return unit_data.Need(
                mode.rate(flow.fixed, *keys, "fixed", amount=True), mode.rate(flow.per_unit, *keys, "per_unit")
            )
        return unit_data.Need(0.0, mode.rate(flow, *keys))

    needs, made = (
        {resource: read(flow, key, resource) for resource, flow in getattr(mode.keys, key).items()}
        for key in ("needs", "yields")
    )
    yields = {resource: flow.per_unit for resource, flow in made.items()}
    if mode.product:
        own = yields.pop(mode.label, 0.0)
        yields = {mode.label: replace(own, values=own.values + 1) if isinstance(own, Series) else own + 1} | yields
    fixed_yields = {resource: flow.fixed for resource, flow in made.items() if flow.fixed != 0}
    mode.fields |= {"needs": needs, "yields": yields, "fixed_yields": fixed_yields}
