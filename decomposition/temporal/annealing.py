"""Improving a plan by simulated annealing. Each task visits one window of periods.

A visit may break limits at a penalty, which rises while it does and falls while it does not. That lets it pass between
plans that only a shortage separates.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.protocol import Columns
from decomposition.interface import Solution
from decomposition.parallel import Task
from decomposition.temporal.context import Brief, Context
from decomposition.temporal.features import heaviest_actions
from decomposition.temporal.protocol import LocalSearch, Span
from decomposition.temporal.scheduler import Request, Strategy, wait_until
from decomposition.temporal.state import SearchState
from decomposition.work import WorkClock

PATTERNS = 64
"""How many of the root's columns are drawn for each block, for a visit to borrow from."""
ASTRAY = 2.0
"""A visit to a window goes back to its best actions if it is so many typical costs above them. It seldom finds the way
back alone, since it must fit the periods on both sides."""


class Visit(NamedTuple):
    """The task of annealing one window."""

    span: Span
    temperature: float
    """At its start, in typical costs per block."""
    work: float
    seed: int


class Outcome(NamedTuple):
    """What a visit found. Its actions are (block, period), over the span's periods from `begin` until `end`."""

    span: Span
    gain: float
    best: np.ndarray
    last: np.ndarray | None
    """Where it ended, if that is cheaper still but breaks a limit. The plan's own dispatch may keep that limit."""
    penalties: np.ndarray


def anneals_whole(state: SearchState) -> bool:
    """Tell whether the horizon is so short that every visit takes all of it."""
    longest = min(
        0.7 * state.settings.annealing_window[1] * state.commitment, state.context.guide.traits.longest_search
    )
    return state.periods <= longest


def is_restarted(state: SearchState) -> bool:
    """Tell whether annealing is restarted from other plans: on a short horizon, unless a MILP solver does well."""
    return anneals_whole(state) and not state.horizon.traits.tight_relaxation


def annealing(state: SearchState) -> Strategy[None]:
    """Anneal the best plan for as long as the search lasts. While there is none, seek one from the root's columns."""
    yield from wait_until(lambda: state.root)
    assert state.root
    annealer = Annealer(state)
    if not annealer.margin:
        return
    if state.root.covers and state.periods <= state.context.guide.traits.longest_search:
        yield from annealer.seek(heaviest_actions(state.context.whole(), state.root))
    yield from wait_until(lambda: state.search.best and not state.awaits_first_beam)
    while state.search.best and not state.passed:
        yield from annealer.improve(lambda: state.search.best)
    annealer = Annealer(state)  # The beam's plan has had no visit yet.
    while state.search.best:
        yield from annealer.improve(lambda: state.search.best)


def catch_up(state: SearchState, plan: Solution, work: float) -> Strategy[Solution]:
    """Anneal a plan apart from the best one, and return what has become of it.

    It gets the `work`, and then further spells while each gains more than the plan is still behind.
    """
    annealer, is_gaining = Annealer(state), True
    while annealer.margin and (annealer.spent.sum() < work or (is_gaining and plan.cost > state.search.cost)):
        before, due = plan.cost, annealer.spent.sum() + state.settings.round_share * state.work * state.workers.size
        while annealer.spent.sum() < due:
            plan = yield from annealer.improve(lambda plan=plan: plan)  # type: ignore[misc]
        is_gaining = plan.cost - state.search.cost < before - plan.cost
    return plan


class Annealer:
    """Chooses the visits to one plan and its successors, and merges what they find."""

    def __init__(self, state: SearchState) -> None:
        self.state, self.settings, self.longest = state, state.settings, state.context.guide.traits.longest_search
        self.spent, self.penalties = np.zeros(state.periods), np.empty(0)
        """The work so far on each period, and the penalties that the next visit begins with."""
        self.margin = min(math.ceil(self.settings.annealing_margin * state.commitment), self.longest // 4)

    def seek(self, actions: np.ndarray) -> Strategy[None]:
        """Anneal (block, period) actions that hold no plan, until there is a plan."""
        state, whole = self.state, Span(0, 0, self.state.periods, self.state.periods)

        def tasks(*_: float) -> list[Task]:
            return [self._task(actions, whole, 1.0, self._work(whole, 0.1, math.inf))]

        while state.search.best is None:
            (outcome,) = yield Request(1, tasks)
            actions, self.penalties = outcome.best if outcome.last is None else outcome.last, outcome.penalties
            if not (outcome.gain > 0 and state.check(outcome.best, trusted=True)):
                state.check(actions)

    def improve(self, current: Callable[[], Any]) -> Strategy[Solution]:
        """Take part in one round with the `current` plan, and return what has become of it."""
        state, started = self.state, list[np.ndarray]()

        # On a short horizon, one long visit after another finds better plans than several at a time. Its temperature
        # is drawn first, since the length of the round must suit it.
        heat = self._drawn_heat() if is_restarted(state) else None

        def tasks(slots: int, work: float) -> list[Task]:
            started.append(state.horizon.actions(current()))
            return self._tasks(started[0], slots, work, heat)

        outcomes: list[Outcome] = yield (
            Request(1, tasks, task_work=self._natural_work(Span(0, 0, state.periods, state.periods), heat)[1])
            if heat
            else Request(state.workers.size, tasks)
        )
        self.penalties, plan = outcomes[-1].penalties, current()
        gaining = sorted((one for one in outcomes if one.gain > 1e-6 * state.scale.cost), key=lambda one: -one.gain)
        apart = [
            one
            for place, one in enumerate(gaining)
            if not any(_overlap(one.span, other.span) for other in gaining[:place])
        ]
        plan = self._merged(plan, started[0], apart)
        for outcome in [one for one in gaining if not any(one is other for other in apart)][:2]:
            plan = self._merged(plan, started[0], [outcome])
        for outcome in [one for one in outcomes if one.last is not None][:2]:
            plan = self._merged(plan, started[0], [outcome._replace(best=outcome.last, gain=0.0)])  # type: ignore[arg-type]
        return plan

    def _merged(self, plan: Solution, start: np.ndarray, outcomes: Sequence[Outcome]) -> Solution:
        """Make the outcomes' changes in the plan, which may have moved on.

        If they fail together, try each half of them.
        """
        if not outcomes:
            return plan
        now = self.state.horizon.actions(plan)
        alone, actions = len(outcomes) == 1 and outcomes[0].gain > 0, now.copy()
        for (_, begin, end, _), _, best, *_ in outcomes:
            actions[:, begin:end] = np.where(best != start[:, begin:end], best, actions[:, begin:end])
        found = self.state.check(actions, trusted=alone and np.array_equal(now, start))
        if found and found.cost < plan.cost:
            return found
        if alone and not np.array_equal(now, start):
            actions = start.copy()
            actions[:, outcomes[0].span.begin : outcomes[0].span.end] = outcomes[0].best
            return min(plan, self.state.check(actions, trusted=True) or plan, key=lambda one: one.cost)
        for half in (outcomes[::2], outcomes[1::2]) if len(outcomes) > 1 else ():
            plan = self._merged(plan, start, half)
        return plan

    def _tasks(self, actions: np.ndarray, slots: int, work: float, given: float | None) -> list[Task]:
        """Fill the slots with visits to windows that have had little work, and that lie apart if there is room.

        The heat of each is drawn, unless it is `given`.
        """
        state, settings, tasks, taken = self.state, self.settings, list[Task](), np.zeros(self.state.periods, bool)
        assert state.root
        gap = state.search.cost - state.root.bound
        hottest = float(np.clip(settings.temperature_per_gap * gap / state.periods / state.scale.cost, 0.01, 1.1))
        for _ in range(slots):
            left = work
            while left > 0:
                span, heat = self._span(taken), given or self._drawn_heat()
                if left < work and taken[span.first : span.last].any() and len(tasks) >= 4 * slots:
                    break
                own = self._work(span, heat, left if state.workers.size > 1 else math.inf)
                tasks.append(self._task(actions, span, hottest * heat, own))
                taken[span.first : span.last], left = (
                    True,
                    left - own if not taken.all() and span.last - span.first < state.periods else 0.0,
                )
        return tasks

    def _drawn_heat(self) -> float:
        """Draw the heat of a visit: its starting temperature, as a share of the highest."""
        return self.settings.temperature_range ** -self.state.random.random()

    def _span(self, taken: np.ndarray) -> Span:
        """Choose a window. Short ones gain fastest, so long ones are drawn only as the work on the plan grows."""
        state, margin, periods, (least, most) = (
            self.state,
            self.margin,
            self.state.periods,
            self.settings.annealing_window,
        )
        visits = self.spent.mean() / (self.settings.first_annealing_work * state.context.blocks)
        exponent = state.random.random() * min(0.5 + visits / 100, 1.0)
        length = min(round(state.commitment * least * (most / least) ** exponent), self.longest - 3 * margin)
        if length + 3 * margin >= periods or anneals_whole(state):
            return Span(0, 0, periods, periods)
        overhang, promise = length // 3, 1 / (self.spent + self.settings.first_annealing_work)
        scores = np.convolve(np.pad(promise, overhang, "edge"), np.ones(length), "valid")
        clashes = np.convolve(np.pad(taken, overhang + margin), np.ones(length + 2 * margin), "valid")
        begin = int(np.argmax(scores * state.random.uniform(0.7, 1.0, len(scores)) / (1 + clashes))) - overhang
        begin, end = begin if begin > margin else 0, begin + length if begin + length < periods - margin else periods
        return Span(max(begin - margin, 0), begin, end, min(end + margin, periods))

    def _natural_work(self, span: Span, heat: float) -> tuple[float, float]:
        """Return the least and the usual work of a visit with this heat.

        Visits grow with the square root of the work that their periods have had.
        """
        (at_all, each), periods = self.state.horizon.traits.recourse_work, span.end - span.begin
        least = self.settings.first_annealing_work * self.state.context.blocks * periods
        least += at_all + each * self.state.horizon.traits.scenarios
        growth = (3.5 if periods == self.state.periods else 1.2) * heat**0.55
        return least, least + growth * math.sqrt(least * self.spent[span.begin : span.end].sum())

    def _work(self, span: Span, heat: float, room: float) -> float:
        """Return the work of a visit, and note it. One that nearly fills its `room` fills it."""
        least, work = self._natural_work(span, heat)
        work = (
            max(room, least)
            if math.isfinite(room) and (work > room / 1.5 or span.last - span.first == len(self.spent))
            else work
        )
        self.spent[span.begin : span.end] += work / (span.end - span.begin)
        return work

    def _task(self, actions: np.ndarray, span: Span, temperature: float, work: float) -> Task:
        state, root = self.state, self.state.root
        assert root
        columns = root.columns._replace(decisions=root.columns.decisions[:, span.begin : span.end])
        return Task(
            _anneal,
            (state.brief, actions, columns, root.weights, self.penalties, Visit(span, temperature, work, state.seed())),
        )


def _overlap(one: Span, other: Span) -> bool:
    return one.first < other.last and other.first < one.last


def _patterns(context: Context, columns: Columns, weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draw (block, draw, period) actions from the root's columns.

    They are cheap at the duals, and nearly fit together.
    """
    chances = (columns.block == np.arange(context.blocks)[:, None]) * np.sqrt(weights + 0.01)
    if not chances.any(axis=1).all():
        return np.empty((context.blocks, 0, columns.decisions.shape[1]), np.int32)
    return context.whole().actions(columns)[
        np.array([own.cumsum().searchsorted(random.random(PATTERNS) * own.sum()) for own in chances])
    ]


def _judge_the_start(search: LocalSearch, penalty_range: np.ndarray, clock: WorkClock) -> np.ndarray | None:
    """Cost the first actions at the lowest penalties that keep their limits. Returns what `advance` does.

    A search may keep a limit by more than it must if the penalty is high, and so overstate the cost.
    """
    penalties = np.full(search.limits, penalty_range[0])
    while True:
        clock.spend(search.work)
        broken = search.advance(0.0, penalties, 0.0)
        if broken is None or not (broken & (penalties < penalty_range[1])).any():
            return broken
        penalties = np.minimum(np.where(broken, 4 * penalties, penalties), penalty_range[1])


def _anneal(
    context: Context,
    brief: Brief,
    actions: np.ndarray,
    columns: Columns,
    weights: np.ndarray,
    start: np.ndarray,
    visit: Visit,
) -> Outcome:
    settings, random, clock, scale = (
        brief.settings,
        np.random.default_rng(visit.seed),
        context.clock,
        brief.scale.cost / context.blocks,
    )
    search = context.guide.local_search(actions, _patterns(context, columns, weights, random), visit.span, random)
    penalties = start = start if len(start) else np.full(search.limits, 3 * settings.penalty_range[0])
    stages, step = int(np.clip(visit.work / 0.004, 15, 100)), settings.penalty_step
    broken = _judge_the_start(search, scale * np.array(settings.penalty_range), clock)
    before, is_window = search.costs[0], visit.span.end - visit.span.begin < context.periods
    for done, progress in enumerate(np.linspace(0, 1, stages)):
        clock.spend(search.work)
        temperature = scale * visit.temperature * settings.cooling**progress * min((1 - progress) / 0.15, 1)
        work = max((visit.work - clock.work) / (stages - done), visit.work / stages / 2)
        if broken is None or (broken := search.advance(temperature, scale * penalties, work)) is None:
            break
        factors = np.where(broken, 1 + step * (1 + 4 * progress), 1 / (1 + step * (1 - progress)))
        penalties = np.clip(penalties * factors ** math.sqrt(100 / stages), *settings.penalty_range)
        start = penalties if progress < 0.3 else start
        if is_window and progress < 0.85 and search.costs[0] > search.costs[1] + ASTRAY * brief.scale.cost:
            search.restore()
    (last, best), periods = search.costs, slice(visit.span.begin, visit.span.end)
    cheaper = search.actions[:, periods] if last < min(before, best) - 1e-6 * brief.scale.cost else None
    return Outcome(visit.span, before - best if best < before else 0.0, search.best[:, periods], cheaper, start)
