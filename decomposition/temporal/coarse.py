"""A first search on merged periods, for a model whose blocks are committed for many periods at a time.

Nothing that it finds counts as it is. Its plans are dispatched and checked in the true periods. Its cuts are derived
anew for those, and the true model is priced at its duals, which proves a bound as any duals do.
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from decomposition.dantzig_wolfe.column_generation import ColumnGeneration
from decomposition.dantzig_wolfe.node import Node
from decomposition.interface import Search, Solution
from decomposition.mpi import on_root
from decomposition.parallel import Task
from decomposition.settings import Settings
from decomposition.temporal.context import Brief, Context, Grouping
from decomposition.temporal.protocol import Coarse
from decomposition.temporal.scheduler import Job, Request, Strategy, wait_until
from decomposition.temporal.state import SearchState

WORK_PER_DECISION = 0.5
"""The work of the search on merged periods, for each of its blocks and periods."""
GROWTH = 1.2
"""The true periods are costly, so they are visited again only when the work has grown by this factor."""
MOST_FAILURES = 4
"""The merged periods are given up if so many of their best plans in a row do not hold in the true ones."""
SOURCE = "merged periods"


def plan_coarsely(coarse: Coarse, search: Search, run: Callable[..., np.ndarray | None]) -> np.ndarray | None:
    """Search the coarse model by `run`, which is `search_horizon`, for the true search. All ranks call this.

    Returns (scenario, row) duals at which to begin the true search, or None if that must begin from nothing.
    """
    budget = WORK_PER_DECISION * coarse.horizon.allowed[:, :, 0].size
    limits = replace(
        search.limits, seconds=search.remaining, work=min(budget, search.limits.work), gap=search.limits.gap / 4
    )
    own = Search(limits, search.comm, interrupted=lambda: search.finished, cost_unit=search.cost_unit * coarse.length)
    reporter = _Reporter(search)
    duals = run(coarse.horizon, own, coarse=coarse, more_jobs=reporter.jobs)
    return on_root(search.comm, lambda: _handed_over(coarse, own, reporter, budget, duals))


def _handed_over(
    coarse: Coarse, own: Search, reporter: _Reporter, budget: float, duals: np.ndarray | None
) -> np.ndarray | None:
    """Give the true search the last plan and the work of the coarse one, and return the duals for it."""
    search, has_ended = reporter.search, own.proven or reporter.has_given_up
    is_cut_short = not has_ended and (search.finished or budget > search.limits.work)
    if own.best and not (is_cut_short and search.best):
        search.offer(coarse.refine(own.best), SOURCE)
    search.work = own.work if is_cut_short or has_ended else budget
    search.statistics |= {f"merged_{name}": value for name, value in own.statistics.items() if name.endswith("work")}
    guide = coarse.true.aggregated(Settings.first_scenarios, Settings.first_scenarios, (), ()).guide
    is_useful = search.best is not None and not is_cut_short and not reporter.has_given_up
    followed = guide.from_merged_periods([], duals, coarse.length) if duals is not None and is_useful else None
    return followed[1] if followed else None


class _Reporter:
    """Turns what the search on merged periods finds into plans and bounds of the true `search`."""

    def __init__(self, search: Search) -> None:
        self.search, self.has_given_up = search, False

    def jobs(self, state: SearchState) -> Iterator[Job]:
        """Yield its two strategies. Both ask for little, and so get it at once."""
        yield Job("refining", self._refining(state), lambda: 1e3)
        yield Job("proving", _proving(self.search, state), lambda: 1e3)

    def _refining(self, state: SearchState) -> Strategy[None]:
        """Offer the true search each best plan. While the first beam is under way, only the first is worth that."""
        tried: Solution | None = None
        search, due, failures = self.search, 0.0, 0
        while failures < MOST_FAILURES:
            yield from wait_until(
                lambda tried=tried, due=due: (  # type: ignore[misc]
                    state.search.best is not tried and state.work >= due and (state.passed or search.best is None)
                )
            )
            tried, began = state.search.best, state.work
            (found,) = yield Request(1, lambda *_, tried=tried: [Task(_refined, (tried,))])  # type: ignore[misc]
            search.work = state.work
            search.offer(found, SOURCE)
            due, failures = max(GROWTH * state.work, 2 * state.work - began), 0 if found else failures + 1
        self.has_given_up = True


def _refined(context: Context, plan: Solution) -> Solution | None:
    assert context.coarse
    at_all, each = context.coarse.true.traits.recourse_work
    context.clock.spend(at_all + each * context.horizon.traits.scenarios)
    return context.coarse.refine(plan)


def _proving(search: Search, state: SearchState) -> Strategy[None]:
    """Price the true model at the best root so far, whenever that has gained half a percent of the gap."""
    yield from wait_until(lambda: state.root)
    assert state.root
    cuts, root = b"", replace(state.root, duals=state.context.aggregation.spread @ state.root.duals)
    while True:
        parts = yield Request(state.context.blocks, partial(_pricing_tasks, state, cuts, root))
        search.work = state.work
        search.prove(parts[0][0] + sum(blocks for _, blocks in parts), SOURCE)
        due = 1.5 * state.work
        yield from wait_until(
            lambda due=due, bound=root.bound: (  # type: ignore[misc]
                state.work >= due and state.best_root and state.best_root[1].bound > bound + state.gap / 200
            )
        )
        assert state.best_root
        cuts, root = state.best_root


def _pricing_tasks(state: SearchState, cuts: bytes, root: Node, slots: int, _: float) -> list[Task]:
    shares = np.array_split(np.arange(state.context.blocks), slots)
    return [Task(_true_bound, (state.brief, state.grouping, cuts, root.duals, blocks)) for blocks in shares]


def _true_bound(
    context: Context, brief: Brief, grouping: Grouping, cuts: bytes, duals: np.ndarray, blocks: np.ndarray
) -> tuple[float, float]:
    """Return two parts of a bound on the true model's Lagrangian: that of its rows, and that of these blocks."""
    assert context.coarse
    model = context.coarse.true.aggregated(grouping.guiding, grouping.proving, (), grouping.failed).proof
    if not (followed := model.from_merged_periods(pickle.loads(cuts) if cuts else [], duals, context.coarse.length)):
        return -math.inf, 0.0
    window = followed[0].window(0, model.allowed.shape[1])
    relaxation = ColumnGeneration(window, brief.scale, context.clock, proving=True)
    node, anything = relaxation.new_node(followed[1]), np.full(len(blocks), np.inf)
    priced = window.price(node.duals, blocks, node.bounds.take(blocks), anything, True, 1)
    context.clock.spend(priced.work)
    return relaxation.lagrangian(node, node.duals, np.zeros(0)), float(priced.bounds.sum())
