"""Plans: a beam search in time order, ranked by the relaxation's bound.

On a long horizon each member of the beam sees only a sliding stretch, closed by the outlook at the root's duals, so
the work is linear in the horizon. Ranks share the members' relaxations.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from decomposition.branch_price.branching import Choice, child, heaviest_actions, only, shares, undecided
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Node, P, Relaxation, merged
from decomposition.interface import Search

Task = TypeVar("Task")

LAG = int(P("LAG", 3))
"""Decided periods that stay in the stretch, so that their continuous decisions can still change."""
SLIDE = int(P("SLIDE", 4))
DELAY = int(P("DELAY", 4))
CLONES = int(P("CLONES", 1))
OPEN = int(P("OPEN", 1))
PATIENCE = P("PATIENCE", 6)


@dataclass(eq=False)
class Member:
    node: Node
    earlier: np.ndarray
    """(block, period): the actions before the stretch."""
    outline: np.ndarray
    decided: int = 0
    """The first period with a split decision."""
    choice: Choice | None = None
    share: float = 0.0


class Beam:
    def __init__(self, blocks: Blocks, search: Search, duals: np.ndarray, root: Node | None) -> None:
        self.blocks, self.search, self.duals = blocks, search, duals
        self.tolerance = P("BTOL", 0.005) * blocks.period_cost
        length = LAG + SLIDE + DELAY + int(P("AHEAD", min(max(blocks.reach, 6), 36)))
        firsts = list(range(0, max(blocks.periods - length, 1), SLIDE))
        self.spans = [(first, first + length) for first in firsts[:-1]] + [(firsts[-1], blocks.periods)]
        self.outlooks = blocks.outlooks(duals, [last for _, last in self.spans])
        self.root = root if len(self.spans) == 1 else None
        self.stopped = False
        self.seconds_per_member = 0.0

    def run(self, width: int, seconds: float) -> None:
        """Collective: one pass, narrowed as needed to end within `seconds`."""
        until, span = time.monotonic() + seconds, 0
        relaxation = self._relaxation(span)
        members = self._each([None], lambda _: self._first_member(relaxation))
        work, started = 0.0, time.monotonic()
        for period in range(self.blocks.periods + DELAY):
            if span + 1 < len(self.spans) and period >= self.spans[span + 1][0] + LAG + DELAY:
                old, relaxation, span = relaxation, self._relaxation(span + 1), span + 1
                members = self._each(members, lambda member: self._slide(member, old, relaxation))
            now = time.monotonic()
            fits = width if period < 3 else (until - now) / (self.blocks.periods + DELAY - period) / max(self.seconds_per_member, 1e-9)
            size = self.search.comm.bcast(int(max(1, min(width, fits))))
            members = self._decide(members, relaxation, period, size)
            work += size
            self.seconds_per_member = (time.monotonic() - started) / work
            if self.stopped or not members:
                return
        for member in members[self.search.comm.rank :: self.search.comm.size][:3]:
            self.search.offer(self.blocks.solution(np.hstack([member.earlier, heaviest_actions(member.node)])))

    def _relaxation(self, span: int) -> Relaxation:
        first, last = self.spans[span]
        stretch = self.blocks.stretch(first, last, self.outlooks.get(last))
        return Relaxation(self.blocks, stretch, lambda: self.search.remaining <= 0)

    def _root_duals(self, first: int, last: int) -> np.ndarray:
        return self.duals[:, first * self.blocks.rows_per_period : last * self.blocks.rows_per_period]

    def _each(self, tasks: Sequence[Task], work: Callable[[Task], Member | None]) -> list[Member]:
        """Share the tasks among the ranks, and give every rank all members that came of them."""
        comm = self.search.comm
        mine = [work(task) for task in tasks[comm.rank :: comm.size]]
        reports = comm.allgather((mine, self.search.finished))
        self.stopped = any(finished for _, finished in reports)
        return [member for members, _ in reports for member in members if member]

    def _first_member(self, relaxation: Relaxation) -> Member | None:
        node = relaxation.new_node(self.blocks.initial_state, self._root_duals(0, relaxation.stretch.last))
        if self.root:
            node = self.root.child(self.root.allowed)
        return self._solved(node, np.empty((len(node.allowed), 0), np.int8), relaxation)

    def _solved(self, node: Node, earlier: np.ndarray, relaxation: Relaxation, cutoff: float = math.inf) -> Member | None:
        cutoff = min(cutoff, self.search.cost)
        relaxation.solve(node, self.tolerance, cutoff)
        if node.bound >= cutoff or not len(node.weights):
            return None
        share = shares(self.blocks, node)
        split = undecided(share)
        outline = share[:, :, 0] > 0.5
        if not split.any():
            return Member(node, earlier, outline, relaxation.stretch.last + DELAY)
        due = np.arange(split.shape[1])[:, None] + DELAY * (np.arange(split.shape[2]) > 0)
        urgency = np.where(split > 0, due + np.arange(split.shape[2]) / (split.shape[2] + 1) - split / 100, np.inf)
        choice = Choice(*map(int, np.unravel_index(np.argmin(urgency), urgency.shape)))
        return Member(node, earlier, outline, relaxation.stretch.first + int(due[choice[1:]]), choice, float(share[choice]))

    def _decide(self, members: list[Member], relaxation: Relaxation, period: int, width: int) -> list[Member]:
        """Branch until the best `width` members have no split decision up to `period`."""
        branched = 0
        while not self.stopped:
            members.sort(key=lambda member: member.node.bound)
            seen = {}
            distinct = []
            for member in members:
                key = member.outline[:, : period + 1 - relaxation.stretch.first].tobytes()
                if seen.get(key, 0) < CLONES:
                    distinct.append(member)
                    if member.decided > period:
                        seen[key] = seen.get(key, 0) + 1
            members = distinct
            if branched > PATIENCE * width:
                members = members[:width] + [m for m in members[width:] if m.decided > period]
            waiting = [member for member in members[:width] if member.decided <= period]
            if not waiting:
                break
            done = [member.node.bound for member in members if member.decided > period]
            cutoff = done[width - 1] if len(done) >= width else math.inf
            tasks = [(member, inside) for member in waiting for inside in (member.share > 0.5, member.share <= 0.5)]
            members = [member for member in members if member not in waiting]
            members += self._each(tasks, lambda task: self._child(*task, relaxation, period, cutoff))
            branched += len(waiting)
        return members[:width]

    def _child(self, member: Member, inside: bool, relaxation: Relaxation, period: int, cutoff: float) -> Member | None:
        assert member.choice
        node = self._frozen(member, min(period - OPEN, member.decided) - DELAY - relaxation.stretch.first)
        return self._solved(child(self.blocks, node, member.choice, inside), member.earlier, relaxation, cutoff)

    def _frozen(self, member: Member, periods: int) -> Node:
        """The member's node with its first periods fixed. The blocks' bounds stay: they can only be too low."""
        allowed, periods = member.node.allowed.copy(), max(periods, 0)
        allowed[:, :periods] = only(heaviest_actions(member.node)[:, :periods])
        node = member.node.child(allowed)
        node.block_bounds = member.node.block_bounds
        return node

    def _slide(self, member: Member, old: Relaxation, new: Relaxation) -> Member | None:
        """Move a member on to the next stretch. Its bound is unchanged at its own duals, which sets the offset."""
        dropped, known = new.stretch.first - old.stretch.first, old.stretch.last - new.stretch.first
        before = self._frozen(member, dropped)
        before.block_bounds = None
        primal = old.solve(before, self.tolerance)
        if primal is None or math.isinf(before.bound):
            return None
        state = old.stretch.state_after(before.state, dropped, *primal)
        kept_duals = before.duals[:, dropped * self.blocks.rows_per_period :]
        duals = np.hstack([kept_duals, self._root_duals(old.stretch.last, new.stretch.last)])
        added = self.blocks.allowed[:, old.stretch.last : new.stretch.last]
        node = new.new_node(state, duals, np.hstack([before.allowed[:, dropped:], added]))
        owners = before.columns[:, 0]
        extended = node.allowed[owners]
        extended[:, :known] = only(before.columns[:, 1 + dropped : -1])
        bounds, columns = new.stretch.price(state, node.duals, owners, extended)
        node.columns = merged(node.columns, columns[np.isfinite(bounds)])
        value = new.evaluate(node)
        if math.isinf(value):
            return None
        node.offset = before.bound - value
        earlier = np.hstack([member.earlier, heaviest_actions(before)[:, :dropped].astype(np.int8)])
        return self._solved(node, earlier, new)
