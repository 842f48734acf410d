"""What passes between a plant's units and resources, as the expected mean of a period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plantplan.reporting.page import Listing
from plantplan.reporting.wording import rounded
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay.flows import outputs_and_uses


@dataclass(frozen=True)
class Pipe:
    """`mean` is None without a plan."""

    unit: Unit
    resource: Resource
    made: bool
    mean: float | None

    @property
    def ends(self) -> tuple[Unit | Resource, Unit | Resource]:
        """Return where the flow comes from, and where it goes."""
        return (self.unit, self.resource) if self.made else (self.resource, self.unit)

    @property
    def is_main(self) -> bool:
        """Tell whether it is the product of a mode or else its first yield, or its first need."""
        if self.made:
            mains = (mode.name if mode.name in mode.yields else next(iter(mode.yields), "") for mode in self.unit.modes)
        else:
            mains = (next(iter(mode.needs), "") for mode in self.unit.modes)
        return self.resource.name in mains


def pipes(case: Case, plan: Plan | None) -> list[Pipe]:
    """Return each flow between a unit and a resource."""
    found = []
    for resource in case.resources:
        outputs, uses = outputs_and_uses(case, plan, resource) if plan else ({}, {})
        for unit in case.units:
            for made, field, amounts in ((True, "yields", outputs), (False, "needs", uses)):
                if any(resource.name in getattr(mode, field) for mode in unit.modes):
                    found.append(Pipe(unit, resource, made, _mean(case, amounts[unit.name]) if plan else None))
    return found


def trade(case: Case, plan: Plan | None, resource: Resource) -> dict[str, float]:
    """Return what enters and leaves the plant, where that is anything."""
    tables, index = {"demand": case.table(resource.demand)}, case.resources.index(resource)
    if plan:
        bought, sold, surplus = (getattr(plan.dispatch, name)[:, index] for name in ("purchased", "sold", "surplus"))
        tables = {"bought": bought, **tables, "sold": sold, "surplus": surplus}
    return {word: _mean(case, table) for word, table in tables.items() if table.any()}


def flow_listing(case: Case, plan: Plan) -> Listing:
    """Return the table of the mean flows."""
    rows, every = [], pipes(case, plan)
    for resource in case.resources:
        flows = [
            (f"{'made' if pipe.made else 'used'} by {pipe.unit.name}", pipe.mean)
            for pipe in sorted(every, key=lambda pipe: not pipe.made)
            if pipe.resource is resource
        ]
        flows += trade(case, plan, resource).items()
        rows += [[resource.name, words, rounded(mean, resource.unit)] for words, mean in flows]
    return Listing(rows, ["Resource", "Flow", "Mean of a period"], text_columns=2)


def _mean(case: Case, table: np.ndarray) -> float:
    return float(np.dot(case.probabilities, table).mean())
