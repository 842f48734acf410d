"""What differs between the solvers that Pyomo reaches: the names of options, and where the proven bound is told."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"


def _glpk_bound(log: str, objective: float | None, optimal: bool) -> float:
    if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
        return math.inf
    if (
        objective is not None
        and optimal
        and re.search(r"OPTIMAL (LP )?SOLUTION FOUND", log)
        and "TERMINATED" not in log
    ):
        return objective
    bounds = re.findall(rf"^\+ *\d+: .* >= +({NUMBER}) ", log, re.MULTILINE)
    return _at_most(bounds[-1], digits=10) if bounds else -math.inf


def _cbc_bound(log: str, objective: float | None, optimal: bool) -> float:
    if objective is not None and optimal and not re.search("within gap tolerance|Exiting as integer gap", log):
        return objective
    bounds = [_at_most(text, digits=8) for text in re.findall(rf"Partial search .*\(best possible ({NUMBER})\)", log)]
    bounds = bounds[-1:] if "Result - Stopped" in log else []
    bounds += [float(text) - 0.0005 for text in re.findall(rf"^Lower bound: +({NUMBER})", log, re.MULTILINE)]
    bounds += [
        _at_most(text, digits=6) for text in re.findall(rf"^Continuous objective value is ({NUMBER})", log, re.M)
    ]
    return max((bound for bound in bounds if abs(bound) < 1e40), default=-math.inf)


def _at_most(text: str, digits: int) -> float:
    """The least number that is printed so."""
    return float(text) - abs(float(text)) * 5 * 10.0**-digits


@dataclass(frozen=True)
class Family:
    time_option: str
    gap_option: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """These turn off absolute gaps, and count time by the clock."""
    strict_options: Mapping[str, Any] = field(default_factory=dict)
    seed_option: str | None = None
    whole_seconds: bool = False
    linear_only: bool = False
    reports_bound: bool = False
    """Its Python interfaces give the solver's own bound, even where that equals the objective."""
    bound_in_log: Callable[[str, float | None, bool], float] | None = None
    """Reads the bound, given the solution's objective and whether Pyomo calls it optimal."""
    stops_at_gap: bool = True
    """Whether "optimal" proves the relative gap that it was given. Otherwise only a bound that it tells counts."""
    searches_locally: bool = False
    """Whether its verdict on a nonlinear model may hold only near its solution."""


FAMILIES = {
    "gurobi": Family(
        "TimeLimit",
        "MIPGap",
        {"MIPGapAbs": 0},
        {"IntFeasTol": 1e-9, "FeasibilityTol": 1e-9},
        "Seed",
        reports_bound=True,
    ),
    "cplex": Family(
        "timelimit",
        "mip_tolerances_mipgap",
        {"mip_tolerances_absmipgap": 0},
        {"mip_tolerances_integrality": 0, "simplex_tolerances_feasibility": 1e-9},
        "randomseed",
        reports_bound=True,
    ),
    "xpress": Family(
        "timelimit",
        "miprelstop",
        {"miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        {"miptol": 1e-9, "feastol": 1e-9},
        "randomseed",
        reports_bound=True,
        searches_locally=True,
    ),
    "cbc": Family(
        "sec",
        "ratio",
        {"timeMode": "elapsed"},
        {"integerTolerance": 1e-12, "primalTolerance": 1e-9},
        "randomCbcSeed",
        linear_only=True,
        bound_in_log=_cbc_bound,
    ),
    "glpk": Family(
        "tmlim", "mipgap", seed_option="seed", whole_seconds=True, linear_only=True, bound_in_log=_glpk_bound
    ),
    "scip": Family(
        "limits/time", "limits/gap", seed_option="randomization/randomseedshift", reports_bound=True, stops_at_gap=False
    ),
    "mosek": Family("dparam.optimizer_max_time", "dparam.mio_tol_rel_gap", stops_at_gap=False),
    "copt": Family("TimeLimit", "RelGap", stops_at_gap=False, searches_locally=True),
}


def family_of(name: str) -> Family | None:
    """Return what is known of the solver with this Pyomo name, if anything."""
    return next((family for key, family in FAMILIES.items() if key in name), None)
