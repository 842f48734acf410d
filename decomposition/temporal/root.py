"""The first dual prices. A long horizon is solved in overlapping time windows, so the work is linear and ranks share
it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from decomposition.dantzig_wolfe.column_generation import ColumnGeneration, Scale
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Mixture
from decomposition.parallel import Task
from decomposition.temporal.context import Brief, Context
from decomposition.temporal.features import periods_of
from decomposition.temporal.scheduler import Strategy, stepwise, wait_until
from decomposition.temporal.sharing import with_all_ranks
from decomposition.temporal.state import SearchState
from decomposition.work import Steps

JOINING_ITERATIONS = 24
"""The iterations over the whole horizon that mend the seams between the windows."""


def first_bound(context: Context, brief: Brief, duals: np.ndarray | None) -> float:
    """Return the bound that one short pricing proves at the guide's (scenario, row) duals, or at none."""
    relaxation = context.proving(brief)
    return relaxation.quick_bound(relaxation.new_node(None if duals is None else context.aggregation.spread @ duals))


def root_duals(state: SearchState, duals: np.ndarray | None) -> Strategy[None]:
    """Solve the guide's root roughly, from some duals if they are given, and measure the problem's scale on the way."""
    began = state.work
    # With a first plan in hand, no other strategy needs a rank until there is a root.
    yield from wait_until(lambda: state.workers.size == 1 or state.search.best or state.work > began)
    if state.in_one_piece:
        root, state.scale = yield from with_all_ranks(
            state, _solve_and_measure, state.brief, state.periods, duals, on_news=state.search.prove
        )
    else:
        opening = 2 * state.commitment
        sample, state.scale = yield from stepwise(state, _solve_and_measure, state.brief, opening, None)
        if duals is None or duals.shape != state.context.whole().rows.right_side.shape:
            duals = _from_windows(state, sample, opening)
        root = yield from with_all_ranks(state, _joined, state.brief, duals)
    state.search.prove(state.run([Task(first_bound, (state.brief, root.duals))])[0])
    state.root = root


def _from_windows(state: SearchState, sample: Node, opening: int) -> np.ndarray:
    """Return duals from time windows, which begin at the usual duals of a `sample` over the first periods."""
    usual = np.median(sample.duals.reshape(len(sample.duals), opening, -1), axis=1) * math.isfinite(sample.bound)
    length = state.settings.window_length * state.commitment
    count = math.ceil(state.periods / length)
    edges = [state.periods * piece // count for piece in range(count + 1)]
    tasks = [Task(_window_duals, (state.brief, begin, end, np.nan_to_num(usual))) for begin, end in pairwise(edges)]
    return np.hstack(state.run(tasks))


def _solve_and_measure(
    context: Context, brief: Brief, periods: int, duals: np.ndarray | None
) -> Steps[tuple[Node, Scale]]:
    """Solve the first periods, and learn the typical cost from what the relaxation pays: unused blocks do not count.

    If those are all periods, it yields a proven bound each time that its iterations have doubled.
    """
    window = context.whole() if periods == context.periods else context.guide.window(0, periods)
    fitting = duals if duals is not None and duals.shape == window.rows.right_side.shape else None
    scale, node, iterations = brief.scale, context.guiding(brief, window).new_node(fitting), 0
    shares = [scale.settings.root_tolerance, 10 * scale.settings.root_tolerance]
    while shares:
        relaxation = context.guiding(replace(brief, scale=scale), window)
        steps = relaxation.solving(node, shares[-1] * scale.cost * periods)
        try:
            while True:
                next(steps)
                iterations += 1
                due = periods == context.periods and iterations >= 16 and iterations.bit_count() == 1
                yield first_bound(context, brief, node.duals) if due else None
        except StopIteration as end:
            mixture: Mixture | None = end.value
        if _needs_more_effort(relaxation, node, shares[0] / 8 * scale.cost * periods):
            scale = replace(scale, pricing_effort=2 * scale.pricing_effort)
            continue
        if mixture is None or math.isinf(node.bound):
            break
        written = window.coefficients(mixture.columns, np.full(len(node.active), -1))
        own = abs(written.cost @ mixture.weights + (written.continuous.cost * mixture.amounts).sum())
        paid = (own + abs(window.rows.variables.cost * mixture.values).sum()) / periods
        scale = replace(scale, cost=float(max(paid, 1e-3 * context.guide.typical_cost)))
        shares.pop()
    return node, scale


def _needs_more_effort(relaxation: ColumnGeneration, node: Node, tolerance: float) -> bool:
    """Tell whether pricing with more effort finds much better columns. If so, the node is reopened with them."""
    effort, known = relaxation.scale.pricing_effort, node.block_bounds
    if not node.unproven.any() or effort >= 8 * relaxation.settings.pricing_effort:
        return False
    priced = relaxation.blocks.price(node.duals, relaxation.all_blocks, node.bounds, known, False, 4 * effort)
    relaxation.clock.spend(priced.work)
    if not (known - priced.costs).sum() > tolerance:
        return False
    node.bound, node.block_bounds, node.unproven = -math.inf, priced.costs, priced.bounds < priced.costs
    node.add(priced.columns)
    return True


def _window_duals(context: Context, brief: Brief, begin: int, end: int, usual: np.ndarray) -> np.ndarray:
    """Return the duals of some periods, starting from the `usual` (scenario, row) ones of a period."""
    first, last = max(begin - brief.commitment, 0), min(end + brief.commitment, context.periods)
    relaxation = context.guiding(brief, context.guide.window(first, last))
    node = relaxation.new_node(np.tile(usual, last - first))
    relaxation.solve(node, brief.settings.root_tolerance * brief.scale.cost * (last - first))
    duals = periods_of(node.duals, last - first, begin - first, end - first)
    # A window that starts from a guess may be infeasible, and then its duals say nothing.
    return duals if math.isfinite(node.bound) or not first else 0 * duals


def _joined(context: Context, brief: Brief, duals: np.ndarray) -> Steps[Node]:
    relaxation = context.guiding(brief)
    root, tolerance = relaxation.new_node(duals), brief.settings.root_tolerance / 4 * brief.scale.cost * context.periods
    yield from relaxation.solving(root, tolerance, iterations=JOINING_ITERATIONS)
    root.solved = False
    return root
