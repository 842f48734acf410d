"""The content of result.json."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from decomposition.interface import relative_gap
from plantplan import __version__
from plantplan.folder.files import TABLES, plain
from plantplan.folder.tables import OWN_TABLES
from sppy_models.plant.case.data import Case

if TYPE_CHECKING:
    from sppy_models.plant.replay import Replay

RESULT_FORMAT = 1

_LIBRARIES = ("numpy", "numba", "highspy", "pyomo", "mpi-sppy", "mpi4py", "mpich")


class Answer:
    """The main keys of `summary`, as attributes."""

    summary: dict[str, Any]

    @property
    def status(self) -> str:
        """Return `optimal`, `feasible`, `infeasible` or `no_plan`."""
        return self.summary["status"]

    @property
    def cost(self) -> float | None:
        """Return the replayed cost of the plan, if there is one."""
        return self.summary["cost"]

    @property
    def bound(self) -> float | None:
        """Return the proven bound, if there is one."""
        return self.summary["bound"]

    @property
    def gap(self) -> float | None:
        """Return the proven gap as a share of the cost, if there is one."""
        return self.summary["gap"]


def summarise(
    command: str,
    *,
    status: str,
    method: str,
    cost: float | None,
    bound: float | None,
    seconds: float,
    ranks: int,
    options: Mapping[str, Any],
    **more: Any,
) -> dict[str, Any]:
    """Return the keys that every result.json has, and `more`."""
    head = {"format": RESULT_FORMAT, "command": command, "status": status, "method": method}
    figures = {"cost": cost, "bound": bound, "gap": relative_gap(cost, bound), "seconds": seconds, "ranks": ranks}
    return plain(head | figures | more | {"options": options, "versions": versions()})


def replayed_figures(case: Case, replayed: Replay, bound: float | None) -> dict[str, Any]:
    """Return the keys that follow from the replay of the plan."""
    weights = np.array(case.probabilities)[:, None]
    figures: dict[str, Any] = {
        "cost": replayed.cost,
        "bound": bound if bound is None else min(bound, replayed.cost),
        "risk": case.risk and vars(case.risk),
        "expected_cost": replayed.expected_cost,
        "scenario_costs": dict(zip(case.scenarios, replayed.scenario_costs, strict=True)),
        "cost_terms": {term: (weights * cost).sum() for term, cost in replayed.costs.items()},
    }
    if "sales" in replayed.costs:
        figures["revenue"] = replayed.revenue
    if replayed.softened:
        figures["softened"] = [
            {"rule": missed.rule, "amount": missed.amount, "message": missed.message} for missed in replayed.softened
        ]
    if case.risk:
        figures["risk_cost"] = replayed.cost - replayed.expected_cost
    return plain(figures | {"gap": relative_gap(replayed.cost, figures["bound"])})


def tables_of(summary: Mapping[str, Any]) -> list[str]:
    """Return the tables that a run of this kind writes. A file with another table's name is the user's."""
    of_models = ["first_stage", "second_stage"]
    if "model" in summary:
        return ["progress", *of_models]
    of_others = [name for command, own in OWN_TABLES.items() if command != summary.get("command") for name in own]
    return [name for name in TABLES if name not in of_models + of_others]


def added_terms(summary: Mapping[str, Any]) -> list[str]:
    """Return the names of the additions that the run had."""
    return summary.get("options", {}).get("additions") or []


@cache
def versions() -> dict[str, str]:
    """Return the versions of plantplan and of what it computes with."""
    found = {"plantplan": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
