"""Requirements of a case, their clauses, and the lines that name them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.series import Rate
from sppy_models.plant.rules.algebra import at


@dataclass(frozen=True)
class Requirement:
    """One rule of the case, over all the periods in which it applies. `key` is its name in the case file."""

    text: str
    key: str
    scenario: str | None = None


@dataclass(frozen=True)
class Clause:
    """A rule in one period (from 0), or as a whole if it has no periods to name."""

    rule: Requirement
    period: int | None = None
    detail: str = ""


def sentences(clauses: Sequence[Clause], first_period: int) -> list[str]:
    """Return a line for each rule, with its periods and its scenario."""
    by_rule: dict[Requirement, list[Clause]] = {}
    for clause in sorted(clauses, key=lambda clause: -1 if clause.period is None else clause.period):
        by_rule.setdefault(clause.rule, []).append(clause)
    lines = []
    for rule, parts in by_rule.items():
        periods = sorted({part.period for part in parts if part.period is not None})
        when = f" in {period_list(periods, first_period)}" if periods else ""
        scenario = "" if rule.scenario is None else f", scenario {rule.scenario}"
        detail = parts[-1].detail
        if len({part.detail for part in parts}) > 1:
            detail = f"in {period_list(periods[-1:], first_period)}, {detail}"
        lines.append(f"{rule.text}{when}{scenario} ({rule.key}{': ' if detail else ''}{detail})")
    return lines


def period_list(periods: Iterable[int], first_period: int) -> str:
    """Return some periods as text, such as `periods 1-3, 7`."""
    numbers = [period + first_period for period in periods]
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period {spans}" if len(numbers) == 1 else f"periods {spans}"


class BoundClause(NamedTuple):
    """A clause that the Pyomo model states as the bounds of a variable."""

    variable: Any
    clause: Clause
    bounds: tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class Wording:
    """What the rules need to word a diagnosis. The case and the additions are in the user's units of measure."""

    case: Case
    additions: Sequence[Addition]
    scenario: int
    scenario_name: str | None
    """None where the scenario need not be named."""
    first_period: int
    """The number that the user knows the case's first period by."""

    def value(self, label: str, series: Rate | None, t: int) -> str:
        """Return a label with the value of a series in a period, or nothing if there is no series."""
        return "" if series is None else f"{label} {at(series, t, self.scenario):g}"

    def in_scenario(self, text: str, key: str) -> Requirement:
        """Return a requirement that holds in each scenario apart."""
        return Requirement(text, key, self.scenario_name)
