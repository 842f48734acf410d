"""How far a model's first stage is from the best for the whole distribution, from independent batches of scenarios."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomposition import methods
from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import Limits
from decomposition.mpi import alone, from_all, on_all, on_root
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from decomposition.work import OutOfTime
from plantplan.commands.evaluate.estimates import cost_estimates
from plantplan.commands.evaluate.evaluating import BATCH_GAP
from plantplan.commands.evaluate.optimality import NoInterval, gap_interval

PATIENCE = 2
"""A batch may take this many times its even share of the time: one that is cut short may have no bound."""


class _Unfinished(NoInterval):
    """The time ran out."""


@dataclass(frozen=True)
class Replications:
    problem: ScenarioProblem
    count: int
    size: int
    confidence: float

    def check(self) -> None:
        """Refuse before the search what would fail after it."""
        problem, place = self.problem, self.problem.source.place
        if problem.stages > 2:
            raise UnsupportedError(f"{place}: --batches needs two stages, but the tree has {problem.stages}")
        last = self._source(self.count - 1)
        last.create(last.names[-1])

    def interval(
        self, first_stage: np.ndarray, method: str, limits: Limits, comm: Any, interrupted: Callable[[], bool]
    ) -> dict[str, Any]:
        """Return the interval on the gap. The ranks share the batches, which have `limits.seconds` in all.

        Those finished by then count. Collective.
        """
        deadline, own = time.monotonic() + limits.seconds, range(comm.rank, self.count, comm.size)

        def work() -> dict[int, dict[str, float] | NoInterval]:
            found: dict[int, dict[str, float] | NoInterval] = {}
            for done, batch in enumerate(own):
                seconds = (deadline - time.monotonic()) * PATIENCE / (len(own) - done + PATIENCE - 1)
                each = replace(limits, seconds=seconds, gap=min(limits.gap, BATCH_GAP))
                try:
                    found[batch] = self._estimate(batch, first_stage, method, each, interrupted)
                except NoInterval as reason:
                    return found | {batch: reason}
            return found

        parts = from_all(comm, on_all(comm, work))
        found = [each for _, each in sorted(pair for part in parts for pair in part.items())]
        finished = [each for each in found if not isinstance(each, _Unfinished)]
        found = finished if len(finished) > 1 else found

        def estimate(batch: int, _: Any) -> dict[str, float]:
            if isinstance(each := found[batch], NoInterval):
                raise each
            return each

        return on_root(comm, lambda: self._with_optimum(gap_interval(estimate, len(found), self.size, self.confidence)))

    def _source(self, batch: int) -> ScenarioSource:
        source = self.problem.source
        if source.replicate is None:
            raise UnsupportedError(f"{source.place}: gives no further scenarios, which --batches needs")
        return replace(source.replicate(batch, self.size), risk=source.risk)

    def _estimate(
        self, batch: int, first_stage: np.ndarray, method: str, limits: Limits, interrupted: Callable[[], bool]
    ) -> dict[str, float]:
        started = time.monotonic()

        def late() -> bool:
            return interrupted() or time.monotonic() - started >= limits.seconds

        unfinished = _Unfinished(f"batch {batch + 1} was not finished; allow more time, or lower --batch-size")
        try:
            problem = ScenarioProblem(self._source(batch), limits, stop=late)
        except OutOfTime:
            raise unfinished from None
        except InputError as error:
            raise NoInterval(f"in batch {batch + 1}, {error}") from None
        if problem.first_stage_names != self.problem.first_stage_names:
            raise NoInterval(f"the first-stage variables differ in batch {batch + 1}")
        if len(set(problem.tree.probabilities.values())) > 1:
            raise NoInterval(f"the scenarios of batch {batch + 1} are not equally likely, so they are no sample")
        if (held := problem.held(first_stage, late)) is None:
            raise unfinished if late() else NoInterval(f"the first stage fails in a scenario of batch {batch + 1}")
        spent = time.monotonic() - started
        result = methods.solve(problem, method, limits, alone(), start=held[1], interrupted=interrupted, spent=spent)
        if result.bound is None or result.cost is None:
            raise unfinished
        return {"cost": held[0], "best": result.cost, "bound": result.bound}

    def _with_optimum(self, gap: dict[str, Any]) -> dict[str, Any]:
        """A batch's bound is below the optimum on average, and the first stage's cost is above it."""
        if gap["interval"] is not None:
            bound, cost = (
                cost_estimates(np.array([batch[key] for batch in gap["batches"]]), self.confidence) or {}
                for key in ("bound", "cost")
            )
            gap |= {"cost": cost["mean"], "cost_interval": cost["interval"]}
            gap |= {"optimum_interval": [bound["interval"][0], cost["interval"][1]]}
        return {"confidence": self.confidence, **gap}
