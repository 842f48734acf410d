"""The `units` method: a root bound, then beam searches for plans, in turns with the tree that proves them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from decomposition.branch_price.beam import Beam
from decomposition.branch_price.branching import heaviest_actions
from decomposition.branch_price.probes import Probes
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Relaxation
from decomposition.branch_price.root import polish_root, reach_of, solve_root
from decomposition.branch_price.tree import Tree
from decomposition.branch_price.warming import warm_up
from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search
from decomposition.methods import pool

WIDENING = 3
WIDEST = 200
"""Per rank."""
TREE_RISE = 1.0
"""About how far a tree can raise the bound, in periods' costs. Further from the asked gap, plans come first."""
LONGEST_TREE = 10
LONGEST_PROBE = 4
"""In reaches: on longer horizons, a relaxation of the whole is too slow to solve at every node."""
PATIENCE_SECONDS, RESCUE_SECONDS = 3.0, 60.0
"""How long a short horizon may go without a plan before a MILP solver is asked, and how long that may try."""

# The share of the time for each kind of work, near the asked gap and far from it.
NEAR = {"beam": 0.1, "probes": 0.5, "tree": 0.4}
FAR = {"beam": 0.5, "probes": 0.42, "tree": 0.08}


def branch_and_price(problem: Problem, search: Search) -> None:
    blocks = _blocks(problem)
    warm_up(blocks, search)
    _Run(blocks, search, partial(_rescue, problem, search)).until_finished()


def _rescue(problem: Problem, search: Search) -> None:
    """Where feasible plans are rare, a MILP solver may find one sooner. It stops at its first."""
    from decomposition.extensive_form import extensive_form

    limits = replace(search.limits, seconds=min(search.remaining / 2, RESCUE_SECONDS))
    own = Search(limits, search.comm)
    own.interrupted = lambda: search.interrupted() or own.best is not None
    extensive_form(problem, own)
    search.offer(own.best)
    search.prove(own.bound)


def first_plan(problem: Problem, search: Search, seconds: float) -> None:
    """Offer `search` a quick plan, if the problem splits into blocks. The bound found on the way is not passed on."""
    try:
        blocks = _blocks(problem)
    except UnsupportedError:
        return
    warm_up(blocks, search)
    own = Search(replace(search.limits, seconds=min(seconds, search.remaining)), search.comm, None, search.interrupted)
    _Run(blocks, own).until_finished()
    search.offer(own.best)


def _blocks(problem: Any) -> Blocks:
    if not hasattr(problem, "blocks"):
        raise UnsupportedError("method: this model does not split into blocks, as `units` needs; use ef, ph or benders")
    return problem.blocks()


class _Run:
    """Every step is collective, and rank 0's clock decides for all."""

    def __init__(self, blocks: Blocks, search: Search, rescue: Callable[[], None] | None = None) -> None:
        self.blocks, self.search, self.comm, self.rescue = blocks, search, search.comm, rescue
        self.whole = Relaxation(blocks, blocks.stretch(0, blocks.periods), lambda: search.remaining <= 0, proving=True)
        self.tolerance = min(max(search.limits.gap, 1e-4), 0.01) * blocks.period_cost
        self.root = solve_root(self.whole, search, self.tolerance)
        self.width = 1
        self.spent = {"beam": 0.0, "probes": 0.05, "tree": 0.02}
        search.statistics["root_seconds"] = search.elapsed
        search.statistics["constraints"] = self.whole.damping.size + len(blocks.allowed)
        search.statistics["variables"] = self.whole.stretch.rows.variables.width.size + len(self.root.columns)
        search.prove(self.root.bound)

    def until_finished(self) -> None:
        if not pool(self.search):
            self._improve()
        if self.search.best is None and not self.search.proven and self.comm.rank == 0:
            self._last_resort()
        pool(self.search)

    def _improve(self) -> None:
        search, blocks, reach = self.search, self.blocks, reach_of(self.blocks)
        beam = Beam(blocks, search, self.comm, self.root)
        probes = Probes(blocks, search, self.root) if blocks.periods <= LONGEST_PROBE * reach else None
        self._start(beam, probes)
        if not pool(search) and not self.root.solved:
            self.root = polish_root(self.whole, search, self.root)
            search.prove(self.root.bound)
            pace, beam = beam.pace, Beam(blocks, search, self.comm, self.root)
            beam.pace = pace
        tree = Tree(self.whole, self.root, search, self.tolerance)
        improved, cost = search.elapsed, search.cost
        while not pool(search):
            if self.rescue and probes and search.best is None and self.comm.bcast(self._overdue):
                self.rescue()
                self.rescue = None
                continue
            if search.cost < cost - self.tolerance:
                improved, cost = search.elapsed, search.cost
            work, amount = self.comm.bcast(self._next_work(beam, tree, probes is not None, improved))
            started = time.monotonic()
            if work == "beam":
                self.width = int(amount)
                beam.run(self.width, 0.93 * search.remaining)
            elif work == "probes" and probes:
                probes.run_next(tree if tree.nodes > 50 else None)
            # After a probe too: ranks that are done early work on the tree until all are.
            if work != "beam" and tree.grow(amount):
                return
            self.spent[work] += time.monotonic() - started

    @property
    def _overdue(self) -> bool:
        return self.search.elapsed > PATIENCE_SECONDS and self.search.remaining > 2 * PATIENCE_SECONDS

    def _start(self, beam: Beam, probes: Probes | None) -> None:
        search, cost = self.search, self.search.cost
        if probes and self.blocks.intent is not None:
            probes.follow_intent(self.blocks.intent, 0.3 * search.remaining)
            beam.pace = replace(probes.beam.pace)
            if pool(search) or self.comm.bcast(search.cost < cost):
                return
        beam.run(1, (0.8 if probes else 0.25) * search.remaining, quick=True)

    def _next_work(self, beam: Beam, tree: Tree, may_probe: bool, improved: float) -> tuple[str, float]:
        """The work that is furthest behind its share, with the beam's width or the tree's seconds."""
        search, blocks = self.search, self.blocks
        near = tree.cutoff - search.bound < TREE_RISE * blocks.period_cost
        shares = dict(NEAR if near or search.best is None else FAR)
        # The longer plans have stopped improving, the more is left to the proof.
        shares["tree"] = min(shares["tree"] * max(1.0, search.elapsed / max(improved, 1e-3) / 2) ** 2, NEAR["tree"])
        if blocks.periods > LONGEST_TREE * reach_of(blocks) and math.isfinite(search.limits.seconds):
            del shares["tree"]
        if not may_probe:
            del shares["probes"]
        only_hope = not (may_probe or near) and self.width < WIDEST * self.comm.size
        needed = only_hope or len(shares) == 1 or search.best is None
        width = self._next_width(beam, hungry=not (near and may_probe), needed=needed)
        if not width:
            del shares["beam"]
        planned = self.spent | {"beam": self.spent["beam"] + near * width * beam.pass_seconds() / 2}
        work = min(shares, key=lambda kind: planned[kind] / shares[kind])
        return work, {"beam": width, "probes": 0.0, "tree": min(0.1 + search.elapsed / 10, 2.0)}[work]

    def _next_width(self, beam: Beam, *, hungry: bool, needed: bool) -> int:
        """Several times the last; 0 if no wider pass fits and none is `needed`. A `hungry` last pass takes all time."""
        fits = 0.85 * self.search.remaining / max(beam.pass_seconds(), 1e-6)
        width = min(WIDENING * self.width, WIDEST * self.comm.size)
        if hungry and fits < WIDENING * width:
            width = int(min(fits, WIDENING * width))
        if self.width < width <= fits:
            return width
        return int(min(max(fits, 1), max(width, 1))) if needed else 0

    def _last_resort(self) -> None:
        """Out of time with no plan: try each block's heaviest column, and its cheapest with no duals at all."""
        cheapest = self.whole.new_node(self.blocks.initial_state)
        self.whole.evaluate(cheapest)
        for node in (self.root, cheapest):
            if len(np.unique(node.columns[:, 0])) == len(node.allowed):
                self.search.offer(self.blocks.solution(heaviest_actions(node)))
