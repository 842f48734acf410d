"""A subtree as a Pyomo model that looks like one scenario of a two-stage problem."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn

from decomposition.errors import InputError
from decomposition.rescaling import Rescaling
from decomposition.scenario_problem.source import Scenario
from decomposition.scenario_problem.stack import Part
from decomposition.scenario_problem.survey import Survey
from decomposition.scenarios import node_variables, objective_of
from decomposition.solver.components import value_of
from decomposition.sppy import sputils


class Subtree:
    def __init__(self, survey: Survey, name: str, units: Rescaling) -> None:
        self._survey, self._units, tree = survey, units, survey.tree
        self._leaves = [Scenario(survey.source, leaf) for leaf in tree.subtrees[name]]
        self._factors = [units.of(leaf.variables) for leaf in self._leaves]
        rho = [self._given_rho(leaf) for leaf in self._leaves] if survey.source.rho else None
        for leaf, factors in zip(self._leaves, self._factors, strict=True):
            leaf.model._mpisppy_probability = tree.probabilities[leaf.name]
            units.apply(leaf.model)
            if units.factors is not None:  # Fixed variables became numbers in the rows, in no new unit.
                free = set(map(id, node_variables(leaf.model)))
                factors[[v.fixed and id(v) not in free for v in leaf.variables]] = 1.0
        self._costs = [objective_of(leaf.model).expr for leaf in self._leaves]
        self.model = self._leaves[0].model if tree.stages == 2 else self._joined()
        if rho is not None:
            self.model._given_rho = np.mean(rho, axis=0)

    def part(self) -> Part:
        """Return the subtree's costs and values from the present values of the variables."""
        part = {}
        for leaf, cost, factors in zip(self._leaves, self._costs, self._factors, strict=True):
            values = np.array([variable.value for variable in leaf.variables], dtype=float) * factors
            part[leaf.name] = value_of(cost) * self._units.cost, values
        return part

    def _joined(self) -> Any:
        models = {f"leaf_{index}": leaf.model for index, leaf in enumerate(self._leaves)}
        copies = [node_variables(model)[: self._survey.tree.first_stage] for model in models.values()]
        model = self._leaves[0].model
        if len(models) > 1:
            model = sputils.create_EF(list(models), models.__getitem__, suppress_warnings=True)
            del model._ef_scenario_names  # Or mpi-sppy would seek the first stage in the leaves.
            # Rules for rho read the cost of a first-stage variable, so all of it goes on the first copy.
            first = {id(own): shared for copy in copies for own, shared in zip(copy, copies[0], strict=True)}
            cost = generate_standard_repn(model.EF_Obj.expr, quadratic=False)
            terms = (c * first.get(id(v), v) for c, v in zip(cost.linear_coefs, cost.linear_vars, strict=True))
            model.EF_Obj.expr = LinearExpression([cost.constant, *terms])
        sputils.attach_root_node(model, 0, copies[0])
        return model

    def _given_rho(self, leaf: Scenario) -> np.ndarray:
        """For the first stage, in the rescaled units; NaN where the model gives none."""
        source, variables = self._survey.source, node_variables(leaf.model)
        given = dict(source.rho(leaf.model)) if source.rho else {}
        if given.keys() - set(map(id, variables)) or not all(0 <= rho < np.inf for rho in given.values()):
            raise InputError(
                f"{source.place_of(leaf.name)}: _rho_setter must give pairs of id(variable) and a rho of 0 or more, "
                "for non-anticipative variables only"
            )
        variables = variables[: self._survey.tree.first_stage]
        rho = np.array([given.get(id(variable), np.nan) for variable in variables], dtype=float)
        return rho * self._units.of(variables) ** 2 / self._units.cost
