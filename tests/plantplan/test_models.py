import csv
import json
import sys

import pytest

import plantplan
from tests.launch import ROOT, run_cli
from tests.sppy_models.test_smps import write

FARMER = "sppy_models.farmer"

SELLER = """
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_creator(name, price, double):
    model = pyo.ConcreteModel()
    model.bought = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 20))
    model.sold = pyo.Var(bounds=(0, [2, 6][int(name[4:])] * (2 if double else 1)))
    model.stock = pyo.Constraint(expr=model.sold <= model.bought)
    model.profit = pyo.Objective(expr=price * model.sold - model.bought, sense=pyo.maximize)
    sputils.attach_root_node(model, -model.bought, [model.bought])
    return model

def inparser_adder(cfg):
    cfg.num_scens_required()
    cfg.add_to_config("unit_price", description="", domain=float, default=3.0)
    cfg.add_to_config("double", description="", domain=bool, default=False)

def kw_creator(cfg):
    return {"price": cfg.unit_price, "double": cfg.double}
"""


@pytest.fixture
def seller(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "seller.py").write_text(SELLER)
    return tmp_path / "seller.py"


@pytest.mark.parametrize(("method", "within"), [("auto", 1e-9), ("benders", 1e-6), ("ph", 0.005)])
def test_the_farmer_reaches_the_published_optimum(method, within):
    results = plantplan.solve_model(module=FARMER, scenarios=3, method=method, gap=within)
    assert results.cost == pytest.approx(-108_390, rel=within)
    assert results.bound <= -108_390 + 1e-3
    assert set(results.first_stage) == {"area[wheat]", "area[corn]", "area[beets]"}


def test_options_reach_a_module_and_its_maximum_keeps_its_sign(seller):
    results = plantplan.solve_model(module=seller, scenarios=2, module_options={"unit-price": "4", "double": "false"})
    assert (results.cost, results.summary["objective"], results.summary["sense"]) == (-10, 10, "maximize")
    assert results.first_stage == {"bought": 6}


def test_a_dotted_name_is_sought_in_the_working_directory(seller, monkeypatch, invoke):
    monkeypatch.chdir(seller.parent)
    done = invoke("solve", "--module", "seller", "--scenarios", "2", "--module-option", "double", "--out", "out")
    assert done.exit_code == 0
    assert json.loads((seller.parent / "out" / "result.json").read_text())["objective"] == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "it needs --scenarios N"),
        ({"scenarios": 0}, "too few"),
        ({"scenarios": 3}, r"scenario scen2: IndexError: .*seller\.py, line 8"),
        ({"scenarios": 2, "module_options": {"unit_prise": 1}}, "did you mean unit_price"),
        ({"scenarios": 2, "module_options": {"unit_price": "dear"}}, "'dear' is no value"),
        ({"scenarios": 2, "module_options": {"double": "perhaps"}}, "'perhaps' is no value"),
        ({"scenarios": 2, "method": "units"}, "units"),
        ({"scenarios": 2, "solver": "nonesuch"}, "no solver 'nonesuch'"),
        ({"module": "no_such_module"}, "No module named 'no_such_module'"),
        ({"module": "nowhere/model.py"}, "there is no file"),
        ({"module": "json"}, "no function scenario_creator"),
        ({"smps": "."}, "either a module or an SMPS problem"),
    ],
)
def test_bad_input_is_named(seller, options, message):
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.solve_model(**{"module": seller, **options})


def test_an_infeasible_model_leaves_no_stale_first_stage(tmp_path):
    out = tmp_path / "out"
    assert plantplan.solve_model(smps=write(tmp_path), out=out).status == "optimal"
    write(tmp_path, "SCENARIOS\n SC only ROOT 1 SECOND\n RHS wanted -1\n")
    with pytest.raises(plantplan.InputError, match="--overwrite"):
        plantplan.solve_model(smps=tmp_path, out=out)
    assert plantplan.solve_model(smps=tmp_path, out=out, overwrite=True).status == "infeasible"
    assert not (out / "first_stage.csv").exists()


def test_smps_on_two_ranks_writes_the_folder(tmp_path):
    out = tmp_path / "out"
    job = run_cli("solve", "--smps", write(tmp_path), "--method", "benders", "--out", out, ranks=2)
    assert job.returncode == 0, job.stderr
    summary = json.loads((out / "result.json").read_text())
    assert [summary[key] for key in ("status", "method", "cost", "ranks")] == ["optimal", "benders", -6, 2]
    assert list(csv.DictReader((out / "first_stage.csv").read_text().splitlines())) == [
        {"variable": "bought", "value": "6.0"}
    ]
    assert (out / "report.html").exists()


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize("fault", ["module-big-m", "module-fixed-product", "module-driver-option"])
def test_modules_that_went_wrong(fault, method, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    results = plantplan.solve_model(module=ROOT / "tests/cases/faults" / fault / "m.py", scenarios=2, method=method)
    assert results.cost == pytest.approx(8, rel=0.01 if method == "ph" else 1e-9)
    assert results.bound <= 8 + 1e-9


def test_an_option_of_the_driver_reaches_a_module_that_reads_it(seller):
    seller.write_text(SELLER.replace("cfg.unit_price,", "cfg.seed + (cfg.solver_name == 'highs'),"))
    assert plantplan.solve_model(module=seller, scenarios=2, module_options={"seed": 3}).cost == -10
    with pytest.raises(plantplan.InputError, match=r"max_iterations .* never reads"):
        plantplan.solve_model(module=seller, scenarios=2, module_options={"max_iterations": 3})
