"""The ways to pose a window, from the preferred one down to the last resort. None of them sees an outcome."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sppy_models.plant.case.data import Case, Ending, PlantLimit, Resource, Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.rolling.penalties import Penalties, greatest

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
        """Return the case that is solved."""
        return elastic(self.case) if self.elastic else self.case


def rungs(case: Case, core: int, hard_terminal_rules: bool, paced: Callable[[Case], Case]) -> Iterator[Rung]:
    """Yield the ladder of a case with soft terminal rules. Each rung gets its own share of the budgets from `paced`."""
    return (replace(rung, case=paced(rung.case)) for rung in _rungs(case, core, hard_terminal_rules))


def _rungs(case: Case, core: int, hard_terminal_rules: bool) -> Iterator[Rung]:
    """Give up the far future before the near one, and the first period last.

    The periods after the first `core` are given up first.
    """
    if hard_terminal_rules:
        yield Rung(replace(case, ending=Ending()))
    yield Rung(case, optional_tail=core < case.periods)
    cut = ""
    if core < case.periods:
        yield (shorter := _shortened(case, core, elastic=False))
        case, cut = shorter.case, f"{shorter.concession}; "
    rigid = _rigid(case)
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


def _rigid(case: Case) -> bool:
    closed = (not r.purchase_price or not r.surplus_cost or r.purchase_limit for r in case.resources)
    return any(closed) or any(map(_binds_dispatch, case.limits))


def _binds_dispatch(limit: PlantLimit) -> bool:
    """A limit on the schedule alone is never softened, since a schedule that breaks it could not be held."""
    return limit.softening_price is None and any(term.quantity not in ("running", "starts") for term in limit.terms)


def elastic(case: Case) -> Case:
    """Return the case with every shortfall and surplus on sale."""
    penalties = Penalties(case)
    weights = np.where(np.arange(case.periods) == 0, FIRST_PENALTIES, LATER_PENALTIES)
    limits = [
        replace(limit, softening_price=FIRST_PENALTIES * penalties.limit(limit)) if _binds_dispatch(limit) else limit
        for limit in case.limits
    ]

    def opened(resource: Resource) -> Resource:
        """A new price is above every sale price, and a purchase limit stays finite, so no resale is without end."""
        name, most = resource.name, penalties.flows[resource.name]
        price = Series.of(penalties.resource(name) * weights)
        resource = replace(resource, surplus_cost=resource.surplus_cost or price)
        if resource.purchase_price is None:
            return replace(resource, purchase_price=price, purchase_limit=None)
        if resource.purchase_limit is None:
            return resource
        allowed, terms = Series.of(case.table(resource.purchase_limit).min(axis=0)), (Term("purchased", name, 1.0),)
        softening = FIRST_PENALTIES * penalties.resource(name)
        limits.append(PlantLimit(f"{name} (purchase_limit)", terms, at_most=allowed, softening_price=softening))
        return replace(resource, purchase_limit=Series.of(greatest(case, resource.purchase_limit) + most))

    resources = tuple(map(opened, case.resources))
    return replace(penalties.case, resources=resources, limits=tuple(limits), ending=case.ending)
