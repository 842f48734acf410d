"""Plans: a beam search in time order, ranked by the relaxation's bound.

On a long horizon the members see only a sliding stretch, closed by the outlook at the root's duals, so the work is
linear in the horizon. Where the bound leaps, the search steps back and tries again with a wider beam. Every rank holds
the whole beam and solves its share of the new members.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from decomposition.branch_price.members import DELAY, Member, Stage
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, P, Relaxation
from decomposition.branch_price.root import reach_of
from decomposition.interface import Search

LAG = int(P("LAG", 2))
"""Decided periods that stay in the stretch, so that their continuous decisions can still change."""
SLIDE = int(P("SLIDE", 4))
PATIENCE = P("PATIENCE", 6)
"""Branchings per place in the beam and turn, after which members outside the beam get no second chance."""
HARMLESS = P("HARMLESS", 0.03)
"""A rounding that raises the bound by less, as a share of a period's cost, is taken without branching."""
LEAP = P("LEAP", 3)
"""A rise of the bound within three turns, as a share of a period's cost, that is worth a step back."""
RETRIES = int(P("RETRIES", 2))
WIDEN = P("WIDEN", 3)

Task = Callable[[], Member | None]


class Level(NamedTuple):
    """The beam as a turn opens, best member first."""

    span: int
    members: list[Member]

    @property
    def bound(self) -> float:
        return self.members[0].node.bound if self.members else math.inf


class Beam:
    def __init__(self, blocks: Blocks, search: Search, root: Node, *, pace: tuple[float, float] = (0.0, 0.0), sliding: bool = True) -> None:
        self.blocks, self.search, self.root = blocks, search, root
        length = LAG + SLIDE + DELAY + reach_of(blocks) - int(P("LESS", 2)) if sliding else blocks.periods
        firsts = list(range(0, max(blocks.periods - length, 1), SLIDE))
        self.spans = [(first, first + length) for first in firsts[:-1]] + [(firsts[-1], blocks.periods)]
        self.outlooks = blocks.outlooks(root.duals, [last for _, last in self.spans])
        self.turns = blocks.periods + DELAY
        self.stage = lru_cache(maxsize=8)(self._new_stage)
        self.stopped = False
        self._seconds, self._work = pace

    @property
    def pace(self) -> tuple[float, float]:
        return self._seconds, self._work

    @property
    def pass_seconds(self) -> float:
        """What one pass has taken, per unit of width."""
        return self.turns * self._seconds / max(self._work, 1)

    def run(self, width: int, seconds: float) -> None:
        """Collective: one pass, narrowed as needed to end within `seconds`."""
        self._until, self.stopped = time.monotonic() + seconds, False
        self._seconds, self._work = self._seconds / 4, self._work / 4
        levels, repaired = {0: Level(0, self._share([self._first_member]))}, -1
        for turn in range(self.turns):
            levels[turn + 1] = self._advance(levels[turn], turn, width)
            if turn > repaired and levels[turn + 1].bound - levels[max(turn - 2, 0)].bound > LEAP * self.blocks.period_cost:
                self._repair(levels, turn, width)
                repaired = turn + 2
            levels.pop(turn - 4 * reach_of(self.blocks), None)
            if self.stopped or not levels[turn + 1].members:
                return
        comm = self.search.comm
        for member in levels[self.turns].members[comm.rank :: comm.size][:3]:
            self.search.offer(self.blocks.solution(member.actions()))

    def _repair(self, levels: dict[int, Level], turn: int, width: int) -> None:
        """Redo the last turns with a wider beam. A dead end with no plan in hand is worth any effort."""
        for attempt in range(1, 5):
            stuck = not levels[turn + 1].members and not self._any_plan
            leap = levels[turn + 1].bound - levels[max(turn - 2, 0)].bound
            worthwhile = attempt <= (RETRIES if leap > 3 * LEAP * self.blocks.period_cost else 1)
            if self.stopped or not (stuck or (worthwhile and leap > LEAP * self.blocks.period_cost)):
                return
            start, wider = max(turn - (attempt + 1) * reach_of(self.blocks) // 2, min(levels)), int(width + 1 + width * (WIDEN**attempt - 1))
            if not stuck and (not levels[turn + 1].members or self._affordable(start) < wider * (turn + 1 - start) / (self.turns - start) + P("SPARE", 0.5) * width):
                return
            again = {start: levels[start]}
            for earlier in range(start, turn + 1):
                again[earlier + 1] = self._advance(again[earlier], earlier, wider, narrow=False)
            if again[turn + 1].bound < levels[turn + 1].bound:
                levels.update(again)

    def _affordable(self, turn: int) -> float:
        """The width that the time left allows from this turn on; the same on every rank."""
        per_width = self.pass_seconds * (self.turns - turn) / self.turns
        return self.search.comm.bcast((self._until - time.monotonic()) / per_width if self._work > 3 else math.inf)

    def _advance(self, level: Level, turn: int, width: int, *, narrow: bool = True) -> Level:
        started, (span, members) = time.monotonic(), level
        affordable = self._affordable(turn) if narrow else math.inf
        width = int(max(1, min(width, affordable)))
        members = members[: 2 * width]
        if span + 1 < len(self.spans) and turn >= self.spans[span + 1][0] + LAG + DELAY:
            old, new, span = self.stage(span), self.stage(span + 1), span + 1
            added = self._root_duals(old.last, new.last)
            members = self._share([partial(new.taken_over, member, old, added) for member in members[:width]])
        members = self._decide(members, self.stage(span), turn, width, hurried=affordable < 1)
        if affordable >= 1:
            self._seconds, self._work = self._seconds + time.monotonic() - started, self._work + width
        self._work = self.search.comm.bcast(self._work)
        return Level(span, members)

    def _decide(self, members: list[Member], stage: Stage, turn: int, width: int, hurried: bool) -> list[Member]:
        """Branch until the best `width` members have no split decision that is due."""
        branched = 0
        while not self.stopped:
            members = _distinct(members, turn, turn + 1 - stage.first)
            if branched > PATIENCE * width:
                members = members[:width] + [member for member in members[width:] if member.turn > turn]
            waiting = [member for member in members[:width] if member.turn <= turn]
            if not waiting:
                break
            done = [member.node.bound for member in members if member.turn > turn]
            cutoff = min(done[width - 1] if len(done) >= width else math.inf, self._cost)
            members = [member for member in members if member not in waiting]
            members += self._successors(waiting, stage, turn, cutoff, hurried)
            branched += len(waiting)
        return members[:width]

    def _successors(self, waiting: list[Member], stage: Stage, turn: int, cutoff: float, hurried: bool) -> list[Member]:
        harmless = self.blocks.period_cost * (0.3 if hurried else HARMLESS)
        tasks: list[Task] = []
        for member in waiting:
            assert member.choice
            if (hurried or member.choice.feature > 0) and not member.stubborn:
                tasks.append(partial(_rounded, stage, member, turn, min(cutoff, member.node.bound + harmless)))
            else:
                likely = member.share[member.choice] > 0.5
                tasks += [partial(stage.branched, member, inside, turn, cutoff) for inside in (likely, not likely)]
        return self._share(tasks)

    def _share(self, tasks: Sequence[Task]) -> list[Member]:
        """Do this rank's tasks, and give every rank all the members that came of them."""
        comm = self.search.comm
        turns = [*range(comm.size), *reversed(range(comm.size))]
        mine = [task() for index, task in enumerate(tasks) if turns[index % len(turns)] == comm.rank]
        reports = comm.allgather((mine, self.search.finished, self.search.cost))
        self.stopped, self._cost = any(report[1] for report in reports), min(report[2] for report in reports)
        self._any_plan = math.isfinite(self._cost)
        return [member for report in reports for member in report[0] if member]

    def _new_stage(self, span: int) -> Stage:
        first, last = self.spans[span]
        stretch = self.blocks.stretch(first, last, self.outlooks.get(last))
        return Stage(Relaxation(self.blocks, stretch, lambda: self.search.remaining <= 0, proving=False))

    def _root_duals(self, first: int, last: int) -> np.ndarray:
        return self.root.duals[:, first * self.blocks.rows_per_period : last * self.blocks.rows_per_period]

    def _first_member(self) -> Member | None:
        stage, node = self.stage(0), self.root.child(self.root.allowed)
        if len(self.spans) > 1:
            node = stage.relaxation.new_node(self.blocks.initial_state, self._root_duals(0, stage.last))
            node.offset = self.root.bound - stage.relaxation.evaluate(node)
        return stage.solved(node, np.empty((len(node.allowed), 0), np.int8), self.search.cost)


def _rounded(stage: Stage, member: Member, turn: int, cutoff: float) -> Member:
    from dataclasses import replace
    return stage.rounded(member, turn, cutoff) or replace(member, stubborn=True)


def _distinct(members: list[Member], turn: int, periods: int) -> list[Member]:
    """Best first, without those that a better, finished member of the same outline makes redundant."""
    finished: set[bytes] = set()
    kept = []
    for member in sorted(members, key=lambda member: member.node.bound):
        outline = member.outline(periods)
        if outline not in finished or (member.turn <= turn and member.choice and member.choice.feature == 0):
            kept.append(member)
            if member.turn > turn:
                finished.add(outline)
    return kept
