"""One table, written as CSV with full precision and as Markdown and LaTeX with rounded figures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from plantplan.folder.tables import csv_text

MISSING = "-"


def percent(fraction: float | None) -> str:
    return MISSING if fraction is None else f"{fraction:.2%}"


def seconds(time: float | None) -> str:
    return MISSING if time is None else f"{time:,.{0 if time >= 100 else 1 if time >= 1 else 2}f}"


def rows_as_csv(rows: Sequence[Mapping[str, Any]], columns: Iterable[str]) -> str:
    return csv_text({name: ["" if row.get(name) is None else row[name] for row in rows] for name in columns})


def _cell(column: str, value: Any) -> str:
    """The column's name gives the style: gaps are fractions, and times end in (s)."""
    if value is None or not isinstance(value, int | float):
        return MISSING if value is None else str(value)
    if column.endswith("gap"):
        return percent(value)
    if isinstance(value, int):
        return f"{value:,}"
    if column.endswith("(s)"):
        return seconds(value)
    return f"{value:,.0f}" if abs(value) >= 1000 or column.endswith("(MB)") else f"{value:.4g}"


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Mapping[str, Any]]
    note: str = ""

    @property
    def columns(self) -> list[str]:
        """Those that hold a value in some row."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        return [name for name in names if any(row.get(name) is not None for row in self.rows)]

    def write(self, folder: Path) -> None:
        texts = {"csv": rows_as_csv(self.rows, self.columns), "md": self.markdown(), "tex": self.latex()}
        for suffix, text in texts.items():
            (folder / f"{self.name}.{suffix}").write_text(text, encoding="utf-8")

    def markdown(self) -> str:
        return "\n".join(filter(None, [f"### {self.title}\n", self.grid(), self.note and f"{self.note}\n"]))

    def grid(self) -> str:
        """Markdown, without the title and the note."""
        frame = self._frame().replace(r"\|", r"\|", regex=True)
        alignment = ["right" if numeric else "left" for numeric in self._numeric()]
        return frame.to_markdown(index=False, colalign=alignment, disable_numparse=True) + "\n"

    def latex(self) -> str:
        """A float that needs the booktabs and adjustbox packages."""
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
