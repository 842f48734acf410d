"""A beam search in time order, whose members are ranked by their bound and by how fractional they still are.

On a long horizon the members see only a sliding time window, closed by the cost-to-go at the root's duals, so the work
is linear in the horizon. Where the bound leaps, the search steps back and tries again with a wider beam. A beam can
pause after any step, and go on on another rank.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds
from decomposition.temporal.context import Brief, Context
from decomposition.temporal.features import periods_of
from decomposition.temporal.members import Member, Stepper

PATIENCE = 6
"""After this many branchings for each place in the beam, the members outside it get no second chance in that turn."""
WIDENING = 3
HASTE = 8
"""A hurried beam accepts a rounding that raises the bound by up to this many times `Settings.beam_tolerance`."""
FORESIGHT = 3
"""How far past a beam's last window its cost-to-go is worked out, in commitments."""


class BeamShape(NamedTuple):
    """How one beam search is run."""

    width: int
    look_ahead: float
    """How far its window reaches past the decisions that are due, in commitments."""
    repairs: int = 0
    """How often it steps back at one place."""
    hurried: bool = False
    """Before it branches it tries to round every fraction that is due, even whether a block runs, and it accepts a
    larger rise of the bound for that. If it has no `repairs`, it also gives up a turn after a third of the usual number
    of branchings.
    """
    thorough: bool = False
    """It steps back where its bound leaps, and not only at dead ends."""
    settles: bool = False
    """If a turn is still undecided after as many branchings as there are blocks, for each place in the beam, it rounds
    the fractions that are due however far that raises the bound.

    This helps where both branches of one decision raise the bound a lot. A beam that does not settle tries every cheap
    combination of the other decisions before it takes either branch.
    """


class Noise(NamedTuple):
    """What a beam adds at random to the estimates of its members, so as to differ from others."""

    size: float
    """The standard deviation, in typical costs."""
    seed: int


class Front(NamedTuple):
    """The beam as a turn opens: the number of its window, and its members with the best first."""

    window: int
    members: list[Member]

    @property
    def bound(self) -> float:
        """Return the bound of its best member."""
        return self.members[0].node.bound if self.members else math.inf


class Repair(NamedTuple):
    """A wider beam is redoing the turns before `until`. If it does no better, the earlier `fronts` come back."""

    attempt: int
    until: int
    fronts: dict[int, Front]


class Beam:
    """Decides the periods in order, until the turn `until` opens."""

    def __init__(self, brief: Brief, periods: int, shape: BeamShape, until: int, noise: Noise) -> None:
        settings = brief.settings
        slide = max(round(settings.beam_look_ahead * brief.commitment), settings.beam_lead + 1)
        # Some decided periods stay in the window, so that their continuous decisions can still change.
        length = 2 * settings.beam_lead + slide + round(min(brief.commitment * shape.look_ahead, periods))
        firsts = range(0, max(periods - length, 1), slide)
        self.spans = [(begin, begin + length) for begin in firsts[:-1]] + [(firsts[-1], periods)]
        self.shape, self.turn, self.until, self.noise = shape, 0, until, noise
        self.front = Front(0, [])
        """The members before the first step, and after the last. If none is left, the beam has failed."""
        self.actions: list[np.ndarray] = []
        """In the end, the (block, period) actions of its two best members."""
        self.is_done, self.work = False, 0.0
        self._later: Mapping[int, Any] | None = None
        self._fronts: dict[int, Front] = {}
        self._branchings: int | None = None
        """Those of the turn that is under way, if one is."""
        self._repair: Repair | None = None
        self._repaired, self._steps = -1, 0

    def continued(self, until: int, noise: Noise) -> Beam:
        """Return a beam that goes on from the end of this one, until a later turn."""
        other = copy(self)
        other.until, other.noise, other.is_done, other.actions, other.work = until, noise, False, [], 0.0
        return other

    def advanced(self, context: Context, brief: Brief, root: Node, work: float) -> Beam:
        """Return a copy that has gone on until it is done, or until the clock shows this work.

        It searches within the bounds of the `root`, which is a node of the whole guide.
        """
        beam = copy(self)
        beam._fronts = dict(self._fronts)
        stepper = beam._open(context, brief, root) if self._later is None else beam._stepper(context, brief)
        while not beam._has_ended and context.clock.work < work:
            beam._step(stepper, root)
        if beam._has_ended:
            beam.actions = [stepper.actions(member) for member in beam.front.members[:2]]
            beam.is_done, beam._later, beam._fronts = True, None, {}
        beam.work += context.clock.work
        return beam

    @property
    def _has_ended(self) -> bool:
        return self._branchings is None and (self.turn >= self.until or not self.front.members)

    def _stepper(self, context: Context, brief: Brief) -> Stepper:
        return Stepper(context, brief, dict(self.spans), self._later or {})

    def _open(self, context: Context, brief: Brief, root: Node) -> Stepper:
        """Work out the cost-to-go of the windows to come, and solve the first members."""
        index, members = self.front
        first, last = self.spans[index]
        self._later = self._cost_to_go(context, brief, root)
        stepper, (duals, bounds) = self._stepper(context, brief), _part(root, context.periods, first, last)
        nothing = np.empty((context.blocks, 0), np.int16)
        if members:
            opened = [stepper.opened(first, one.past, one.node, one.earlier) for one in members]
        elif last - first < context.periods:
            opened = [stepper.opened(first, None, replace(root, duals=duals, bounds=bounds), nothing)]
        else:
            opened = [stepper.solved(stepper.window(0, None), replace(root, solved=False), nothing, math.inf)]
        self.front = self._fronts[self.turn] = Front(index, list(filter(None, opened)))
        return stepper

    def _cost_to_go(self, context: Context, brief: Brief, root: Node) -> Mapping[int, Any]:
        spans = [span for span in self.spans[self.front.window : -1] if span[0] <= self.until]
        if not spans:
            return {}
        first, last = spans[0][0], min(spans[-1][1] + FORESIGHT * brief.commitment, context.periods)
        effort = max(8 * brief.settings.pricing_effort, 4 * brief.scale.pricing_effort)
        duals, bounds = _part(root, context.periods, first, last)
        later, work = context.guide.window(first, last).cost_to_go(duals, bounds, [end for _, end in spans], effort)
        context.clock.spend(work)
        return later

    def _step(self, stepper: Stepper, root: Node) -> None:
        """Open the next turn, or branch once on each of the best members that still have a fraction that is due."""
        width = self.shape.width * WIDENING ** (self._repair.attempt if self._repair else 0)
        if self._branchings is None:
            self.front, self._branchings = self._slid(stepper, root, width), 0
            return
        settings, stake, turn = stepper.settings, stepper.brief.stake, self.turn
        hurried = self.shape.hurried and not self._repair
        members = _distinct(self.front.members, turn, 1 + int(settings.beam_diversity * width))
        done = [member for member in members if member.turn > turn]
        if self._branchings > (0 if hurried else PATIENCE * width) and done:
            members = members[:width] + [member for member in members[width:] if member.turn > turn]
        waiting = [member for member in members[:width] if member.turn <= turn]
        gives_up_soon, blocks = hurried and not self.shape.repairs, stepper.context.blocks
        most_branchings = PATIENCE * (2 if gives_up_soon else PATIENCE) * width * blocks
        if not waiting or self._branchings > most_branchings:
            self._close_turn(stepper.brief, done[:width])
            return
        hopeless = [member.estimate + settings.beam_cutoff * stake for member in done[:1]]
        cutoff = min([math.inf, *hopeless, *(member.estimate for member in done[width - 1 : width])])
        settling = self.shape.settles and not done and self._branchings > width * blocks
        haste = math.inf if settling else HASTE if hurried else 1
        children = [child for one in waiting for child in _children(stepper, one, turn, cutoff, haste) if child]
        random = np.random.default_rng([self.noise.seed, self._steps])
        for child in children:
            child.estimate += self.noise.size * stake * random.normal()
        self.front = self.front._replace(members=[member for member in members if member not in waiting] + children)
        self._branchings, self._steps = self._branchings + len(waiting), self._steps + 1

    def _slid(self, stepper: Stepper, root: Node, width: int) -> Front:
        """Return the front with its members in the next window, if that is due."""
        index, members = self.front
        if index + 1 == len(self.spans) or self.turn < self.spans[index + 1][0] + 2 * stepper.settings.beam_lead:
            return Front(index, members[: 2 * width])
        first, last = self.spans[index + 1]
        added = _part(root, stepper.context.periods, self.spans[index][1], last)
        return Front(index + 1, list(filter(None, (stepper.moved(one, first, *added) for one in members[:width]))))

    def _close_turn(self, brief: Brief, members: list[Member]) -> None:
        """Note the turn's outcome. Then judge a repair that has ended, and begin one if the bound has leapt."""
        self.turn, self._branchings, attempt = self.turn + 1, None, 0
        self.front = self._fronts[self.turn] = self.front._replace(members=members)
        if repair := self._repair:
            if members and self.turn < repair.until:
                return
            if self.front.bound >= repair.fronts[repair.until].bound:
                self._fronts, self.front = dict(repair.fronts), repair.fronts[repair.until]
            self.turn, attempt, self._repair, self._repaired = repair.until, repair.attempt, None, repair.until + 2
        oldest = max(self.turn - 1 - (self.shape.repairs + 1) * brief.commitment // 2, min(self._fronts))
        self._fronts = {turn: front for turn, front in self._fronts.items() if turn >= oldest}
        rise = self.front.bound - self._fronts[max(self.turn - 3, oldest)].bound
        may_repair = attempt or not self.front.members or (self.turn > self._repaired and self.shape.thorough)
        if may_repair and attempt < self.shape.repairs and rise > 2.5 * brief.settings.beam_cutoff * brief.stake:
            self._repair = Repair(attempt + 1, self.turn, dict(self._fronts))
            self.turn = max(self.turn - 1 - (attempt + 2) * brief.commitment // 2, oldest)
            self.front = self._fronts[self.turn]


def advance(context: Context, brief: Brief, root: Node, beam: Beam, work: float) -> Beam:
    """Go on with a beam, as a task."""
    return beam.advanced(context, brief, root, work)


def _children(stepper: Stepper, member: Member, turn: int, cutoff: float, haste: float) -> list[Member | None]:
    """Return the members that take this one's place: it is rounded if that is cheap, and else branched on.

    A rounding is cheap if it raises the bound by at most `haste` times the usual tolerance. The decision whether a
    block runs is rounded only if `haste` is above 1.
    """
    assert member.choice
    settings, stake = stepper.settings, stepper.brief.stake
    if (haste > 1 or not member.decides_running) and not member.stubborn:
        harmless = member.node.bound + settings.beam_tolerance * stake * haste
        return [stepper.rounded(member, turn, min(cutoff, harmless)) or replace(member, stubborn=True)]
    mean = float(member.mean[member.choice.block].flat[member.choice.variable])
    if member.deferred:
        return [stepper.branched(member, mean <= 0.5, turn, cutoff)]
    later = member.estimate + 2 * settings.fraction_cost * stake * abs(2 * mean - 1)
    return [stepper.branched(member, mean > 0.5, turn, cutoff), replace(member, estimate=later, deferred=True)]


def _part(root: Node, periods: int, first: int, last: int) -> tuple[np.ndarray, Bounds]:
    """Return the root's duals and bounds in some of its periods."""
    lower, upper = (periods_of(end, periods, first, last) for end in root.bounds)
    return periods_of(root.duals, periods, first, last), Bounds(lower, upper)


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
