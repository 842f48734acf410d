"""A single model with blocks, and methods and options of one's own."""

import json

import pyomo.environ as pyo
import pytest

import plantplan
from decomposition.benders import Cut
from tests.launch import run_cli

SIZES = (7, 6, 5, 5, 4, 3, 2)
BINS = range(5)


def packing():
    model = pyo.ConcreteModel()
    model.bin = pyo.Block(BINS)
    for one in model.bin.values():
        one.used, one.holds = pyo.Var(within=pyo.Binary), pyo.Var(range(len(SIZES)), within=pyo.Binary)
        one.room = pyo.Constraint(expr=sum(size * one.holds[item] for item, size in enumerate(SIZES)) <= 10 * one.used)
    model.packed = pyo.Constraint(range(len(SIZES)), rule=lambda m, i: sum(b.holds[i] for b in m.bin.values()) >= 1)
    model.cost = pyo.Objective(expr=sum(one.used for one in model.bin.values()))
    return model


@pytest.fixture
def files(tmp_path):
    plantplan.export(model=packing(), to=tmp_path / "bins.lp")
    blocks = "".join(f"BLOCK {number + 1}\nbin({number}).room\n" for number in BINS)
    (tmp_path / "bins.dec").write_text(f"\\ A comment\nPRESOLVED\n0\nNBLOCKS\n5\n{blocks}MASTERCONSS\npacked(0)\n")
    return {"model": tmp_path / "bins.lp", "blocks": tmp_path / "bins.dec"}


def test_auto_takes_a_models_own_blocks_and_prices_identical_ones_once():
    summary = plantplan.solve_model(model=packing(), gap=0).summary
    assert (summary["method"], summary["cost"], summary["bound"]) == ("dw", 4, 4)
    assert "blocks" in summary["method_reason"]
    assert (summary["statistics"]["blocks"], summary["statistics"]["distinct_blocks"]) == (5, 1)


def test_a_file_with_its_blocks_is_solved_on_two_ranks(files, tmp_path):
    options = ("--model", files["model"], "--blocks", files["blocks"], "--method", "dw", "--out", tmp_path / "out")
    assert run_cli("solve", *options, ranks=2).returncode == 0
    summary = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (summary["cost"], summary["bound"], summary["bound_from"]) == (4, 4, "dw")
    assert summary["cpu_seconds"] > 0
    assert "bin(0).used" in (tmp_path / "out" / "first_stage.csv").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bin(2).room", "bin(2).rom", r"line 11: the model has no row bin\(2\).rom; did you mean"),
        ("packed(0)", "bin(1).room", r"the row bin\(1\).room is listed twice, first on line 9"),
        ("BLOCK 5", "BLOCK 6", r"the row bin\(4\).room is in block 6, but NBLOCKS is 5"),
        ("BLOCK 1\n", "", r"the row bin\(0\).room stands under no BLOCK"),
        ("NBLOCKS\n5", "NBLOCKS\n7", "NBLOCKS is 7, but 5 blocks have rows"),
    ],
)
def test_a_wrong_dec_file_is_refused_by_its_row(files, old, new, message):
    files["blocks"].write_text(files["blocks"].read_text().replace(old, new))
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.solve_model(**files, method="dw")


def test_a_poor_pricing_function_cannot_falsify_the_bound():
    asked = []

    def empty_bin(problem):
        asked.append(problem)
        return {}

    results = plantplan.solve_model(model=packing(), method="dw", gap=0, method_options={"pricing": empty_bin})
    assert (results.cost, results.bound) == (4, 4)
    assert asked[0].costs[f"{asked[0].block}.used"] == 1


def test_a_pricing_function_that_breaks_its_block_is_refused():
    options = {"pricing": lambda problem: dict.fromkeys(problem.costs, 1)}
    with pytest.raises(plantplan.InputError, match=r"for block bin\[0\], gave values that break"):
        plantplan.solve_model(model=packing(), method="dw", method_options=options)


def test_benders_takes_cuts_of_ones_own():
    def cuts(first_stage):
        return [Cut(-1.0 * (first_stage == first_stage), -500.0)]  # The land that there is.

    called = {"cuts": lambda first_stage: seen.append(first_stage) or cuts(first_stage)}
    seen = []
    results = plantplan.solve_model(
        module="sppy_models.farmer", scenarios=3, method="benders", gap=0, method_options=called
    )
    assert results.cost == pytest.approx(-108_390)
    assert sum(seen[-1]) == pytest.approx(500)


OWN_METHOD = """
import numpy as np

def even(problem, search, *, acres: float = 100.0, rounds: int = 1):
    search.offer(problem.evaluate(np.full(3, acres)))
"""


def test_a_method_from_a_file_gets_its_options_checked_and_recorded(tmp_path):
    (tmp_path / "own.py").write_text(OWN_METHOD)
    problem = {"module": "sppy_models.farmer", "scenarios": 3, "method": f"{tmp_path / 'own.py'}:even"}
    results = plantplan.solve_model(**problem, method_options={"acres": "150"})
    assert set(results.first_stage.values()) == {150}
    assert results.summary["options"]["method_options"] == {"acres": 150, "rounds": 1}
    with pytest.raises(plantplan.InputError, match="no such option; its options are acres, rounds"):
        plantplan.solve_model(**problem, method_options={"acre": 1})
    with pytest.raises(plantplan.InputError, match=r"rounds: is 1\.5"):
        plantplan.solve_model(**problem, method_options={"rounds": 1.5})


def test_an_installed_method_is_found_by_its_entry_point(tmp_path):
    (tmp_path / "own.py").write_text(OWN_METHOD)
    (package := tmp_path / "own-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: own\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[plantplan.methods]\neven = own:even\n")
    options = ("--module", "sppy_models.farmer", "--scenarios", 3, "--method", "even", "--method-option", "acres=120")
    done = run_cli("solve", *options, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "first_stage.csv").read_text().count(",120") == 3
