"""HiGHS. Pyomo keeps the solver's copy of the model up to date; the run is ours, so that it can be watched."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import highspy
import numpy as np

from decomposition.errors import UnsupportedError
from decomposition.interface import Limits
from decomposition.solver.highs_link import Link, linked
from decomposition.solver.highs_run import Run
from decomposition.solver.numbers import cost_unit
from decomposition.solver.protocol import Outcome, Watch, option_text, tidy

EASY_NONZEROS = 12_000
DEAR_HEURISTICS = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart",
)
STRICT_OPTIONS = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
FAINT_COST = 1e-6
"""In the solver's unit. HiGHS may take such a cost for zero, and still say "optimal"."""
FARTHEST = 2.0**20
"""How far a variable without bounds is taken to go."""


def set_options(highs: Any, own: Mapping[str, object], limits: Limits, *, strict: bool = False) -> None:
    """Set the options of HiGHS. The user's go over our `own`, and strict tolerances over both."""
    given = {option: option_text(value) for option, value in limits.solver_options.items()}
    for option, value in {"random_seed": limits.seed, **own, **given, **(STRICT_OPTIONS if strict else {})}.items():
        highs.setOptionValue(option, value)
    if "threads" in given:  # HiGHS fails in silence if their number differs from that of the solve before.
        highspy.Highs.resetGlobalScheduler(True)


class Costs:
    """HiGHS's objective, brought into a unit near 1."""

    def __init__(self, highs: Any, strict: bool) -> None:
        self._highs, count = highs, highs.getNumCol()
        self._columns = np.arange(count, dtype=np.int32)
        self._costs, lower, upper = (part[:count] for part in highs.getCols(count, self._columns)[2:5])
        self._offset = highs.getObjectiveOffset()[1]
        self.unit = 1.0 if highs.getHessianNumNz() else cost_unit(self._costs, strict=strict)
        faint = (self._costs != 0) & (np.abs(self._costs) < FAINT_COST * self.unit)
        spans = (upper - lower)[faint]
        self._doubt = float(np.abs(self._costs[faint]) @ np.where(np.isfinite(spans), spans, FARTHEST))
        self._divide(self.unit)

    def restore(self) -> None:
        """Put the costs back into the model's own unit."""
        self._divide(1.0)

    def bound(self, bound: float) -> float:
        """Return the bound in the model's unit, less all that the costs which HiGHS may have overlooked could gain."""
        return bound * self.unit - self._doubt

    def _divide(self, unit: float) -> None:
        if self.unit != 1:
            self._highs.changeColsCost(len(self._columns), self._columns, self._costs / unit)
            self._highs.changeObjectiveOffset(self._offset / unit)


class HighsSolver:
    """Implements `Backend`."""

    _costs: Costs

    def __init__(self, model: Any, limits: Limits, repeated: bool) -> None:
        self.statistics: dict[str, float] = {}
        self.strict = False
        self._model, self._limits = model, limits
        self._repeated = repeated
        self._link: Any = None
        self._work = 0.0
        self._variables: list[Any] = []

    def solve(self, seconds: float, gap: float, start: Sequence[Any], watch: Watch) -> Outcome:
        """Solve the model within these limits, and load any solution into its variables."""
        deadline = time.monotonic() + seconds
        link = self._refresh(watch.stop)
        if link is None or watch.stop():
            return Outcome()
        highs, integers, costs = link.highs, link.integers(), self._costs
        if integers and highs.getHessianNumNz():
            raise UnsupportedError("solver: HiGHS does not take a quadratic objective with integers; choose another")
        self.statistics = {"variables": highs.getNumCol(), "constraints": highs.getNumRow(), "binaries": integers}
        lean = self._repeated and highs.getNumNz() <= EASY_NONZEROS
        options = {"mip_rel_gap": float(gap), "mip_abs_gap": 0.0, **dict.fromkeys(DEAR_HEURISTICS, not lean)}
        set_options(highs, options, self._limits, strict=self.strict)
        if integers and not self._warm_start(start, deadline, watch.stop):
            self._link = None
            return Outcome()
        columns = link.columns(watch.variables)

        def improved(solution: np.ndarray) -> None:
            watch.on_solution(tidy(watch.variables, [None if at is None else solution[at] for at in columns]))

        run = Run(highs, integers > 0, deadline, watch.stop, lambda bound: watch.on_bound(costs.bound(bound)), improved)
        run.may_switch, run.on_work = not self._repeated, lambda work: watch.on_work(self._work + work)
        outcome = run.finish(self._limits.solver_log, watch.work)
        self._work += run.work
        self.statistics["work"] = self._work
        if outcome.found and run.solution is not None:
            self._variables = link.load(run.solution.tolist())
        if run.abandoned:
            self._link = None
        else:
            self.statistics["nodes"] = max(0, highs.getInfo().mip_node_count)
        return Outcome(
            outcome.objective and outcome.objective * costs.unit, costs.bound(outcome.bound), outcome.unbounded
        )

    def variables(self) -> list[Any]:
        """Return the variables that the last solution gave a value."""
        return self._variables

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the dual price of each constraint, after an optimal linear solve."""
        duals = self._link.highs.getSolution().row_dual
        return [duals[row] * self._costs.unit for row in self._link.rows(constraints)]

    def _refresh(self, stop: Callable[[], bool]) -> Link | None:
        """Bring HiGHS's copy of the model up to date, unless told to stop first."""
        link, self._link = self._link, None
        if link is not None:
            self._costs.restore()
        self._link = linked(self._model, link, stop)
        if self._link is not None:
            self._costs = Costs(self._link.highs, self.strict)
        return self._link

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
