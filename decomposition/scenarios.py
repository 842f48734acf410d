"""Reading and joining scenario models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from decomposition.interface import Problem, Search
from decomposition.sppy import sputils


class OutOfTime(Exception):
    """The search ended while its models were being built."""


def first_stage_variables(model: Any) -> list[Any]:
    return model._mpisppy_node_list[0].nonant_vardata_list


def join_scenarios(problem: Problem, names: Sequence[str], search: Search) -> tuple[Any, list[Any]]:
    """mpi-sppy's extensive form of these scenarios, and its first-stage variables.

    `create_EF` is used because the `ExtensiveForm` class, under MPI, solves only one rank's share of the scenarios.
    """

    def create(label: str) -> Any:
        if search.remaining <= 0:
            raise OutOfTime
        return problem.create_scenario(labels[label])

    # A scenario's own name might clash with an attribute of the Pyomo model that holds it.
    labels = {f"scenario_{index}": name for index, name in enumerate(names)}
    model = sputils.create_EF(
        list(labels), create, suppress_warnings=True, total_number_of_scenarios=len(problem.scenario_names)
    )
    return model, list(model.ref_vars.values())
