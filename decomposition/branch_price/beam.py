"""Plans: a beam search in time order, ranked by the relaxation's bound.

On a long horizon the members see only a sliding stretch, closed by the outlook at the root's duals, so the work is
linear in the horizon. Where the bound leaps, the search steps back and tries again with a wider beam. Every rank holds
the whole beam and solves its share of the new members.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decomposition.branch_price.members import DELAY, Lineage, Member, Stage
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, Relaxation
from decomposition.branch_price.root import reach_of
from decomposition.interface import Search

LAG = 2
"""Decided periods that stay in the stretch, so that their continuous decisions can still change."""
SLIDE = 4
PATIENCE = 6
"""Branchings per place in the beam and turn, after which members outside the beam get no second chance."""
WIDENING = 3
"""How much wider each attempt at a repair is."""

# Rises of the bound, in periods' costs:
HARMLESS = 0.03  # a rounding that costs less is taken without branching
HARMLESS_IN_A_HURRY = 0.3
HOPELESS = 0.8  # a member this far behind the best is dropped
LEAP = 2.0  # this much within three turns is worth a step back

Task = Callable[[], Member | None]


@dataclass
class Pace:
    """The time that turns have taken, and the members that they gave."""

    seconds: float = 0.0
    members: float = 0.0


class Level(NamedTuple):
    """The beam as a turn opens, best member first."""

    span: int
    members: list[Member]

    @property
    def bound(self) -> float:
        return self.members[0].node.bound if self.members else math.inf


class Beam:
    def __init__(self, blocks: Blocks, search: Search, comm: Any, root: Node, *, sliding: bool = True) -> None:
        self.blocks, self.search, self.comm, self.root = blocks, search, comm, root
        length = LAG + SLIDE + DELAY + reach_of(blocks) - 2 if sliding else blocks.periods
        firsts = range(0, max(blocks.periods - length, 1), SLIDE)
        self.spans = [(first, first + length) for first in firsts[:-1]] + [(firsts[-1], blocks.periods)]
        self.outlooks = blocks.outlooks(root.duals, [last for _, last in self.spans])
        self.turns = blocks.periods + DELAY
        self.pace = Pace()
        self._stages: dict[int, Stage] = {}
        self._stopped, self._cost, self._until = False, math.inf, math.inf

    def pass_seconds(self) -> float:
        """What a pass has taken lately, per unit of width."""
        return self.turns * self.pace.seconds / max(self.pace.members, 1)

    def run(self, width: int, seconds: float, starts: Sequence[Node] = (), *, quick: bool = False) -> None:
        """Collective: offer the search what one pass finds, narrowed as needed to end within `seconds`.

        A beam that does not slide may be given nodes to start from. A `quick` pass repairs only dead ends.
        """
        self._until, self.pace = time.monotonic() + seconds, Pace(self.pace.seconds / 4, self.pace.members / 4)
        openers = [partial(self._first_member, node, family) for family, node in enumerate(starts or [self.root])]
        levels, repaired = {0: Level(0, sorted(self._share(openers), key=_bound))}, -1
        for turn in range(self.turns):
            affordable = self._affordable(turn)
            narrowed = int(max(1, min(width, affordable)))
            levels[turn + 1] = self._advance(levels[turn], turn, narrowed, hurried=affordable < 1)
            due = not levels[turn + 1].members or (turn > repaired and not quick)
            if due and not starts and self._leapt(levels, turn):
                self._repair(levels, turn, narrowed)
                repaired = turn + 2
            levels.pop(turn - 3 * reach_of(self.blocks), None)
            if self._stopped or not levels[turn + 1].members:
                return
        for member in levels[self.turns].members[self.comm.rank :: self.comm.size][:2]:
            self.search.offer(self.blocks.solution(member.actions()))

    def _leapt(self, levels: dict[int, Level], turn: int) -> bool:
        return levels[turn + 1].bound - levels[max(turn - 2, 0)].bound > LEAP * self.blocks.period_cost

    def _repair(self, levels: dict[int, Level], turn: int, width: int) -> None:
        """Redo the last turns with a wider beam, while there is time. With no plan in hand, a dead end is worth any."""
        for attempt in range(1, 5):
            start, wider = (
                max(turn - (attempt + 1) * reach_of(self.blocks) // 2, min(levels)),
                width * WIDENING**attempt,
            )
            # The most that the redone turns may take, and still leave a third of the width for the rest.
            spare = (self._affordable(start) - width / 3) * (self.turns - start) / (turn + 1 - start)
            dead = not levels[turn + 1].members
            beaten = dead and levels[turn].bound + LEAP * self.blocks.period_cost > self._cost
            wanted = attempt <= 2 and wider < spare and not beaten and self._leapt(levels, turn)
            if self._stopped or not (wanted or (dead and math.isinf(self._cost))):
                return
            again = {start: levels[start]}
            for earlier in range(start, turn + 1):
                again[earlier + 1] = self._advance(again[earlier], earlier, wider, hurried=False)
            if again[turn + 1].bound < levels[turn + 1].bound:
                levels.update(again)

    def _affordable(self, turn: int) -> float:
        """The width that the time left allows from this turn on, by rank 0's clock."""
        needed = self.pass_seconds() * (self.turns - turn) / self.turns
        return self.comm.bcast((self._until - time.monotonic()) / needed if self.pace.members > 2 else 2.0)

    def _advance(self, level: Level, turn: int, width: int, *, hurried: bool) -> Level:
        started, span, members = time.monotonic(), level.span, level.members[: 2 * width]
        if span + 1 < len(self.spans) and turn >= self.spans[span + 1][0] + LAG + DELAY:
            old, new, span = self._stage(span), self._stage(span + 1), span + 1
            added = self._root_duals(old.last, new.last)
            members = self._share([partial(new.taken_over, member, old, added) for member in members[:width]])
        members = self._decide(members, self._stage(span), turn, width, hurried)
        self.pace.seconds += time.monotonic() - started
        self.pace.members += max(len(members), 1) / (2 if hurried else 1)
        return Level(span, members)

    def _decide(self, members: list[Member], stage: Stage, turn: int, width: int, hurried: bool) -> list[Member]:
        """Branch until the best `width` members have no split decision that is due."""
        branched = 0
        while not self._stopped:
            members = _distinct(members, turn, turn + 1 - stage.first, 1 + width // 12)
            if branched > (0 if hurried else PATIENCE * width):
                members = members[:width] + [member for member in members[width:] if member.turn > turn]
            waiting = [member for member in members[:width] if member.turn <= turn]
            if not waiting:
                break
            done = [member.node.bound for member in members if member.turn > turn]
            cutoff = min(
                [self._cost, *done[width - 1 : width], *(b + HOPELESS * self.blocks.period_cost for b in done[:1])]
            )
            members = [member for member in members if member not in waiting]
            members += self._share([task for m in waiting for task in self._tasks(m, stage, turn, cutoff, hurried)])
            branched += len(waiting)
        return members[:width]

    def _tasks(self, member: Member, stage: Stage, turn: int, cutoff: float, hurried: bool) -> list[Task]:
        assert member.choice
        if (hurried or member.choice.feature > 0) and not member.stubborn:
            harmless = member.node.bound + self.blocks.period_cost * (HARMLESS_IN_A_HURRY if hurried else HARMLESS)
            return [lambda: stage.rounded(member, turn, min(cutoff, harmless)) or replace(member, stubborn=True)]
        likely = bool(member.share[member.choice] > 0.5)
        return [partial(stage.branched, member, inside, turn, cutoff) for inside in (likely, not likely)]

    def _share(self, tasks: Sequence[Task]) -> list[Member]:
        """Do this rank's tasks, and give every rank all the members that came of them."""
        comm = self.comm
        to_and_fro = [*range(comm.size), *reversed(range(comm.size))]
        mine = [task() for index, task in enumerate(tasks) if to_and_fro[index % len(to_and_fro)] == comm.rank]
        report = (mine, self.search.finished, self.search.cost)
        members, finished, costs = zip(*(comm.allgather(report) if comm.size > 1 else [report]), strict=True)
        self._stopped, self._cost = any(finished), min(costs)
        return [member for some in members for member in some if member]

    def _stage(self, span: int) -> Stage:
        if span not in self._stages:
            first, last = self.spans[span]
            stretch, search = self.blocks.stretch(first, last, self.outlooks.get(last)), self.search
            self._stages = {near: stage for near, stage in self._stages.items() if abs(near - span) < 8}
            self._stages[span] = Stage(Relaxation(self.blocks, stretch, lambda: search.remaining <= 0, proving=False))
        return self._stages[span]

    def _root_duals(self, first: int, last: int) -> np.ndarray:
        return self.root.duals[:, first * self.blocks.rows_per_period : last * self.blocks.rows_per_period]

    def _first_member(self, start: Node, family: int) -> Member | None:
        stage, node = self._stage(0), start.child(start.allowed)
        if len(self.spans) > 1:
            node = stage.relaxation.new_node(self.blocks.initial_state, self._root_duals(0, stage.last))
            node.offset = start.bound - stage.relaxation.evaluate(node)
        return stage.solved(node, Lineage(family, np.empty((len(node.allowed), 0), np.int16)), self.search.cost)


def _bound(member: Member) -> float:
    return member.node.bound


def _distinct(members: list[Member], turn: int, periods: int, alike: int) -> list[Member]:
    """Best first, without those that `alike` better, finished members of the same outline make redundant."""
    finished: Counter[tuple[int, bytes]] = Counter()
    kept = []
    for member in sorted(members, key=_bound):
        outline = member.lineage.family, member.outline(periods)
        if finished[outline] < alike or (member.turn <= turn and member.choice and member.choice.feature == 0):
            kept.append(member)
            finished[outline] += member.turn > turn
    return kept
