"""Estimates from a sample, with their confidence intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from sppy_models.plant.replay import conditional_value_at_risk

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
TAIL_LEVEL = 0.95


def cost_estimates(costs: np.ndarray, confidence: float) -> dict[str, Any] | None:
    """The mean with Student's interval, and the distribution. An interval takes at least two costs."""
    count = len(costs)
    if not count:
        return None
    mean, deviation, interval = costs.mean(), None, None
    if count > 1:
        deviation = costs.std(ddof=1)
        margin = special.stdtrit(count - 1, (1 + confidence) / 2) * deviation / np.sqrt(count)
        interval = [mean - margin, mean + margin]
    return {
        "scenarios": count,
        "mean": mean,
        "interval": interval,
        "standard_deviation": deviation,
        "percentiles": dict(zip(PERCENTILES, np.percentile(costs, PERCENTILES), strict=True)),
        "cvar_95": conditional_value_at_risk(costs, [1 / count] * count, TAIL_LEVEL),
    }


def share_estimates(happened: np.ndarray, confidence: float) -> dict[str, Any]:
    """The share of true values, with the interval of Clopper and Pearson, which is valid at 0% and 100% too."""
    hits, misses, tail = int(happened.sum()), int((~happened).sum()), (1 - confidence) / 2
    lowest = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    highest = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return {"scenarios": hits, "share": hits / len(happened), "interval": [lowest, highest]}
