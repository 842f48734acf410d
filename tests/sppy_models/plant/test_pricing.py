"""The dynamic program against every schedule of a unit, each costed by plain arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from decomposition.errors import UnsupportedError
from sppy_models.plant.plan import NONE
from sppy_models.plant.problem import PlantProblem
from tests.plants import tiny_plant, unit_schedules

WEARING = ("degradation", "online_cleaning", "offline_cleaning", "commitment")


def random_duals(blocks, stretch, seed):
    """Prices on the balances, and now and then one on a limit."""
    random, rows = np.random.default_rng(seed), stretch.rows
    shape = (len(blocks.probabilities), len(rows.lazy))
    limits = -random.uniform(0, 4, shape) * (random.random(shape) < 0.1 * (seed % 3))
    return np.where(rows.lazy, limits, random.uniform(-2, 25, shape) * blocks.probabilities[:, None])


def open_columns(case, blocks, unit):
    """The unit's enumerated schedules that its level bounds and the crew allow."""
    first_run = first_running_action(case)
    rows = [
        np.where(one.running, first_run + 2 * one.mode + one.online_cleaning, one.offline_start + 1)[0]
        for one in unit_schedules(case, unit)
    ]
    return [row for row in rows if (blocks.allowed[unit] >> row & 1).all()], first_run


def wear_fits(case, unit, actions, first_run, levels):
    """Whether the unit keeps its wear limits at these (scenario, period) levels."""
    unit = case.units[unit]
    rates = unit.degradation
    if rates is None:
        return True
    wear = np.full(len(levels), rates.per_period * unit.initial.runtime + rates.per_deviation * unit.initial.deviation)
    for period, action in enumerate(actions):
        if action >= first_run:
            mode, online = divmod(action - first_run, 2)
            reference = case.row(unit.modes[mode].reference)[period]
            wear = wear + rates.per_period + rates.per_deviation * abs(levels[:, period] - reference) / reference
            wear *= 1 - unit.online_cleaning.recovery if online else 1
            if wear.max() > rates.limit + 1e-9:
                return False
        elif action:
            wear = 0 * wear
    hard = rates.terminal_fraction is not None and case.ending.softening_price is None
    return not hard or wear.max() <= rates.terminal_fraction * rates.limit + 1e-9


def costed(case, blocks, stretch, duals, unit, actions, first_run):
    """A schedule's cost at its best levels and at its gentlest, each with whether the wear limits hold there."""
    column = np.array([[unit, *actions, actions[-1] >= first_run]], np.int32)
    expansion = stretch.expand(blocks.initial_state, column, np.full(duals.shape[1], -1), duals)
    gains = iter((expansion.adjustments.cost * expansion.adjustments.width).T)
    gentlest = np.zeros((len(duals), case.periods))
    best, cost = gentlest.copy(), expansion.cost[0]
    for period in reversed(range(case.periods)):
        if actions[period] >= first_run:
            mode, online = divmod(actions[period] - first_run, 2)
            mode, cleaning = case.units[unit].modes[mode], case.units[unit].online_cleaning
            low = case.row(mode.min_level)[period]
            high = case.row(mode.max_level)[period] * (1 - cleaning.derating if online else 1)
            nearest = min(max(case.row(mode.reference)[period], low), high)
            levels = np.array([nearest, *(level for level in (low, high) if abs(level - nearest) > 1e-9)])
            changes = np.array([np.zeros(len(duals)), *(next(gains) for _ in levels[1:])])
            gentlest[:, period], best[:, period] = nearest, levels[changes.argmin(axis=0)]
            cost += changes.min(axis=0).sum()
    fits = [wear_fits(case, unit, actions, first_run, levels) for levels in (best, gentlest)]
    return cost, fits[0], expansion.cost[0], fits[1]


def priced(blocks, stretch, duals, unit, to_beat=np.inf):
    arguments = np.array([unit]), blocks.allowed[[unit]], np.array([to_beat]), True
    bounds, columns = stretch.price(blocks.initial_state, duals, *arguments)
    return bounds[0], columns


@pytest.mark.parametrize("seed", range(150))
def test_pricing_lies_between_the_relaxed_and_the_true_optimum(seed):
    case = tiny_plant(seed, periods=5, scenarios=1 + seed % 3, always=WEARING if seed % 4 else ())
    try:
        blocks = PlantProblem(case).blocks()
    except UnsupportedError:
        windows = [unit.offline_cleaning.windows for unit in case.units if unit.offline_cleaning]
        assert any(len(some or ()) > 1 for some in windows)
        return
    stretch = blocks.stretch(0, case.periods)
    duals = random_duals(blocks, stretch, seed)
    for unit in range(len(case.units)):
        schedules, first_run = open_columns(case, blocks, unit)
        costs = [costed(case, blocks, stretch, duals, unit, actions, first_run) for actions in schedules]
        feasible = [c[0] for c in costs if c[1]] + [c[2] for c in costs if c[3]]
        bound, columns = priced(blocks, stretch, duals, unit)
        assert bound <= min(feasible, default=np.inf) + 1e-6
        assert bound >= min((c[0] for c in costs), default=np.inf) - 1e-6
        if np.isfinite(bound):
            found = [c for c, actions in zip(costs, schedules, strict=True) if (actions == columns[0, 1:-1]).all()]
            assert [c[0] for c in found] == [pytest.approx(bound)]


@pytest.mark.parametrize("seed", range(60))
def test_a_cost_to_beat_never_cuts_off_a_feasible_schedule(seed):
    """On a longer horizon, against the schedule that the program finds when it has nothing to beat."""
    case = tiny_plant(seed, periods=16, scenarios=3, always=WEARING, without=("risk", "windows", "pins"))
    blocks = PlantProblem(case).blocks()
    stretch = blocks.stretch(0, case.periods)
    duals = random_duals(blocks, stretch, seed)
    for unit in range(len(case.units)):
        bound, _ = priced(blocks, stretch, duals, unit, 1e20)
        if bound == 1e20:
            assert priced(blocks, stretch, duals, unit)[0] == np.inf
            continue
        close, columns = priced(blocks, stretch, duals, unit, bound + 1e-3)
        actions, first_run = priced(blocks, stretch, duals, unit, 1e20)[1][0, 1:-1], first_running_action(case)
        if costed(case, blocks, stretch, duals, unit, actions, first_run)[1]:
            assert close == pytest.approx(bound) and len(columns) == 1
        assert priced(blocks, stretch, duals, unit, bound - 1)[0] == bound - 1


def first_running_action(case):
    return 1 + max((len(unit.offline_cleaning.options) for unit in case.units if unit.offline_cleaning), default=0)


def test_actions_and_schedules_are_the_same_thing():
    solutions = []
    for seed in range(8):
        blocks = PlantProblem(tiny_plant(seed, periods=4, always=WEARING, without=("risk", "windows"))).blocks()
        stretch = blocks.stretch(0, 4)
        columns = [priced(blocks, stretch, random_duals(blocks, stretch, seed), unit)[1] for unit in range(2)]
        actions = np.concatenate(columns)[:, 1:-1]
        if len(actions) == 2 and (solution := blocks.solution(actions)):
            assert (blocks.actions(solution) == actions).all()
            solutions.append(solution)
    assert any((solution.plan.schedule.mode != NONE).any() for solution in solutions)


def test_overlapping_windows_are_refused_by_name():
    case = tiny_plant(0, always=("offline_cleaning",))
    unit = case.units[0]
    unit = replace(unit, offline_cleaning=replace(unit.offline_cleaning, windows=((0, 1), (1, 2))))
    with pytest.raises(UnsupportedError, match=f"{unit.name}.*overlapping windows"):
        PlantProblem(replace(case, units=(unit, *case.units[1:]))).blocks()
