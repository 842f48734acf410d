"""Estimates from a sample, with their confidence intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sppy_models.plant.replay import conditional_value_at_risk

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
TAIL_LEVEL = 0.95


def cost_estimates(costs: np.ndarray, confidence: float) -> dict[str, Any] | None:
    """Return the mean of two or more costs with Student's interval, and their distribution. None if all are NaN.

    NaN stands for a scenario that the schedule cannot serve, which is dearer than any other. With one of those there
    is no mean, and a percentile that reaches them is None.
    """
    count, served = len(costs), int(np.isfinite(costs).sum())
    if not served:
        return None
    percentiles = np.percentile(np.where(np.isnan(costs), np.nanmax(costs), costs), PERCENTILES)
    percentiles[np.array(PERCENTILES) * (count - 1) > 100 * (served - 1)] = np.nan
    found = {"scenarios": served, "percentiles": dict(zip(PERCENTILES, percentiles, strict=True))}
    if served < count:
        return found | dict.fromkeys(("mean", "interval", "standard_deviation", "cvar_95"))
    mean, deviation = costs.mean(), costs.std(ddof=1)
    margin = special.stdtrit(count - 1, (1 + confidence) / 2) * deviation / np.sqrt(count)
    return found | {
        "mean": mean,
        "interval": [mean - margin, mean + margin],
        "standard_deviation": deviation,
        "cvar_95": conditional_value_at_risk(costs, [1 / count] * count, TAIL_LEVEL),
    }


def share_estimates(happened: np.ndarray, confidence: float) -> dict[str, Any]:
    """Return the share of true values, with the interval of Clopper and Pearson, which is valid at 0% and 100% too."""
    hits, misses, tail = int(happened.sum()), int((~happened).sum()), (1 - confidence) / 2
    lowest = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    highest = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return {"scenarios": hits, "share": hits / len(happened), "interval": [lowest, highest]}
