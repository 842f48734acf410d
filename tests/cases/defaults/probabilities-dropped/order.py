"""Order x now at 1 each; a shortfall against the demand costs 3 each. The demand is 10 (90%) or 100 (10%)."""

import pyomo.environ as pyo
from mpisppy.utils import sputils

ROWS = {"scen0": ("0.9", 10), "scen1": ("0.1", 100)}  # as csv.reader gives them


def scenario_names_creator(count, start=0):
    return list(ROWS)


def scenario_creator(name):
    p, demand = ROWS[name]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 200))
    m.short = pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.x + m.short >= demand)
    m.cost = pyo.Objective(expr=m.x + 3 * m.short)
    sputils.attach_root_node(m, m.x, [m.x])
    m._mpisppy_probability = p
    return m
