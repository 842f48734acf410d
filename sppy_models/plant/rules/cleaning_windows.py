"""Windows in which offline cleanings must start [2-29]."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from sppy_models.inputs.document import Place
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.rewriting import with_each_unit
from sppy_models.plant.case.state import LaterCase, State, Windows, periods_before
from sppy_models.plant.case.units import Unit
from sppy_models.plant.compiled.actions import OFFLINE_START, Action
from sppy_models.plant.compiled.machine import Counter, Step
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.keys import times
from sppy_models.plant.keys.drafts import CaseDraft, StateDraft
from sppy_models.plant.keys.sections import Section
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import Formulation, cleaning_starts, impossible, pyo, unit_periods
from sppy_models.plant.rules.rule import Applied, Rule
from sppy_models.plant.rules.wording import Clause, Requirement, Wording, period_list


class ServedWindowKeys(Section):
    served_windows: list[times.Window] = Field([], description="Cleaning windows that have had their cleaning.")


@dataclass(frozen=True, kw_only=True)
class WindowsServed(Counter):
    """The state is how many of the open windows have had their cleaning. These are the ones that opened first.

    The signal says of each open window, in the order in which they opened, whether this is its last period.
    """

    def step(self, served: int, action: Action, closing: tuple[bool, ...]) -> Step:
        served, allowed = min(served, len(closing)), True
        if action.offline_start != NONE:
            served, allowed = len(closing), bool(closing) and not served
        return Step(served - sum(closing[:served]), allowed=allowed and not any(closing[served:]))


class CleaningWindows(Rule):
    """Exactly one cleaning starts in each window, or at most one if it ends after the horizon, and none outside."""

    def read(self, case: CaseDraft) -> None:
        for unit in case.units:
            if (keys := unit.keys.offline_cleaning) and keys.windows is not None:
                unit.fields["offline_cleaning"] = replace(unit.fields["offline_cleaning"], windows=_built(keys.windows))

    def counters(self, case: Case, unit: Unit) -> Iterator[Counter]:
        if windows := _windows(unit):
            closing: list[tuple[bool, ...]] = [()] * case.periods
            for earliest, latest in sorted(windows):
                for period in range(max(earliest, 0), min(latest + 1, case.periods)):
                    closing[period] += (period == latest,)
            yield WindowsServed(initial=0, signals=tuple(closing))

    def compile(self, plant: CompiledPlant) -> None:
        for unit, compiled in zip(plant.case.units, plant.units, strict=True):
            if (windows := _windows(unit)) is not None:
                outside = np.ones(plant.case.periods, bool)
                for earliest, latest in windows:
                    outside[max(earliest, 0) : max(latest + 1, 0)] = False
                    # Overlapping windows may leave one no period of its own after a state.
                    compiled.forbid(
                        compiled.every, np.full(len(outside), latest < max(earliest, 0) and latest < len(outside))
                    )
                compiled.forbid(compiled.having(OFFLINE_START), outside)

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        windows = {i: spans for i, unit in enumerate(case.units) if (spans := _windows(unit)) is not None}

        @model.Constraint([(i, w) for i, spans in windows.items() for w in range(len(spans))])
        def cleaning_window(_: Any, i: int, w: int) -> Any:
            """[2-29] One cleaning starts, or at most one if the window is still open after the horizon."""
            earliest, latest = windows[i][w]
            periods = range(max(earliest, 0), min(latest + 1, case.periods))
            required = latest < case.periods
            if not periods:
                return impossible(model) if required else pyo.Constraint.Skip
            starts = cleaning_starts(model, case, i, periods)
            return starts == 1 if required else starts <= 1

        @model.Constraint(unit_periods(case, lambda unit: _windows(unit) is not None))
        def only_in_windows(_: Any, i: int, t: int) -> Any:
            if any(earliest <= t <= latest for earliest, latest in windows[i]):
                return pyo.Constraint.Skip
            return cleaning_starts(model, case, i, [t]) == 0

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        def cleaning_window(i: int, w: int) -> Clause:
            unit = wording.case.units[i]
            earliest, latest = (_windows(unit) or ())[w]
            duty = "must start exactly" if latest < wording.case.periods else "may start at most"
            span = period_list(range(max(earliest, 0), latest + 1), wording.first_period)
            return Clause(Requirement(f"{unit.name} {duty} one offline cleaning in {span}", "windows"))

        def only_in_windows(i: int, t: int) -> Clause:
            return Clause(Requirement(f"{wording.case.units[i].name} may not start an offline cleaning", "windows"), t)

        return {"cleaning_window": cleaning_window, "only_in_windows": only_in_windows}

    def opening_state(self, case: Case) -> Mapping[str, Any]:
        return {"served_windows": case.served_windows if isinstance(case, LaterCase) else {}}

    def carry(self, applied: Applied) -> None:
        case, served = applied.case, {}
        before, known, windows = periods_before(case), self.opening_state(case)["served_windows"], _as_in_the_file(case)
        for unit, options in zip(case.units, applied.plan.schedule.offline_start, strict=True):
            starts = before + np.flatnonzero(options != NONE)
            served[unit.name] = tuple(
                (earliest, latest)
                for earliest, latest in windows.get(unit.name, ())
                if latest >= before + applied.periods
                and (
                    (earliest, latest) in known.get(unit.name, ())
                    or any(earliest <= start <= latest for start in starts)
                )
            )
        applied.state["served_windows"] = {name: own for name, own in served.items() if own}

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        windows, done = _as_in_the_file(case), state.after_period

        def later(unit: Unit) -> Unit:
            """The windows that are still to be served lose the periods that they share with a served one."""
            if unit.name not in windows or not unit.offline_cleaning:
                return unit
            free = max([done, *(latest + 1 for _, latest in state.served_windows.get(unit.name, ()))])
            left = tuple((max(first, free) - done, last - done) for first, last in windows[unit.name] if last >= free)
            return replace(unit, offline_cleaning=replace(unit.offline_cleaning, windows=left))

        units = tuple(map(later, case.units))
        return replace(case, units=units, cleaning_windows=windows, served_windows=state.served_windows)

    def state_entries(self, state: State) -> Iterator[tuple[Place, Any]]:
        for name, served in state.served_windows.items():
            yield ("units", name, "served_windows"), [[earliest + 1, latest + 1] for earliest, latest in served]

    def read_state(self, state: StateDraft) -> None:
        served = {}
        for name, given in state.keys.units.items():
            windows = [(earliest - state.moved, latest - state.moved) for earliest, latest in given.served_windows]
            if name in state.case.units and state.case_document.sound(("units", name)):
                _check_served(state, name, windows)
            served[name] = _built(windows)
        state.fields["served_windows"] = {name: windows for name, windows in served.items() if windows}

    def can_merge(self, case: Case, count: int) -> bool:
        return all(-(-first // count) <= last // count for unit in case.units for first, last in _windows(unit) or ())

    def merged(self, case: Case, count: int) -> Case:
        def change(unit: Unit) -> Unit:
            if not (unit.offline_cleaning and (windows := _windows(unit))):
                return unit
            inside = tuple((-(-first // count), last // count) for first, last in windows)
            return replace(unit, offline_cleaning=replace(unit.offline_cleaning, windows=inside))

        return with_each_unit(case, change)


def _windows(unit: Unit) -> Windows | None:
    return unit.offline_cleaning.windows if unit.offline_cleaning and unit.cleaning_options else None


def _as_in_the_file(case: Case) -> Mapping[str, Windows]:
    """Return each unit's windows, counted from the case file's first period even if this case starts later."""
    if isinstance(case, LaterCase) and case.cleaning_windows:
        return case.cleaning_windows
    return {unit.name: windows for unit in case.units if (windows := _windows(unit)) is not None}


def _built(windows: list[tuple[int, int]]) -> Windows:
    """Return what is left of the windows from period 1 on, counted from 0."""
    return tuple(sorted({(max(earliest - 1, 0), latest - 1) for earliest, latest in windows if latest > 0}))


def _check_served(state: StateDraft, name: str, served: list[tuple[int, int]]) -> None:
    cleaning = state.case.units[name].offline_cleaning
    windows = _built((cleaning and cleaning.windows) or [])
    for index, window in enumerate(served):
        place, shown = ("units", name, "served_windows", index), list(window)
        if not set(_built([window])) <= set(windows):
            known = ", ".join(str([earliest + 1, latest + 1]) for earliest, latest in windows) or "none"
            counting = ", counted from the moved `start`," * bool(state.moved)
            state.fault(f"{shown}{counting} is no cleaning window of the unit; the case has {known}", *place)
        elif window[0] > state.passed:
            state.fault(f"{shown} opens after period {state.passed}, so it cannot be served; remove it", *place)
