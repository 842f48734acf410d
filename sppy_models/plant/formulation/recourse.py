"""The dispatch of a schedule through the Pyomo model, for a plant with additions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from decomposition.solver import solver_for
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.first_stage import FirstStage
from sppy_models.plant.formulation.model import build_model
from sppy_models.plant.formulation.terms import Model
from sppy_models.plant.plan import Dispatch, Schedule


class Recourse:
    """Keeps a model for each scenario, and solves it again for each schedule."""

    def __init__(self, case: Case, additions: Sequence[Addition]) -> None:
        self._case, self._first_stage = case, FirstStage(case)
        self._models = [build_model(case, scenario, "strong", additions) for scenario in range(len(case.scenarios))]
        for model in self._models:
            model.cost = pyo.Objective(expr=model.dispatch_cost)
            for variable in self._first_stage.binaries(model):
                variable.domain = pyo.Reals
        self._solvers = [solver_for(model, "highs") for model in self._models]

    def dispatch(self, schedule: Schedule) -> Dispatch | None:
        values = self._first_stage.binary_values(schedule).tolist()
        for model, solver in zip(self._models, self._solvers, strict=True):
            for variable, value in zip(self._first_stage.binaries(model), values, strict=True):
                variable.bounds = (value, value)
            if not solver.solve().found:
                return None
        case = self._case
        places = {"level": case.units, "purchased": case.resources, "surplus": case.resources}
        places |= {"inflow": case.tanks, "outflow": case.tanks}
        tables = {
            name: np.array([self._read(model, name, len(parts)) for model in self._models])
            for name, parts in places.items()
        }
        tables["level"] *= schedule.running
        return Dispatch(**tables)

    def _read(self, model: Model, name: str, places: int) -> np.ndarray:
        table = np.zeros((places, self._case.periods))
        for (place, *_, t), amount in model.component(name).items():
            table[place, t] += max(pyo.value(amount), 0.0)
        return table
