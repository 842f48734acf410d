"""The core problem, and the scenario models made from it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

import decomposition.sppy  # noqa: F401
from sppy_models.smps.lines import Line

Entry = tuple[str, str, str]
"""One number: ("matrix", column, row), ("rhs" or "range", "", row), or ("lower" or "upper", column, "")."""

GIVEN = None
# What each type of bound sets: the line's own number, or one that the type implies.
BOUND_TYPES: dict[str, dict[str, float | None]] = {
    "LO": {"lower": GIVEN},
    "UP": {"upper": GIVEN},
    "FX": {"lower": GIVEN, "upper": GIVEN},
    "LI": {"lower": GIVEN},
    "UI": {"upper": GIVEN},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}
INTEGER_BOUND_TYPES = ("LI", "UI", "BV")
SEMI_BOUND_TYPES = {"SC": "semi-continuous", "SI": "semi-integer"}


@dataclass(frozen=True)
class Bound:
    kind: str
    vector: str
    column: str
    numbers: dict[Entry, float]


@dataclass
class Core:
    objective: str = ""
    maximise: bool = False
    columns: dict[str, bool] = field(default_factory=dict)
    """Whether each is integer, in the file's order."""
    rows: dict[str, str] = field(default_factory=dict)
    """The type of each: N, L, G or E."""
    vectors: dict[str, list[str]] = field(default_factory=lambda: {"RHS": [], "RANGES": [], "BOUNDS": []})
    """The names in each of these sections, in capitals. The first counts."""
    numbers: dict[Entry, float] = field(default_factory=dict)
    spaced_names: bool = False

    def split(self, line: Line) -> Line:
        """Return a line of the time file or the stochastic file, in the layout that the core's names need."""
        return (line.in_fixed_layout() if self.spaced_names else line).without_comment(self.rows, self.columns)

    def bound(self, line: Line, words: list[str]) -> Bound:
        """Read a type, perhaps a vector's name, a column, and a number if the type needs one."""
        kind, rest = words[0].upper(), words[1:]
        if kind not in BOUND_TYPES and kind not in SEMI_BOUND_TYPES:
            raise line.fault(f"{words[0]} is no type of bound; choose from {', '.join(BOUND_TYPES)}")
        valued = GIVEN in BOUND_TYPES.get(kind, {}).values()
        if not 1 + valued <= len(rest) <= 3:
            raise line.fault("expected a type of bound, a vector's name, a column and a value")
        named = len(rest) == 3 or (len(rest) == 2 and not valued and rest[1] in self.columns)
        column = rest[named]
        if column not in self.columns:
            raise line.fault(f"this bound names no column that COLUMNS declares: {column}")
        if kind in SEMI_BOUND_TYPES:
            raise line.refusal(f"the {SEMI_BOUND_TYPES[kind]} column {column}")
        sides = BOUND_TYPES[kind].items()
        numbers = {(side, column, ""): line.limit(rest[-1]) if value is GIVEN else value for side, value in sides}
        if math.inf in (numbers.get(("lower", column, "")), -numbers.get(("upper", column, ""), 0.0)):
            raise line.fault(f"no value of {column} keeps this infinite bound")
        return Bound(kind, rest[0].upper() if named else "", column, numbers)

    def row_number(self, line: Line, kind: str, row: str, word: str) -> float:
        """Return a right-hand side or a range, which is infinite only where that lifts a limit."""
        if kind == "range" and self.rows[row] == "N":
            raise line.fault(f"the row {row} is free, so it cannot have a range")
        value = line.limit(word)
        lifts = kind == "range" or self.rows[row] == ("L" if value > 0 else "G")
        return value if lifts else line.number(word)

    def scenario(self, nodes: Mapping[str, Sequence[str]], probability: float, changes: Mapping[Entry, float]) -> Any:
        """Return the Pyomo model of one scenario. `nodes` are those on the scenario's path, each with its columns."""
        from mpisppy.scenario_tree import ScenarioNode

        numbers = {**self.numbers, **changes}
        model = pyo.ConcreteModel()
        model.column = pyo.Var(
            list(self.columns),
            within=lambda _, name: pyo.Integers if self.columns[name] else pyo.Reals,
            bounds=lambda _, name: (numbers["lower", name, ""], numbers["upper", name, ""]),
        )
        variables = dict(model.column.items())
        for variable in variables.values():
            if variable.is_integer() and variable.bounds == (0, 1):
                variable.domain = pyo.Binary
        terms: dict[str, list[Any]] = {row: [] for row in [self.objective, *self.rows]}
        for (kind, column, row), value in numbers.items():
            if kind == "matrix" and value:
                terms[row].append(value * variables[column])

        def side(row: str) -> Any:
            return LinearExpression(terms[row] or [0 * next(iter(variables.values()))])

        model.row = pyo.Constraint(list(self.rows))
        for row, kind in self.rows.items():
            lower, upper = _limits(kind, numbers.get(("rhs", "", row), 0.0), numbers.get(("range", "", row)))
            if math.isfinite(lower) or math.isfinite(upper):
                model.row[row] = (lower, side(row), upper)
        model.objective = pyo.Objective(
            expr=side(self.objective) - numbers.get(("rhs", "", self.objective), 0.0),
            sense=pyo.maximize if self.maximise else pyo.minimize,
        )
        model._mpisppy_probability = probability
        model._mpisppy_node_list = [
            ScenarioNode(node, 1.0, stage, 0, [variables[name] for name in columns], model)
            for stage, (node, columns) in enumerate(nodes.items(), start=1)
        ]
        return model


def _limits(kind: str, rhs: float, span: float | None) -> tuple[float, float]:
    """The sign of a range matters only on an equation, where it gives the side."""
    if kind == "N" or math.isinf(rhs):
        return -math.inf, math.inf
    if kind == "E":
        return rhs + min(span or 0.0, 0.0), rhs + max(span or 0.0, 0.0)
    width = math.inf if span is None else abs(span)
    return (rhs - width, rhs) if kind == "L" else (rhs, rhs + width)
