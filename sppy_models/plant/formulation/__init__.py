"""The plant as Pyomo models, one a scenario, in the `strong` and the `paper` formulation."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from sppy_models.plant.additions import Addition
from sppy_models.plant.case import views
from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.first_stage import FirstStage
from sppy_models.plant.formulation.model import build_model
from sppy_models.plant.formulation.recourse import Recourse
from sppy_models.plant.formulation.risk import add_risk, dispatch_cost_range
from sppy_models.plant.formulation.terms import Model


class ScenarioBuilder:
    """Makes scenario models with their objective, and with mpi-sppy's root node and probability."""

    def __init__(self, case: Case, formulation: str, additions: Sequence[Addition]) -> None:
        self._case, self._formulation, self._additions = case, formulation, additions
        self.first_stage = FirstStage(case, additions)

    def scenario(self, index: int) -> Model:
        return self._build(self._case, index)

    def mean_scenario(self) -> Model:
        return self._build(views.mean_scenario(self._case), 0)

    @cached_property
    def recourse(self) -> Recourse:
        return Recourse(self._case, self._additions)

    @cached_property
    def _cost_range(self) -> tuple[float, float]:
        return dispatch_cost_range(self._case, self._additions)

    def _build(self, case: Case, scenario: int) -> Model:
        model = build_model(case, scenario, self._formulation, self._additions)
        risk = self.first_stage.risk
        first_risk, second_risk = add_risk(model, risk, self._cost_range) if risk else (0, 0)
        model.first_stage_cost = pyo.Expression(expr=model.schedule_cost + first_risk)
        model.cost = pyo.Objective(expr=model.first_stage_cost + model.dispatch_cost + second_risk)
        # The paper's runtime is first-stage, but follows from the binaries: only the extensive form need tie it.
        tied = list(model.runtime.values()) if self._formulation == "paper" else None
        variables = self.first_stage.variables(model)
        _sputils().attach_root_node(model, model.first_stage_cost, variables, nonant_ef_suppl_list=tied)
        model._mpisppy_probability = case.probabilities[scenario]
        return model


def _sputils() -> Any:
    """Load mpi-sppy quietly, unless it is there already: its own driver must keep its voice."""
    if "mpisppy" not in sys.modules:
        import decomposition.sppy  # noqa: F401
    from mpisppy.utils import sputils

    return sputils
