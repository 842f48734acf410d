"""Shares the rounds out among the strategies of a search, by how well each has paid.

A strategy is a generator on the coordinator. It yields a `Request` for tasks, and is sent their results.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from decomposition.parallel import Task
from decomposition.temporal.context import Context
from decomposition.temporal.state import SearchState
from decomposition.work import Steps

Value = TypeVar("Value")


class Request(NamedTuple):
    """`tasks(slots, work)` returns tasks that keep so many ranks, up to `most`, busy for so much work."""

    most: int
    tasks: Callable[[int, float], list[Task]]
    home: int | None = None
    task_work: float = 0.0
    """If the work comes in `most` tasks that should not be cut short: about the work of each."""


WAIT = Request(0, lambda *_: [])
Strategy = Generator[Request, list[Any], Value]


def wait_until(condition: Callable[[], object]) -> Strategy[None]:
    """Let rounds go by until the condition holds."""
    while not condition():
        yield WAIT


def stepwise(
    state: SearchState,
    function: Callable[..., Steps[Value]],
    *arguments: Any,
    on_news: Callable[[Any], object] = lambda _: None,
) -> Strategy[Value]:
    """Carry out `function(context, *arguments)` on one rank, over as many rounds as it takes, and return its value.

    Whatever it yields at its pauses, apart from None, is passed to `on_news` after each round.
    """
    key, home = state.seed(), min(range(state.workers.size), key=lambda rank: (state.homes[rank], -rank))
    start: tuple | None = function, arguments
    state.homes[home] += 1
    while True:
        ((news, value),) = yield Request(1, lambda _, work, start=start: [Task(_go_on, (key, start, work), home)], home)  # type: ignore[misc]
        start = None
        for item in news:
            on_news(item)
        if value:
            state.homes[home] -= 1
            return value[0]


def _go_on(context: Context, key: int, start: tuple | None, work: float) -> tuple[list[Any], list[Any]]:
    if start:
        context.paused[key] = start[0](context, *start[1])
    news = []
    try:
        while context.clock.work < work:
            news.append(next(context.paused[key]))
    except StopIteration as end:
        del context.paused[key]
        return [item for item in news if item is not None], [end.value]
    return [item for item in news if item is not None], []


class Job:
    """A strategy, with its account. `share` gives its usual part of the work."""

    def __init__(self, name: str, strategy: Strategy[None], share: Callable[[], float]) -> None:
        self.name, self._strategy, self.share = name, strategy, share
        self.request: Request | None = WAIT
        """None once the strategy has ended."""
        self.spent = self.due = self.overrun = self._gain = self._lately = 0.0
        self._started = False

    @property
    def rate(self) -> float:
        """Return what it has lately taken off the gap, as a share of that, for each unit of work."""
        return self._gain / self._lately if self._lately else 0.0

    def send(self, results: list[Any]) -> None:
        """Hand the strategy its results, and take its next request."""
        try:
            self.request = self._strategy.send(results) if self._started else next(self._strategy)
        except StopIteration:
            self.request = None
        self._started = True

    def record(self, work: float, gain: float) -> None:
        """Note some work and what it gained. What lies far back counts for less."""
        self.spent += work
        fading = math.exp(-4 * work / self.spent) if work else 1.0
        self._gain, self._lately = self._gain * fading + gain, self._lately * fading + work


class Scheduler:
    """Runs rounds until the search is proven, some job in `final` has ended, or no job has anything to do."""

    def __init__(self, state: SearchState, jobs: Sequence[Job]) -> None:
        self.state, self.jobs, self._now = state, jobs, 0.0

    def run(self, final: Sequence[Job]) -> None:
        """Run the rounds. Raises OutOfTime at a limit."""
        while not self.state.search.proven and all(job.request for job in final):
            for job in (job for job in self.jobs if job.request is WAIT):
                self._credit(job, [], 0.0)
            slots = self._allot()
            if self.state.search.proven or not slots or not all(job.request for job in final):
                return
            self._round(slots)

    def _length(self) -> float:
        """A round lasts long enough that checking a plan after it takes a small part of the time."""
        state = self.state
        length = max(
            state.settings.round_share * state.work, state.passed * state.check_work / state.settings.round_share
        )
        return float(np.clip(length, *state.settings.round_range))

    def _share(self, job: Job) -> float:
        """A job that would take less than a tenth off the gap in all the work so far is as good as one that does."""
        if not self.state.passed:
            return job.share()
        best, slight = (
            max(other.rate for other in self.jobs if other.request and other.request.most),
            0.1 / self.state.work,
        )
        return job.share() * max((job.rate + slight) / (best + slight), self.state.settings.least_share)

    def _allot(self) -> dict[Job, int]:
        """Give each slot of a round to the job that is furthest behind its share."""
        slots, homes, length = Counter[Job](), set[int | None](), self._length()
        ready = {job: job.request for job in self.jobs if job.request and job.request.most}
        shares = {job: self._share(job) for job in ready}
        for job in ready:
            job.due = max(job.due, self._now)
        for _ in range(self.state.workers.size):
            able = [
                job
                for job, request in ready.items()
                if slots[job] < request.most and (request.home is None or request.home not in homes)
            ]
            if able:
                job = min(able, key=lambda job: job.due + (slots[job] + 0.5) * length / shares[job])
                slots[job] += 1
                homes.add(ready[job].home)
        self._now = min((job.due for job in ready), default=self._now)
        return slots

    def _round(self, slots: dict[Job, int]) -> None:
        """Run one round, whose length suits the tasks that cannot stop at will, so that no rank idles for long."""
        state, requests = self.state, {job: job.request for job in slots if job.request}
        length = max(self._length(), *(2 * job.overrun * (len(slots) > 1 or slots[job] > 1) for job in slots))
        if whole := [(request, slots[job]) for job, request in requests.items() if request.task_work]:
            length = max(
                request.task_work * min(math.ceil(length / request.task_work), math.ceil(request.most / own))
                for request, own in whole
            )
        asked = {job: length - job.overrun * (length >= 2 * job.overrun) for job in slots}
        tasks = {job: request.tasks(slots[job], asked[job]) for job, request in requests.items()}
        order = sorted(tasks, key=lambda job: len(tasks[job]) / slots[job])  # Short tasks fill the gaps at the end.
        results, works = iter(state.run(list(chain(*map(tasks.__getitem__, order))))), iter(state.task_work)
        for job in order:
            spent = list(islice(works, len(tasks[job])))
            overrun = (
                0.0 if requests[job].task_work else np.clip(max(spent) - asked[job], 0, state.settings.round_range[1])
            )
            job.overrun = (job.overrun + float(overrun)) / 2
            job.due += sum(spent) / self._share(job)
            self._credit(job, list(islice(results, len(spent))), sum(spent))

    def _credit(self, job: Job, results: list[Any], work: float) -> None:
        """Gains are shares of what is left to reach the asked gap, so the job that is about to get there is favoured.

        The tree is credited also while cuts hold a better bound, which it may overtake.
        """
        state = self.state

        def gaps() -> float:
            if not (state.passed and state.search.best):
                return math.inf
            both = state.gap + state.search.cost - state.tree_bound
            return max(both - 2 * state.search.limits.gap * abs(state.search.cost), both / 10)

        before, began = gaps(), state.work
        job.send(results)
        job.record(work + state.work - began, 1 - gaps() / before if 0 < before < math.inf else 0.0)
        state.search.statistics[f"{job.name}_work"] = sum(one.spent for one in self.jobs if one.name == job.name)
