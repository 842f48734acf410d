"""The strategies that make plans from nothing."""

from __future__ import annotations

import math

import numpy as np

from decomposition.dantzig_wolfe.branching import Choice, branched, fractional_part
from decomposition.dantzig_wolfe.node import Node
from decomposition.interface import Solution
from decomposition.temporal.annealing import catch_up, is_restarted
from decomposition.temporal.beam import WIDENING, BeamShape
from decomposition.temporal.context import Brief, Context
from decomposition.temporal.features import features_of, fixed, heaviest_actions
from decomposition.temporal.passes import beam_pass
from decomposition.temporal.scheduler import Strategy, stepwise, wait_until
from decomposition.temporal.state import SearchState, verdict_on
from decomposition.work import Steps

MOST_ATTEMPTS = 7
RESTART_WORK = 0.011
"""The least annealing of a restart, for each block and period."""


def quick_plan(state: SearchState) -> Strategy[None]:
    """Offer a poor plan at once: the blocks' cheapest columns, on a long horizon mended by a dive at its start."""
    if state.search.best is None:
        yield from stepwise(
            state, _cheapest_columns, state.brief, on_news=lambda actions: state.search.best or state.check(actions)
        )


def _cheapest_columns(context: Context, brief: Brief) -> Steps[None]:
    relaxation, window = context.guiding(brief), context.whole()
    if math.isinf(relaxation.evaluate(node := relaxation.new_node())):
        return
    values = window.values(node.heaviest)
    bounds = fixed(
        node.bounds, values, np.arange(values.shape[1]) >= brief.commitment // 2 * len(context.guide.features)
    )
    while verdict_on(context, heaviest_actions(window, node)).solution is None:
        node = relaxation.child(node, bounds)
        # Only feasibility counts, so the relaxation can be rough.
        if context.periods <= 4 * brief.commitment or not (
            yield from relaxation.solving(node, brief.scale.cost * context.periods)
        ):
            return
        mean = node.mean(window.values(node.columns))
        fraction = fractional_part(mean, brief.settings.integrality_tolerance)
        if math.isinf(node.bound) or not fraction.any():
            break
        bounds = branched(node.bounds, Choice(*divmod(int(np.argmax(mean * (fraction > 0))), mean.shape[1])), 0.5, True)
    yield heaviest_actions(window, node)


def first_beams(state: SearchState) -> Strategy[None]:
    """Run beams until one gives a plan: along an earlier plan's intent, and then hurried ones that grow wider."""
    yield from wait_until(lambda: state.root)
    assert state.root
    began = state.work
    if state.root.covers:
        state.check(heaviest_actions(state.context.whole(), state.root))
    if state.horizon.intent is not None:
        along = _along_intent(state, state.root, state.horizon.intent)
        yield from _best_plan(state, along, BeamShape(2, math.inf))
    for attempt, shape in enumerate(_first_shapes(state)):
        state.passed |= attempt >= 2 and state.search.best is not None
        if not state.passed:
            yield from _best_plan(state, state.root, shape)
        state.has_tried_a_beam = True
    yield from wait_until(lambda: state.search.best)
    state.search.statistics.setdefault("first_pass_work", state.work)
    state.passed = True
    if not state.in_one_piece and state.search.best:
        # The next pass takes long and has the first claim on the ranks, so the quick gains are taken before it.
        yield from catch_up(state, state.search.best, (state.work - began) / 2)


def _first_shapes(state: SearchState) -> list[BeamShape]:
    """Return the beams to try for a first plan, in order.

    Under a limit over many periods, such as a permit, a hurried beam's dead end can have its cause far back. So there
    the first beam does not step back. The second starts afresh and does not hurry, which costs less than a wider beam.
    It does accept a costly rounding in a turn that it cannot decide soon.
    """
    ahead = state.settings.beam_look_ahead
    shapes = [BeamShape(1 + attempt, ahead * 2**attempt, 2 + attempt, hurried=True) for attempt in range(MOST_ATTEMPTS)]
    if state.horizon.traits.spanning:
        shapes[:1] = BeamShape(1, ahead, hurried=True), BeamShape(1, ahead, 2, settles=True)
    return shapes


def beams(state: SearchState) -> Strategy[None]:
    """Plan the horizon anew by ever wider passes. A second rank begins while the first is still in a hurry.

    The blocks' cycles of runs and rests interlock, so a plan tends to keep the pattern that it began with. The plan of
    a pass is therefore annealed for a while before it is judged.
    """
    yield from wait_until(lambda: state.root and (state.passed or state.workers.size > 1))
    ranks = state.workers.size
    for number in range(MOST_ATTEMPTS):
        assert state.root
        began = state.work
        plan = yield from _best_plan(state, state.root, *_pass(state, number))
        if plan:
            plan = yield from catch_up(state, plan, 0.0 if state.in_one_piece else (state.work - began) * ranks / 4)
        state.beams_share = 0.3 if not plan else 3.0 if plan.cost <= state.search.cost else 1.5
        yield from wait_until(lambda: state.passed)


def restarts(state: SearchState) -> Strategy[None]:
    """On a short horizon, anneal anew from a hurried beam below a good node of the tree, again and again.

    The best plan is often in a deep local optimum, which a poor start is more likely to avoid than further visits are
    to leave.
    """
    if not is_restarted(state):
        return
    yield from wait_until(lambda: state.passed and state.open_bounds)
    work = RESTART_WORK * state.context.blocks * state.periods
    while state.root and state.open_bounds:
        node = state.root.child(state.open_bounds, state.context.whole().values(state.root.columns))
        if plan := (yield from _best_plan(state, node, BeamShape(1, state.settings.beam_look_ahead, 1, hurried=True))):
            yield from catch_up(state, plan, work)


def _pass(state: SearchState, number: int) -> tuple[BeamShape, int]:
    """Return the shape and the number of the beams of a pass. A quarter of the ranks are left to other strategies.

    On a long horizon each pass takes about twice the work of the last. The first leaves a rank to the hurried beam.
    """
    look_ahead, count = state.settings.beam_look_ahead, state.workers.size - state.workers.size // 4
    if state.in_one_piece:
        return BeamShape(WIDENING**number, look_ahead, 1, thorough=True), 1
    if not number:
        return BeamShape(2, look_ahead, 1), max(count - 1, 1)
    return BeamShape(2**number, look_ahead, 1, thorough=number > 1), max(count, 2)


def beams_share(state: SearchState) -> float:
    """Return the later beams' usual share of the work.

    On a long horizon they pay only as they end. So it is large there at first, and then goes by how the last one did.
    """
    if state.in_one_piece:
        return 0.3 if state.passed else 1.0
    return state.beams_share


def _best_plan(state: SearchState, root: Node, shape: BeamShape, count: int = 1) -> Strategy[Solution | None]:
    found = yield from beam_pass(state, root, shape, count)
    plans = list(filter(None, (state.check(actions, trusted=True) for actions in found)))
    state.passed |= bool(plans)
    return min(plans, key=lambda plan: plan.cost, default=None)


def _along_intent(state: SearchState, root: Node, intent: np.ndarray) -> Node:
    """Hold on to when the blocks were to run, but for the last periods, which were planned with their end in sight."""
    actions, held = (
        np.zeros((len(intent), state.periods), np.int64),
        np.zeros((state.periods, len(state.horizon.features)), bool),
    )
    actions[:, : intent.shape[1]], held[: max(intent.shape[1] - state.commitment // 2, 0), 0] = intent, True
    return root.child(
        fixed(root.bounds, features_of(state.horizon, actions), held.ravel()),
        state.context.whole().values(root.columns),
    )
