"""The work clock, which counts operations in place of time, so that a search takes the same course under any load.

One unit of work takes about a second on a recent core. The factors that turn operations into work stand beside the
code that they measure. No bound rests on them.
"""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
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


def with_pauses(
    job: Callable[[Callable[[], bool]], None], is_due: Callable[[], bool], meanwhile: Callable[[], None]
) -> Steps[None]:
    """Turn a job that cannot yield, such as a solver's run, into steps. It runs on a thread, but never beside ours.

    The job must often call the function that it is given, which pauses it if that `is_due`, and tells whether to go on.
    `meanwhile` is called now and then while the job runs.
    """
    paused, resumed, ended = threading.Semaphore(0), threading.Semaphore(0), threading.Event()
    outcome = Future[None]()

    def goes_on() -> bool:
        if not ended.is_set() and is_due():
            paused.release()
            resumed.acquire()
        return not ended.is_set()

    def run() -> None:
        try:
            job(goes_on)
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)
        paused.release()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,))
    thread.start()
    try:
        while True:
            while not paused.acquire(timeout=0.02):
                meanwhile()
            if outcome.done():
                return outcome.result()
            yield None
            resumed.release()
    finally:
        ended.set()
        resumed.release()
        thread.join(0.5)
