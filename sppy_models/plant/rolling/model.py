"""The plant behind the protocol of the rolling loop."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from decomposition.errors import InputError
from decomposition.interface import Limits, Solution
from decomposition.rolling import RETRY_SHARE, Attempt, Step
from sppy_models.plant.additions import Addition
from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import State, periods_before
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.plan import Dispatch, Plan, Schedule, cut
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import Replay, replay, schedule_breaches
from sppy_models.plant.rolling import finishing, holding
from sppy_models.plant.rolling.continuation import Intent, continued
from sppy_models.plant.rolling.ladder import Rung, rungs
from sppy_models.plant.rolling.pacing import Pacing, carried
from sppy_models.plant.rolling.periods import foreseeable, learned_in, of_scenario, stitched
from sppy_models.plant.rolling.policy import Policy
from sppy_models.plant.rolling.remedies import advice
from sppy_models.plant.rolling.reserves import reach
from sppy_models.plant.rolling.values import with_restarts_credited
from sppy_models.plant.rules.limits import unfinished
from sppy_models.plant.scaling import scaled
from sppy_models.plant.state import actual_case, initial_state, state_after, window
from sppy_models.plant.uncertainty import window_scenarios
from sppy_models.plant.uncertainty.windows import LOOK_AHEAD

EXPLAIN_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Position:
    """All that one window hands to the next."""

    state: State
    intent: Intent | None = None
    completion: Schedule | None = None
    """A way to finish the run from this state, as `finishing` describes."""

    @property
    def searched(self) -> int:
        """Return how many of the coming periods a search has planned."""
        return self.intent.searched if self.intent else 0


@dataclass(frozen=True, eq=False)
class Applied:
    """What one window did."""

    first_period: int
    plan: Plan
    """The applied periods, in the one scenario `actual`."""
    cost: float
    schedule: Schedule
    """All that the window planned, its tail included."""
    softened: Mapping[str, float]
    """By how much each terminal rule is missed at the window's far end, in the worst scenario."""

    @property
    def periods(self) -> int:
        """Return the number of periods that were applied."""
        return self.plan.schedule.mode.shape[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlantAttempt(Attempt):
    """One way to pose a window of the plant."""

    problem: PlantProblem
    rung: Rung
    rest: Callable[[], PlantProblem | None] = lambda: None
    """Returns the rest of the run, if a solution needs a way to finish that before it is applied."""


class RollingPlant:
    """Implements `decomposition.rolling.RollingModel`. Outcomes are read only once a schedule is held."""

    def __init__(
        self,
        case: Case,
        policy: Policy,
        *,
        window: int,
        step: int,
        method: str,
        formulation: str,
        limits: Limits = Limits(),  # noqa: B008 (it is frozen)
        actual: Case | None = None,
        additions: Sequence[Addition] = (),
    ) -> None:
        """`limits` are those of a window. `actual` stands in for the case's outcomes, and `additions` only
        add costs.
        """
        self.case, self.actual, self.policy = case, actual or actual_case(case), policy
        self.window, self.step, self.method, self.formulation = window, step, method, formulation
        self.limits, self.additions = limits, additions
        self.core = policy.core(case, window, step)
        self.horizon = policy.horizon(case, window, step, method)

    def start(self) -> Position:
        """Return the position before the first window."""
        return Position(initial_state(self.case))

    def done(self, state: State) -> int:
        """Return how many of the case's periods are applied."""
        return state.after_period - periods_before(self.case)

    def finished(self, position: Position) -> bool:
        """Tell whether all periods have been applied."""
        return self.done(position.state) >= self.case.periods

    def attempts(self, position: Position) -> Iterator[Attempt]:
        """Yield the ways to pose the window that opens here, the preferred one first."""
        outlook, rest = self.outlook(position.state, position.intent), cache(partial(self._rest, position))
        pacing, to_the_end = self._pacing(outlook, position.state), self._periods_to_finish(outlook, position.state)
        guarded = bool(self.policy.longest_tail)
        ladder = rungs(with_restarts_credited(outlook), self.core, self.policy.hard_terminal_rules, pacing.paced)
        for rung in ladder:
            try:
                problem = self._problem(rung.posed, position.intent)
            except InputError:
                if rung.elastic:  # A limit that it softens may be all that ends a resale.
                    continue
                raise
            reaches_the_end = rung.case.periods >= to_the_end and len(rung.case.scenarios) == 1
            if guarded and (rung.elastic or rung.case.periods < min(self.core, outlook.periods)):
                guarded = False
                yield from self._safeguards(position, rest(), outlook.periods)
            start = _warm_start(problem, position.intent)
            crude = rung.optional_tail and (start is None or position.searched < self.window)
            # The last plan may end on a run that cannot be finished. Rules of thumb alone then give the fallback.
            start = start or (_warm_start(problem, None) if position.intent else None)
            attempt = PlantAttempt(
                problem=problem, start=start, concession=rung.concession, crude_start=crude, rung=rung
            )
            yield replace(attempt, rest=rest) if guarded and not reaches_the_end else attempt
        if guarded:
            yield from self._safeguards(position, rest(), outlook.periods)

    def _problem(self, case: Case, intent: Intent | None) -> PlantProblem:
        return PlantProblem(case, self.formulation, self.additions, intent.schedule if intent else None)

    def _periods_to_finish(self, outlook: Case, state: State) -> int:
        """A very long run is looked at only so far ahead, or until its open sums end."""
        sums = [limit.over[1] + 1 for limit in outlook.limits if limit.over and limit.over[0] < outlook.periods]
        return min(self.case.periods - self.done(state), max([self.horizon + LOOK_AHEAD, *sums]))

    def _rest(self, position: Position) -> PlantProblem | None:
        """Return the rest of the run as one window, in scenarios that do not fade."""
        state, done, available = position.state, self.done(position.state), available_periods(self.case)
        case = window(window_scenarios(self.case, done, self.horizon), state, 1)
        case = foreseeable(replace(case, periods=self._periods_to_finish(replace(case, periods=self.horizon), state)))
        try:
            case = self.policy.valued(case, (), goes_on=done + case.periods != available)
            case = Pacing(self.case.periods - done, ends=available == self.case.periods).paced(case)
            return self._problem(with_restarts_credited(case), position.intent)
        except InputError:  # What is wrong with a later period is for the window that plans it to say.
            return None

    def _safeguards(self, position: Position, rest: PlantProblem | None, usual: int) -> Iterator[Attempt]:
        """Yield the rest of the run as a window, starting from the way to finish that is known."""
        if rest is None:
            return
        known = Intent(position.completion, np.zeros(len(rest.case.units))) if position.completion else None
        starts = filter(None, (_warm_start(rest, intent) for intent in dict.fromkeys((known, position.intent))))
        start = min(starts, key=lambda one: one.cost, default=None)
        concession = f"look-ahead cut to {rest.case.periods}" if rest.case.periods < usual else ""
        is_patient = len(rest.case.scenarios) == 1 and position.intent is None and start is None
        for tries in range(1 + self.policy.patience * is_patient):
            yield PlantAttempt(
                problem=rest, start=start, concession=concession, safeguard=True, effort=4**tries, rung=Rung(rest.case)
            )

    def outlook(self, state: State, intent: Intent | None = None) -> Case:
        """Return the case that the window opening in this state may know."""
        done = self.done(state)
        case = window_scenarios(self.case, done, self.horizon)
        available = available_periods(case)
        goes_on = available is None or available - done > self.horizon
        periods = self.horizon if available is None else min(self.horizon, available - done)
        case = self.policy.faded(foreseeable(window(case, state, periods)), self.window, self.step)
        return self.policy.valued(case, intent.standing_by(case) if intent else (), goes_on=goes_on)

    def _pacing(self, outlook: Case, state: State) -> Pacing:
        done, available = self.done(state), available_periods(self.case)
        pacing = Pacing(self.case.periods - done, ends=available == self.case.periods)
        wanted = max(pacing.wanted(outlook), reach(outlook, varies=available is not None))
        periods = self.policy.outline_periods(self.horizon, wanted)
        periods = periods if available is None else min(periods, available - done)
        if periods <= outlook.periods:
            return pacing
        longer = foreseeable(window(window_scenarios(self.case, done, self.horizon), state, periods))
        ending = replace(outlook.ending, stock_value={}) if done + periods == available else outlook.ending
        return pacing.informed(outlook, replace(longer, ending=ending))

    def apply(self, position: Position, attempt: Attempt, solution: Solution) -> Step[Position, Applied] | None:
        """Apply the first periods of a solution in their outcomes, or return None to decline it."""
        assert isinstance(attempt, PlantAttempt)
        rung, planned, rest = attempt.rung, solution.plan, attempt.rest()
        if rung.must_serve_all and not holding.serves_all(rung.case, planned.schedule):
            return None
        to_apply = min(self._periods_to_apply(rung.case, position.state), rung.case.periods)
        completion = (
            self._completion(rest, planned.schedule, to_apply, position.completion) if rest else planned.schedule
        )
        provisional = completion is None
        plans, cost, state, breach = self._hold(rung, planned, position.state)
        if not plans:
            return Step(None, position, breach, provisional)
        done = len(plans)
        left = cut(completion, done) if completion and done < completion.mode.shape[1] else None
        if rest and completion and left:
            # The window's own dispatch may have used up what the way to finish needs.
            later = carried(rest.case, state, rest.case.periods - done)
            if dispatch(later, left) is None:
                found = self._completion(PlantProblem(later, self.formulation), cut(planned.schedule, done), 0, left)
                if found is None and (safe := self._hold(rung, planned, position.state, (rest.case, completion)))[0]:
                    plans, cost, state, breach = safe
                done, left = len(plans), found or cut(completion, len(plans))
        expected = replay(rung.posed, planned)
        searched = position.searched if attempt.start and attempt.start.cost == solution.cost else rung.case.periods
        intent = Intent(cut(planned.schedule, done), expected.wear[:, :, -1].max(axis=0), searched - done)
        applied = Applied(self.done(position.state), stitched(plans), cost, planned.schedule, _softened(expected))
        return Step(applied, Position(state, intent if done < rung.case.periods else None, left), breach, provisional)

    def _completion(self, rest: PlantProblem, planned: Schedule, held: int, known: Schedule | None) -> Schedule | None:
        """Return a way to finish that begins with the `held` periods of the planned schedule. No outcome is read."""
        longest = min(planned.mode.shape[1], rest.case.periods)
        lengths = [min(periods, longest) for periods in (longest, held, self.core)]
        limits = replace(self.limits, seconds=RETRY_SHARE * self.limits.seconds, work=RETRY_SHARE * self.limits.work)
        method = "units" if self.method == "units" else "ef"
        return finishing.completion(rest, planned, lengths, known) or finishing.searched_completion(
            rest, planned, held, method, limits
        )

    def explain(self, position: Position) -> list[str]:
        """Return the rules that conflict in the next period, and what would help."""
        case = holding.first_period(self.outlook(position.state))
        lines = self._conflict(case, position.state)
        return lines and [*lines, *advice(case, _guesses(case, position.intent))]

    def _hold(
        self, rung: Rung, planned: Plan, state: State, way: tuple[Case, Schedule] | None = None
    ) -> tuple[list[Plan], float, State, tuple[str, ...]]:
        """Apply one period after the other. Returns them, their cost, the state after them and any breach.

        `way` is the rest of the run with a way to finish it. If it is given, the dispatch is made for that.
        """
        plans: list[Plan] = []
        cost = 0.0
        own = self._own_scenario(rung, state)
        for period in range(min(self._periods_to_apply(rung.case, state), rung.case.periods)):
            ahead, schedule = carried(rung.case, state, rung.case.periods - period), cut(planned.schedule, period)
            # Plan afresh, before the outcome is known, if the outcomes so far have made the schedule unsafe.
            if period and not holding.serves_all(ahead, schedule):
                break
            outcome = window(self.actual, state, 1)
            flows: Dispatch | None
            if way:
                flows = holding.held_dispatch(
                    carried(way[0], state, way[0].periods - period), outcome, cut(way[1], period)
                )
            elif own is not None and holding.comes_true(ahead, own, outcome):
                flows = of_scenario(cut(planned.dispatch, period, period + 1), own)
            else:
                own, flows = None, holding.held_dispatch(ahead, outcome, schedule)
            if flows is None:
                return plans, cost, state, self._breach(self._binding(outcome, state), schedule, state)
            plans.append(Plan(cut(schedule, 0, 1), flows))
            cost += _checked_cost(self._binding(outcome, state), plans[-1])
            state = state_after(outcome, plans[-1], 1, whole=cut(way[1], period) if way else schedule)
        return plans, cost, state, ()

    def _binding(self, outcome: Case, state: State) -> Case:
        """One period's outcome, with the limits that must hold once it is applied."""
        return outcome if self.done(state) + 1 == self.case.periods else unfinished(outcome)

    def _periods_to_apply(self, ahead: Case, state: State) -> int:
        """The step, cut short by the end of the run, news of an outage, or a billing stretch seen only in part."""
        done = self.done(state)
        news = [learned_in(outage) for unit in self.case.units for outage in unit.outages]
        for charge in (resource.peak_charge for resource in ahead.resources):
            if charge and done + ahead.periods != available_periods(self.case):
                stretches = ahead.billing_stretches(charge, ahead.periods + 1)
                news.append(done + int(stretches.searchsorted(stretches[-1])))
        return min(done + self.step, self.case.periods, *(period for period in news if period > done)) - done

    def _own_scenario(self, rung: Rung, state: State) -> int | None:
        if not self.policy.own_dispatch or rung.elastic:
            return None
        realized, done = self.case.realized or (), self.done(state)
        return rung.case.scenarios.index(realized[done]) if done < len(realized) else 0

    def _breach(self, outcome: Case, schedule: Schedule, state: State) -> tuple[str, ...]:
        """Name the rules that no schedule could keep in this outcome, or else those that the held one breaks."""
        heading = f"The held schedule has no dispatch in the outcome of period {self.done(state) + 1}."
        remedies = advice(outcome, [cut(schedule, 0, 1)])
        if lines := self._conflict(outcome, state):
            return (f"{heading} Nor has any other.", *lines, *remedies)
        lines = self._conflict(holding.pinned(outcome, schedule), state)
        return (f"{heading} Its decisions are the pins below.", *lines, *remedies)

    def _conflict(self, case: Case, state: State) -> list[str]:
        from sppy_models.plant.diagnosis import NOT_FOUND, explain

        lines = explain(case, EXPLAIN_SECONDS, first_period=self.done(state) + 1)
        return [line for line in lines if line != NOT_FOUND]


def _warm_start(problem: PlantProblem, intent: Intent | None) -> Solution | None:
    for keep_running in (True, False):
        if solution := problem.solution(continued(problem.plant, intent, keep_running=keep_running)):
            return solution
    return None


def _guesses(case: Case, intent: Intent | None) -> list[Schedule]:
    """Schedules that keep the units' own rules."""
    schedules = (continued(scaled(case), wish, keep_running=keep) for wish in (intent, None) for keep in (True, False))
    return [schedule for schedule in schedules if not schedule_breaches(case, schedule)]


def _checked_cost(outcome: Case, plan: Plan) -> float:
    replayed = replay(outcome, plan)
    if replayed.breaches:
        raise RuntimeError(f"an applied period fails its replay: {replayed.breaches[0].message}")
    return replayed.cost


def _softened(replayed: Replay) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for miss in (miss for miss in replayed.softened if miss.tank or miss.unit):
        rule = f"terminal stock of {miss.tank}" if miss.tank else f"terminal wear of {miss.unit}"
        amounts[rule] = max(amounts.get(rule, 0.0), miss.amount or 0.0)
    return amounts
