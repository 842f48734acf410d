"""The state of a unit search. Only the coordinator has it, and its strategies share it."""

from __future__ import annotations

import hashlib
import math
from collections import Counter

import numpy as np

from decomposition.dantzig_wolfe.column_generation import Scale
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Bounds
from decomposition.dantzig_wolfe.tree import Target, Verdict
from decomposition.interface import Recourse, Solution
from decomposition.parallel import Task, Workers
from decomposition.rounds import Rounds
from decomposition.settings import Settings
from decomposition.temporal.context import Brief, Context, Grouping


class SearchState(Rounds):
    """The best plan and bound are kept in `search`."""

    def __init__(self, workers: Workers[Context], settings: Settings) -> None:
        super().__init__(workers)
        self.context, self.settings = workers.context, settings
        self.search, self.horizon, self.periods = self.context.search, self.context.horizon, self.context.periods
        self.commitment = int(np.clip(self.horizon.traits.commitment, *settings.commitment_range))
        self.random = np.random.default_rng(self.search.limits.seed)
        at_all, each = self.horizon.traits.recourse_work
        self.check_work = at_all + each * self.horizon.traits.scenarios
        self._verdicts: dict[bytes, tuple[Verdict, int | None]] = {}
        self._actions: tuple[Solution | None, np.ndarray] = None, np.empty(0)
        self.root: Node | None = None
        """The guide's root, over the whole horizon."""
        self.passed = False
        """A beam search has got through the whole horizon, or none is to be waited for."""

    def regroup(self, grouping: Grouping) -> None:
        """Begin anew with another aggregation of the scenarios. The best plan and the bound stay."""
        self.grouping = grouping
        self.context.regroup(grouping)
        if grouping.number:
            self.run([Task(Context.regroup, (grouping,), rank) for rank in range(self.workers.size)])
        else:
            self.scale = Scale(self.settings, self.context.guide.typical_cost, self.settings.pricing_effort)
        self.root, self.passed, self.beams_share = None, False, 30.0
        """`beams_share` is the usual share of the work for the passes over a long horizon."""
        self.has_tried_a_beam = False
        """The first hurried beam has ended, with a plan or without."""
        self.tree_bound, self.homes = -math.inf, Counter[int]()
        """The tree's own bound, and how many long computations each rank is the home of."""
        self.open_bounds: Bounds | None = None
        """Those of a node that was lately among the best in the tree."""
        self.best_root: tuple[bytes, Node] | None = None
        """The cuts that have proven most so far, and their solved root."""
        self.restarts_tree = False
        """The tree should begin anew from `best_root`."""
        self.failed: list[int] = []
        """Scenarios in which actions failed that the guide took for feasible."""

    @property
    def in_one_piece(self) -> bool:
        """Tell whether the horizon is too short, or too closely tied together, to be treated in parts."""
        return self.horizon.traits.spanning or self.periods <= 2 * self.settings.window_length * self.commitment

    @property
    def awaits_first_beam(self) -> bool:
        """Tell whether the first beam is still on its way through a long horizon.

        Spare ranks should then not branch or anneal. The beam would have to wait in every round for a node to be solved
        or a plan to be checked, and its plan will outdo whatever they find.
        """
        return not (self.in_one_piece or self.passed or self.has_tried_a_beam)

    @property
    def gap(self) -> float:
        """Return the best plan's cost less the bound."""
        return self.search.cost - self.search.bound if self.search.best else math.inf

    @property
    def brief(self) -> Brief:
        """Return what a task must know."""
        cost, gap = self.scale.cost, (self.search.cost - self.root.bound) / self.periods if self.root else math.inf
        stake = np.clip(np.nan_to_num(gap / self.settings.fraction_cost), cost / 10, cost * (4 if self.passed else 1))
        return Brief(self.scale, self.commitment, float(stake))

    @property
    def target(self) -> Target:
        """Return what the tree must know. Nodes need be no more accurate than a share of the gap."""
        limits, cost = self.search.limits, self.scale.cost
        tolerance = max(
            np.clip(limits.gap, 1e-4, 0.01) * cost,
            self.settings.node_tolerance * min(self.gap, 0.4 * cost * self.periods),
        )
        return Target(self.search.cost, limits.gap, self.search.cost_unit, float(tolerance))

    @property
    def actions(self) -> np.ndarray:
        """Return the (block, period) actions of the best plan."""
        assert self.search.best
        if self._actions[0] is not self.search.best:
            self._actions = self.search.best, self.horizon.actions(self.search.best)
        return self._actions[1]

    def seed(self) -> int:
        """Draw the seed of a task."""
        return int(self.random.integers(2**63))

    def check(self, actions: np.ndarray, *, trusted: bool = False) -> Solution | None:
        """Return the plan with these (block, period) actions, if there is one, and keep it if it is the best so far.

        The guide has `trusted` them to be feasible, so a scenario in which they are not should be aggregated no longer.
        """
        key = hashlib.blake2b(actions.astype(np.int32).tobytes(), digest_size=16).digest()
        (at_all, each), scenarios = self.horizon.traits.recourse_work, self.horizon.traits.scenarios
        if key not in self._verdicts:
            shares, first = (
                int(np.clip(each * scenarios / at_all / 2, 1, min(self.workers.size, scenarios))),
                self.search.best is None,
            )
            parts = self.run(
                [Task(_recourse, (actions, share, shares), share) for share in range(shares)], regardless=first
            )
            failing = next((part.failing for part in parts if part.failing is not None), None)
            self._verdicts = dict(list(self._verdicts.items())[-8:]) | {
                key: (Verdict(self.horizon.solution(actions, parts)), failing)
            }
        (solution, _), failing = self._verdicts[key]
        self.failed += [failing] if trusted and failing is not None and self.context.aggregation.merged else []
        self.search.offer(solution)
        return solution


def _recourse(context: Context, actions: np.ndarray, share: int, shares: int) -> Recourse:
    at_all, each = context.horizon.traits.recourse_work
    context.clock.work += at_all + each * context.horizon.traits.scenarios / shares
    return context.horizon.recourse(actions, share, shares)


def verdict_on(context: Context, actions: np.ndarray) -> Verdict:
    """Return, within a task, the verdict on (block, period) actions."""
    part = _recourse(context, actions, 0, 1)
    solution = context.horizon.solution(actions, [part])
    return Verdict(solution, certain=solution is not None or part.values is None)
