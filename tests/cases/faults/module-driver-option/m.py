import pyomo.environ as pyo
from mpisppy.utils import sputils


def scenario_names_creator(num_scens, start=0):
    return [f"scen{i}" for i in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg):
    cfg.num_scens_required()


def kw_creator(cfg):
    print("seed", cfg.seed, cfg.solver_name)
    return {}


def scenario_denouement(rank, name, model):
    pass


def scenario_creator(name):
    """Newsvendor: buy x at 1 now or y at 3 later; demand is 4 or 8. Without the extra below: x = 8, cost 8."""
    demand = 4 + 4 * (sputils.extract_num(name) % 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.y = pyo.Var(bounds=(0, 100))
    m.meet = pyo.Constraint(expr=m.x + m.y >= demand)
    m.cost = pyo.Objective(expr=m.x + 3 * m.y)
    sputils.attach_root_node(m, m.x, [m.x])
    return m
