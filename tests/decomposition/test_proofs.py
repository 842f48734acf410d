"""A solver's word counts as a proof only where it is one, and no setting or probability is dropped."""

import math
import shutil

import pyomo.environ as pyo
import pytest

import plantplan
from decomposition.solver import families, solver_for
from tests.launch import ROOT

CASES = ROOT / "tests" / "cases" / "defaults"
WELL = {"module": CASES / "local-solver-bound" / "well.py", "scenarios": 1}
FARMER = {"module": "sppy_models.farmer", "scenarios": 3}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@needs("ipopt")
def test_a_local_solver_gives_no_bound():
    results = plantplan.solve_model(**WELL, solver="ipopt")
    assert (results.status, results.bound) == ("feasible", None)


@needs("scip")
def test_the_bound_of_scip_is_read():
    results = plantplan.solve_model(**WELL, solver="scip", gap=1e-4)
    assert results.status == "optimal" and results.bound == pytest.approx(9.4852, abs=2e-3)


@needs("glpsol")
@pytest.mark.parametrize(("least", "objective"), [(1, 1), (9, None)])
def test_a_solver_that_is_not_known_proves_nothing(monkeypatch, least, objective):
    monkeypatch.delitem(families.FAMILIES, "glpk")
    model = pyo.ConcreteModel()
    model.count = pyo.Var(within=pyo.Integers, bounds=(0, 3))
    model.least = pyo.Constraint(expr=2 * model.count >= least)
    model.cost = pyo.Objective(expr=model.count)
    outcome = solver_for(model, "glpk").solve()
    assert (outcome.objective, outcome.bound) == (objective, -math.inf)


@pytest.mark.parametrize(
    "options", [{"user_objective_scale": 3}, {"user_bound_scale": 3}, {"dual_feasibility_tolerance": 0.1}]
)
def test_highs_options_that_would_falsify_the_bound_are_refused(options):
    with pytest.raises(plantplan.InputError, match="bound would"):
        plantplan.solve_model(**FARMER, solver_options=options)


def test_a_solver_by_name_has_the_seed_options_and_log_of_the_search(tmp_path):
    def method(problem, search):
        solver = solver_for(problem.create_scenario(problem.scenario_names[0]), search.limits.solver)
        solver.solve()
        seen.extend(solver._backend._link.highs.getOptionValue(name)[1] for name in ("random_seed", "presolve"))

    seen, log = [], tmp_path / "log"
    plantplan.register_method("by_name", method)
    plantplan.solve_model(**FARMER, method="by_name", seed=7, solver_options={"presolve": "off"}, solver_log=log)
    assert seen == [7, "off"] and "Optimal" in log.read_text()


def test_probabilities_given_as_text_are_used(tmp_path):
    module = CASES / "probabilities-dropped" / "order.py"
    assert plantplan.solve_model(module=module).cost == pytest.approx(37)
    (tmp_path / "wordy.py").write_text(module.read_text().replace('"0.9"', '"likely"'))
    with pytest.raises(plantplan.InputError, match="the probability 'likely' is no number"):
        plantplan.solve_model(module=tmp_path / "wordy.py")


TREE = """
import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode

def scenario_creator(name, own=False):
    number, model = int(name[-1]), pyo.ConcreteModel()
    model.first, model.second = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(10 * (number // 2), 99))
    model.cost = pyo.Objective(expr=model.first + model.second)
    model._mpisppy_node_list = [
        ScenarioNode("ROOT", 1.0, 1, 0, [model.first], model),
        ScenarioNode(f"ROOT_{number // 2}", (0.9, 0.1)[number // 2], 2, 0, [model.second], model, parent_name="ROOT"),
    ]
    model._mpisppy_probability = 0.25 if own else "uniform"
    return model
"""


def test_probabilities_on_nodes_are_used_and_must_agree_with_the_scenarios(tmp_path):
    (module := tmp_path / "tree.py").write_text(TREE)
    assert plantplan.solve_model(module=module, scenarios=4).cost == pytest.approx(1)
    with pytest.raises(plantplan.InputError, match=r"ROOT_0 has probability 0\.9 by its cond_prob"):
        plantplan.solve_model(module=module, scenarios=4, module_options={"own": True})
