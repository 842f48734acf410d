"""Read a case file, its tables and a state file into a case, or list every fault in them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.document import Document
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import State
from sppy_models.plant.keys.sections import validated
from sppy_models.plant.keys.series import SeriesReader
from sppy_models.plant.keys.source import Source
from sppy_models.plant.keys.times import calendar_of
from sppy_models.plant.reading import Written, ambiguities, schema, slips
from sppy_models.plant.reading.building import built_case
from sppy_models.plant.reading.checks import check_case, check_size, count_parts
from sppy_models.plant.reading.state_file import read_state
from sppy_models.plant.reading.supply import check_supply

if TYPE_CHECKING:
    from sppy_models.plant.case.state import State

_STAND_INS: dict[str, Any] = {"periods": "1", "resources": {}, "units": {}}

Origin = tuple[Source, int | None, Source | None]
"""A case's source, its `periods` and its state."""

_origins: WeakKeyDictionary[Case, Origin] = WeakKeyDictionary()
"""What `vary` reads again. It is no field of the case, since a copy with other fields no longer stems from it."""


class InputWarning(UserWarning):
    """Input that is valid, but may not be meant."""


@dataclass(frozen=True, eq=False)
class Loaded:
    """`notes` say what was detected in the files, `doubts` what may be misread, and `slips` what is hardly meant."""

    case: Case
    notes: list[str]
    doubts: list[str]
    slips: list[str]
    origin: Origin | None = None

    def kept(self) -> Case:
        """Return the case, with its warnings given, as one that can be varied. Its tables stay in memory for that."""
        assert self.origin
        _origins[self.case] = self.origin
        return self.warned()

    def warned(self) -> Case:
        """Give the warnings, and return the case."""
        for warning in (*self.doubts, *self.slips):
            warnings.warn(warning, InputWarning, stacklevel=1)
        return self.case


def load(path: Written, *, periods: int | None = None, state: FilePath | None = None) -> Case:
    """Read a case file, or a dict with its keys. Raises InputError with every fault in it and its tables.

    `periods` replaces the file's number of periods. With a `state` file, the case starts after that file's period.
    """
    return read_case(path, periods, state).kept()


def vary(case: Case | Written, changes: Mapping[str, Any]) -> Case:
    """Return the case with other values at dotted keys such as `units.boiler.min_run`, checked like any other.

    None removes a key. A function is given the key's number, or the values of its series as an array.
    """
    if not isinstance(case, Case):
        return _read(Source.of(case).varied(changes), None, None).kept()
    if case not in _origins:
        raise InputError("case: only one that `load` or `vary` returned in this process can be varied; give that")
    source, periods, state = _origins[case]
    return _read(source.varied(changes), None if "periods" in changes else periods, state).kept()


def load_with_notes(
    path: Written, *, periods: int | None = None, state: FilePath | None = None
) -> tuple[Case, list[str]]:
    """Return the case, what was detected in its files, and what may be misread there."""
    loaded = read_case(path, periods, state)
    return loaded.case, [*loaded.notes, *(f"Warning: {doubt}" for doubt in loaded.doubts)]


def read_case(case: Written, periods: int | None, state: FilePath | None) -> Loaded:
    """Read a case, and return it with the warnings about it."""
    if periods is not None and (not isinstance(periods, Integral) or periods < 1):
        raise InputError(f"periods: {periods!r} is not a whole number from 1; give the number of periods to plan")
    return _read(Source.of(case), periods, None if state is None else Source(Path(state)))


def _read(source: Source, periods: int | None, state: Source | None) -> Loaded:
    document = source.document()
    file = validated(document, schema.CaseFile, schema.CASE_FORMAT, _STAND_INS, calendar_of(document.root))
    horizon = int(periods or file.periods)
    start, moved, state_document, state_faults = _state(state, document, file)
    passed = start.after_period if start else 0
    check_size(document, file, passed + horizon)
    check_case(document, file)
    # From a state, the default horizon shrinks to the data that are left.
    required = passed + (1 if start and not periods else horizon)
    reader = SeriesReader(document, file, source, count_parts(file), passed, required, passed + horizon)
    first_date = None if file.start else reader.align(file, start.first_date if start else None)
    case = replace(built_case(file, file.periods if start else horizon, reader), first_date=first_date)
    check_supply(document, file, case, start.stocks if start else {})
    if file.uncertainty:
        case = _with_uncertainty(case, file.uncertainty, reader)
    for place, _ in source.changes:
        if document.sound(place) and place not in (read[: len(place)] for read in reader.places):
            document.fault(place, "holds no series for the function to change; name a number or a series")
    ambiguities.refuse_dotted_thousands(document)
    ambiguities.refuse_moved_numbers(document, file, reader.undated, moved)
    if state is None:
        ambiguities.refuse_sums_under_way(document, file)
    if faults := document.faults + state_faults:
        raise InputError(*faults)
    case = _started(case, start, periods) if start else case
    if state and state_document:
        state = replace(state, root=state_document.root)
    doubts = [*document.warnings, *(state_document.warnings if state_document else ())]
    found = [document.placed(*slip) for slip in slips.slips(document, file, case, passed if start else None)]
    origin = replace(source, root=document.root), periods, state
    return Loaded(case, list(dict.fromkeys(document.notes)), doubts, found, origin)


def _state(
    source: Source | None, case_document: Document, file: schema.CaseFile
) -> tuple[State | None, int, Document | None, list[str]]:
    """The state, by how many periods `start` has moved since, its document and its faults."""
    if source is None:
        return None, 0, None, []
    try:
        document = source.document()
        return *read_state(document, case_document, file), document, document.faults
    except InputError as error:
        return None, 0, None, list(error.faults)


def _started(case: Case, start: State, periods: int | None) -> Case:
    from sppy_models.plant.state import window
    from sppy_models.plant.uncertainty import window_scenarios

    return window(window_scenarios(case, start.after_period, periods or case.periods), start, periods)


def _with_uncertainty(case: Case, uncertainty: schema.Uncertainty, reader: SeriesReader) -> Case:
    from sppy_models.plant.case.uncertainty import Source as Errors
    from sppy_models.plant.uncertainty import with_uncertainty

    sources = {}
    for key, errors in uncertainty.series.items():
        place, past = ("uncertainty", "series", key), errors.past_errors
        sources[key] = Errors(
            past_errors=None
            if past is None
            else reader.plain((*place, "past_errors"), past, 1, limits.PERIODS, history=True),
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
            case,
            sources,
            seed=uncertainty.seed,
            scenarios=uncertainty.scenarios,
            draws=uncertainty.draws,
            first_period=reader.passed,
        )
    except InputError as error:
        for fault in error.faults:
            reader.document.fault((), fault, reader.document.line(("uncertainty",)))
        return case
