"""A walk's own arithmetic agrees with the dispatch and the replay."""

from dataclasses import replace

import numpy as np
import pytest

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from tests.plants import PlantProblem, network_plant, tiny_plant

PERIODS = 12


def loosened(unit):
    wear = unit.degradation
    return replace(unit, degradation=wear and replace(wear, limit=100 * wear.limit))


def walks(plant, window, exact=True):
    """For each plant with a plan: what the walk and the replay say that its schedules cost more than that plan."""
    for seed in range(30):
        # Its dispatch is the best one only where no wear limit binds and more wear never pays.
        case = plant(seed, periods=PERIODS, units=3, without=("risk", "negative_prices"))
        problem = PlantProblem(replace(case, units=tuple(map(loosened, case.units))) if exact else case).rescaled()[0]
        start = solve(problem, "units", Limits(gap=1e9, work=0.3), alone()).solution
        if start is None:
            continue
        blocks, differences = problem.blocks(), []
        actions = blocks.actions(start)
        walk = blocks.walk(actions, *window, np.random.default_rng(seed))
        prices = np.full(walk.limits, 1e4 * blocks.period_cost)
        if walk.advance(0.0, prices, 0.0).any():
            continue
        before = walk.costs[0]
        for _ in range(6):
            if not walk.advance(blocks.period_cost, prices, 2e-3).any() and (walk.actions != actions).any():
                found = blocks.solution(walk.actions)
                assert found, f"seed {seed}: the walk took a schedule for feasible that is not"
                differences.append((walk.costs[0] - before, found.cost - start.cost))
        yield actions, walk.actions, np.reshape(differences, (-1, 2)) / blocks.period_cost


@pytest.mark.parametrize("plant", [tiny_plant, network_plant])
def test_over_the_whole_horizon_it_costs_a_schedule_as_the_replay_does(plant):
    own, true = np.vstack([differences for *_, differences in walks(plant, (0, PERIODS, 0))]).T
    assert len(own) >= 30
    assert own == pytest.approx(true, abs=1e-5)


@pytest.mark.parametrize("plant", [tiny_plant, network_plant])
def test_in_a_window_it_changes_nothing_else_and_does_not_underrate_a_schedule(plant):
    found = list(walks(plant, (2, 10, 1)))
    own, true = np.vstack([differences for *_, differences in found]).T
    assert len(own) >= 30 and (true <= own + 1e-5).all()
    assert all((np.delete(before != after, range(3, 9), axis=1) == 0).all() for before, after, _ in found)


@pytest.mark.parametrize("plant", [tiny_plant, network_plant])
@pytest.mark.parametrize("window", [(0, PERIODS, 0), (2, 10, 1)])
def test_a_schedule_that_it_passes_keeps_the_wear_limits(plant, window):
    assert sum(len(differences) for *_, differences in walks(plant, window, exact=False)) >= 30
