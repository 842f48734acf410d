"""A confidence interval on a schedule's optimality gap, by mpi-sppy's procedure of Mak, Morton and Wood (1999).

mpi-sppy runs the batches and forms the interval. Its own estimate of one batch takes the solver's last plan for the
optimum, and can cost a schedule that has no dispatch; either gives a false interval. Ours replaces it: the replayed
cost less a proven bound, so that a time limit can only widen the interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import numpy as np

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import on_root
from decomposition.sppy import sputils
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.uncertainty import Uncertainty
from sppy_models.plant.uncertainty.sampling import Stream, sampled_case


class _NoInterval(Exception):
    """A batch has no finite estimate."""


@dataclass
class Batches:
    """Estimates the gap of one schedule in one batch after another, and keeps what it found. Collective."""

    case: Case
    uncertainty: Uncertainty
    schedule: Schedule
    method: str
    limits: Limits
    comm: Any
    advance: Callable[[int], None] = lambda done: None
    found: list[dict[str, float]] = field(default_factory=list)

    def gap_estimators(self, *_: Any, scenario_names: Sequence[str], **_options: Any) -> dict[str, float]:
        """Stands in for mpi-sppy's function of this name."""
        indices = [sputils.extract_num(name) for name in scenario_names]
        problem = PlantProblem(sampled_case(self.case, self.uncertainty, indices, Stream.GAP))
        number = len(self.found) + 1
        held = on_root(self.comm, lambda: problem.solution(self.schedule))
        if held is None:
            raise _NoInterval(f"the schedule has no feasible dispatch in a scenario of batch {number}")
        result = solve(problem, self.method, self.limits, self.comm, start=held)
        if result.bound is None or result.cost is None:
            raise _NoInterval(f"no bound was proven for batch {number}; allow more time")
        self.found.append({"cost": held.cost, "best": result.cost, "bound": result.bound})
        self.advance(number)
        return {"G": held.cost - result.bound, "seed": indices[-1] + 1}


def gap_interval(batches: Batches, count: int, size: int, confidence: float) -> dict[str, Any]:
    """The one-sided interval from `count` batches of `size` scenarios, or the reason why there is none."""
    summary = {"batch_size": size, "batches": batches.found, "time_limit": batches.limits.seconds}
    try:
        result = _run_procedure(batches, count, size, confidence)
    except _NoInterval as reason:
        return {"interval": None, "reason": str(reason)} | summary
    # mpi-sppy divides the variance by the number of batches; Student's quantile needs one less.
    margin = (result["gap_inner_bound"] - result["Gbar"]) * math.sqrt(count / (count - 1))
    upper, cost = result["Gbar"] + margin, np.mean([batch["cost"] for batch in batches.found])
    return {
        "interval": [0.0, upper],
        "relative": upper / abs(cost) if cost else None,
        "mean": result["Gbar"],
        "unproven": np.mean([batch["best"] - batch["bound"] for batch in batches.found]),
    } | summary


def _run_procedure(batches: Batches, count: int, size: int, confidence: float) -> dict[str, Any]:
    from mpisppy.confidence_intervals import mmw_ci
    from mpisppy.utils.config import Config

    options = Config()
    options.quick_assign("EF_2stage", bool, True)
    options.quick_assign("EF_solver_name", str, batches.limits.solver)
    procedure = mmw_ci.MMWConfidenceIntervals("sppy_models.plant.module", options, None, count, size, 0, verbose=False)
    with patch.object(mmw_ci, "ciutils", batches):
        return procedure.run(confidence)
