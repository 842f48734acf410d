"""HiGHS. Pyomo keeps the solver's copy of the model up to date; the run is ours, so that it can be watched."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.highs import Highs

from decomposition.errors import UnsupportedError
from decomposition.solver.highs_run import Run
from decomposition.solver.protocol import Outcome, Watch, tidy

CONSTRAINTS_AT_ONCE = 2000
EASY_NONZEROS = 12_000
DEAR_HEURISTICS = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart",
)


class _Abandoned(Exception):
    pass


class _Link(Highs):
    """Pyomo's link to HiGHS, which can give up while it copies a large model. Its private parts are used only here."""

    stop: Callable[[], bool]

    @property
    def highs(self) -> Any:
        return self._solver_model

    def add_constraints(self, cons: list[Any]) -> None:
        for first in range(0, len(cons), CONSTRAINTS_AT_ONCE):
            if first and self.stop():
                raise _Abandoned
            super().add_constraints(cons[first : first + CONSTRAINTS_AT_ONCE])

    def integers(self) -> int:
        return sum(variable.is_integer() for variable, *_ in self._vars.values())

    def columns(self, variables: Sequence[Any]) -> list[int | None]:
        return [self._pyomo_var_to_solver_var_map.get(id(variable)) for variable in variables]

    def rows(self, constraints: Sequence[Any]) -> list[int]:
        return [self._pyomo_con_to_solver_con_map[constraint] for constraint in constraints]

    def load(self, solution: list[float]) -> None:
        for key, column in self._pyomo_var_to_solver_var_map.items():
            if not (variable := self._vars[key][0]).fixed:
                variable.set_value(solution[column], skip_validation=True)


class HighsSolver:
    """Never sets `threads`: HiGHS fails in silence if that option changes within a process."""

    def __init__(self, model: Any, repeated: bool) -> None:
        self.statistics: dict[str, float] = {}
        self._model = model
        self._repeated = repeated
        self._link: Any = None

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        watch = watch or Watch()
        deadline = time.monotonic() + seconds
        if seconds <= 0 or not self._refresh(watch.stop) or watch.stop():
            return Outcome()
        link, highs = self._link, self._link.highs
        integers = link.integers()
        self.statistics = {"variables": highs.getNumCol(), "constraints": highs.getNumRow(), "binaries": integers}
        highs.setOptionValue("mip_rel_gap", float(gap))
        lean = self._repeated and highs.getNumNz() <= EASY_NONZEROS
        for option in DEAR_HEURISTICS:
            highs.setOptionValue(option, not lean)
        if integers and not self._warm_start(start, deadline, watch.stop):
            self._link = None
            return Outcome()
        columns = link.columns(watch.variables)

        def improved(solution: np.ndarray) -> None:
            watch.on_solution(tidy(watch.variables, [None if at is None else solution[at] for at in columns]))

        run = Run(highs, integers > 0, deadline, watch.stop, watch.on_bound, improved)
        outcome = run.finish()
        if outcome.found and run.solution is not None:
            link.load(run.solution.tolist())
        if run.abandoned:
            self._link = None
        else:
            self.statistics["nodes"] = max(0, highs.getInfo().mip_node_count)
        return outcome

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        duals = self._link.highs.getSolution().row_dual
        return [duals[row] for row in self._link.rows(constraints)]

    def _refresh(self, stop: Callable[[], bool]) -> bool:
        """Bring HiGHS's copy of the model up to date, unless told to stop first."""
        fresh = self._link is None
        link, self._link = self._link or _Link(treat_fixed_vars_as_params=False), None
        link.stop = stop
        try:
            if fresh:
                link.set_instance(self._model)
                link.highs.setOptionValue("output_flag", False)
            else:
                link.update()
        except _Abandoned:
            return False
        except (IncompatibleModelError, NotImplementedError) as error:
            raise UnsupportedError(f"solver: {error}; choose another solver") from error
        self._link = link
        return True

    def _warm_start(self, start: Sequence[Any], deadline: float, stop: Callable[[], bool]) -> bool:
        """Complete the start to a whole solution; False if HiGHS had to be abandoned over that.

        HiGHS could do this itself, but its callbacks would then report the restricted problem's bound as the bound.
        """
        highs = self._link.highs
        highs.clearSolver()
        pairs = zip(self._link.columns(start), start, strict=True)
        given = {column: variable.value for column, variable in pairs if column is not None and variable.is_integer()}
        if not given:
            return True
        columns = np.array(sorted(given), dtype=np.int32)
        values = np.array([given[column] for column in columns], dtype=float)
        _, _, _, lower, upper, _ = highs.getCols(len(columns), columns)
        if (values < lower).any() or (values > upper).any():
            return True
        highs.changeColsBounds(len(columns), columns, values, values)
        run: Run = Run(highs, True, deadline, lambda: run.solution is not None or stop())
        found = run.finish().found
        if run.abandoned:
            return False
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.clearSolver()
        if found and run.solution is not None:
            highs.setSolution(len(run.solution), np.arange(len(run.solution), dtype=np.int32), run.solution)
        return True
