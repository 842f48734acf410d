"""A user's model keeps its optimum in any units, and with any big M."""

from functools import cache, partial

import numpy as np
import pyomo.environ as pyo
import pytest

from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from decomposition.sppy import sputils
from sppy_models import lot_sizing
from tests.decomposition.toys import assert_sound, run

SITES, CUSTOMERS = range(3), range(2)
WITHIN = {"ef": 1e-5, "benders": 1e-5, "ph": 0.05}


def sites(seed, *, decades=0, money=1.0, big=100.0):
    """Open sites and build capacity, then ship or fall short. Each row and amount has a unit of its own.

    With an even seed, demand limits what the big M lets through. With an odd one only cost does.
    """

    def create(name):
        shared, own = np.random.default_rng(seed), np.random.default_rng([seed, int(name) + 1])
        units = np.random.default_rng([seed, 0, 1])

        def unit():
            return float(10 ** units.uniform(-decades, decades))

        model = pyo.ConcreteModel()
        model.open = pyo.Var(SITES, within=pyo.Binary)
        model.built, model.short = pyo.Var(SITES, bounds=(0, None)), pyo.Var(CUSTOMERS, bounds=(0, None))
        model.shipped = pyo.Var(SITES, CUSTOMERS, bounds=(0, None))
        built, short, shipped = (
            {key: unit() * each for key, each in amounts.items()}
            for amounts in (model.built, model.short, model.shipped)
        )
        rows = [big * model.open[site] - shipped[site, customer] for site, customer in shipped if seed % 2 == 0]
        rows += [built[site] - sum(shipped[site, customer] for customer in CUSTOMERS) for site in SITES]
        rows += [(big if seed % 2 else 100) * model.open[site] - built[site] for site in SITES]
        for customer in CUSTOMERS:
            rows.append(sum(shipped[site, customer] for site in SITES) + short[customer] - own.uniform(4, 24))
        model.rows = pyo.Constraint(range(len(rows)), rule=lambda _, row: unit() * rows[row] >= 0)
        cost = sum(shared.uniform(20, 60) * model.open[site] + shared.uniform(1, 3) * built[site] for site in SITES)
        cost += sum(shared.uniform(1, 9) * amount for amount in shipped.values()) + 30 * sum(short.values())
        model.cost = pyo.Objective(expr=money * (cost + 7))
        sputils.attach_root_node(model, 0, [model.open, model.built])
        return model

    return ScenarioProblem(ScenarioSource("sites", ["0", "1"], create))


@cache
def best(seed):
    return run(sites(seed), "ef").cost


def assert_kept(seed, method, money=1.0, **units):
    problem = sites(seed, money=money, **units)
    result = run(problem, method, gap=WITHIN[method] / 2)
    assert_sound(result, money * best(seed), WITHIN[method])
    assert method == "ph" or result.status == "optimal"
    assert problem.evaluate(problem.first_stage(result.solution)).cost / result.cost == pytest.approx(1)


@pytest.mark.parametrize("method", WITHIN)
@pytest.mark.parametrize(("seed", "money", "decades"), [(0, 1e-9, 0), (1, 1e9, 0), (2, 1e-9, 9), (3, 1e9, 9)])
def test_units_do_not_matter(method, seed, money, decades):
    assert_kept(seed, method, money, decades=decades)


@pytest.mark.parametrize("method", WITHIN)
@pytest.mark.parametrize(("seed", "big"), [(0, 1e15), (1, 1e9), (3, 1e13)])
def test_a_big_m_does_not_matter(method, seed, big):
    assert_kept(seed, method, big=big)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_long_chain_of_losses_keeps_its_amounts(unit):
    def create(name):
        model = pyo.ConcreteModel()
        model.stock, model.made = pyo.Var(range(301), bounds=(0, None)), pyo.Var(range(300), bounds=(0, None))
        model.balance = pyo.Constraint(
            range(300), rule=lambda m, t: m.stock[t + 1] == 0.5 * m.stock[t] + m.made[t] - unit * (1 + t % 3)
        )
        model.cost = pyo.Objective(
            expr=(9 * model.stock[0] + sum((1 + 4 * (t % 2)) * model.made[t] for t in range(300))) / unit
        )
        sputils.attach_root_node(model, 0, [model.stock[0]])
        return model

    assert run(ScenarioProblem(ScenarioSource("chain", ["0"], create)), "ef").cost == pytest.approx(900)


@pytest.mark.parametrize("method", WITHIN)
@pytest.mark.parametrize("roundings", [1, -1, 37])
def test_a_stock_that_meets_demand_but_for_rounding_costs_nothing(method, roundings):
    demand = lot_sizing.demand(0, 5)
    create = partial(lot_sizing.scenario_creator, periods=1, first=5, stock=demand + roundings * np.spacing(demand))
    result = run(ScenarioProblem(ScenarioSource("lots", ["0", "scen0"], partial(create, num_scens=2))), method)
    assert result.cost == pytest.approx(0, abs=1e-9) and result.bound <= 1e-9


@pytest.mark.parametrize("unit", [1e-13, 1, 1e9])
@pytest.mark.parametrize("residue", [3e-16, 1e-30])
def test_a_negligible_demand_beside_a_real_one_sets_no_unit(unit, residue):
    def create(name):
        model = pyo.ConcreteModel()
        model.open, model.made = pyo.Var(within=pyo.Binary), pyo.Var(range(2), bounds=(0, None))
        model.capacity = pyo.Constraint(expr=sum(model.made.values()) <= 100 * unit * model.open)
        model.demand = pyo.Constraint(range(2), rule=lambda m, t: m.made[t] >= unit * (residue, 7)[t])
        model.cost = pyo.Objective(expr=50 * model.open + 2 / unit * sum(model.made.values()))
        sputils.attach_root_node(model, 0, [model.open, model.made])
        return model

    assert_sound(run(ScenarioProblem(ScenarioSource("residue", ["0"], create)), "ef"), 64)
