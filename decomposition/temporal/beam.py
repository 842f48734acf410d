"""A beam search in time order, whose members are ranked by their bound and by how fractional they still are.

On a long horizon the members see only a sliding time window, closed by the cost-to-go at the root's duals, so the work
is linear in the horizon. Where the bound leaps, the search steps back and tries again with a wider beam.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds
from decomposition.temporal.context import Brief, Context
from decomposition.temporal.features import periods_of
from decomposition.temporal.members import Member, Stepper
from decomposition.temporal.protocol import TimeWindow
from decomposition.work import Steps

PATIENCE = 6
"""After this many branchings for each place in the beam, the members outside it get no second chance in that turn."""
WIDENING = 3


class BeamShape(NamedTuple):
    """How one beam search is run."""

    width: int
    look_ahead: float
    """How far its window reaches past the decisions that are due, in commitments."""
    repairs: int = 0
    """How often it steps back at one place."""
    hurried: bool = False
    """It rounds freely, and steps back only at dead ends."""


class Front(NamedTuple):
    """The beam as a turn opens: the number of its window, and its members with the best first."""

    window: int
    members: list[Member]

    @property
    def bound(self) -> float:
        """Return the bound of its best member."""
        return self.members[0].node.bound if self.members else math.inf


def beam_search(
    context: Context, brief: Brief, root: Node, shape: BeamShape, cutoff: float = math.inf
) -> Steps[list[np.ndarray]]:
    """Search below a node of the whole guide, and return the (block, period) actions of the best finished members."""
    members = yield from Beam(context, brief, context.whole(), root, shape, cutoff).run()
    return [member.actions() for member in members[:2]]


class Beam:
    """Searches the periods of `whole` below its node `root`, for members under the cutoff."""

    def __init__(
        self, context: Context, brief: Brief, whole: TimeWindow, root: Node, shape: BeamShape, cutoff: float
    ) -> None:
        self.context, self.brief, self.whole, self.root, self.shape, self.cutoff = (
            context,
            brief,
            whole,
            root,
            shape,
            cutoff,
        )
        self.settings, self.stepper, first, last = brief.settings, Stepper(context, brief), whole.first, whole.last
        slide = max(round(self.settings.beam_look_ahead * brief.commitment), self.settings.beam_lead + 1)
        # Some decided periods stay in the window, so that their continuous decisions can still change.
        length = 2 * self.settings.beam_lead + slide + round(min(brief.commitment * shape.look_ahead, last - first))
        firsts = range(first, max(last - length, first + 1), slide)
        self.spans = [(begin, begin + length) for begin in firsts[:-1]] + [(firsts[-1], last)]
        self._windows: dict[int, TimeWindow] = {}
        self._later: Mapping[int, Any] = {}
        if ends := [end for _, end in self.spans[:-1]]:
            effort = max(8 * self.settings.pricing_effort, 4 * brief.scale.pricing_effort)
            self._later, work = whole.cost_to_go(root.duals, root.bounds, ends, effort)
            context.clock.spend(work)

    def run(self) -> Steps[list[Member]]:
        """Make one pass, and return its finished members with the best first."""
        opener, shape, repaired = self._first_member(), self.shape, -1
        first, last = self.whole.first, self.whole.last + self.settings.beam_lead
        fronts = {first: Front(0, [opener] if opener else [])}
        for turn in range(first, last):
            if not fronts[turn].members:
                return []
            fronts[turn + 1] = yield from self._advance(fronts[turn], turn, shape.width, shape.hurried)
            if shape.repairs and (not fronts[turn + 1].members or (turn > repaired and not shape.hurried)):
                repaired = turn + 2 if (yield from self._repair(fronts, turn)) else repaired
            fronts.pop(turn - 3 * self.brief.commitment, None)
        return fronts[last].members

    def _repair(self, fronts: dict[int, Front], turn: int) -> Steps[bool]:
        """Redo the last turns with a wider beam, as long as the bound leaps, and tell whether that was done."""
        leap = 2.5 * self.settings.beam_cutoff * self.brief.stake
        for attempt in range(1, self.shape.repairs + 1):
            leapt = fronts[turn + 1].bound - fronts[max(turn - 2, min(fronts))].bound > leap
            if not leapt or (not fronts[turn + 1].members and fronts[turn].bound + leap > self.cutoff):
                return attempt > 1
            start = max(turn - (attempt + 1) * self.brief.commitment // 2, min(fronts))
            again = {start: fronts[start]}
            for earlier in range(start, turn + 1):
                again[earlier + 1] = yield from self._advance(
                    again[earlier], earlier, self.shape.width * WIDENING**attempt, False
                )
            if again[turn + 1].bound < fronts[turn + 1].bound:
                fronts.update(again)
        return True

    def _advance(self, front: Front, turn: int, width: int, hurried: bool) -> Steps[Front]:
        index, members = front.window, front.members[: 2 * width]
        if index + 1 < len(self.spans) and turn >= self.spans[index + 1][0] + 2 * self.settings.beam_lead:
            index, waiting, members = index + 1, members[:width], []
            later, added = self._window(index), self._part(self.spans[index - 1][1], self.spans[index][1])
            for member in waiting:
                members += filter(None, [self.stepper.moved(member, later, *added)])
                yield None
        return Front(index, (yield from self._decide(members, turn, width, hurried)))

    def _decide(self, members: list[Member], turn: int, width: int, hurried: bool) -> Steps[list[Member]]:
        """Branch until the best `width` members have no fraction that is due."""
        branchings = 0
        while True:
            members = _distinct(members, turn, 1 + int(self.settings.beam_diversity * width))
            if branchings > (0 if hurried else PATIENCE * width) and any(member.turn > turn for member in members):
                members = members[:width] + [member for member in members[width:] if member.turn > turn]
            waiting = [member for member in members[:width] if member.turn <= turn]
            if not waiting or branchings > PATIENCE**2 * width * self.context.blocks:
                return [member for member in members if member.turn > turn][:width]
            done = [member.estimate for member in members if member.turn > turn]
            hopeless = (estimate + self.settings.beam_cutoff * self.brief.stake for estimate in done[:1])
            cutoff = min([self.cutoff, *done[width - 1 : width], *hopeless])
            members, branchings = [member for member in members if member not in waiting], branchings + len(waiting)
            for member in waiting:
                members += filter(None, self._children(member, turn, cutoff, hurried))
                yield None

    def _children(self, member: Member, turn: int, cutoff: float, hurried: bool) -> list[Member | None]:
        assert member.choice
        if (hurried or not member.decides_running) and not member.stubborn:
            harmless = self.settings.beam_tolerance * self.brief.stake * (8 if hurried else 1)
            return [
                self.stepper.rounded(member, turn, min(cutoff, member.node.bound + harmless))
                or replace(member, stubborn=True)
            ]
        mean = float(member.mean[member.choice.block].flat[member.choice.variable])
        if member.deferred:
            return [self.stepper.branched(member, mean <= 0.5, turn, cutoff)]
        later = member.estimate + 2 * self.settings.fraction_cost * self.brief.stake * abs(2 * mean - 1)
        return [self.stepper.branched(member, mean > 0.5, turn, cutoff), replace(member, estimate=later, deferred=True)]

    def _window(self, index: int) -> TimeWindow:
        if index not in self._windows:
            first, last = self.spans[index]
            self._windows = {near: window for near, window in self._windows.items() if abs(near - index) < 8}
            self._windows[index] = self.context.guide.window(first, last, self._later.get(last))
        return self._windows[index]

    def _part(self, first: int, last: int) -> tuple[np.ndarray, Bounds]:
        """Return the root's duals and bounds in these periods."""
        span = self.whole.last - self.whole.first, first - self.whole.first, last - self.whole.first
        return periods_of(self.root.duals, *span), Bounds(*(periods_of(end, *span) for end in self.root.bounds))

    def _first_member(self) -> Member | None:
        window, node = self.whole, replace(self.root, solved=False)
        if len(self.spans) > 1:
            relaxation = self.context.guiding(self.brief, window := self._window(0))
            node = relaxation.new_node(*self._part(window.first, window.last))
            if math.isinf(value := relaxation.evaluate(node)):
                return None
            node.offset = self.root.bound - value
        return self.stepper.solved(window, node, np.empty((self.context.blocks, 0), np.int16), self.cutoff)


def _distinct(members: list[Member], turn: int, alike: int) -> list[Member]:
    """Sort the members, and drop those whose blocks run like those of `alike` better, finished ones."""
    finished: Counter[bytes] = Counter()
    kept = []
    for member in sorted(members, key=lambda member: member.estimate):
        running = member.running(turn)
        if finished[running] < alike or (member.turn <= turn and member.decides_running):
            kept.append(member)
            finished[running] += member.turn > turn
    return kept
