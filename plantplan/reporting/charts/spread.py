"""A quantity over time in every scenario: a line each where they are few, bands where they are many."""

from __future__ import annotations

from typing import Literal

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Band, Line, Mark
from plantplan.reporting.wording import shortened
from sppy_models.plant.case.data import Case

MOST_LINES = len(palette.SCENARIOS)
DASHES: tuple[Literal["solid", "dash", "dot", "dashdot"], ...] = ("solid", "dash", "dot", "dashdot", "solid")


def by_scenario(case: Case, values: np.ndarray, steps: Literal["none", "middle"] = "middle") -> list[Mark]:
    """Return the marks of a quantity over the scenarios.

    `values` is (scenario, period), or one row that all scenarios share.
    """
    x = np.arange(1.0, case.periods + 1)
    if steps == "middle":
        x, values = to_the_edges(values)
    short = case.periods <= 60
    width = 1.8 if short else 1.1
    if len(values) == 1:
        return [
            Line("", x, values[0], palette.BLUE if len(case.scenarios) == 1 else palette.INK, steps=steps, width=width)
        ]
    if len(case.scenarios) <= MOST_LINES:
        return [
            Line(shortened(name), x, row, colour, dash if short else "solid", steps, width)
            for name, row, colour, dash in zip(case.scenarios, values, palette.SCENARIOS, DASHES, strict=False)
        ]
    low, high = np.quantile(values, [0.1, 0.9], axis=0, weights=case.probabilities, method="inverted_cdf")
    return [
        Band(f"All {len(case.scenarios):,} scenarios", x, values.min(0), values.max(0), palette.PALE_BLUE, steps),
        Band("10th to 90th percentile", x, low, high, palette.MID_BLUE, steps),
        Line("Expected", x, expected(case, values), palette.BLUE, steps=steps, width=width),
    ]


def to_the_edges(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return positions and values with one more, out of sight, at each end, so that steps cover the outer periods
    whole.
    """
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return np.arange(padded.shape[-1], dtype=float), padded


def expected(case: Case, values: np.ndarray) -> np.ndarray:
    """Return the mean over the first axis, the scenarios."""
    return np.tensordot(case.probabilities, values, axes=1)
