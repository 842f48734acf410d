"""The forms that a series takes in a case file."""

from __future__ import annotations

from typing import Annotated, Any, NoReturn

from pydantic import Discriminator, Field, Tag

from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.values import Name, Number, Numbers, Reads
from sppy_models.plant.keys import patterns, times
from sppy_models.plant.keys.sections import TAG, Section


class TableSeries(TableOptions, Section):
    """A column of a CSV or xlsx table. Most need only `file` and `column`: see [tables](../how-to/tables.md)."""


class PatternSeries(Section):
    """Values that repeat. It takes one of `repeat`, `daily` and `weekly`."""

    repeat: Numbers | None = Field(None, description="One value a period, over and over: `[2, 2, 0]`.")
    first: times.Beginning = Field(1, alias="from", description="A period in which `repeat` has its first value.")
    daily: patterns.Day | None = Field(None, description="`[2, 2, 0]` by shift, or `{06:00: 2, 22:00: 0}`.")
    weekly: patterns.Week | None = Field(None, description="`{mon-fri: [2, 2, 0], sat-sun: 0}`, or 7 days from Monday.")


PATTERNS = ("repeat", "daily", "weekly")


def _form(value: Any) -> str:
    if isinstance(value, dict) and value.keys() & PATTERNS and not value.keys() & {"scenarios", "file"}:
        return TAG + "pattern"
    if isinstance(value, dict):
        return TAG + ("scenarios" if "scenarios" in value or "actual" in value else "table")
    return TAG + ("list" if isinstance(value, list) else "number")


def _refuse_scenarios(value: Any) -> NoReturn:
    raise ValueError(
        "cannot differ by scenario, as only demand, energy_price, variable_cost, holding_cost, surplus_cost and the "
        "prices and limits of purchases and sales can; give one series for all scenarios"
    )


_Number = Annotated[Number, Tag(TAG + "number")]
_List = Annotated[Numbers, Tag(TAG + "list")]
_Table = Annotated[TableSeries, Tag(TAG + "table")]
_Pattern = Annotated[PatternSeries, Tag(TAG + "pattern")]
_Refused = Annotated[float, Reads(_refuse_scenarios, {"not": {}}), Tag(TAG + "scenarios")]

SharedSeries = Annotated[_Number | _List | _Table | _Pattern | _Refused, Discriminator(_form)]


class ScenarioSeries(Section):
    """A series that differs by scenario."""

    scenarios: dict[Name, SharedSeries] = Field(description="A series for each scenario of the case.")
    actual: SharedSeries | None = Field(None, description="What really happened, for rolled runs. It may end early.")


_Scenarios = Annotated[ScenarioSeries, Tag(TAG + "scenarios")]

UncertainSeries = Annotated[_Number | _List | _Table | _Pattern | _Scenarios, Discriminator(_form)]
