"""One table, written as CSV with full precision and as Markdown and LaTeX with rounded figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from plantplan.folder.tables import csv_text

MISSING = "-"


def percent(fraction: float | None) -> str:
    """Return a fraction in percent."""
    return MISSING if fraction is None else f"{fraction:.2%}"


def _seconds(time: float | None) -> str:
    return MISSING if time is None else f"{time:,.{0 if time >= 100 else 1 if time >= 1 else 2}f}"


def _cell(column: str, value: Any) -> str:
    """The column's name gives the style: gaps are fractions, and times end in (s)."""
    if value is None or not isinstance(value, int | float):
        return MISSING if value is None else str(value)
    if column.endswith("gap"):
        return percent(value)
    if isinstance(value, int):
        return f"{value:,}"
    if column.endswith("(s)"):
        return _seconds(value)
    return f"{value:,.0f}" if abs(value) >= 1e6 or column.endswith("(MB)") else f"{value:,.6g}"


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Mapping[str, Any]]
    note: str = ""

    @property
    def columns(self) -> list[str]:
        """Return the columns that hold a value in some row."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        return [name for name in names if any(row.get(name) is not None for row in self.rows)]

    def csv(self) -> str:
        """Return the table as CSV."""
        cells = {name: [row.get(name) for row in self.rows] for name in dict.fromkeys(chain(*self.rows))}
        return csv_text({name: ["" if one is None else one for one in column] for name, column in cells.items()})

    def markdown(self) -> str:
        """Return the table as Markdown."""
        frame = self._frame().replace(r"\|", r"\|", regex=True)
        alignment = ["right" if numeric else "left" for numeric in self._numeric()]
        return frame.to_markdown(index=False, colalign=alignment, disable_numparse=True) + "\n"

    def latex(self) -> str:
        """Return the table as a LaTeX float that needs the booktabs and adjustbox packages."""
        style = self._frame().style.hide().format(escape="latex").format_index(escape="latex", axis="columns")
        alignment = "".join("r" if numeric else "l" for numeric in self._numeric())
        caption = pd.DataFrame([f"{self.title}. {self.note}".strip()]).style.hide().hide(axis="columns")
        caption = caption.format(escape="latex").to_string().strip()
        tabular = style.to_latex(column_format=alignment, hrules=True)
        opening = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{caption}}}",
            r"\begin{adjustbox}{max width=\linewidth}",
        ]
        return "\n".join([*opening, tabular + r"\end{adjustbox}", r"\end{table}", ""])

    def _frame(self) -> pd.DataFrame:
        columns = self.columns
        return pd.DataFrame([[_cell(name, row.get(name)) for name in columns] for row in self.rows], columns=columns)

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row.get(name), int | float) for row in self.rows) for name in self.columns]
