"""Random trees of uneven depth and width, against mpi-sppy's own extensive form."""

import numpy as np
import pyomo.environ as pyo
import pytest

from decomposition.scenario_problem import Risk, ScenarioProblem, ScenarioSource
from decomposition.solver.program import Program
from decomposition.sppy import sputils
from tests.decomposition.toys import assert_sound, run


def stocking(seed):
    """At each node, set up and make; then meet the next node's demand from stock, or buy."""
    from mpisppy.scenario_tree import ScenarioNode

    shared = np.random.default_rng(seed)

    def leaves(path):
        if len(path) == 3 or (path and shared.random() < 0.25):
            return [path]
        return [leaf for child in range(shared.integers(1, 4)) for leaf in leaves((*path, child))]

    paths = leaves(())
    weights, sense = shared.dirichlet(np.full(len(paths), 3)), (1, -1)[seed % 3 == 0]

    def create(name):
        path, model = paths[int(name)], pyo.ConcreteModel()
        stages = range(len(path))
        model.setup = pyo.Var(stages, within=pyo.Binary if seed % 2 else pyo.UnitInterval)
        model.made, model.bought, model.stock = (pyo.Var(stages, bounds=(0, 40)) for _ in range(3))
        model.rules, model._mpisppy_node_list, cost = pyo.ConstraintList(), [], 30
        for t in stages:
            demand, price = np.random.default_rng([seed, t + 1, *path[: t + 1]]).uniform(3, 12, 2).tolist()
            model.rules.add(model.made[t] <= 25 * model.setup[t])
            model.rules.add(
                model.stock[t] == (model.stock[t - 1] if t else 0) + model.made[t] + model.bought[t] - demand
            )
            cost += 15 * model.setup[t] + model.made[t] + price * model.bought[t] + model.stock[t]
            node = "_".join(["ROOT", *map(str, path[:t])])
            model._mpisppy_node_list.append(ScenarioNode(node, 1, t + 1, 0, [model.setup[t], model.made[t]], model))
        if seed % 4 == 1 and name == "0":
            model.setup[len(path) - 1].fix(1)
            model.bought[0].fix(2)
        model.cost = pyo.Objective(expr=sense * cost, sense=sense)
        model._mpisppy_probability = float(weights[int(name)])
        return model

    return [str(index) for index in range(len(paths))], create, sense


def compare(seed, method, within):
    from mpisppy.utils.cvar import cvar_scenario_creator

    names, create, sense = stocking(seed)
    risk = Risk(0.7, 0.5) if seed % 5 == 2 else None
    theirs = cvar_scenario_creator(create, cvar_weight=risk.weight, cvar_alpha=risk.level) if risk else create
    whole = sputils.create_EF([f"s{name}" for name in names], lambda name: theirs(name[1:]), suppress_warnings=True)
    pyo.SolverFactory("appsi_highs").solve(whole, options={"mip_rel_gap": 0})
    problem = ScenarioProblem(ScenarioSource("stocking", names, create, risk=risk))
    result = run(problem, method, gap=within / 2)
    assert_sound(result, sense * pyo.value(whole.EF_Obj), within)

    decided, expected = {}, 0.0
    for name in names:
        model = problem.solved(name, result.solution).as_given()
        assert all(min(rule.lslack(), rule.uslack()) > -1e-4 for rule in model.rules.values())
        for node in model._mpisppy_node_list:
            values = [variable.value for variable in node.nonant_vardata_list]
            assert decided.setdefault(node.name, values) == pytest.approx(values, abs=1e-4)
        expected += model._mpisppy_probability * sense * pyo.value(model.cost)
    assert expected + problem.risk_cost(result.solution) == pytest.approx(result.cost)


@pytest.mark.parametrize("arrays", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_the_extensive_form_agrees(seed, arrays, monkeypatch):
    if not arrays:
        monkeypatch.setattr(Program, "fits", False)
    compare(seed, "ef", 1e-6)


@pytest.mark.parametrize("seed", [0, 5])
def test_hedging_agrees(seed):
    compare(seed, "ph", 0.02)
