"""Demand that the plant does not meet on time from its own output, and the service level that follows.

A case prices a shortage as a purchase. So a purchase counts as a shortage if the resource is in demand and is always
dearer to buy than to make: the plan buys it only because it cannot make it. Backlog counts as well.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from plantplan.reporting.page import Headline, Listing, Section
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import listed, rounded
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay.sizes import TOLERANCE
from sppy_models.plant.rolling.values import resource_worths


class Service(NamedTuple):
    """How the demand for one resource is met."""

    resource: Resource
    short: np.ndarray
    """(scenario, period)"""
    level: float
    """The share of the expected demand that is met on time."""
    counts_purchases: bool


def services(case: Case, plan: Plan) -> list[Service]:
    """Return the service of each resource that is in demand and that the plant is meant to make."""
    made, weights = {name for unit in case.units for mode in unit.modes for name in mode.yields}, case.probabilities
    worths, found = resource_worths(case), []
    for index, resource in enumerate(case.resources):
        demand, price = case.table(resource.demand), resource.purchase_price
        is_penalty = price is None or resource.kind == "product" or worths[resource.name] < case.table(price).min()
        if resource.name not in made or not demand.any() or not (is_penalty or resource.backlog):
            continue
        stored = plan.dispatch.stored[:, [z for z, tank in enumerate(case.tanks) if tank.resource == resource.name]]
        bought = (plan.dispatch.purchased[:, index] - stored.sum(axis=1)) * is_penalty
        short = np.minimum(bought + plan.dispatch.backlog[:, index], demand)
        short = np.where(short > TOLERANCE * demand.max(), short, 0.0)
        level = 1 - np.dot(weights, short).sum() / (np.dot(weights, demand).sum() or 1.0)
        found.append(Service(resource, short, float(level), bool(is_penalty)))
    return found


def service_answer(found: list[Service]) -> list[Headline]:
    """Return the headline on the lowest service level, if anything is in demand."""
    if not found:
        return []
    worst = min(found, key=lambda one: one.level)
    note = f"of the demand for {worst.resource.name} is met on time" if worst.short.any() else "no shortage"
    return [Headline("Service level", _level(worst), note)]


def _level(service: Service) -> str:
    return f"{min(service.level, 0.999):.1%}" if service.short.any() else "100%"


def shortages(case: Case, found: list[Service], timeline: Timeline) -> Section | None:
    """Return the section that lists the shortages, if there are any."""
    rows = []
    for service in (service for service in found if service.short.any()):
        resource, totals = service.resource, service.short.sum(axis=1)
        where = "all" if totals.all() else listed([case.scenarios[one] for one in np.flatnonzero(totals)])
        amounts = (rounded(amount, resource.unit) for amount in (np.dot(case.probabilities, totals), totals.max()))
        first = timeline.heading(int(service.short.any(axis=0).argmax()))
        rows.append([resource.name, first, where, *amounts, _level(service)])
    caption = (
        "Demand that the plant does not meet on time from its own output. The plan pays for it as a purchase or as "
        "backlog. The service level is the share of the expected demand that is met on time."
    )
    header = ["Resource", "First short", "In scenarios", "Expected shortage", "Largest shortage", "Service level"]
    return Section("shortages", "Shortages", caption, table=Listing(rows, header, text_columns=3)) if rows else None
