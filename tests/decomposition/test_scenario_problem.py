import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.scenario_tree import ScenarioNode
from pyomo.gdp import Disjunction

from decomposition.errors import InputError
from decomposition.sppy import sputils
from tests.decomposition import toys
from tests.decomposition.toys import toy

ALL_OPEN = np.ones(toys.DEPOTS)
draws = itertools.count()


def test_the_cost_is_the_weighted_cost_of_each_scenario():
    expected = 0.0
    for index in range(3):
        model = toys.depots(index, 3)
        model.open.fix(1)
        pyo.SolverFactory("appsi_highs").solve(model)
        expected += model._mpisppy_probability * pyo.value(model.objective)
    assert toy().evaluate(ALL_OPEN).cost == pytest.approx(expected)
    assert toy(toys.constant).evaluate(ALL_OPEN).cost == pytest.approx(expected + 100 - 400 * (2 / 6 + 2 * 3 / 6))
    assert toy(toys.maximised).evaluate(ALL_OPEN).cost == pytest.approx(expected - 500)


def test_an_infeasible_first_stage_after_a_feasible_one_has_no_cost():
    problem = toy()
    assert problem.evaluate(ALL_OPEN)
    assert problem.evaluate(0 * ALL_OPEN) is None
    assert problem.evaluate(0.99 * ALL_OPEN) is None
    assert problem.evaluate(2 * ALL_OPEN) is None
    assert toy(toys.late_fixing).evaluate(ALL_OPEN) is None


def test_missing_probabilities_are_equal():
    assert toy(toys.without_probability).create_scenario("0")._mpisppy_probability == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: delattr(m, "_mpisppy_node_list"), "no first stage is declared"),
        (lambda m: m._mpisppy_node_list.append(ScenarioNode("ROOT", 1, 2, 0, [], m)), "node ROOT twice"),
        (lambda m: m.objective.deactivate(), "0 active objectives"),
        (lambda m: setattr(m, "second", pyo.Objective(expr=m.open[0])), "2 active objectives"),
        (lambda m: m.objective.set_value(m.shipped[0] ** 2), "not linear"),
        (lambda m: setattr(m, "pick", Disjunction(expr=[[m.open[0] >= 1], [m.open[1] >= 1]])), "Disjunction pick"),
        (lambda m: setattr(m, "odd", pyo.Constraint(expr=np.nan * m.open[0] <= 1)), "odd holds a number that is not"),
        (lambda m: setattr(m.shipped[0], "domain", pyo.RangeSet(0, 20, 5)), r"domain of shipped\[0\] has gaps"),
        (lambda m: toys.maximised(m, 0), "sense differs between scenarios 0 and 2"),
        (lambda m: sputils.attach_root_node(m, 0, [m.open[d] for d in (1, 0, 2, 3)]), "first-stage variables differs"),
        (lambda m: sputils.attach_root_node(m, 0, []), "has no variables"),
        (lambda m: delattr(m, "_mpisppy_probability"), "scenario 2 has no probability"),
        (lambda m: setattr(m, "_mpisppy_probability", 0.1), "sum to 0.6"),
        (lambda m: setattr(m, "_mpisppy_probability", 0), "must be above 0"),
        (lambda m: m.shipped[0].setub(100 + next(draws)), "same data each time"),
    ],
)
def test_a_faulty_scenario_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        toy(lambda model, index: index == 2 and change(model))
