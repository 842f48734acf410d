"""The forms that a series takes in a case file."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, NoReturn

from pydantic import Discriminator, Field, Tag

from sppy_models.plant.case import patterns, times, values
from sppy_models.plant.case.sections import TAG, Section
from sppy_models.plant.case.values import Name, Number, Numbers, Reads, Text, one_of


class TableSeries(Section):
    """A column of a CSV or xlsx table. Only `file` and `column` are needed for most: see [tables](tables.md)."""

    file: Text = Field(description="The table, relative to the case file.")
    column: Text = Field(description="The column's header. Case and stray spaces do not matter.")
    scale: values.Factor = Field(1, description="Multiplies every value.")
    aggregate: Annotated[str, one_of("mean", "sum")] | None = Field(
        None, description="Gathers dated rows into periods. Without it, each row is one period."
    )
    first: values.First | None = Field(
        None, description="The table's date, or its number in the period column, that becomes period 1."
    )
    where: dict[Text, Text] = Field({}, description="Column: value. Only rows that match all of these are read.")
    fill: values.Fill | None = Field(None, description="Stands in for missing rows and empty cells.")
    sheet: Text | None = Field(None, description="The sheet of a workbook, by name or by position from 1.")
    encoding: values.Encoding | None = Field(None, description="Such as `utf-8` or `cp1250`.")
    delimiter: values.Delimiter | None = Field(None, description="Such as `';'` or `tab`.")
    decimal: Annotated[str, one_of(".", ",")] | None = Field(None, description="The decimal mark, in quotes.")
    date_format: Text | None = Field(None, description="Such as `'%d/%m/%Y %H:%M'` or `dd/mm/yyyy`.")
    date_column: values.Headers = Field((), description="The column of dates, or those of year, month and day.")
    hour_column: values.Headers = Field(
        (), description="The column of times, hours or intervals within the day; or those of hours and minutes."
    )
    interval: values.Duration | None = Field(None, description="The length of intervals numbered within the day.")
    rows: Annotated[str, one_of("entries", "intervals")] | None = Field(
        None, description="Under `sum`: any number of amounts a period, or one row for each stretch of time."
    )
    period_column: Text | None = Field(None, description="The column of period numbers, if not named `period`.")
    stamps: Annotated[str, one_of("start", "end")] | None = Field(
        None, description="Whether a row's time marks the start or the end of its interval."
    )
    timezone: values.ZoneOrOffset | None = Field(
        None, description="The zone of the table's times, if not the case's: `UTC`, `UTC+1`, `Europe/Berlin`."
    )
    in_file_order: values.Flag = Field(
        False, description="Takes the rows as they come, whatever their dates or numbers."
    )

    @property
    def needs_dates(self) -> bool:
        """Whether the dates choose the rows, rather than only put them in order."""
        return bool(self.aggregate) or isinstance(self.first, datetime)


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
