"""Plans: a beam search in time order, ranked by the relaxation's bound.

On a long horizon the members see only a sliding stretch, closed by the outlook at the root's duals, so the work is
linear in the horizon. Where the bound leaps, the search steps back and tries again with a wider beam. Every rank holds
the whole beam and solves its share of the new members.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
WIDEN = 3
HOPELESS = P("HOPELESS", 0.8)
"""A member this far behind the best, in periods' costs, is dropped."""

Task = Callable[[], Member | None]


@dataclass
class Pace:
    """The time that turns have taken, and the members that they gave."""

    seconds: float = 0.0
    members: float = 0.0

    def record(self, seconds: float, members: float) -> None:
        self.seconds, self.members = self.seconds + seconds, self.members + members

    def fade(self) -> None:
        self.seconds, self.members = self.seconds / 2, self.members / 2


class Level(NamedTuple):
    """The beam as a turn opens, best member first."""

    span: int
    members: list[Member]

    @property
    def bound(self) -> float:
        return self.members[0].node.bound if self.members else math.inf


class Beam:
    def __init__(self, blocks: Blocks, search: Search, root: Node, *, pace: Pace | None = None) -> None:
        self.blocks, self.search, self.root = blocks, search, root
        length = LAG + SLIDE + DELAY + reach_of(blocks) - int(P("LESS", 2))
        firsts = list(range(0, max(blocks.periods - length, 1), SLIDE))
        self.spans = [(first, first + length) for first in firsts[:-1]] + [(firsts[-1], blocks.periods)]
        self.outlooks = blocks.outlooks(root.duals, [last for _, last in self.spans])
        self.turns = blocks.periods + DELAY
        self.stage = lru_cache(maxsize=8)(self._new_stage)
        self.stopped = False
        self.pace = pace or Pace()

    def pass_seconds(self, turns: int | None = None) -> float:
        """What a pass has taken lately, per unit of width."""
        return (self.turns if turns is None else turns) * self.pace.seconds / max(self.pace.members, 1)

    def run(self, width: int, seconds: float, outline: np.ndarray | None = None) -> list[np.ndarray]:
        """Collective: one pass, narrowed as needed to end within `seconds`. Returns its members' actions, best first.

        In its periods, the pass keeps to the first feature of the `outline` actions. It looks only for what beats the best plan.
        """
        self._until, self.stopped = time.monotonic() + seconds, False
        self.pace.fade()
        levels, repaired = {0: Level(0, self._share([partial(self._first_member, outline)]))}, -1
        for turn in range(self.turns):
            levels[turn + 1] = self._advance(levels[turn], turn, width)
            if turn > repaired and outline is None and self._leapt(levels, turn):
                self._repair(levels, turn, width)
                repaired = turn + 2
            levels.pop(turn - 4 * reach_of(self.blocks), None)
            if self.stopped or not levels[turn + 1].members:
                return []
        return [member.actions() for member in levels[self.turns].members]

    def _leapt(self, levels: dict[int, Level], turn: int) -> bool:
        return levels[turn + 1].bound - levels[max(turn - 2, 0)].bound > LEAP * self.blocks.period_cost

    def _repair(self, levels: dict[int, Level], turn: int, width: int) -> None:
        """Redo the last turns with a wider beam, if there is time. A dead end with no plan in hand is worth any."""
        for attempt in range(1, 6):
            dead = not levels[turn + 1].members
            start = max(turn - (attempt + 1) * reach_of(self.blocks) // 2, min(levels))
            wider = max(len(levels[start].members), 1) * WIDEN**attempt
            spare = (self._affordable(start) - width / 3) * (self.turns - start) / (turn + 1 - start)
            wanted = attempt <= RETRIES and not dead and self._leapt(levels, turn) and wider < spare
            if self.stopped or not (wanted or (dead and math.isinf(self._cost))):
                return
            again = {start: levels[start]}
            for earlier in range(start, turn + 1):
                again[earlier + 1] = self._advance(again[earlier], earlier, wider, narrow=False)
            if again[turn + 1].bound < levels[turn + 1].bound:
                levels.update(again)

    def _affordable(self, turn: int) -> float:
        """The width that the time left allows from this turn on, by rank 0's clock."""
        comm, needed = self.search.comm, self.pass_seconds(self.turns - turn)
        return comm.bcast((self._until - time.monotonic()) / needed if self.pace.members > 2 else 2 * comm.size)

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
        self.pace.record(time.monotonic() - started, max(len(members), 1) * (0.5 if affordable < 1 else 1.0))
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
            done = [member.rank for member in members if member.turn > turn]
            cutoff = min(done[width - 1] - 0.7 * min(m.risk for m in waiting) if len(done) >= width else math.inf, self._cost)
            if done:
                cutoff = min(cutoff, done[0] + HOPELESS * self.blocks.period_cost)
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
        return [member for report in reports for member in report[0] if member]

    def _new_stage(self, span: int) -> Stage:
        first, last = self.spans[span]
        stretch = self.blocks.stretch(first, last, self.outlooks.get(last))
        return Stage(Relaxation(self.blocks, stretch, lambda: self.search.remaining <= 0, proving=False))

    def _root_duals(self, first: int, last: int) -> np.ndarray:
        return self.root.duals[:, first * self.blocks.rows_per_period : last * self.blocks.rows_per_period]

    def _first_member(self, outline: np.ndarray | None) -> Member | None:
        stage, node = self.stage(0), self.root.child(self.root.allowed)
        if len(self.spans) > 1:
            node = stage.relaxation.new_node(self.blocks.initial_state, self._root_duals(0, stage.last))
            node.offset = self.root.bound - stage.relaxation.evaluate(node)
        if outline is not None:
            allowed, feature, outline = node.allowed.copy(), self.blocks.features[:, :1], outline[:, : stage.last]
            allowed[:, : outline.shape[1]] &= np.where(feature >> outline & 1, feature, ~feature)
            node = node.child(allowed)
        return stage.solved(node, np.empty((len(node.allowed), 0), np.int8), self.search.cost)


def _rounded(stage: Stage, member: Member, turn: int, cutoff: float) -> Member:
    return stage.rounded(member, turn, cutoff) or replace(member, stubborn=True)


def _distinct(members: list[Member], turn: int, periods: int) -> list[Member]:
    """Best first, without those that a better, finished member of the same outline makes redundant."""
    finished: set[bytes] = set()
    kept = []
    for member in sorted(members, key=lambda member: member.rank):
        outline = member.outline(periods)
        if outline not in finished or (member.turn <= turn and member.choice and member.choice.feature == 0):
            kept.append(member)
            if member.turn > turn:
                finished.add(outline)
    return kept
