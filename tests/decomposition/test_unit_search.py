"""The unit decomposition's search: early plans on any shape, and runs that repeat."""

import json
import math
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import plantplan
from benchmarks.generator import generate
from decomposition import compile_time
from decomposition.interface import Limits, Search
from decomposition.kernels import fingerprint
from decomposition.methods import choose_method, solve
from decomposition.mpi import alone
from decomposition.parallel import recording
from decomposition.settings import Settings
from decomposition.temporal import warming
from decomposition.temporal.method import search_horizon
from sppy_models.plant.backends import transitions
from sppy_models.plant.backends.pricing.recursion import price_units
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from sppy_models.plant.replay import replay
from tests.launch import ROOT, SMALL_CASES, run_python

FAULTS = SMALL_CASES.parent / "faults"


def planned(case, **limits):
    return solve(PlantProblem(case), "units", Limits(**limits), alone())


def test_a_long_horizon_gets_the_tree():
    result = planned(load(FAULTS / "61-periods" / "case.yaml"), work=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(90))


def test_an_unused_large_unit_does_not_blunt_the_search():
    result = planned(load(FAULTS / "big-unit" / "case.yaml"), work=12)
    assert result.status == "optimal"
    assert result.bound <= 35_269 and result.cost <= 1.01 * 35_269


def test_long_runs_and_gaps_give_a_plan_within_the_limit():
    search = Search(Limits(work=11), alone())
    search.interrupted = lambda: search.best is not None
    search_horizon(PlantProblem(load(FAULTS / "hourly-overrun" / "case.yaml")).blocks(), search)
    assert search.best


@pytest.mark.parametrize(("name", "cost"), [("units-no-plan-tiny", 312.64), ("time-limit-many-units", 140)])
def test_a_plain_plant_gets_its_best_plan(name, cost):
    case, search = load(FAULTS / name / "case.yaml"), Search(Limits(work=12), alone())
    search.interrupted = lambda: search.cost < cost + 0.01
    search_horizon((problem := PlantProblem(case)).blocks(), search, problem=problem)
    assert search.cost == pytest.approx(cost, abs=0.01)


def test_limits_over_the_whole_horizon_do_not_delay_the_first_plan():
    problem, search = PlantProblem(load(FAULTS / "slow-first-plan" / "case.yaml")), Search(Limits(work=12), alone())
    search.interrupted = lambda: search.best is not None
    search_horizon(problem.rescaled()[0].blocks(), search)
    assert search.cost < 0


def test_a_single_rank_does_not_linger_at_a_dead_end_under_a_permit():
    case, search = load(ROOT / "plantplan" / "examples" / "mill" / "case.yaml"), Search(Limits(work=6), alone())
    search.interrupted = lambda: search.best is not None
    search_horizon(PlantProblem(case).blocks(), search, strategies=["root", "first_beams"])
    assert search.best and search.cost < 1.1 * search.bound


def test_a_long_horizon_is_solved_in_pieces_and_improved_in_windows():
    case, search, costs = generate(3, periods=40), Search(Limits(gap=0, work=30), alone()), []

    def improved():
        costs.extend([search.cost] * ("first_pass_work" in search.statistics))
        return len(costs) > 0 and search.cost < costs[0]

    search.interrupted, settings = improved, Settings(window_length=1)
    search_horizon(
        PlantProblem(case).blocks(), search, strategies=["root", "first_beams", "beams", "annealing"], settings=settings
    )
    assert not replay(case, search.best.plan).breaches
    assert 0.7 * search.cost <= search.bound <= search.cost < costs[0] < math.inf


def test_annealing_alone_finds_a_first_plan_and_then_the_optimum():
    best = json.loads((SMALL_CASES / "optima.json").read_text())["small_6.yaml"]
    search, blocks = Search(Limits(gap=0, work=5), alone()), PlantProblem(load(SMALL_CASES / "small_6.yaml")).blocks()
    search.interrupted = lambda: search.cost <= 1.0001 * best
    search_horizon(blocks, search, strategies=["root", "annealing"])
    assert search.cost == pytest.approx(best, rel=1e-4)


def test_only_a_tiny_problem_that_is_solved_once_does_without_compiling(monkeypatch):
    tiny, larger = (PlantProblem(generate(1, periods=periods)) for periods in (4, 7))
    assert choose_method(tiny, once=True) == "units"
    monkeypatch.setattr("decomposition.kernels.are_compiled", lambda: False)
    chosen = [choose_method(tiny, once=True), choose_method(tiny), choose_method(larger, once=True)]
    assert chosen == ["ef", "units", "units"]


def test_compiling_is_reported_apart_and_counts_against_no_limit(monkeypatch):
    monkeypatch.setattr(warming, "_warm", set())
    monkeypatch.setattr(warming, "are_compiled", lambda: False)
    # Compiling takes a day by a clock that is put forward, which is far more than the time limit.
    ahead, monotonic = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(ahead))
    monkeypatch.setattr(warming, "_warm_local_search", lambda *_: ahead.append(86_400))
    monkeypatch.setattr(compile_time, "_seconds", compile_time.so_far())
    results = plantplan.solve(SMALL_CASES / "small_1.yaml", method="units", time_limit=3600, gap=0.5)
    assert results.status == "optimal" and results.summary["seconds"] < 3600 < results.summary["compile_seconds"]


def test_a_timed_run_is_repeated_by_its_work():
    problem = PlantProblem(generate(2, periods=8))

    def dawdling():
        time.sleep(1e-3)
        return False

    timed = solve(problem, "units", Limits(1.5, 0, seed=3), alone(), interrupted=dawdling)
    again = solve(problem, "units", Limits(gap=0, seed=3, work=timed.work), alone())
    assert (again.cost, again.bound, again.work) == (timed.cost, timed.bound, timed.work)


def test_a_search_holds_blas_to_one_thread_and_gives_the_callers_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, blocks = [], PlantProblem(generate(2, periods=3)).blocks()
    with threadpool_limits(2, "blas"):
        search_horizon(blocks, Search(Limits(work=0.2), alone(), lambda _: seen.append(threads())))
        assert (seen[0], threads()) == ({1}, {2})


REPEATED = """
import json, random, time
from benchmarks.generator import generate
from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import world
from sppy_models.plant.problem import PlantProblem
answers = []
for nap in (0, 3e-4 * world().rank):
    dawdling = lambda: bool(time.sleep(nap * random.random()))
    limits = Limits(gap=0, seed=1, work=0.6)
    result = solve(PlantProblem(generate(2, periods=8)), "units", limits, world(), interrupted=dawdling)
    answers.append([result.cost, result.bound, result.work, result.solution.plan.schedule.mode.tolist()])
if world().rank == 0:
    print(json.dumps(answers))
"""


def test_ranks_repeat_a_run_whatever_their_speeds():
    done = run_python("-m", "mpi4py", "-c", REPEATED, ranks=2)
    assert done.returncode == 0, done.stderr
    first, second = json.loads(done.stdout)
    assert first == second and first[2] <= 0.6


def test_many_scenarios_are_searched_as_a_few_and_costed_as_all():
    case = generate(1, periods=5, scenarios=60)
    view = PlantProblem(case).blocks().aggregated(8, 24, [], [])
    assert [len(blocks.probabilities) for blocks in view[:2]] == [8, 24]
    result = planned(case, work=2, gap=0.1)
    assert result.status == "optimal" and result.cost == pytest.approx(replay(case, result.solution.plan).cost)


SHARED = """
import json
from benchmarks.generator import generate
from decomposition.interface import Limits, Search
from decomposition.methods import pool
from decomposition.mpi import on_root, world
from decomposition.temporal.method import search_horizon
from sppy_models.plant.problem import PlantProblem
case = on_root(world(), lambda: generate(1, periods=5, scenarios=201))
problem, search = PlantProblem(case), Search(Limits(gap=0.1, work=5), world())
search_horizon(problem.blocks(), search)
pool(search)
held = [name for (_, shares), plant in problem._shares.items() if shares > 1 for name in plant.case.scenarios]
found = [held, "ranges" in vars(problem.plant), search.proven, search.cost]
found.append(problem.solution(search.best.plan.schedule).cost)
if answers := world().gather(found):
    print(json.dumps(answers))
"""


def test_ranks_share_out_the_scenarios():
    done = run_python("-m", "mpi4py", "-c", SHARED, ranks=3)
    assert done.returncode == 0, done.stderr
    held, boxed, proven, costs, alone_costs = zip(*json.loads(done.stdout), strict=True)
    assert [name for own in held for name in own] == [f"n{number}" for number in range(1, 202)]
    assert all(proven) and not any(boxed)
    assert costs == pytest.approx([alone_costs[0]] * 3)


@pytest.mark.parametrize("window_length", [2, 4])
def test_a_wider_beam_betters_the_first_pass(window_length):
    case, search, costs = generate(3, periods=18), Search(Limits(gap=0, work=20), alone()), []

    def improved():
        costs.extend([search.cost] * ("first_pass_work" in search.statistics))
        return len(costs) > 0 and search.cost < costs[0]

    search.interrupted, settings = (
        improved,
        Settings(commitment_range=(4, 4), window_length=window_length),
    )
    search_horizon(PlantProblem(case).blocks(), search, strategies=["root", "first_beams", "beams"], settings=settings)
    replayed = replay(case, search.best.plan)
    assert search.bound < search.cost < costs[0]
    assert not replayed.breaches and replayed.cost == pytest.approx(search.cost)


@pytest.mark.parametrize("ranks", [4, 8])
def test_a_search_for_many_ranks_does_not_depend_on_who_runs_its_tasks(ranks):
    """The horizon is long by these settings, so pricing is shared out, and beams run side by side in stages."""
    case, settings, answers = generate(3, periods=9), Settings(commitment_range=(2, 2), window_length=1), []
    for workers in (1, 3):
        token, search = recording.set((ranks, [])), Search(Limits(gap=0.25, work=3, workers=workers), alone())
        search_horizon(
            PlantProblem(case).blocks(), search, settings=settings, strategies=["quick_plan", "root", "beams"]
        )
        recording.reset(token)
        answers.append((search.cost, search.bound, search.work))
    assert answers[0] == answers[1] and search.proven
    assert replay(case, search.best.plan).cost == pytest.approx(search.cost)


def test_spare_ranks_do_not_hold_up_the_first_beam_of_a_long_horizon():
    case, settings = generate(3, periods=9), Settings(commitment_range=(2, 2), window_length=1)
    token, search, before_its_plan = recording.set((4, [])), Search(Limits(work=20), alone()), {}

    def has_passed():
        if "first_pass_work" not in search.statistics:
            before_its_plan.update(search.statistics)
        return "first_pass_work" in search.statistics

    search.interrupted, strategies = has_passed, ["quick_plan", "root", "first_beams", "tree", "annealing"]
    search_horizon(PlantProblem(case).blocks(), search, settings=settings, strategies=strategies)
    recording.reset(token)
    assert has_passed() and before_its_plan["first_beams_work"] > 0
    assert before_its_plan["annealing_work"] == 0 and "nodes" not in before_its_plan


def test_an_interrupt_ends_the_search_with_a_valid_bound():
    problem = PlantProblem(load(SMALL_CASES / "small_6.yaml"))
    result = solve(problem, "units", Limits(), alone(), interrupted=lambda: True)
    assert result.status in ("feasible", "no_plan")
    assert result.bound <= json.loads((SMALL_CASES / "optima.json").read_text())["small_6.yaml"]


def test_the_cache_of_a_kernel_is_stamped_with_the_constants_of_other_files(monkeypatch):
    before = fingerprint(price_units.py_func)
    monkeypatch.setattr(transitions, "FIELD", transitions.FIELD // 2)
    assert fingerprint(price_units.py_func) != before
