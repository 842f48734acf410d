import re
from dataclasses import replace
from pathlib import Path

import pytest

import plantplan
from decomposition.errors import InputError
from sppy_models.plant.additions import Addition, Limit
from sppy_models.plant.case.data import Risk
from sppy_models.plant.diagnosis import explain
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import replay
from tests.decomposition.toys import assert_sound, run
from tests.plants import boiler_plant, enumerable_seeds, optimum, solved, spelled, tiny_plant, with_resource

PAGE = Path(__file__).parents[3] / "docs" / "how-to" / "extending.md"
FEASIBLE = {"without": ["incomplete_recourse", "flow_limits", "terminal", "pins"], "always": ["tanks", "references"]}


class Cap(Addition):
    def limits(self, plant):
        yield Limit("all steam made", sum(plant.level("boiler", period) for period in plant.periods), 25)

    def cost(self, plant, period):
        return 1 + 0.5 * plant.level("boiler", period)


class Everything(Addition):
    """Reads each kind of quantity, rewards wear, and has a first-stage limit that differs by scenario."""

    def limits(self, plant):
        runs = sum(plant.running("u1", period) for period in plant.periods)
        yield Limit("runs", runs, 2 if plant.scenario == "s2" else 3)
        yield Limit("nothing", 0, 1)

    def cost(self, plant, period):
        cleanings = plant.online_cleaning("u2", period) - 2 * plant.offline_start("u1", period)
        flows = plant.purchased("steam", period) - plant.surplus("power", period) + plant.stock("resin_1", period)
        made = plant.level("u2", period, "resin") * plant.series(plant.case.energy_price, period)
        return 3 + 5 * cleanings + flows + made - 6 * plant.wear("u1", period) + plant.running("u2", period, "resin")


def costing(cost):
    return type("Odd", (Addition,), {"cost": lambda self, plant, period: cost(plant)})()


def test_a_schedule_is_dispatched_and_costed_with_the_addition():
    case = boiler_plant()
    solution = PlantProblem(case, additions=[Cap()]).solution(spelled("rrrr"))
    assert solution.plan.dispatch.level.sum() == pytest.approx(25)
    assert solution.cost == pytest.approx(4 * 7 + 25 * 2 + 15 * 30 + 4 + 12.5)
    assert replay(case, solution.plan, [Cap()]).costs["Cap"].sum() == pytest.approx(16.5)
    assert PlantProblem(boiler_plant(6), additions=[Cap()]).solution(spelled("rrrrrr")) is None


def test_replay_catches_a_plan_that_ignores_the_addition():
    case = boiler_plant()
    (breach,) = replay(case, PlantProblem(case).solution(spelled("rrrr")).plan, [Cap()]).breaches
    assert breach.message == "scenario base: all steam made is 40, above 25 (Cap)"


@pytest.mark.parametrize("seed", enumerable_seeds(4, most=30, **FEASIBLE))
def test_enumeration_and_both_formulations_agree_on_an_addition(seed):
    case = replace(tiny_plant(seed, **FEASIBLE), risk=Risk(0.6, seed % 2))
    best = optimum(case, [Everything()])
    for formulation in ("strong", "paper"):
        result = solved(PlantProblem(case, formulation, [Everything()]))
        assert (result.cost, result.bound) == (pytest.approx((best.cost,) * 2, rel=1e-5) if best else (None, None))
    assert_sound(run(PlantProblem(case, additions=[Everything()]), "units"), best and best.cost, within=1e-5)


def test_a_conflict_names_the_addition():
    lines = explain(with_resource(boiler_plant(), purchase_price=None), 600, additions=[Cap()])
    assert "  all steam made may be at most 25 (Cap)" in lines


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (costing(lambda plant: plant.level("boiler", 0) ** 2), "Odd: it must be linear"),
        (costing(lambda plant: max(plant.level("boiler", 0), 8)), "Odd: it must be linear"),
        (costing(lambda plant: None), "Odd: .* must be numbers"),
        (costing(lambda plant: plant.level("kettle", 0)), "unit 'kettle'"),
        (costing(lambda plant: plant.level("boiler", -1)), "period -1"),
        (Cap, "not an instance"),
    ],
)
def test_a_faulty_addition_is_refused(addition, message):
    with pytest.raises(InputError, match=message):
        PlantProblem(boiler_plant(), additions=[addition]).create_scenario("scenario0")


def test_the_documented_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], names)

    def emitted(results):
        levels = results.levels
        return (levels.level * levels.unit.map(names["emissions"].factors)).groupby(levels.scenario).sum()

    capped, costs = emitted(names["results"]), names["results"].costs
    free = plantplan.solve("plant/case.yaml", periods=3)
    assert capped.max() <= names["emissions"].cap + 1e-6 < emitted(free).max()
    assert costs[costs.term == "Emissions"].cost.sum() == pytest.approx(5 * capped.sum())
