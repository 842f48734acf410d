"""The ways to pose a window, from the preferred one down to the last resort. None of them sees an outcome."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sppy_models.plant.case.data import Case, Ending, Series
from sppy_models.plant.rolling.values import penalty

ELASTIC = "shortfall and surplus priced"
LATER_PENALTIES, FIRST_PENALTIES = 2.0, 20.0
"""The price of a shortfall or surplus that the plant does not allow, in later periods and in the first."""


@dataclass(frozen=True, eq=False)
class Rung:
    """`case` holds the plant's own rules. An elastic rung is solved with every shortfall and surplus on sale."""

    case: Case
    concession: str = ""
    elastic: bool = False
    must_serve_all: bool = False
    """Its schedule is declined unless it keeps the plant's rules through the first period in every scenario."""
    optional_tail: bool = False
    """The next rung is the same with a shorter tail, which a search that runs out of time here may still manage."""

    @property
    def posed(self) -> Case:
        if not self.elastic:
            return self.case
        weights = np.where(np.arange(self.case.periods) == 0, FIRST_PENALTIES, LATER_PENALTIES)
        price = Series.of(penalty(self.case) * weights)
        resources = tuple(
            replace(r, purchase_price=r.purchase_price or price, surplus_cost=r.surplus_cost or price)
            for r in self.case.resources
        )
        return replace(self.case, resources=resources)


def rungs(case: Case, core: int, hard_terminal_rules: bool) -> Iterator[Rung]:
    """From a case with soft terminal rules: give up the far future before the near one, and the first period last.

    The periods after the first `core` are given up first.
    """
    if hard_terminal_rules:
        yield Rung(replace(case, ending=Ending()))
    yield Rung(case, optional_tail=core < case.periods)
    cut = ""
    if core < case.periods:
        yield (shorter := _shortened(case, core, elastic=False))
        case, cut = shorter.case, f"{shorter.concession}; "
    rigid = any(resource.purchase_price is None or resource.surplus_cost is None for resource in case.resources)
    if rigid and case.periods > 1:
        yield Rung(case, cut + ELASTIC, elastic=True, must_serve_all=True)
    periods = case.periods
    while (periods := periods // 2) > 1:
        yield _shortened(case, periods, elastic=rigid, must_serve_all=True)
    if case.periods > 1:
        yield _shortened(case, 1, elastic=False)
    # Some scenario cannot be served at all, but it need not be the one that comes true.
    if rigid:
        yield Rung(case, cut + ELASTIC, elastic=True)
        if case.periods > 1:
            yield _shortened(case, 1, elastic=True)


def _shortened(case: Case, periods: int, *, elastic: bool, must_serve_all: bool = False) -> Rung:
    concession = f"look-ahead cut to {periods}" + (f"; {ELASTIC}" if elastic else "")
    return Rung(replace(case, periods=periods), concession, elastic, must_serve_all)
