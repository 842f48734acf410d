"""The unit decomposition against enumeration and known optima."""

import json
import math

import numpy as np
import pytest

from benchmarks.generator import generate
from decomposition.branch_price import method, root, tree
from decomposition.branch_price.beam import Beam
from decomposition.branch_price.relaxation import Relaxation
from decomposition.errors import UnsupportedError
from decomposition.interface import Limits, Search
from decomposition.methods import solve
from decomposition.mpi import alone
from sppy_models.plant.case import load
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import replay
from tests.decomposition.toys import assert_sound, run, toy
from tests.launch import SMALL_CASES, run_python
from tests.plants import optimum, schedule_count, tiny_plant

OPTIMA = json.loads((SMALL_CASES / "optima.json").read_text())


def relaxation_of(case, *, proving=True):
    blocks = PlantProblem(case).blocks()
    return Relaxation(blocks, blocks.stretch(0, case.periods), lambda: False, proving=proving)


def enumerable(seed):
    """The first plant from this seed on that `units` takes and that has few enough schedules to try them all."""
    for attempt in range(100):
        case = tiny_plant(100 * seed + attempt, scenarios=1 + seed % 3, always=("degradation",) if seed % 2 else ())
        try:
            PlantProblem(case).blocks()
        except UnsupportedError:
            continue
        if schedule_count(case) <= 120:
            return case
    raise AssertionError("no enumerable plant")


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_enumeration_and_no_duals_give_a_false_bound(seed):
    case = enumerable(seed)
    best = optimum(case)
    assert_sound(run(PlantProblem(case), "units"), best and best.cost, within=2e-6)
    relaxation = relaxation_of(case)
    node = relaxation.new_node(relaxation.blocks.initial_state)
    relaxation.solve(node, 1e-3)
    for size in (1e-3, 1.0) if best else ():
        shaken = node.duals + size * np.random.default_rng(seed).normal(size=node.duals.shape)
        assert relaxation.evaluate(relaxation.new_node(node.state, shaken)) <= best.cost + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_extensive_form_on_longer_horizons(seed):
    features = ("degradation", "commitment", "offline_cleaning", "online_cleaning", "tanks", "crew")
    problem = PlantProblem(tiny_plant(seed, periods=6, always=features, without=("risk", "windows", "pins")))
    assert_sound(run(problem, "units", gap=1e-4), run(problem, "ef").cost, within=1e-4)


def test_a_milp_solver_is_asked_when_the_searches_find_no_plan(monkeypatch):
    monkeypatch.setattr(method, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(Beam, "run", lambda *_, **__: None)
    monkeypatch.setattr(tree.Tree, "grow", lambda *_: True)
    monkeypatch.setattr(method._Run, "_last_resort", lambda _: None)
    monkeypatch.setattr(method._Run, "_next_work", lambda *_: ("tree", 0))
    result = run(PlantProblem(load(SMALL_CASES / "small_4.yaml")), "units")
    assert result.bound - 1e-2 <= OPTIMA["small_4.yaml"] <= result.cost + 1e-2


def test_nodes_that_forget_their_warm_starts_give_the_same_proof(monkeypatch):
    monkeypatch.setattr(tree, "MOST_BYTES", 0)
    monkeypatch.setattr(tree, "FEWEST_KEPT", 4)
    result = run(PlantProblem(load(SMALL_CASES / "small_2.yaml")), "units", gap=1e-3)
    assert result.bound <= OPTIMA["small_2.yaml"] + 1e-2
    assert result.cost == pytest.approx(OPTIMA["small_2.yaml"], rel=1.1e-3)


SMALL_SCRIPT = """
import json, sys
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import world
from sppy_models.plant.case import load
from sppy_models.plant.problem import PlantProblem
results = [solve(PlantProblem(load(path)), "units", Limits(gap=0.01), world()) for path in sys.argv[1:]]
answers = world().gather([(result.status, result.cost, result.bound) for result in results])
if answers:
    print(json.dumps(answers))
"""


@pytest.mark.parametrize(("ranks", "numbers"), [(1, (1, 4, 5, 11)), (2, (2, 3, 8, 9)), (3, (4, 12))])
def test_every_rank_proves_the_small_cases(ranks, numbers):
    names = [f"small_{number}.yaml" for number in numbers]
    done = run_python("-m", "mpi4py", "-c", SMALL_SCRIPT, *(SMALL_CASES / name for name in names), ranks=ranks)
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    assert answers == [answers[0]] * ranks
    for name, (status, cost, bound) in zip(names, answers[0], strict=True):
        assert status == "optimal"
        assert bound - 1e-2 <= OPTIMA[name] <= cost + 1e-2 <= 1.011 * OPTIMA[name]


def test_a_sliding_beam_gives_a_plan_that_replays_near_the_bound():
    case = generate(3, periods=32)
    relaxation, search = relaxation_of(case), Search(Limits(gap=0), alone())
    node = root.solve_root(relaxation, search, 10.0)
    beam = Beam(relaxation.blocks, search, alone(), node)
    beam.run(1, math.inf)
    assert len(beam.spans) > 2
    assert not replay(case, search.best.plan).breaches
    assert node.bound <= search.cost <= 1.3 * node.bound


def test_a_root_in_pieces_is_a_little_below_the_whole_one(monkeypatch):
    relaxation, search = relaxation_of(generate(1, periods=70)), Search(Limits(), alone())
    whole = root.solve_root(relaxation, search, 10.0)
    monkeypatch.setattr(root, "PIECE", 4)
    pieces = root.solve_root(relaxation, search, 10.0)
    assert whole.solved and not pieces.solved
    assert 0.95 * whole.bound <= pieces.bound <= 1.001 * whole.bound


def test_an_interrupt_ends_the_search_with_a_valid_bound():
    result = solve(
        PlantProblem(load(SMALL_CASES / "small_6.yaml")), "units", Limits(), alone(), interrupted=lambda: True
    )
    assert result.status in ("feasible", "no_plan")
    assert result.bound <= OPTIMA["small_6.yaml"]


def test_a_model_without_blocks_is_refused():
    with pytest.raises(UnsupportedError, match="does not split into blocks"):
        run(toy(), "units")
