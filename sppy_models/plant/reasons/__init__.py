"""Why a plan takes a decision: a rule that forces it, or what the best plan found without it costs more."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from sppy_models.plant.additions import Addition
from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan, Schedule
from sppy_models.plant.reasons.alternatives import Alternative, alternatives
from sppy_models.plant.reasons.decisions import Decision
from sppy_models.plant.reasons.proofs import forcing_rule, worn_out
from sppy_models.plant.replay import Breach, Replay, replay, schedule_breaches
from sppy_models.plant.scaling import scaled

__all__ = ["Reason", "Rival", "reasons"]


@dataclass(frozen=True, eq=False)
class Rival:
    """A plan without the decision that keeps every rule. `change` says what it does instead, if that is known."""

    plan: Plan
    replayed: Replay
    change: str = ""


@dataclass(eq=False)
class Reason:
    decision: Decision
    rules: list[str] = field(default_factory=list)
    """Proven to force the decision."""
    rival: Rival | None = None
    """The cheapest that was found."""
    tried: int = 0
    """The nearby schedules that were dispatched, or seen to break a rule."""
    unfinished: bool = False
    """More of them were left untried."""
    obstacle: tuple[int, str] | None = None
    """The period in which a rule breaks if the decision is only left out, and that rule."""
    searched: bool = False
    """Whether a method has searched all plans without it."""
    bound: float | None = None
    """On the cost of those plans."""

    def offer(self, rival: Rival) -> None:
        """Keep the rival if it is the cheapest so far."""
        if self.rival is None or rival.replayed.cost < self.rival.replayed.cost:
            self.rival = rival


def reasons(
    case: Case,
    schedule: Schedule,
    decisions: Sequence[Decision],
    dispatches: int,
    additions: Sequence[Addition] = (),
    seconds: float = math.inf,
    to_beat: float = -math.inf,
) -> list[Reason]:
    """Return the reason for each decision, from at most so many dispatches of nearby schedules and so many seconds.

    The decisions take turns, those without a rival first. The search ends at once with a rival that costs less
    than `to_beat`.
    """
    deadline, halfway = (time.monotonic() + share * seconds for share in (1, 0.5))
    found = [Reason(decision) for decision in decisions]
    for reason in takewhile(lambda _: time.monotonic() < halfway, found):
        reason.rules += filter(None, [forcing_rule(case, reason.decision)])
    waiting = {reason: list(_lawful(case, schedule, reason, halfway)) for reason in found if not reason.rules}
    turns, plant = dict.fromkeys(waiting, 0), scaled(case, additions) if dispatches and waiting else None
    for _ in range(min(dispatches, sum(map(len, waiting.values())))):
        if time.monotonic() > deadline:
            break
        reason = min((one for one in waiting if waiting[one]), key=lambda one: turns[one] + 2 * bool(one.rival))
        other = waiting[reason].pop(0)
        turns[reason] += 1
        reason.tried += 1
        if (flows := dispatch(plant or case, other.schedule)) is not None:
            plan = Plan(other.schedule, flows)
            if not (replayed := replay(case, plan, additions)).breaches:
                reason.offer(Rival(plan, replayed, other.change))
                if replayed.cost < to_beat:
                    break
    for reason, left in waiting.items():
        reason.unfinished |= bool(left)
    return found


def _lawful(case: Case, schedule: Schedule, reason: Reason, deadline: float) -> Iterator[Alternative]:
    """The alternatives that are worth a dispatch. The others count as tried."""
    for other in alternatives(case, schedule, reason.decision):
        if time.monotonic() > deadline:
            reason.unfinished = True
            return
        breaches = schedule_breaches(case, other.schedule)
        broken = worn_out(case, other.schedule, reason.decision.unit)
        if not breaches and not broken:
            yield other
            continue
        reason.tried += 1
        if other.plain:
            reason.obstacle = broken or (breaches[0].period or 0, _rule(breaches[0]))


def _rule(breach: Breach) -> str:
    """Without the numbers of periods, which a rolled run counts otherwise."""
    if breach.rule == "windows":
        return f"{breach.unit} misses its cleaning window (windows)"
    return breach.message.partition(": ")[2].removeprefix("unit ")
