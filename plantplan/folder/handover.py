"""The state files of a solve: the one it started from, and the one that the next solve starts from."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML, YAMLError

from plantplan.folder import files
from sppy_models.inputs.text import FilePath
from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import State, periods_before
from sppy_models.plant.case.views import map_series, named_series, single_scenario
from sppy_models.plant.plan import Plan
from sppy_models.plant.state import known_outcome, state_after, state_document


def start_state_file(state: FilePath | None) -> dict[str, bytes]:
    """Return a copy for `check`, since a planner edits or replaces the original."""
    return {} if state is None else {files.START_STATE: Path(state).read_bytes()}


def state_file(case: Case, plan: Plan, periods: int) -> dict[str, str]:
    """Return the state after the first periods. Each series has its outcome where known, else its likeliest scenario.

    There is no state if the schedule cannot serve those outcomes, since nothing then says what the plant did.
    """
    known, basis = _known_outcomes(case, periods), basis_of_state(case, periods)
    if (state := _state_in_outcome(case, plan, periods, known)) is None:
        problem = f"the schedule cannot serve the known outcome through period {periods_before(case) + periods}"
        warnings.warn(f"{files.STATE} is not written, since {problem}; write it from what was measured", stacklevel=2)
        return {}
    return {files.STATE: state_text(state, case, basis)}


def basis_of_state(case: Case, periods: int) -> str:
    """Return, in words, the outcomes of the first periods on which a state rests."""
    known = _known_outcomes(case, periods)
    basis = f"as planned for the most likely scenario, {case.scenarios[int(np.argmax(case.probabilities))]!r}"
    if not any(map(len, known.values())):
        return basis
    is_complete = all(len(values) == periods for values in known.values())
    return "for the known outcome" if is_complete else f"for the outcomes that are known and otherwise {basis}"


def _known_outcomes(case: Case, periods: int) -> dict[str, np.ndarray]:
    applied = replace(case, periods=periods)
    return {key: known_outcome(applied, one) for key, one in named_series(case).items() if one.uncertain or one.actual}


def _state_in_outcome(case: Case, plan: Plan, periods: int, known: Mapping[str, np.ndarray]) -> State | None:
    """Use the plan's own dispatch if a scenario came true; else a new one, with the likeliest scenario to follow."""
    likeliest, series = int(np.argmax(case.probabilities)), named_series(case)
    tables = {key: case.table(series[key]) for key in known}
    came_true = np.ones(len(case.scenarios), dtype=bool)
    for key, values in known.items():
        came_true &= (tables[key][:, : len(values)] == values).all(axis=1)
    if came_true.any():
        named = np.array([name in (case.realized or ())[periods - 1 : periods] for name in case.scenarios])
        return state_after(case, plan, periods, int(np.argmax(came_true * (named + np.array(case.probabilities)))))

    def revealed(key: str, one: Series) -> Series:
        return Series.of(np.append(known[key], tables[key][likeliest, len(known[key]) :])) if key in known else one

    ahead = map_series(single_scenario(case, likeliest), revealed)
    flows = dispatch(ahead, plan.schedule, common_periods=periods)
    return None if flows is None else state_after(ahead, Plan(plan.schedule, flows), periods)


def state_text(state: State, case: Case, basis: str) -> str:
    """Return the text of state.yaml. `basis` says where the state comes from."""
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


def is_corrected(path: Path, state: State, case: Case) -> bool:
    """Return whether a state file is for the same period as the state, but says something else about the plant."""
    try:
        found = YAML(typ="safe", pure=True).load(path)
    except YAMLError:
        return True
    wanted = state_document(state, case)
    if not isinstance(found, dict) or found.get("after_period") != state.after_period:
        return False
    return any(found.get(key) != wanted.get(key) for key in ("units", "tanks", "resources", "limits"))
