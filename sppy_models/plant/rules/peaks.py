"""A charge on the highest purchase of each billing stretch. The paper has none."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.clock import DAY
from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount
from sppy_models.plant.case import data
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.compiled.plant import CompiledPlant, Term, Variable
from sppy_models.plant.compiled.sizes import AMOUNT, PRICE
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, StateDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.times import Billing
from sppy_models.plant.rules.algebra import Formulation, pyo
from sppy_models.plant.rules.balances import lacks_price
from sppy_models.plant.rules.rule import Applied, Rule


class PeakCharge(Section):
    """A charge on the highest purchase in one period of each billing stretch."""

    price: Amount = Field(description="For each unit of that peak.")
    every: times.Stretch | None = Field(
        None,
        description="The length of a stretch, from `start` on. Days and weeks follow the local clock, and `month` is a "
        "calendar month. Default: the whole horizon.",
    )
    initial: Amount = Field(0, description="The peak already paid for in the first stretch.")


class PeakKeys(Section):
    peak_charge: PeakCharge | None = Field(None, description="A charge on the highest purchase.")


class PeakStateKeys(Section):
    peak: Amount | None = Field(
        None, description="The peak already paid for in the billing stretch of the next period."
    )


class PeakCharges(Rule):
    """Each stretch pays for its highest purchase in one period, less what was paid for before the horizon."""

    measures: ClassVar = {data.PeakCharge: {"price": PRICE, "initial": AMOUNT}}

    def read(self, case: CaseDraft) -> None:
        for resource in case.resources:
            if keys := resource.keys.peak_charge:
                if lacks_price(case, resource.name, "purchase_price"):
                    resource.fault("has no effect without a `purchase_price`; add one, or remove it", "peak_charge")
                every = keys.every or Billing(None)
                charge = data.PeakCharge(
                    keys.price, every.periods, float(keys.initial), days=every.days, months=every.months
                )
                resource.fields["peak_charge"] = charge

    def compile(self, plant: CompiledPlant) -> None:
        """The rise of the peak over the one paid for is a stock that only grows, and each stretch begins it anew."""
        for e, charge in _charges(plant.case).items():
            if not plant.case.resources[e].purchase_price:
                continue
            stretch, size = plant.case.billing_stretches(charge, plant.case.periods + 1), plant.exchanges[e].size
            paid = np.where(stretch[:-1] == stretch[0], charge.initial, 0.0)
            covered = plant.add_row(paid, size, plant.quantities["purchased", e], inequality=True, binding=True)
            grown = plant.add_row(0.0, size)
            peak = plant.add_variable(Variable(relief=True, lasting=True), {covered: -1.0, grown: -1.0})
            plant.add_terms(grown, [Term(peak, (stretch[1:] == stretch[:-1]).astype(float), lag=1)])
            plant.add_variable(Variable(cost=charge.price), {grown: 1.0})

    def formulate(self, formulation: Formulation) -> None:
        model, case, charges = formulation.model, formulation.case, _charges(formulation.case)
        stretch = {
            (e, t): k for e, charge in charges.items() for t, k in enumerate(case.billing_stretches(charge).tolist())
        }
        model.peak = pyo.Var(sorted({(e, k) for (e, _), k in stretch.items()}), within=pyo.NonNegativeReals)

        @model.Constraint(list(stretch))
        def within_peak(_: Any, e: int, t: int) -> Any:
            paid = charges[e].initial if stretch[e, t] == 0 else 0.0
            return model.purchased[e, t] <= paid + model.peak[e, stretch[e, t]]

        formulation.dispatch_costs += [charges[e].price * peak for (e, _), peak in model.peak.items()]

    def opening_state(self, case: Case) -> Mapping[str, Any]:
        return {"peaks": {case.resources[e].name: charge.initial for e, charge in _charges(case).items()}}

    def carry(self, applied: Applied) -> None:
        case, peaks = applied.case, {}
        for e, charge in _charges(case).items():
            later = later_charge(case, charge, applied.periods)
            bought = applied.plan.dispatch.purchased[applied.scenario, e, max(applied.periods - later.elapsed, 0) :]
            peaks[case.resources[e].name] = float(bought.max(initial=later.initial))
        applied.state["peaks"] = peaks

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        def later(resource: Resource) -> Resource:
            if resource.peak_charge is None:
                return resource
            charge = later_charge(case, resource.peak_charge, shift)
            return replace(
                resource, peak_charge=replace(charge, initial=state.peaks.get(resource.name, charge.initial))
            )

        return replace(case, resources=tuple(map(later, case.resources)))

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return ((("resources", name, "peak"), peak) for name, peak in state.peaks.items())

    def read_state(self, state: StateDraft) -> None:
        given, calendar = (
            {name: keys.peak for name, keys in state.keys.resources.items() if keys.peak is not None},
            state.case.calendar,
        )
        for name, resource in state.case.resources.items():
            every = (charge := resource.peak_charge) and charge.every
            monthly = bool(every and every.months == 1)
            if not charge and name in given and state.case_document.sound(("resources", name)):
                state.fault("has no `peak_charge` in the case; remove it", "resources", name)
            if (
                state.moved
                and name in given
                and every
                and not monthly
                and not _begins_a_stretch(calendar, every, *sorted((-state.moved, 0)))
            ):
                problem = (
                    "billing stretches count from the case's `start`, which has moved since this state was written"
                )
                state.fault(f"{problem}; put `start` back, or move it by whole stretches", "resources", name)
            # A case that starts within a month starts within its billing stretch.
            if charge and not (every and _begins_a_stretch(calendar, every, -1 if monthly else 0, state.passed)):
                state.require(("resources", name, "peak"), "the highest purchase so far in this billing stretch")
        state.fields["peaks"] = given

    def merged(self, case: Case, count: int) -> Case:
        """A stretch gets its usual length, whatever the calendar says."""

        def change(resource: Resource) -> Resource:
            if not (charge := resource.peak_charge) or not charge.every:
                return resource
            every = max(round(charge.every / count), 1)
            price, elapsed = charge.price * every * count / charge.every, min(charge.elapsed // count, every - 1)
            return replace(resource, peak_charge=data.PeakCharge(price, every, charge.initial, elapsed))

        return replace(case, resources=tuple(map(change, case.resources)))


def periods_left(case: Case, charge: data.PeakCharge) -> int | None:
    """Return how many periods the first billing stretch has left, or None if it never ends."""
    if not (charge.days or charge.months):
        return charge.every and charge.every - charge.elapsed
    longest = (charge.days + 31 * charge.months + 1) * DAY // case.calendar.length + 1
    return int((case.billing_stretches(charge, longest) == 0).sum())


def later_charge(case: Case, charge: data.PeakCharge, shift: int) -> data.PeakCharge:
    """Return the charge as it stands `shift` periods later, if nothing more has been bought."""
    stretches = case.billing_stretches(charge, shift + 1)
    if stretches[-1] == 0:
        return replace(charge, elapsed=charge.elapsed + shift)
    return replace(charge, elapsed=int((stretches[:-1] == stretches[-1]).sum()), initial=0.0)


def _charges(case: Case) -> dict[int, data.PeakCharge]:
    return {e: resource.peak_charge for e, resource in enumerate(case.resources) if resource.peak_charge}


def _begins_a_stretch(calendar: Calendar, every: Billing, first: int, period: int) -> bool:
    """Return whether a billing stretch begins with `period`, if the stretches count from the period `first`."""
    if every.days or every.months:
        return period in calendar.stretch_starts(first, period + 1, every.days, every.months) or period == first
    return (period - first) % (every.periods or 1) == 0
