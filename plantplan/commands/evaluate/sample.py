"""One schedule in many fresh scenarios: a chunk at a time, on one linear program for each chunk."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomposition.errors import InputError
from decomposition.mpi import from_all, on_all
from sppy_models.plant.backends.dispatch import dispatch_each
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.uncertainty import Uncertainty
from sppy_models.plant.case.views import mixed_scenarios
from sppy_models.plant.plan import Dispatch, Plan, Schedule
from sppy_models.plant.replay import replay
from sppy_models.plant.scaling import scaled
from sppy_models.plant.uncertainty.sampling import Stream, sampled_case

CHUNK = 50
"""The most scenarios whose dispatch a rank holds at once."""

SMALLEST_PURCHASE = 1e-6
"""Less than this share of a resource's size is the solver's rounding."""


@dataclass(frozen=True, eq=False)
class Sample:
    """By scenario; NaN where there is no feasible dispatch."""

    cost: np.ndarray
    purchased: np.ndarray
    """(scenario, resource) totals over the horizon."""
    sold: np.ndarray
    sizes: np.ndarray
    """A typical flow of each resource."""

    @property
    def feasible(self) -> np.ndarray:
        """Return whether the schedule has a dispatch in each scenario."""
        return ~np.isnan(self.cost)

    @property
    def buys(self) -> np.ndarray:
        """Return whether anything is bought in each scenario."""
        return (self.purchased > SMALLEST_PURCHASE * self.sizes).any(axis=1)


def dispatch_sample(
    case: Case, uncertainty: Uncertainty, schedule: Schedule, count: int, comm: Any, advance: Callable[[int], None]
) -> Sample:
    """Return the replayed costs in the first `count` scenarios of the evaluation stream. Collective."""
    mine = range(comm.rank, count, comm.size)
    figures = np.full((len(mine), 1 + 2 * len(case.resources)), np.nan)

    def work() -> None:
        for first in range(0, len(mine), CHUNK):
            fresh = sampled_case(case, uncertainty, mine[first : first + CHUNK], Stream.EVALUATION)
            try:
                flows, feasible = dispatch_each(fresh, schedule)
            except InputError as error:
                raise InputError(*(f"in a drawn scenario, {fault}" for fault in error.faults)) from error
            if feasible.any():
                figures[first + np.flatnonzero(feasible)] = _replayed(fresh, Plan(schedule, flows), feasible)
            advance(min(count, (first + CHUNK) * comm.size))

    on_all(comm, work)
    whole = np.empty((count, figures.shape[1]))
    for rank, part in enumerate(from_all(comm, figures)):
        whole[rank :: comm.size] = part
    purchased, sold = np.hsplit(whole[:, 1:], 2)
    return Sample(whole[:, 0], purchased, sold, np.array(list(scaled(case).sizes.resources.values())))


def _replayed(case: Case, plan: Plan, kept: np.ndarray) -> np.ndarray:
    """The cost, the purchases and the sales of each scenario that is kept."""
    names = [name for name, keep in zip(case.scenarios, kept, strict=True) if keep]
    case = mixed_scenarios(case, names, [1 / len(names)] * len(names), np.eye(len(kept))[kept])
    flows = Dispatch(**{name: table[kept] for name, table in vars(plan.dispatch).items()})
    replayed = replay(case, Plan(plan.schedule, flows))
    if replayed.breaches:
        raise RuntimeError(f"a dispatch fails its replay: {replayed.breaches[0].message}")
    return np.column_stack([replayed.scenario_costs, flows.purchased.sum(axis=2), flows.sold.sum(axis=2)])
