"""The entries of a comparison, in the order that keeps their costs in order, and the values between them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from decomposition.methods import AUTO, choose_method
from plantplan.commands.compare.entry import Entry, excess
from plantplan.commands.compare.planners import Planner, schedules_of
from plantplan.commands.compare.record import Comparison
from plantplan.folder.files import plain
from plantplan.folder.summary import summarise, versions
from plantplan.reporting.comparison_page import COMPARISON_FORMAT, ENTRIES
from plantplan.reporting.foresight import Foresight
from plantplan.results import Results
from sppy_models.plant.case.data import Case
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.state import actual_case


@dataclass
class Study:
    case: Case
    options: dict[str, Any]
    texts: Mapping[str, Any]
    """Files for each plan's folder."""
    on_progress: Callable[[int, int, str], None] | None
    entries: dict[str, Entry] = field(default_factory=dict)
    rolled: Results | None = None
    interrupted: bool = False

    def announce(self, key: str = "") -> None:
        """Tell the caller which plan is made next."""
        if self.on_progress:
            total = 6 if self.options["rolled"] else 4
            self.on_progress(len(self.entries), total, ENTRIES.get(key, "").lower())

    def add_rolled(self, results: Results) -> None:
        """Add the rolled run. One that stopped early has no cost to compare."""
        self.rolled, self.interrupted = results, results.summary["interrupted"]
        if results.summary["complete"]:
            self.entries["rolled"] = Entry("feasible", results.cost)
        else:
            note = {"note": f"stopped {results.summary['stopped']}"}
            self.entries["rolled"] = Entry("infeasible" if results.status == "infeasible" else "no_plan", details=note)

    def run(self, planner: Planner) -> None:
        """Make all the plans.

        Each search starts from the plans that it must not lose to, so the order holds even if time runs out.
        """
        case, entries = self.case, self.entries
        steps: dict[str, Callable[[], Entry]] = {
            "mean_value": lambda: planner.mean_value(case),
            "sequential": lambda: planner.sequential(case),
            "stochastic": lambda: planner.best(case, schedules_of(entries["mean_value"], entries["sequential"])),
            "perfect_information": lambda: planner.perfect_information(case, entries["stochastic"]),
        }
        if self.rolled:
            applied = [self.rolled.plan.schedule] if self.rolled.plan and self.rolled.summary["complete"] else []
            steps["perfect_foresight"] = lambda: planner.best(actual_case(case), applied)
        for key, step in steps.items():
            self.announce(key)
            entries[key] = step()
        self.announce()

    def comparison(self, seconds: float, ranks: int) -> Comparison:
        """Return the plans and the figures that compare them."""
        plans = {key: self._results(key, seconds, ranks) for key, entry in self.entries.items() if entry.solution}
        summary = {
            "format": COMPARISON_FORMAT,
            "command": "compare",
            **{key: self.entries[key].document() for key in ENTRIES if key in self.entries},
            "values": self._values(),
            **{"name": self.case.name, "periods": self.case.periods, "scenarios": len(self.case.scenarios)},
            **{"seconds": seconds, "ranks": ranks, "interrupted": self.interrupted, "options": self.options},
            **({"currency": self.case.currency} if self.case.currency else {}),
            "versions": versions(),
        }
        return Comparison(plain(summary), plans | ({"rolled": self.rolled} if self.rolled else {}))

    def foresight(self, comparison: Comparison) -> Foresight | None:
        """Return the rolled run's costs under perfect information, if they are known."""
        results, rolled = comparison.plans.get("perfect_foresight"), self.entries.get("rolled")
        if not (results and results.replayed and rolled) or rolled.cost is None:
            return None
        period_costs = np.sum(list(results.replayed.costs.values()), axis=(0, 1))
        return Foresight(rolled.cost, period_costs.tolist(), results.bound)

    def _values(self) -> dict[str, dict[str, float | None]]:
        entries = self.entries
        informed = entries["perfect_information"]
        bounds = [entry.bound for entry in (entries["stochastic"], informed) if entry.bound is not None]
        stochastic = replace(entries["stochastic"], bound=max(bounds, default=None))
        values = {
            "stochastic_solution": excess(_exact(entries["mean_value"]), stochastic),
            "perfect_information": excess(stochastic, informed),
            "integration": excess(entries["sequential"], stochastic),
        }
        if self.rolled:
            values["foresight"] = excess(_exact(entries["rolled"]), entries["perfect_foresight"])
        return values

    def _results(self, key: str, seconds: float, ranks: int) -> Results:
        """Only a plan that was searched for among all plans of its case carries a bound into its own folder."""
        entry, unrestricted = self.entries[key], key in ("stochastic", "perfect_foresight")
        case = actual_case(self.case) if key == "perfect_foresight" else self.case
        method = self.options["method"]
        summary = summarise(
            "compare",
            status=entry.status if unrestricted else "feasible",
            method=choose_method(PlantProblem(case)) if method == AUTO else method,
            cost=entry.cost,
            bound=entry.bound if unrestricted else None,
            seconds=seconds,
            ranks=ranks,
            options=self.options,
            entry=key,
            rolled=key == "perfect_foresight",
        )
        return Results.of(case, entry.solution.plan if entry.solution else None, summary, files=self.texts)


def _exact(entry: Entry) -> Entry:
    """The cost of one given plan is known exactly."""
    return replace(entry, bound=entry.cost)
