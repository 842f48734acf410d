"""Rounds of tasks on the work clock.

Nothing here depends on the time, and a round that a limit cuts short is dropped. So the same work gives the same
results, whichever limit ended the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from decomposition.parallel import Task, Workers
from decomposition.work import OutOfTime

TICKS = 10**6
"""The work is a whole number of ticks, so many to its unit, and can therefore be written down exactly."""


class Rounds:
    """Runs the coordinator's rounds, and counts their work. The workers' context has a `search` and a `clock`."""

    def __init__(self, workers: Workers[Any]) -> None:
        self.workers, self._search, self.work = workers, workers.context.search, workers.context.search.work or 0.0
        self.task_work: list[float] = []
        """The work of each task of the last round."""

    @property
    def work_left(self) -> float:
        """Return what is left of the limit on the work."""
        return self._search.limits.work - self.work

    def run(self, tasks: Sequence[Task], *, regardless: bool = False) -> list[Any]:
        """Run one round. Raises OutOfTime if a limit cuts it short, unless it is run `regardless`."""
        if not regardless and (self.work_left <= 0 or self._search.remaining <= 0):
            raise OutOfTime
        most = None if regardless else self.work_left
        done = self.workers.run([Task(_clocked, (most, task.function, *task.arguments), task.home) for task in tasks])
        self.task_work = [work for _, work in done]
        self._count(max([sum(self.task_work) / self.workers.size, *self.task_work]), regardless)
        return [value for value, _ in done]

    def spend(self, work: float) -> None:
        """Count work that the coordinator has done alone. Raises OutOfTime at a limit."""
        self._count(work, False)
        if self._search.remaining <= 0:
            raise OutOfTime

    def _count(self, work: float, regardless: bool) -> None:
        total = math.floor((self.work + work) * TICKS + 1.001) / TICKS
        if total > self._search.limits.work and not regardless:
            raise OutOfTime
        self._search.work = self.work = total


def _clocked(context: Any, most: float | None, function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    clock = context.clock
    clock.work, clock.late = 0.0, lambda: most is not None and (clock.work > most or context.search.remaining <= 0)
    return function(context, *arguments), clock.work
