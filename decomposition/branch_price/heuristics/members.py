"""The members of a beam, and the steps that lead from one to the next.

A member's relaxation covers a stretch. Its first feature, which says what runs, is decided some periods ahead of the
others: it binds longest, and a relaxation that may still split it hides what a schedule will cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from decomposition.branch_price.branching import Choice, child, heaviest_actions, only, shares, undecided
from decomposition.branch_price.relaxation import Node, Relaxation

STEP_WORK = 3e-4


@dataclass(eq=False)
class Member:
    node: Node
    earlier: np.ndarray
    """(block, period): the actions before the stretch."""
    share: np.ndarray
    turn: int
    """The first turn, counted like periods, at which one of its split decisions is due."""
    choice: Choice | None
    estimate: float
    stubborn: bool = False
    """Rounding it has been tried, and raised the bound too far."""
    deferred: bool = False
    """It stands for the unlikely side of its choice, which is solved only if it comes near the top."""

    def outline(self, periods: int) -> bytes:
        """The first feature over the stretch's first periods. Members that share it have much the same future."""
        return (self.share[:, :periods, 0] > 0.5).tobytes()

    def actions(self) -> np.ndarray:
        return np.hstack([self.earlier, heaviest_actions(self.node)])


class Frame:
    """The stretch that a beam's members see, and the steps within it."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.blocks, self.stretch = relaxation, relaxation.blocks, relaxation.stretch
        self.first, self.last = self.stretch.first, self.stretch.last
        self.effort = effort = relaxation.effort
        self.tolerance = effort.member_tolerance * min(effort.stake, effort.period_cost)
        features = np.arange(len(self.blocks.features))
        self._due = np.arange(self.first, self.last)[:, None] + effort.delay * (features > 0)
        self._order = self._due + features / len(features)

    def solved(self, node: Node, earlier: np.ndarray, cutoff: float) -> Member | None:
        self.effort.spend(STEP_WORK)
        self.relaxation.solve(node, self.tolerance, cutoff)
        if node.bound >= cutoff or not node.solved:
            return None
        share = shares(self.blocks, node)
        split = undecided(share)
        # What settling its splits is expected to add.
        estimate = node.bound + self.effort.split_cost * self.effort.stake * float((share * (1 - share))[:, :, 0].sum())
        if not split.any():
            return Member(node, earlier, share, self.last + self.effort.delay, None, estimate)
        urgency = np.where(split > 0, self._order - split / (2 * share.shape[2]), np.inf)
        choice = Choice(*map(int, np.unravel_index(np.argmin(urgency), urgency.shape)))
        return Member(node, earlier, share, int(self._due[choice[1:]]), choice, estimate)

    def branched(self, member: Member, inside: bool, turn: int, cutoff: float) -> Member | None:
        assert member.choice
        return self.solved(
            child(self.blocks, self._settled(member, turn), member.choice, inside), member.earlier, cutoff
        )

    def rounded(self, member: Member, turn: int, cutoff: float) -> Member | None:
        """The member with all its split decisions that are due taken as each block's likeliest column takes them."""
        node, due = member.node, self._due <= turn
        has = self.blocks.features.T[node.columns[:, 1:-1]]
        agreement = 1 - abs(has - member.share[node.columns[:, 0]])
        likelihood = (agreement * due).sum(axis=(1, 2)) + 1e-3 * node.weights
        own = node.columns[:, 0] == np.arange(len(node.allowed))[:, None]
        chosen = has[np.argmax(np.where(own, likelihood, -1), axis=1)]
        taken = (undecided(member.share) > 0) & due
        barred = ((taken & chosen) @ ~self.blocks.features) | ((taken & ~chosen) @ self.blocks.features)
        node = self._settled(member, turn)
        return self.solved(node.child(node.allowed & ~barred), member.earlier, cutoff)

    def _settled(self, member: Member, turn: int) -> Node:
        return self._frozen(member, min(turn - self.effort.still_open, member.turn) - self.effort.delay - self.first)

    def _frozen(self, member: Member, periods: int) -> Node:
        allowed, periods = member.node.allowed.copy(), max(periods, 0)
        allowed[:, :periods] = only(self.blocks, heaviest_actions(member.node)[:, :periods])
        return member.node.child(allowed)

    def taken_over(self, member: Member, old: Frame, added_duals: np.ndarray, added: np.ndarray) -> Member | None:
        """Move a member here from the stretch before. Its bound is the same at its own duals, which sets the offset."""
        dropped, known = self.first - old.first, old.last - self.first
        before = old._frozen(member, dropped)
        last = old.relaxation.solve(before, self.tolerance)
        if last is None or math.isinf(before.bound):
            return None
        columns, proposal = last
        state = old.stretch.state_after(
            before.state, dropped, columns, proposal.weights, proposal.amounts, proposal.values
        )
        duals = np.hstack([before.duals[:, dropped * self.blocks.rows_per_period :], added_duals])
        allowed = np.hstack([before.allowed[:, dropped:], added])
        node = self.relaxation.new_node(state, duals, allowed)
        owners = before.columns[:, 0].astype(np.int64)
        extended = allowed[owners]
        extended[:, :known] = only(self.blocks, before.columns[:, 1 + dropped : -1])
        self.relaxation.add_best(node, owners, extended)
        value = self.relaxation.evaluate(node)
        if math.isinf(value):
            return None
        node.offset = before.bound - value
        earlier = np.hstack([member.earlier, heaviest_actions(before)[:, :dropped].astype(np.int16)])
        return self.solved(node, earlier, math.inf)
