"""Column generation on the coordinator, with the pricing of the blocks shared out among all ranks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from decomposition.dantzig_wolfe.protocol import Bounds, Columns, Priced
from decomposition.parallel import Task
from decomposition.temporal.context import Context
from decomposition.temporal.protocol import Horizon, TimeWindow
from decomposition.temporal.scheduler import Strategy, stepwise
from decomposition.temporal.state import SearchState
from decomposition.work import Steps, WorkClock

Value = TypeVar("Value")

LEAST_WORK = 2e-3
"""A task with less pricing than this would not pay for its messages."""


def with_all_ranks(
    state: SearchState,
    function: Callable[..., Steps[Value]],
    *arguments: Any,
    on_news: Callable[[Any], object] = lambda _: None,
) -> Strategy[Value]:
    """Do what `stepwise` does, but in one go, and with all ranks pricing the blocks of the whole horizon.

    Other strategies would have to wait. So it is left to `stepwise` where they have something to do: while there is no
    plan, and where a MILP solver does well.
    """
    if state.workers.size == 1 or state.search.best is None or state.horizon.traits.tight_relaxation:
        return (yield from stepwise(state, function, *arguments, on_news=on_news))
    steps = function(context := _SharingContext(state), *arguments)
    try:
        while True:
            news = next(steps)
            context.settle()
            if news is not None:
                on_news(news)
    except StopIteration as end:
        context.settle()
        return end.value


class _SharingContext(Context):
    """The coordinator's context, with a clock of its own for what the coordinator does between rounds."""

    def __init__(self, state: SearchState) -> None:
        vars(self).update(vars(state.context))
        self.state, self.clock = state, WorkClock()
        self.pricing_work = 0.0
        """For each block, in the last pricing."""

    def settle(self) -> None:
        """Count the coordinator's work so far. Raises OutOfTime at a limit."""
        work, self.clock.work = self.clock.work, 0.0
        self.state.spend(work)

    def whole(self, model: Horizon | None = None, cuts: bytes = b"") -> TimeWindow:
        return cast(TimeWindow, _SharedWindow(self, model not in (None, self.guide), cuts))


class _SharedWindow:
    """All periods of the guide or of the proof. Only its pricing differs from theirs."""

    def __init__(self, context: _SharingContext, of_proof: bool, cuts: bytes) -> None:
        self._context, self._key = context, (of_proof, cuts)
        self._window = _window(context.state.context, of_proof, cuts)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._window, name)

    def price(
        self, duals: np.ndarray, blocks: np.ndarray, bounds: Bounds, to_beat: np.ndarray, proving: bool, effort: int
    ) -> Priced:
        context, state = self._context, self._context.state
        count = int(min(context.pricing_work * len(blocks) / LEAST_WORK, len(blocks), 4 * state.workers.size))
        shares = np.array_split(np.arange(len(blocks)), max(count, 1))
        arguments = [(duals, blocks[own], bounds.take(own), to_beat[own], proving, effort) for own in shares]
        parts: list[Priced] = state.run([Task(_price, (*self._key, *own)) for own in arguments])
        context.pricing_work = sum(state.task_work) / len(blocks)
        lower, costs, columns, _ = zip(*parts, strict=True)
        return Priced(np.concatenate(lower), np.concatenate(costs), Columns.join(columns), 0.0)


def _window(context: Context, of_proof: bool, cuts: bytes) -> TimeWindow:
    return context.whole(context.aggregation.proof if of_proof else None, cuts)


def _price(context: Context, of_proof: bool, cuts: bytes, *arguments: Any) -> Priced:
    priced = _window(context, of_proof, cuts).price(*arguments)
    context.clock.spend(priced.work)
    return priced
