"""The most that a level can be in the first and in the last period of a run. The paper has no ramps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.inputs.values import Flag
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_mode
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import State
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.compiled.actions import LAST, RUNNING, Action, mode_fact
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import MODE_LEVEL
from sppy_models.plant.keys.drafts import InitialDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import Formulation, at, in_mode
from sppy_models.plant.rules.commitment import START
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording

ROUNDING = 1e-6


class StartStopKeys(Section):
    start: SharedSeries | None = Field(None, description="The most level in the first period of a run.")
    stop: SharedSeries | None = Field(None, description="The most level in the last one, unless an outage follows.")


class InitialStopKeys(Section):
    cannot_stop: Flag = Field(False, description="Whether it must run in period 1, as it must from above `ramp.stop`.")


@dataclass(frozen=True, kw_only=True)
class AnnouncedStop(Counter):
    """The state is whether the unit must run in the next period, or None if it is free."""

    looks_ahead = True

    def step(self, must_run: bool | None, action: Action, _: None) -> Step:
        return Step(not action.last if action.running else None, allowed=must_run in (None, action.running))


class StartStopRamps(Rule):
    """The end of the horizon is no stop. An outage overrules the ramp before it."""

    measures: ClassVar = {unit_data.Ramp: {"start": MODE_LEVEL, "stop": MODE_LEVEL}}

    def read_initial(self, initial: InitialDraft) -> None:
        initial.fields["cannot_stop"] = initial.keys.cannot_stop and initial.keys.running

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if any(
            (stop_cap(case, unit, mode) < case.row(mode.max_level)).any()
            for mode in unit.modes
            if mode.ramp.stop is not None
        ):
            yield AnnouncedStop(initial=None)

    def compile(self, plant: CompiledPlant) -> None:
        case = plant.case
        for unit, compiled in zip(case.units, plant.units, strict=True):
            compiled.forbid(compiled.lacking(RUNNING), (np.arange(case.periods) == 0) & _cannot_stop(unit))
            for m, mode in enumerate(unit.modes):
                if mode.ramp.start is not None:
                    compiled.limit_level(compiled.having(mode_fact(m), START), case.row(mode.ramp.start))
                if mode.ramp.stop is not None:
                    compiled.limit_level(compiled.having(mode_fact(m), LAST), stop_cap(case, unit, mode))

    def formulate(self, formulation: Formulation) -> None:
        model, case, losses = formulation.model, formulation.case, defaultdict[tuple, dict](dict)
        for i, unit in enumerate(case.units):
            for m, mode in enumerate(unit.modes):
                first = case.row(np.inf if mode.ramp.start is None else mode.ramp.start)
                for side, caps in (("start", first), ("stop", stop_cap(case, unit, mode))):
                    for t in np.flatnonzero(caps < case.row(mode.max_level)).tolist():
                        switch = model.startup[i, t] if side == "start" else model.shutdown[i, t + 1]
                        # With several modes, this is 1 if the unit switches in this one, and otherwise at most 0.
                        switch = (
                            switch + in_mode(model, i, m, t) - model.running[i, t] if len(unit.modes) > 1 else switch
                        )
                        losses[i, m, t][side] = float(at(mode.max_level, t) - caps[t]) * switch
        ceilings = {}
        for (i, m, t), own in losses.items():
            # A run of two periods or more does not start and stop in one, so a single row serves for both.
            joint = formulation.strong and len(own) > 1 and case.units[i].min_run > 1
            for side, lost in ({"start": sum(own.values())} if joint else own).items():
                ceilings[i, m, t, side] = at(case.units[i].modes[m].max_level, t) * in_mode(model, i, m, t) - lost
                formulation.maxima[i, m, t].append(ceilings[i, m, t, side])

        @model.Constraint(list(ceilings))
        def start_stop_ramp(_: Any, i: int, m: int, t: int, side: str) -> Any:
            return model.level[i, m, t] <= ceilings[i, m, t, side]

        @model.Constraint([i for i, unit in enumerate(case.units) if _cannot_stop(unit)])
        def cannot_stop(_: Any, i: int) -> Any:
            return model.running[i, 0] == 1

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def start_stop_ramp(i: int, m: int, t: int, side: str) -> Clause:
            unit = wording.case.units[i]
            requirement = wording.in_scenario(f"{unit.name} must {side} at a low level", f"ramp.{side}")
            return Clause(requirement, t, wording.value("at most", getattr(unit.modes[m].ramp, side), t))

        def cannot_stop(i: int) -> Clause:
            return Clause(Requirement(f"{wording.case.units[i].name} runs too high to stop at once", "ramp.stop"), 0)

        return {"start_stop_ramp": start_stop_ramp, "cannot_stop": cannot_stop}

    def carry(self, applied: Applied) -> None:
        """The flag is needed only where the ramp of the next period would not tell."""
        last = applied.periods - 1
        for unit, chosen, fields in zip(
            applied.case.units, applied.plan.schedule.mode[:, last], applied.initials, strict=True
        ):
            if chosen != NONE and isinstance(stop := unit.modes[chosen].ramp.stop, Series):
                fields["cannot_stop"] = bool(fields["level"] > at(stop, last) * (1 + ROUNDING))

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        return (
            (("units", name, "initial", "cannot_stop"), True) for name, one in state.units.items() if one.cannot_stop
        )

    def merged(self, case: Case, count: int) -> Case:
        return with_each_mode(case, lambda mode: replace(mode, ramp=replace(mode.ramp, start=None, stop=None)))


def stop_cap(case: Case, unit: Unit, mode: Mode) -> np.ndarray:
    """Return the most level in each period if the unit stops after it. It is infinite where no ramp binds."""
    free = np.append(unit.out_of_service(case.periods)[1:], True)
    return np.where(free, np.inf, case.row(np.inf if mode.ramp.stop is None else mode.ramp.stop))


def _cannot_stop(unit: Unit) -> bool:
    stop = None if unit.initial_mode is None else unit.modes[unit.initial_mode].ramp.stop
    is_high = stop is not None and (unit.initial.level or 0.0) > at(stop, 0) * (1 + ROUNDING)
    return (is_high or unit.initial.cannot_stop) and not unit.out_of_service(1)[0]
