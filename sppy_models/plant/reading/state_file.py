"""The state file: where the plant stands after some periods of its case."""

from __future__ import annotations

from dataclasses import replace

from sppy_models.inputs.document import Document
from sppy_models.plant.case.state import STATE_FORMAT, State
from sppy_models.plant.keys.drafts import StateDraft
from sppy_models.plant.keys.names import check_known
from sppy_models.plant.keys.sections import validated
from sppy_models.plant.reading import schema, state_schema
from sppy_models.plant.reading.ambiguities import refuse_dotted_thousands
from sppy_models.plant.reading.building import built_initial
from sppy_models.plant.reading.state_time import periods_passed
from sppy_models.plant.rules import RULES


def read_state(document: Document, case_document: Document, case: schema.CaseFile) -> tuple[State, int]:
    """Return the state as the case now counts, and by how many periods its `start` has moved.

    Faults go to the document.
    """
    calendar = case.calendar
    keys = validated(document, state_schema.StateFile, STATE_FORMAT, {}, calendar)
    passed, moved = keys.after_period or 0, 0
    if case_document.sound(("start",), ("period",), ("timezone",), ("wall_clock",)):
        passed, moved = periods_passed(document, keys, calendar)
    if moved:
        keys = validated(
            document, state_schema.StateFile, STATE_FORMAT, {}, replace(calendar, start=calendar.as_start(-moved))
        )
    for section, what in (("units", "unit"), ("resources", "resource")):
        for name in getattr(keys, section):
            check_known(document, (section, name), [name], case_document.names(section), what)
    # Omissions are looked for last, since a misspelt name would be reported as one too.
    for complete in (False, keys.after_period != 0):
        draft = StateDraft(
            document, (), keys, case=case, case_document=case_document, passed=passed, moved=moved, complete=complete
        )
        _read(draft)
        if document.faults:
            break
    refuse_dotted_thousands(document)
    first_date = None if case.start else keys.start and keys.start.replace(tzinfo=None)
    return State(passed, first_date=first_date, **draft.fields), moved


def _read(state: StateDraft) -> None:
    state.fields["units"] = {}
    for name in state.case.units:
        state.require(("units", name, "initial"), "the unit's state, at least whether it is `running`")
    for name, given in state.keys.units.items():
        if given.initial:
            unit = state.case.units.get(name) if state.case_document.sound(("units", name)) else None
            state.fields["units"][name] = built_initial(
                state.document, name, given.initial, state.case_document, unit, state.complete
            )
    for rule in RULES:
        rule.read_state(state)
