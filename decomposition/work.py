"""The work clock, which counts operations in place of time, so that a search takes the same course under any load.

One unit of work takes about a second on a recent core. The factors that turn operations into work stand beside the
code that they measure. No bound rests on them.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from decomposition.parallel import let_others_claim


class OutOfTime(Exception):
    """The time limit has passed, or the user has interrupted the search."""


@dataclass
class WorkClock:
    """The work of one task."""

    late: Callable[[], bool] = lambda: False
    work: float = 0.0

    def spend(self, work: float) -> None:
        """Count some work. Raises OutOfTime if the task is too late to be of use."""
        self.work += work
        let_others_claim()
        if self.late():
            raise OutOfTime


Value = TypeVar("Value")
Steps = Generator[Any, None, Value]
"""A long computation that pauses now and then. At a pause it may yield some news, and in the end it returns a value."""


def finish(steps: Steps[Value]) -> Value:
    """Carry a computation through all its pauses, and return its value."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
