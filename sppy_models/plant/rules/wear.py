"""Wear, its limit and its cost [1-11], and the terminal rule on it [23]."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount, Fraction
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import multiplied, with_each_mode, with_each_unit
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.case.views import extremes
from sppy_models.plant.compiled.actions import RUNNING, mode_fact
from sppy_models.plant.compiled.linear import quantities_read
from sppy_models.plant.compiled.plant import CompiledPlant, Term, Variable
from sppy_models.plant.compiled.sizes import MODE_LEVEL, WEAR, Allowances, Sizes
from sppy_models.plant.compiled.unit import CompiledUnit
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft, ModeDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series import overlap
from sppy_models.plant.keys.series_schema import SharedSeries, UncertainSeries
from sppy_models.plant.rules.algebra import Formulation, pyo
from sppy_models.plant.rules.fouling import has_worn_flows
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.wear_paper import add_paper_wear
from sppy_models.plant.rules.wear_strong import add_strong_wear
from sppy_models.plant.rules.wording import Clause, Wording


class Degradation(Section):
    """Wear is `per_period` × runtime + `per_deviation` × deviation, and costs `energy_price` while the unit runs."""

    per_period: Amount = Field(description="Wear for each period run.")
    per_deviation: Amount = Field(description="Wear for each unit of relative distance from the reference level.")
    limit: Amount = Field(description="The most wear at the end of a running period.")
    terminal_fraction: Fraction | None = Field(None, description="The most final wear, as a share of `limit`.")
    shedding: Fraction = Field(0, description="The share of the wear that a running period sheds before it adds any.")


class EnergyPriceKeys(Section):
    energy_price: UncertainSeries | None = Field(None, description="The cost of a unit of wear in a running period.")


class WearKeys(Section):
    degradation: Degradation | None = Field(None, description="Without it, the unit does not wear.")


class ModeWearKeys(Section):
    reference_level: SharedSeries | None = Field(None, description="The level of least wear. Default: `max_level`.")
    wear_factor: Amount = Field(1, description="Multiplies what a period adds to runtime and deviation.")


class InitialWearKeys(Section):
    wear: Amount | None = Field(None, description="As measured. It overrules `runtime` and `deviation`.")
    runtime: times.Runtime = Field(0, description="The periods run that still count as wear.")
    deviation: Amount = Field(0, description="The deviation that still counts as wear.")


class Wear(Rule):
    """A running period adds to the runtime and to the deviation from the reference level.

    Wear is their weighted sum.
    """

    measures: ClassVar = {
        unit_data.Degradation: {"per_period": WEAR, "per_deviation": WEAR, "limit": WEAR},
        Mode: {"reference_level": MODE_LEVEL},
    }

    def read(self, case: CaseDraft) -> None:
        case.fields |= case.series("energy_price")
        for unit in case.units:
            if rates := unit.keys.degradation:
                unit.fields["degradation"] = unit_data.Degradation(**dict(rates))
            for mode in unit.modes:
                mode.fields |= mode.series("reference_level", signed=False, amounts=True)
                mode.fields["wear_factor"] = float(mode.keys.wear_factor)
                if rates and rates.per_deviation and mode.sound("reference_level"):
                    _check_reference(mode)

    def read_initial(self, initial: InitialDraft) -> None:
        """A measured wear becomes the runtime, or else the deviation, that amounts to it."""
        keys, rates = initial.keys, initial.unit and initial.unit.degradation
        per_period, per_deviation = (rates.per_period, rates.per_deviation) if rates else (0.0, 0.0)
        if keys.wear and initial.unit and not (per_period or per_deviation):
            initial.fault("the unit does not wear; give it a `degradation`, or remove this", "wear")
        if (
            (per_period or per_deviation)
            and not keys.cleaning
            and keys.model_fields_set.isdisjoint(("runtime", "deviation"))
        ):
            initial.require("wear", "the unit's `wear`, or its `runtime` and `deviation`")
        runtime, deviation = keys.runtime, keys.deviation
        if keys.wear is not None:
            runtime = keys.wear / per_period if per_period else 0.0
            deviation = keys.wear / per_deviation if per_deviation and not runtime else 0.0
        initial.fields |= {"runtime": float(runtime), "deviation": float(deviation)}

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes):
                if not (unit.degradation and unit.degradation.per_deviation * mode.wear_factor > 0):
                    continue
                allowances.reach_level((i, m), extremes(case, mode.reference_level)[1])
                prices = extremes(case, case.energy_price)[0], case.ending.wear_price.get(unit.name, 0.0)
                if min(prices) < 0 or ("wear", i) in allowances.wanted:
                    allowances.wanted_levels.setdefault((i, m), "its wear may pay")
                elif mode.reference_level is None:
                    cause = "it is also the reference from which wear is measured, as there is no reference_level"
                    allowances.wanted_levels.setdefault((i, m), cause)

    def rescale(self, case: Case, scaled: Case, sizes: Sizes) -> Case:
        """All units share `energy_price`, so it stays as it is, and each one's `Degradation.energy` converts it."""
        units = (
            replace(unit, degradation=replace(rates, energy=rates.energy * size / sizes.money))
            if (rates := unit.degradation)
            else unit
            for unit, size in zip(scaled.units, sizes.wear, strict=True)
        )
        return replace(scaled, units=tuple(units))

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            if unit.degradation:
                _set_growth(plant.case, unit, unit.degradation, compiled)
                _add_rows(plant, unit, unit.degradation, compiled)

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        exact_until = _last_period_wear_may_pay(formulation)
        if formulation.name == "paper":
            add_paper_wear(model, case, exact_until)
        else:
            add_strong_wear(model, case, exact_until, within_limits=formulation.strong)
        rates = {i: unit.degradation for i, unit in enumerate(case.units) if unit.degradation}
        for (i, t), wear in model.running_wear.items():
            formulation.pay_in_dispatch(case.energy_price, t, rates[i].energy * wear)
        _add_terminal_wear(formulation, rates)

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def wear_limit(i: int, t: int, state: int) -> Clause:
            unit = wording.case.units[i]
            assert unit.degradation
            text = f"{unit.name} may not pass its wear limit of {unit.degradation.limit:g} while it runs"
            return Clause(wording.in_scenario(text, "limit"), t, _wear_facts(unit))

        def terminal_wear(i: int) -> Clause:
            unit = wording.case.units[i]
            assert unit.degradation
            most = (unit.degradation.terminal_fraction or 0.0) * unit.degradation.limit
            requirement = wording.in_scenario(
                f"{unit.name} must end with a wear of at most {most:g}", "terminal_fraction"
            )
            return Clause(requirement, wording.case.periods - 1, _wear_facts(unit))

        return {"wear_limit": wear_limit, "terminal_wear": terminal_wear}

    def without_terminal_rule(self, case: Case) -> Case:
        units = (
            replace(unit, degradation=replace(unit.degradation, terminal_fraction=None)) if unit.degradation else unit
            for unit in case.units
        )
        return replace(case, units=tuple(units))

    def carry(self, applied: Applied) -> None:
        for name in ("runtime", "deviation"):
            for fields, value in zip(
                applied.initials, getattr(applied.replayed, name)[applied.scenario, :, -1], strict=True
            ):
                fields[name] = float(value)

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for name, initial in state.units.items():
            yield from ((("units", name, "initial", key), getattr(initial, key)) for key in ("runtime", "deviation"))

    def merged(self, case: Case, count: int) -> Case:
        """An online cleaning misses the wear of the later merged periods, so the limit gets a margin."""

        def change(unit: Unit) -> Unit:
            if not (wear := unit.degradation):
                return unit
            recovery = unit.online_cleaning.recovery if unit.online_cleaning else 0.0
            limit = max(wear.limit - 2 * recovery * count * (wear.per_period + wear.per_deviation), wear.limit / 2)
            return replace(unit, degradation=replace(wear, limit=limit, shedding=1 - (1 - wear.shedding) ** count))

        faster = with_each_mode(case, lambda mode: multiplied(mode, wear_factor=count))
        return with_each_unit(multiplied(faster, energy_price=count), change)


def _check_reference(mode: ModeDraft) -> None:
    series = mode.fields
    key = "reference_level" if "reference_level" in series else "max_level"
    message = "is 0{when}, but deviation is measured relative to it; give a `reference_level` above 0"
    reference, lowest, highest = overlap(series[key], series["min_level"], series["max_level"])
    series[key] = mode.reader.until((*mode.place, key), series[key], (reference == 0) & (highest >= lowest), message)


def _set_growth(case: Case, unit: Unit, rates: unit_data.Degradation, compiled: CompiledUnit) -> None:
    """[4-11] A period whose reference level is zero adds no deviation."""
    compiled.wears, compiled.initial_wear, compiled.wear_limit = True, unit.initial_wear, rates.limit
    for m, mode in enumerate(unit.modes):
        reference = case.row(mode.reference)
        strain = np.divide(
            mode.wear_factor * rates.per_deviation, reference, out=np.zeros(case.periods), where=reference > 0
        )
        gain = case.row(mode.wear_factor * rates.per_period)
        compiled.set(
            compiled.having(mode_fact(m)), carry=1 - rates.shedding, gain=gain, strain=strain, wear_limit=rates.limit
        )


def _add_rows(plant: CompiledPlant, unit: Unit, rates: unit_data.Degradation, compiled: CompiledUnit) -> None:
    """[1, 22, 23] Pricing knows the limits only for the wear that no level avoids, so they are rows too."""
    case, size, running, left = plant.case, rates.limit / 8, compiled.wear(RUNNING), compiled.wear()
    plant.quantities["wear", compiled.index] = [Term(left)]
    plant.charge(running, rates.energy * case.numbers(case.energy_price))
    plant.charge(left, plant.at_end(case.ending.wear_price.get(unit.name, 0.0)))
    plant.add_row(
        0.0, size, [Term(running), Term(compiled.count(RUNNING), -rates.limit)], inequality=True, wear_limit=True
    )
    if rates.terminal_fraction is None:
        return
    most = rates.terminal_fraction * rates.limit
    row = plant.add_row(
        plant.at_end(most, np.inf),
        size,
        [Term(left, plant.at_end(1.0))],
        inequality=True,
        terminal=True,
        wear_limit=True,
    )
    if case.ending.softening_price is None:
        compiled.final_wear_limit = most
    else:
        compiled.final_wear_excess = most, case.ending.over_price(unit.name)
        plant.add_variable(Variable(cost=case.ending.over_price(unit.name), relief=True), {row: -1.0})


def _last_period_wear_may_pay(formulation: Formulation) -> int:
    case, scenario = formulation.case, formulation.scenario
    if (
        "wear" in quantities_read(case, scenario, formulation.additions)
        or min(case.ending.wear_price.values(), default=0) < 0
        or any(map(has_worn_flows, case.units))
    ):
        return case.periods - 1
    return int(np.flatnonzero(case.table(case.energy_price)[scenario] < 0).max(initial=-1))


def _add_terminal_wear(formulation: Formulation, rates: Mapping[int, unit_data.Degradation]) -> None:
    model, case = formulation.model, formulation.case
    last, ending, soft = case.periods - 1, case.ending, case.ending.softening_price is not None
    most_wear = {i: r.terminal_fraction * r.limit for i, r in rates.items() if r.terminal_fraction is not None}
    model.wear_over = pyo.Var(list(most_wear) if soft else [], within=pyo.NonNegativeReals)

    @model.Constraint(list(most_wear))
    def terminal_wear(_: Any, i: int) -> Any:
        """[23] The last wear, running or not, is at most a share of the limit."""
        return model.wear[i, last] - (model.wear_over[i] if soft else 0) <= most_wear[i]

    formulation.ending_costs += [ending.wear_price.get(case.units[i].name, 0.0) * model.wear[i, last] for i in rates]
    formulation.ending_costs += [ending.over_price(case.units[i].name) * over for i, over in model.wear_over.items()]


def _wear_facts(unit: Unit) -> str:
    assert unit.degradation
    gain = unit.degradation.per_period * min(mode.wear_factor for mode in unit.modes)
    sheds = f", after shedding {unit.degradation.shedding:.0%}" if unit.degradation.shedding else ""
    return f"it starts at {unit.initial_wear:g} and gains at least {gain:g} a period run{sheds}"
