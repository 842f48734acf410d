"""The options that shape every suite, and the contenders that suites set side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from benchmarks.runs import Instance, Run

GENERATED_SECONDS = 30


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

    def generated(self, periods: int = 14, **size: Any) -> list[Run]:
        """A run on the generated plant of each seed."""
        return [self.run(Instance(seed, periods, **size), GENERATED_SECONDS) for seed in self.seeds or (0,)]

    def single_form(self, run: Run) -> Run:
        """The strong extensive form beside a repeated run. It runs once, and gets at least two minutes."""
        return replace(strong_form(run), seconds=max(run.seconds, round(120 * self.scale, 3)))


def strong_form(run: Run) -> Run:
    """The same work for the strong extensive form, which uses one rank."""
    return replace(run, method="ef", ranks=1)


def baseline(run: Run) -> Run:
    """The same work for the paper's formulation as an extensive form."""
    return replace(strong_form(run), formulation="paper")
