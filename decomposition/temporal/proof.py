"""The strategies that prove bounds: the tree, the root with cuts, and a truer aggregation of the scenarios."""

from __future__ import annotations

import math
import pickle
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decomposition.dantzig_wolfe.branching import PseudoCosts
from decomposition.dantzig_wolfe.column_generation import ColumnGeneration
from decomposition.dantzig_wolfe.node import Node
from decomposition.dantzig_wolfe.protocol import Mixture
from decomposition.dantzig_wolfe.tree import Explored, Explorer, Target, Tree, Verdict
from decomposition.parallel import Task
from decomposition.temporal.context import Brief, Context, Grouping
from decomposition.temporal.features import PeriodPseudoCosts, features_of, fixed, heaviest_actions
from decomposition.temporal.scheduler import Request, Strategy, stepwise, wait_until
from decomposition.temporal.state import SearchState, verdict_on
from decomposition.work import Steps


def tree(state: SearchState) -> Strategy[None]:
    """Solve the root accurately, and then branch. It ends when no node is open."""
    yield from wait_until(lambda: state.root)
    assert state.root
    tolerance = min(state.settings.root_tolerance / 8 * state.scale.cost * state.periods, state.target.tolerance)

    def prove(bound: float) -> None:
        state.tree_bound = max(state.tree_bound, bound)
        state.search.prove(state.tree_bound)

    root = yield from stepwise(
        state, _solve_root, state.brief, state.root, tolerance, state.target.cutoff, on_news=prove
    )
    if state.context.aggregation.proof is state.context.guide and root.covers:
        state.root = replace(root)
    shape = state.context.blocks, state.periods, len(state.horizon.features)
    nodes = Tree(root, PeriodPseudoCosts(shape, state.scale, state.commitment))
    cuts, each = b"", 1
    tickets: list[int] = []

    def tasks(slots: int, work: float) -> list[Task]:
        hands = nodes.hand_out(slots, each)
        state.open_bounds = hands[-1][1][-1].bounds
        tickets[:] = [ticket for ticket, _ in hands]
        return [Task(_explore, (state.brief, cuts, nodes.pseudo_costs, state.target, hand, work)) for _, hand in hands]

    while True:
        prove(nodes.bound)
        if not len(nodes):
            return
        if state.restarts_tree and state.best_root:
            (cuts, root), state.restarts_tree = state.best_root, False
            nodes, state.tree_bound = Tree(replace(root, tolerance_factor=1.0), nodes.pseudo_costs), root.bound
        yield from wait_until(lambda: not state.awaits_first_beam)
        results: list[Explored] = yield Request(len(nodes), tasks)
        for explored in results:
            state.search.offer(explored.best)
            state.search.statistics["nodes"] = state.search.statistics.get("nodes", 0) + explored.solved
        for ticket, explored in zip(tickets, results, strict=True):
            _check_against_the_plan(state, explored.nodes)
            nodes.take_back(ticket, explored, state.target.cutoff)
        each = 1 + max(explored.solved for explored in results)


def tree_share(state: SearchState) -> float:
    """Return the tree's usual share of the work.

    It gains about two typical costs, which is little on a long horizon. There it gets a large share only until it has
    proven the bound of the root.
    """
    if not state.passed:
        return state.settings.least_share
    if state.tree_bound == -math.inf and not state.in_one_piece:
        return 10.0
    return max(min(2 * state.scale.cost / (state.gap or math.inf), 1.0), 0.01)


def _check_against_the_plan(state: SearchState, nodes: Sequence[Node]) -> None:
    for node in nodes:
        if node.bound > state.search.cost and node.holds(features_of(state.horizon, state.actions)):
            state.search.check(node.bound, state.search.cost)


def _with_bounds(node: Node, steps: Steps[Mixture | None]) -> Steps[Mixture | None]:
    """Yield the node's bound at each pause of its solve."""
    try:
        while True:
            next(steps)
            yield node.bound
    except StopIteration as end:
        yield node.bound
        return end.value


def _solve_root(context: Context, brief: Brief, guide: Node, tolerance: float, cutoff: float) -> Steps[Node]:
    relaxation = context.proving(brief)
    root = relaxation.new_node(context.aggregation.spread @ guide.duals)
    root.add(guide.columns)
    root.bound = min(relaxation.evaluate(root), relaxation.rows.ceiling)
    yield from _with_bounds(root, relaxation.solving(root, tolerance, cutoff))
    return root


def _explore(
    context: Context, brief: Brief, cuts: bytes, costs: PseudoCosts, target: Target, nodes: list[Node], work: float
) -> Explored:
    window, verdicts = context.whole(context.aggregation.proof, cuts), dict[bytes, Verdict]()

    def judge(node: Node) -> Verdict:
        actions = heaviest_actions(window, node)
        if actions.tobytes() not in verdicts:
            verdicts[actions.tobytes()] = verdict_on(context, actions)
        return verdicts[actions.tobytes()]

    return Explorer(context.proving(brief, cuts), costs, target, judge).explore(nodes, work)


def cuts(state: SearchState) -> Strategy[None]:
    """Add cuts to the root while that gains, and hand them to the tree if they gain much.

    On a long horizon they gain everywhere at once, which branching cannot.
    """
    if state.periods <= 2 * state.commitment:
        return
    yield from wait_until(lambda: state.root and (state.passed or state.workers.size > 2))
    assert state.root
    node = replace(state.root, duals=state.context.aggregation.spread @ state.root.duals)
    found, bounds = b"", [-math.inf]
    for done in range(12):
        tolerance = state.settings.root_tolerance / min(2 ** max(done + 1, 2), 40) * state.scale.cost * state.periods
        arguments = state.brief, found, node, done, tolerance, state.target.cutoff
        node, more = yield from stepwise(state, _solve_and_cut, *arguments, on_news=state.search.prove)
        if node.bound >= state.target.cutoff or not node.solved:
            return
        if found and node.bound > bounds[-1]:
            state.best_root = found, replace(node)
        bounds.append(max(bounds[-1], node.bound))
        gained, overtaken, found = bounds[-1] - bounds[1], state.search.bound - bounds[-1], more or found
        if done > 3 and (bounds[-1] < bounds[-3] + max(tolerance / 2, gained / 10) or overtaken > gained):
            break
    state.restarts_tree = gained > max(state.settings.node_tolerance * state.gap, 3 * overtaken)


def _solve_and_cut(
    context: Context, brief: Brief, found: bytes, before: Node, done: int, tolerance: float, cutoff: float
) -> Steps[tuple[Node, bytes]]:
    """Solve the root with the pickled cuts, from an earlier root.

    Returns it, and the next cuts if any of them is new.
    """
    model = context.aggregation.proof.with_cuts(pickle.loads(found)) if found else context.aggregation.proof
    relaxation = ColumnGeneration(model.window(0, context.periods), brief.scale, context.clock, proving=True)
    size, duals = (
        len(relaxation.rows.scale) // context.periods,
        before.duals.reshape(len(before.duals), context.periods, -1),
    )
    node = relaxation.new_node(np.pad(duals, ((0, 0), (0, 0), (0, size)))[:, :, :size].reshape(len(duals), -1))
    node.add(before.columns)
    node.tolerance_factor = 0.2 if done > 2 else 1.0
    mixture = yield from _with_bounds(node, relaxation.solving(node, tolerance, cutoff, 7 * (done + 1)))
    if mixture is None or node.bound >= cutoff:
        return node, b""
    more, work = model.cuts(mixture, node.duals, is_merged=context.coarse is not None)
    context.clock.spend(work)
    return node, pickle.dumps(more) if more else b""


def review(state: SearchState) -> Strategy[None]:
    """Compare the aggregation with the plans, and end with the next grouping in `state.grouping` once it needs
    refining.

    Each aggregation lasts at least as long as all before it.
    """
    due, old = 2 * state.work, state.grouping
    while True:
        yield from wait_until(lambda due=due: state.root and state.work >= due and (state.failed or state.passed))  # type: ignore[misc]
        assert state.root
        misjudged, due, best = False, 1.5 * state.work, state.search.best
        if best:
            judged = yield from stepwise(state, _cost_in_the_proof, state.brief, state.actions, state.root.duals)
            misjudged = best.cost - judged > state.settings.aggregation_error * max(
                state.gap, state.settings.beam_tolerance * state.scale.cost
            )
        if misjudged or state.failed:
            proving, plans = old.proving * (3 if misjudged else 1), (*old.plans, best) if best else old.plans
            state.grouping = Grouping(
                old.number + 1,
                min(proving, 2 * state.settings.first_scenarios),
                proving,
                plans,
                (*old.failed, *state.failed[-2:]),
            )
            return


def _cost_in_the_proof(context: Context, brief: Brief, actions: np.ndarray, duals: np.ndarray) -> Steps[float]:
    relaxation = context.proving(brief)
    node = relaxation.new_node(
        context.aggregation.spread @ duals, fixed(relaxation.blocks.bounds, features_of(context.horizon, actions))
    )
    yield from relaxation.solving(node, brief.settings.beam_tolerance * brief.stake / 4)
    return node.bound
