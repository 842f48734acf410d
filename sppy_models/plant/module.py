r"""The plant as an mpi-sppy module:

    python -m mpisppy.generic_cylinders --module-name sppy_models.plant.module \
        --case case.yaml --EF --EF-solver-name highs
"""

from __future__ import annotations

from typing import Any

from decomposition.errors import InputError, UnsupportedError
from sppy_models.plant.problem import PlantProblem, scenario_name
from sppy_models.plant.reading.loading import load


def inparser_adder(cfg: Any) -> None:
    """Add this module's options to mpi-sppy's configuration."""
    cfg.add_to_config("case", description="the case file", domain=str, default=None)
    cfg.add_to_config("periods", description="plan this many periods (default: the case's)", domain=int, default=None)
    cfg.add_to_config("formulation", description="strong (default) or paper", domain=str, default="strong")
    cfg.num_scens_optional()


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Read the case, tell the driver how many scenarios it has, and return the arguments of `scenario_creator`."""
    if cfg.case is None:
        raise InputError("--case: give the path of a case file")
    problem = PlantProblem(load(cfg.case, periods=cfg.periods), cfg.formulation)
    count = len(problem.scenario_names)
    if cfg.get("num_scens") not in (None, count):
        raise InputError(f"--num-scens: the case has {count} scenarios, not {cfg.num_scens}; leave the option out")
    cfg.quick_assign("num_scens", int, count)
    if cfg.get("lshaped_hub") and any(len(problem.create_scenario(n).above_reference) for n in problem.scenario_names):
        raise UnsupportedError("--lshaped-hub: an inner reference_level at a negative energy_price is integer recourse")
    return {"problem": problem}


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    """Return the names of so many scenarios, from the number `start` on."""
    return [scenario_name((start or 0) + index) for index in range(num_scens)]


def scenario_creator(scenario_name: str, *, problem: PlantProblem) -> Any:
    """Return the Pyomo model of one scenario."""
    return problem.create_scenario(scenario_name)


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """Do nothing. mpi-sppy's driver calls this for each scenario at the end."""
