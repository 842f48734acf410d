"""The `units` method: a root bound, then ever wider beam searches for plans, in turns with the tree that proves them."""

from __future__ import annotations

import math
import time
from typing import Any

from decomposition.branch_price.beam import Beam
from decomposition.branch_price.protocol import Blocks
from decomposition.branch_price.relaxation import Relaxation
from decomposition.branch_price.root import solve_root
from decomposition.branch_price.tree import Tree
from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search
from decomposition.methods import pool


def _blocks(problem: Any) -> Blocks:
    if not hasattr(problem, "blocks"):
        raise UnsupportedError("method: this model does not split into blocks, as `units` needs; use ef, ph or benders")
    return problem.blocks()


def branch_and_price(problem: Problem, search: Search) -> None:
    _run(_blocks(problem), search, math.inf)


def first_plan(problem: Problem, search: Search, seconds: float) -> None:
    """Offer `search` a quick plan, if the problem splits into blocks. Collective."""
    try:
        blocks = _blocks(problem)
    except UnsupportedError:
        return
    from dataclasses import replace

    own = Search(replace(search.limits, seconds=min(seconds, search.remaining)), search.comm, None, search.interrupted)
    _run(blocks, own, 2)
    search.offer(own.best)


def _run(blocks: Blocks, search: Search, passes: float) -> None:
    whole = Relaxation(blocks, blocks.stretch(0, blocks.periods), lambda: search.remaining <= 0)
    tolerance = min(0.005, max(search.limits.gap, 1e-4)) * blocks.period_cost
    root = solve_root(whole, search, tolerance)
    search.statistics["root_seconds"] = search.elapsed
    search.prove(root.bound)
    if pool(search):
        return
    beam = Beam(blocks, search, root.duals, root)
    tree = Tree(whole, root, search, tolerance) if search.comm.bcast(len(root.weights)) else None
    width = 1
    while passes > 0:
        started = time.monotonic()
        beam.run(width, search.remaining * 0.9)
        if pool(search) or (tree and tree.grow(time.monotonic() - started)):
            return
        width, passes = width * 3, passes - 1
