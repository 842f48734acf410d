"""The options that shape every suite, and the contenders that suites set side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from benchmarks.runs import Instance, Run


@dataclass(frozen=True)
class Settings:
    seeds: tuple[int, ...] = (1, 2, 3)
    scale: float = 1.0
    """A factor on every time limit."""
    ranks: int = 2
    data: Path | None = None

    def run(self, instance: Instance, seconds: float, **others: Any) -> Run:
        """A run of the default method, unless `others` names another."""
        return Run(instance, round(seconds * self.scale, 3), ranks=self.ranks, **others)

    def repeated(self, run: Run) -> tuple[Run, ...]:
        """The same run with each seed for its search."""
        return tuple(replace(run, seed=seed) for seed in self.seeds) or (run,)

    def fresh(self, periods: int, scenarios: int = 3) -> list[Instance]:
        return [Instance(seed, periods, scenarios) for seed in self.seeds]


def strong_form(run: Run) -> Run:
    """The same work for the strong extensive form, which uses one rank."""
    return replace(run, method="ef", ranks=1)


def baseline(run: Run) -> Run:
    """The same work for the paper's formulation as an extensive form."""
    return replace(strong_form(run), formulation="paper")


def contenders(run: Run) -> list[Run]:
    return [run, baseline(run), strong_form(run), replace(run, method="ph"), replace(run, method="benders")]
