"""What is exported has the optimum of what it was exported from."""

import highspy
import pytest

import plantplan
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from plantplan.commands.export.named import model_scenarios, portable
from plantplan.commands.export.smps import smps_texts
from tests.decomposition.random_models import two_stage_source
from tests.decomposition.test_random_trees import stocking
from tests.decomposition.toys import run
from tests.launch import SMALL_CASES, run_cli


def optimum_in_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


def test_a_plant_keeps_its_optimum(tmp_path):
    case = SMALL_CASES / "small_4.yaml"
    best = pytest.approx(plantplan.solve(case, method="ef", gap=0).cost, rel=1e-6)
    for name in ("plant.mps", "plant.lp"):
        assert optimum_in_highs(*plantplan.export(case, to=tmp_path / name)) == best
    plantplan.export(case, to=tmp_path / "smps")
    assert plantplan.solve_model(smps=tmp_path / "smps", method="ef", gap=0).cost == best


@pytest.mark.parametrize("seed", range(12))
def test_random_models_and_trees_keep_their_optimum_as_smps(seed, tmp_path):
    source = two_stage_source(seed) if seed % 2 else ScenarioSource("tree", *stocking(seed)[:2])
    if len({len(source.create(name)._mpisppy_node_list) for name in source.names}) > 1:
        with pytest.raises(plantplan.UnsupportedError, match="SMPS cannot"):
            smps_texts(model_scenarios(source), "own")
        return
    for suffix, text in zip(("cor", "tim", "sto"), smps_texts(model_scenarios(source), "own"), strict=True):
        (tmp_path / f"own.{suffix}").write_text(text)
    best = run(ScenarioProblem(source), "ef").cost
    assert plantplan.solve_model(smps=tmp_path, method="ef", gap=0).cost == pytest.approx(best, rel=1e-6)


def test_names_are_distinct_and_no_numbers_or_keywords():
    assert portable(["x[a b,1]", "x[a_b,1]", "inflow", "2nd", "End", "Kessel_ä"]) == [
        *("x(a_b,1)", "x(a_b,1)#1", "_inflow", "_2nd", "_End", "Kessel_a")
    ]


def test_the_command_replaces_no_file_unasked(tmp_path):
    words = ("export", "--module", "sppy_models.farmer", "--scenarios", 3, "--to", tmp_path / "farm.lp")
    assert run_cli(*words).returncode == 0
    assert optimum_in_highs(tmp_path / "farm.lp") == pytest.approx(-108_390)
    again = run_cli(*words)
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)
