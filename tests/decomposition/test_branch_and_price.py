"""The unit decomposition against enumeration and known optima."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generator import generate
from decomposition.dantzig_wolfe.column_generation import ColumnGeneration, Scale
from decomposition.errors import UnsupportedError
from decomposition.interface import Limits, Search
from decomposition.mpi import alone
from decomposition.parallel import Task, recording
from decomposition.settings import Settings
from decomposition.temporal import proof
from decomposition.temporal.method import search_horizon
from decomposition.temporal.scheduler import Request
from decomposition.work import WorkClock
from sppy_models.plant.additions import Addition, Limit
from sppy_models.plant.case.data import Risk
from sppy_models.plant.case.views import map_series
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from tests.decomposition.toys import assert_sound, run, toy
from tests.launch import SMALL_CASES, run_python
from tests.plants import NETWORK_FEATURES, network_plant, optimum, schedule_count, tiny_plant

OPTIMA = json.loads((SMALL_CASES / "optima.json").read_text())


def relaxation_of(horizon):
    window = horizon.window(0, horizon.allowed.shape[1])
    return ColumnGeneration(window, Scale(Settings(), horizon.typical_cost, 40), WorkClock(), proving=True)


def searched(case, gap=0.0, work=math.inf, **options):
    search = Search(Limits(gap=gap, work=work), alone())
    search_horizon(PlantProblem(case).blocks(), search, **options)
    return search.result()


def enumerable(seed, plant=tiny_plant, most=100, **options):
    """The first plant from this seed on that has few enough schedules to try them all."""
    cases = (plant(100 * seed + attempt, **options) for attempt in range(100))
    return next(case for case in cases if schedule_count(case) <= most)


def assert_exact(case, seed):
    best = optimum(case)
    assert_sound(run(PlantProblem(case), "units"), best and best.cost, within=2e-6)
    relaxation = relaxation_of(PlantProblem(case).blocks())
    node = relaxation.new_node()
    relaxation.solve(node, 1e-3)
    for size in (1e-3, 1.0) if best else ():
        shaken = node.duals + size * np.random.default_rng(seed).normal(size=node.duals.shape)
        assert relaxation.evaluate(relaxation.new_node(shaken)) <= best.cost + 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_enumeration_and_no_duals_give_a_false_bound(seed):
    always = ("degradation",) * (seed % 2) + ("long_counts",) * (seed % 5 == 0)
    assert_exact(enumerable(seed, scenarios=1 + seed % 3, always=always), seed)


@pytest.mark.parametrize("feature", sorted(NETWORK_FEATURES))
@pytest.mark.parametrize("seed", range(2))
def test_each_network_rule_agrees_with_enumeration(feature, seed):
    assert_exact(enumerable(len(feature) + 30 * seed, network_plant, always=(feature,)), seed)


@pytest.mark.parametrize("seed", range(10))
def test_a_risk_term_agrees_with_enumeration(seed):
    case = enumerable(seed, network_plant if seed % 2 else tiny_plant, 60, scenarios=3)
    assert_exact(replace(case, risk=Risk(0.3 * (seed % 4), 0.5 + seed % 3)), seed)


@pytest.mark.parametrize("seed", range(16))
def test_merged_scenarios_and_short_pricing_keep_the_optimum_and_the_bound(seed):
    """With demand alone uncertain, the merged scenarios also prove."""
    case = enumerable(seed, network_plant if seed % 2 else tiny_plant, 40, scenarios=7)
    if seed % 4 > 1:
        case = map_series(case, lambda key, one: one if key.endswith("demand") else replace(one, values=one.values[:1]))
    case = replace(case, risk=Risk(0.7, 1.0) if seed % 3 == 0 else None)
    best = optimum(case)
    assert_sound(
        searched(case, settings=Settings(first_scenarios=3, pricing_effort=1)), best and best.cost, within=2e-6
    )


@pytest.mark.parametrize("seed", range(16))
def test_a_root_from_time_windows_and_shared_pricing_keeps_the_optimum_and_the_bound(seed, monkeypatch):
    monkeypatch.setattr("decomposition.temporal.sharing.LEAST_WORK", 1e-9)
    case = enumerable(seed, network_plant if seed % 2 else tiny_plant, 60, always=("degradation",))
    best, token = optimum(case), recording.set((1 + seed % 4, []))
    result = searched(case, settings=Settings(commitment_range=(1, 1), window_length=1))
    recording.reset(token)
    assert_sound(result, best and best.cost, within=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_pricing_that_is_too_dear_to_finish_still_proves_a_bound(seed, monkeypatch):
    monkeypatch.setattr("decomposition.dantzig_wolfe.column_generation.MOST_PRICING_WORK", 0.0)
    horizon = PlantProblem(generate(seed, periods=20)).blocks()
    full = relaxation_of(horizon)
    full.solve(node := full.new_node(), 0.1 * horizon.typical_cost)
    short = ColumnGeneration(full.blocks, replace(full.scale, pricing_effort=1), WorkClock(), proving=True)
    exact = full.blocks.price(node.duals, full.all_blocks, node.bounds, np.full(8, np.inf), True, 10**9)
    assert -math.inf < short.evaluate(short.new_node(node.duals)) < full.lagrangian(node, node.duals, exact.costs)


@pytest.mark.parametrize("seed", range(12))
def test_merged_scenarios_keep_the_optimum_under_additions_that_differ(seed):
    case = enumerable(seed, tiny_plant, 40, scenarios=6, always=("degradation",))
    case = map_series(case, lambda key, one: one if key.endswith("demand") else replace(one, values=one.values[:1]))
    best, search = optimum(case, [Uneven(seed)]), Search(Limits(gap=0), alone())
    search_horizon(PlantProblem(case, additions=[Uneven(seed)]).blocks(), search, settings=Settings(first_scenarios=3))
    assert_sound(search.result(), best and best.cost, within=2e-6)


class Uneven(Addition):
    """A cap that differs by scenario, one that some scenarios lack, and perhaps a price or a reward for wear."""

    def __init__(self, seed):
        self.seed = seed

    def limits(self, plant):
        unit, number = plant.case.units[0], plant.case.scenarios.index(plant.scenario)
        top = plant.case.row(unit.modes[0].max_level).max()
        yield Limit("sum", sum(plant.level(unit.name, t) for t in plant.periods), (1.5 + number / 5) * top)
        if number % 2:
            yield Limit("first", plant.level(unit.name, 0), 0.8 * top)

    def cost(self, plant, period):
        unit, number = plant.case.units[0].name, plant.case.scenarios.index(plant.scenario)
        return [number, number * plant.level(unit, period), -3 * plant.wear(unit, period)][self.seed % 3]


@pytest.mark.parametrize("number", [1, 2, 4, 5])
def test_a_tree_that_begins_anew_with_cuts_keeps_the_optimum(number, monkeypatch):
    def only_with_cuts(state):
        yield from proof.cuts(state)
        assert state.restarts_tree
        yield from proof.tree(state)

    monkeypatch.setattr("decomposition.temporal.method.tree", only_with_cuts)
    monkeypatch.setattr("decomposition.temporal.method.cuts", lambda state: iter(()))
    settings, name = Settings(commitment_range=(2, 2), window_length=50, node_tolerance=1e-9), f"small_{number}.yaml"
    result = searched(load(SMALL_CASES / name), gap=1e-3, settings=settings)
    assert result.status == "optimal" and result.bound - 1e-2 <= OPTIMA[name] <= result.cost + 1e-2


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_extensive_form_on_longer_horizons(seed):
    features = ("degradation", "commitment", "offline_cleaning", "online_cleaning", "tanks", "crew")
    problem = PlantProblem(tiny_plant(seed, periods=6, always=features, without=("risk", "windows", "pins")))
    assert_sound(run(problem, "units", gap=1e-4), run(problem, "ef").cost, within=1e-4)


def test_the_tree_needs_no_other_search_nor_its_warm_starts():
    result = searched(
        load(SMALL_CASES / "small_2.yaml"), 1e-3, strategies=["root", "tree"], settings=Settings(open_node_bytes=0)
    )
    assert_sound(result, OPTIMA["small_2.yaml"], within=1.1e-3)


def test_a_milp_solver_is_asked_when_the_searches_find_no_plan(monkeypatch):
    def spend(context):
        context.clock.spend(1.0)

    def busy(state):
        while state.search.best is None:
            yield Request(1, lambda *_: [Task(spend)])

    monkeypatch.setattr("decomposition.temporal.method.quick_plan", busy)
    problem, search = PlantProblem(load(SMALL_CASES / "small_4.yaml")), Search(Limits(), alone())
    search_horizon(problem.blocks(), search, problem=problem, strategies=["quick_plan", "milp"])
    assert search.bound - 1e-2 <= OPTIMA["small_4.yaml"] <= search.cost + 1e-2 < math.inf


def test_a_node_whose_bound_is_false_is_caught(monkeypatch):
    """The true plan lies in a closed node, so the least bound of all would hide nothing if it were clamped."""
    case = load(SMALL_CASES / "small_2.yaml")
    best, honest = run(PlantProblem(case), "units", gap=1e-3).solution, ColumnGeneration.solve

    def inflated(self, node, *limits):
        last = honest(self, node, *limits)
        node.bound += best.cost * (self.proving and not np.array_equal(node.bounds, self.blocks.bounds))
        return last

    monkeypatch.setattr(ColumnGeneration, "solve", inflated)
    with pytest.raises(RuntimeError, match="exceeds the cost"):
        run(PlantProblem(case), "units", start=best)


SMALL_SCRIPT = """
import json, sys
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import world
from sppy_models.plant.reading.loading import load
from sppy_models.plant.problem import PlantProblem
results = [solve(PlantProblem(load(path)), "units", Limits(gap=0.01), world()) for path in sys.argv[1:]]
answers = world().gather([(result.status, result.cost, result.bound) for result in results])
if answers:
    print(json.dumps(answers))
"""


@pytest.mark.parametrize(("ranks", "numbers"), [(2, (2, 3)), (4, (12,)), (8, (4,))])
def test_every_rank_proves_the_small_cases(ranks, numbers):
    names = [f"small_{number}.yaml" for number in numbers]
    done = run_python("-m", "mpi4py", "-c", SMALL_SCRIPT, *(SMALL_CASES / name for name in names), ranks=ranks)
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    assert answers == [answers[0]] * ranks
    for name, (status, cost, bound) in zip(names, answers[0], strict=True):
        assert status == "optimal"
        assert bound - 1e-2 <= OPTIMA[name] <= cost + 1e-2 <= 1.011 * OPTIMA[name]


def test_a_model_without_blocks_is_refused():
    with pytest.raises(UnsupportedError, match="does not split into units"):
        run(toy(), "units")
