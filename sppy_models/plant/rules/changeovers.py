"""Changes from one mode or product to another. The paper has none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Flag, Fraction, Name
from sppy_models.inputs.wording import quoted
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import multiplied, with_each_unit
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import Unit
from sppy_models.plant.compiled.actions import Action, Fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import MONEY, Allowances
from sppy_models.plant.keys.drafts import CaseDraft, Draft, InitialDraft, UnitDraft
from sppy_models.plant.keys.names import check_mode, mode_names
from sppy_models.plant.keys.sections import LIST_MAY_BE_BLANK, Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import (
    Formulation,
    Model,
    at,
    entry,
    in_mode,
    mode_periods,
    modes,
    pyo,
    unit_periods,
    was_in_mode,
)
from sppy_models.plant.rules.online_cleaning import online_derating
from sppy_models.plant.rules.rule import Applied, Binary, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording

Changes = dict[tuple[int, int], unit_data.Changeover]
"""By the positions of the old mode `m` and the new mode `n`."""


class Changeover(Section):
    """Running in another mode or product than the one that the unit last ran in. One that is not listed is free."""

    source: Name = Field(alias="from", description="The old mode.")
    target: Name = Field(alias="to", description="The new mode.")
    cost: SharedSeries | None = Field(None, description="Paid in the new mode's first period.")
    derating: Fraction = Field(0, description="The share of `max_level` lost then, unless online cleaning takes more.")
    forbidden: Flag = Field(False, description="Whether the unit must stop in between.")


class ChangeoverKeys(Section):
    changeovers: Annotated[list[Changeover], LIST_MAY_BE_BLANK] = Field([], description="Between modes or products.")
    stop_clears_changeovers: Flag = Field(
        False, description="Whether changeovers apply only between consecutive running periods, and not across a stop."
    )
    remembers_mode: Flag | None = Field(None, description="The opposite of `stop_clears_changeovers`.")


class InitialModeKeys(Section):
    mode: Name | None = Field(None, description="The mode or product that it last ran in, even if it is off now.")


@dataclass(frozen=True, kw_only=True)
class LastMode(Counter):
    """The state is the mode that the unit is set up for, or None, and whether it ran in the period before."""

    listed: frozenset[tuple[int, int]]
    forbidden: frozenset[tuple[int, int]]
    remembers: bool

    def step(self, state: tuple[int | None, bool], action: Action, _: None) -> Step:
        mode, ran = state
        if not action.running:
            return (
                Step((mode, False), (_waiting(mode),)) if self.remembers and mode is not None else Step((None, False))
            )
        change = mode, action.mode
        facts = (_changeover(mode, action.mode),) if mode is not None and change in self.listed else ()
        return Step((action.mode, True), facts, allowed=not (ran and change in self.forbidden))


class Changeovers(Rule):
    """A unit remembers its last mode however long it stands still, unless a stop clears its changeovers."""

    measures: ClassVar = {unit_data.Changeover: {"cost": MONEY}}

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            keys, drafts = (
                unit.keys,
                [unit.inner(one, "changeovers", index) for index, one in enumerate(unit.keys.changeovers)],
            )
            _check(unit, drafts)
            unit.fields["stop_clears_changeovers"] = keys.stop_clears_changeovers or keys.remembers_mode is False
            unit.fields["changeovers"] = tuple(
                unit_data.Changeover(
                    one.keys.source,
                    one.keys.target,
                    **one.series("cost"),
                    derating=float(one.keys.derating),
                    forbidden=one.keys.forbidden,
                )
                for one in drafts
            )

    def read_initial(self, initial: InitialDraft) -> None:
        check_mode(initial.document, (*initial.place, "mode"), initial.keys.mode, initial.mode_names)
        if initial.keys.running and len(initial.modes) > 1 and initial.unit.changeovers:
            initial.require("mode", "the mode or product that the unit runs in")
        initial.fields["mode"] = initial.keys.mode

    def allow(self, case: Case, allowances: Allowances) -> None:
        for i, unit in enumerate(case.units):
            for change in unit.changeovers:
                allowances.derate(i, change.derating)

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if unit.changeovers:
            mode = unit.last_mode if remembers_mode(unit) else unit.initial_mode
            yield LastMode(
                initial=(mode, bool(unit.initial.running)),
                listed=frozenset(_possible(unit)),
                forbidden=frozenset(_forbidden(unit)),
                remembers=remembers_mode(unit),
            )

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for unit, compiled in zip(case.units, plant.units, strict=True):
            for (m, n), change in _possible(unit).items():
                made = compiled.count(_changeover(m, n))
                plant.charge(made, case.row(change.cost))
                if change.derating:
                    compiled.cap_level(made.operations, case.row(unit.modes[n].max_level) * (1 - change.derating))

    def binaries(self, unit: Unit) -> Iterator[Binary]:
        yield from (Binary("changeover", pair, (_changeover(*pair),)) for pair in _possible(unit))
        yield from (Binary("waiting", (m,), (_waiting(m),)) for m in range(len(unit.modes)) if remembers_mode(unit))

    def formulate(self, formulation: Formulation) -> None:
        """These rows hold first-stage variables only, so that L-shaped keeps them in its root."""
        model, case = formulation.model, formulation.case
        _add_memory(model, case)
        _add_changeovers(model, case)
        _add_mode_flow(model, case, formulation.strong)
        _add_derating(formulation)
        for i, unit in enumerate(case.units):
            for (m, n), change in _possible(unit).items():
                for t in range(case.periods):
                    formulation.pay_in_schedule(change.cost, t, model.changeover[i, m, n, t])

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def forbidden_changeover(i: int, m: int, n: int, t: int) -> Clause:
            unit = wording.case.units[i]
            text = f"{unit.name} may not change from {unit.modes[m].name} to {unit.modes[n].name} without a stop"
            return Clause(Requirement(text, "forbidden"), t, "" if t else f"its initial.mode is {unit.modes[m].name}")

        def changeover_derating(i: int, m: int, t: int) -> Clause:
            unit = wording.case.units[i]
            into = [change for (_, new), change in _possible(unit).items() if new == m and change.derating]
            text = f"{unit.name} has a lower maximum on changing to {unit.modes[m].name}"
            return Clause(
                wording.in_scenario(text, "derating"),
                t,
                ", ".join(f"{one.derating:g} after {one.source}" for one in into),
            )

        return {"forbidden_changeover": forbidden_changeover, "changeover_derating": changeover_derating}

    def carry(self, applied: Applied) -> None:
        for unit, chosen, fields in zip(applied.case.units, applied.plan.schedule.mode, applied.initials, strict=True):
            ran = chosen[chosen != NONE]
            if chosen[-1] != NONE or remembers_mode(unit):
                fields["mode"] = (unit.modes[ran[-1]].name or None) if len(ran) else unit.initial.mode

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return (
            (("units", name, "initial", "mode"), one.mode) for name, one in state.units.items() if one.mode is not None
        )

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            return replace(unit, changeovers=tuple(multiplied(one, derating=1 / count) for one in unit.changeovers))

        return with_each_unit(case, change)


def remembers_mode(unit: Unit) -> bool:
    """Tell whether the unit's last mode matters after a stop."""
    return not unit.stop_clears_changeovers and any(map(_has_effect, unit.changeovers))


def _has_effect(change: unit_data.Changeover) -> bool:
    return bool(change.derating or change.cost.values.any())


def _changeover(old: int, new: int) -> Fact:
    return "changeover", old, new


def _waiting(mode: int) -> Fact:
    """The unit is off, and is still set up for this mode."""
    return "waiting", mode


def _listed(unit: Unit) -> Changes:
    position = {mode.name: m for m, mode in enumerate(unit.modes)}
    return {(position[change.source], position[change.target]): change for change in unit.changeovers}


def _possible(unit: Unit) -> Changes:
    """A forbidden changeover can still be made across a stop."""
    across_stops = remembers_mode(unit)
    return {pair: change for pair, change in _listed(unit).items() if across_stops or not change.forbidden}


def _forbidden(unit: Unit) -> Changes:
    return {pair: change for pair, change in _listed(unit).items() if change.forbidden}


def _check(unit: UnitDraft, changeovers: Sequence[Draft]) -> None:
    document, keys, names = unit.document, unit.keys, mode_names(unit.document, unit.name)
    seen: dict[tuple[str, str], Place] = {}
    for change in changeovers:
        pair = change.keys.source, change.keys.target
        check_mode(document, (*change.place, "from"), pair[0], names)
        check_mode(document, (*change.place, "to"), pair[1], names)
        if pair[0] == pair[1]:
            change.fault(f"goes from {quoted(pair[0])} to itself; name two different modes")
        elif seen.setdefault(pair, change.place) != change.place:
            first = f"first on line {document.line(seen[pair])}"
            change.fault(f"{quoted(pair[0])} to {quoted(pair[1])} is given twice, {first}; remove one")
    if "stop_clears_changeovers" in keys.model_fields_set and keys.remembers_mode == keys.stop_clears_changeovers:
        unit.fault("contradicts `stop_clears_changeovers`; remove one of the two", "remembers_mode")
    unknown = keys.initial.running and keys.initial.mode is None and len(names) > 1
    if unknown and (keys.changeovers or keys.initial.level is not None):
        document.note((*unit.place, "initial"), "names no `mode`, so no changeover or ramp binds in period 1")


def _was_set_up(model: Model, case: Case, i: int, m: int, t: int) -> Any:
    """Return 1 if the unit is known to be set up for this mode as the period begins."""
    if (i, m, t) not in model.waiting:
        return was_in_mode(model, case, i, m, t)
    return in_mode(model, i, m, t - 1) + model.waiting[i, m, t - 1] if t else int(case.units[i].last_mode == m)


def _add_memory(model: Model, case: Case) -> None:
    """`waiting` is 1 while the unit is off and set up for the mode."""
    model.waiting = pyo.Var(mode_periods(case, remembers_mode), within=pyo.Binary)

    @model.Constraint(model.waiting.index_set())
    def waiting_as_set_up(_: Any, i: int, m: int, t: int) -> Any:
        return model.waiting[i, m, t] <= _was_set_up(model, case, i, m, t)

    @model.Constraint(model.waiting.index_set())
    def waiting_unless_running(_: Any, i: int, m: int, t: int) -> Any:
        return model.waiting[i, m, t] >= _was_set_up(model, case, i, m, t) - model.running[i, t]

    @model.Constraint(unit_periods(case, remembers_mode))
    def waiting_while_off(_: Any, i: int, t: int) -> Any:
        return sum(model.waiting[i, m, t] for m in modes(case, i)) <= 1 - model.running[i, t]


def _add_changeovers(model: Model, case: Case) -> None:
    def places(changes: Callable[[Unit], Changes]) -> list[tuple[int, int, int, int]]:
        return [
            (i, m, n, t) for i, unit in enumerate(case.units) for m, n in changes(unit) for t in range(case.periods)
        ]

    possible = places(_possible)
    model.changeover = pyo.Var(possible, within=pyo.Binary)

    @model.Constraint(possible)
    def changeover_made(_: Any, i: int, m: int, n: int, t: int) -> Any:
        return model.changeover[i, m, n, t] >= _was_set_up(model, case, i, m, t) + in_mode(model, i, n, t) - 1

    @model.Constraint(sorted({(i, m, t) for i, m, _, t in possible}))
    def changeover_from(_: Any, i: int, m: int, t: int) -> Any:
        return sum(entry(model.changeover, i, m, n, t) for n in modes(case, i)) <= _was_set_up(model, case, i, m, t)

    @model.Constraint(sorted({(i, n, t) for i, _, n, t in possible}))
    def changeover_to(_: Any, i: int, n: int, t: int) -> Any:
        return sum(entry(model.changeover, i, m, n, t) for m in modes(case, i)) <= in_mode(model, i, n, t)

    @model.Constraint([(i, m, n, t) for i, m, n, t in places(_forbidden) if t or m == case.units[i].initial_mode])
    def forbidden_changeover(_: Any, i: int, m: int, n: int, t: int) -> Any:
        return was_in_mode(model, case, i, m, t) + in_mode(model, i, n, t) <= 1


def _add_mode_flow(model: Model, case: Case, strong: bool) -> None:
    """A unit flows from its old mode to its new one. `free_passage` is that flow where no changeover is listed."""

    def known(i: int, t: int) -> bool:
        return strong and (t > 0 or case.units[i].initial_mode is not None or (i, 0, t) in model.waiting)

    places = [(i, t) for i, t in unit_periods(case, lambda unit: unit.changeovers) if known(i, t)]
    ends = [(i, m, t) for i, m, t in mode_periods(case, lambda unit: unit.changeovers) if known(i, t)]
    listed = [_listed(unit) for unit in case.units]
    free = [(i, m, n, t) for i, m, t in ends for n in modes(case, i) if (m, n) not in listed[i]]
    model.free_passage = pyo.Var(free, within=pyo.NonNegativeReals)

    def flow(*index: int) -> Any:
        return entry(model.changeover, *index) + entry(model.free_passage, *index)

    @model.Constraint(ends)
    def flow_from_mode(_: Any, i: int, m: int, t: int) -> Any:
        leaving, before = sum(flow(i, m, n, t) for n in modes(case, i)), _was_set_up(model, case, i, m, t)
        return leaving + model.waiting[i, m, t] == before if (i, m, t) in model.waiting else leaving <= before

    @model.Constraint(ends)
    def flow_to_mode(_: Any, i: int, n: int, t: int) -> Any:
        return sum(flow(i, m, n, t) for m in modes(case, i)) <= in_mode(model, i, n, t)

    @model.Constraint([(i, t) for i, t in places if (i, 0, t) not in model.waiting])
    def flow_while_running(_: Any, i: int, t: int) -> Any:
        total = sum(flow(i, m, n, t) for m in modes(case, i) for n in modes(case, i))
        return total == model.running[i, t] - model.startup[i, t]


def _add_derating(formulation: Formulation) -> None:
    model, case = formulation.model, formulation.case
    into: dict[tuple[int, int], dict[int, float]] = {}
    for i, unit in enumerate(case.units):
        for (old, new), changeover in _possible(unit).items():
            if changeover.derating:
                into.setdefault((i, new), {})[old] = changeover.derating

    @model.Constraint([(i, m, t) for i, m in into for t in range(case.periods)])
    def changeover_derating(_: Any, i: int, m: int, t: int) -> Any:
        """Of two deratings the larger applies, so an online cleaning adds only what is beyond every changeover's."""
        unit = case.units[i]
        lost = sum(share * model.changeover[i, old, m, t] for old, share in into[i, m].items())
        lost += max(online_derating(unit) - max(into[i, m].values()), 0.0) * entry(model.online_cleaning, i, m, t)
        formulation.maxima[i, m, t].append(most := at(unit.modes[m].max_level, t) * (in_mode(model, i, m, t) - lost))
        return model.level[i, m, t] <= most
