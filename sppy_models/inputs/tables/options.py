"""The keys that say which column of a table to read, and how."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from sppy_models.inputs import values
from sppy_models.inputs.values import Text, one_of


class TableOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)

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
        """Tell whether the dates choose the rows, rather than only put them in order."""
        return bool(self.aggregate) or isinstance(self.first, datetime)
