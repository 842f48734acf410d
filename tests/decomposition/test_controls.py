"""What a user may set of `ph`, `benders` and the solver."""

import csv
import json
from typing import ClassVar

import numpy as np
import pytest
from mpisppy.extensions.extension import Extension

import decomposition.sppy  # noqa: F401
import plantplan
from decomposition.controls import Controls
from decomposition.interface import Limits, Snapshot
from decomposition.methods import solve
from decomposition.mpi import alone
from tests.decomposition.toys import assert_sound, optimum, toy
from tests.launch import SMALL_CASES, run_cli

FARMER = {"module": "sppy_models.farmer", "scenarios": 3, "gap": 0}
BEST_FARM = -108390


def hedge(problem, resume=None, on_change=None, **controls):
    limits = Limits(gap=0, controls=Controls(**controls))
    return solve(problem, "ph", limits, alone(), resume=resume, on_change=on_change)


class Spy(Extension):
    seen: ClassVar[dict] = {}

    def pre_iter0(self):
        self.seen.clear()

    def post_solve(self, model, results):
        self.seen["solves"] = self.seen.get("solves", 0) + 1
        return results

    def post_iter0(self):
        self.seen["first_weights"] = self.opt.read("W")

    def enditer(self):
        self.seen["rho"], self.seen["weights"] = self.opt.read("rho"), self.opt.read("W")
        self.seen["fixed"] = sum(v.fixed for v in self.opt.models[0]._mpisppy_data.nonant_indices.values())

    def post_everything(self):
        self.seen["note"] = self.opt.options.get("note")


class Meddler(Extension):
    """Opens every depot, which is dear."""

    def pre_iter0(self):
        for model in self.opt.models:
            first, *others = model._mpisppy_data.nonant_indices.values()
            first.setlb(1)
            for variable in others:
                variable.fix(1)


def test_the_controls_reach_hedging_and_are_recorded(tmp_path):
    controls = {"rho": 0.01, "bundle_size": 2, "max_iterations": 3, "extension_options": {"note": 7}}
    found = plantplan.solve_model(**FARMER, method="ph", extensions=[Spy], out=tmp_path, **controls)
    assert found.bound <= BEST_FARM <= found.cost
    assert (Spy.seen["solves"], Spy.seen["note"]) == (2 * 4, 7)
    assert found.summary["options"].items() >= {**controls, "extensions": [f"{__name__}:Spy"]}.items()
    assert (found.summary["bound_from"], found.summary["statistics"]["iterations"]) == ("lagrangian", 3)
    with (tmp_path / "iterations.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["iteration"] for row in rows] == ["0", "1", "2", "3"]
    assert all(float(row["bound"]) <= BEST_FARM <= float(row["cost"]) for row in rows)
    assert all(float(row["convergence"]) > 0 < float(row["seconds"]) for row in rows)


def test_rho_is_in_the_models_own_units():
    def weights(money):
        def change(model, index):
            model.objective.expr *= money

        hedge(problem := toy(change, seed=2), rho=3 * money, max_iterations=2, extensions=(Spy,))
        return Spy.seen["rho"] * problem.rescaled()[1] / money

    assert weights(1) == pytest.approx(3) and weights(1e-7) == pytest.approx(3)


@pytest.mark.parametrize(("after", "fixed"), [(0, False), (1, True)])
def test_fixing(after, fixed):
    problem = toy(scenarios=4, seed=2)
    assert_sound(hedge(problem, fix_after=after, rho=0.1, max_iterations=7, extensions=(Spy,)), optimum(problem), 1)
    assert bool(Spy.seen["fixed"]) == fixed


def test_an_extension_that_holds_variables_gives_no_false_bound():
    problem = toy(seed=2)
    assert_sound(hedge(problem, extensions=(Meddler,)), optimum(problem), 10)


def test_fwph_closes_the_gap_of_a_linear_problem():
    found = plantplan.solve_model(**{**FARMER, "gap": 1e-4}, method="ph", bound="fwph")
    assert (found.status, found.summary["bound_from"]) == ("optimal", "fwph")
    assert found.bound <= BEST_FARM + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_fwph_gives_no_false_bound(seed):
    problem = toy(scenarios=4, seed=seed)
    assert_sound(hedge(problem, bound="fwph", max_iterations=8), optimum(problem), 0.1)


def test_weights_are_resumed_and_any_give_a_true_bound():
    problem, snapshots = toy(scenarios=4, seed=2), []
    hedge(problem, on_change=snapshots.append, rho=0.1, max_iterations=2, extensions=(Spy,))
    weights, memory = Spy.seen["weights"], snapshots[-1].memory
    hedge(problem, Snapshot(memory=memory), max_iterations=0, extensions=(Spy,))
    assert weights.any() and Spy.seen["first_weights"] == pytest.approx(weights)
    shifted = {key: value + 50 * (value.ndim - 1) for key, value in memory.items()}
    assert_sound(hedge(problem, Snapshot(memory=shifted), bundle_size=3), optimum(problem), 0.03)


def test_benders_stops_after_its_iterations():
    found = plantplan.solve_model(**FARMER, method="benders", max_iterations=1)
    assert (found.status, found.summary["statistics"]["iterations"]) == ("feasible", 1)


def test_a_work_limit_repeats_ef():
    first, second = (plantplan.solve(SMALL_CASES / "small_5.yaml", method="ef", gap=0, work_limit=0.3) for _ in "12")
    assert (first.cost, first.bound, first.summary["work"]) == (second.cost, second.bound, second.summary["work"])
    assert first.status != "optimal" and first.summary["options"]["time_limit"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver_options": {"presolv": "off"}}, "did you mean 'presolve'"),
        ({"solver_options": {"threads": "many"}}, "does not take the value"),
        ({"solver_options": {"objective_bound": 0}}, "no proof"),
        ({"rho": 1, "method": "ef"}, "no effect"),
        ({"rho": -1}, "above 0"),
        ({"rho_rule": "constant"}, "needs a value"),
        ({"rho_rule": "model"}, "no _rho_setter"),
        ({"bundle_size": 0}, "1 or more"),
        ({"subproblems": "units"}, "does not split"),
        ({"workers": 0}, "workers is 0"),
        ({"extensions": ["nowhere:Nothing"]}, "cannot be loaded"),
        ({"extensions": [dict]}, "no subclass"),
        ({"extensions": ["mpisppy.extensions.fixer:Fixer"]}, "fixeroptions"),
    ],
)
def test_a_bad_control_is_named(options, message):
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.solve_model(**FARMER, **{"method": "ph", **options})


def test_the_command_line_takes_them_with_hub_and_spokes(tmp_path):
    updater = "mpisppy.extensions.norm_rho_updater:NormRhoUpdater"
    options = f"--method ph --gap 0 --bound fwph --max-iterations 5 --extension {updater} --solver-option threads=1"
    farmer = ["--module", "sppy_models.farmer", "--scenarios", 3, "--out", tmp_path, "--solver-log", tmp_path / "log"]
    job = run_cli("solve", *farmer, *options.split(), ranks=3, seconds=100)
    assert (job.returncode, job.stderr) == (0, "")
    summary = json.loads((tmp_path / "result.json").read_text())
    assert summary["bound"] <= BEST_FARM + 1e-3 and summary["options"]["solver_options"] == {"threads": 1}
    assert "HiGHS" not in job.stdout and "Objective value" in (tmp_path / "log.2").read_text()
    assert np.loadtxt(tmp_path / "iterations.csv", delimiter=",", skiprows=1, usecols=0, ndmin=1)[0] == 0
