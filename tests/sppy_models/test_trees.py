"""A shop stocks up before two days, and again between them. Each day it sells 2 or 6, and a miss costs 5."""

import itertools

import pytest

import plantplan
from decomposition.errors import InputError
from decomposition.scenario_problem import ScenarioProblem
from sppy_models.smps import read_smps
from tests.decomposition.toys import assert_sound, run
from tests.sppy_models.test_smps import write

CORE = """NAME shop
ROWS
 N cost
 L room
 G monday
 G tuesday
COLUMNS
 first cost 1 room 1
 first monday 1
 missed cost 5 monday 1
 second cost 3 tuesday 1
 late cost 5 tuesday 1
RHS
 RHS room 10 monday 2
 RHS tuesday 2
ENDATA
"""
TIME = "TIME shop\nPERIODS\n first room T1\n missed monday T2\n late tuesday T3\nENDATA\n"
LISTED = """SCENARIOS
 SC a ROOT 0.25 T2
 SC b a 0.25 T3
 RHS tuesday 6
 SC c ROOT 0.25 T2
 RHS monday 6
 SC d c 0.25 T3
 RHS tuesday 6
"""
INDEPENDENT = "INDEP DISCRETE\n RHS tuesday 2 0.5\n RHS tuesday 6 0.5\n RHS monday 2 0.5\n RHS monday 6 0.5\n"
# Stocking 6 pays on Monday, and 2 on Tuesday: 6 + (3 * 2 + 5 * 4 / 2). Knowing Tuesday would give 6 + 3 * 4.
BEST, FORESEEN = 22, 18


def shop(folder, outcomes, core=CORE, **sampling):
    return ScenarioProblem(read_smps(write(folder, outcomes, core, TIME), **sampling))


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize(
    ("outcomes", "best"),
    [
        (LISTED, BEST),
        (INDEPENDENT, BEST),
        (LISTED.replace("T3", "T2"), FORESEEN),
        (INDEPENDENT.replace(" 0.5", " T2 0.5"), FORESEEN),
        (
            "BLOCKS\n BL m T2 0.5\n RHS monday 6\n BL m T2 0.5\n RHS monday 2\n"
            " BL t T3 0.5\n RHS tuesday 2\n BL t T3 0.5\n RHS tuesday 6\n",
            BEST,
        ),
        ("SCENARIOS\n SC a ROOT 0.5 T3\n SC b ROOT 0.5 T3\n RHS tuesday 6\n", BEST - 4),
    ],
)
def test_no_node_sees_what_comes_later(tmp_path, method, outcomes, best):
    assert_sound(run(shop(tmp_path, outcomes), method, gap=1e-3), best, 1e-3)


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_a_tree_in_other_units(tmp_path, method):
    core = CORE.replace("cost 3 tuesday 1", "cost 3e-9 tuesday 1e-9").replace("cost 1 room 1", "cost 1e8 room 1e8")
    problem = shop(tmp_path, LISTED, core.replace("first monday 1", "first monday 1e8"))
    result = run(problem, method, gap=1e-4)
    assert_sound(result, BEST, 1e-4)
    assert problem.solved("d", result.solution).model.column["second"].value == pytest.approx(2e9)


def test_later_stages_are_written_by_node(tmp_path):
    results = plantplan.solve_model(smps=write(tmp_path, LISTED, CORE, TIME), second_stage=True, out=tmp_path / "out")
    assert (results.first_stage, results.summary["stages"], results.summary["scenarios"]) == ({"first": 6}, 3, 4)
    assert results.second_stage["d"] == {"missed": 0, "second": 2, "late": 4}
    lines = (tmp_path / "out" / "second_stage.csv").read_text().splitlines()
    assert {"scenario,node,variable,value", "d,ROOT_1,second,2.0", "d,,late,4.0"} <= set(lines)


def test_a_sampled_tree_branches_at_every_random_stage(tmp_path):
    problem = shop(tmp_path, INDEPENDENT, scenarios=8)
    assert [len(leaves) for leaves in problem.tree.subtrees.values()] == [2] * 4
    assert run(problem, "ef").cost == pytest.approx(BEST)


def test_a_sample_follows_the_seed_and_the_probabilities(tmp_path):
    factors = "".join(f" RHS {row} {n} {p}\n" for row in ("wanted", "stock") for n, p in ((1, 0.3), (0, 0), (2, 0.7)))
    path = write(tmp_path, f"INDEP\n{factors}")

    def draws(source):
        return [tuple(source.create(name).row[row].ub for row in ("wanted", "stock")) for name in source.names]

    source = read_smps(path, 20, 1)
    assert draws(source) == draws(read_smps(path, 20, 1))
    samples = [draws(each) for each in (source, read_smps(path, 20, 2), *map(source.replicate, (0, 1), (20, 20)))]
    assert all(one != other for one, other in itertools.combinations(samples, 2))
    assert all(sorted(column) == [1] * 6 + [2] * 14 for each in samples for column in zip(*each, strict=True))


@pytest.mark.parametrize(
    ("outcomes", "options", "message"),
    [
        (LISTED, {"method": "benders"}, "benders cannot honour a scenario tree, and this one has 3 stages"),
        (LISTED, {"batches": 2}, "needs two stages"),
        (LISTED, {"scenarios": 4}, "cannot be sampled"),
        (INDEPENDENT, {"scenarios": 7}, "such as 9"),
        (LISTED.replace("a 0.25 T3", "a 0.25 T4"), {}, "line 4: the time file has no period T4"),
        ("INDEP\n RHS monday 2 T2 0.5\n RHS monday 6 T3 0.5\n", {}, "revealed in two periods"),
        ("INDEP\n RHS monday 2 1.5\n RHS monday 6 -0.5\n", {"scenarios": 2}, "-0.5 is negative"),
    ],
)
def test_refusals(tmp_path, outcomes, options, message):
    with pytest.raises(InputError, match=message):
        plantplan.solve_model(smps=write(tmp_path, outcomes, CORE, TIME), **options)
