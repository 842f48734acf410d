"""Cuts across units: every plan keeps them, wherever they were sought, and they raise the root's bound."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from benchmarks.generator import example
from decomposition.dantzig_wolfe.column_generation import ColumnGeneration, Scale
from decomposition.settings import Settings
from decomposition.work import WorkClock
from sppy_models.plant.backends.cuts import in_shorter_periods, renewed
from sppy_models.plant.backends.dispatch.program import DispatchProgram
from sppy_models.plant.backends.dispatch.sparse import minimise
from sppy_models.plant.compiled.actions import RUNNING, mode_fact
from sppy_models.plant.compiled.unit import Factor
from sppy_models.plant.merging import merged_periods
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from sppy_models.plant.rules.commitment import START
from sppy_models.plant.scaling import Scaled
from tests.plants import network_plant, random_schedules, tiny_plant


def point_of(program, values):
    variables, levels = program.plant_values(values)
    point = {("variable", number): variables[:, :, number] for number in range(variables.shape[2])}
    for unit, own in zip(program.compiled.units, program.case.units, strict=True):
        for mode in range(len(own.modes)):
            chosen = np.tile(program.schedule.mode[unit.index] == mode, (len(values), 1)).astype(float)
            point[unit.count(mode_fact(mode))], point[unit.level(mode_fact(mode))] = (
                chosen,
                chosen * levels[:, unit.index],
            )
        running = np.append(own.initial.running, program.schedule.running[unit.index]).astype(float)
        point[unit.count(RUNNING)] = np.tile(running[1:], (len(values), 1))
        point[unit.count(START)] = np.tile(np.maximum(np.diff(running), 0), (len(values), 1))
    return point


def extreme_points(case, random):
    """Plans whose dispatch goes as far as it can in some direction, whatever that costs."""
    plant = PlantProblem(case).plant
    for schedule in random_schedules(case, 25):
        program = DispatchProgram(plant, schedule)
        highs, bounded = program.load(), np.isfinite(program.column_bounds[1, 0])
        for change, bounds in (
            (highs.changeRowsBounds, program.row_bounds),
            (highs.changeColsBounds, program.column_bounds),
        ):
            change(bounds.shape[2], np.arange(bounds.shape[2], dtype=np.int32), *bounds[:, 0])
        for _ in range(3):
            costs = np.where(bounded, random.normal(size=len(bounded)), 0.0)
            if (values := minimise(highs, costs)) is not None:
                yield point_of(program, values[None])


def cuts_checked(seed):
    case = (network_plant if seed % 2 else tiny_plant)(seed, periods=4, units=3, scenarios=1)
    random, table = np.random.default_rng(seed), PlantProblem(case).plant.compiled
    plans, found = list(extreme_points(case, random)), []
    starts = {unit.count(START) for unit in table.units}
    for _ in range(6 if len(plans) > 1 else 0):
        one, two = (plans[index] for index in random.choice(len(plans), 2))
        share, duals = random.uniform(), np.ones((1, 1))
        # Without its variables a mixture of plans breaks the balances, and so some cuts.
        point = {
            key: (share * one[key] + (1 - share) * two[key]) * (key[0] != "variable" or seed % 3 > 0) for key in one
        }
        point |= {
            key: value * random.uniform(0.3, 1)
            for key, value in point.items()
            if key[0] != "variable" and key.factor == Factor.ONE
        }
        for cut in renewed([], table, point, duals)[0]:
            assert cut.slack(point) < 0 <= min(cut.slack(plan) for plan in plans), seed
            found.append(any(key in starts for key, _ in cut.excess.weights))
    return found


def test_no_plan_breaks_a_cut():
    """Only the cuts that are strengthened for a unit which is idle, or runs, throughout a sum count its starts."""
    counts_starts = [one for seed in range(40) for one in cuts_checked(seed)]
    assert len(counts_starts) > 200
    assert sum(counts_starts) > 20


def cuts_made_again(seed):
    """Cuts are sought at a wild point of the merged plant, so they need not even hold there."""
    case = tiny_plant(seed, periods=4, units=3, scenarios=1, without=("risk", "tanks", "pins", "windows"))
    random, plant = np.random.default_rng(seed), PlantProblem(case).plant
    plans, merged = list(extreme_points(case, random)), Scaled(merged_periods(plant.case, 2), (), plant.sizes).compiled
    point = defaultdict(lambda: random.uniform(size=(1, 2)) ** 2)
    budgets = in_shorter_periods(renewed([], merged, point, np.ones((1, 1)), is_merged=True)[0], plant.compiled, 2)
    for budget, plan in product(budgets, plans):
        assert np.all(sum(weight * plan[key] for key, weight in budget.weights.items()) <= budget.at_most), seed
    return sum(np.isfinite(budget.at_most).sum() for budget in budgets) * bool(plans)


def test_no_plan_breaks_a_cut_that_follows_one_of_merged_periods():
    assert sum(map(cuts_made_again, range(40))) > 50


def test_cuts_raise_the_bound_of_the_root():
    blocks, bounds = PlantProblem(load(example("case2"))).blocks(), []
    for _ in range(3):
        relaxation = ColumnGeneration(
            blocks.window(0, 28), Scale(Settings(), blocks.typical_cost, 40), WorkClock(), proving=True
        )
        mixture = relaxation.solve(node := relaxation.new_node(), 20.0)
        bounds.append(node.bound)
        blocks = blocks.with_cuts(blocks.cuts(mixture, node.duals)[0])
    assert bounds[0] == pytest.approx(170_510, rel=1e-3)
    assert 1.005 * bounds[0] < bounds[-1] < 181_308  # A plan is known that costs this.
