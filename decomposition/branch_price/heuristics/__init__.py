"""The searches for plans. Each is a function of a rank's `Board` that offers it actions; none can affect a bound."""

from __future__ import annotations

from collections.abc import Callable

from decomposition.branch_price.board import Board
from decomposition.branch_price.heuristics.neighbourhoods import merges, neighbourhoods
from decomposition.branch_price.heuristics.passes import fallback, passes
from decomposition.branch_price.heuristics.probes import probes

Heuristic = Callable[[Board], None]

HEURISTICS: dict[str, tuple[Heuristic, float]] = {
    "fallback": (fallback, 0.3),
    "passes": (passes, 0.3),
    "neighbourhoods": (neighbourhoods, 1.0),
    "probes": (probes, 0.3),
    "merges": (merges, 5.0),
}
"""By name, with the usual share of the work; the proof's is 1."""
