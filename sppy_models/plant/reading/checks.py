"""Contradictions between the entries of a case file, each of which is valid by itself."""

from __future__ import annotations

from datetime import timedelta
from math import fsum

from sppy_models.inputs import limits
from sppy_models.inputs.document import Document
from sppy_models.plant.keys.names import check_known
from sppy_models.plant.reading import schema

_PROBABILITY_TOLERANCE = 1.5e-6
_LAST_YEAR = 9000


def count_parts(case: schema.CaseFile) -> int:
    """Return how many modes, resources, tanks and limits the case has. Memory grows with this number."""
    modes = sum(len(schema.placed_modes(unit)) for unit in case.units.values())
    return max(modes + len(case.resources) + len(case.tanks) + len(case.limits), 1)


def check_size(document: Document, case: schema.CaseFile, periods: int) -> None:
    """Stop at a case that is too large, before any table is read."""
    scenarios = max(len(case.scenarios), (case.uncertainty and case.uncertainty.scenarios) or 0)
    if periods > limits.PERIODS:
        raise document.stop(("periods",), f"{periods:,} is above the limit of {limits.PERIODS:,}; plan fewer")
    parts = count_parts(case)
    of_parts, of_scenarios = f" × {parts:,} modes, resources, tanks and limits", f" × {scenarios:,} scenarios"
    for factor, words, most in (
        (parts, of_parts, limits.PART_PERIODS),
        (scenarios, of_scenarios, limits.SCENARIO_PERIODS),
        (parts * scenarios, of_parts + of_scenarios, limits.SIZE),
    ):
        if periods * factor > most:
            cause = f"{periods:,} periods{words} is above the limit of {most:,}"
            raise document.stop(("periods",), f"{cause}; plan fewer at once")
    if case.start and case.start.year + periods * ((case.period or timedelta(days=1)) / timedelta(365)) > _LAST_YEAR:
        raise document.stop(("periods",), f"the horizon runs past the year {_LAST_YEAR}; plan fewer periods")


def check_case(document: Document, case: schema.CaseFile) -> None:
    """Record the faults in the keys that belong to no rule."""
    for key in ("resources", "units"):
        if not document.names(key) and document.sound((key,)):
            document.fault((key,), "is empty; give at least one entry")
    _check_scenarios(document, case)
    clock_keys = document.sound(("start",), ("timezone",))
    if case.wall_clock and "wall_clock" in case.model_fields_set and not (case.start and case.timezone) and clock_keys:
        document.fault(("wall_clock",), "needs a clock to follow; give the case a `start` and a `timezone`")
    if case.risk and case.risk.level == 1:
        document.fault(("risk", "level"), "must be below 1; give a level such as 0.95")


def _check_scenarios(document: Document, case: schema.CaseFile) -> None:
    if document.sound(("scenarios",)):
        total = fsum(case.scenarios.values())
        if abs(total - 1) > _PROBABILITY_TOLERANCE:
            fix = "correct them (1/3 is read as a fraction)"
            document.fault(("scenarios",), f"the probabilities sum to {total:.9g}, not 1; {fix}")
    for name, probability in case.scenarios.items():
        if probability == 0:
            document.fault(("scenarios", name), "has probability 0; give it some, or remove the scenario")
    known = document.names("scenarios") or (list(case.scenarios) if document.sound(("scenarios",)) else [])
    check_known(document, ("realized",), case.realized or (), known, "scenario")
