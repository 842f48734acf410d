import csv
import itertools
import json
import math
import sys
from types import SimpleNamespace

import pytest

import plantplan
from decomposition.scenario_problem import ScenarioProblem
from plantplan.folder.wording import facts
from sppy_models.smps import read_smps
from tests.launch import ROOT, run_cli, run_python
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
        ({}, "it needs .*scenarios"),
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
        ({"smps": "."}, "either a module, an SMPS problem or a single model"),
    ],
)
def test_bad_input_is_named(seller, options, message):
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.solve_model(**{"module": seller, **options})


def test_an_infeasible_model_leaves_no_stale_first_stage(tmp_path):
    out = tmp_path / "out"
    assert plantplan.solve_model(smps=write(tmp_path), out=out).status == "optimal"
    write(tmp_path, "SCENARIOS\n SC only ROOT 1 SECOND\n RHS wanted -1\n")
    with pytest.raises(plantplan.InputError, match="overwrite=True"):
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


def test_aircond_agrees_with_the_extensive_form_of_mpi_sppy():
    from mpisppy.tests.examples import aircond

    results = plantplan.solve_model(module=aircond.__name__, module_options={"branching_factors": "3 3"})
    assert results.cost == pytest.approx(387.796, abs=1e-3)
    assert (results.summary["stages"], results.summary["scenarios"]) == (3, 9)


HYDRO = """
param nb_etap := 3; param A := 1 45 2 {} 3 {}; param D := 1 100 2 150 3 120; param u := 1 0.5 2 0.5 3 0.5;
param duracion := 1 160 2 160 3 160; param T := 8760; param betaGt := 1; param betaGh := 0; param betaDns := 12;
param PgtMin := 0; param PgtMax := 90; param PghMin := 0; param PghMax := 110;
param VMin := 0; param VMax := 100; param V0 := 55;
"""
"""Synthetic: mpi-sppy ships that model without data."""


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_hydro_agrees_with_the_extensive_form_of_mpi_sppy(tmp_path, method):
    import pyomo.environ as pyo
    from mpisppy.tests.examples.hydro import hydro
    from mpisppy.utils.sputils import create_EF

    for number in range(9):
        (tmp_path / f"Scen{number + 1}.dat").write_text(HYDRO.format(20 + 35 * (number // 3), 35 + 15 * (number % 3)))
    options = {"branching_factors": [3, 3], "data_path": str(tmp_path)}
    theirs = create_EF([f"Scen{n}" for n in range(1, 10)], hydro.scenario_creator, scenario_creator_kwargs=options)
    pyo.SolverFactory("appsi_highs").solve(theirs)
    options |= {"first_scenario": "Scen1"}
    ours = plantplan.solve_model(module=hydro.__name__, module_options=options, method=method, time_limit=20)
    assert ours.bound - 1e-6 <= pyo.value(theirs.EF_Obj) <= ours.cost + 1e-6
    assert ours.cost == pytest.approx(pyo.value(theirs.EF_Obj), rel=1e-6 if method == "ef" else 0.01)


def test_a_module_may_count_its_own_scenarios(seller):
    counting = '    cfg.add_and_assign("num_scens", "", int, None, 2)\n    return {"price"'
    seller.write_text(SELLER.replace("    cfg.num_scens_required()\n", "").replace('    return {"price"', counting))
    assert plantplan.solve_model(module=seller).cost == -6


def test_a_bare_scenario_creator_takes_its_parameters_as_options(seller):
    seller.write_text(SELLER[: SELLER.index("def inparser_adder")].replace("int(name[4:])", "int(name[3:]) - 1"))
    options = {"price": "4", "double": "False", "first_scenario": "Day1"}
    results = plantplan.solve_model(module=seller, scenarios=2, module_options=options, second_stage=True)
    assert (results.cost, results.second_stage) == (-10, {"Day1": {"sold": 2}, "Day2": {"sold": 6}})


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_the_hooks_of_a_module_are_called(seller, capsys, method):
    hooks = """
def _rho_setter(model):
    print("rho")
    return [(id(model.bought), 0.5)]

def scenario_denouement(rank, name, model):
    print(rank, name, pyo.value(model.profit))
    assert name == "scen0"
"""
    seller.write_text(SELLER + hooks)
    with pytest.warns(RuntimeWarning, match="the plan stands, but .* scenario_denouement: AssertionError"):
        assert plantplan.solve_model(module=seller, scenarios=2, method=method).cost == -6
    lines = capsys.readouterr().out.splitlines()
    assert lines[-2:] == ["0 scen0 0.0", "0 scen1 12.0"]
    assert ("rho" in lines) == (method == "ph")


def test_variable_probabilities_are_refused(seller):
    seller.write_text(SELLER + "def _variable_probability(model): return []")
    with pytest.raises(plantplan.UnsupportedError, match="variable probabilities"):
        plantplan.solve_model(module=seller, scenarios=2)


@pytest.mark.parametrize("method", ["ef", "ph", "benders"])
def test_a_risk_term_guards_the_worst_case(seller, method):
    """Buying 2 earns 4 for sure. Buying 6 earns 6 on average, but nothing in the worse half."""
    results = plantplan.solve_model(module=seller, scenarios=2, risk_weight=1, risk_level=0.5, method=method)
    assert results.first_stage == {"bought": 2}
    assert [results.summary[key] for key in ("cost", "expected_cost", "risk_cost")] == pytest.approx([-8, -4, -4])


def test_replications_expose_a_plan_from_too_small_a_sample(tmp_path):
    """One draw has the seller buy 2 or 6. If wanting 6 has a chance of 0.2, buying 6 costs 1.6 more."""
    path = write(tmp_path, "INDEP\n RHS wanted 2 0.8\n RHS wanted 6 0.2\n")
    seed = next(seed for seed in range(99) if read_smps(path, 1, seed).create("scen0").row["wanted"].ub == 6)
    results = plantplan.solve_model(smps=path, scenarios=1, seed=seed, batches=3, batch_size=5)
    gap = results.summary["optimality_gap"]
    assert (results.cost, results.summary["sampled"]) == (-12, True)
    assert gap["interval"] + gap["optimum_interval"] == pytest.approx([0, 1.6, -4, -2.4])


def test_batches_of_a_module_are_new_scenarios():
    gap = plantplan.solve_model(module=FARMER, scenarios=3, batches=3).summary["optimality_gap"]
    assert len({batch["cost"] for batch in gap["batches"]} | {-108_390}) == 4
    assert 0 <= gap["mean"] <= gap["interval"][1]


def test_building_stops_when_the_time_is_up(seller, monkeypatch):
    monkeypatch.setattr("plantplan.plumbing.options.LEAST_SECONDS", 0.0)
    results = plantplan.solve_model(module=seller, scenarios=3, time_limit=1e-9)  # The third cannot be built.
    assert (results.status, results.first_stage) == ("no_plan", {})


def test_each_rank_builds_only_its_own_scenarios(seller):
    note = "    open(f'{__file__}.{MPI.COMM_WORLD.rank}', 'a').write(name + ' ')\n    model = pyo"
    seller.write_text("from mpi4py import MPI" + SELLER.replace("    model = pyo", note))
    out = seller.with_name("out")
    job = run_cli("solve", "--module", seller, "--scenarios", 2, "--second-stage", "--out", out, ranks=2)
    assert job.returncode == 0, job.stderr
    assert [set(seller.with_name(f"seller.py.{rank}").read_text().split()) for rank in (0, 1)] == [{"scen0"}, {"scen1"}]
    assert (out / "second_stage.csv").read_text().splitlines()[1:] == ["scen0,,sold,2.0", "scen1,,sold,6.0"]


@pytest.mark.parametrize(("finished", "text"), [(1, "no interval: batch 2 was not finished"), (2, "only 2 of 4")])
def test_the_batches_that_are_finished_in_time_count(monkeypatch, finished, text):
    calls, held = itertools.count(), ScenarioProblem.held
    monkeypatch.setattr(ScenarioProblem, "held", lambda *given: held(*given) if next(calls) < finished else late())

    def late():
        monkeypatch.setattr(
            "plantplan.commands.solve_model.replications.time", SimpleNamespace(monotonic=lambda: math.inf)
        )

    assert text in str(facts(plantplan.solve_model(module=FARMER, scenarios=3, batches=4).summary))


def test_a_model_is_solved_without_the_slow_imports(tmp_path):
    code = "import sys; from plantplan.cli.frame import run; assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    loaded = set(run_python("-c", code, "solve", "--module", FARMER, "--out", tmp_path, check=True).stdout.split())
    assert not loaded & {"scipy", "numba", "pandas", "plantplan.results"}
