"""A confidence interval on a plan's optimality gap, by mpi-sppy's procedure of Mak, Morton and Wood (1999).

mpi-sppy runs the batches and forms the interval. Its own estimate of one batch takes the solver's last plan for the
optimum, and can cost a plan that is infeasible; either gives a false interval. Ours replaces it: the checked
cost less a proven bound, so that a time limit can only widen the interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from decomposition.sppy import sputils

Estimate = Callable[[int, Sequence[int]], dict[str, float]]
"""From a batch's number and its scenarios' numbers: the plan's `cost`, the `best` found, and a proven `bound`."""


class NoInterval(Exception):
    """A batch has no finite estimate."""


def gap_interval(estimate: Estimate, count: int, size: int, confidence: float) -> dict[str, Any]:
    """Return the one-sided interval from `count` batches of `size` scenarios, or the reason why there is none."""
    found: list[dict[str, float]] = []

    def gap_estimators(*_: Any, scenario_names: Sequence[str], **_options: Any) -> dict[str, float]:
        """Stands in for mpi-sppy's function of this name."""
        indices = [sputils.extract_num(name) for name in scenario_names]
        found.append(estimate(len(found), indices))
        return {"G": found[-1]["cost"] - found[-1]["bound"], "seed": indices[-1] + 1}

    summary = {"batch_size": size, "batches": found}
    try:
        result = _run_procedure(gap_estimators, count, size, confidence)
    except NoInterval as reason:
        return {"interval": None, "reason": str(reason)} | summary
    # mpi-sppy divides the variance by the number of batches; Student's quantile needs one less.
    margin = (result["gap_inner_bound"] - result["Gbar"]) * math.sqrt(count / (count - 1))
    upper, cost = result["Gbar"] + margin, np.mean([batch["cost"] for batch in found])
    return {
        "interval": [0.0, upper],
        "relative": upper / abs(cost) if cost else None,
        "mean": result["Gbar"],
        "unproven": np.mean([batch["best"] - batch["bound"] for batch in found]),
    } | summary


def _run_procedure(gap_estimators: Callable, count: int, size: int, confidence: float) -> dict[str, Any]:
    from mpisppy.confidence_intervals import mmw_ci
    from mpisppy.utils.config import Config

    options = Config()
    options.quick_assign("EF_2stage", bool, True)
    options.quick_assign("EF_solver_name", str, "unused")
    procedure = mmw_ci.MMWConfidenceIntervals("sppy_models.plant.module", options, None, count, size, 0, verbose=False)
    with patch.object(mmw_ci, "ciutils", SimpleNamespace(gap_estimators=gap_estimators)):
        return procedure.run(confidence)
