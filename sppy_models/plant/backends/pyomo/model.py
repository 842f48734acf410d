"""One scenario's Pyomo model, to which each rule adds its own rows."""

from __future__ import annotations

from collections.abc import Sequence

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.rules import RULES
from sppy_models.plant.rules.algebra import Formulation, Model, pyo


def build_model(case: Case, scenario: int, formulation: str, additions: Sequence[Addition] = ()) -> Model:
    """Return the model in the `strong`, `paper` or SEPARABLE formulation, with its costs [22] but no objective."""
    model = pyo.ConcreteModel(f"scenario{scenario}")
    built = Formulation(model, case, scenario, formulation, additions)
    for rule in RULES:
        rule.formulate(built)
    model.schedule_cost = pyo.Expression(expr=sum(built.schedule_costs))
    model.dispatch_cost = pyo.Expression(expr=sum(built.dispatch_costs))
    return model
