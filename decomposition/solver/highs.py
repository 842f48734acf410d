"""HiGHS. Pyomo keeps the solver's copy of the model up to date; the run is ours, so that it can be watched."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.highs import Highs

from decomposition.errors import UnsupportedError
from decomposition.solver.protocol import Outcome, Watch, tidy

Status = highspy.HighsModelStatus
STOPPED = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt)
CONSTRAINTS_AT_ONCE = 2000
REPEATED = dict.fromkeys(
    (
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
        "mip_allow_restart",
    ),
    False,
)


class _Abandoned(Exception):
    pass


class _Link(Highs):
    """Pyomo's link to HiGHS, which can give up while it copies a large model."""

    stop: Callable[[], bool]

    def add_constraints(self, cons: list[Any]) -> None:
        for first in range(0, len(cons), CONSTRAINTS_AT_ONCE):
            if first and self.stop():
                raise _Abandoned
            super().add_constraints(cons[first : first + CONSTRAINTS_AT_ONCE])


class HighsSolver:
    """Never sets `threads`: HiGHS fails in silence if that option changes within a process."""

    def __init__(self, model: Any, repeated: bool) -> None:
        self._options = {"output_flag": False} | (REPEATED if repeated else {})
        self.statistics: dict[str, float] = {}
        self._model = model
        self._link: Any = None

    def solve(
        self, *, seconds: float = math.inf, gap: float = 0.0, start: Sequence[Any] = (), watch: Watch | None = None
    ) -> Outcome:
        deadline = time.monotonic() + seconds
        watch = watch or Watch()
        try:
            highs = self._refresh(watch.stop) if seconds > 0 else None
        except _Abandoned:
            highs = self._link = None
        if highs is None:
            return Outcome()
        integers = sum(kind == highspy.HighsVarType.kInteger for kind in highs.getLp().integrality_)
        self.statistics = {"variables": highs.getNumCol(), "constraints": highs.getNumRow(), "binaries": integers}
        seconds = deadline - time.monotonic()
        if seconds <= 0 or watch.stop():
            return Outcome()
        # The clock of a linear program runs on from earlier solves; that of a mixed-integer one starts afresh.
        highs.setOptionValue("time_limit", seconds + (0.0 if integers else highs.getRunTime()))
        highs.setOptionValue("mip_rel_gap", float(gap))
        if integers:
            self._warm_start(highs, start)
        with self._watching(highs, watch):
            highs.run()
        self.statistics["nodes"] = max(0, highs.getInfo().mip_node_count)
        return self._outcome(highs, integers > 0)

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        duals = self._link._get_duals(constraints)
        return [duals[constraint] for constraint in constraints]

    def _refresh(self, stop: Callable[[], bool]) -> Any:
        fresh = self._link is None
        self._link = self._link or _Link(treat_fixed_vars_as_params=False)
        self._link.stop = stop
        try:
            if fresh:
                self._link.set_instance(self._model)
                for option, value in self._options.items():
                    self._link._solver_model.setOptionValue(option, value)
            else:
                self._link.update()
        except (IncompatibleModelError, NotImplementedError) as error:
            raise UnsupportedError(f"solver: {error}; choose another solver") from error
        return self._link._solver_model

    def _columns(self, variables: Sequence[Any]) -> list[int | None]:
        columns = self._link._pyomo_var_to_solver_var_map
        return [columns.get(id(variable)) for variable in variables]

    def _warm_start(self, highs: Any, start: Sequence[Any]) -> None:
        given = {column: v.value for column, v in zip(self._columns(start), start, strict=True) if column is not None}
        if given:
            highs.setSolution(len(given), np.array(list(given), dtype=np.int32), np.array(list(given.values()), float))

    @contextmanager
    def _watching(self, highs: Any, watch: Watch) -> Iterator[None]:
        columns = self._columns(watch.variables)

        def check(event: Any) -> None:
            if watch.on_bound and math.isfinite(event.data_out.mip_dual_bound):
                watch.on_bound(event.data_out.mip_dual_bound)
            event.interrupt(watch.stop())

        def improved(event: Any) -> None:
            if watch.on_solution:
                solution = event.data_out.mip_solution
                watch.on_solution(tidy(watch.variables, [None if at is None else solution[at] for at in columns]))

        highs.cbMipInterrupt.subscribe(check)
        highs.cbMipImprovingSolution.subscribe(improved)
        try:
            yield
        finally:
            highs.clearCallbacks()

    def _outcome(self, highs: Any, mixed_integer: bool) -> Outcome:
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == Status.kInfeasible:
            return Outcome(bound=math.inf)
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            return Outcome(unbounded=True)
        if status not in STOPPED:
            return Outcome()
        objective = None
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            objective = info.objective_function_value
            self._link._sol = highs.getSolution()
            self._link._load_vars()
        if mixed_integer:
            return Outcome(objective, info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf)
        return Outcome(objective, objective if objective is not None and status == Status.kOptimal else -math.inf)
