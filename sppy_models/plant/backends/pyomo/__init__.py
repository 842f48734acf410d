"""The plant as Pyomo models, one a scenario, in the `strong` and the `paper` formulation."""

from __future__ import annotations

import sys
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sppy_models.plant.backends.pyomo.first_stage import FirstStage
from sppy_models.plant.backends.pyomo.model import build_model
from sppy_models.plant.backends.pyomo.risk import add_risk
from sppy_models.plant.case import views
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.rules.algebra import Model
from sppy_models.plant.scaling import Scaled


class ScenarioBuilder:
    """Makes models of the scaled plant, with mpi-sppy's root node and probability. Their objective is times `money`."""

    def __init__(self, plant: Scaled, formulation: str, first_stage: FirstStage, money: float) -> None:
        self._plant, self._formulation, self.first_stage, self._money = plant, formulation, first_stage, money

    def scenario(self, index: int) -> Model:
        """Return the model of the scenario at this position."""
        return self._build(self._plant.case, index)

    def mean_scenario(self) -> Model:
        """Return the model with every uncertain series at its mean."""
        return self._build(views.mean_scenario(self._plant.case), 0)

    def vector(self, plan: Plan) -> np.ndarray:
        """Return the first stage of a plan in the user's units."""
        values = self.first_stage.vector(plan)
        if self.first_stage.risk:
            values[-1] = np.clip(values[-1] / self._plant.sizes.money, *self._cost_range)
        return values

    @cached_property
    def _cost_range(self) -> tuple[float, float]:
        lowest, highest = self._plant.ranges.cost_range()
        return float(lowest.min()), float(highest.max())

    def _build(self, case: Case, scenario: int) -> Model:
        model = build_model(case, scenario, self._formulation, self._plant.additions)
        risk = self.first_stage.risk
        first_risk, second_risk = add_risk(model, risk, self._cost_range) if risk else (0, 0)
        model.first_stage_cost = pyo.Expression(expr=self._money * (model.schedule_cost + first_risk))
        model.cost = pyo.Objective(expr=model.first_stage_cost + self._money * (model.dispatch_cost + second_risk))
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
