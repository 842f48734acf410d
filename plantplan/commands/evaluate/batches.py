"""A schedule's gap in one batch of a plant's scenarios."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import on_root
from plantplan.commands.evaluate.optimality import NoInterval
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.uncertainty import Uncertainty
from sppy_models.plant.plan import Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.uncertainty.sampling import Stream, sampled_case


@dataclass(frozen=True)
class Batches:
    case: Case
    uncertainty: Uncertainty
    schedule: Schedule
    method: str
    limits: Limits
    comm: Any
    advance: Callable[[int], None]

    def estimate(self, batch: int, indices: Sequence[int]) -> dict[str, float]:
        """Return the estimate of the optimality gap from the batches. Collective."""
        problem = PlantProblem(sampled_case(self.case, self.uncertainty, indices, Stream.GAP))
        held = on_root(self.comm, lambda: problem.solution(self.schedule))
        if held is None:
            raise NoInterval(f"the schedule has no feasible dispatch in a scenario of batch {batch + 1}")
        result = solve(problem, self.method, self.limits, self.comm, start=held)
        if result.bound is None or result.cost is None:
            raise NoInterval(f"no bound was proven for batch {batch + 1}; allow more time")
        self.advance(batch + 1)
        return {"cost": held.cost, "best": result.cost, "bound": result.bound}
