"""Read a case file, its tables and a state file into a case, or list every fault in them."""

from __future__ import annotations

from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decomposition.errors import InputError
from sppy_models.plant.case import limits, schema
from sppy_models.plant.case.building import built_case
from sppy_models.plant.case.checks import check_case, check_size
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.document import Document
from sppy_models.plant.case.network_checks import check_network, check_supply
from sppy_models.plant.case.sections import validated
from sppy_models.plant.case.series import SeriesReader
from sppy_models.plant.case.state_file import read_state

if TYPE_CHECKING:
    from sppy_models.plant.state import State

_STAND_INS: dict[str, Any] = {"periods": "1", "resources": {}, "units": {}}


def load(path: str | Path, *, periods: int | None = None, state: str | Path | None = None) -> Case:
    """Read a case file. Raises InputError with every fault in it and its tables.

    `periods` replaces the file's number of periods. With a `state` file, the case starts after that file's period.
    """
    return read_case_file(path, periods, state)[0]


def load_with_notes(
    path: str | Path, *, periods: int | None = None, state: str | Path | None = None
) -> tuple[Case, list[str]]:
    """The case, what was detected in its files, and the warnings."""
    case, document = read_case_file(path, periods, state)
    return case, [*dict.fromkeys(document.notes), *document.warnings]


def read_case_file(path: str | Path, periods: int | None, state: str | Path | None) -> tuple[Case, Document]:
    if periods is not None and (not isinstance(periods, Integral) or periods < 1):
        raise InputError(f"periods: {periods!r} is not a whole number from 1; give the number of periods to plan")
    document = Document(Path(path))
    file = validated(document, schema.CaseFile, schema.CASE_FORMAT, _STAND_INS)
    horizon = int(periods or file.periods)
    start, state_faults = _state(state, document, file)
    passed = start.after_period if start else 0
    check_size(document, file, passed + horizon)
    check_case(document, file)
    check_network(document, file)
    # From a state, the default horizon shrinks to the data that are left.
    required = passed + (1 if start and not periods else horizon)
    reader = SeriesReader(document, file, required, passed + horizon)
    case = built_case(file, file.periods if start else horizon, reader)
    check_supply(document, file, case, start.stocks if start else {})
    if file.uncertainty:
        case = _with_uncertainty(case, file.uncertainty, reader)
    if faults := document.faults + state_faults:
        raise InputError(*faults)
    return _started(case, start, periods) if start else case, document


def _state(path: str | Path | None, document: Document, file: schema.CaseFile) -> tuple[State | None, list[str]]:
    try:
        return (None, []) if path is None else read_state(Path(path), document, file)
    except InputError as error:
        return None, list(error.faults)


def _started(case: Case, start: State, periods: int | None) -> Case:
    from sppy_models.plant.state import window
    from sppy_models.plant.uncertainty import window_scenarios

    return window(window_scenarios(case, start.after_period, periods or case.periods), start, periods)


def _with_uncertainty(case: Case, uncertainty: schema.Uncertainty, reader: SeriesReader) -> Case:
    from sppy_models.plant.uncertainty import Source, with_uncertainty

    sources = {}
    for key, errors in uncertainty.series.items():
        place, past = ("uncertainty", "series", key), errors.past_errors
        sources[key] = Source(
            past_errors=None if past is None else reader.plain((*place, "past_errors"), past, 1, limits.PERIODS),
            relative=errors.relative,
            minimum=errors.minimum,
            issued=tuple(
                reader.plain((*place, "issued", lead), forecast, 1, reader.used)
                for lead, forecast in enumerate(errors.issued)
            ),
        )
    if reader.document.faults:
        return case
    try:
        return with_uncertainty(
            case, sources, seed=uncertainty.seed, scenarios=uncertainty.scenarios, draws=uncertainty.draws
        )
    except InputError as error:
        for fault in error.faults:
            reader.document.fault((), fault, reader.document.line(("uncertainty",)))
        return case
