"""The core file, read by HiGHS, and the scenario models made from it.

mpi-sppy's reader is not used: it needs the `mip` package, and drops the second entry on a line of a stochastic file.
"""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from decomposition.errors import InputError, UnsupportedError
from decomposition.sppy import sputils
from sppy_models.smps.lines import Line, read_lines

SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
UNSUPPORTED_SECTIONS = ("SOS", "SETS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "INDICATORS")

Entry = tuple[str, str, str]
"""One number of the core: ("matrix", column, row), ("rhs", "", row), or ("lower" or "upper", column, "")."""


@dataclass
class Core:
    objective: str = ""
    maximise: bool = False
    columns: dict[str, bool] = field(default_factory=dict)
    """Whether each is integer, in the file's order."""
    rows: dict[str, tuple[float, float]] = field(default_factory=dict)
    """How far each may lie below and above its right-hand side."""
    rhs_names: set[str] = field(default_factory=lambda: {"RHS"})
    numbers: dict[Entry, float] = field(default_factory=dict)

    def scenario(self, first_stage: Sequence[str], probability: float, changes: Mapping[Entry, float]) -> Any:
        numbers = {**self.numbers, **changes}
        model = pyo.ConcreteModel()
        model.column = pyo.Var(
            list(self.columns),
            within=lambda _, name: pyo.Integers if self.columns[name] else pyo.Reals,
            bounds=lambda _, name: (numbers["lower", name, ""], numbers["upper", name, ""]),
        )
        for variable in model.column.values():
            if variable.is_integer() and variable.bounds == (0, 1):
                variable.domain = pyo.Binary
        terms: dict[str, list[Any]] = {row: [] for row in [self.objective, *self.rows]}
        for (kind, column, row), value in numbers.items():
            if kind == "matrix":
                terms[row].append(value * model.column[column])

        def side(row: str) -> Any:
            return LinearExpression(terms[row] or [0 * next(iter(model.column.values()))])

        model.row = pyo.Constraint(list(self.rows))
        for row, (below, above) in self.rows.items():
            rhs = numbers.get(("rhs", "", row), 0.0)
            model.row[row] = (rhs - below, side(row), rhs + above)
        model.objective = pyo.Objective(
            expr=side(self.objective) - numbers.get(("rhs", "", self.objective), 0.0),
            sense=pyo.maximize if self.maximise else pyo.minimize,
        )
        model._mpisppy_probability = probability
        sputils.attach_root_node(model, 0, [model.column[name] for name in first_stage])
        return model


def read_core(path: Path) -> Core:
    core = Core()
    _scan(path, core)
    lp = _read_with_highs(path)
    columns, rows = lp.col_names_, lp.row_names_
    if len(set(columns)) != lp.num_col_ or len(set(rows)) != lp.num_row_ or not columns:
        raise InputError(f"{path}: there must be columns, and no name of a column or a row may be repeated")
    kinds = lp.integrality_ or [highspy.HighsVarType.kContinuous] * len(columns)
    core.maximise = lp.sense_ == highspy.ObjSense.kMaximize
    for name, kind, cost, lower, upper in zip(columns, kinds, lp.col_cost_, lp.col_lower_, lp.col_upper_, strict=True):
        if kind not in (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger):
            raise UnsupportedError(f"{path}: column {name} is semi-continuous, which is not supported")
        core.columns[name] = kind == highspy.HighsVarType.kInteger
        core.numbers |= {("lower", name, ""): lower, ("upper", name, ""): upper}
        core.numbers["matrix", name, core.objective] = float(cost)
    start, index, value = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    for position, name in enumerate(columns):
        core.numbers |= {("matrix", name, rows[index[at]]): value[at] for at in range(*start[position : position + 2])}
    for name, lower, upper in zip(rows, lp.row_lower_, lp.row_upper_, strict=True):
        rhs = core.numbers.get(("rhs", "", name), 0.0)
        if math.isfinite(lower) or math.isfinite(upper):
            core.rows[name] = (rhs - lower, upper - rhs)
    return core


def _scan(path: Path, core: Core) -> None:
    """Take what HiGHS does not tell, and refuse the slips that it passes over with a warning."""
    rows: set[str] = set()
    columns: set[str] = set()
    for line in read_lines(path, SECTIONS + UNSUPPORTED_SECTIONS):
        section, words = line.section[0], line.words
        if section in UNSUPPORTED_SECTIONS:
            raise UnsupportedError(f"{line.place}: the section {section} is not supported")
        if section == "ROWS":
            rows.add(words[-1])
            core.objective = core.objective or (words[-1] if words[0].upper() == "N" else "")
        elif section == "BOUNDS" and not columns.intersection(words[1:3]):
            raise line.fault("this bound names no column that COLUMNS declares")
        elif section in ("COLUMNS", "RHS", "RANGES") and "'MARKER'" not in words:
            named = len(words) % 2
            values = _row_values(line, words[named:], rows)
            if section == "COLUMNS":
                columns.add(words[0])
            elif section == "RHS":
                core.rhs_names.update(word.upper() for word in words[:named])
                core.numbers |= {("rhs", "", row): value for row, value in values.items()}


def _row_values(line: Line, words: list[str], rows: set[str]) -> dict[str, float]:
    for row in words[::2]:
        if row not in rows:
            raise line.fault(f"ROWS declares no row {row} (names may not hold spaces)")
    return {row: line.number(value) for row, value in zip(words[::2], words[1::2], strict=True)}


def _read_with_highs(path: Path) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:  # HiGHS tells the format by the suffix.
        status = highs.readModel(shutil.copyfile(path, f"{folder}/core.mps"))
    if status == highspy.HighsStatus.kError:
        raise InputError(f"{path}: this is not a readable MPS file")
    return highs.getLp()
