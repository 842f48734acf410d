"""The series of a case as they were read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import ZERO
from sppy_models.plant.case.views import named_series
from sppy_models.plant.reading import Written
from sppy_models.plant.reading.loading import load_with_notes

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("name", "scenario", "period", "value")


def inputs(case: Case | Written, *, periods: int | None = None, state: FilePath | None = None) -> pd.DataFrame:
    """Return the case's series as a table of name, scenario, period and value.

    For a case file, `attrs["notes"]` says what was detected in its tables.
    """
    import pandas as pd

    from plantplan.plumbing.options import planned_case

    notes: list[str] = []
    if isinstance(case, Case):
        case = planned_case(case, periods=periods, state=state)
    else:
        case, notes = load_with_notes(case, periods=periods, state=state)
    table = pd.DataFrame(series_rows(case), columns=list(COLUMNS))
    table.attrs["notes"] = notes
    return table


def series_rows(case: Case) -> Iterator[tuple[str, str, int, float]]:
    """Yield a row for each given series, scenario and period. What really happened is the scenario `actual`."""
    for name, series in named_series(case).items():
        if series.values is ZERO.values:
            continue
        rows = list(zip(case.scenarios, case.table(series), strict=True))
        if actual := series.actual:
            rows.append(("actual", case.row(actual) if actual.constant else actual.values[0, : case.periods]))
        for scenario, values in rows:
            for period, value in enumerate(values.tolist(), 1):
                yield name, scenario, period, value
