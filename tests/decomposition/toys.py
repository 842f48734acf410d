"""Small two-stage models with optima that enumeration can check, and the traps that mpi-sppy falls into."""

import itertools

import numpy as np
import pyomo.environ as pyo

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.scenario_problem import ScenarioProblem, ScenarioSource
from decomposition.sppy import sputils

DEPOTS = 4


def depots(index, count, seed=0):
    """Open depots, then ship from them. Demand must be met, so recourse is not complete."""
    shared, own = np.random.default_rng(seed), np.random.default_rng([seed, index + 1])
    opening, capacity = shared.uniform(20, 60, DEPOTS).tolist(), shared.uniform(8, 16, DEPOTS).tolist()
    shipping, demand = own.uniform(1, 9, DEPOTS).tolist(), float(own.uniform(4, 24))
    model = pyo.ConcreteModel()
    model.open = pyo.Var(range(DEPOTS), within=pyo.Binary)
    model.shipped = pyo.Var(range(DEPOTS), within=pyo.NonNegativeReals)
    model.capacity = pyo.Constraint(range(DEPOTS), rule=lambda m, d: m.shipped[d] <= capacity[d] * m.open[d])
    model.demand = pyo.Constraint(expr=sum(model.shipped.values()) >= demand)
    model.objective = pyo.Objective(
        expr=sum(opening[d] * model.open[d] + shipping[d] * model.shipped[d] for d in range(DEPOTS))
    )
    model._mpisppy_probability = (index + 1) / (count * (count + 1) / 2)
    sputils.attach_root_node(model, 0, [model.open])
    return model


def toy(change=None, *, scenarios=3, seed=0, solver="highs"):
    """`change(model, index)` alters each scenario."""

    def create(name):
        model = depots(int(name), scenarios, seed)
        if change:
            change(model, int(name))
        return model

    return ScenarioProblem(ScenarioSource("toy", [str(i) for i in range(scenarios)], create), Limits(solver=solver))


def optimum(problem):
    """By trying every first stage; None if none is feasible."""
    choices = itertools.product((0.0, 1.0), repeat=len(problem.first_stage_names))
    solutions = [problem.evaluate(np.array(choice)) for choice in choices]
    return min((solution.cost for solution in solutions if solution), default=None)


def run(problem, method, *, gap=0.0, seconds=float("inf"), solver="highs", comm=None, **options):
    return solve(problem, method, Limits(seconds, gap, solver), comm or alone(), **options)


def assert_sound(result, best, within=1e-6):
    """The plan is within a share of the optimum, and no bound on the way was above it."""
    if best is None:
        assert (result.status, result.cost) == ("infeasible", None)
        return
    assert best - 1e-5 * abs(best) <= result.cost <= best + within * abs(best)
    assert result.bound is not None
    assert all(point.bound is None or point.bound <= best + 1e-5 * abs(best) for point in result.history)


def constant(model, index):
    model.objective.expr += 100 - 400 * index


def fixed_recourse(model, index):
    model.shipped[1].fix(1.5)


def first_stage_cost_by_scenario(model, index):
    model.objective.expr += 45 * index * (model.open[0] - model.open[2])


def late_constraint(model, index):
    if index == 2:
        model.rule = pyo.Constraint(expr=model.open[0] + model.open[1] + model.open[2] >= 3)


def early_constraint(model, index):
    if index == 0:
        model.rule = pyo.Constraint(expr=sum(model.open.values()) >= 4)


def late_fixing(model, index):
    if index == 1:
        model.open[0].fix(1)
        model.open[3].fix(0)


def product_with_a_fixed_first_stage(model, index):
    model.open[2].fix(1)
    model.rule = pyo.Constraint(expr=model.open[2] * model.shipped[2] <= 3)
    model.constant_rule = pyo.Constraint(expr=model.open[2] >= 1)


def maximised(model, index):
    model.objective.expr, model.objective.sense = 500 - model.objective.expr, pyo.maximize


def without_probability(model, index):
    del model._mpisppy_probability


def stale_variable(model, index):
    model.unused = pyo.Var(within=pyo.Binary)
    sputils.attach_root_node(model, 0, [model.open, model.unused])


def supplementary_variable(model, index):
    model.bet = pyo.Var(within=pyo.Binary)
    model.objective.expr += (30 if index else -30) * model.bet
    sputils.attach_root_node(model, 0, [model.open], nonant_ef_suppl_list=[model.bet])


def clashing_names(model, index):
    model.dual = pyo.Var(bounds=(1, 2))
    model.eta = pyo.Var(bounds=(1, 2))
    model.objective.expr += model.dual + model.eta


def one_scenario_infeasible(model, index):
    if index == 1:
        model.rule = pyo.Constraint(expr=sum(model.shipped.values()) >= 1000)


def infeasible_only_together(model, index):
    model.rule = pyo.Constraint(expr=model.shipped[0] >= 1 if index else model.open[0] <= 0)


def fixed_both_ways(model, index):
    model.open[0].fix(index % 2)


def integer_recourse(model, index):
    model.shipped.domain = pyo.NonNegativeIntegers


TRAPS = [
    constant,
    fixed_recourse,
    first_stage_cost_by_scenario,
    late_constraint,
    early_constraint,
    late_fixing,
    product_with_a_fixed_first_stage,
    maximised,
    without_probability,
    stale_variable,
    supplementary_variable,
    clashing_names,
    one_scenario_infeasible,
    infeasible_only_together,
    fixed_both_ways,
]


class WithoutBlocks:
    """A problem that hides its blocks, so that a method gets no first plan from them."""

    def __init__(self, problem):
        self._problem = problem

    def __getattr__(self, name):
        if name == "blocks":
            raise AttributeError(name)
        return getattr(self._problem, name)

    def rescaled(self):
        twin, unit = self._problem.rescaled() if hasattr(self._problem, "rescaled") else (self._problem, 1.0)
        return WithoutBlocks(twin), unit
