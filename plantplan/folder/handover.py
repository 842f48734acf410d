"""The state files of a solve: the one it started from, and the one that the next solve starts from."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from decomposition.errors import InputError
from plantplan.folder import files
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.views import map_series, named_series, single_scenario
from sppy_models.plant.dispatch import dispatch
from sppy_models.plant.plan import Plan
from sppy_models.plant.state import State, actual_case, state_after, state_document


def start_state_file(state: FilePath | None) -> dict[str, bytes]:
    """A copy for `check`, since a planner edits or replaces the original."""
    return {} if state is None else {files.START_STATE: Path(state).read_bytes()}


def state_file(case: Case, plan: Plan, periods: int) -> dict[str, str]:
    """The state after the first periods: for their outcome if the case knows it, else in the most likely scenario."""
    likeliest = int(np.argmax(case.probabilities))
    basis = f"as planned for the most likely scenario, {case.scenarios[likeliest]!r}"
    state, outcome = None, _known_outcome(case, periods)
    if outcome is not None:
        state = _state_in_outcome(case, plan, outcome, likeliest)
        basis = "for the known outcome" if state else f"{basis}, since the schedule cannot serve the known outcome"
    return {files.STATE: state_text(state or state_after(case, plan, periods, likeliest), case, basis)}


def _known_outcome(case: Case, periods: int) -> Case | None:
    if not case.realized and not any(series.actual for series in named_series(case).values()):
        return None
    try:
        return actual_case(replace(case, periods=periods))
    except InputError:
        return None


def _state_in_outcome(case: Case, plan: Plan, outcome: Case, likeliest: int) -> State | None:
    """By the plan's own dispatch if a scenario came true; else by a new one, with the likeliest scenario to follow."""
    periods = outcome.periods
    known = {key: outcome.row(series) for key, series in named_series(outcome).items()}
    tables = {key: case.table(series) for key, series in named_series(case).items()}
    came_true = np.all([(tables[key][:, :periods] == row).all(axis=1) for key, row in known.items()], axis=0)
    if came_true.any():
        named = np.array([name in (case.realized or ())[periods - 1 : periods] for name in case.scenarios])
        return state_after(case, plan, periods, int(np.argmax(came_true * (named + np.array(case.probabilities)))))

    def revealed(key: str, series: Series) -> Series:
        if (known[key] == tables[key][likeliest, :periods]).all():
            return series
        return Series.of(np.append(known[key], tables[key][likeliest, periods:]))

    ahead = map_series(single_scenario(case, likeliest), revealed)
    flows = dispatch(ahead, plan.schedule, common_periods=periods)
    return None if flows is None else state_after(ahead, Plan(plan.schedule, flows), periods)


def state_text(state: State, case: Case, basis: str) -> str:
    text = io.StringIO()
    text.write(f"# The plant after period {state.after_period}, {basis}.\n")
    text.write("# Correct it with what was measured, and give it to the next run as --state.\n")
    if any(unit.degradation for unit in case.units):
        text.write("# A measured wear goes under a unit's `initial` as `wear`, and overrules runtime and deviation.\n")
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 1000
    yaml.dump(state_document(state, case), text)
    return text.getvalue()
