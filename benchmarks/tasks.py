"""What a run can measure. Each task is collective, and returns the values of its record."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import plantplan
from benchmarks.generator import SHAPES, example, generate
from benchmarks.runs import Instance, Run
from benchmarks.variants import generate_fan, generate_network
from decomposition.controls import Controls
from decomposition.errors import UnsupportedError
from decomposition.interface import Limits, Problem, Result, Search, Solution
from decomposition.methods import register_method, solve
from decomposition.mpi import wait_for_all, world
from plantplan.commands.example import EXAMPLES
from sppy_models.plant.case.data import Case, Risk
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.views import map_series
from sppy_models.plant.plan import Plan, Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load, vary
from sppy_models.plant.replay import replay
from sppy_models.plant.state import actual_case
from sppy_models.plant.uncertainty import uncertainty_of
from sppy_models.plant.uncertainty.sampling import Stream, sampled_case

Values = dict[str, Any]

MODELS_TIMED = 25
"""Building a model for each scenario is timed on this many, and scaled up to the whole sample."""

CAUTION = (1, 2.5, 10)
"""Factors on the purchase price that lead to the starting schedules of a run with a risk term."""


class _Undivided(PlantProblem):
    """Gives the extensive forms no help from the unit decomposition that they are measured against."""

    def blocks(self) -> Any:
        raise UnsupportedError("a baseline is not split into units")


def solved(run: Run, _: Path) -> Values:
    return _solve(run, _case(run.instance))[0]


def with_rules(run: Run, _: Path) -> Values:
    """With the keys of the case file that the options give."""
    return _solve(run, vary(_case(run.instance), run.options))[0]


def with_perfect_information(run: Run, _: Path) -> Values:
    return _solve(run, actual_case(_case(run.instance)))[0]


def to_root_and_plan(run: Run, _: Path) -> Values:
    """The unit decomposition, stopped once it has a root bound and its first search has given a plan."""
    from decomposition.temporal.method import unit_decomposition

    def until_both(problem: Problem, search: Search) -> None:
        search.interrupted = lambda: "first_pass_work" in search.statistics
        unit_decomposition(problem, search)

    register_method("root", until_both)
    values, result = _solve(replace(run, method="root"), _case(run.instance))
    return values | {"root_and_plan_seconds": result.seconds if "first_pass_work" in result.statistics else None}


def with_risk(run: Run, _: Path) -> Values:
    """On drawn scenarios, which have a tail, and from the best of several risk-neutral schedules."""
    plant = _case(replace(run.instance, scenarios=3))
    drawn = sampled_case(plant, uncertainty_of(plant), range(run.instance.scenarios), Stream.PLANNING)

    def priced(factor: float) -> Case:
        price = Series.of(factor * run.options["purchase_price"])
        return map_series(drawn, lambda key, series: price if key.endswith(".purchase_price") else series)

    risk, case = Risk(run.options["risk_level"], run.options["risk_weight"]), priced(1)
    averse = replace(case, risk=risk if risk.weight else None)
    brief = replace(run, seconds=run.seconds / 2 / len(CAUTION))
    neutral = [_solve(brief, priced(factor))[1].solution for factor in CAUTION]
    starts = [PlantProblem(averse).solution(found.plan.schedule) for found in neutral if found]
    best = min(filter(None, starts), key=lambda start: start.cost, default=None)
    values, result = _solve(replace(run, seconds=run.seconds / 2), averse, best)
    if result.solution:
        replayed = replay(replace(case, risk=risk), result.solution.plan)
        values |= {"expected_cost": replayed.expected_cost, "cvar": replayed.conditional_value_at_risk}
    return values


def rolled(run: Run, _: Path) -> Values:
    case = _case(run.instance)
    results = plantplan.roll(case, time_limit=run.seconds, gap=run.gap, method=run.method, seed=run.seed, **run.options)
    summary = results.summary
    values = {"status": summary["status"], "seconds": summary["seconds"], "periods": summary["periods"]}
    values |= {name: len(summary[name]) for name in ("softened", "fallbacks")}
    if not summary["complete"]:
        return values | {"status": f"stopped: {summary['status']}"}
    return values | {"cost": results.cost, "replay": _verdict(actual_case(case), results.plan, results.cost, None)}


def evaluated(run: Run, _: Path) -> Values:
    case, count = _case(run.instance), run.options["scenarios"]
    results = plantplan.solve(case, time_limit=run.seconds, gap=run.gap)
    if results.plan is None:
        return {"status": results.status}
    evaluation = plantplan.evaluate(case, results, scenarios=count)
    values = {"status": "done", "seconds": evaluation.summary["seconds"], "evaluation": evaluation.summary}
    if run.ranks == 1:
        timed = min(count, MODELS_TIMED)
        costs, seconds = _model_for_each(case, results.plan.schedule, timed)
        same = all(map(_same_cost, costs, evaluation.scenarios["cost"]))
        values |= {"model_seconds": seconds * count / timed, "replay": "clean" if same else "the two costs differ"}
        values["speed_up"] = values["model_seconds"] / values["seconds"]
    return values


def smps(run: Run, _: Path) -> Values:
    results = plantplan.solve_model(smps=run.instance.source, method=run.method, time_limit=run.seconds, gap=run.gap)
    return {key: results.summary[key] for key in ("status", "cost", "bound", "gap", "seconds")}


def studies(run: Run, folder: Path) -> Values:
    return _own_rows(import_module("benchmarks.studies").run(folder / "studies", run.seconds))


def endurance(_: Run, folder: Path) -> Values:
    return _own_rows(import_module("benchmarks.endurance").run(folder / "endurance"))


def _own_rows(rows: Any) -> Values:
    return {"status": "done", "rows": [rows] if isinstance(rows, dict) else rows}


def _case(instance: Instance) -> Case:
    source, periods = instance.source, instance.periods or 1
    if isinstance(source, int) and instance.like:
        like = instance.like
        return generate_fan(instance.scenarios, source) if like == "fan" else generate_network(like, source)
    if isinstance(source, int):
        return generate(source, periods=periods, scenarios=instance.scenarios, units=instance.units)
    return load(example(source) if source in (*EXAMPLES, *SHAPES) else source, periods=periods)


def _solve(run: Run, case: Case, start: Solution | None = None) -> tuple[Values, Result]:
    """The clock starts with the case in memory, and covers importing the method and building its models."""
    problem = (_Undivided if run.method == "ef" else PlantProblem)(case, run.formulation)
    limits = Limits(run.seconds, run.gap, seed=run.seed, controls=Controls(first_plan=run.method != "ph"))
    wait_for_all(world())
    result = solve(problem, run.method, limits, world(), start=start)
    measured = "status", "cost", "bound", "gap", "seconds", "work", "statistics"
    values = {name: getattr(result, name) for name in measured}
    values["history"] = [(point.seconds, point.cost, point.bound) for point in result.history]
    if result.solution:
        values["replay"] = _verdict(case, result.solution.plan, result.solution.cost, result.bound)
    return values, result


def _verdict(case: Case, plan: Plan, cost: float, bound: float | None) -> str:
    replayed = replay(case, plan)
    if replayed.breaches:
        return replayed.breaches[0].message
    if not _same_cost(replayed.cost, cost):
        return f"the plan costs {replayed.cost}, not {cost}"
    return "clean" if bound is None or bound <= cost else "the bound exceeds the cost"


def _same_cost(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6) or (math.isnan(one) and math.isnan(other))


def _model_for_each(case: Case, schedule: Schedule, count: int) -> tuple[list[float], float]:
    """The costs of the first evaluation scenarios, each from a Pyomo model of its own, and the time that took."""
    from decomposition.scenarios import first_stage_variables
    from decomposition.solver import solver_for
    from sppy_models.plant.backends.pyomo import FirstStage

    uncertainty = uncertainty_of(case)

    def cost(index: int) -> float:
        scenario = sampled_case(case, uncertainty, [index], Stream.EVALUATION)
        model = PlantProblem(replace(scenario, risk=None)).create_scenario("scenario0")
        for variable, value in zip(first_stage_variables(model), FirstStage(case).binary_values(schedule), strict=True):
            variable.fix(value)
        objective = solver_for(model, "highs").solve().objective
        return math.nan if objective is None else objective

    cost(0)  # Imports are not timed.
    started = time.monotonic()
    return [cost(index) for index in range(count)], time.monotonic() - started


TASKS: dict[str, Callable[[Run, Path], Values]] = {
    "solve": solved,
    "rules": with_rules,
    "perfect": with_perfect_information,
    "root": to_root_and_plan,
    "risk": with_risk,
    "roll": rolled,
    "evaluation": evaluated,
    "smps": smps,
    "studies": studies,
    "endurance": endurance,
}
