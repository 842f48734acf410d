"""When a flow happens: once in a batch or in every period, and at once or later. The paper has no delays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs import limits
from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Amount, Flag, Name
from sppy_models.inputs.wording import hint, quoted
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import FlowExtras, Initial, Unit
from sppy_models.plant.compiled.plant import CompiledPlant, Term
from sppy_models.plant.compiled.sizes import AMOUNT, Allowances
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft, ModeDraft
from sppy_models.plant.keys.sections import MAY_BE_BLANK, Section
from sppy_models.plant.rules.algebra import Formulation
from sppy_models.plant.rules.rule import Applied, Rule

_PENDING = {"in_transit": "yields", "still_needed": "needs"}
"""The keys of `initial` for the flows that are still to happen, and the side that each is on."""

Pending = Annotated[dict[Name, list[Amount]], MAY_BE_BLANK]


class DelayKeys(Section):
    delay: times.Length | None = Field(
        None,
        description="How much later it happens. In a batch it counts from the first period, and a yield's default is "
        "the `duration`. Only a batch's need can have one.",
    )
    throughout: Flag = Field(False, description="In a batch: whether it happens in every period, and not once.")


class InitialTransitKeys(Section):
    in_transit: Pending | None = Field(
        None, description="By resource: the yields that arrive in period 1, 2, and so on."
    )
    still_needed: Pending = Field({}, description="The same for the needs that a batch under way has yet to draw.")


class Delays(Rule):
    """What is on its way as the horizon opens arrives in its period. What would arrive after it does not count."""

    measures: ClassVar = {Initial: dict.fromkeys(_PENDING, AMOUNT)}

    def read(self, case: CaseDraft) -> None:
        for mode in (mode for unit in case.units for mode in unit.modes):
            for side, field_name in (("yields", "yield_extras"), ("needs", "need_extras")):
                flows = ({mode.label: None} if mode.product and side == "yields" else {}) | getattr(mode.keys, side)
                timings = {name: _timing(mode, side, name, flow) for name, flow in flows.items()}
                mode.fields[field_name] = {name: timing for name, timing in timings.items() if timing != FlowExtras()}

    def read_initial(self, initial: InitialDraft) -> None:
        for key, side in _PENDING.items():
            given = getattr(initial.keys, key) or {}
            known = {name for mode in initial.modes for name in getattr(mode, side)}
            known |= set(getattr(initial.unit, "products", ())) if side == "yields" else set()
            for name in given.keys() - known if initial.unit else ():
                initial.fault(f"the unit {side} no {quoted(name)}; {hint(name, sorted(known))}", key, name)
            initial.fields[key] = {name: tuple(map(float, amounts)) for name, amounts in given.items() if name in known}

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes):
                if any(flow.delay for flow in mode.flows):
                    allowances.wanted_levels.setdefault((i, m), "it has a delay")
            for name, made, amounts in _pending(unit):
                allowances.unplanned_flows[name, made] += sum(amounts)

    def compile(self, plant: CompiledPlant) -> None:
        periods, names = plant.case.periods, [resource.name for resource in plant.case.resources]
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            for name, made, amounts in _pending(unit):
                exchange, by_period = (
                    plant.exchanges[names.index(name)],
                    np.append(amounts, np.zeros(periods))[:periods],
                )
                (exchange.made if made else exchange.needed)[compiled.index].append(Term(compiled.count(), by_period))

    def formulate(self, formulation: Formulation) -> None:
        for i, unit in enumerate(formulation.case.units):
            for name, made, amounts in _pending(unit):
                for t, amount in enumerate(amounts):
                    formulation.add_flow(made, name, i, t, amount)

    def carry(self, applied: Applied) -> None:
        for unit, fields in zip(applied.case.units, applied.initials, strict=True):
            for key, side in _PENDING.items():
                own = applied.replayed.later_flows.get((unit.name, side == "yields"), {})
                later = {
                    name: np.trim_zeros(np.maximum(table[applied.scenario], 0.0), "b") for name, table in own.items()
                }
                fields[key] = {name: tuple(amounts.tolist()) for name, amounts in later.items() if len(amounts)}

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for unit, initial in state.units.items():
            for key in _PENDING:
                yield from (
                    (("units", unit, "initial", key, name), list(own)) for name, own in getattr(initial, key).items()
                )

    def can_merge(self, case: Case, count: int) -> bool:
        return not any(flow.delay for unit in case.units for mode in unit.modes for flow in mode.flows)

    def shifted_resources(self, case: Case) -> Iterator[str]:
        return (name for unit in case.units for mode in unit.modes for name in mode.yield_extras)


def _pending(unit: Unit) -> Iterator[tuple[str, bool, tuple[float, ...]]]:
    """Yield the resource, whether it is made, and the amounts by period."""
    for key, side in _PENDING.items():
        yield from ((name, side == "yields", amounts) for name, amounts in getattr(unit.initial, key).items())


def _timing(mode: ModeDraft, side: str, name: str, flow: Any) -> FlowExtras:
    duration, given = mode.keys.duration or 0, getattr(flow, "delay", None)
    once = bool(duration) and not getattr(flow, "throughout", False)
    usual = duration if duration and side == "yields" else 0
    delay = usual * once if given is None else given
    if delay and side == "needs" and not once:
        mode.fault("only a need that a batch draws once can be delayed; remove it", side, name, "delay")
    elif delay >= duration > 0 and side == "needs":
        mode.fault(f"is {delay}, but the batch is over after {duration} periods; give less", side, name, "delay")
    elif delay > limits.PERIODS:
        mode.fault(f"is above the limit of {limits.PERIODS:,} periods; give less", side, name, "delay")
    elif (
        mode.product
        and (side, name) == ("yields", mode.label)
        and (delay, once) != (usual, bool(duration))
        and flow.per_unit
    ):
        message = (
            "leaves open whether the product's own level comes at that time too; remove `per_unit`, or use `modes`"
        )
        mode.fault(message, side, name)
    return FlowExtras(delay=delay, once=once)
