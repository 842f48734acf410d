"""A beam search in time order, ranked by the relaxation's bound and by how much of it is still split.

In a long stretch the members see only a sliding frame, closed by the outlook at the root's duals, so the work is linear
in its length. Where the bound leaps, the search steps back and tries again with a wider beam.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decomposition.branch_price.heuristics.members import Frame, Member
from decomposition.branch_price.relaxation import Node, Relaxation


class Front(NamedTuple):
    """The beam as a turn opens, best member first."""

    frame: int
    members: list[Member]

    @property
    def bound(self) -> float:
        return self.members[0].node.bound if self.members else math.inf


class Beam:
    """Searches the stretch of `whole` below its node `root`, for members under `cutoff()`.

    Its frame looks so many reaches `ahead` of the decisions that are due.
    """

    def __init__(self, whole: Relaxation, root: Node, cutoff: Callable[[], float], ahead: float = math.inf) -> None:
        self.whole, self.root, self.cutoff, self.effort = whole, root, cutoff, whole.effort
        effort, first, last = whole.effort, whole.first, whole.last
        slide = max(round(effort.slide * effort.reach), effort.delay + 1)
        length = effort.lag + slide + effort.delay + round(min(effort.reach * ahead, last - first))
        firsts = range(first, max(last - length, first + 1), slide)
        self.spans = [(begin, begin + length) for begin in firsts[:-1]] + [(firsts[-1], last)]
        self._frames: dict[int, Frame] = {}
        if len(self.spans) > 1:
            ends = [end for _, end in self.spans[:-1]]
            most = max(effort.outlook_labels, 4 * effort.labels)
            found, work = whole.stretch.outlooks(root.state, root.duals, root.allowed, ends, most)
            self._outlooks = {**found, last: whole.stretch.outlook}
            effort.spend(work)

    def run(self, width: int, start: Node | None = None, *, repairs: int = 0, hurried: bool = False) -> list[Member]:
        """The finished members of one pass, best first. A beam that does not slide may `start` below the root.

        It steps back up to `repairs` times where the bound leaps; if `hurried`, only at dead ends.
        """
        opener = self._first_member(start or self.root)
        first, last, repaired = self.whole.first, self.whole.last + self.effort.delay, -1
        fronts = {first: Front(0, [opener] if opener else [])}
        for turn in range(first, last):
            if not fronts[turn].members:
                return []
            fronts[turn + 1] = self._advance(fronts[turn], turn, width, hurried)
            if repairs and (not fronts[turn + 1].members or (turn > repaired and not hurried)):
                repaired = turn + 2 if self._repair(fronts, turn, width, repairs) else repaired
            fronts.pop(turn - 3 * self.effort.reach, None)
        return fronts[last].members

    def _repair(self, fronts: dict[int, Front], turn: int, width: int, repairs: int) -> bool:
        """Redo the last turns with a wider beam, as long as the bound leaps; says whether it did."""
        effort = self.effort
        leap = effort.leap * effort.stake
        for attempt in range(1, repairs + 1):
            dead, cutoff = not fronts[turn + 1].members, self.cutoff()
            leapt = fronts[turn + 1].bound - fronts[max(turn - 2, min(fronts))].bound > leap
            beaten = dead and fronts[turn].bound + leap > cutoff
            if not leapt or beaten:
                return attempt > 1
            start = max(turn - (attempt + 1) * effort.reach // 2, min(fronts))
            again = {start: fronts[start]}
            for earlier in range(start, turn + 1):
                again[earlier + 1] = self._advance(again[earlier], earlier, width * effort.widening**attempt, False)
            if again[turn + 1].bound < fronts[turn + 1].bound:
                fronts.update(again)
        return True

    def _advance(self, front: Front, turn: int, width: int, hurried: bool) -> Front:
        index, members = front.frame, front.members[: 2 * width]
        if index + 1 < len(self.spans) and turn >= self.spans[index + 1][0] + self.effort.lag + self.effort.delay:
            old, new, index = self._frame(index), self._frame(index + 1), index + 1
            added = self._part(old.last, new.last)
            members = [taken for member in members[:width] if (taken := new.taken_over(member, old, *added))]
        return Front(index, self._decide(members, self._frame(index), turn, width, hurried))

    def _decide(self, members: list[Member], frame: Frame, turn: int, width: int, hurried: bool) -> list[Member]:
        """Branch until the best `width` members have no split decision that is due."""
        effort, branched = self.effort, 0
        while True:
            members = _distinct(members, turn, turn + 1 - frame.first, 1 + int(effort.alike * width))
            if branched > (0 if hurried else effort.patience * width) and any(m.turn > turn for m in members):
                members = members[:width] + [member for member in members[width:] if member.turn > turn]
            waiting = [member for member in members[:width] if member.turn <= turn]
            if not waiting or branched > effort.patience**2 * width * len(self.root.allowed):
                return [member for member in members if member.turn > turn][:width]
            done = [member.estimate for member in members if member.turn > turn]
            hopeless = (bound + effort.hopeless * effort.stake for bound in done[:1])
            cutoff = min([self.cutoff(), *done[width - 1 : width], *hopeless])
            members = [member for member in members if member not in waiting]
            for member in waiting:
                members += filter(None, self._children(member, frame, turn, cutoff, hurried))
            branched += len(waiting)

    def _children(self, member: Member, frame: Frame, turn: int, cutoff: float, hurried: bool) -> list[Member | None]:
        assert member.choice
        effort = self.effort
        if (hurried or member.choice.feature > 0) and not member.stubborn:
            harmless = effort.stake * (effort.harmless_in_a_hurry if hurried else effort.harmless)
            rounded = frame.rounded(member, turn, min(cutoff, member.node.bound + harmless))
            return [rounded or replace(member, stubborn=True)]
        share = float(member.share[member.choice])
        if member.deferred:
            return [frame.branched(member, share <= 0.5, turn, cutoff)]
        later = member.estimate + effort.unlikely * effort.stake * abs(2 * share - 1)
        return [frame.branched(member, share > 0.5, turn, cutoff), replace(member, estimate=later, deferred=True)]

    def _frame(self, index: int) -> Frame:
        if index not in self._frames:
            (first, last), blocks, relaxation = self.spans[index], self.whole.blocks, self.whole
            if len(self.spans) > 1:
                stretch = blocks.stretch(first, last, self._outlooks[last])
                relaxation = Relaxation(blocks, stretch, self.effort, proving=False)
            self._frames = {near: frame for near, frame in self._frames.items() if abs(near - index) < 8}
            self._frames[index] = Frame(relaxation)
        return self._frames[index]

    def _part(self, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The root's duals and allowed actions in these periods."""
        allowed = self.root.allowed[:, first - self.whole.first : last - self.whole.first]
        return self.whole.duals_of(self.root.duals, first, last), allowed

    def _first_member(self, start: Node) -> Member | None:
        frame, node = self._frame(0), start.child(start.allowed)
        if len(self.spans) > 1:
            node = frame.relaxation.new_node(start.state, *self._part(frame.first, frame.last))
            if math.isinf(value := frame.relaxation.evaluate(node)):
                return None
            node.offset = start.bound - value
        return frame.solved(node, np.empty((len(node.allowed), 0), np.int16), self.cutoff())


def _estimate(member: Member) -> float:
    return member.estimate


def _distinct(members: list[Member], turn: int, periods: int, alike: int) -> list[Member]:
    """Best first, without those that `alike` better, finished members of the same outline make redundant."""
    finished: Counter[bytes] = Counter()
    kept = []
    for member in sorted(members, key=_estimate):
        outline = member.outline(periods)
        if finished[outline] < alike or (member.turn <= turn and member.choice and member.choice.feature == 0):
            kept.append(member)
            finished[outline] += member.turn > turn
    return kept
