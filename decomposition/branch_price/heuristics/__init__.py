"""The searches for plans. Each is a function of a rank's `Board` that offers it actions; none can affect a bound."""

from __future__ import annotations

from collections.abc import Callable

from decomposition.branch_price.board import Board
from decomposition.branch_price.heuristics.annealing import annealing, merges
from decomposition.branch_price.heuristics.detours import detours
from decomposition.branch_price.heuristics.neighbourhoods import neighbourhoods
from decomposition.branch_price.heuristics.passes import fallback, passes
from decomposition.branch_price.heuristics.restarts import redraws, restarts

Heuristic = Callable[[Board], None]

HEURISTICS: dict[str, tuple[Heuristic, float]] = {
    "fallback": (fallback, 0.3),
    "passes": (passes, 0.1),
    "neighbourhoods": (neighbourhoods, 0.25),
    "annealing": (annealing, 1.0),
    "detours": (detours, 0.4),
    "redraws": (redraws, 0.7),
    "restarts": (restarts, 20.0),  # It pays only as it ends, so it mostly gets a fraction of this.
    "merges": (merges, 5.0),
}
"""By name, with the usual share of the work; the proof's is 1."""
