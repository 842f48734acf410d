"""What the jobs of one rank share: the view, the root's duals, the best plan and the news for other ranks."""

from __future__ import annotations

import hashlib
import math
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decomposition.branch_price.effort import Effort
from decomposition.branch_price.protocol import View
from decomposition.branch_price.relaxation import Node, Relaxation
from decomposition.branch_price.team import Team
from decomposition.interface import GAP_TOLERANCE, Search, Solution
from decomposition.mpi import alone


class Verdict(NamedTuple):
    cost: float
    certain: bool
    """It is not if the replay refused what a solver took for feasible."""
    failing: list[int]
    """A scenario without recourse, if one is known."""


class Board:
    """`search` is a draft of the caller's, which gets its plan and bound when a round is complete."""

    def __init__(self, view: View, search: Search, effort: Effort) -> None:
        self.view, self.blocks, self.search, self.effort, self.comm = view, view.guide, search, effort, search.comm
        self.posts: dict[Any, Any] = {}
        """News for all ranks, which find it in `shared` from the next round on."""
        self.shared: dict[Any, Any] = {}
        self.root: Node | None = None
        """Of the guide, over the whole horizon."""
        self.team = Team(self.blocks, effort, self.comm)
        self.failed: list[int] = []
        """Scenarios in which actions failed that the guide took for feasible."""
        self.outbid: tuple[Solution, Solution] | None = None
        """The plan that this rank began a round with, and its own better one, which another rank's beat."""
        self._verdicts: dict[bytes, Verdict] = {}
        self._actions: tuple[Solution | None, np.ndarray] = None, np.empty(0)

    def aside(self) -> Board:
        """For a search of this rank alone, which begins with no plan."""
        other, search = copy(self), self.search
        other.search = Search(search.limits, alone(), bound=search.bound, cost_unit=search.cost_unit)
        other.comm, other.posts, other._verdicts = alone(), dict(self.posts), {}
        return other

    @cached_property
    def whole(self) -> Relaxation:
        return Relaxation(self.blocks, self.blocks.stretch(0, self.blocks.periods), self.effort, proving=False)

    @property
    def in_one_piece(self) -> bool:
        """The horizon is too short, or too closely tied together, to be treated in parts."""
        return self.blocks.spanning or self.blocks.periods <= 2 * self.effort.piece * self.effort.reach

    @property
    def cutoff(self) -> float:
        """A node with this bound cannot hold a plan that the asked gap cares about."""
        cost, search = self.search.cost, self.search
        spare = search.limits.gap * abs(cost) + GAP_TOLERANCE / 2 * search.size_of(cost)
        return cost - spare if math.isfinite(cost) else cost

    @property
    def passed(self) -> bool:
        """Some search has got through the whole horizon."""
        return "passed" in self.shared or "passed" in self.posts

    @property
    def to_beat(self) -> float:
        """What a pass must stay under. Until one has got through, any plan is worth having."""
        return self.search.cost if self.passed else math.inf

    def _measure_stake(self) -> None:
        effort = self.effort
        gap = (self.search.cost - self.root.bound) / self.blocks.periods if self.root else math.inf
        most = effort.period_cost * (effort.most_stake if self.passed else 1)
        effort.stake = float(np.clip(np.nan_to_num(gap / effort.usual_gap), effort.period_cost / 10, most))

    @property
    def actions(self) -> np.ndarray:
        """Of the best plan."""
        assert self.search.best
        if self._actions[0] is not self.search.best:
            self._actions = self.search.best, self.blocks.actions(self.search.best)
        return self._actions[1]

    def offer(self, actions: np.ndarray) -> float:
        """Keep the plan with these actions if it is the best so far. Returns its cost, infinite if there is none."""
        return self.verdict(actions).cost

    def verdict(self, actions: np.ndarray) -> Verdict:
        """On actions, which are offered if they are new."""
        key = hashlib.blake2b(actions.astype(np.int32).tobytes(), digest_size=16).digest()
        if key not in self._verdicts:
            parts = self.team.recourse(actions)
            solution = self.blocks.solution(actions, parts)
            failing = [part.failing for part in parts if part.failing is not None]
            certain = solution is not None or any(part.values is None for part in parts)
            self._verdicts[key] = Verdict(solution.cost if solution else math.inf, certain, failing[:1])
            self.search.offer(solution)
            self.effort.spend(0.0)
        return self._verdicts[key]

    def offer_changes(self, before: np.ndarray, after: np.ndarray) -> float:
        """Make the same changes in the best plan, which may have moved on, and offer that."""
        return self.offer(np.where(after != before, after, self.actions))

    def window(self, promise: np.ndarray, length: int, overhang: int, luck: float, part: int) -> tuple[int, int]:
        """Promising periods, which may hang over the horizon's ends. Chance takes up to `luck` off each choice.

        The ranks share out a horizon of several times `part` periods.
        """
        scores = np.convolve(np.pad(promise, overhang, "edge"), np.ones(length), "valid")
        scores *= self.effort.random.uniform(1 - luck, 1.0, len(scores))
        parts = min(self.comm.size, max(len(promise) // part, 1))
        scores *= np.arange(len(scores)) * parts // len(scores) == self.comm.rank % parts
        begin = int(scores.argmax()) - overhang
        return max(begin, 0), min(begin + length, len(promise))

    def count_try(self, periods: int) -> None:
        """At a better plan, in a window of so many periods."""
        self.effort.ledger["tries"] += 1
        self.effort.ledger["tried_horizons"] += min(periods / self.blocks.periods, 1.0)

    def judge(self, actions: np.ndarray) -> bool:
        """Offer actions that the guide takes for feasible, and say whether they are."""
        verdict = self.verdict(actions)
        self.failed += verdict.failing * self.view.merged
        return math.isfinite(verdict.cost)

    def awaited_root(self) -> Node:
        while self.root is None:
            self.effort.wait()
        if self.view.proof is self.blocks:
            self.root = self.shared.get("root", self.root)
        self._measure_stake()
        return self.root
