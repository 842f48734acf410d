"""A first search on merged periods, for a model whose blocks are committed for many periods at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decomposition.interface import Progress, Search, Solution
from decomposition.temporal.protocol import Horizon

WORK_PER_DECISION = 0.03
"""The work of the search on merged periods, for each of its blocks and periods."""


class Coarse(NamedTuple):
    """A model with `length` periods in each of its own. Its costs are in the same unit, and it proves nothing."""

    horizon: Horizon
    length: int
    refine: Callable[[Solution], Solution | None]
    """Returns the checked plan of the true model that follows a plan of this one, if there is any."""


def plan_coarsely(
    coarse: Coarse, periods: int, search: Search, run: Callable[[Horizon, Search], np.ndarray | None]
) -> np.ndarray | None:
    """Search the coarse model by `run`, and offer its plans. All ranks call this.

    Returns its root's (scenario, row) duals spread over the true model's periods, at which to begin the true search.
    """
    budget, due, tried = WORK_PER_DECISION * coarse.horizon.allowed[:, :, 0].size, 0.0, None
    limits = replace(
        search.limits, seconds=search.remaining, work=min(budget, search.limits.work), gap=search.limits.gap / 4
    )
    own = Search(limits, search.comm, interrupted=search.interrupted, cost_unit=search.cost_unit * coarse.length)

    def refine(_: Progress | None) -> None:
        """A plan takes long to dispatch in single periods, so that is done only when the work has grown by half."""
        nonlocal due, tried
        if own.best is not tried and own.best and (own.work or 0.0) >= due:
            tried, due = own.best, 1.5 * (own.work or 0.0)
            search.offer(coarse.refine(own.best), "merged periods")

    own.on_progress = refine
    duals, due = run(coarse.horizon, own), 0.0
    is_cut_short = not own.proven and (search.remaining <= 0 or budget > search.limits.work)
    if not (is_cut_short and search.best):
        refine(None)
    search.work = own.work if is_cut_short or own.proven else budget
    if duals is None:
        return None
    by_period = duals.reshape(len(duals), coarse.horizon.allowed.shape[1], -1) / coarse.length
    return by_period.repeat(coarse.length, axis=1)[:, :periods].reshape(len(duals), -1)
