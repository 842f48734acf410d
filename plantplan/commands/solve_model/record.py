"""What the solve of a model returns and writes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from decomposition.errors import InputError
from decomposition.interface import Result, Solution
from decomposition.mpi import from_all, on_all
from decomposition.scenario_problem import ScenarioProblem
from plantplan.folder import files
from plantplan.folder.holding import Folder
from plantplan.folder.summary import Answer
from plantplan.folder.tables import csv_text, progress_table

Row = tuple[str, str, str, float]
COLUMNS = ("scenario", "node", "variable", "value")
MODEL_FILES = (files.SUMMARY, files.SEARCH, files.REPORT, "first_stage.csv", "progress.csv")


@dataclass(frozen=True)
class ModelResults(Answer):
    """`summary` is result.json. `first_stage` holds each variable's value by name, and is empty without a plan.

    `second_stage`, if it was asked for, holds the values of all later stages, by scenario and name.
    """

    summary: dict[str, Any]
    first_stage: dict[str, float]
    second_stage: dict[str, dict[str, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, summary: dict, problem: ScenarioProblem | None, best: Solution | None, rows: list[Row]) -> ModelResults:
        """Return the results of a solve, with the values of its variables."""
        first = zip(problem.first_stage_names, best.plan.tolist(), strict=False) if problem and best else ()
        results = cls(summary, dict(first))
        for scenario, _, variable, value in rows:
            results.second_stage.setdefault(scenario, {})[variable] = value
        return results


def model_figures(problem: ScenarioProblem, result: Result) -> dict[str, Any]:
    """Return the keys of result.json that only a model has."""
    sign, risk = -1 if problem.maximising else 1, problem.source.risk
    figures: dict[str, Any] = {
        "stages": problem.stages,
        "sense": "maximize" if problem.maximising else "minimize",
        "objective": result.cost and sign * result.cost,
        "objective_bound": result.bound and sign * result.bound,
        "risk": risk and vars(risk),
    }
    if risk and result.solution:
        term = problem.risk_cost(result.solution)
        figures |= {"expected_cost": result.solution.cost - term, "risk_cost": term}
    return figures


def later_stages(problem: ScenarioProblem, best: Solution, comm: Any) -> list[Row]:
    """Return the value of each variable after the root, with its node unless it is of the last stage. Collective."""

    def rows_of(name: str) -> list[Row]:
        scenario = problem.solved(name, best)
        node_of = {id(variable): node.name for node in scenario.nodes for variable in node.nonant_vardata_list}
        return [
            (name, node_of.get(id(variable), ""), problem.source.label(variable), float(variable.value))
            for variable in scenario.own_variables
            if variable.value is not None and node_of.get(id(variable)) != scenario.nodes[0].name
        ]

    names = problem.source.names
    parts = from_all(comm, on_all(comm, lambda: [rows_of(name) for name in names[comm.rank :: comm.size]]))
    return [row for index in range(len(names)) for row in parts[index % comm.size][index // comm.size]]


def call_denouement(problem: ScenarioProblem, best: Solution, comm: Any) -> None:
    """Show each rank's share of the solved scenarios to the module. The plan outlives a failure. Collective."""
    failure = None
    try:
        for name in problem.source.names[comm.rank :: comm.size] if problem.source.denouement else ():
            problem.source.denouement(comm.rank, name, problem.solved(name, best).as_given())  # type: ignore[misc]
    except InputError as error:
        failure = f"the plan stands, but {error}"
    if failure := next(filter(None, from_all(comm, failure)), None):
        warnings.warn(failure, RuntimeWarning, stacklevel=2)


def write(
    results: ModelResults,
    result: Result,
    rows: list[Row],
    more: Mapping[str, str],
    elapsed: Callable[[], float],
    folder: Folder,
) -> None:
    """Write a model's results into a folder that is held already."""
    contents = {**more, "progress.csv": csv_text(progress_table(result.history))}
    if results.first_stage:
        table = {"variable": list(results.first_stage), "value": list(results.first_stage.values())}
        contents["first_stage.csv"] = csv_text(table)
    if rows:
        contents["second_stage.csv"] = csv_text(dict(zip(COLUMNS, map(list, zip(*rows, strict=True)), strict=True)))
    contents[files.SUMMARY] = files.json_text(results.summary)
    folder.write(contents, remove=files.RESULT_FILES)
    try:
        from plantplan.commands.report import report_folder

        report_folder(folder)
    except Exception as error:
        warnings.warn(
            f"the results are in {folder.path}, but their report failed: {error}", RuntimeWarning, stacklevel=2
        )
    results.summary["seconds"] = elapsed()
    folder.write({files.SUMMARY: files.json_text(results.summary)})
