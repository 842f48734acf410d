"""The rolling loop: solve a window, apply its first periods, carry the state, repeat."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Literal, Protocol, TypeVar

from decomposition import compile_time
from decomposition.interface import Limits, Problem, Result, Solution, Status
from decomposition.methods import solve
from decomposition.mpi import from_all, on_root

State = TypeVar("State")
Applied = TypeVar("Applied")

KEPT_START = "last schedule extended"
"""The fallback of a window whose time limit gave nothing better than its warm start."""

RETRY_SHARE = 0.25
RETRY_SECONDS = 1.0
"""A window's later attempts get what is left of its limits, but no less than this share and these seconds' work."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """One way to pose a window. `concession` says what it gives up, and is empty for the preferred one."""

    problem: Problem
    start: Solution | None = None
    concession: str = ""
    crude_start: bool = False
    """If the solve neither improves nor proves the start, the next attempt is to be preferred to it."""
    safeguard: bool = False
    """It is tried even after a provisional step, and is preferred to that."""
    effort: float = 1.0
    """Above 1, it gets so many times the window's limits, whatever earlier attempts have spent."""


@dataclass(frozen=True, eq=False)
class Step(Generic[State, Applied]):
    """What came of applying a solution: the model's record of it (None if nothing was applied), and the next state.

    A `breach` says why the next period could not be applied, and ends the run.
    """

    applied: Applied | None
    state: State
    breach: tuple[str, ...] = ()
    provisional: bool = False
    """It may lead into a dead end, and so is taken only if no safeguard that follows it has a solution."""


class RollingModel(Protocol[State, Applied]):
    """A model that can be rolled. No call is collective; states and records must pickle."""

    def finished(self, state: State) -> bool:
        """Tell whether all periods have been applied."""

    def attempts(self, state: State) -> Iterable[Attempt]:
        """Return the problems of the window that opens in this state, the preferred one first. Called on every rank."""

    def apply(self, state: State, attempt: Attempt, solution: Solution) -> Step[State, Applied] | None:
        """Carry out the first periods of the solution, or decline it in favour of the next attempt."""

    def explain(self, state: State) -> Sequence[str]:
        """Say why no solution exists after all attempts have failed, or nothing if that cannot be shown."""


@dataclass(frozen=True, eq=False)
class Window:
    """How one window's solve went. Cost, bound and gap are those of the problem that it solved."""

    status: Status
    cost: float | None
    bound: float | None
    gap: float | None
    seconds: float
    fallback: str
    cut_short: bool = False
    """An interrupt ended its solve early."""
    work: float | None = None
    """Of all its attempts; None if the method does not count it."""


@dataclass(frozen=True)
class Stop:
    """Why a run ended before its last period."""

    cause: Literal["infeasible", "no_plan", "interrupted"]
    reasons: tuple[str, ...] = ()
    within_window: bool = False
    """It came in the last window reported, after some of its periods, and not in the one after."""


def roll(
    model: RollingModel[State, Applied],
    state: State,
    method: str,
    limits: Limits,
    comm: Any,
    *,
    on_window: Callable[[Window, Applied, State], None],
    interrupted: Callable[[], bool] = lambda: False,
) -> Stop | None:
    """Roll from `state` with `limits` for each window; None if the run reached its end.

    Collective. Every rank hears of each window and the state after it. The loop itself keeps nothing but that state.
    """
    loop = _Loop(model, method, limits, comm, interrupted)
    while not model.finished(state):
        if loop.told_to_stop():
            return Stop("interrupted")
        started = _now()
        outcome = loop.settle(state, started)
        if isinstance(outcome, Stop):
            return outcome
        step, result, fallback = outcome
        if step.applied is not None:
            seconds = _now() - started
            cut_short = result.status != "optimal" and loop.told_to_stop()
            solved = result.status, result.cost, result.bound, result.gap
            on_window(Window(*solved, seconds, fallback, cut_short, result.work), step.applied, step.state)
            if cut_short:
                return Stop("interrupted")
        if step.breach:
            return Stop("infeasible", step.breach, within_window=step.applied is not None)
        state = step.state
    return None


@dataclass(frozen=True)
class _Loop(Generic[State, Applied]):
    model: RollingModel[State, Applied]
    method: str
    limits: Limits
    comm: Any
    interrupted: Callable[[], bool]

    def told_to_stop(self) -> bool:
        return any(from_all(self.comm, self.interrupted()))

    def settle(self, state: State, started: float) -> tuple[Step[State, Applied], Result, str] | Stop:
        """Work through the window's attempts until one is applied. Its result carries the work of them all."""
        infeasible, guarded, work, held = False, False, 0.0, None
        for number, attempt in enumerate(self.model.attempts(state)):
            if held and not attempt.safeguard:
                if guarded:
                    break
                continue
            guarded |= attempt.safeguard
            limits = self._retry_limits(started, work) if number else self.limits
            if attempt.effort > 1:
                limits = replace(
                    limits, seconds=attempt.effort * self.limits.seconds, work=attempt.effort * self.limits.work
                )
            limits, start = from_all(self.comm, (limits, attempt.start))[0]
            result = solve(attempt.problem, self.method, limits, self.comm, start=start, interrupted=self.interrupted)
            work += result.work or 0.0
            result = replace(result, work=work or result.work)
            kept = start is not None and result.status != "optimal" and result.cost == start.cost
            if result.solution and not (kept and attempt.crude_start):
                step = on_root(self.comm, partial(self.model.apply, state, attempt, result.solution))
                if step:
                    found = step, result, "; ".join(filter(None, [attempt.concession, KEPT_START if kept else ""]))
                    if not step.provisional:
                        return found
                    held = found
            if self.told_to_stop():
                return held or Stop("interrupted")
            infeasible = result.status == "infeasible"
        if held:
            return held[0], replace(held[1], work=work or held[1].work), held[2]
        reasons = tuple(on_root(self.comm, partial(self.model.explain, state)))
        return Stop("infeasible" if infeasible or reasons else "no_plan", reasons)

    def _retry_limits(self, started: float, work: float) -> Limits:
        """Without a time limit the clock has no part in them."""
        seconds = _left(self.limits.seconds, _now() - started)
        return replace(self.limits, seconds=seconds, work=_left(self.limits.work, work))


def _now() -> float:
    return time.monotonic() - compile_time.so_far()


def _left(limit: float, spent: float) -> float:
    return max(limit - spent, RETRY_SHARE * limit, RETRY_SECONDS)
