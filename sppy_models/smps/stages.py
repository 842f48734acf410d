"""The time file, implicit or explicit, with any number of periods."""

from __future__ import annotations

from pathlib import Path

from decomposition.errors import InputError
from sppy_models.smps.core import Core
from sppy_models.smps.lines import Line, read_lines


def read_stages(path: Path, core: Core) -> dict[str, list[str]]:
    """The columns of each period, in order. Every row holds in every scenario, so the periods of rows do not matter."""
    lines = [core.split(line) for line in read_lines(path, ("PERIODS", "ROWS", "COLUMNS")) if not line.is_heading]
    periods = [line for line in lines if line.section[0] == "PERIODS"]
    stages: dict[str, list[str]] = {}
    for line in periods:
        if line.words[-1] in stages:
            raise line.fault(f"the period {line.words[-1]} is declared twice")
        stages[line.words[-1]] = []
    explicit = len(periods) < len(lines)
    period_of = _listed(lines, core, stages) if explicit else _implied(periods, core)
    for column in core.columns:
        if column not in period_of:
            raise InputError(f"{path}: the column {column} belongs to no period")
        stages[period_of[column]].append(column)
    return stages


def _implied(periods: list[Line], core: Core) -> dict[str, str]:
    """Each line names the column and the row at which a period starts."""
    columns = list(core.columns)
    period_of: dict[str, str] = {}
    previous = -1
    for line in periods:
        if len(line.words) != 3:
            raise line.fault("expected a column, a row and a period, or sections ROWS and COLUMNS below")
        column, row, period = line.words
        _require(line, "column", column, core.columns)
        _require(line, "row", row, core.rows)
        start = columns.index(column)
        if start <= previous:
            raise line.fault(f"the column {column} must come after the start of the period before")
        period_of |= dict.fromkeys(columns[start if period_of else 0 :], period)
        previous = start
    return period_of


def _listed(lines: list[Line], core: Core, stages: dict[str, list[str]]) -> dict[str, str]:
    period_of: dict[str, str] = {}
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
        if kind == "column" and period_of.setdefault(name, period) != period:
            raise line.fault(f"the column {name} is in two periods")
    return period_of


def _require(line: Line, kind: str, name: str, known: dict) -> None:
    if name not in known:
        raise line.fault(f"the core file has no {kind} {name}")
