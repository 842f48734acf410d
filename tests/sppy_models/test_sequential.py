"""The two cases of sequential planning, on tiny random plants."""

from dataclasses import replace

import numpy as np
import pytest

from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import schedule_breaches
from sppy_models.plant.sequential import production_case, production_units, utility_case
from tests.plants import network_plant, random_schedules, schedules, tiny_plant


def production_part(case, schedule, units):
    """The production rows of a schedule, then the ideal supplies, running."""
    rows = [row for row, unit in enumerate(case.units) if unit in production_units(case)]
    supplies = [np.full((units - len(rows), case.periods), value) for value in (0, False, NONE)]
    return Schedule(
        *(np.vstack([array[rows], more]) for array, more in zip(vars(schedule).values(), supplies, strict=True))
    )


@pytest.mark.parametrize("always", [(), ("tanks", "connections"), ("offline_cleaning", "carried_cleaning", "crew")])
def test_production_may_do_whatever_it_does_in_a_plan_and_is_then_held_to_it(always):
    checked = 0
    for seed in range(15):
        case = tiny_plant(
            seed, periods=2, always=always, without=("risk", "incomplete_recourse", "pins") if always else ("risk",)
        )
        problem, relaxed = PlantProblem(case), production_case(case)
        feasible = next(filter(problem.solution, schedules(case)), None)
        if feasible is None:
            continue
        production = production_part(case, feasible, len(relaxed.units))
        assert PlantProblem(relaxed).solution(production) is not None, seed
        held = utility_case(case, production)
        assert PlantProblem(held).solution(feasible).cost == pytest.approx(problem.solution(feasible).cost)
        other = feasible.mode.copy()
        other[1, 0] = NONE if other[1, 0] != NONE else 0
        assert any("pin" in breach.rule for breach in schedule_breaches(held, replace(feasible, mode=other)))
        checked += 1
    assert checked >= 5


def test_every_plan_of_a_network_has_a_counterpart_in_its_production_case():
    checked = 0
    for seed in range(30):
        case = network_plant(seed, periods=2, always=("network_flows", "loops")[: seed % 3])
        relaxed = production_case(case)
        if feasible := next(filter(PlantProblem(case).solution, random_schedules(case, 6)), None):
            assert PlantProblem(relaxed).solution(production_part(case, feasible, len(relaxed.units))), seed
            checked += 1
    assert checked >= 10
