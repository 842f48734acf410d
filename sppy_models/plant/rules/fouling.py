"""Wear that costs capacity, and wear that changes a unit's needs and yields. In the paper it only costs energy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import Field

from sppy_models.inputs.values import Amount
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate, Series
from sppy_models.plant.case.units import FlowExtras, Mode, Unit
from sppy_models.plant.compiled.actions import mode_fact
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import Allowances, Measure
from sppy_models.plant.keys.drafts import CaseDraft, ModeDraft, UnitDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series import overlap
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules.algebra import SEPARABLE, Formulation, at, in_mode, mode_periods, modes, pyo, unit_periods
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.wear_strong import wear_reach
from sppy_models.plant.rules.wording import Clause, Wording


class WornFlowKeys(Section):
    per_wear: SharedSeries = Field(0, description="For each unit of wear at the period's end. It may be negative.")


class CapacityLossKeys(Section):
    capacity_loss: Amount = Field(0, description="By how much the maximum falls for each unit of wear.")


class Fouling(Rule):
    """Both go by the wear at the period's end. The capacity is lost after any derating."""

    measures: ClassVar = {
        Mode: {"capacity_loss": Measure(level=1, wear=-1)},
        FlowExtras: {"per_wear": Measure(amount=1, wear=-1)},
    }

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            for mode in unit.modes:
                mode.fields["capacity_loss"] = float(mode.keys.capacity_loss)
                if mode.keys.capacity_loss and not unit.keys.degradation and unit.sound("degradation"):
                    mode.fault(_NO_WEAR, "capacity_loss")
                for side in ("yields", "needs"):
                    for name, flow in getattr(mode.keys, side).items():
                        if getattr(flow, "per_wear", 0):
                            _read_flow(
                                unit, mode, side, name, mode.rate(flow.per_wear, side, name, "per_wear", signed=True)
                            )

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes if is_fouled(unit) else ()):
                allowances.wanted_levels.setdefault((i, m), "its wear changes its flows or its capacity")
                allowances.kept_maxima |= {(i, m)} if mode.capacity_loss else set()

    def compile(self, plant: CompiledPlant) -> None:
        case, names = plant.case, [resource.name for resource in plant.case.resources]
        for unit, compiled in zip(case.units, plant.units, strict=True):
            form = []
            for m, mode in enumerate(unit.modes):
                wear = compiled.wear(mode_fact(m))
                for flow in (flow for flow in mode.flows if flow.per_wear):
                    exchange = plant.exchanges[names.index(flow.resource)]
                    side = exchange.made if flow.made else exchange.needed
                    side[compiled.index].append(Term(wear, case.row(flow.per_wear), flow.delay))
                if mode.capacity_loss:
                    form += [Term(compiled.level(mode_fact(m))), Term(wear, mode.capacity_loss)]
                    form += [Term(count, -setting.capacity) for count, setting in compiled.parts(mode_fact(m))]
            if form:
                plant.add_row(0.0, 0.25, form, inequality=True)

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        _split_wear(formulation)
        fouled = [(i, m, t, case.units[i].modes[m]) for i, m, t in mode_periods(case, is_fouled)]
        for i, m, t, mode in fouled:
            wear = model.mode_wear[i, m, t] if (i, m, t) in model.mode_wear else model.running_wear[i, t]
            for flow in (flow for flow in mode.flows if flow.per_wear):
                formulation.add_flow(flow.made, flow.resource, i, t + flow.delay, at(flow.per_wear, t) * wear)
            if mode.capacity_loss:
                formulation.maxima[i, m, t] = [most - mode.capacity_loss * wear for most in formulation.maxima[i, m, t]]
        losing = [
            (i, m, t, k)
            for i, m, t, mode in fouled
            if mode.capacity_loss
            for k in range(len(formulation.maxima[i, m, t]))
        ]

        @model.Constraint(losing)
        def capacity_loss(_: Any, i: int, m: int, t: int, k: int) -> Any:
            return model.level[i, m, t] <= formulation.maxima[i, m, t][k]

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def capacity_loss(i: int, m: int, t: int, _: int) -> Clause:
            unit = wording.case.units[i]
            requirement = wording.in_scenario(f"{unit.name} has a lower maximum as it wears", "capacity_loss")
            return Clause(requirement, t, f"by {unit.modes[m].capacity_loss:g} for each unit of wear")

        return {"capacity_loss": capacity_loss}


_NO_WEAR = "the unit does not wear; give it a `degradation`, or remove this"


def is_fouled(unit: Unit) -> bool:
    """Tell whether the unit's wear changes its capacity or its flows."""
    return bool(unit.degradation) and (any(mode.capacity_loss for mode in unit.modes) or has_worn_flows(unit))


def has_worn_flows(unit: Unit) -> bool:
    """Tell whether the unit's wear changes its flows, so that more of it might pay."""
    return any(flow.per_wear for mode in unit.modes for flow in mode.flows)


def _read_flow(unit: UnitDraft, mode: ModeDraft, side: str, name: str, per_wear: Rate) -> None:
    extras = mode.fields["yield_extras" if side == "yields" else "need_extras"]
    extras[name], place = replace(extras.get(name, FlowExtras()), per_wear=per_wear), (side, name, "per_wear")
    if extras[name].once:
        mode.fault("needs a flow that happens in every period; add `throughout: true`, or remove this", *place)
    elif not unit.keys.degradation:
        if unit.sound("degradation"):
            mode.fault(_NO_WEAR, *place)
    elif mode.sound():
        flow = next(
            one for one in Mode("", **mode.fields).flows if (one.resource, one.made) == (name, side == "yields")
        )
        rates = (
            rate if isinstance(rate, Series) else Series.of(rate) for rate in (flow.fixed, flow.per_unit, per_wear)
        )
        fixed, per_unit, worn, lowest = overlap(*rates, mode.fields["min_level"])
        least, limit = fixed + per_unit * lowest, unit.keys.degradation.limit
        if (negative := least + worn * limit < -1e-9 * least).any():
            amount = float((least + worn * limit)[negative][0])
            mode.fault(
                f"turns the flow negative, to {amount:g}, at `min_level` and the wear limit; make it smaller", *place
            )


def _split_wear(formulation: Formulation) -> None:
    """`mode_wear` is the wear of a unit that runs in this one of several modes, and otherwise zero."""
    model, case = formulation.model, formulation.case

    def has_choice(unit: Unit) -> bool:
        return len(unit.modes) > 1 and is_fouled(unit)

    model.mode_wear = pyo.Var(mode_periods(case, has_choice), within=pyo.NonNegativeReals)
    reach = {
        i: wear_reach(case, unit, formulation.name != SEPARABLE)
        for i, unit in enumerate(case.units)
        if has_choice(unit)
    }

    @model.Constraint(model.mode_wear.index_set())
    def wear_in_mode(_: Any, i: int, m: int, t: int) -> Any:
        return model.mode_wear[i, m, t] <= reach[i][t + 1].running * in_mode(model, i, m, t)

    @model.Constraint(unit_periods(case, has_choice))
    def wear_of_modes(_: Any, i: int, t: int) -> Any:
        return sum(model.mode_wear[i, m, t] for m in modes(case, i)) == model.running_wear[i, t]
