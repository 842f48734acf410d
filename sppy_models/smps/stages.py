"""The time file, implicit or explicit, with any number of periods."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.smps.core import Core, Entry
from sppy_models.smps.lines import Line, read_lines


@dataclass(frozen=True)
class Stages:
    """Stages count from 0. Every row holds in every scenario, so its stage only says when its data is revealed."""

    periods: list[str]
    of_column: dict[str, int]
    of_row: dict[str, int]

    def columns(self) -> list[list[str]]:
        """Return the names of each stage's columns."""
        return [[name for name, own in self.of_column.items() if own == stage] for stage in range(len(self.periods))]

    def named(self, line: Line, period: str) -> int:
        """Return the stage at which an outcome of this period is revealed: never the first."""
        if len(self.periods) == 2:
            return 1
        if period not in self.periods:
            raise line.fault(f"the time file has no period {period}; it has {', '.join(self.periods)}")
        return max(1, self.periods.index(period))

    def first_needing(self, entries: Iterable[Entry]) -> int:
        """Return the first stage, after the root, that one of these entries belongs to."""
        stages = (max(self.of_column.get(column, 0), self.of_row.get(row, 0)) for _, column, row in entries)
        return max(1, min(stages, default=1))


def read_stages(path: Path, core: Core) -> Stages:
    """Read the time file, which puts each row and column into a stage."""
    lines = [core.split(line) for line in read_lines(path, ("PERIODS", "ROWS", "COLUMNS")) if not line.is_heading]
    periods = [line for line in lines if line.section[0] == "PERIODS"]
    stages: dict[str, int] = {}
    for line in periods:
        if line.words[-1] in stages:
            raise line.fault(f"the period {line.words[-1]} is declared twice")
        stages[line.words[-1]] = len(stages)
    explicit = len(periods) < len(lines)
    of_column, of_row = _listed(lines, core, stages) if explicit else _implied(periods, core)
    for column in core.columns:
        if column not in of_column:
            raise InputError(f"{path}: the column {column} belongs to no period")
    if len(stages) < 2:
        raise InputError(f"{path}: there is only one period, so nothing is decided before the outcome is known")
    rows = {row: stage for row, stage in of_row.items() if core.rows[row] != "N"}
    return Stages(list(stages), {column: of_column[column] for column in core.columns}, rows)


def _implied(periods: list[Line], core: Core) -> tuple[dict[str, int], dict[str, int]]:
    """Each line names the column and the row at which a period starts."""
    columns, rows = list(core.columns), list(core.rows)
    of_column: dict[str, int] = {}
    of_row: dict[str, int] = {}
    previous = -1
    for stage, line in enumerate(periods):
        if len(line.words) != 3:
            raise line.fault("expected a column, a row and a period, or sections ROWS and COLUMNS below")
        column, row, _ = line.words
        _require(line, "column", column, core.columns)
        _require(line, "row", row, core.rows)
        start = columns.index(column)
        if start <= previous:
            raise line.fault(f"the column {column} must come after the start of the period before")
        of_column |= dict.fromkeys(columns[start if stage else 0 :], stage)
        if row != core.objective:  # Naming the objective says that a period has no rows.
            of_row |= dict.fromkeys(rows[rows.index(row) :], stage)
        previous = start
    return of_column, of_row


def _listed(lines: list[Line], core: Core, stages: dict[str, int]) -> tuple[dict[str, int], dict[str, int]]:
    stage_of: dict[str, dict[str, int]] = {"column": {}, "row": {}}
    for line in lines:
        if line.section[0] == "PERIODS":
            continue
        kind, known = ("row", core.rows) if line.section[0] == "ROWS" else ("column", core.columns)
        if len(line.words) != 2:
            raise line.fault(f"expected a {kind} and its period")
        name, period = line.words
        _require(line, kind, name, known)
        if period not in stages:
            raise line.fault(f"PERIODS declares no period {period}")
        if stage_of[kind].setdefault(name, stages[period]) != stages[period]:
            raise line.fault(f"the {kind} {name} is in two periods")
    return stage_of["column"], stage_of["row"]


def _require(line: Line, kind: str, name: str, known: dict) -> None:
    if name not in known:
        raise line.fault(f"the core file has no {kind} {name}")
