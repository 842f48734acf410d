"""The loss (x^2-1)^2 + x/2 has two valleys: about +0.48 near x = 0.93 and -0.515 near x = -1.06."""

import pyomo.environ as pyo
from mpisppy.utils import sputils


def scenario_creator(name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-2, 6), initialize=1)
    m.loss = pyo.Var(bounds=(-10, 2000), initialize=1)
    m.shape = pyo.Constraint(expr=m.loss >= (m.x**2 - 1) ** 2 + m.x / 2)
    m.cost = pyo.Objective(expr=m.loss + 10)
    sputils.attach_root_node(m, 0, [m.x])
    return m
