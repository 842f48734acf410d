"""The tuning and the clock of a search. No bound rests on either.

The clock counts work, not time, so a run takes the same course under any load. One unit is about a second.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np
from greenlet import getcurrent

TASK = ContextVar("task", default="other")
"""What the running job's work is booked as. Each job has its own."""


@dataclass
class Effort:
    """Costs are in periods' costs, lengths in reaches, and misses of a row in its typical terms."""

    # Measured on the problem at hand.
    period_cost: float = 1.0
    stake: float = 1.0  # what the searches for plans count as a period's cost: less, where little is left to gain
    reach: int = 6
    reaches: tuple[int, int] = (6, 24)  # the least and the most periods that count as one

    # Column generation.
    usual_rounds: int = 6
    rounds_unproven: int = 8  # after which a proof prices exactly, so that its bound rises as it goes
    most_rounds: int = 200
    first_stride: float = 4.0  # how far a row's worth may move in a round, when it is missed by a typical term
    largest_stride: float = 1e7
    met: float = 0.01  # an active row that is missed by less
    broken: float = 0.01  # a lazy row that is missed by more
    strict: float = 0.001  # the factor on both for a node that has passed for feasible and held no plan
    first_hope: float = 0.1  # how far a node's bound is first expected to rise
    nearly_best: float = 0.3  # a weightless column is kept while it is at most this much dearer than its block's best
    light: float = 0.01  # a column of less weight counts as weightless, in a master of more than:
    crowd: int = 80  # columns
    binding: float = 1e-5  # a lazy row whose worth is less is dropped again
    labels: int = 40  # kept in a period by pricing, at first; a proof may need more
    outlook_labels: int = 320

    # The root.
    piece: int = 4  # the most periods whose duals come from one piece
    overlap: int = 1
    joining_rounds: int = 24  # over the whole horizon, which mend the seams between pieces
    rough: float = 0.004  # the tolerance of the first duals, as a share of the cost
    cutting_tolerances: tuple[float, ...] = (1e-3, 1e-3, 5e-4, 2.5e-4, *[1e-4] * 8)  # before each set of cuts
    cutting_laxity: float = 0.2  # a factor on `met` and `broken`, from the fourth set on
    worth_cutting: float = 0.04  # of the gap: the tree begins anew with cuts that gain more
    cutting_rounds: int = 7  # of column generation between two sets, for each set so far

    # The tree.
    precision: float = 0.03  # of a node's bound, as a share of the gap
    widest_gap: float = 0.4  # a share of the cost: a wider gap counts as this
    dealt: int = 24  # nodes that a rank deals out after a round, or one for each rank if that is more
    most_trials: tuple[int, int] = (8, 3)  # choices tried to pick one: up to two reaches, and beyond
    least_gain: float = 0.2  # that a child is credited with, as a share of that precision
    first_feature: float = 0.3  # what branching on it is expected to gain more than on others, until it is tried
    fewest_kept: int = 100
    most_bytes: int = 2**29  # of open nodes on one rank; past it, the worse half forget their warm starts

    # The beam. Its first three lengths are in periods.
    delay: int = 3  # the first feature is decided so far ahead of the others
    still_open: int = 1  # after its turn, so that a decision that was never split can still change
    lag: int = 3  # decided periods that stay in the stretch, so that their continuous decisions can still change
    member_tolerance: float = 0.04
    split_cost: float = 0.06  # of settling a split first feature, per unit of variance
    alike: float = 0.3  # the share of a beam that may have one outline
    unlikely: float = 0.1  # what taking the unlikely side of a choice is expected to cost
    patience: int = 6  # branchings per place and turn, after which members outside the beam get no second chance
    widening: int = 3
    most_passes: int = 7
    harmless: float = 0.03  # a rounding that costs less is taken without branching
    harmless_in_a_hurry: float = 0.3
    hopeless: float = 0.8  # a member this far behind the best is dropped
    leap: float = 2.0  # a rise within three turns that is worth a step back

    # The searches for plans.
    slide: float = 0.45  # how far a beam's frame moves at a time
    near: float = 0.4  # how far a wide beam looks ahead
    far: float = 0.8  # and a narrow one
    width: int = 3  # of a beam in a neighbourhood, at first
    visits_to_widen: int = 8
    unheld_end: int = 5  # periods at the end of an intent, which were planned with the end in sight
    most_free: int = 10  # blocks in a neighbourhood
    hurried_passes: int = 2  # that may fail before a plan from another search ends the opening
    usual_gap: float = 0.06  # of a plan to the root; at a smaller one the stake falls
    most_stake: float = 4.0  # and at a larger one it rises, to at most this
    dissent: float = 0.4  # a plan goes against the root where they differ by more
    restart_after: float = 3.0  # times the work of the first pass; until then, its plan is cheap to improve
    restart_width: int = 8  # of the first beam that begins a long horizon anew; each next one is twice as wide
    spell: float = 0.05  # of the work so far, in which a plan that is made anew must halve its lag behind the best
    rescue_after: float = 2.0  # work without a plan before a MILP solver is asked

    # Annealing. Temperatures and prices are in periods' costs for each block.
    window: tuple[float, float] = (1.2, 3.5)  # the least and the most in which actions change
    margin: float = 0.4  # on either side, in which only the continuous decisions do
    patterns: int = 64  # drawn for each block from the root's columns
    first_visit: float = 4e-4  # work for each block and period; later visits grow with the root of the work so far
    heat_per_gap: float = 12.0  # the greatest temperature, for each period's share of the gap
    heats: tuple[float, ...] = (1.1, 0.55, 0.25, 0.09)  # factors on that
    lengths: tuple[float, ...] = (2.5, 1.7, 1.0, 0.6)  # of the walks at those heats
    cooling: float = 0.22  # the last temperature, as a share of the first
    quench: float = 0.15  # the last part of a walk, in which it falls to zero
    stages: tuple[int, int] = (15, 100)
    shortest_stage: float = 0.004
    first_price: float = 3.0  # of missing a limit by a typical term
    prices: tuple[float, float] = (1.0, 1e3)
    price_step: float = 0.2

    # The scheduler.
    shortest_round: float = 0.02
    longest_round: float = 1.0
    rounds_so_far: int = 30  # a round takes this part of the work before it
    slight_gain: float = 0.1  # a share of the gap: jobs that would take less off it in all the work so far are alike
    tree_gain: float = 2.0  # the most that a tree is expected to gain: less is hoped from it where the gap is wider
    least_share: float = 0.1  # of its usual share, for a job that has not paid lately
    opening_shares: Mapping[str, float] = field(default_factory=lambda: {"proof": 0.1, "passes": 1, "annealing": 0.3})
    """Until a first pass is over."""
    scenarios: int = 8  # that the search begins with
    most_guiding: int = 16
    least_scenarios: int = 64  # in a rank's share of them
    misjudged: float = 0.25  # of the gap: a view that is further off the best plan's cost is revised

    # The clock.
    work: float = 0.0
    ledger: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """This rank's work by task, and counts that tell how far ranks could share it."""
    pause_at: float = math.inf
    late: Callable[[], bool] = lambda: False
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def count(self, work: float) -> None:
        self.work += work
        self.ledger[f"{TASK.get()}_work"] += work

    def spend(self, work: float) -> None:
        """Count work. A job whose turn is over pauses here, and may never be resumed."""
        self.count(work)
        if self.work >= self.pause_at or self.late():
            _pause(False)

    def wait(self) -> None:
        """Pause the job until the next round."""
        _pause(True)


def _pause(waiting: bool) -> None:
    scheduler = getcurrent().parent
    assert scheduler is not None, "only a scheduler's job can pause"
    scheduler.switch(waiting)
