"""The `units` method: the proof and the searches for plans, as jobs of one scheduler."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  Loads the kernels' BLAS, so that its threads can be limited.
from threadpoolctl import threadpool_limits

from decomposition.branch_price.board import Board
from decomposition.branch_price.cutting import cutting
from decomposition.branch_price.effort import TASK, Effort
from decomposition.branch_price.heuristics import HEURISTICS, Heuristic
from decomposition.branch_price.heuristics.anchor import Anchor
from decomposition.branch_price.heuristics.rescue import rescue
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Relaxation
from decomposition.branch_price.root import rough_root
from decomposition.branch_price.scheduler import Job, Scheduler
from decomposition.branch_price.tree import Tree
from decomposition.branch_price.warming import warm_up
from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search, Solution


def branch_and_price(problem: Problem, search: Search) -> None:
    extra = {"rescue": (partial(rescue, problem), 1.0)} if search.comm.rank == 0 else {}
    solve_blocks(_blocks(problem), search, heuristics=HEURISTICS | extra)


def _blocks(problem: Any) -> Blocks:
    if not hasattr(problem, "blocks"):
        raise UnsupportedError("method: this model does not split into blocks, as `units` needs; use ef, ph or benders")
    return problem.blocks()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Ranks whose BLAS threads compete for cores are several times slower, and the number of threads changes sums."""
    with threadpool_limits(1, "blas"):
        yield


@_one_thread()
def solve_blocks(
    blocks: Blocks,
    search: Search,
    duals: np.ndarray | None = None,
    *,
    heuristics: Mapping[str, tuple[Heuristic, float]] = HEURISTICS,
    branching: bool = True,
    effort: Effort | None = None,
) -> np.ndarray | None:
    """Collective. Search until a limit is reached or the jobs are done, and return the guide's duals at the root.

    `duals` are such duals to start from. The view is revised, and the tree begun anew, when it misjudges the best plan.
    """
    warm_up(blocks, search)
    effort = effort or Effort()
    effort.random = np.random.default_rng([search.limits.seed, search.comm.rank])
    effort.reach = int(np.clip(blocks.reach, *effort.reaches))
    draft = Search(search.limits, search.comm, None, search.interrupted, search.started, search.best, search.bound)
    draft.cost_unit, scenarios, search.work = search.cost_unit, effort.scenarios, None
    plans: list[Solution] = [search.best] if search.best else []
    failed: list[int] = []
    view = blocks.view(min(scenarios, effort.most_guiding), scenarios, plans, failed)
    effort.period_cost = effort.stake = view.guide.period_cost
    while True:
        board = Board(view, draft, effort)
        tree = Tree(board)
        jobs = [Job("proof", partial(_prove, board, tree, duals, branching), 1.0)]
        jobs += [Job(name, partial(function, board), share) for name, (function, share) in heuristics.items()]
        if branching and blocks.periods > 2 * effort.reach and board.comm.rank == board.comm.size - 1:
            jobs.append(Job("cutting", partial(cutting, board), 0.4))
        if not board.view.final and board.comm.rank == board.comm.size - 1:
            jobs.append(Job("review", partial(_review, board, tree.relaxation), 1.0))
        search.statistics["constraints"] = tree.relaxation.damping.size + len(blocks.allowed)
        search.statistics["variables"] = tree.relaxation.stretch.rows.variables.width.size
        if Scheduler(search, board, tree, jobs).run(until=partial(board.shared.__contains__, "revision")):
            return board.root.duals if board.root else None
        misjudged, new = board.shared["revision"]
        plans, failed, duals = [*plans, draft.best] if draft.best else plans, failed + new, None
        scenarios *= 3 if misjudged else 1
        view = blocks.view(min(scenarios, effort.most_guiding), scenarios, plans, failed)


def _prove(board: Board, tree: Tree, duals: np.ndarray | None, branching: bool) -> None:
    """Zero duals give the first bound."""
    TASK.set("root")
    tree.plant(None)
    board.root = rough_root(board, duals)
    TASK.set("bounding")
    tree.plant(board.root)
    tree.solve_root()
    TASK.set("proof")
    if branching:
        tree.grow()


def _review(board: Board, proof: Relaxation) -> None:
    """Ask for a truer view when the plans show the need, but let each view last as long as all before it."""
    effort, search, due = board.effort, board.search, 2 * board.effort.work
    while True:
        while effort.work < due or not (board.failed or board.passed):
            effort.wait()
        misjudged, due = False, 1.5 * effort.work
        if best := search.best:
            anchor = Anchor(proof, board.actions, board.view.spread @ board.awaited_root().duals)
            gap = max(best.cost - search.bound, effort.member_tolerance * effort.period_cost)
            misjudged = math.isfinite(gap) and best.cost - anchor.node.bound > effort.misjudged * gap
        if misjudged or board.failed:
            board.posts["revision"] = misjudged, board.failed[-2:]
            return
