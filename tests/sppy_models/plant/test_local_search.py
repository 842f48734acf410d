"""A local search's own arithmetic agrees with the dispatch and the replay."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.temporal.protocol import Span
from sppy_models.plant.backends.local_search import loop
from sppy_models.plant.reading.loading import load
from tests.plants import PlantProblem, network_plant, tiny_plant

PERIODS = 12
WHOLE, PART = Span(0, 0, PERIODS, PERIODS), Span(2, 3, 9, 10)


def loosened(unit):
    wear = unit.degradation
    return replace(unit, degradation=wear and replace(wear, limit=100 * wear.limit))


@cache
def planned(plant, seed, exact):
    # A local search's dispatch is the best one only where no wear limit binds and more wear never pays.
    case = plant(seed, periods=PERIODS, units=3, without=("risk", "negative_prices"))
    problem = PlantProblem(replace(case, units=tuple(map(loosened, case.units))) if exact else case).rescaled()[0]
    return problem, solve(problem, "units", Limits(gap=1e9, work=0.3), alone()).solution


def walks(plant, window, exact=True):
    """For each plant with a plan: what the walk and the replay say that its schedules cost more than that plan."""
    for seed in range(20):
        problem, start = planned(plant, seed, exact)
        if start is None:
            continue
        blocks, differences = problem.blocks(), []
        actions = blocks.actions(start)
        patterns = np.stack([np.roll(actions, shift, axis=1) for shift in (0, 1, 5)], axis=1)[:, : 3 * (seed % 2)]
        walk = blocks.local_search(
            actions, patterns[:, :, window.begin : window.end], window, np.random.default_rng(seed)
        )
        prices = np.full(walk.limits, 1e4 * blocks.typical_cost)
        if walk.advance(0.0, prices, 0.0).any():
            continue
        before = walk.costs[0]
        for _ in range(6):
            if not walk.advance(blocks.typical_cost, prices, 2e-3).any() and (walk.actions != actions).any():
                found = blocks.solution(walk.actions)
                assert found, f"seed {seed}: the walk took a schedule for feasible that is not"
                differences.append((walk.costs[0] - before, found.cost - start.cost))
        yield actions, walk.actions, np.reshape(differences, (-1, 2)) / blocks.typical_cost


@pytest.mark.parametrize("plant", [tiny_plant, network_plant])
def test_over_the_whole_horizon_it_costs_a_schedule_as_the_replay_does(plant):
    own, true = np.vstack([differences for *_, differences in walks(plant, WHOLE)]).T
    assert len(own) >= 30
    assert own == pytest.approx(true, abs=1e-5)


@pytest.mark.parametrize("plant", [tiny_plant, network_plant])
def test_in_a_window_it_changes_nothing_else_and_does_not_underrate_a_schedule(plant):
    found = list(walks(plant, PART))
    own, true = np.vstack([differences for *_, differences in found]).T
    assert len(own) >= 30 and (true <= own + 1e-5).all()
    assert all((np.delete(before != after, range(3, 9), axis=1) == 0).all() for before, after, _ in found)


@pytest.mark.parametrize("plant", [tiny_plant, network_plant])
@pytest.mark.parametrize("window", [WHOLE, PART])
def test_a_schedule_that_it_passes_keeps_the_wear_limits(plant, window):
    assert sum(len(differences) for *_, differences in walks(plant, window, exact=False)) >= 30


def boilers(periods, demand, **units):
    steam = {"kind": "utility", "demand": demand, "purchase_price": 1000}
    usual = {"kind": "utility", "min_level": 10, "max_level": 100, "yields": {"steam": 1}, "fixed_cost": 1}
    units = {name: usual | own for name, own in units.items()}
    document = {"format": 1, "periods": periods, "resources": {"steam": steam}, "units": units}
    problem = PlantProblem(load(document)).rescaled()[0]
    return problem.blocks(), solve(problem, "ef", Limits(gap=0), alone()).solution


def test_wear_that_one_unit_is_spared_is_not_left_on_the_next():
    def unit(cost, limit):
        return {"variable_cost": cost, "degradation": {"per_period": 0, "per_deviation": 1, "limit": limit}}

    blocks, best = boilers(4, 250, dear=unit(3, 0.4), fair=unit(2, 0.4), cheap=unit(1, 10))
    actions = blocks.actions(best)
    walk = blocks.local_search(actions, actions[:, None], Span(0, 0, 4, 4), np.random.default_rng(0))
    assert not walk.advance(0.0, np.full(walk.limits, 1e3 * blocks.typical_cost), 0.0).any()


def test_actions_in_another_memory_order_do_not_compile_the_search_again():
    blocks, best = boilers(4, 150, one={}, other={})
    for order in "CF":
        actions = np.array(blocks.actions(best), order=order)
        walk = blocks.local_search(actions, actions[:, None], Span(0, 0, 4, 4), np.random.default_rng(0))
        walk.advance(0.0, np.ones(walk.limits), 0.0)
    assert len(loop.search.signatures) == 1


def test_it_comes_nearer_to_the_optimum_with_good_patterns():
    demand = (100 * np.random.default_rng(0).integers(1, 8, 40)).tolist()
    blocks, best = boilers(40, demand, **{f"b{number}": {"fixed_cost": 100 + number} for number in range(8)})
    optimal = blocks.actions(best)

    def excess(draws):
        walk = blocks.local_search(
            np.zeros_like(optimal), optimal[:, None][:, :draws], Span(0, 0, 40, 40), np.random.default_rng(0)
        )
        walk.advance(0.0, np.full(walk.limits, 1e3 * blocks.typical_cost), 5e-3)
        return blocks.solution(walk.actions).cost - best.cost

    assert excess(draws=1) < excess(draws=0) / 2
