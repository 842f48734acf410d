"""Batches, fouling and fleets: random plants against enumeration, and bad input."""

import pytest

import plantplan
from decomposition.controls import Controls
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from sppy_models.plant import FORMULATIONS
from sppy_models.plant.reading.loading import load
from tests.plants import PlantProblem, optimum, solved
from tests.plants.processes import PROCESS_RULES, process_file


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(PROCESS_RULES)))
def test_enumeration_and_every_model_agree_in_any_units(seed, rule):
    best, (twin, money) = optimum(load(process_file(seed, rule)[0])), process_file(seed, rule, decades=5)
    results = [solved(PlantProblem(load(twin), formulation)) for formulation in FORMULATIONS]
    for result in (*results, solve(PlantProblem(load(twin)), "units", Limits(gap=0.0), alone())):
        assert result.status == ("optimal" if best else "infeasible")
        if best:
            assert (result.cost / money, result.bound / money) == pytest.approx((best.cost, best.cost), rel=1e-5)


@pytest.mark.parametrize("method", ["ph", "benders", "dw"])
def test_the_scenario_methods_keep_every_rule(method):
    problem = PlantProblem(load(process_file(3, "batches")[0]))
    best, limits = solved(problem).cost, Limits(gap=0.0, controls=Controls(first_plan=False, max_iterations=3))
    result = solve(problem, method, limits, alone())
    assert result.bound <= best + 1e-3 and (result.cost is None or result.cost >= best - 1e-3)


def test_the_commands_take_a_plant_with_batches(tmp_path):
    case = process_file(0, "batches")[0]
    plan = plantplan.solve(case, method="ef", gap=0, out=tmp_path / "plan")
    pinned = plantplan.solve(case, method="units", gap=0, pin=tmp_path / "plan" / "schedule.csv")
    assert pinned.cost == pytest.approx(plan.cost) and plantplan.check(case, tmp_path / "plan").clean
    assert plantplan.evaluate(case, plan).summary["cost"]["mean"] == pytest.approx(plan.cost, rel=0.3)
    assert plantplan.compare(case, method="ef", gap=0).summary["stochastic"]["cost"] == pytest.approx(plan.cost)
    plantplan.export(case, to=tmp_path / "plant.mps")
    assert plantplan.solve_model(model=tmp_path / "plant.mps", method="ef", gap=0).cost == pytest.approx(plan.cost)


WEARING = {"degradation": {"per_period": 1, "per_deviation": 0, "limit": 10}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cost_curve": [[1, 0], [5, 40], [9, 50]]}, r"boiler.cost_curve.*not convex.*level 5.*`modes`"),
        ({"cost_curve": [[1, 0], [5, 40]]}, r"boiler.cost_curve.*covers the levels from 1 to 5"),
        ({"needs": {"fuel": {"per_unit": 1, "delay": 1}}}, r"needs.fuel.delay.*only a need that a batch draws once"),
        ({"duration": 5}, r"boiler.duration.*no batch fits into the horizon of 4"),
        ({"yields": {"steam": {"per_unit": 1, "per_wear": -0.2}}, **WEARING}, r"steam.per_wear.*negative, to -1"),
        ({"capacity_loss": 1}, r"boiler.capacity_loss.*does not wear"),
        ({"cold_start": [{"after": 1, "cost": 9}, {"after": 3, "cost": 2}]}, r"cold_start.*may not cost less"),
    ],
)
def test_bad_input_names_its_place_and_cause(keys, message):
    boiler = {"kind": "utility", "min_level": 1, "max_level": 9, "yields": {"steam": 1}} | keys
    resources = {"steam": {"demand": 5, "purchase_price": 9}, "fuel": {"purchase_price": 1}}
    with pytest.raises(plantplan.InputError, match=message):
        load({"format": 1, "periods": 4, "resources": resources, "units": {"boiler": boiler}})
