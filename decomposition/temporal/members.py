"""The members of a beam, and the steps that lead from one to the next.

A member is a node in a time window. Whether a block runs is decided some periods ahead of its other features: that
binds longest, and a relaxation in which it is still fractional hides what a schedule will cost.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.dantzig_wolfe.branching import Choice, branched, fractional_part
from decomposition.dantzig_wolfe.column_generation import NEGLIGIBLE_WEIGHT
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds
from decomposition.temporal.context import Brief, Context
from decomposition.temporal.features import by_period, fixed, heaviest_actions, periods_of
from decomposition.temporal.protocol import TimeWindow

STEP_WORK = 3e-4
TOLERANCE_FACTOR = 0.3
"""A member keeps its rows more strictly than other nodes, since what it misses adds up over the horizon."""


@dataclass(eq=False)
class Member:
    """A solved node, in a window that starts from the member's own past. It can be handed from rank to rank."""

    first: int
    """The first period of its window."""
    past: Any
    """The model's state as that window begins."""
    node: Node
    earlier: np.ndarray
    """(block, period): the actions before the window."""
    mean: np.ndarray
    """(block, period, feature)"""
    turn: int
    """The first turn, counted like periods, at which one of its fractional features is due to be decided."""
    choice: Choice | None
    estimate: float
    """Its bound, with what deciding its fractions is expected to add."""
    stubborn: bool = False
    """Rounding it has been tried, and raised the bound too far. So it must be branched on."""
    deferred: bool = False
    """It stands for the unlikely side of its choice, which is solved only if it comes near the top."""

    @property
    def decides_running(self) -> bool:
        """Tell whether its choice is about the first feature."""
        return self.choice is not None and self.choice.variable % self.mean.shape[2] == 0

    def running(self, turn: int) -> bytes:
        """Return when the blocks run, up to a turn. Members that agree on that have much the same future."""
        return (self.mean[:, : turn + 1 - self.first, 0] > 0.5).tobytes()


class Stepper:
    """Takes the steps of one beam search."""

    def __init__(self, context: Context, brief: Brief, ends: Mapping[int, int], later: Mapping[int, Any]) -> None:
        """`ends` has the end of each window by its first period, and `later` the cost-to-go by a window's end."""
        self.context, self.brief, self.settings, self.guide = context, brief, brief.settings, context.guide
        self._ends, self._later = ends, later
        self._windows: dict[int, TimeWindow] = {}
        self.tolerance = self.settings.beam_tolerance * min(brief.stake, brief.scale.cost)
        self._features = features = len(self.guide.features)
        self._delay = self.settings.beam_lead * (np.arange(features) > 0)

    def window(self, first: int, past: Any) -> TimeWindow:
        """Return the window from period `first` on, after a past. None stands for any past."""
        if first not in self._windows:
            self._windows = {near: self._windows[near] for near in list(self._windows)[-8:]}
            self._windows[first] = self.guide.window(first, self._ends[first], self._later.get(self._ends[first]))
        return self._windows[first] if past is None else self._windows[first].starting_from(past)

    def opened(self, first: int, past: Any, start: Node, earlier: np.ndarray) -> Member | None:
        """Return the member that begins with the duals, the bounds and the bound of a node over the same periods."""
        relaxation = self.context.guiding(self.brief, window := self.window(first, past))
        node = relaxation.new_node(start.duals, start.bounds)
        if math.isinf(value := relaxation.evaluate(node)):
            return None
        node.offset = start.bound - value
        return self.solved(window, node, earlier, math.inf)

    def actions(self, member: Member) -> np.ndarray:
        """Return the (block, period) actions from the beam's start to the end of the member's window."""
        return np.hstack([member.earlier, heaviest_actions(self.window(member.first, None), member.node)])

    def _due(self, window: TimeWindow) -> np.ndarray:
        """Return the turn at which each (period, feature) is decided."""
        return np.arange(window.first, window.last)[:, None] + self._delay

    def solved(self, window: TimeWindow, node: Node, earlier: np.ndarray, cutoff: float) -> Member | None:
        """Solve a node, and return it as a member unless its bound reaches the cutoff."""
        self.context.clock.spend(STEP_WORK)
        node.tolerance_factor = TOLERANCE_FACTOR
        self.context.guiding(self.brief, window).solve(node, self.tolerance, cutoff)
        if node.bound >= cutoff or not node.solved:
            return None
        mean = by_period(self.guide, node.mean(window.values(node.columns)))
        fraction, due = fractional_part(mean, self.settings.integrality_tolerance), self._due(window)
        estimate = node.bound + self.settings.fraction_cost * self.brief.stake * float(
            (mean * (1 - mean))[:, :, 0].sum()
        )
        is_whole = not fraction.any()
        if is_whole and window.last == self.context.periods and self._leans_on_slivers(window, node):
            fraction = fractional_part(mean, NEGLIGIBLE_WEIGHT)
        if not fraction.any():
            return Member(
                window.first, window.state, node, earlier, mean, window.last + self.settings.beam_lead, None, estimate
            )
        urgency = np.where(fraction > 0, due + (np.arange(self._features) - fraction / 2) / self._features, np.inf)
        choice = Choice(*divmod(int(urgency.argmin()), due.size))
        return Member(
            window.first, window.state, node, earlier, mean, int(due.flat[choice.variable]), choice, estimate, is_whole
        )

    def _leans_on_slivers(self, window: TimeWindow, node: Node) -> bool:
        """Tell whether a node that counts as whole would cost far more without the slivers of its lighter columns.

        Earlier windows find that out as they slide on.
        """
        alone = node.child(fixed(node.bounds, window.values(node.heaviest)), window.values(node.columns))
        cutoff = node.bound + self.settings.beam_cutoff * self.brief.stake
        self.context.guiding(self.brief, window).solve(alone, self.tolerance, cutoff)
        return alone.bound >= cutoff

    def branched(self, member: Member, up: bool, turn: int, cutoff: float) -> Member | None:
        """Return one side of the member's choice."""
        assert member.choice
        return self._child(member, branched(self._settled(member, turn), member.choice, 0.5, up), cutoff)

    def rounded(self, member: Member, turn: int, cutoff: float) -> Member | None:
        """Return the member with all fractions that are due decided as each block's likeliest column decides them."""
        window, node = self.window(member.first, None), member.node
        due, mean = (self._due(window) <= turn).ravel(), member.mean.reshape(len(member.mean), -1)
        values = window.values(node.columns)
        likelihood = (1 - abs(values - mean[node.columns.block])) @ due + 1e-3 * node.weights
        decided = (fractional_part(mean, self.settings.integrality_tolerance) > 0) & due
        return self._child(
            member, fixed(self._settled(member, turn), values[node.best_of_each_block(likelihood)], decided), cutoff
        )

    def _child(self, member: Member, bounds: Bounds, cutoff: float) -> Member | None:
        window = self.window(member.first, member.past)
        return self.solved(
            window, member.node.child(bounds, window.values(member.node.columns)), member.earlier, cutoff
        )

    def _settled(self, member: Member, turn: int) -> Bounds:
        """The period before the turn stays open, so that a decision that was never fractional can still change."""
        return self._frozen(member, min(turn - 1, member.turn) - self.settings.beam_lead - member.first)

    def _frozen(self, member: Member, periods: int) -> Bounds:
        values = self.window(member.first, None).values(member.node.heaviest)
        return fixed(member.node.bounds, values, np.arange(values.shape[1]) < periods * self._features)

    def moved(self, member: Member, first: int, added_duals: np.ndarray, added: Bounds) -> Member | None:
        """Move a member to the window from `first` on, with the duals and the bounds of the periods that it adds.

        The member's bound stays the same at its own duals, which sets the offset of its new node.
        """
        old, dropped = self.window(member.first, member.past), first - member.first
        before, periods = (
            member.node.child(self._frozen(member, dropped), old.values(member.node.columns)),
            old.last - old.first,
        )
        mixture = self.context.guiding(self.brief, old).solve(before, self.tolerance)
        if mixture is None or math.isinf(before.bound):
            return None
        window = self.window(first, old.state_after(dropped, mixture))
        relaxation = self.context.guiding(self.brief, window)
        bounds = Bounds(
            *(
                np.hstack([periods_of(own, periods, dropped, periods), new])
                for own, new in zip(before.bounds, added, strict=True)
            )
        )
        node = relaxation.new_node(
            np.hstack([periods_of(before.duals, periods, dropped, periods), added_duals]), bounds
        )
        known, owners = periods_of(old.values(before.columns), periods, dropped, periods), before.columns.block
        relaxation.add_best(node, owners, Bounds(*(np.hstack([known, new[owners]]) for new in added)))
        if math.isinf(value := relaxation.evaluate(node)):
            return None
        node.offset = before.bound - value
        return self.solved(
            window,
            node,
            np.hstack([member.earlier, heaviest_actions(old, before)[:, :dropped].astype(np.int16)]),
            math.inf,
        )
