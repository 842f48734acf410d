"""One way of planning in a comparison, and the difference between two."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from decomposition.interface import Result, Solution, Status, relative_gap


@dataclass(frozen=True)
class Entry:
    """`cost` is a replayed cost. `bound` is proven for the quantity that the entry stands for."""

    status: Status
    cost: float | None = None
    bound: float | None = None
    solution: Solution | None = None
    details: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(result: Result, **details: Any) -> Entry:
        """Return the entry for a solve's result."""
        return Entry(result.status, result.cost, result.bound, result.solution, details)

    def document(self) -> dict[str, Any]:
        """Return the entry as compare.json has it."""
        gap = relative_gap(self.cost, self.bound)
        return {"status": self.status, "cost": self.cost, "bound": self.bound, "gap": gap, **self.details}


def excess(dearer: Entry, cheaper: Entry) -> dict[str, float | None]:
    """Return the interval in which the difference lies, for two quantities known to be in this order.

    Each lies between its bound and its cost. An end that nothing limits is None; so are both if a plan is missing.
    """
    if dearer.cost is None or cheaper.cost is None:
        return {"low": None, "high": None}
    low = 0.0 if dearer.bound is None else max(0.0, dearer.bound - cheaper.cost)
    return {"low": low, "high": None if cheaper.bound is None else max(low, dearer.cost - cheaper.bound)}
