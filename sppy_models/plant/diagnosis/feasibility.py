"""A plant's rules in one HiGHS model, where each clause can be switched off."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from sppy_models.plant.additions import Addition
from sppy_models.plant.backends.dispatch.sparse import INFINITY, SparseProgram, set_integers
from sppy_models.plant.backends.pyomo.first_stage import FirstStage
from sppy_models.plant.backends.pyomo.model import build_model
from sppy_models.plant.case.data import Case
from sppy_models.plant.rules import RULES
from sppy_models.plant.rules.algebra import SEPARABLE, Model
from sppy_models.plant.rules.wording import Clause, Wording

_Status = highspy.HighsModelStatus


class Feasibility:
    """The scenarios share their first-stage columns; a clause is the set of rows that say it."""

    def __init__(self, case: Case, wordings: dict[int, Wording], additions: Sequence[Addition]) -> None:
        self._program = SparseProgram()
        self._rows: dict[Clause, list[int]] = defaultdict(list)
        self._integers: list[int] = []
        self._first_stage = FirstStage(case)
        self._shared = np.empty(0, dtype=int)
        for scenario, wording in wordings.items():
            self._add_scenario(build_model(case, scenario, SEPARABLE, additions), wording)
        self._bounds = self._program.rows.table()[:2]
        self._highs = self._program.load(heuristics=True)

    @property
    def clauses(self) -> list[Clause]:
        """Return the requirements that may be blamed."""
        return list(self._rows)

    def conflict(self, clauses: Collection[Clause], seconds: float) -> bool | None:
        """Tell whether no plan keeps these clauses; None if that is still open after `seconds`."""
        return self._solve(clauses, seconds, relaxed=False)

    def linear_conflict(self, seconds: float) -> list[Clause] | None:
        """Return clauses that conflict even if decisions could be fractions: those in the solver's proof.

        None if none do.
        """
        if not self._solve(self.clauses, seconds, relaxed=True):
            return None
        _, found, ray = self._highs.getDualRay()
        least = 1e-9 * np.abs(ray).max(initial=0.0)
        used = [clause for clause, rows in self._rows.items() if found and np.abs(ray[rows]).max() > least]
        return used if used and self._solve(used, seconds, relaxed=True) else self.clauses

    def _solve(self, clauses: Collection[Clause], seconds: float, relaxed: bool) -> bool | None:
        if seconds <= 0:
            return None
        kept = set(clauses)
        dropped = [row for clause, rows in self._rows.items() if clause not in kept for row in rows]
        lower, upper = self._bounds.copy()
        lower[dropped], upper[dropped] = -INFINITY, INFINITY
        self._highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        set_integers(self._highs, np.array(self._integers), np.full(len(self._integers), not relaxed))
        self._highs.clearSolver()  # Presolve settles most of these questions, and a basis would switch it off.
        # The clock of a linear program runs on from earlier solves; that of a mixed-integer one starts afresh.
        self._highs.setOptionValue("time_limit", seconds + relaxed * self._highs.getRunTime())
        self._highs.run()
        status = self._highs.getModelStatus()
        return {_Status.kOptimal: False, _Status.kInfeasible: True, _Status.kUnboundedOrInfeasible: True}.get(status)

    def _add_scenario(self, model: Model, wording: Wording) -> None:
        bound_rules = [clause for rule in RULES for clause in rule.explain_bounds(wording, model)]
        words = {name: describe for rule in RULES for name, describe in rule.explain(wording).items()}
        for variable, _, _ in bound_rules:
            variable.bounds = (None if variable.lb is None else 0.0, None)
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        binaries = self._first_stage.binaries(model)
        if not len(self._shared):
            self._shared = self._add_columns(binaries)
        column = dict(zip(map(id, binaries), self._shared, strict=True))
        own = [variable for variable in form.columns if id(variable) not in column]
        column.update(zip(map(id, own), self._add_columns(own), strict=True))

        senses, sides = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        rows = self._add_rows(np.where(senses <= 0, sides, -INFINITY), np.where(senses >= 0, sides, INFINITY))
        matrix = form.A.tocoo()
        self._program.put(rows[matrix.row], np.array([column[id(v)] for v in form.columns])[matrix.col], matrix.data)
        for row, (constraint, _) in zip(rows, form.rows, strict=True):
            if describe := words.get(constraint.parent_component().local_name):
                index = constraint.index()
                if clause := describe(*index) if isinstance(index, tuple) else describe(index):
                    self._rows[clause].append(row)

        rows = self._add_rows(*_bounds([bounds for _, _, bounds in bound_rules]))
        self._program.put(rows, np.array([column[id(variable)] for variable, _, _ in bound_rules]))
        for row, (_, clause, _) in zip(rows, bound_rules, strict=True):
            self._rows[clause].append(row)

    def _add_rows(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return self._program.rows.add(np.zeros(len(lower)), lower, upper)

    def _add_columns(self, variables: Sequence[Any]) -> np.ndarray:
        columns = self._program.columns.add(np.zeros(len(variables)), *_bounds([v.bounds for v in variables]))
        self._integers += [column for column, v in zip(columns, variables, strict=True) if v.is_integer()]
        return columns


def _bounds(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -INFINITY, lower), np.where(np.isnan(upper), INFINITY, upper)
