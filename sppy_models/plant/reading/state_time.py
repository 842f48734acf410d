"""Where a state lies in its case's time. It goes by its instant, so the case's `start` may have moved since."""

from __future__ import annotations

from dataclasses import replace

from sppy_models.inputs.calendar import Calendar, written
from sppy_models.inputs.clock import DAY, YEARS, length_in_words
from sppy_models.inputs.document import Document
from sppy_models.plant.reading.state_schema import StateFile

_LONGEST = len(YEARS) * 366 * DAY


def periods_passed(document: Document, state: StateFile, calendar: Calendar) -> tuple[int, int]:
    """Return how many periods of the case are over, and by how many its `start` has moved on since the state was
    written.
    """
    counted = state.after_period
    if counted and counted * calendar.length > _LONGEST and (state.at or state.start):
        document.fault(("after_period",), f"{counted:,} periods reach past any date; correct it")
        return 0, 0
    if state.period and (length := round(state.period.total_seconds())) != calendar.length:
        problem = f"is {length_in_words(length)}, but the case has periods of {length_in_words(calendar.length)}"
        fix = "undo that, or convert the state's counts of periods and correct `period` and `after_period`"
        document.fault(("period",), f"{problem}; {fix}")
    elif state.at and calendar.start:
        try:
            return _by_instant(state, calendar)
        except ValueError as error:
            document.fault(("at",), str(error))
    elif state.at:
        document.fault(("at",), "is a date, but the case has no `start`; give it one, or keep only `after_period`")
    elif counted is None and document.sound(("at",), ("after_period",)):
        document.fault(("after_period",), "is required but missing; add `after_period`, or the date as `at`")
    elif state.start and calendar.start and counted is not None and document.sound(("at",)):
        then = replace(calendar, start=state.start)
        return periods_passed(document, state.model_copy(update={"at": then.instant(counted)}), calendar)
    return counted or 0, 0


def _by_instant(state: StateFile, calendar: Calendar) -> tuple[int, int]:
    assert state.at
    at = written(calendar.local(state.at))
    if calendar.period_at(state.at) < 0:
        raise ValueError(
            f"{at} is before the case's `start`, {calendar.label(0)}; give a later state, or start earlier"
        )
    try:
        passed = calendar.period_beginning(state.at)
    except ValueError as error:
        raise ValueError(f"{error}; check the case's `start`, `timezone` and `wall_clock`") from None
    if state.after_period is None:
        return passed, 0
    then = replace(calendar, start=state.start or calendar.start)
    if then.period_at(state.at) != state.after_period:
        problem = f"{at} is not the end of period {state.after_period}, which is {then.label(state.after_period)}"
        raise ValueError(f"{problem}; correct `at` or `after_period`, or remove one of the two")
    return passed, state.after_period - passed
